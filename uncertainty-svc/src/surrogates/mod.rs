//! Gaussian-process surrogates of what wind caps do to chance constraints (Lei et al., section III).
//!
//! Lei trains them once, on history. Here they are trained on draws from the distribution that the model gives a
//! window, and kept with the view, so they follow every new forecast, measurement and model version.

mod capped;
mod farm;
mod sum;

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use headroom_stats::{Design, Kernel, Rows, StatsError, normal, space_filling};
use nalgebra::DMatrix;
use tonic::Status;

use self::farm::Farm;
pub(crate) use self::farm::Moments;
pub(crate) use self::sum::Sum;
use crate::papers::{Memo, Model};
use crate::time::Span;
use crate::view::{Joint, Kind, View};

pub(crate) const MOST_FARMS: usize = 16;
const DRAWS: usize = 4096;
const MOST_KEPT: usize = 16;
/// The design is stretched by this much and clipped, which puts some of its points where a farm has no cap.
const DESIGN_REACH: f64 = 1.15;

/// A view's surrogates, by model, window and farms.
#[derive(Default)]
pub(crate) struct Kept(HashMap<(Model, Span, Vec<usize>), Arc<Farms>>);

/// What depends only on the number of farms.
struct Plan {
    /// Evenly spread normal scores: a row for each draw, and a column for each farm and one for the other sites.
    scores: DMatrix<f64>,
    /// Each farm's slack at each training point. Lei's Algorithm 2 raises all caps together, which cannot tell their
    /// effects apart.
    design: Design,
}

impl Plan {
    fn of(farms: usize) -> &'static Self {
        static PLANS: [OnceLock<Plan>; MOST_FARMS] = [const { OnceLock::new() }; MOST_FARMS];
        PLANS[farms - 1].get_or_init(|| {
            let levels = space_filling(farms + 1, DRAWS);
            let scores = DMatrix::from_fn(DRAWS, farms + 1, |draw, axis| normal::quantile(levels.row(draw)[axis]));
            let mut points = Rows::new(farms);
            points.push(&vec![1.0; farms]);
            for point in space_filling(farms, 15 + 12 * farms).iter() {
                points.push(&point.iter().map(|slack| (DESIGN_REACH * slack).min(1.0)).collect::<Vec<_>>());
            }
            let design = Design::new(Kernel::SquaredExponential, points).expect("the points lie in the unit cube");
            Self { scores, design }
        })
    }
}

/// The farms that may be capped in one window.
pub(crate) struct Farms {
    joint: Arc<dyn Joint>,
    plan: &'static Plan,
    each: Vec<Farm>,
    /// The Cholesky factor of their correlations. Lei takes them as independent.
    factor: DMatrix<f64>,
    /// Each farm's cap and moments at each training point.
    training: Vec<Vec<Moments>>,
    /// The training points again, as each cap's depth under the farm's highest, over the range of its caps.
    linear: Design,
    /// The training values of the sums asked about so far. One solve asks about the same few several times.
    compensations: Memo<Vec<u64>, Arc<[Vec<f64>]>, 256>,
}

impl Farms {
    /// The surrogates of from one to [`MOST_FARMS`] sites, trained when first asked for.
    pub(crate) fn of(view: &mut View, model: Model, window: Span, sites: &[usize]) -> Result<Arc<Self>, Status> {
        let key = (model, window, sites.to_vec());
        if let Some(farms) = view.surrogates.0.get(&key) {
            return Ok(farms.clone());
        }
        let farms = Arc::new(Self::train(model.joint(view, Kind::Output, window)?, sites)?);
        if view.surrogates.0.len() == MOST_KEPT {
            view.surrogates.0.clear();
        }
        Ok(view.surrogates.0.entry(key).or_insert(farms).clone())
    }

    fn train(joint: Arc<dyn Joint>, sites: &[usize]) -> Result<Self, Status> {
        let (count, plan) = (sites.len(), Plan::of(sites.len()));
        let deviations_mw: Vec<f64> = sites.iter().map(|&site| deviation_mw(joint.as_ref(), site)).collect();
        // Farms that move as one have no Cholesky factor until they are let apart a little.
        let correlation = |a: usize, b: usize| match a == b {
            true => 1.0,
            false => (1.0 - 1e-6) * joint.covariance(sites[a], sites[b]) / (deviations_mw[a] * deviations_mw[b]),
        };
        let factor = DMatrix::from_fn(count, count, correlation).cholesky();
        let factor = factor.ok_or_else(|| untrainable(StatsError::NotPositiveSemidefinite("their covariance")))?.l();
        let scores = plan.scores.columns(0, count) * factor.transpose();
        let farm = |(index, &site): (usize, &usize)| {
            Farm::train(site, joint.sum(&[(site, 1.0)])?, scores.column(index).iter().copied()).map_err(untrainable)
        };
        let each: Vec<Farm> = sites.iter().enumerate().map(farm).collect::<Result<_, _>>()?;

        let at_slacks = |slacks: &[f64]| each.iter().zip(slacks).map(|(farm, &slack)| farm.at_slack(slack)).collect();
        let training: Vec<Vec<Moments>> = plan.design.points().iter().map(at_slacks).collect();
        let mut depths = Rows::new(count);
        for point in &training {
            depths.push(&each.iter().zip(point).map(|(farm, at)| farm.depth(at.cap_mw)).collect::<Vec<_>>());
        }
        let linear = Design::new(Kernel::Linear, depths).map_err(untrainable)?;
        Ok(Self { joint, plan, each, factor, training, linear, compensations: Memo::default() })
    }

    /// Each farm's piecewise-linear curve.
    pub(crate) fn curves(&self) -> Vec<Vec<Moments>> {
        self.each.iter().map(Farm::curve).collect()
    }

    /// Each farm's moments under its cap.
    pub(crate) fn moments_at(&self, caps_mw: &[f64]) -> Vec<Moments> {
        self.each.iter().zip(caps_mw).map(|(farm, &cap_mw)| farm.at_cap(cap_mw)).collect()
    }

    /// The same, each followed by its moments with no cap.
    pub(crate) fn points_at(&self, caps_mw: &[f64]) -> Vec<Vec<Moments>> {
        self.each.iter().zip(self.moments_at(caps_mw)).map(|(farm, capped)| vec![capped, farm.uncapped()]).collect()
    }

    pub(crate) fn loadings(&self, farm: usize) -> Vec<f64> {
        self.factor.row(farm).iter().copied().collect()
    }
}

/// Never zero, so that a certain site has a correlation of zero.
fn deviation_mw(joint: &dyn Joint, site: usize) -> f64 {
    joint.covariance(site, site).max(1e-12).sqrt()
}

fn untrainable(cause: StatsError) -> Status {
    Status::failed_precondition(format!("question.farms: no surrogate can be trained: {cause}"))
}
