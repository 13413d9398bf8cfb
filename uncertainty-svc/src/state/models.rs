//! The versions that can be served, and their stored form.

use std::sync::{Arc, Mutex};

use crate::lock;
use crate::model::Version;

/// How many fitted versions stay available for pinning.
pub(super) const KEPT: usize = 8;
/// The first byte of a stored version. It changes whenever the model's form or inputs do; a version in another
/// format is passed over, and the model is fitted afresh from the points.
const FORMAT: u8 = 1;

pub(crate) struct Models {
    unfitted: Arc<Version>,
    /// Oldest first.
    fitted: Mutex<Vec<Arc<Version>>>,
}

impl Models {
    pub(super) fn new() -> Self {
        Self { unfitted: Arc::new(Version::unfitted()), fitted: Mutex::default() }
    }

    pub(crate) fn fitted(&self) -> Vec<Arc<Version>> {
        lock(&self.fitted).clone()
    }

    /// The version that knows the most without knowing anything after `as_of`.
    pub(crate) fn in_force(&self, as_of: i64) -> Arc<Version> {
        let fitted = lock(&self.fitted);
        let allowed = fitted.iter().filter(|version| version.window.end <= as_of);
        allowed.max_by_key(|version| version.window.end).unwrap_or(&self.unfitted).clone()
    }

    pub(super) fn numbered(&self, number: u64) -> Option<Arc<Version>> {
        lock(&self.fitted).iter().chain([&self.unfitted]).find(|version| version.number == number).cloned()
    }

    pub(super) fn publish(&self, version: Version) {
        let newest = self.in_force(i64::MAX).number;
        let mut fitted = lock(&self.fitted);
        fitted.push(Arc::new(version));
        // Queries about the past must not push out the version that serves the present.
        if let Some(oldest) = fitted.iter().position(|version| version.number != newest).filter(|_| fitted.len() > KEPT)
        {
            fitted.remove(oldest);
        }
    }
}

pub(super) fn encode(version: &Version) -> Vec<u8> {
    postcard::to_extend(version, vec![FORMAT]).expect("a version has no part that cannot be written")
}

pub(super) fn decode(record: &[u8]) -> Option<Version> {
    postcard::from_bytes(record.strip_prefix(&[FORMAT])?).ok()
}
