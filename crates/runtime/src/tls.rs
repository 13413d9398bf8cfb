//! Certificates and keys, read from PEM files.

use std::path::Path;
use std::sync::Arc;

use headroom_connection::transport::certificates;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::pki_types::PrivateKeyDer;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::{RootCertStore, ServerConfig, crypto};

use crate::settings::{SettingsError, read_file};

/// The server's side of TLS. With `client_ca`, each client must show a certificate signed by it.
pub(crate) fn acceptor(cert: &Path, key: &Path, client_ca: Option<&Path>) -> Result<TlsAcceptor, SettingsError> {
    let chain = certificates("--tls-cert", cert)?;
    // The parser's error can quote the file, so it is left out.
    let private_key = PrivateKeyDer::from_pem_slice(read_file("--tls-key", key)?.as_bytes())
        .map_err(|_| SettingsError(format!("--tls-key {}: expected an unencrypted key in PEM form", key.display())))?;
    #[allow(deprecated, reason = "it has no post-quantum key exchange, but is what tonic and sqlx are built with")]
    let provider = Arc::new(crypto::ring::default_provider());
    let verifier = match client_ca {
        None => WebPkiClientVerifier::no_client_auth(),
        Some(path) => {
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(certificates("--tls-client-ca", path)?);
            WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone())
                .build()
                .map_err(|error| SettingsError(format!("--tls-client-ca {}: {error}", path.display())))?
        }
    };
    let mut config = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_client_cert_verifier(verifier).with_single_cert(chain, private_key))
        .map_err(|error| {
            SettingsError(format!("--tls-key {} does not fit --tls-cert {}: {error}", key.display(), cert.display()))
        })?;
    config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
    Ok(Arc::new(config).into())
}
