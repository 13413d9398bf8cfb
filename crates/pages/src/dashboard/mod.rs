//! The live dashboard: a page, and the state that it asks for every second.
//!
//! It reads both services over gRPC as any client would, and only while someone is looking, so it can neither
//! change nor delay a schedule.

mod frame;
mod happened;
mod outlook;
mod plans;
mod plant;
mod reader;

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::{HeaderName, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use headroom_connection::Channel;
use tokio::sync::Mutex;

use self::reader::Reader;
use crate::files::dashboard_files;

/// The page may load only its own files, and the browser refuses any text that would be parsed as markup.
const CONTENT_POLICY: &str = "default-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; \
                      frame-ancestors 'none'; require-trusted-types-for 'script'";

/// The dashboard's routes. The server that serves them adds TLS and tokens.
pub fn dashboard_routes(scheduler: Channel, uncertainty: Channel) -> Router {
    let mut routes = Router::new().route("/state.json", get(state));
    for (path, media_type, text) in dashboard_files() {
        routes = routes.route(&path, get(move || std::future::ready((headers(media_type), text))));
    }
    routes.with_state(Arc::new(Mutex::new(Reader::new(scheduler, uncertainty))))
}

fn headers(media_type: &'static str) -> [(HeaderName, &'static str); 4] {
    [
        (header::CONTENT_TYPE, media_type),
        (header::CONTENT_SECURITY_POLICY, CONTENT_POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ]
}

async fn state(State(reader): State<Arc<Mutex<Reader>>>) -> Response {
    match reader.lock().await.state().await {
        Ok(state) => (headers("application/json"), state).into_response(),
        Err(cause) => (StatusCode::SERVICE_UNAVAILABLE, headers("text/plain; charset=utf-8"), cause).into_response(),
    }
}
