//! The rules by which limits on flow keep room for forecast error. Any policy can run with any of them.

use super::covariances::Covariances;
use super::line_cones::LineCones;
use super::lines::{LineTails, TailPrice};
use super::multiple::Multiple;
use crate::formulation::LineMargins;
use crate::problem::Problem;
use crate::{LineMarginRule, SiteOutlook, Stage, Uncertainty};

pub(crate) enum LineRule {
    /// Quantiles at the set risks, in every period.
    Quantile,
    /// The expected overload at its price, in the one period that no later solve can redispatch.
    Priced,
    /// A multiple of the flow's standard deviation, in the first period.
    Deviations(Covariances, Multiple),
}

impl From<LineMarginRule> for LineRule {
    fn from(rule: LineMarginRule) -> Self {
        match rule {
            LineMarginRule::Quantile => Self::Quantile,
            LineMarginRule::Priced => Self::Priced,
        }
    }
}

impl LineRule {
    /// `None` if the rule holds no margin in this stage. Under the priced rule, sites that are `held_down` move no
    /// flow.
    pub(super) fn margins<'a>(
        &'a self,
        problem: &'a Problem<'a>,
        stage: Stage,
        outlook: &[SiteOutlook],
        held_down: Vec<bool>,
        uncertainty: &'a mut dyn Uncertainty,
    ) -> Option<Box<dyn LineMargins + 'a>> {
        let (price, periods, held_down) = match self {
            Self::Deviations(covariances, multiple) => {
                return Some(Box::new(LineCones::new(problem, covariances, *multiple, uncertainty)));
            }
            Self::Quantile => (TailPrice::SetRisk, problem.horizon.periods, vec![false; held_down.len()]),
            Self::Priced if stage == Stage::Dispatch => (TailPrice::ExpectedOverload, 1, held_down),
            Self::Priced => return None,
        };
        Some(Box::new(LineTails::new(problem, price, periods, outlook, held_down, uncertainty)))
    }
}
