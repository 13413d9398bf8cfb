//! Finds assets by name.

use std::collections::HashMap;

use headroom_grid::System;
use headroom_proto::FieldError;
use tonic::Status;

/// The position of each asset of one kind.
pub(crate) struct Names {
    kind: &'static str,
    positions: HashMap<String, usize>,
}

impl Names {
    pub(crate) fn new<T>(kind: &'static str, assets: &[T], name: impl Fn(&T) -> &String) -> Self {
        Self { kind, positions: assets.iter().map(name).cloned().zip(0..).collect() }
    }

    pub(crate) fn find(&self, field: &str, name: &str) -> Result<usize, FieldError> {
        let missing = || FieldError::new(field, format!("the system has no {} named {name:?}", self.kind));
        self.positions.get(name).copied().ok_or_else(missing)
    }
}

/// The positions of the assets that measurements, restrictions and awards name.
pub struct SystemNames {
    pub(crate) units: Names,
    pub(crate) lines: Names,
    pub(crate) links: Names,
    pub(crate) storage: Names,
}

impl SystemNames {
    /// Indexes the assets of `system`.
    pub fn new(system: &System) -> Self {
        Self {
            units: Names::new("unit", &system.units, |unit| &unit.name),
            lines: Names::new("line", &system.lines, |line| &line.name),
            links: Names::new("link", &system.links, |link| &link.name),
            storage: Names::new("store", &system.storage, |store| &store.name),
        }
    }
}

/// What is wrong with a message that speaks of a loaded system.
#[derive(Debug, thiserror::Error)]
pub enum Fault {
    /// A field is missing or wrong.
    #[error(transparent)]
    Malformed(#[from] FieldError),
    /// The system has no asset of that name.
    #[error(transparent)]
    UnknownAsset(FieldError),
}

impl Fault {
    /// The same fault, placed inside the field `parent`.
    pub fn within(self, parent: impl std::fmt::Display) -> Self {
        match self {
            Self::Malformed(error) => Self::Malformed(error.within(parent)),
            Self::UnknownAsset(error) => Self::UnknownAsset(error.within(parent)),
        }
    }

    pub(crate) fn into_field_error(self) -> FieldError {
        let (Self::Malformed(error) | Self::UnknownAsset(error)) = self;
        error
    }
}

impl From<Fault> for Status {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Malformed(error) => error.into(),
            Fault::UnknownAsset(error) => Self::not_found(Self::from(error).message()),
        }
    }
}
