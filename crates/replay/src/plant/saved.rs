//! The plant's state between two intervals, as a checkpoint holds it.

use headroom_grid::{Asset, Restriction};
use serde::{Deserialize, Serialize};

use super::Plant;
use super::unit::{SavedUnit, SimulatedUnit};

/// All that the plant carries from one interval to the next. Its draws depend on the seed and the time alone.
#[derive(Serialize, Deserialize)]
pub(crate) struct SavedPlant {
    units: Vec<SavedUnit>,
    unstarted: Vec<usize>,
    stored_mwh: Vec<f64>,
    shortage_mw: Option<f64>,
    drawn_outages: Vec<Restriction>,
    out: Vec<Asset>,
    last_mw: Vec<(Asset, f64)>,
}

impl Plant<'_> {
    pub(crate) fn save(&self) -> SavedPlant {
        // Every field is named, so that a new one cannot be forgotten.
        let Self { system: _, notices: _, network: _, availability, units, unstarted, stored_mwh, shortage_mw } = self;
        SavedPlant {
            units: units.iter().map(SimulatedUnit::save).collect(),
            unstarted: unstarted.clone(),
            stored_mwh: stored_mwh.clone(),
            shortage_mw: *shortage_mw,
            drawn_outages: availability.drawn().into(),
            out: availability.out.clone(),
            last_mw: availability.last_mw.clone(),
        }
    }

    /// Puts a plant that has not yet run into a state saved from the same system.
    pub(crate) fn restore(&mut self, saved: SavedPlant) {
        let units = self.system.units.iter().zip(saved.units);
        self.units = units.map(|(unit, saved)| SimulatedUnit::restored(unit, saved)).collect();
        (self.unstarted, self.stored_mwh, self.shortage_mw) = (saved.unstarted, saved.stored_mwh, saved.shortage_mw);
        self.availability.real.restrictions.extend(saved.drawn_outages);
        (self.availability.out, self.availability.last_mw) = (saved.out, saved.last_mw);
    }
}
