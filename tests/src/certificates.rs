//! A throwaway certificate authority.

use std::error::Error;
use std::path::PathBuf;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use tempfile::TempDir;

/// A folder that holds `ca.pem`, and, signed by it for loopback, `server.pem`, `server.key`, `client.pem` and
/// `client.key`.
pub struct Certificates(TempDir);

impl Certificates {
    /// Makes a new authority and its certificates.
    pub fn generate() -> Self {
        Self::write().expect("certificates can be made")
    }

    fn write() -> Result<Self, Box<dyn Error>> {
        let files = Self(tempfile::tempdir()?);
        let mut authority = CertificateParams::default();
        authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        authority.distinguished_name.push(DnType::CommonName, "test authority");
        let authority = CertifiedIssuer::self_signed(authority, KeyPair::generate()?)?;
        std::fs::write(files.path("ca.pem"), authority.pem())?;
        for name in ["server", "client"] {
            let key = KeyPair::generate()?;
            let mut subject = CertificateParams::new(["localhost".to_owned(), "127.0.0.1".to_owned()])?;
            subject.distinguished_name.push(DnType::CommonName, name);
            std::fs::write(files.path(&format!("{name}.pem")), subject.signed_by(&key, &authority)?.pem())?;
            std::fs::write(files.path(&format!("{name}.key")), key.serialize_pem())?;
        }
        Ok(files)
    }

    /// The path of a file in the folder.
    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }
}
