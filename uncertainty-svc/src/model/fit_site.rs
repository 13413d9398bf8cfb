//! Fits the first stage at one knot: one site's mean and spread.

use headroom_stats::{LinearFit, Observations, Rows};

use super::fit_head::HeadFit;
use super::inputs::{Ahead, FREE_MEAN_INPUTS, MEAN_INPUTS, Recent, SPREAD_INPUTS, Start, WARNINGS, spread_inputs};
use super::knots::Knot;
use super::site::{Context, Member, NEGLIGIBLE, Prediction, SiteFit, Subject};
use crate::history::SiteHistory;
use crate::time::HOUR;

/// A site with fewer examples at a knot stays on the prior there.
pub(super) const FEWEST_EXAMPLES: usize = 60;
/// A site is fitted with forecasts if at least this share of its examples have one.
const INFORMED_SHARE: f64 = 0.2;

/// A prediction rehearsed from one origin.
struct Example<'a> {
    origin: usize,
    is_held_out: bool,
    recent: &'a Recent,
    start: Start,
    ahead: Ahead,
    /// The value that came, or for a ramp the start's predicted value plus the change that came.
    outcome: f64,
    /// The value predicted before this knot's fit: the reference, or for a ramp the mean at its end.
    first_guess: f64,
}

/// One site's examples at one knot.
pub(super) struct Rehearsal<'a> {
    head: &'a HeadFit<'a>,
    member: &'a Member,
    site: &'a SiteHistory,
    examples: Vec<Example<'a>>,
}

/// What a fitted mean makes of each example.
pub(super) struct Assessment {
    levels: Vec<f64>,
    spread_inputs: Rows,
}

impl<'a> Rehearsal<'a> {
    pub(super) fn new(head: &'a HeadFit<'a>, member: usize) -> Self {
        let (group, origins, Knot { lead, span }) = (head.group, head.origins, head.knot);
        let site = head.history.site(group.members[member].number);
        let usable = origins.recents(member).filter(|(_, recent)| recent.origin + lead <= origins.last_known);
        let as_of = |recent: &Recent| site.grid().span(recent.origin).end;
        let probes =
            usable.clone().step_by(17).map(|(_, recent)| site.full_forecast(recent.origin + lead, as_of(recent)));
        let (informed, all) =
            probes.fold((0.0, 0.0), |(some, all), probe| (some + f64::from(probe.is_some()), all + 1.0));
        let is_informed = informed >= INFORMED_SHARE * all;

        let example = |(origin, recent): (usize, &'a Recent)| {
            let (target, as_of, is_held_out) = (recent.origin + lead, as_of(recent), origins.is_held_out(origin));
            let outcome = site.full(target)?.mw;
            if span == 0 {
                let forecast = if is_informed { Some(site.consensus(target, as_of)?) } else { None };
                let ahead = Ahead::new(site, recent, target, forecast, as_of);
                let (start, first_guess) = (Start::origin(recent, &ahead), ahead.reference);
                return (!ahead.is_dark(site)).then_some(Example {
                    origin,
                    is_held_out,
                    recent,
                    start,
                    ahead,
                    outcome,
                    first_guess,
                });
            }
            let subject = Subject { group, member, site, as_of };
            let change = outcome - site.full(target - span)?.mw;
            let (to, from) = (subject.centre(recent, target)?, subject.centre(recent, target - span)?);
            let (start, outcome) = (Start::predicted(&from.ahead, from.mean), from.mean + change);
            let is_dark = to.ahead.is_dark(site) && from.ahead.is_dark(site);
            (!is_dark).then_some(Example {
                origin,
                is_held_out,
                recent,
                start,
                ahead: to.ahead,
                outcome,
                first_guess: to.mean,
            })
        };
        let mut examples = Vec::with_capacity(origins.len());
        examples.extend(usable.filter_map(example));
        Self { head, member: &group.members[member], site, examples }
    }

    /// Forgets all but the examples of the held-out days.
    pub(super) fn keep_held_out(&mut self) {
        self.examples.retain(|example| example.is_held_out);
    }

