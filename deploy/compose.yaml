# Both services with TLS and tokens, on PostgreSQL, with an OpenTelemetry collector.
#   sh deploy/make-secrets.sh deploy/secrets && docker compose -f deploy/compose.yaml up --build
name: headroom

x-service: &service
  image: headroom:0.1.0
  # It is built here, and no registry has it.
  pull_policy: never
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 30s
  ulimits: {nofile: 65536}
  environment:
    HEADROOM_CONFIG: /run/secrets/database.toml
    HEADROOM_TLS_CERT: /run/secrets/server.pem
    HEADROOM_TLS_KEY: /run/secrets/server.key
    HEADROOM_TOKENS: /run/secrets/tokens
    HEADROOM_OTLP: collector:4317
  depends_on:
    postgres: {condition: service_healthy}

services:
  uncertainty:
    <<: *service
    # Only one service builds the image that both use: two builds of one tag race.
    build: {context: .., dockerfile: deploy/Dockerfile}
    command: [uncertainty-svc, "--listen=0.0.0.0:7401"]
    ports: ["127.0.0.1:7401:7401"]
    secrets: [database.toml, server.pem, server.key, tokens]

  scheduler:
    <<: *service
    command:
      - scheduler-svc
      - --listen=0.0.0.0:7402
      - --dashboard=0.0.0.0:7400
      - --uncertainty=uncertainty:7401
      - --tls-ca=/run/secrets/ca.pem
      - --token-file=/run/secrets/scheduler.token
    ports: ["127.0.0.1:7402:7402", "127.0.0.1:7400:7400"]
    secrets: [database.toml, server.pem, server.key, tokens, ca.pem, scheduler.token]

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: headroom
      POSTGRES_PASSWORD_FILE: /run/secrets/database-password
    secrets: [database-password]
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=headroom]
      interval: 2s
      retries: 30

  collector:
    image: otel/opentelemetry-collector:0.120.0
    restart: unless-stopped
    volumes: ["./collector.yaml:/etc/otelcol/config.yaml:ro"]
    ports: ["127.0.0.1:8889:8889"]

volumes:
  database:

secrets:
  ca.pem: {file: secrets/ca.pem}
  server.pem: {file: secrets/server.pem}
  server.key: {file: secrets/server.key}
  tokens: {file: secrets/tokens}
  scheduler.token: {file: secrets/scheduler.token}
  database.toml: {file: secrets/database.toml}
  database-password: {file: secrets/database-password}
