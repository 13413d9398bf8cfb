# From the repository's root: docker build -f deploy/Dockerfile -t headroom:0.1.0 .
FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY scripts/build-tools.sh scripts/apt-install.sh scripts/
RUN sh scripts/build-tools.sh
COPY . .
RUN make build

FROM debian:bookworm-slim
RUN useradd --uid 10001 --home-dir /var/lib/headroom --create-home --shell /usr/sbin/nologin headroom
COPY --from=build /src/target/release/headroom /src/target/release/uncertainty-svc \
    /src/target/release/scheduler-svc /usr/local/bin/
# Numeric, so that Kubernetes can tell that it is not root.
USER 10001:10001
WORKDIR /var/lib/headroom
ENV HEADROOM_LOG_FORMAT=json
CMD ["headroom", "--help"]
