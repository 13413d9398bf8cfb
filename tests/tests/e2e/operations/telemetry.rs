//! Traces and metrics, as a collector and Prometheus receive them.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, Mutex};

use headroom::connection::Credentials;
use headroom_tests::{eventually, free_address};
use opentelemetry_proto::tonic::collector::metrics::v1::metrics_service_server::{
    MetricsService, MetricsServiceServer,
};
use opentelemetry_proto::tonic::collector::metrics::v1::{ExportMetricsServiceRequest, ExportMetricsServiceResponse};
use opentelemetry_proto::tonic::collector::trace::v1::trace_service_server::{TraceService, TraceServiceServer};
use opentelemetry_proto::tonic::collector::trace::v1::{ExportTraceServiceRequest, ExportTraceServiceResponse};
use opentelemetry_proto::tonic::common::v1::any_value::Value;
use opentelemetry_proto::tonic::resource::v1::Resource;
use opentelemetry_proto::tonic::trace::v1::Span;
use tonic::transport::server::TcpIncoming;
use tonic::{Request, Response, Status};

use super::pair::{NOON, Pair, STEP_S, http_get};

/// What has arrived, each with the name of the service that sent it.
#[derive(Clone, Default)]
struct Collector {
    spans: Arc<Mutex<Vec<(String, Span)>>>,
    metrics: Arc<Mutex<Vec<(String, String)>>>,
    instances: Arc<Mutex<BTreeSet<(String, String)>>>,
}

fn attribute(resource: &Option<Resource>, key: &str) -> String {
    let found = resource.clone().unwrap().attributes.into_iter().find(|attribute| attribute.key == key);
    let Some(Value::StringValue(text)) = found.unwrap().value.unwrap().value else { panic!("{key} is not text") };
    text
}

#[tonic::async_trait]
impl TraceService for Collector {
    async fn export(
        &self,
        request: Request<ExportTraceServiceRequest>,
    ) -> Result<Response<ExportTraceServiceResponse>, Status> {
        for batch in request.into_inner().resource_spans {
            let service = attribute(&batch.resource, "service.name");
            let spans = batch.scope_spans.into_iter().flat_map(|scope| scope.spans);
            self.spans.lock().unwrap().extend(spans.map(|span| (service.clone(), span)));
        }
        Ok(Response::new(Default::default()))
    }
}

#[tonic::async_trait]
impl MetricsService for Collector {
    async fn export(
        &self,
        request: Request<ExportMetricsServiceRequest>,
    ) -> Result<Response<ExportMetricsServiceResponse>, Status> {
        for batch in request.into_inner().resource_metrics {
            let service = attribute(&batch.resource, "service.name");
            self.instances.lock().unwrap().insert((service.clone(), attribute(&batch.resource, "service.instance.id")));
            let metrics = batch.scope_metrics.into_iter().flat_map(|scope| scope.metrics);
            self.metrics.lock().unwrap().extend(metrics.map(|metric| (service.clone(), metric.name)));
        }
        Ok(Response::new(Default::default()))
    }
}

/// A collector that is listening, and its address.
fn start_collector() -> (Collector, String) {
    let collector = Collector::default();
    let socket = TcpIncoming::bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let address = socket.local_addr().unwrap().to_string();
    let server = tonic::transport::Server::builder()
        .add_service(TraceServiceServer::new(collector.clone()))
        .add_service(MetricsServiceServer::new(collector.clone()));
    tokio::spawn(server.serve_with_incoming(socket));
    (collector, address)
}

