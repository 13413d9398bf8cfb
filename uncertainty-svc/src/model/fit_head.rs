//! Fits both stages of one head.

use std::sync::Arc;

use headroom_stats::{Correlation, Distribution, Examples, Experts, FarTail, Mixture, Rows};

use super::fit::Origins;
use super::fit_site::{FEWEST_EXAMPLES, Rehearsal};
use super::group::{Group, Head, TOTAL_INPUTS, Totals, is_negligible};
use super::knots::Knot;
use super::prior;
use super::site::{Prediction, SiteFit};
use crate::history::History;
use crate::time::HOUR;

/// The numbers of components that the held-out days choose from.
const COMPONENT_COUNTS: [usize; 3] = [2, 4, 6];
/// About the most examples that a far tail is fitted to.
const TAIL_EXAMPLES: usize = 12_000;

/// The fit of one knot of one group.
pub(super) struct HeadFit<'a> {
    pub(super) history: &'a History,
    /// For a ramp, its heads for values are already fitted.
    pub(super) group: &'a Group,
    pub(super) origins: &'a Origins,
    pub(super) knot: Knot,
}

impl HeadFit<'_> {
    /// Fits the head, or keeps the `incumbent` if that scores better on the held-out days, which neither has seen.
    pub(super) fn run(&self, incumbent: Option<&Arc<Head>>, is_warm: bool) -> Arc<Head> {
        let members = self.group.members.len();
        let (mut sites, mut tally) = (Vec::with_capacity(members), Tally::new(self.origins.len(), members));
        let mut rival = incumbent.map(|head| (head, Tally::new(self.origins.len(), members)));
        for member in 0..members {
            let mut rehearsal = Rehearsal::new(self, member);
            sites.push(rehearsal.fit().map(|(fit, assessment)| {
                tally.add(member, rehearsal.residuals(&fit, &assessment));
                fit
            }));
            if let Some((head, tally)) = &mut rival
                && let Some(fit) = &head.sites[member]
            {
                rehearsal.keep_held_out();
                tally.add(member, rehearsal.residuals(fit, &rehearsal.assess(fit.mean.as_ref())));
            }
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
            far_tail: experts.as_ref().map(|experts| totals.far_tail(experts, independent)),
            experts,
            inflation,
        })
    }

    /// How many independent examples `count` are worth. Errors overlap for about their own length, up to half a day.
    pub(super) fn independent(&self, count: usize) -> f64 {
        let length = if self.knot.span > 0 { self.knot.span } else { self.knot.lead };
        let overlap = length.min(12 * HOUR / self.group.key.grid.step) as f64;
        count as f64 / (overlap / self.origins.stride()).max(1.0)
    }

    fn standardise(&self, tally: &Tally, correlation: f64) -> Standardised {
        let [mut training, mut held_out] = [(); 2].map(|()| Examples::new(TOTAL_INPUTS));
        let (mut held_out_log_scale, mut matters) = (0.0, false);
        for (origin, totals) in tally.totals.iter().enumerate().filter(|(_, totals)| !totals.is_empty()) {
            let deviation = totals.deviation(correlation);
            let inputs = totals.inputs(deviation, self.group.key.grid, self.origins.index(origin) + self.knot.lead);
            matters |= !is_negligible(deviation, totals.size_mw());
            if self.origins.is_held_out(origin) {
                held_out.push(&inputs, tally.residuals[origin] / deviation);
                held_out_log_scale += deviation.ln();
            } else {
                training.push(&inputs, tally.residuals[origin] / deviation);
            }
        }
        let is_worth_fitting = training.len() >= 2 * FEWEST_EXAMPLES && matters;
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

    fn add(&mut self, member: usize, residuals: impl Iterator<Item = (usize, Prediction, f64)>) {
        let members = self.standardised.len() / self.totals.len().max(1);
        for (origin, prediction, residual) in residuals {
            self.totals[origin].add(&prediction);
            self.residuals[origin] += residual;
            self.standardised[origin * members + member] = (residual / prediction.deviation).clamp(-8.0, 8.0);
        }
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
    /// From the outcomes beyond the experts' 2% quantiles, each measured in its own distance from 20% to 2%.
    fn far_tail(&self, experts: &Experts, independent: f64) -> FarTail {
        let (stride, mut excesses) = (self.training.len() / TAIL_EXAMPLES + 1, [Vec::new(), Vec::new()]);
        for (inputs, outcome) in self.training.iter().chain(self.held_out.iter()).step_by(stride) {
            let predicted = experts.predict(inputs);
            let rank = predicted.cdf(outcome);
            if rank.min(1.0 - rank) < FarTail::THRESHOLD {
                let levels = [0.2, FarTail::THRESHOLD].map(|risk| if rank < 0.5 { risk } else { 1.0 - risk });
                let quantiles = predicted.quantiles(&levels);
                excesses[usize::from(rank > 0.5)].push((outcome - quantiles[1]) / (quantiles[1] - quantiles[0]));
            }
        }
        let [lower, upper] = excesses;
        FarTail::fit(lower, upper, (independent * stride as f64 / self.training.len() as f64).min(1.0))
    }

    /// The mean negative log-likelihood of the held-out totals in MW, which is comparable between heads.
    fn loss(&self, experts: Option<&Experts>) -> Option<f64> {
        let experts = experts.filter(|_| !self.held_out.is_empty())?;
        Some(experts.loss(&self.held_out) + self.held_out_log_scale / self.held_out.len() as f64)
    }
}
