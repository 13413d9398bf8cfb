//! The uncertainty service's answers once caps are set. Through them, any policy poses Lei's correction (22).

use headroom_grid::Horizon;

use crate::policy::cap_reliefs::weighs_any;
use crate::policy::multiple::Multiple;
use crate::problem::spread_mw;
use crate::{
    CapPoint, CapQuery, CappedSum, FarmSurrogate, LossQuery, Losses, Measure, QuantileQuery, Schedule, SiteOutlook,
    SumSurrogate, Tail, Target, Unavailable, Uncertainty,
};

/// The most sums that the service takes in one call.
const MOST_SUMS: usize = 1_000;
/// A farm of unknown capacity is taken never to pass this many deviations over its mean.
const UNREACHED_DEVIATIONS: f64 = 20.0;

/// Answers for the output of capped farms where the service would for the power available.
pub(crate) struct Capped<'a> {
    inner: &'a mut dyn Uncertainty,
    /// The window, the farms and their caps.
    setting: CapQuery,
    surrogates: Vec<FarmSurrogate>,
    /// Without it a quantile is only the rough, Gaussian one.
    compensates: bool,
    unreached_mw: Vec<Vec<f64>>,
}

impl<'a> Capped<'a> {
    /// `caps_mw` holds farms with their caps in the horizon's first period, which may be infinite.
    pub(crate) fn new(
        inner: &'a mut dyn Uncertainty,
        horizon: Horizon,
        caps_mw: &[(usize, f64)],
        compensates: bool,
    ) -> Result<Self, Unavailable> {
        let (farms, caps_mw) = caps_mw.iter().copied().unzip();
        let setting = CapQuery { start: horizon.start, duration: horizon.step, farms, caps_mw, sums: Vec::new() };
        let surrogates = inner.cap_surrogates(&setting)?.farms;
        Ok(Self { inner, setting, surrogates, compensates, unreached_mw: Vec::new() })
    }

    /// Each farm that has a cap, with its moments under it and without it.
    fn farms(&self) -> impl Iterator<Item = (usize, CapPoint, CapPoint)> {
        let farms = self.setting.farms.iter().zip(&self.surrogates);
        farms.map(|(&s, farm)| (s, farm.curve[0], farm.curve[1])).filter(|(_, capped, _)| capped.cap_mw.is_finite())
    }

    /// Writes the caps into a schedule. Later periods get theirs when they come to bind.
    pub(crate) fn publish(&self, system: &headroom_grid::System, schedule: &mut Schedule) {
        for (s, capped, _) in self.farms() {
            let part = &mut schedule.sites[s];
            let open_mw = |(expected_mw, unreached_mw): (&f64, &f64)| {
                system.sites[s].capacity_mw.unwrap_or(*unreached_mw).max(*expected_mw).max(0.0)
            };
            part.cap_mw = part.expected_mw.iter().zip(&self.unreached_mw[s]).map(open_mw).collect();
            part.cap_mw[0] = capped.cap_mw;
        }
    }

    fn is_capped(&self, target: &Target) -> bool {
        let CapQuery { start, duration, farms, .. } = &self.setting;
        (target.measure, target.start, target.duration) == (Measure::Output, *start, *duration)
            && weighs_any(&target.weights, farms)
    }

    /// A ramp out of the capped period is greater by what the caps held back, on average.
    fn released_mw(&self, target: &Target) -> f64 {
        let Measure::Ramp(span) = target.measure else { return 0.0 };
        if target.start.duration_since(self.setting.start) != span {
            return 0.0;
        }
        self.farms().map(|(s, capped, free)| target.weights[s] * (free.mean_mw - capped.mean_mw)).sum()
    }

    fn capped_losses(&mut self, queries: &[&LossQuery]) -> Result<Vec<Losses>, Unavailable> {
        if queries.iter().any(|query| query.tail != Tail::Above) {
            return Err(Unavailable("only the upper tail of a capped sum can be asked for".into()));
        }
        let sum = |query: &&LossQuery| CappedSum {
            weights: query.target.weights.clone(),
            thresholds_mw: query.thresholds_mw.clone(),
            levels: query.levels.clone(),
        };
        let mut losses = Vec::with_capacity(queries.len());
        for batch in queries.chunks(MOST_SUMS) {
            let asked = CapQuery { sums: batch.iter().map(sum).collect(), ..self.setting.clone() };
            let answers = batch.iter().zip(self.inner.cap_surrogates(&asked)?.sums);
            losses
                .extend(answers.map(|(query, sum)| if self.compensates { sum.losses } else { self.rough(query, sum) }));
        }
        Ok(losses)
    }

