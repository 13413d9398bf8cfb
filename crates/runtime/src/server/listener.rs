//! Accepts connections, and serves each until it closes or the server drains.

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::http::Request;
use axum::response::Response;
use headroom_connection::transport::{CONNECTION_WINDOW_BYTES, STREAM_WINDOW_BYTES};
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto::Builder;
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Notify, Semaphore};
use tonic::{Code, Status};
use tower::ServiceExt;

use super::access::fingerprint;
use super::guard::Guard;
use super::lifetime::Lifetime;

/// Further connections wait to be accepted.
const MAX_CONNECTIONS: usize = 16_384;
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
/// A client that leaves a ping unanswered for this long is taken to be gone.
const KEEPALIVE: Duration = Duration::from_secs(60);

type BoxError = Box<dyn std::error::Error + Send + Sync>;

/// The other end of a connection.
#[derive(Clone)]
pub(super) struct Peer {
    ip: IpAddr,
    certificate_sha256: Option<Arc<[u8]>>,
}

impl fmt::Display for Peer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(digest) = &self.certificate_sha256 else { return write!(f, "anonymous at {}", self.ip) };
        f.write_str("certificate ")?;
        digest.iter().take(8).try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

#[derive(Clone)]
pub(super) struct Listener {
    pub(super) guard: Arc<Guard>,
    pub(super) routes: Router,
    pub(super) lifetime: Lifetime,
}

impl Listener {
    pub(super) async fn accept(self, socket: TcpListener) {
        let slots = Arc::new(Semaphore::new(MAX_CONNECTIONS));
        let next = || async { (slots.clone().acquire_owned().await, socket.accept().await) };
        while let Some((slot, accepted)) = self.lifetime.draining.run_until_cancelled(next()).await {
            match accepted {
                Ok((stream, address)) => {
                    let listener = self.clone();
                    self.lifetime.spawn_connection(async move {
                        if let Err(error) = listener.greet(stream, address).await {
                            tracing::debug!(%address, %error, "connection ended");
                        }
                        drop(slot);
                    });
                }
                Err(error) => {
                    // Most often the process is out of file descriptors, which takes time to mend.
                    tracing::warn!(%error, "cannot accept a connection");
                    tokio::time::sleep(Duration::from_millis(200)).await;
                }
            }
        }
    }

    async fn greet(&self, stream: TcpStream, address: SocketAddr) -> Result<(), BoxError> {
        stream.set_nodelay(true)?;
        let mut peer = Peer { ip: address.ip(), certificate_sha256: None };
        let Some(tls) = self.guard.tls() else {
            tokio::select! {
                spoke = tokio::time::timeout(HANDSHAKE_TIMEOUT, stream.readable()) => spoke??,
                () = self.lifetime.draining.cancelled() => return Ok(()),
            }
            return self.converse(stream, peer).await;
        };
        let stream = tokio::select! {
            stream = tokio::time::timeout(HANDSHAKE_TIMEOUT, tls.accept(stream)) => stream??,
            () = self.lifetime.draining.cancelled() => return Ok(()),
        };
        let certificate = stream.get_ref().1.peer_certificates().and_then(<[_]>::first);
        peer.certificate_sha256 = certificate.map(|certificate| fingerprint(certificate).into());
        self.converse(stream, peer).await
    }

    async fn converse(
        &self,
        io: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
        peer: Peer,
    ) -> Result<(), BoxError> {
        let mut builder = Builder::new(TokioExecutor::new());
        builder.http1().timer(TokioTimer::new());
        builder
            .http2()
            .timer(TokioTimer::new())
            .initial_stream_window_size(STREAM_WINDOW_BYTES)
            .initial_connection_window_size(CONNECTION_WINDOW_BYTES)
            // Past HTTP/2's limit a client waits in silence, so it is high, and admission refuses with a status.
            .max_concurrent_streams(1 << 16)
            .keep_alive_interval(KEEPALIVE)
            .keep_alive_timeout(KEEPALIVE);
        let service = self.routes.clone().map_request(move |mut request: Request<_>| {
            request.extensions_mut().insert(peer.clone());
            request
        });
        // A client that is refused by a standby should connect afresh, so that a load balancer can choose again.
        let refused = Arc::new(Notify::new());
        let on_refusal = refused.clone();
        let service = service.map_response(move |response: Response| {
            if Status::from_header_map(response.headers()).is_some_and(|status| status.code() == Code::Unavailable) {
                on_refusal.notify_one();
            }
            response
        });
        let mut connection =
            std::pin::pin!(builder.serve_connection(TokioIo::new(io), TowerToHyperService::new(service)));
        tokio::select! {
            ended = connection.as_mut() => return ended,
            () = self.lifetime.draining.cancelled() => {}
            () = refused.notified() => {}
        }
        connection.as_mut().graceful_shutdown();
        connection.await
    }
}
