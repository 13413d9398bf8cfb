//! What a policy must say. Nothing else in the scheduler asks which policy is running.

use jiff::Timestamp;

use super::forecast::PointForecast;
use super::line_rule::LineRule;
use crate::fleet::FleetPrices;
use crate::problem::{Problem, Requirement};
use crate::{Settings, SiteOutlook, Stage, Unavailable, Uncertainty};

/// A way of holding room against what may go wrong. No method has a default, so a new policy states every choice.
pub(crate) trait ReservePolicy {
    fn traits(&self) -> Traits;

    /// The room to hold in a problem whose sites already have the power to plan on.
    fn margins(
        &self,
        problem: &Problem,
        context: SolveContext,
        outlook: &[SiteOutlook],
        uncertainty: &mut dyn Uncertainty,
    ) -> Result<Margins, Unavailable>;

    /// A sentence on what it assumes under these settings, for a run's summary.
    fn assumptions(&self, settings: &Settings) -> Option<String>;
}

/// How a policy treats the risk of falling short.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RiskTreatment {
    /// It follows a rule of thumb, which takes no notice of how uncertain the present is.
    Rule,
    /// It holds the room that leaves the risks in the settings.
    SetRisk,
    /// It trades the cost of room against the expected loss.
    Priced,
    /// It takes the forecasts as true, and so sees no risk.
    Foresight,
}

/// What the rest of the scheduler needs to know of a policy.
#[derive(Clone, Copy)]
pub(crate) struct Traits {
    pub(crate) risk: RiskTreatment,
    /// What it plans on, unless the `forecast` setting says otherwise.
    pub(crate) forecast: PointForecast,
    pub(crate) decides_participation: bool,
    /// Whether its margins hold only for Gaussian errors, and so need correcting once a farm is capped.
    pub(crate) assumes_gaussian_errors: bool,
}

/// What a policy knows of a solve, besides its problem.
#[derive(Clone, Copy)]
pub(crate) struct SolveContext {
    pub(crate) stage: Stage,
    pub(crate) now: Timestamp,
    pub(crate) fleet: FleetPrices,
}

/// The room that a policy asks for in one solve.
pub(crate) struct Margins {
    pub(crate) requirements: Vec<Requirement>,
    /// By site and period, how much curtailment counts as upward room. Empty for none.
    pub(crate) absorbing_mw: Vec<Vec<f64>>,
    /// Its own rule for lines, unless the `line_margin_rule` setting says otherwise.
    pub(crate) line_rule: Option<LineRule>,
}
