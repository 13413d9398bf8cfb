//! The settings that choose between named methods.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::error::SettingsError;

/// How risk becomes rows and costs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Policy {
    /// A share of load and of wind, on a persistence-corrected forecast.
    Fixed,
    /// A multiple of the standard deviation that suits Gaussian errors (Fang et al.).
    Gaussian,
    /// A multiple that holds for all symmetric errors (Fang et al.).
    Symmetric,
    /// A multiple that holds for all errors (Fang et al.).
    Robust,
    /// A multiple tuned until observed violations meet the target (Fang et al.).
    Adjusted,
    /// Mixture quantiles at a set risk, for reserves and lines (Yang et al.).
    Mixture,
    /// The cost of room is traded against the expected loss without it (Wang et al.).
    #[default]
    Priced,
    /// Takes the forecasts as true, and holds room only for each period's own peak.
    Foresight,
    /// Percentiles of past errors, whatever the present weather, as system operators set their reserves.
    Percentile,
}

impl Policy {
    /// Every policy.
    pub const ALL: &[Self] = &[
        Self::Fixed,
        Self::Gaussian,
        Self::Symmetric,
        Self::Robust,
        Self::Adjusted,
        Self::Mixture,
        Self::Priced,
        Self::Foresight,
        Self::Percentile,
    ];
}

impl fmt::Display for Policy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

impl FromStr for Policy {
    type Err = SettingsError;

    fn from_str(name: &str) -> Result<Self, SettingsError> {
        Self::ALL.iter().copied().find(|policy| policy.to_string().eq_ignore_ascii_case(name)).ok_or_else(|| {
            let names: Vec<_> = Self::ALL.iter().map(Self::to_string).collect();
            SettingsError(vec![format!("{name:?} is not a policy; choose one of {}", names.join(", "))])
        })
    }
}

/// How the `adjusted` policy tunes its multiple.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Tuning {
    /// Repeats the secant step until the observed rate meets the target.
    #[default]
    Iterate,
    /// Takes the one secant step of Fang et al. (27).
    OneStep,
}

/// The point forecast that a schedule plans on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Forecast {
    /// The uncertainty model's mean.
    Model,
    /// The publisher's forecast, plus its latest error, which fades.
    Persistence,
}

/// How much room a limit on flow keeps for forecast error.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum LineMarginRule {
    /// The quantile of the flow's error at the line risks, in every period (Yang et al.).
    Quantile,
    /// What pays against the expected overload, in the binding interval (Wang et al.).
    Priced,
}
