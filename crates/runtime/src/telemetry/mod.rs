//! Logs on standard error, and traces and metrics over OTLP.

pub(crate) mod prometheus;

use std::io::IsTerminal;
use std::path::PathBuf;
use std::time::Duration;

use opentelemetry::KeyValue;
use opentelemetry::trace::TracerProvider;
use opentelemetry_otlp::{MetricExporter, SpanExporter, WithTonicConfig};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::metrics::SdkMeterProvider;
use opentelemetry_sdk::resource::EnvResourceDetector;
use opentelemetry_sdk::trace::SdkTracerProvider;
use tracing::Level;
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

use crate::{Credentials, SettingsError};

/// A collector that is away must not hold up an exit for long.
const EXPORT_TIMEOUT: Duration = Duration::from_secs(3);

/// Where logs, traces and metrics go.
#[derive(Clone, Default, clap::Args)]
#[command(about = None, long_about = None)]
pub struct TelemetrySettings {
    /// error, warn, info, debug or trace [default: info for a service, else warn]
    #[arg(long, global = true, env = "HEADROOM_LOG_LEVEL", value_name = "LEVEL", help_heading = "Telemetry")]
    log_level: Option<Level>,
    /// The form of the log on standard error
    #[arg(long, global = true, env = "HEADROOM_LOG_FORMAT", value_name = "FORMAT", help_heading = "Telemetry")]
    #[arg(value_enum, default_value_t)]
    log_format: LogFormat,
    /// Send traces and metrics to this OTLP/gRPC collector
    #[arg(long, global = true, env = "HEADROOM_OTLP", value_name = "HOST:PORT", help_heading = "Telemetry")]
    otlp: Option<String>,
    /// Reach the collector with TLS, and trust the authorities in this PEM file
    #[arg(long, global = true, env = "HEADROOM_OTLP_CA", value_name = "FILE", help_heading = "Telemetry")]
    otlp_ca: Option<PathBuf>,
}

#[derive(Clone, Copy, Default, clap::ValueEnum)]
enum LogFormat {
    #[default]
    Text,
    Json,
}

/// The process's telemetry. Dropping it sends what is still held.
pub(crate) struct Telemetry {
    traces: Option<SdkTracerProvider>,
    metrics: SdkMeterProvider,
}

impl Telemetry {
    pub(crate) fn start(
        name: &'static str,
        settings: &TelemetrySettings,
        default_level: Level,
    ) -> anyhow::Result<Self> {
        let resource = resource(name);
        let mut metrics =
            SdkMeterProvider::builder().with_resource(resource.clone()).with_reader(prometheus::reader()?);
        let mut traces = None;
        if let Some(address) = &settings.otlp {
            let credentials = Credentials { tls_ca: settings.otlp_ca.clone(), ..Credentials::default() };
            let collector = credentials.endpoint(address).map_err(|error| SettingsError(format!("--otlp: {error}")))?;
            let collector = collector.timeout(EXPORT_TIMEOUT).connect_lazy();
            let spans = SpanExporter::builder().with_tonic().with_channel(collector.clone()).build()?;
            traces = Some(SdkTracerProvider::builder().with_resource(resource).with_batch_exporter(spans).build());
            metrics =
                metrics.with_periodic_exporter(MetricExporter::builder().with_tonic().with_channel(collector).build()?);
        }
        let metrics = metrics.build();
        opentelemetry::global::set_meter_provider(metrics.clone());

        let level = settings.log_level.unwrap_or(default_level);
        let log = tracing_subscriber::fmt::layer().with_writer(std::io::stderr).log_internal_errors(false);
        let log = match settings.log_format {
            LogFormat::Text => log.with_target(false).with_ansi(wants_colour()).boxed(),
            LogFormat::Json => log.json().flatten_event(true).with_span_list(false).boxed(),
        };
        let export = traces.as_ref().map(|traces| {
            let layer = tracing_opentelemetry::layer().with_tracer(traces.tracer("headroom"));
            layer.with_filter(own_code(level.max(Level::INFO)))
        });
        // Libraries are held at warnings, since their debug lines can show headers. The database options can quote a password.
        let libraries = own_code(level)
            .with_default(level.min(Level::WARN))
            // It warns of every search that ends at its node or time limit, which the schedule's status already says.
            .with_target("highs", LevelFilter::ERROR)
            .with_target("sqlx_postgres::options", LevelFilter::OFF);
        tracing_subscriber::registry().with(log.with_filter(libraries)).with(export).try_init()?;
        Ok(Self { traces, metrics })
    }
}

/// Says which process this is. The standard variables come first, since they are the operator's word.
fn resource(name: &'static str) -> Resource {
    // Replicas that shared an id would overwrite each other's series.
    let instance = uuid::Builder::from_random_bytes(crate::random_bytes()).into_uuid();
    let own = [
        KeyValue::new("service.name", name),
        KeyValue::new("service.version", env!("CARGO_PKG_VERSION")),
        KeyValue::new("service.instance.id", instance.to_string()),
    ];
    let named = std::env::var("OTEL_SERVICE_NAME").ok().filter(|name| !name.is_empty());
    Resource::builder()
        .with_attributes(own)
        .with_detector(Box::new(EnvResourceDetector::new()))
        .with_attributes(named.map(|name| KeyValue::new("service.name", name)))
        .build()
}

fn own_code(level: Level) -> Targets {
    Targets::new().with_targets(["headroom", "scheduler_svc", "uncertainty_svc"].map(|prefix| (prefix, level)))
}

fn wants_colour() -> bool {
    std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

impl Drop for Telemetry {
    fn drop(&mut self) {
        let traces = self.traces.as_ref().map_or(Ok(()), |traces| traces.shutdown_with_timeout(EXPORT_TIMEOUT));
        if let Err(error) = traces.and(self.metrics.shutdown()) {
            tracing::warn!(%error, "the last traces or metrics were not sent");
        }
    }
}
