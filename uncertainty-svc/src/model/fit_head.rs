//! Fits both stages of one head.

use std::sync::Arc;

use headroom_stats::{Correlation, Examples, Experts, LinearFit, Mixture, Observations, Rows};

use super::fit::Origins;
use super::group::{Group, Head, TOTAL_INPUTS, Totals};
use super::inputs::{Ahead, FREE_MEAN_INPUTS, MEAN_INPUTS, Recent, SPREAD_INPUTS, Start, spread_inputs};
use super::knots::Knot;
use super::prior;
use super::site::{Context, NEGLIGIBLE, Prediction, SiteFit, Subject};
use crate::history::History;
use crate::time::HOUR;

/// The numbers of components that the held-out days choose from.
const COMPONENT_COUNTS: [usize; 3] = [2, 4, 6];
/// A site with fewer examples at a knot stays on the prior there.
const FEWEST_EXAMPLES: usize = 60;
/// A site is fitted with forecasts if at least this share of its examples have one.
const INFORMED_SHARE: f64 = 0.2;

/// One site's example, from one origin.
struct Example<'a> {
    origin: usize,
    recent: &'a Recent,
    start: Start,
    ahead: Ahead,
    /// The value, or the change, that came.
    outcome: f64,
    /// The predicted value at the target.
    level: f64,
}

/// The fit of one knot of one group.
pub(super) struct HeadFit<'a> {
    pub(super) history: &'a History,
    /// For a ramp, its heads for values are already fitted.
    pub(super) group: &'a Group,
    pub(super) origins: &'a Origins,
    pub(super) knot: Knot,
}

impl<'a> HeadFit<'a> {
    /// Fits the head, or keeps the `incumbent` if that scores better on the held-out days, which neither has seen.
    pub(super) fn run(&self, incumbent: Option<&Arc<Head>>, is_warm: bool) -> Arc<Head> {
        let members = self.group.members.len();
        let (mut sites, mut tally) = (Vec::with_capacity(members), Tally::new(self.origins.len(), members));
        let mut rival = incumbent.map(|head| (head, Tally::new(self.origins.len(), members)));
        for member in 0..members {
            let mut examples = self.examples(member);
            let fit = self.fit_site(member, &mut examples);
            self.count(member, fit.as_ref(), examples.iter(), &mut tally);
            if let Some((head, tally)) = &mut rival {
                let held_out = examples.iter().filter(|example| self.origins.is_held_out(example.origin));
                self.count(member, head.sites[member].as_ref(), held_out, tally);
            }
            sites.push(fit);
        }

        let mut residuals = Rows::new(members);
        tally.standardised.chunks_exact(members).for_each(|row| residuals.push(row));
        let correlation = Correlation::estimate(&residuals, self.independent(residuals.len()));
        let mean_correlation = correlation.mean();
        let stride = (tally.standardised.len() / 4000) | 1;
        let pooled: Vec<f64> = tally.standardised.iter().step_by(stride).copied().filter(|z| *z != 0.0).collect();
        let scatter =
            if pooled.len() < FEWEST_EXAMPLES { prior::SHAPE.clone() } else { Arc::new(Mixture::fit_scales(&pooled)) };

        let totals = self.standardise(&tally, mean_correlation);
        let independent = self.independent(totals.training.len());
        let experts = totals.is_worth_fitting.then(|| match incumbent.and_then(|head| head.experts.as_ref()) {
            Some(last) if is_warm => last.refined(&totals.training, independent),
            _ => Experts::fit(&totals.training, &totals.held_out, &COMPONENT_COUNTS, independent),
        });
        if let Some((head, tally)) = rival {
            let theirs = self.standardise(&tally, head.mean_correlation);
            let losses = theirs.loss(head.experts.as_ref()).zip(totals.loss(experts.as_ref()));
            let is_informed = |fit: &Option<SiteFit>| fit.as_ref().map(|fit| fit.is_informed);
            let is_comparable = head.sites.iter().map(is_informed).eq(sites.iter().map(is_informed));
            if is_comparable && losses.is_some_and(|(theirs, ours)| theirs < ours) {
                return head.clone();
            }
        }
        let inflation = (1.0 + 10.0 / independent.max(5.0)).sqrt();
        Arc::new(Head {
            knot: self.knot,
            sites,
            correlation: correlation.into(),
            mean_correlation,
            scatter,
            experts,
            inflation,
        })
    }

    /// How many independent examples `count` are worth. Errors overlap for about their own length, up to half a day.
    fn independent(&self, count: usize) -> f64 {
        let length = if self.knot.span > 0 { self.knot.span } else { self.knot.lead };
        let overlap = length.min(12 * HOUR / self.group.key.grid.step) as f64;
        count as f64 / (overlap / self.origins.stride()).max(1.0)
    }

