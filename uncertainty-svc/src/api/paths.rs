//! Checks and answers the requests that draw paths.

use headroom_proto::v1;
use headroom_proto::{FieldError, required};
use tonic::Status;

use super::admission::Cost;
use super::fields::{self, at_most, within};
use super::questions::{self, MOST_POINTS, Scope};
use crate::history::History;
use crate::model::LAGS;
use crate::samples::{FEWEST_PATHS, Paths};
use crate::time::{HOUR, Span};
use crate::view::{Caveats, Kind, View};

const MOST_PATHS: usize = 20_000;
const MOST_VALUES: usize = 4_000_000;
const MOST_QUERIES: usize = 100;
/// Of the paths behind horizon risks, which are not sent.
const MOST_DRAWS: usize = 20_000_000;

/// A checked `PathSampling`.
pub(super) struct Sampling {
    periods: Vec<Span>,
    count: usize,
    seed: u64,
}

impl Sampling {
    fn new(sampling: Option<v1::PathSampling>, scope: &Scope) -> Result<Self, Status> {
        let v1::PathSampling { start, step, periods, count, seed } = required("sampling", sampling)?;
        if count == 0 {
            return Err(FieldError::new("sampling.count", "must be at least 1").into());
        }
        at_most("sampling.count", count as usize, MOST_PATHS)?;
        Ok(Self { periods: questions::periods(start, step, periods, scope)?, count: count as usize, seed })
    }

    /// The paths of each of the scope's sites.
    pub(super) fn of_sites(sampling: Option<v1::PathSampling>, scope: &Scope) -> Result<Self, Status> {
        let sampling = Self::new(sampling, scope)?;
        at_most("paths times periods times sites", sampling.draws() * scope.sites.len(), MOST_VALUES).map(|()| sampling)
    }

    fn draws(&self) -> usize {
        self.count.max(FEWEST_PATHS) * self.periods.len()
    }

    fn paths(&self) -> Paths<'_> {
        Paths { periods: &self.periods, count: self.count, seed: self.seed }
    }

    /// Of holding this many numbers. The first such query also rehearses each group's past.
    fn cost(&self, history: &History, numbers: usize) -> Cost {
        Cost::of(numbers).always_large().predicting(history, self.periods.iter().map(|&period| (Kind::Output, period)))
    }

    pub(super) fn cost_of_sites(&self, history: &History, scope: &Scope) -> Cost {
        self.cost(history, (self.draws() + scope.sites.len()) * scope.sites.len())
    }

    pub(super) fn trajectories(&self, view: &mut View, scope: &Scope) -> Result<v1::GetTrajectoriesResponse, Status> {
        let (periods, mut caveats) = (self.periods.len(), Caveats::default());
        let mut sites = vec![v1::SiteTrajectories { values_mw: vec![0.0; self.count * periods] }; scope.sites.len()];
        let sums: Vec<_> = scope.sites.iter().map(|&site| vec![(site, 1.0)]).collect();
        self.paths().draw(view, scope.model, &sums, |period, joint, values| {
            scope.sites.iter().for_each(|&site| caveats |= joint.caveats(site));
            for (site, values) in sites.iter_mut().zip(values) {
                site.values_mw[period..].iter_mut().step_by(periods).zip(values).for_each(|(slot, mw)| *slot = mw);
            }
        })?;
        Ok(v1::GetTrajectoriesResponse { model_version: view.version.number, sites, caveats: Some(caveats.into()) })
    }
}

/// A checked `GetHorizonRisksRequest`.
pub(super) struct Risks {
    sampling: Sampling,
    queries: Vec<Question>,
}

struct Question {
    weights: Vec<(usize, f64)>,
    is_above: bool,
    asked: v1::HorizonQuery,
}

impl Question {
    fn new(asked: v1::HorizonQuery, periods: usize, scope: &Scope) -> Result<Self, Status> {
        if ![1, periods].contains(&asked.thresholds_mw.len()) {
            let cause =
                format!("has {} entries, not one or one for each of {periods} periods", asked.thresholds_mw.len());
            return Err(FieldError::new("thresholds_mw", cause).into());
        }
        at_most("energies_mwh or levels", asked.energies_mwh.len().max(asked.levels.len()), MOST_POINTS)?;
        fields::numbers("thresholds_mw", &asked.thresholds_mw)?;
        fields::numbers("energies_mwh", &asked.energies_mwh)?;
        fields::levels(&asked.levels)?;
        Ok(Self { weights: scope.weights(&asked.weights)?, is_above: questions::is_above(asked.tail())?, asked })
    }

    /// The sum is drawn as one series, so that its own calibration holds in each period.
    fn answer(&self, sampling: &Sampling, view: &mut View, scope: &Scope) -> Result<v1::HorizonRisk, Status> {
        let (count, hours) = (sampling.count as f64, sampling.periods[0].length() as f64 / HOUR as f64);
        let (mut energies_mwh, mut periods_beyond) = (vec![0.0; sampling.count], 0.0);
        sampling.paths().draw(view, scope.model, std::slice::from_ref(&self.weights), |period, _, values| {
            let threshold_mw = self.asked.thresholds_mw[period % self.asked.thresholds_mw.len()];
            for (energy_mwh, mw) in energies_mwh.iter_mut().zip(&values[0]) {
                let beyond_mw = if self.is_above { mw - threshold_mw } else { threshold_mw - mw }.max(0.0);
                *energy_mwh += hours * beyond_mw;
                periods_beyond += f64::from(beyond_mw > 0.0);
            }
        })?;
        energies_mwh.sort_by(f64::total_cmp);
        let chance_over = |mwh: &f64| (count - energies_mwh.partition_point(|energy| energy <= mwh) as f64) / count;
        let quantile = |level: &f64| energies_mwh[((level * count).ceil() as usize).clamp(1, sampling.count) - 1];
        Ok(v1::HorizonRisk {
            probability: chance_over(&0.0),
            expected_hours: hours * periods_beyond / count,
            expected_mwh: energies_mwh.iter().sum::<f64>() / count,
            energy_probabilities: self.asked.energies_mwh.iter().map(chance_over).collect(),
            energy_quantiles_mwh: self.asked.levels.iter().map(quantile).collect(),
        })
    }
}

impl Risks {
    pub(super) fn new(request: v1::GetHorizonRisksRequest, scope: &Scope) -> Result<Self, Status> {
        let sampling = Sampling::new(request.sampling, scope)?;
        at_most("queries", request.queries.len(), MOST_QUERIES)?;
        at_most("paths times periods times queries", sampling.draws() * request.queries.len(), MOST_DRAWS)?;
        let check = |(index, query)| {
            Question::new(query, sampling.periods.len(), scope).map_err(|status| within("queries", index, status))
        };
        let queries = request.queries.into_iter().enumerate().map(check).collect::<Result<_, _>>()?;
        Ok(Self { sampling, queries })
    }

    pub(super) fn cost(&self, history: &History) -> Cost {
        self.sampling.cost(history, self.sampling.count * LAGS[LAGS.len() - 1])
    }

    pub(super) fn answer(&self, view: &mut View, scope: &Scope) -> Result<v1::GetHorizonRisksResponse, Status> {
        let risks =
            self.queries.iter().map(|query| query.answer(&self.sampling, view, scope)).collect::<Result<_, _>>()?;
        Ok(v1::GetHorizonRisksResponse { model_version: view.version.number, risks })
    }
}
