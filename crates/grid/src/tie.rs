//! Trade with a neighbouring system.

use serde::{Deserialize, Serialize};

use crate::Reliability;

/// A connection to a neighbour. Its flow is positive for an import. It is scheduled, so it holds no reserve and takes no
/// part in regulation.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tie {
    /// Unique among ties.
    pub name: String,
    /// Where it connects.
    pub bus: usize,
    /// The greatest import.
    pub import_mw: f64,
    /// The greatest export.
    pub export_mw: f64,
    /// What an import costs.
    pub price_per_mwh: f64,
    /// What an export earns, where that is less. Absent for the same.
    pub export_price_per_mwh: Option<f64>,
    /// A flow that is fixed, as far as the limits allow. Absent if the scheduler chooses it.
    pub schedule_mw: Option<f64>,
    /// How often it fails. Absent if that is not known, and then its loss is not counted.
    pub reliability: Option<Reliability>,
}

impl Tie {
    /// What an export earns. It is never more than an import costs, or trading both ways at once would pay.
    pub fn earned_per_mwh(&self) -> f64 {
        self.export_price_per_mwh.unwrap_or(self.price_per_mwh).min(self.price_per_mwh)
    }

    /// The hourly cost of a flow. Negative where it earns.
    pub fn cost_per_h(&self, flow_mw: f64) -> f64 {
        flow_mw * if flow_mw < 0.0 { self.earned_per_mwh() } else { self.price_per_mwh }
    }

    /// Its least and greatest flow, under a derate to `limit_mw` both ways.
    pub fn range_mw(&self, limit_mw: f64) -> (f64, f64) {
        let (least_mw, most_mw) = (-self.export_mw.min(limit_mw), self.import_mw.min(limit_mw));
        self.schedule_mw.map(|mw| mw.clamp(least_mw, most_mw)).map_or((least_mw, most_mw), |mw| (mw, mw))
    }
}
