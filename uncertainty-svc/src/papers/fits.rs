//! Fits the papers' models.

use std::sync::{Arc, LazyLock};

use headroom_stats::{
    Distribution, EmSettings, Empirical, JointMixture, Mixture, Nataf, Rows, ScaledBeta, StatsError, StudentT,
};
use nalgebra::{DMatrix, DVector};
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rayon::{ThreadPool, ThreadPoolBuilder};
use tonic::Status;

use super::shelf::Remembering;
use super::table::Layout;
use super::{Baseline, Paper};
use crate::history::History;
use crate::model::Version;

const FEWEST_ROWS: usize = 50;
/// A table holds about this many values.
const TABLE_VALUES: usize = 240_000;
/// EM's work grows with the square of this.
const MOST_VARIABLES: usize = 200;
/// Yang draws 100,000 (section IV). Fewer are drawn for many farms.
const NATAF_SAMPLES: usize = 100_000;

/// Where the fits of one version come from.
#[derive(Clone)]
pub(super) struct Fits {
    pub(super) history: Arc<History>,
    pub(super) version: Arc<Version>,
}

impl Fits {
    fn table(&self, layout: &Layout, variables: usize) -> Result<Rows, Status> {
        let rows = layout.table(&self.history, self.version.window, TABLE_VALUES / variables.min(40));
        if rows.len() < FEWEST_ROWS {
            return Err(unfit(format!("only {} past moments have an actual of every farm", rows.len())));
        }
        Ok(rows)
    }

    /// Each series' outcomes less their forecasts, or as they came.
    fn errors(&self, layout: &Layout, is_net_of_forecast: bool) -> Result<Rows, Status> {
        let mut errors = Rows::new(layout.series.len());
        for row in self.table(layout, layout.series.len())?.iter() {
            let (actuals, forecasts) = row.split_at(layout.half_width());
            let pairs = layout.outcomes(actuals).zip(layout.outcomes(forecasts));
            errors.push(
                &pairs.map(|(actual, forecast)| actual - f64::from(is_net_of_forecast) * forecast).collect::<Vec<_>>(),
            );
        }
        Ok(errors)
    }

    /// What a baseline is fitted to: errors for a value, and the ramps themselves for a ramp.
    fn samples(&self, layout: &Layout) -> Result<Arc<Rows>, Status> {
        self.version.shelf.samples.get(layout.clone(), || self.errors(layout, layout.lags.len() == 1).map(Arc::new))
    }

    /// The mixture before any conditioning. For a baseline it is the Gaussian with its samples' moments.
    pub(super) fn mixture(&self, paper: Paper, layout: &Layout) -> Result<Arc<JointMixture>, Status> {
        let fit = || match paper {
            Paper::Wang { components } => self.wang(layout, components),
            Paper::Yang { components, is_nataf } => {
                let errors = self.errors(layout, true)?;
                em(&if is_nataf { nataf_samples(&errors).map_err(unfit)? } else { errors }, EmSettings::new(components))
            }
            Paper::Baseline(_) => {
                let (mean, covariance) = self.samples(layout)?.moments();
                JointMixture::new(vec![headroom_stats::JointComponent { weight: 1.0, mean, covariance }]).map_err(unfit)
            }
        };
        self.version.shelf.mixtures.get((paper, layout.clone()), || fit().map(Arc::new))
    }

    /// One mixture over the periods' actuals and forecasts (31), mapped to ramps (34 to 37, 64).
    ///
    /// Its variables are each series' outcome, then the forecast steps that it will be conditioned on.
    fn wang(&self, layout: &Layout, components: usize) -> Result<JointMixture, Status> {
        let width = 2 * layout.half_width();
        // A ramp is small beside the levels that it is a difference of, so the ridge must be smaller than usual.
        let levels = em(&self.table(layout, width)?, EmSettings { ridge: 1e-6, ..EmSettings::new(components) })?;
        let image = |column: usize| {
            let unit: Vec<f64> = (0..width).map(|index| f64::from(index == column)).collect();
            let (actuals, forecasts) = unit.split_at(width / 2);
            DVector::from_vec(layout.outcomes(actuals).chain(layout.steps(forecasts)).collect())
        };
        let map = DMatrix::from_columns(&(0..width).map(image).collect::<Vec<_>>());
        levels.affine(&map, &DVector::zeros(map.nrows())).map_err(unfit)
    }

    /// A baseline for one weighted sum of the series.
    pub(super) fn baseline(
        &self,
        baseline: Baseline,
        layout: &Layout,
        weights: &[f64],
    ) -> Result<Arc<dyn Distribution>, Status> {
        let fit = || {
            let sums = self.samples(layout)?.project(weights);
            let fitted: Arc<dyn Distribution> = match baseline {
                Baseline::Beta => Arc::new(Remembering::new(ScaledBeta::fit(&sums).map_err(unfit)?)),
                Baseline::StudentT => Arc::new(Remembering::new(StudentT::fit(&sums).map_err(unfit)?)),
                Baseline::Histogram => Arc::new(Empirical::new(sums).map_err(unfit)?),
                Baseline::Gaussian => {
                    let data = Empirical::new(sums).map_err(unfit)?;
                    Arc::new(Mixture::gaussian(data.mean(), data.variance().sqrt()))
                }
            };
            Ok(fitted)
        };
        let bits = weights.iter().map(|weight| weight.to_bits()).collect();
        self.version.shelf.baselines.get((Paper::Baseline(baseline), layout.clone(), bits), fit)
    }
}

fn em(rows: &Rows, settings: EmSettings) -> Result<JointMixture, Status> {
    if rows.width() > MOST_VARIABLES {
        return Err(unfit(format!(
            "it needs a mixture of {} variables, and the limit is {MOST_VARIABLES}",
            rows.width()
        )));
    }
    // A worker that waited inside rayon could take up a query for this very fit, and so wait for itself.
    static POOL: LazyLock<ThreadPool> = LazyLock::new(|| ThreadPoolBuilder::new().build().expect("threads can start"));
    let fit = std::thread::scope(|scope| scope.spawn(|| POOL.install(|| JointMixture::fit(rows, settings))).join());
    Ok(fit.map_err(|_| unfit("the fit panicked"))?.map_err(unfit)?.mixture)
}

/// Samples with the errors' marginal histograms and correlations, and nothing else of their dependence.
fn nataf_samples(errors: &Rows) -> Result<Rows, StatsError> {
    let farms = errors.width();
    let marginals = (0..farms).map(|farm| Empirical::new(errors.iter().map(|row| row[farm]).collect()));
    let covariance = errors.moments().1;
    let correlation = DMatrix::from_fn(farms, farms, |i, j| {
        if i == j { 1.0 } else { covariance[(i, j)] / (covariance[(i, i)] * covariance[(j, j)]).sqrt().max(1e-12) }
    });
    let nataf = Nataf::new(marginals.collect::<Result<_, _>>()?, &correlation)?;
    Ok(nataf.sample(NATAF_SAMPLES / (farms / 4).clamp(1, 10), &mut Xoshiro256PlusPlus::seed_from_u64(0)))
}

pub(super) fn unfit(cause: impl std::fmt::Display) -> Status {
    Status::failed_precondition(format!("scope.model: this model cannot be fitted: {cause}"))
}
