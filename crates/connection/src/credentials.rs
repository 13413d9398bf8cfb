//! How a client proves who it is, and whom it trusts.

use std::path::{Path, PathBuf};
use std::time::Duration;

use axum::http::{HeaderValue, Uri};
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint, Identity};

use crate::transport::{
    CONNECTION_WINDOW_BYTES, STREAM_WINDOW_BYTES, SettingsError, certificates, is_loopback_host, read_file, root_cause,
};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// A peer that leaves a ping unanswered for this long is taken to be gone.
const KEEPALIVE: Duration = Duration::from_secs(10);

/// How a client proves who it is, and whom it trusts. It has no `Debug` form, because it holds a token.
#[derive(Clone, Default)]
#[cfg_attr(feature = "clap", derive(clap::Args))]
#[cfg_attr(feature = "clap", command(about = None, long_about = None))]
pub struct Credentials {
    /// The token to present. Other users can see a flag, so prefer the variable or --token-file
    #[cfg_attr(
        feature = "clap",
        arg(long, env = "HEADROOM_TOKEN", hide_env_values = true, help_heading = "Credentials")
    )]
    pub token: Option<String>,
    /// A file that holds the token
    #[cfg_attr(
        feature = "clap",
        arg(long, env = "HEADROOM_TOKEN_FILE", value_name = "FILE", help_heading = "Credentials")
    )]
    pub token_file: Option<PathBuf>,
    /// Connect with TLS, and trust the authorities in this PEM file
    #[cfg_attr(
        feature = "clap",
        arg(long, env = "HEADROOM_TLS_CA", value_name = "FILE", help_heading = "Credentials")
    )]
    pub tls_ca: Option<PathBuf>,
    /// The name expected in the service's certificate, if not the host in its address
    #[cfg_attr(
        feature = "clap",
        arg(long, env = "HEADROOM_TLS_SERVER_NAME", value_name = "NAME", help_heading = "Credentials")
    )]
    pub tls_server_name: Option<String>,
    /// The certificate to present for mutual TLS (PEM)
    #[cfg_attr(
        feature = "clap",
        arg(long, env = "HEADROOM_CLIENT_CERT", value_name = "FILE", help_heading = "Credentials")
    )]
    pub client_cert: Option<PathBuf>,
    /// The key of --client-cert (PEM)
    #[cfg_attr(
        feature = "clap",
        arg(long, env = "HEADROOM_CLIENT_KEY", value_name = "FILE", help_heading = "Credentials")
    )]
    pub client_key: Option<PathBuf>,
}

impl Credentials {
    pub(crate) fn authorization(&self) -> Result<Option<HeaderValue>, SettingsError> {
        let token = match (&self.token, &self.token_file) {
            (None, None) => return Ok(None),
            (Some(_), Some(_)) => return Err(SettingsError("give --token or --token-file, not both".into())),
            (Some(token), None) => token.clone(),
            (None, Some(path)) => read_file("--token-file", path)?,
        };
        let token = token.trim();
        let is_one_word = !token.is_empty() && token.bytes().all(|byte| byte.is_ascii_graphic());
        let mut header = HeaderValue::try_from(format!("Bearer {token}"))
            .ok()
            .filter(|_| is_one_word)
            .ok_or_else(|| SettingsError("the token must be one word of printable ASCII".into()))?;
        header.set_sensitive(true);
        Ok(Some(header))
    }

    fn tls(&self) -> Result<Option<ClientTlsConfig>, SettingsError> {
        let Some(authority) = &self.tls_ca else {
            if self.client_cert.is_some() || self.client_key.is_some() || self.tls_server_name.is_some() {
                return Err(SettingsError("--client-cert, --client-key and --tls-server-name need --tls-ca".into()));
            }
            return Ok(None);
        };
        let mut config =
            ClientTlsConfig::new().ca_certificate(Certificate::from_pem(certificate_pem("--tls-ca", authority)?));
        if let Some(name) = &self.tls_server_name {
            config = config.domain_name(name);
        }
        match (&self.client_cert, &self.client_key) {
            (None, None) => Ok(Some(config)),
            (Some(cert), Some(key)) => {
                let (cert, key) = (certificate_pem("--client-cert", cert)?, read_file("--client-key", key)?);
                Ok(Some(config.identity(Identity::from_pem(cert, key))))
            }
            _ => Err(SettingsError("--client-cert and --client-key go together".into())),
        }
    }

    /// The endpoint at `host:port`, with TLS as these credentials ask. It does not present the token.
    pub fn endpoint(&self, address: &str) -> Result<Endpoint, SettingsError> {
        if address.contains('@') {
            return Err(SettingsError("an address is host:port, with no user or password".into()));
        }
        let tls = self.tls()?;
        let uri = format!("{}://{address}", if tls.is_some() { "https" } else { "http" }).parse::<Uri>().ok();
        let uri = uri
            .filter(|uri| uri.port().is_some() && uri.host() != Some("") && !address.contains(['/', '?', '#']))
            .ok_or_else(|| SettingsError(format!("{address:?} is not an address; expected host:port")))?;
        let has_token = self.token.is_some() || self.token_file.is_some();
        if has_token && tls.is_none() && !uri.host().is_some_and(is_loopback_host) {
            tracing::warn!(address, "the token will cross the network unencrypted; pass --tls-ca");
        }
        let endpoint = Endpoint::from(uri)
            .tcp_nodelay(true)
            .connect_timeout(CONNECT_TIMEOUT)
            .initial_stream_window_size(STREAM_WINDOW_BYTES)
            .initial_connection_window_size(CONNECTION_WINDOW_BYTES)
            .http2_keep_alive_interval(KEEPALIVE)
            .keep_alive_timeout(KEEPALIVE);
        let Some(tls) = tls else { return Ok(endpoint) };
        endpoint.tls_config(tls.timeout(CONNECT_TIMEOUT)).map_err(|error| {
            SettingsError(format!("--tls-ca, --client-cert or --client-key cannot be used: {}", root_cause(&error)))
        })
    }
}

/// Reads certificates that a client is to trust or present, and refuses a file that holds none.
fn certificate_pem(flag: &str, path: &Path) -> Result<String, SettingsError> {
    certificates(flag, path).and_then(|_| read_file(flag, path))
}
