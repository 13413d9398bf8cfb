//! What each unit, store and site may do over a horizon.

use std::ops::Range;

use headroom_grid::UnitState;
use jiff::SignedDuration;

/// What is already settled about a unit in one period.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Status {
    On,
    Off,
    Free,
}

/// One unit over the horizon.
#[derive(Clone, Debug)]
pub(crate) struct UnitWindow {
    pub(crate) initial: Option<UnitState>,
    pub(crate) status: Vec<Status>,
    pub(crate) may_start: Vec<bool>,
    /// Its derated maximum, or `None` while it is out of service.
    pub(crate) max_mw: Vec<Option<f64>>,
    /// Where orders hold its output while it runs. Empty if none ever does.
    pub(crate) bands: Vec<Band>,
    /// The periods in which it is held off, or could not start and still stop in time for a hold.
    pub(crate) barred: Vec<usize>,
    /// For how many periods its minimum down time still holds it off.
    pub(crate) resting: usize,
    /// The period of a stop that is planned for just beyond the horizon.
    pub(crate) later_stop: Option<usize>,
    /// Whether the standing plan has it on.
    pub(crate) planned: Vec<bool>,
    /// For how many periods a commitment really reaches. After them `planned` only has it stay as it is.
    pub(crate) planned_periods: usize,
    pub(crate) allowances: Vec<Allowance>,
    pub(crate) budget_left_mwh: Option<f64>,
    /// For how long before the solve it could have tripped unseen.
    pub(crate) unmeasured_for: SignedDuration,
    pub(crate) end_cost: EndCost,
}

impl UnitWindow {
    /// Its end cost, where the last status is open and so is charged for.
    pub(crate) fn charged_end_cost(&self) -> Option<&EndCost> {
        (self.status.last() == Some(&Status::Free)).then_some(&self.end_cost)
    }

    /// What is charged for the state in which the statuses `on` leave it, over the best state.
    pub(crate) fn end_cost_of(&self, on: &[bool]) -> f64 {
        let Some(cost) = self.charged_end_cost() else { return 0.0 };
        let was_on = |t: usize| if t == 0 { self.initial.map_or(on[0], |state| state.on) } else { on[t - 1] };
        let of_switch = |t: usize| if on[t] { cost.of_starts.get(t) } else { cost.of_stops.get(t) };
        let of_switches: f64 = (0..on.len()).filter(|&t| on[t] != was_on(t)).filter_map(of_switch).sum();
        of_switches + if on.last() == Some(&true) { cost.of_being_on.max(0.0) } else { (-cost.of_being_on).max(0.0) }
    }
}

/// The outputs between which a running unit must stay in one period, with all the room that it holds. On its way from
/// a start or to a stop it may lie below them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Band {
    pub(crate) least_mw: f64,
    pub(crate) most_mw: f64,
    /// Whether its output is fixed, so that it does not regulate either.
    pub(crate) is_fixed: bool,
}

/// What the state in which a unit ends the horizon will cost after it, in $.
#[derive(Clone, Debug, Default)]
pub(crate) struct EndCost {
    /// Of ending on and free to stop, over ending off and free to start. Negative where ending on is the better.
    pub(crate) of_being_on: f64,
    /// By period, what a start adds by holding the unit on past the end. Empty for nothing.
    pub(crate) of_starts: Vec<f64>,
    /// By period, what a stop adds by holding the unit off past the end. Empty for nothing.
    pub(crate) of_stops: Vec<f64>,
}

/// The energy that a unit may produce over some periods.
#[derive(Clone, Debug)]
pub(crate) struct Allowance {
    pub(crate) periods: Range<usize>,
    /// These periods' share of the budget.
    pub(crate) paced_mwh: f64,
    /// All that is left of the budget.
    pub(crate) left_mwh: f64,
    /// The cost of borrowing from later periods.
    pub(crate) borrowing_per_mwh: f64,
}

/// One store over the horizon.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StoreWindow {
    pub(crate) initial_mwh: f64,
    /// The level to aim for at the horizon's end.
    pub(crate) target_mwh: f64,
    /// The worth of energy up to the target.
    pub(crate) value_below_per_mwh: f64,
    /// The worth of energy above it; no greater.
    pub(crate) value_above_per_mwh: f64,
}

/// One site over the horizon.
#[derive(Clone, Debug, Default)]
pub(crate) struct SiteWindow {
    pub(crate) expected_mw: Vec<f64>,
    /// The least to take. Empty for zero.
    pub(crate) minimum_mw: Vec<f64>,
    /// How much curtailment counts as upward room. Curtailment is often behind a full line, where it can absorb
    /// this site's own error and no other. Empty for none.
    pub(crate) absorbing_mw: Vec<f64>,
    /// In proportion to its part of the forecast error. Empty for none.
    pub(crate) error_weight: Vec<f64>,
}

impl SiteWindow {
    pub(crate) fn expecting(expected_mw: Vec<f64>) -> Self {
        Self { expected_mw, ..Self::default() }
    }
}
