//! OpenTelemetry's metrics in Prometheus's text format, so that one instrument serves both.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use axum::Router;
use axum::http::header::CONTENT_TYPE;
use opentelemetry::KeyValue;
use opentelemetry_sdk::error::OTelSdkResult;
use opentelemetry_sdk::metrics::data::{AggregatedMetrics, Metric, MetricData, ResourceMetrics};
use opentelemetry_sdk::metrics::exporter::PushMetricExporter;
use opentelemetry_sdk::metrics::{PeriodicReader, Temporality};

/// The page as last drawn, or `None` while nothing serves it. The SDK has no stable way to be read on demand.
static PAGE: Mutex<Option<String>> = Mutex::new(None);
const REDRAW_PERIOD: Duration = Duration::from_secs(1);

fn page() -> MutexGuard<'static, Option<String>> {
    PAGE.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) fn reader() -> PeriodicReader<impl PushMetricExporter> {
    PeriodicReader::builder(PageExporter).with_interval(REDRAW_PERIOD).build()
}

pub(crate) fn routes() -> Router {
    page().get_or_insert_default();
    let scrape = || async { ([(CONTENT_TYPE, "text/plain; version=0.0.4")], page().clone().unwrap_or_default()) };
    Router::new().route("/metrics", axum::routing::get(scrape))
}

struct PageExporter;

impl PushMetricExporter for PageExporter {
    async fn export(&self, metrics: &ResourceMetrics) -> OTelSdkResult {
        if let Some(page) = page().as_mut() {
            let families =
                metrics.scope_metrics().flat_map(|scope| scope.metrics()).map(|metric| match metric.data() {
                    AggregatedMetrics::F64(data) => family(metric, data),
                    AggregatedMetrics::U64(data) => family(metric, data),
                    AggregatedMetrics::I64(data) => family(metric, data),
                });
            *page = families.collect::<BTreeMap<_, _>>().into_values().collect();
        }
        Ok(())
    }

    fn force_flush(&self) -> OTelSdkResult {
        Ok(())
    }

    fn shutdown_with_timeout(&self, _: Duration) -> OTelSdkResult {
        Ok(())
    }

    fn temporality(&self) -> Temporality {
        Temporality::Cumulative
    }
}

/// A metric's name in Prometheus, and its lines.
fn family<T: Copy + Display>(metric: &Metric, data: &MetricData<T>) -> (String, String) {
    let mut name = identifier(metric.name());
    if metric.unit() == "s" && !name.ends_with("_seconds") {
        name += "_seconds";
    }
    let mut lines = Vec::new();
    let kind = match data {
        MetricData::Gauge(gauge) => {
            lines.extend(gauge.data_points().map(|point| sample(&name, point.attributes(), point.value())));
            "gauge"
        }
        MetricData::Sum(sum) => {
            if sum.is_monotonic() && !name.ends_with("_total") {
                name += "_total";
            }
            lines.extend(sum.data_points().map(|point| sample(&name, point.attributes(), point.value())));
            if sum.is_monotonic() { "counter" } else { "gauge" }
        }
        MetricData::Histogram(histogram) => {
            for point in histogram.data_points() {
                let bounds = point.bounds().map(|bound| bound.to_string()).chain(["+Inf".to_owned()]);
                let mut so_far = 0;
                for (bound, count) in bounds.zip(point.bucket_counts()) {
                    so_far += count;
                    let bound = KeyValue::new("le", bound);
                    lines.push(sample(&format!("{name}_bucket"), point.attributes().chain([&bound]), so_far));
                }
                lines.push(sample(&format!("{name}_sum"), point.attributes(), point.sum()));
                lines.push(sample(&format!("{name}_count"), point.attributes(), point.count()));
            }
            "histogram"
        }
        // Only a view makes one, and none is set.
        MetricData::ExponentialHistogram(_) => "untyped",
    };
    let help = metric.description().replace('\\', "\\\\").replace('\n', "\\n");
    let text = format!("# HELP {name} {help}\n# TYPE {name} {kind}\n{}", lines.concat());
    (name, text)
}

fn sample<'a>(name: &str, labels: impl Iterator<Item = &'a KeyValue>, value: impl Display) -> String {
    let labels = labels.map(|label| {
        let text = label.value.as_str().replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n");
        format!("{}=\"{text}\"", identifier(label.key.as_str()))
    });
    match labels.collect::<Vec<_>>().join(",") {
        none if none.is_empty() => format!("{name} {value}\n"),
        labels => format!("{name}{{{labels}}} {value}\n"),
    }
}

fn identifier(name: &str) -> String {
    name.replace(|c: char| !c.is_ascii_alphanumeric(), "_")
}

#[cfg(test)]
mod tests {
    use opentelemetry::metrics::MeterProvider;
    use opentelemetry_sdk::metrics::SdkMeterProvider;

    use super::*;

    #[test]
    fn instruments_are_written_in_the_exposition_format() {
        let provider = SdkMeterProvider::builder().with_reader(reader()).build();
        let (meter, _routes) = (provider.meter("test"), routes());
        meter.u64_counter("a.starts").with_description("Starts").build().add(3, &[KeyValue::new("unit", "\"G\\1\"\n")]);
        let solve = meter.f64_histogram("b.solve").with_unit("s").with_description("Solves");
        let solve = solve.with_boundaries(vec![1.0, 2.0]).build();
        [0.5, 1.0, 1.5, 7.0].into_iter().for_each(|seconds| solve.record(seconds, &[]));
        provider.force_flush().unwrap();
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
        assert_eq!(page().as_deref(), Some(expected));
    }
}