    /// The quantiles of a Gaussian with the capped moments (Lei et al., 7).
    fn rough(&self, query: &LossQuery, SumSurrogate { rest_loadings_mw, mut losses, .. }: SumSurrogate) -> Losses {
        let weights: Vec<f64> = self.setting.farms.iter().map(|&s| query.target.weights[s]).collect();
        let spread_mw = spread_mw(&self.surrogates, &weights, &rest_loadings_mw, 0);
        for (point, level) in losses.points[query.thresholds_mw.len()..].iter_mut().zip(&query.levels) {
            point.threshold_mw =
                losses.mean_mw + Multiple::Gaussian.assumed(1.0 - level).unwrap_or_default() * spread_mw;
        }
        losses
    }
}

impl Uncertainty for Capped<'_> {
    fn outlook(&mut self, horizon: &Horizon, forecast_only: bool) -> Result<Vec<SiteOutlook>, Unavailable> {
        let mut outlook = self.inner.outlook(horizon, forecast_only)?;
        let unreached_mw = |site: &SiteOutlook| {
            site.expected_mw.iter().zip(&site.deviation_mw).map(|(mw, sd)| mw + UNREACHED_DEVIATIONS * sd).collect()
        };
        self.unreached_mw = outlook.iter().map(unreached_mw).collect();
        for (s, capped, _) in self.farms().filter(|_| !forecast_only) {
            (outlook[s].expected_mw[0], outlook[s].deviation_mw[0]) = (capped.mean_mw, capped.deviation_mw);
        }
        Ok(outlook)
    }

    /// Quantiles serve only the fans, which show the power available.
    fn quantiles(&mut self, queries: &[QuantileQuery]) -> Result<Vec<Vec<f64>>, Unavailable> {
        self.inner.quantiles(queries)
    }

    fn losses(&mut self, queries: &[LossQuery]) -> Result<Vec<Losses>, Unavailable> {
        let (capped, others): (Vec<&LossQuery>, Vec<_>) =
            queries.iter().partition(|query| self.is_capped(&query.target));
        let unreleased = |query: &&LossQuery| {
            let released_mw = self.released_mw(&query.target);
            LossQuery {
                thresholds_mw: query.thresholds_mw.iter().map(|mw| mw - released_mw).collect(),
                ..(*query).clone()
            }
        };
        let others: Vec<LossQuery> = others.iter().map(unreleased).collect();
        let mut others = self.inner.losses(&others)?.into_iter();
        let mut capped = self.capped_losses(&capped)?.into_iter();
        let answer = |query: &LossQuery| {
            let mut losses = if self.is_capped(&query.target) { capped.next() } else { others.next() }?;
            let released_mw = self.released_mw(&query.target);
            losses.mean_mw += released_mw;
            losses.points.iter_mut().for_each(|point| point.threshold_mw += released_mw);
            Some(losses)
        };
        Ok(queries.iter().filter_map(answer).collect())
    }

    /// A cap scales a farm's deviation, and is taken to leave its correlations.
    fn covariances(&mut self, horizon: &Horizon) -> Result<Vec<Vec<f64>>, Unavailable> {
        let mut matrices = self.inner.covariances(horizon)?;
        let (first, count) = (matrices[0].as_mut_slice(), self.unreached_mw.len());
        for (s, capped, free) in self.farms().filter(|(.., free)| free.deviation_mw > 0.0) {
            for other in 0..count {
                first[s * count + other] *= capped.deviation_mw / free.deviation_mw;
                first[other * count + s] *= capped.deviation_mw / free.deviation_mw;
            }
        }
        Ok(matrices)
    }

    /// Each past outcome loses what the caps would have held back at that same past time.
    fn history(&mut self, targets: &[Target]) -> Result<Vec<Vec<f64>>, Unavailable> {
        let Some(capped) = targets.iter().find(|target| self.is_capped(target)) else {
            return self.inner.history(targets);
        };
        let alone = |(s, ..): (usize, _, _)| Target {
            weights: (0..capped.weights.len()).map(|other| f64::from(other == s)).collect(),
            ..capped.clone()
        };
        let asked: Vec<Target> = targets.iter().cloned().chain(self.farms().map(alone)).collect();
        let mut outcomes = self.inner.history(&asked)?;
        let by_farm = outcomes.split_off(targets.len());
        for (target, outcomes_mw) in targets.iter().zip(&mut outcomes).filter(|(target, _)| self.is_capped(target)) {
            for ((s, capped, _), available_mw) in self.farms().zip(&by_farm) {
                let held_back_mw = available_mw.iter().map(|mw| (mw - capped.cap_mw).max(0.0));
                outcomes_mw.iter_mut().zip(held_back_mw).for_each(|(mw, held_mw)| *mw -= target.weights[s] * held_mw);
            }
        }
        Ok(outcomes)
    }

    fn model_version(&self) -> Option<u64> {
        self.inner.model_version()
    }
}
