# Takes OTLP from both services. Metrics are offered to Prometheus; traces are only counted in the collector's log
# until an exporter for your trace store replaces `debug`.
receivers:
  otlp:
    protocols:
      grpc: {endpoint: "0.0.0.0:4317"}

processors:
  batch: {}

exporters:
  prometheus: {endpoint: "0.0.0.0:8889"}
  debug: {}

service:
  pipelines:
    traces: {receivers: [otlp], processors: [batch], exporters: [debug]}
    metrics: {receivers: [otlp], processors: [batch], exporters: [prometheus]}
