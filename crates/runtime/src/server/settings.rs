//! A server's settings, and the check that they pass before a port is bound.

use std::net::SocketAddr;
use std::path::PathBuf;

use tokio_rustls::TlsAcceptor;

use super::access::Access;
use crate::settings::SettingsError;
use crate::tls;

const MAX_STREAMS: u32 = 4096;
const MAX_CALLS_PER_SECOND: u32 = 20_000;
const DRAIN_SECONDS: u32 = 10;

/// Who may connect, and how much each may ask.
#[derive(Clone, Debug, clap::Args)]
#[command(about = None, long_about = None)]
pub struct ServerSettings {
    /// Serve TLS with this certificate chain (PEM)
    #[arg(long, value_name = "FILE", help_heading = "Security")]
    pub tls_cert: Option<PathBuf>,
    /// The key of --tls-cert (PEM)
    #[arg(long, value_name = "FILE", help_heading = "Security")]
    pub tls_key: Option<PathBuf>,
    /// Admit only clients whose certificates these authorities signed (PEM)
    #[arg(long, value_name = "FILE", help_heading = "Security")]
    pub tls_client_ca: Option<PathBuf>,
    /// Require one of the tokens in this file, each a line of: name role[,role] secret
    #[arg(long, value_name = "FILE", help_heading = "Security")]
    pub tokens: Option<PathBuf>,
    /// Listen beyond loopback without both TLS and authentication
    #[arg(long, help_heading = "Security")]
    pub allow_insecure: bool,
    /// The most calls and streams open at once, for each token
    #[arg(long, value_name = "N", default_value_t = MAX_STREAMS, help_heading = "Limits")]
    pub max_streams: u32,
    /// The most calls begun in a second, for each token
    #[arg(long, value_name = "N", default_value_t = MAX_CALLS_PER_SECOND, help_heading = "Limits")]
    pub max_calls_per_second: u32,
    /// How long a shutdown waits for work in progress
    #[arg(long, value_name = "N", default_value_t = DRAIN_SECONDS, help_heading = "Limits")]
    pub drain_seconds: u32,
}

impl Default for ServerSettings {
    fn default() -> Self {
        Self {
            tls_cert: None,
            tls_key: None,
            tls_client_ca: None,
            tokens: None,
            allow_insecure: false,
            max_streams: MAX_STREAMS,
            max_calls_per_second: MAX_CALLS_PER_SECOND,
            drain_seconds: DRAIN_SECONDS,
        }
    }
}

impl ServerSettings {
    pub(super) fn check(&self, address: SocketAddr) -> Result<(Option<TlsAcceptor>, Access), SettingsError> {
        let tls = match (&self.tls_cert, &self.tls_key, &self.tls_client_ca) {
            (Some(cert), Some(key), client_ca) => Some(tls::acceptor(cert, key, client_ca.as_deref())?),
            (None, None, None) => None,
            _ => return Err(SettingsError("TLS needs both --tls-cert and --tls-key".into())),
        };
        if self.max_streams == 0 || self.max_calls_per_second == 0 {
            return Err(SettingsError("--max-streams and --max-calls-per-second must be at least 1".into()));
        }
        let access = Access::new(self)?;
        let is_secure = tls.is_some() && (self.tokens.is_some() || self.tls_client_ca.is_some());
        if !is_secure && !address.ip().to_canonical().is_loopback() {
            if !self.allow_insecure {
                return Err(SettingsError(format!(
                    "{address} is beyond loopback, which needs both TLS (--tls-cert, --tls-key) and authentication \
                     (--tokens or --tls-client-ca); pass --allow-insecure if something else protects it"
                )));
            }
            tracing::warn!(%address, "listening beyond loopback without both TLS and authentication");
        }
        Ok((tls, access))
    }
}

#[cfg(test)]
mod tests {
    use headroom_tests::Certificates;

    use super::*;

    /// Only the check runs here. Nothing is bound.
    #[test]
    fn beyond_loopback_needs_both_tls_and_authentication_or_the_flag() {
        let files = Certificates::generate();
        std::fs::write(files.path("tokens"), "desk operator 0123456789abcdef").unwrap();
        let open = ServerSettings::default;
        let file = |name| Some(files.path(name));
        let tls = || ServerSettings { tls_cert: file("server.pem"), tls_key: file("server.key"), ..open() };
        for (settings, may_leave_loopback) in [
            (open(), false),
            (tls(), false),
            (ServerSettings { tokens: file("tokens"), ..open() }, false),
            (ServerSettings { tokens: file("tokens"), ..tls() }, true),
            (ServerSettings { tls_client_ca: file("ca.pem"), ..tls() }, true),
            (ServerSettings { allow_insecure: true, ..open() }, true),
        ] {
            let passes = |address: &str| settings.check(address.parse().unwrap()).is_ok();
            assert_eq!(["127.0.0.1:1", "127.8.8.8:1", "[::1]:1"].map(passes), [true; 3], "{settings:?}");
            assert_eq!(["0.0.0.0:1", "[::]:1", "192.0.2.1:1"].map(passes), [may_leave_loopback; 3], "{settings:?}");
        }
    }
}
