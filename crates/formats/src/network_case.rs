//! What the readers of power flow cases share: their result, and the account of what they changed or left out.

use headroom_grid::System;

use crate::assets::listed;

pub(crate) const ISOLATED_BUSES: &str = "Isolated buses are left out, with all that they connect";
pub(crate) const IDLE_BRANCHES: &str = "Branches that are out of service or carry nothing are left out";
pub(crate) const IDLE_UNITS: &str = "Generators that are out of service are left out";
pub(crate) const IDLE_LINKS: &str = "DC lines that are out of service are left out";
pub(crate) const ZERO_REACTANCES: &str = "A reactance of zero becomes 0.000001 per unit";

/// A case's system, which is not validated yet.
pub(crate) struct NetworkCase {
    pub(crate) system: System,
    pub(crate) format: &'static str,
    pub(crate) has_costs: bool,
    pub(crate) notes: Vec<String>,
}

/// Each kind of change to a model, with the assets that it was made to.
#[derive(Default)]
pub(crate) struct Changes(Vec<(&'static str, Vec<String>)>);

impl Changes {
    pub(crate) fn add(&mut self, change: &'static str, asset: &str) {
        match self.0.iter_mut().find(|(known, _)| *known == change) {
            Some((_, assets)) => assets.push(asset.into()),
            None => self.0.push((change, vec![asset.into()])),
        }
    }

    pub(crate) fn add_if(&mut self, holds: bool, change: &'static str, asset: &str) {
        if holds {
            self.add(change, asset);
        }
    }

    /// A sentence for each kind.
    pub(crate) fn notes(&self) -> Vec<String> {
        self.0.iter().map(|(change, assets)| format!("{change}: {}.", listed(assets))).collect()
    }
}