    fn training(&self) -> impl Iterator<Item = &Example<'a>> + Clone {
        self.examples.iter().filter(|example| !example.is_held_out)
    }

    pub(super) fn fit(&self) -> Option<(SiteFit, Assessment)> {
        let (size_mw, count) = (self.member.size_mw, self.training().count());
        if count < FEWEST_EXAMPLES {
            return None;
        }
        let is_informed = 2 * self.training().filter(|example| example.ahead.is_informed).count() > count;
        let blind_error = |example: &Example| {
            example.outcome
                - example.ahead.stand_in(self.site, example.recent, example.recent.origin + self.head.knot.lead)
        };
        let blind_mw = root_mean_square(self.training().step_by(count / 500 + 1).map(blind_error));
        if self.examples.iter().all(|example| (example.outcome - example.first_guess).abs() <= NEGLIGIBLE * size_mw) {
            let fit = SiteFit { is_informed, mean: None, spread: None, gain_mw: 0.0, typical_mw: 0.0, blind_mw };
            return Some((fit, Assessment { levels: Vec::new(), spread_inputs: Rows::new(SPREAD_INPUTS) }));
        }

        let mean = (self.head.knot.span == 0).then(|| self.fit_mean(count));
        let assessment = self.assess(mean.as_ref());
        let (mut inputs, mut sizes) = (Rows::with_capacity(SPREAD_INPUTS, count), Vec::with_capacity(count));
        for (index, example) in self.examples.iter().enumerate().filter(|(_, example)| !example.is_held_out) {
            inputs.push(assessment.spread_inputs.row(index));
            sizes.push(
                (example.outcome - assessment.levels[index]).abs() / (size_mw * example.ahead.widening) + NEGLIGIBLE,
            );
        }
        let spread = fit_spread(&inputs, &sizes, self.head.independent(count));
        let standardised = inputs.iter().zip(&sizes).map(|(inputs, size)| (size / spread.at(inputs).exp()).min(15.0));
        let gain_mw = size_mw * root_mean_square(standardised);
        let typical_mw = size_mw * root_mean_square(sizes.iter().copied());
        Some((SiteFit { is_informed, mean, spread: Some(spread), gain_mw, typical_mw, blind_mw }, assessment))
    }

    fn fit_mean(&self, count: usize) -> LinearFit {
        let size_mw = self.member.size_mw;
        let mut inputs = Rows::with_capacity(MEAN_INPUTS, count);
        let (mut outcomes, mut halves, mut spreads) = (Vec::new(), Vec::new(), Vec::new());
        for example in self.training() {
            inputs.push(&example.ahead.mean_inputs(example.recent, size_mw));
            outcomes.push(example.outcome - example.ahead.reference);
            halves.push(self.head.origins.half(example.origin));
            spreads.push(example.recent.activity(size_mw)[1]);
        }
        // Busy spells count for less, so that a few storms do not decide the fit. Activity says little of a day ahead.
        let hours = (self.head.knot.lead * self.site.grid().step) as f64 / HOUR as f64;
        let floor = (0.3 + hours) * spreads.iter().sum::<f64>() / count as f64;
        spreads.iter_mut().for_each(|spread| *spread += floor);
        LinearFit::mean(
            Observations { inputs: &inputs, outcomes: &outcomes, spreads: &spreads, halves: &halves },
            FREE_MEAN_INPUTS,
        )
    }

    pub(super) fn assess(&self, mean: Option<&LinearFit>) -> Assessment {
        let (size_mw, count) = (self.member.size_mw, self.examples.len());
        let mut assessment =
            Assessment { levels: Vec::with_capacity(count), spread_inputs: Rows::with_capacity(SPREAD_INPUTS, count) };
        for Example { recent, start, ahead, first_guess, .. } in &self.examples {
            let (low, high) = self.member.limits(self.site, recent.value);
            let level = (first_guess + mean.map_or(0.0, |mean| mean.at(&ahead.mean_inputs(recent, size_mw))))
                .max(low)
                .min(high);
            assessment.levels.push(level);
            assessment.spread_inputs.push(&spread_inputs(recent, start, ahead, level, size_mw));
        }
        assessment
    }

    /// Each example's origin, prediction and residual. A site that is never wrong has none.
    pub(super) fn residuals(
        &self,
        fit: &SiteFit,
        assessment: &Assessment,
    ) -> impl Iterator<Item = (usize, Prediction, f64)> {
        let rows = self.examples.iter().zip(&assessment.levels).zip(assessment.spread_inputs.iter());
        rows.filter(|_| fit.spread.is_some()).map(|((example, &level), inputs)| {
            let deviation = example.ahead.widening * fit.deviation(inputs, self.member.size_mw);
            let context = Context::new(example.recent, &example.start, &example.ahead, level, self.member.size_mw);
            (example.origin, Prediction { deviation, context, ..Prediction::default() }, example.outcome - level)
        })
    }
}

/// The vendors' warnings are kept only if they earn their place, by Schwarz's criterion.
fn fit_spread(inputs: &Rows, sizes: &[f64], independent: f64) -> LinearFit {
    const OWN: usize = SPREAD_INPUTS - WARNINGS;
    let mut own = Rows::with_capacity(OWN, sizes.len());
    inputs.iter().for_each(|row| own.push(&row[..OWN]));
    let plain = LinearFit::log_spread(&own, sizes, 5.0 / independent);
    let given = (OWN..SPREAD_INPUTS).filter(|&at| inputs.iter().any(|row| row[at] != 0.0)).count();
    if given == 0 {
        return plain;
    }
    let warned = LinearFit::log_spread(inputs, sizes, 5.0 / independent);
    let loss = |fit: &LinearFit| {
        let losses =
            inputs.iter().map(|row| fit.at(row)).zip(sizes).map(|(log, size)| log + (size / log.exp()).min(12.0));
        independent * losses.sum::<f64>() / sizes.len() as f64
    };
    if loss(&plain) - loss(&warned) > 0.5 * given as f64 * independent.ln() { warned } else { plain }
}

fn root_mean_square(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value * value, count + 1.0));
    (sum / f64::max(count, 1.0)).sqrt()
}