#[tokio::test(flavor = "multi_thread")]
async fn each_process_has_its_own_id_and_the_name_that_it_is_given() {
    let (collector, address) = start_collector();
    for attributes in ["", "", "service.name=overruled,service.instance.id=pod-7"] {
        let pair = Pair::new();
        let mut command = pair.up_command();
        command.args(["--otlp", &address]).env("OTEL_SERVICE_NAME", "east").env("OTEL_RESOURCE_ATTRIBUTES", attributes);
        let up = pair.start(&mut command);
        pair.status(&[]).success();
        up.terminate().success();
    }
    let instances = collector.instances.lock().unwrap();
    assert!(instances.len() == 3 && instances.iter().all(|(name, _)| name == "east"), "{instances:?}");
    assert!(instances.iter().any(|(_, id)| id == "pod-7"), "{instances:?}");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_restarted_scheduler_says_when_its_last_dispatch_went_out() {
    let (pair, address) = (Pair::new(), free_address());
    let up = pair.up(&[]);
    let published = pair.schedule_noon(&Credentials::default()).await.publish_time.unwrap();
    up.terminate().success();
    let _up = headroom_tests::Process::listening(pair.up_command().args(["--metrics", &address]), &[&address]);
    let page = http_get(&address, "/metrics", "");
    let gauge =
        page.lines().find_map(|line| line.strip_prefix(r#"headroom_schedule_published_seconds{stage="dispatch"} "#));
    assert!((gauge.expect(&page).parse::<f64>().unwrap() - published.seconds as f64).abs() <= 1.0, "{page}");
}

#[tokio::test(flavor = "multi_thread")]
async fn each_interval_is_one_trace_across_both_services() {
    let (collector, address) = start_collector();
    let pair = Pair::new();
    let processes = pair.apart(|_, command| {
        command.args(["--otlp", &address]);
    });
    pair.schedule_noon(&Credentials::default()).await;
    pair.advance(&Credentials::default(), NOON + STEP_S).await;
    for process in processes.into_iter().rev() {
        process.terminate().success();
    }

    let spans = collector.spans.lock().unwrap();
    let scheduler: HashMap<_, _> =
        spans.iter().filter(|(service, _)| service == "scheduler-svc").map(|(_, span)| (&span.span_id, span)).collect();
    let mut traces = Vec::new();
    for (service, query) in spans.iter().filter(|(_, span)| span.name.contains("UncertaintyService/Get")) {
        let parent = scheduler.get(&query.parent_span_id).unwrap_or_else(|| panic!("{} has no parent", query.name));
        assert_eq!((service.as_str(), &parent.trace_id), ("uncertainty-svc", &query.trace_id));
        traces.push(&query.trace_id);
    }
    traces.sort();
    traces.dedup();
    assert_eq!(traces.len(), 2, "two intervals ran");

    let metrics = collector.metrics.lock().unwrap();
    for expected in [("uncertainty-svc", "headroom.rpc.calls"), ("scheduler-svc", "headroom.solve.duration")] {
        assert!(metrics.iter().any(|(service, name)| (service.as_str(), name.as_str()) == expected), "{metrics:?}");
    }
}

#[tokio::test]
async fn every_metric_that_the_example_alerts_name_is_served() {
    let alerts = include_str!("../../../../deploy/prometheus/alerts.yaml");
    let words = alerts.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    let names: Vec<_> = words.filter(|word| word.starts_with("headroom_")).collect();
    assert!(names.len() >= 7);

    let (pair, address) = (Pair::new(), free_address());
    let _up = pair.up(&["--metrics".into(), address.clone().into()]);
    pair.schedule_noon(&Credentials::default()).await;
    let one_advance = |line: &str| {
        line.starts_with("headroom_rpc_calls_total{")
            && line.contains("/AdvanceClock\"")
            && line.contains("code=\"Ok\"")
            && line.ends_with(" 1")
    };
    let scrape = async || Some(http_get(&address, "/metrics", "")).filter(|page| page.lines().any(one_advance));
    eventually("the advance to be counted", scrape).await;
    // A page may have been drawn while the advance was ending, so the next one is judged.
    tokio::time::sleep(std::time::Duration::from_millis(1200)).await;
    let page = http_get(&address, "/metrics", "");
    for name in names {
        assert!(page.contains(&format!("# TYPE {name} ")), "{name} is not in:\n{page}");
    }
    assert!(http_get(&address, "/readyz", "").contains(" 200 "));
}
