//! What both ends of a connection share: limits, and the reading of tokens and certificates.

use std::error::Error;
use std::net::IpAddr;
use std::path::Path;

use tokio_rustls::rustls::pki_types::CertificateDer;
use tokio_rustls::rustls::pki_types::pem::PemObject;

/// The largest gRPC message that a service or a client accepts.
pub const MAX_MESSAGE_BYTES: usize = 64 << 20;
/// The HTTP/2 flow-control window of a stream, large enough that a batch seldom waits for a window update.
pub const STREAM_WINDOW_BYTES: u32 = 4 << 20;
/// The HTTP/2 flow-control window of a whole connection.
pub const CONNECTION_WINDOW_BYTES: u32 = 64 << 20;

const MAX_SETTINGS_FILE_BYTES: u64 = 1 << 20;

/// A setting that is wrong. Its text never holds a secret.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct SettingsError(pub String);

/// Reads a small text file that a flag names.
pub fn read_file(flag: &str, path: &Path) -> Result<String, SettingsError> {
    use std::io::Read;
    let mut text = String::new();
    let read =
        std::fs::File::open(path).and_then(|file| file.take(MAX_SETTINGS_FILE_BYTES + 1).read_to_string(&mut text));
    match read {
        Ok(bytes) if bytes as u64 <= MAX_SETTINGS_FILE_BYTES => Ok(text.trim_start_matches('\u{feff}').to_owned()),
        Ok(_) => Err(SettingsError(format!("{flag} {}: the file is over the limit of 1 MiB", path.display()))),
        Err(error) => Err(SettingsError(format!("{flag} {}: {error}", path.display()))),
    }
}

/// Reads the PEM file that a flag names, and refuses one that holds no certificate.
pub fn certificates(flag: &str, path: &Path) -> Result<Vec<CertificateDer<'static>>, SettingsError> {
    let found: Option<Vec<_>> =
        CertificateDer::pem_slice_iter(read_file(flag, path)?.as_bytes()).map(Result::ok).collect();
    found
        .filter(|found| !found.is_empty())
        .ok_or_else(|| SettingsError(format!("{flag} {}: expected certificates in PEM form", path.display())))
}

/// Whether the host of a URL is this machine, judged without looking it up.
pub fn is_loopback_host(host: &str) -> bool {
    host.eq_ignore_ascii_case("localhost")
        || host.trim_matches(['[', ']']).parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
}

pub(crate) fn root_cause<'a>(error: &'a (dyn Error + 'static)) -> &'a (dyn Error + 'static) {
    error.source().map_or(error, root_cause)
}
