//! Policies: how the outlook becomes the power to plan on, and how risk becomes requirements for room.
//!
//! Each policy is one file that implements [`ReservePolicy`].

mod areas;
mod cap_reliefs;
pub(crate) mod caps;
mod covariances;
mod exposure;
mod fixed;
mod forecast;
mod foresight;
mod line_cones;
mod line_rule;
mod lines;
mod mixture;
mod moments;
mod multiple;
mod notes;
mod percentile;
mod prepared;
mod priced;
mod requirements;
mod risk;
mod rule;
#[cfg(test)]
mod toy;

pub(crate) use self::mixture::Mixture;
use self::moments::Moments;
use self::multiple::Multiple;
pub(crate) use self::prepared::{Prepared, prepare, prepare_without_model};
pub(crate) use self::risk::assess;
pub use self::rule::RiskTreatment;
pub(crate) use self::rule::{ReservePolicy, SolveContext};
use crate::{Policy, Settings};

impl Policy {
    pub(crate) fn rules(self) -> &'static dyn ReservePolicy {
        match self {
            Self::Fixed => &fixed::Fixed,
            Self::Percentile => &percentile::Percentile,
            Self::Gaussian => &Moments(Multiple::Gaussian),
            Self::Symmetric => &Moments(Multiple::Symmetric),
            Self::Robust => &Moments(Multiple::Robust),
            Self::Adjusted => &Moments(Multiple::Tuned),
            Self::Mixture => &Mixture,
            Self::Priced => &priced::Priced,
            Self::Foresight => &foresight::Foresight,
        }
    }

    /// How it treats the risk of falling short.
    pub fn risk_treatment(self) -> RiskTreatment {
        self.rules().traits().risk
    }

    /// Whether it has chance constraints, which wind caps can relieve.
    pub fn allows_caps(self) -> bool {
        match self.risk_treatment() {
            RiskTreatment::SetRisk | RiskTreatment::Priced => true,
            RiskTreatment::Rule | RiskTreatment::Foresight => false,
        }
    }

    /// Whether it takes the forecasts as true, so that a replay must feed it the actuals as forecasts.
    pub fn knows_the_future(self) -> bool {
        self.risk_treatment() == RiskTreatment::Foresight
    }

    /// Whether participation factors are decisions of its solves.
    pub fn decides_participation(self) -> bool {
        self.rules().traits().decides_participation
    }

    /// A sentence on what it assumes under these settings, if there is anything to say.
    pub fn assumptions(self, settings: &Settings) -> Option<String> {
        self.rules().assumptions(settings)
    }

    /// The multiple K of the standard deviation that leaves `risk`, for the policies that assume one: by the normal
    /// distribution, for every symmetric distribution, or for every distribution (Fang et al., 23, 26 and 25).
    pub fn multiple(self, risk: f64) -> Option<f64> {
        match self {
            Self::Gaussian => Multiple::Gaussian.assumed(risk),
            Self::Symmetric => Multiple::Symmetric.assumed(risk),
            Self::Robust => Multiple::Robust.assumed(risk),
            _ => None,
        }
    }
}
