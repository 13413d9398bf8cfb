//! Why a schedule is as it is: the reason for each start and stop, and the parts of a price.

mod need;
mod price;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

pub(crate) use self::need::Needs;
pub use self::price::{MarginalOffer, PriceSplit, PricedConstraint};

/// A schedule's explanation of itself.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Reasons {
    /// Each start and stop, soonest first. Empty for a single case.
    pub switches: Vec<Switch>,
    /// What makes up the prices of the binding period. Only a dispatch with prices has it.
    pub price_split: Option<PriceSplit>,
}

/// Why a unit starts or stops.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum SwitchReason {
    /// The load needs its output, or its output is cheaper than what would replace it. For a stop, neither holds.
    Energy,
    /// Running plant could give its output for less, but would then have too little room or ramp.
    Reserve,
    /// It stands in for plant that has tripped or failed to start. For a stop, it has tripped itself.
    Trip,
    /// A limit on the network keeps cheaper power away from its bus. For a stop, it keeps its own power in.
    Line,
    /// An operator has ordered it.
    Order,
}

/// One start or stop.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Switch {
    /// The unit.
    pub unit: usize,
    /// Whether it is a start.
    pub starts: bool,
    /// The start of the first period with the new status.
    pub time: Timestamp,
    /// When the unit must have the order: its notice before a start, or its ramp down from full output before a stop.
    pub order_time: Timestamp,
    /// When a plan first had it.
    pub decided: Timestamp,
    /// Why.
    pub reason: SwitchReason,
    /// The name of what tripped, of the line or interface, or of the floor on what is running. Otherwise empty.
    pub cause: String,
}
