//! Puts a policy's three parts into a problem: its point forecast, its reserve rule and its line margins.

use super::fixed::shares_of_load_and_wind;
use super::line_rule::LineRule;
use super::rule::{Margins, ReservePolicy, RiskTreatment, SolveContext};
use crate::formulation::LineMargins;
use crate::problem::{Problem, SiteWindow};
use crate::{SiteOutlook, Stage, Unavailable, Uncertainty};

/// A note names at most this many sites.
const SITES_NAMED: usize = 5;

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
    problem.sites = forecast.planned_mw(problem, &outlook).into_iter().map(SiteWindow::expecting).collect();

    let margins = policy.margins(problem, context, &outlook, uncertainty)?;
    let own_line_rule = hold(problem, margins);
    let has_line_margins = settings.line_margins && !problem.system.lines.is_empty();
    let line_rule = chosen_line_rule.map(LineRule::from).or(own_line_rule).filter(|_| has_line_margins);
    Ok(Prepared { outlook, line_rule })
}

/// Prepares the problem with no query at all: the fixed rule, on the power last expected.
pub(crate) fn prepare_without_model(problem: &mut Problem, stage: Stage, expected_mw: Vec<Vec<f64>>) {
    problem.sites = expected_mw.into_iter().map(SiteWindow::expecting).collect();
    hold(problem, shares_of_load_and_wind(problem, stage));
}

/// Makes the problem hold the margins, and gives back their rule for lines.
fn hold(problem: &mut Problem, Margins { requirements, absorbing_mw, line_rule }: Margins) -> Option<LineRule> {
    problem.sites.iter_mut().zip(absorbing_mw).for_each(|(site, absorbing_mw)| site.absorbing_mw = absorbing_mw);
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

    /// What an operator should know about the outlook.
    pub(crate) fn notes(&self, problem: &Problem) -> Vec<String> {
        let note = |what: &str, applies: fn(&SiteOutlook) -> bool| {
            let sites = problem.system.sites.iter().zip(&self.outlook).filter(|(_, outlook)| applies(outlook));
            let names: Vec<&str> = sites.map(|(site, _)| site.name.as_str()).collect();
            let (named, others) = names.split_at(names.len().min(SITES_NAMED));
            let more = if others.is_empty() { String::new() } else { format!(" and {} more", others.len()) };
            (!names.is_empty()).then(|| format!("{what}: {}{more}", named.join(", ")))
        };
        let notes = [
            note("forecast from history alone", |site| site.history_only),
            note("too little history, so a wide prior stands in", |site| site.prior),
            note("stale measurements", |site| site.stale),
        ];
        notes.into_iter().flatten().collect()
    }
}
