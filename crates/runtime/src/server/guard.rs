//! A server's certificates and tokens, which can be replaced while it runs.

use std::net::SocketAddr;
use std::sync::{Arc, PoisonError, RwLock};

use axum::http::HeaderMap;
use headroom_proto::Role;
use tokio_rustls::TlsAcceptor;
use tonic::Status;

use super::ServerSettings;
use super::access::{Access, Admission};
use crate::SettingsError;

pub(crate) struct Guard {
    settings: ServerSettings,
    address: SocketAddr,
    current: RwLock<Arc<(Option<TlsAcceptor>, Access)>>,
}

impl Guard {
    pub(super) fn new(settings: &ServerSettings, address: SocketAddr) -> Result<Self, SettingsError> {
        Ok(Self { settings: settings.clone(), address, current: RwLock::new(Arc::new(settings.check(address)?)) })
    }

    fn current(&self) -> Arc<(Option<TlsAcceptor>, Access)> {
        self.current.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub(super) fn tls(&self) -> Option<TlsAcceptor> {
        self.current().0.clone()
    }

    pub(super) fn admit(&self, headers: &HeaderMap, needs: Role) -> Result<Admission, Status> {
        self.current().1.admit(headers, needs)
    }

    /// Reads the files again. If one is wrong, nothing changes.
    pub(crate) fn reload(&self) -> Result<(), SettingsError> {
        let (tls, access) = self.settings.check(self.address)?;
        let mut current = self.current.write().unwrap_or_else(PoisonError::into_inner);
        *current = Arc::new((tls, access.succeeding(&current.1)));
        Ok(())
    }
}
