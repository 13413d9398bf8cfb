//! All that a solve can ask about the future.

use headroom_grid::Horizon;
use jiff::{SignedDuration, Timestamp};

/// The uncertainty service gave no usable answer.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Unavailable(pub String);

/// The uncertainty service as one solve sees it: at one as-of time, with one model version, and with the
/// system's sites in the system's order. Answers are finite, and come one for each query, level and threshold.
pub trait Uncertainty {
    /// Each site's outlook. With `forecast_only`, expected values and deviations may be left empty.
    fn outlook(&mut self, horizon: &Horizon, forecast_only: bool) -> Result<Vec<SiteOutlook>, Unavailable>;

    /// For each query, the quantile at each of its levels.
    fn quantiles(&mut self, queries: &[QuantileQuery]) -> Result<Vec<Vec<f64>>, Unavailable>;

    /// The same from the history of wind's errors and ramps alone, whatever the present weather. A model that takes no
    /// notice of the weather has only the one answer.
    fn past_quantiles(&mut self, queries: &[QuantileQuery]) -> Result<Vec<Vec<f64>>, Unavailable> {
        self.quantiles(queries)
    }

    /// For each query, the expected losses.
    fn losses(&mut self, queries: &[LossQuery]) -> Result<Vec<Losses>, Unavailable>;

    /// For each period, the covariance of the sites in MW², row by row.
    fn covariances(&mut self, _horizon: &Horizon) -> Result<Vec<Vec<f64>>, Unavailable> {
        Err(Unavailable("the uncertainty model offers no covariances".into()))
    }

    /// For each target, outcomes made from past errors. All targets' outcomes come from the same past times, in the
    /// same order. There may be none.
    fn history(&mut self, _targets: &[Target]) -> Result<Vec<Vec<f64>>, Unavailable> {
        Err(Unavailable("the uncertainty model offers no history".into()))
    }

    /// The surrogates with which caps are chosen or, if the query has caps, the margins that they leave.
    fn cap_surrogates(&mut self, _query: &CapQuery) -> Result<CapSurrogates, Unavailable> {
        Err(Unavailable("the uncertainty model offers no surrogates of capped farms".into()))
    }

    /// The model version that has answered, once one has.
    fn model_version(&self) -> Option<u64>;
}

/// What is known of one site, for each period of a horizon.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SiteOutlook {
    /// The publisher's forecast, or one made from history where none reaches.
    pub forecast_mw: Vec<f64>,
    /// The model's expected value.
    pub expected_mw: Vec<f64>,
    /// The model's standard deviation.
    pub deviation_mw: Vec<f64>,
    /// The latest measurement.
    pub latest: Option<LatestActual>,
    /// Whether any period is forecast from history alone.
    pub history_only: bool,
    /// Whether the site has too little history for a model of its own.
    pub prior: bool,
    /// Whether its measurements have stopped arriving.
    pub stale: bool,
    /// Whether its latest data is in doubt, and is left out.
    pub suspect: bool,
}

/// A site's latest measurement.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LatestActual {
    /// When the measured interval began.
    pub time: Timestamp,
    /// What was measured.
    pub actual_mw: f64,
    /// What the publisher had forecast for that interval.
    pub forecast_mw: Option<f64>,
}

/// Which quantity of the sites a target sums.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Measure {
    /// The load, or the power available.
    Output,
    /// Its change since this long before.
    Ramp(SignedDuration),
}

/// A random variable: a weighted sum over the sites, at a moment drawn at random from a window.
#[derive(Clone, Debug, PartialEq)]
pub struct Target {
    /// What is summed.
    pub measure: Measure,
    /// One weight for each site.
    pub weights: Vec<f64>,
    /// When the window begins.
    pub start: Timestamp,
    /// How long it lasts.
    pub duration: SignedDuration,
}

/// Asks for quantiles of a target.
#[derive(Clone, Debug, PartialEq)]
pub struct QuantileQuery {
    /// The variable.
    pub target: Target,
    /// Levels in (0, 1).
    pub levels: Vec<f64>,
}

/// The side of a threshold on which a loss arises.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tail {
    /// The loss is `max(X − threshold, 0)`.
    Above,
    /// The loss is `max(threshold − X, 0)`.
    Below,
}

/// Asks for a target's expected loss beyond some thresholds.
#[derive(Clone, Debug, PartialEq)]
pub struct LossQuery {
    /// The variable.
    pub target: Target,
    /// The side on which the loss arises.
    pub tail: Tail,
    /// Thresholds given outright.
    pub thresholds_mw: Vec<f64>,
    /// Further thresholds, given as the levels in (0, 1) whose quantiles they are.
    pub levels: Vec<f64>,
}

/// The answer to a [`LossQuery`].
#[derive(Clone, Debug, PartialEq)]
pub struct Losses {
    /// The target's mean.
    pub mean_mw: f64,
    /// One point for each threshold, then one for each level.
    pub points: Vec<LossPoint>,
}

/// The expected loss beyond one threshold.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LossPoint {
    /// The threshold.
    pub threshold_mw: f64,
    /// The expected loss.
    pub expected_mw: f64,
    /// The chance of any loss, which is also how fast the expected loss falls as the threshold moves out.
    pub probability: f64,
}

/// Asks what caps on wind farms do to weighted sums of the sites' outputs, in one window.
#[derive(Clone, Debug, PartialEq)]
pub struct CapQuery {
    /// When the window begins.
    pub start: Timestamp,
    /// How long it lasts.
    pub duration: SignedDuration,
    /// The sites that may be capped.
    pub farms: Vec<usize>,
    /// Empty while the caps are to be chosen. Else one for each farm, infinite for none.
    pub caps_mw: Vec<f64>,
    /// The sums.
    pub sums: Vec<CappedSum>,
}

/// A weighted sum, and what is wanted of its upper tail.
#[derive(Clone, Debug, PartialEq)]
pub struct CappedSum {
    /// One weight for each site.
    pub weights: Vec<f64>,
    /// Thresholds given outright. Only with caps.
    pub thresholds_mw: Vec<f64>,
    /// Levels in (0, 1).
    pub levels: Vec<f64>,
}

/// The answer to a [`CapQuery`].
#[derive(Clone, Debug, PartialEq)]
pub struct CapSurrogates {
    /// One for each farm.
    pub farms: Vec<FarmSurrogate>,
    /// One for each sum.
    pub sums: Vec<SumSurrogate>,
}

/// How one farm's output depends on its cap.
#[derive(Clone, Debug, PartialEq)]
pub struct FarmSurrogate {
    /// The corners of a curve in rising order of cap, or the point at the cap given. Then the point with no cap.
    pub curve: Vec<CapPoint>,
    /// Its row of a square root of the farms' correlation matrix.
    pub loadings: Vec<f64>,
}

/// A farm's output under one cap.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CapPoint {
    /// The cap; infinite for none.
    pub cap_mw: f64,
    /// The output's mean.
    pub mean_mw: f64,
    /// Its standard deviation.
    pub deviation_mw: f64,
}

/// How one sum's quantiles depend on the caps.
#[derive(Clone, Debug, PartialEq)]
pub struct SumSurrogate {
    /// The other sites' part of its spread: an entry for each farm's loading, then one of their own.
    pub rest_loadings_mw: Vec<f64>,
    /// While caps are to be chosen: for each level, the slope of the error compensation by each farm's cap.
    pub slopes: Vec<Vec<f64>>,
    /// Under the caps given. With none given it has no point.
    pub losses: Losses,
}