    fn examples(&self, member: usize) -> Vec<Example<'a>> {
        let site = self.history.site(self.group.members[member].number);
        let Knot { lead, span } = self.knot;
        let usable = self.origins.recents(member).filter(|(_, recent)| recent.origin + lead <= self.origins.last_known);
        let as_of = |recent: &Recent| site.grid().span(recent.origin).end;
        let probes = usable.clone().step_by(7).map(|(_, recent)| site.forecast(recent.origin + lead, as_of(recent)));
        let (informed, all) =
            probes.fold((0.0, 0.0), |(some, all), probe| (some + f64::from(probe.is_some()), all + 1.0));
        let is_informed = informed >= INFORMED_SHARE * all;

        let example = |(origin, recent): (usize, &'a Recent)| {
            let (target, as_of) = (recent.origin + lead, as_of(recent));
            let outcome = site.available(target)?.mw;
            if span == 0 {
                let forecast = if is_informed { Some(site.forecast(target, as_of)?) } else { None };
                let (start, ahead) =
                    (Start::origin(recent, is_informed), Ahead::new(site, recent, target, forecast, as_of));
                return (!ahead.is_dark(site)).then_some(Example {
                    origin,
                    recent,
                    start,
                    ahead,
                    outcome,
                    level: ahead.reference,
                });
            }
            let subject = Subject { group: self.group, member, site, as_of };
            let outcome = outcome - site.available(target - span)?.mw;
            let (to, from) = (subject.centre(recent, target)?, subject.centre(recent, target - span)?);
            let start = Start::predicted(&from.ahead, from.mean);
            let is_dark = to.ahead.is_dark(site) && from.ahead.is_dark(site);
            (!is_dark).then_some(Example { origin, recent, start, ahead: to.ahead, outcome, level: to.mean })
        };
        let mut examples = Vec::with_capacity(self.origins.len());
        examples.extend(usable.filter_map(example));
        examples
    }

    /// The mean of an example's outcome.
    fn mean(&self, example: &Example, level: f64) -> f64 {
        if self.knot.span == 0 { level } else { level - example.start.level }
    }

    /// The predicted value at the target, under a site's fit.
    fn level(&self, member: usize, mean: Option<&LinearFit>, example: &Example) -> f64 {
        let Some(mean) = mean else { return if self.knot.span == 0 { example.ahead.reference } else { example.level } };
        let member = &self.group.members[member];
        let (low, high) = member.limits(self.history.site(member.number), example.recent.value);
        let error = mean.at(&example.ahead.mean_inputs(example.recent, member.size_mw));
        (example.ahead.reference + error).max(low).min(high)
    }

    fn fit_site(&self, member: usize, examples: &mut [Example]) -> Option<SiteFit> {
        let (size_mw, site) =
            (self.group.members[member].size_mw, self.history.site(self.group.members[member].number));
        let mut training: Vec<_> =
            examples.iter_mut().filter(|example| !self.origins.is_held_out(example.origin)).collect();
        if training.len() < FEWEST_EXAMPLES {
            return None;
        }
        let is_informed = 2 * training.iter().filter(|example| example.ahead.is_informed).count() > training.len();
        let blind_error = |example: &&mut Example| {
            example.outcome - example.ahead.stand_in(site, example.recent, example.recent.origin + self.knot.lead)
        };
        let blind_mw = root_mean_square(training.iter().step_by(5).map(blind_error));
        let residual = |example: &Example| example.outcome - self.mean(example, example.level);
        if training.iter().all(|example| residual(example).abs() <= NEGLIGIBLE * size_mw) {
            return Some(SiteFit { is_informed, mean: None, spread: None, gain_mw: 0.0, typical_mw: 0.0, blind_mw });
        }

        let mean = (self.knot.span == 0).then(|| self.fit_mean(&training, size_mw));
        let mut inputs = Rows::new(SPREAD_INPUTS);
        for example in &mut training {
            example.level = self.level(member, mean.as_ref(), example);
            inputs.push(&spread_inputs(example.recent, &example.start, &example.ahead, example.level, size_mw));
        }
        let sizes: Vec<f64> = training.iter().map(|example| residual(example).abs() / size_mw + NEGLIGIBLE).collect();
        let spread = LinearFit::log_spread(&inputs, &sizes, 5.0 / self.independent(sizes.len()));
        let standardised = inputs.iter().zip(&sizes).map(|(inputs, size)| (size / spread.at(inputs).exp()).min(15.0));
        let gain_mw = size_mw * root_mean_square(standardised);
        let typical_mw = size_mw * root_mean_square(sizes.iter().copied());
        Some(SiteFit { is_informed, mean, spread: Some(spread), gain_mw, typical_mw, blind_mw })
    }

    fn fit_mean(&self, training: &[&mut Example], size_mw: f64) -> LinearFit {
        let mut inputs = Rows::new(MEAN_INPUTS);
        training.iter().for_each(|example| inputs.push(&example.ahead.mean_inputs(example.recent, size_mw)));
        let outcomes: Vec<f64> = training.iter().map(|example| example.outcome - example.ahead.reference).collect();
        let halves: Vec<bool> = training.iter().map(|example| self.origins.half(example.origin)).collect();
        // Busy spells count for less, so that a few storms do not decide the fit. Activity says little of a day ahead.
        let activity = |example: &&mut Example| example.recent.activity(size_mw)[1];
        let usual = training.iter().map(activity).sum::<f64>() / training.len() as f64;
        let floor = usual * (0.3 + (self.knot.lead * self.group.key.grid.step) as f64 / HOUR as f64);
        let spreads: Vec<f64> = training.iter().map(|example| activity(example) + floor).collect();
        LinearFit::mean(
            Observations { inputs: &inputs, outcomes: &outcomes, spreads: &spreads, halves: &halves },
            FREE_MEAN_INPUTS,
        )
    }

    /// Adds a site's predictions and residuals to the group's.
    fn count<'e>(
        &self,
        member: usize,
        fit: Option<&SiteFit>,
        examples: impl Iterator<Item = &'e Example<'e>>,
        tally: &mut Tally,
    ) {
        let Some(fit) = fit.filter(|fit| fit.spread.is_some()) else { return };
        let size_mw = self.group.members[member].size_mw;
        for example in examples {
            let Example { origin, recent, start, ahead, .. } = example;
            let level = self.level(member, fit.mean.as_ref(), example);
            let deviation = fit.deviation(&spread_inputs(recent, start, ahead, level, size_mw), size_mw);
            let residual = example.outcome - self.mean(example, level);
            let context = Context::new(recent, start, ahead, level, size_mw);
            tally.totals[*origin].add(&Prediction { deviation, context, ..Prediction::default() });
            tally.residuals[*origin] += residual;
            tally.standardised[origin * self.group.members.len() + member] = (residual / deviation).clamp(-8.0, 8.0);
        }
    }

    fn standardise(&self, tally: &Tally, correlation: f64) -> Standardised {
        let [mut training, mut held_out] = [(); 2].map(|()| Examples::new(TOTAL_INPUTS));
        let (mut held_out_log_scale, mut widest) = (0.0, 0.0f64);
        for (origin, totals) in tally.totals.iter().enumerate().filter(|(_, totals)| !totals.is_empty()) {
            let deviation = totals.deviation(correlation);
            let inputs = totals.inputs(deviation, self.group.key.grid, self.origins.index(origin) + self.knot.lead);
            widest = widest.max(deviation / totals.size_mw());
            if self.origins.is_held_out(origin) {
                held_out.push(&inputs, tally.residuals[origin] / deviation);
                held_out_log_scale += deviation.ln();
            } else {
                training.push(&inputs, tally.residuals[origin] / deviation);
            }
        }
        let is_worth_fitting = training.len() >= 2 * FEWEST_EXAMPLES && widest > 30.0 * NEGLIGIBLE;
        Standardised { training, held_out, held_out_log_scale, is_worth_fitting }
    }
}

/// The first stage's results at each origin.
struct Tally {
    totals: Vec<Totals>,
    residuals: Vec<f64>,
    /// For each origin, each member's residual over its deviation, or zero.
    standardised: Vec<f64>,
}

impl Tally {
    fn new(origins: usize, members: usize) -> Self {
        let totals = vec![Totals::default(); origins];
        Self { totals, residuals: vec![0.0; origins], standardised: vec![0.0; origins * members] }
    }
}

/// The second stage's examples.
struct Standardised {
    training: Examples,
    held_out: Examples,
    held_out_log_scale: f64,
    is_worth_fitting: bool,
}

impl Standardised {
    /// The mean negative log-likelihood of the held-out totals in MW, which is comparable between heads.
    fn loss(&self, experts: Option<&Experts>) -> Option<f64> {
        let experts = experts.filter(|_| !self.held_out.is_empty())?;
        Some(experts.loss(&self.held_out) + self.held_out_log_scale / self.held_out.len() as f64)
    }
}

fn root_mean_square(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value * value, count + 1.0));
    (sum / f64::max(count, 1.0)).sqrt()
}
