//! Finds assets by name.

use std::collections::HashMap;

use headroom_grid::{Key, System};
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

/// The positions of the assets that measurements, restrictions, awards and variations name.
pub struct SystemNames {
    pub(crate) units: Names,
    pub(crate) lines: Names,
    pub(crate) links: Names,
    pub(crate) storage: Names,
    /// Those of each other section that has inputs which vary.
    others: HashMap<&'static str, Names>,
}

impl SystemNames {
    /// Indexes the assets of `system`.
    pub fn new(system: &System) -> Self {
        let mut others = HashMap::new();
        let sections = Key::ALL.iter().map(|key| key.section());
        for kind in sections.filter(|kind| !["unit", "line", "link", "storage"].contains(kind)) {
            let names = (0..).map_while(|at| Some((system.name_in(kind, at)?.to_owned(), at)));
            others.entry(kind).or_insert_with(|| Names { kind, positions: names.collect() });
        }
        Self {
            others,
            units: Names::new("unit", &system.units, |unit| &unit.name),
            lines: Names::new("line", &system.lines, |line| &line.name),
            links: Names::new("link", &system.links, |link| &link.name),
            storage: Names::new("store", &system.storage, |store| &store.name),
        }
    }

    /// The assets of a section that some [`Key`] has.
    pub(crate) fn in_section(&self, section: &str) -> &Names {
        match section {
            "unit" => &self.units,
            "line" => &self.lines,
            "link" => &self.links,
            "storage" => &self.storage,
            other => &self.others[other],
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
