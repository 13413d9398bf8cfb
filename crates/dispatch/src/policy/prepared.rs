//! Puts a policy's three parts into a problem: its point forecast, its reserve rule and its line margins.

use super::fixed::shares_of_load_and_wind;
use super::line_rule::LineRule;
use super::notes::naming;
use super::rule::{Margins, ReservePolicy, RiskTreatment, SolveContext};
use crate::formulation::LineMargins;
use crate::problem::Problem;
use crate::{Schedule, SiteOutlook, Stage, Unavailable, Uncertainty};

/// A site's error matters to a line if its deviation is over this share of the widest site's.
const NOTABLE_DEVIATION_SHARE: f64 = 0.1;

/// What is kept of a policy's work once the problem has its sites and requirements.
pub(crate) struct Prepared {
    pub(crate) outlook: Vec<SiteOutlook>,
    line_rule: Option<LineRule>,
}

/// Fills in the problem's sites and requirements.
pub(crate) fn prepare(
    policy: &dyn ReservePolicy,
    problem: &mut Problem,
    context: SolveContext,
    uncertainty: &mut dyn Uncertainty,
) -> Result<Prepared, Unavailable> {
    let (traits, settings) = (policy.traits(), problem.settings);
    let (chosen_line_rule, uses_model) = match traits.risk {
        RiskTreatment::Foresight => (None, false),
        RiskTreatment::Rule => (settings.line_margin_rule, settings.line_margin_rule.is_some()),
        RiskTreatment::SetRisk | RiskTreatment::Priced => (settings.line_margin_rule, true),
    };
    let forecast = traits.forecast.or_chosen(settings.forecast);
    let outlook = forecast.outlook(problem, uses_model, uncertainty)?;
    problem.expect(forecast.planned_mw(problem, &outlook));

    let margins = policy.margins(problem, context, &outlook, uncertainty)?;
    let own_line_rule = hold(problem, margins);
    if outlook.iter().any(|site| !site.deviation_mw.is_empty()) && traits.risk != RiskTreatment::Foresight {
        let variances = outlook.iter().map(|site| site.deviation_mw.iter().map(|mw| mw * mw).collect());
        problem.sites.iter_mut().zip(variances).for_each(|(site, variances)| site.error_weight = variances);
    }
    let has_line_margins = settings.line_margins && !problem.system.lines.is_empty();
    let line_rule = chosen_line_rule.map(LineRule::from).or(own_line_rule).filter(|_| has_line_margins);
    Ok(Prepared { outlook, line_rule })
}

/// Prepares the problem with no query at all: the fixed rule, on the power last expected.
pub(crate) fn prepare_without_model(problem: &mut Problem, stage: Stage, expected_mw: Vec<Vec<f64>>) {
    problem.expect(expected_mw);
    hold(problem, shares_of_load_and_wind(problem, stage));
}

/// Makes the problem hold the margins, and gives back their rule for lines. Until a model says otherwise, a site's part
/// of the error is what its curtailment could absorb.
fn hold(problem: &mut Problem, Margins { requirements, absorbing_mw, line_rule }: Margins) -> Option<LineRule> {
    for (site, absorbing_mw) in problem.sites.iter_mut().zip(absorbing_mw) {
        (site.error_weight, site.absorbing_mw) = (absorbing_mw.clone(), absorbing_mw);
    }
    problem.requirements = requirements;
    line_rule
}

impl Prepared {
    /// `None` if lines hold no margin in this stage.
    pub(crate) fn line_margins<'a>(
        &'a self,
        problem: &'a Problem<'a>,
        stage: Stage,
        held_down: Vec<bool>,
        uncertainty: &'a mut dyn Uncertainty,
    ) -> Option<Box<dyn LineMargins + 'a>> {
        self.line_rule.as_ref()?.margins(problem, stage, &self.outlook, held_down, uncertainty)
    }

    /// Which of the sites that line margins took to be `held_down` the schedule really holds down. `None` unless it
    /// releases one whose error would have widened a margin.
    pub(crate) fn still_held_down(
        &self,
        stage: Stage,
        mut held_down: Vec<bool>,
        schedule: &Schedule,
    ) -> Option<Vec<bool>> {
        if stage != Stage::Dispatch || !matches!(self.line_rule, Some(LineRule::Priced)) {
            return None;
        }
        let widest_mw = self.outlook.iter().map(|site| site.deviation_mw[0]).fold(0.0, f64::max);
        let mut matters = false;
        for ((is_held, part), site) in held_down.iter_mut().zip(&schedule.sites).zip(&self.outlook) {
            let is_released = *is_held && part.output_mw[0] >= part.expected_mw[0];
            matters |= is_released && site.deviation_mw[0] > NOTABLE_DEVIATION_SHARE * widest_mw;
            *is_held &= !is_released;
        }
        matters.then_some(held_down)
    }

    /// What an operator should know about the outlook.
    pub(crate) fn notes(&self, problem: &Problem) -> Vec<String> {
        let note = |what: &str, applies: fn(&SiteOutlook) -> bool| {
            let sites = problem.system.sites.iter().zip(&self.outlook).filter(|(_, outlook)| applies(outlook));
            naming(what, sites.map(|(site, _)| site.name.as_str()))
        };
        let notes = [
            note("where no forecast reaches, history alone stands in", |site| site.history_only),
            note("too little history, so a wide prior stands in", |site| site.prior),
            note("stale measurements", |site| site.stale),
            note("suspect data is left out", |site| site.suspect),
        ];
        notes.into_iter().flatten().collect()
    }
}
