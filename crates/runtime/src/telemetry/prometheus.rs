//! OpenTelemetry's metrics in Prometheus's text format, so that one instrument serves both.

use std::sync::LazyLock;

use axum::Router;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use opentelemetry_prometheus::PrometheusExporter;
use opentelemetry_sdk::error::OTelSdkError;
use prometheus::{Registry, TEXT_FORMAT, TextEncoder};

/// One for the process, like the meter provider that fills it.
static REGISTRY: LazyLock<Registry> = LazyLock::new(Registry::new);

/// Reads the instruments at each scrape. It adds no series or label of its own.
pub(super) fn reader() -> Result<PrometheusExporter, OTelSdkError> {
    let exporter = opentelemetry_prometheus::exporter().with_registry(REGISTRY.clone());
    exporter.without_target_info().scope_info_enabled(false).build()
}

pub(crate) fn routes() -> Router {
    let scrape = || async {
        let page = page().map_err(|error| (StatusCode::INTERNAL_SERVER_ERROR, error.to_string()));
        page.map(|page| ([(CONTENT_TYPE, TEXT_FORMAT)], page))
    };
    Router::new().route("/metrics", axum::routing::get(scrape))
}

fn page() -> prometheus::Result<String> {
    TextEncoder::new().encode_to_string(&REGISTRY.gather())
}

#[cfg(test)]
mod tests {
    use opentelemetry::KeyValue;
    use opentelemetry::metrics::MeterProvider;
    use opentelemetry_sdk::metrics::SdkMeterProvider;

    use super::*;

    #[test]
    fn instruments_are_written_in_the_exposition_format() {
        let provider = SdkMeterProvider::builder().with_reader(reader().unwrap()).build();
        let meter = provider.meter("test");
        meter.u64_counter("a.starts").with_description("Starts").build().add(3, &[KeyValue::new("unit", "\"G\\1\"\n")]);
        let solve = meter.f64_histogram("b.solve").with_unit("s").with_description("Solves");
        let solve = solve.with_boundaries(vec![1.0, 2.0]).build();
        [0.5, 1.0, 1.5, 7.0].into_iter().for_each(|seconds| solve.record(seconds, &[]));
        let expected = r#"# HELP a_starts_total Starts
# TYPE a_starts_total counter
a_starts_total{unit="\"G\\1\"\n"} 3
# HELP b_solve_seconds Solves
# TYPE b_solve_seconds histogram
b_solve_seconds_bucket{le="1"} 2
b_solve_seconds_bucket{le="2"} 3
b_solve_seconds_bucket{le="+Inf"} 4
b_solve_seconds_sum 10
b_solve_seconds_count 4
"#;
        assert_eq!(page().unwrap(), expected);
    }
}
