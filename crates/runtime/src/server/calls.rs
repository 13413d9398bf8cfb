//! What happens around each call: admission, a span and metrics.

use std::sync::Arc;
use std::time::Instant;

use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::{HeaderMap, StatusCode, header, uri::Authority};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use headroom_connection::propagation;
use headroom_proto::{METHODS, Role};
use http_body_util::BodyExt;
use opentelemetry::KeyValue;
use opentelemetry::metrics::{Counter, Histogram, UpDownCounter};
use tonic::{Code, Status};
use tracing::{Instrument, Span};

use super::access::Admission;
use super::admitted::AdmittedBody;
use super::guard::Guard;
use super::listener::Peer;
use crate::settings::is_loopback_host;

/// The HTTP paths that an orchestrator probes. Like gRPC health, they need no token.
pub(crate) const PROBE_PATHS: [&str; 2] = ["/livez", "/readyz"];

/// A status travels in headers, and clients drop a call whose headers pass 8 KiB. Escaping can triple this.
const MAX_STATUS_BYTES: usize = 2000;

#[derive(Clone)]
struct Caller(String);

/// Who made a request, for an audit trail: the token's name, else the client's certificate or address.
pub fn caller<T>(request: &tonic::Request<T>) -> String {
    let extensions = request.extensions();
    let name = extensions.get::<Caller>().map(|caller| caller.0.clone());
    name.or_else(|| extensions.get::<Peer>().map(Peer::to_string)).unwrap_or_else(|| "this process".into())
}

#[derive(Clone)]
pub(super) struct Instruments {
    finished: Counter<u64>,
    open: UpDownCounter<i64>,
    seconds: Histogram<f64>,
}

impl Instruments {
    pub(super) fn new() -> Self {
        let meter = opentelemetry::global::meter("headroom");
        Self {
            finished: meter.u64_counter("headroom.rpc.calls").with_description("Calls ended, by status").build(),
            open: meter.i64_up_down_counter("headroom.rpc.open").with_description("Calls and streams open").build(),
            seconds: meter
                .f64_histogram("headroom.rpc.duration")
                .with_unit("s")
                .with_description("Time until a call's answer begins")
                .with_boundaries(vec![0.0005, 0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1.0, 5.0, 30.0])
                .build(),
        }
    }
}

/// A call in progress. It is counted when dropped, so a call that its client abandons is counted too.
struct Call {
    instruments: Instruments,
    method: KeyValue,
    code: Code,
    span: Span,
}

impl Call {
    fn note_status(&mut self, headers: &mut HeaderMap) {
        let Some(status) = Status::from_header_map(headers) else { return };
        self.code = status.code();
        let message = status.message();
        if message.len() > MAX_STATUS_BYTES {
            // The field is named at the start and the cause at the end. What is long is a name in between.
            let start = &message[..message.floor_char_boundary(MAX_STATUS_BYTES / 2)];
            let end = &message[message.ceil_char_boundary(message.len() - MAX_STATUS_BYTES / 2)..];
            let _ = Status::new(self.code, format!("{start} ... {end}")).add_header(headers);
        }
    }
}

impl Drop for Call {
    fn drop(&mut self) {
        let code = format!("{:?}", self.code);
        self.span.record("rpc.grpc.status_code", self.code as i32);
        if matches!(self.code, Code::Internal | Code::Unknown | Code::DataLoss | Code::Unavailable) {
            self.span.record("otel.status_code", "error");
        }
        tracing::debug!(parent: &self.span, code, "call ended");
        self.instruments.open.add(-1, std::slice::from_ref(&self.method));
        self.instruments.finished.add(1, &[self.method.clone(), KeyValue::new("code", code)]);
    }
}

fn is_health(request: &Request) -> bool {
    request.uri().path().starts_with("/grpc.health.v1.Health/")
}

/// Gives each gRPC call a span under its caller's, and counts it.
pub(super) async fn observe(State(instruments): State<Instruments>, request: Request, next: Next) -> Response {
    if is_health(&request) {
        return next.run(request).await;
    }
    // Only known names become labels: a caller must not be able to make new series.
    let known = METHODS.iter().find(|method| method.path == request.uri().path());
    let name = known.map_or("other", |method| &method.path[1..]);
    let span = tracing::info_span!(
        "rpc",
        otel.name = name,
        otel.kind = "server",
        otel.status_code = tracing::field::Empty,
        rpc.grpc.status_code = tracing::field::Empty,
    );
    propagation::adopt(&span, request.headers());
    let method = [KeyValue::new("method", name)];
    instruments.open.add(1, &method);
    let mut call = Call { instruments, method: method[0].clone(), code: Code::Cancelled, span: span.clone() };
    let began = Instant::now();
    let mut response = next.run(request).instrument(span).await;
    call.instruments.seconds.record(began.elapsed().as_secs_f64(), &method);
    call.note_status(response.headers_mut());
    response.map(|body| {
        Body::new(body.map_frame(move |mut frame| {
            frame.trailers_mut().into_iter().for_each(|trailers| call.note_status(trailers));
            frame
        }))
    })
}

/// Lets in a gRPC call whose token has the method's role.
pub(super) async fn admit_grpc(State(guard): State<Arc<Guard>>, request: Request, next: Next) -> Response {
    if is_health(&request) {
        return next.run(request).await;
    }
    let path = request.uri().path();
    let otherwise = if path.starts_with("/grpc.reflection.") { Role::Reader } else { Role::Operator };
    let needs = METHODS.iter().find(|method| method.path == path).map_or(otherwise, |method| method.role);
    match guard.admit(request.headers(), needs) {
        Ok(admission) => run_admitted(admission, request, next).await,
        Err(status) => status.into_http(),
    }
}

/// Lets in an HTTP request from a reader.
pub(super) async fn admit_http(State(guard): State<Arc<Guard>>, request: Request, next: Next) -> Response {
    if PROBE_PATHS.contains(&request.uri().path()) {
        return next.run(request).await;
    }
    match guard.admit(request.headers(), Role::Reader) {
        Ok(admission) => run_admitted(admission, request, next).await,
        Err(status) if status.code() == Code::Unauthenticated => {
            let challenge = [(header::WWW_AUTHENTICATE, "Basic realm=\"Headroom\"")];
            (StatusCode::UNAUTHORIZED, challenge, "Give any user name, and a token as the password.\n").into_response()
        }
        Err(status) => {
            let is_denied = status.code() == Code::PermissionDenied;
            let code = if is_denied { StatusCode::FORBIDDEN } else { StatusCode::TOO_MANY_REQUESTS };
            (code, format!("{}\n", status.message())).into_response()
        }
    }
}

/// Keeps a web page from reading an open loopback server through a name that it has pointed at loopback.
pub(super) async fn require_loopback_host(request: Request, next: Next) -> Response {
    let from_header = || request.headers().get(header::HOST)?.to_str().ok()?.parse::<Authority>().ok();
    if request
        .uri()
        .authority()
        .cloned()
        .or_else(from_header)
        .is_none_or(|authority| is_loopback_host(authority.host()))
    {
        return next.run(request).await;
    }
    (StatusCode::FORBIDDEN, "Without tokens or TLS, only localhost is served; see --allow-insecure.\n").into_response()
}

async fn run_admitted(admission: Admission, mut request: Request, next: Next) -> Response {
    if let Some(name) = &admission.token_name {
        request.extensions_mut().insert(Caller(name.clone()));
    }
    next.run(request).await.map(|body| Body::new(AdmittedBody::new(body, admission)))
}
