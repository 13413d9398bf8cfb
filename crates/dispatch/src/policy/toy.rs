//! A whole policy in one file, run through the rolling loop with no change anywhere else.

use headroom_grid::{Bus, BusShare, CostCurve, Horizon, Quantity, Site, System, Unit};
use jiff::Timestamp;

use super::forecast::PointForecast;
use super::requirements::{empty_requirements, required};
use super::rule::{Margins, ReservePolicy, RiskTreatment, SolveContext, Traits};
use crate::problem::Problem;
use crate::{
    Ledger, LossPoint, LossQuery, Losses, QuantileQuery, Settings, SiteOutlook, Solver, Task, Unavailable, Uncertainty,
    check,
};

/// Holds 3 MW for each period that lies between the solve and the margin.
struct Widening;

impl ReservePolicy for Widening {
    fn traits(&self) -> Traits {
        Traits {
            risk: RiskTreatment::Rule,
            forecast: PointForecast::Persistence,
            decides_participation: false,
            assumes_gaussian_errors: false,
        }
    }

    fn margins(
        &self,
        problem: &Problem,
        context: SolveContext,
        _: &[SiteOutlook],
        _: &mut dyn Uncertainty,
    ) -> Result<Margins, Unavailable> {
        let mut requirements = empty_requirements(problem, context.stage, true, true);
        for requirement in &mut requirements {
            for t in 0..problem.horizon.periods {
                requirement.tiers[t] = required(problem, requirement, 3.0 * t as f64);
            }
        }
        Ok(Margins { requirements, absorbing_mw: Vec::new(), line_rule: None })
    }

    fn assumptions(&self, _: &Settings) -> Option<String> {
        None
    }
}

/// One site, at 200 MW for certain.
struct SteadyLoad;

impl Uncertainty for SteadyLoad {
    fn outlook(&mut self, horizon: &Horizon, _: bool) -> Result<Vec<SiteOutlook>, Unavailable> {
        Ok(vec![SiteOutlook { forecast_mw: vec![200.0; horizon.periods], ..SiteOutlook::default() }])
    }

    fn quantiles(&mut self, queries: &[QuantileQuery]) -> Result<Vec<Vec<f64>>, Unavailable> {
        Ok(queries.iter().map(|query| vec![200.0 * query.target.weights[0]; query.levels.len()]).collect())
    }

    fn losses(&mut self, queries: &[LossQuery]) -> Result<Vec<Losses>, Unavailable> {
        let answer = |query: &LossQuery| {
            let mean_mw = 200.0 * query.target.weights[0];
            let point = |threshold_mw: f64| LossPoint {
                threshold_mw,
                expected_mw: (mean_mw - threshold_mw).max(0.0),
                probability: f64::from(mean_mw > threshold_mw),
            };
            let thresholds_mw = query.thresholds_mw.iter().copied().chain(query.levels.iter().map(|_| mean_mw));
            Losses { mean_mw, points: thresholds_mw.map(point).collect() }
        };
        Ok(queries.iter().map(answer).collect())
    }

    fn model_version(&self) -> Option<u64> {
        None
    }
}

#[test]
fn a_policy_defined_in_one_file_runs_in_every_stage() {
    let unit = Unit { name: "unit".into(), max_mw: 500.0, cost: CostCurve::linear(10.0), ..Unit::default() };
    let buses = vec![BusShare { bus: 0, share: 1.0 }];
    let load = Site { name: "load".into(), quantity: Quantity::Load, buses, ..Site::default() };
    let system = System { buses: vec![Bus::default()], units: vec![unit], sites: vec![load], ..System::default() };
    let (settings, mut ledger, now) = (Settings::default(), Ledger::new(&system), Timestamp::UNIX_EPOCH);

    let stages = ledger.due(&settings, now);
    assert_eq!(stages.len(), 3);
    for stage in stages {
        let task = Task { system: &system, settings: &settings, ledger: &ledger, stage, now };
        let schedule = Solver::default().solve_under(&Widening, task, &mut SteadyLoad);
        assert_eq!((check::schedule(&system, &settings, &schedule), &schedule.degraded), (Vec::new(), &None));
        assert_eq!(schedule.units[0].reserve_up_mw[..4], [0.0, 3.0, 6.0, 9.0], "{stage:?}");
        ledger.accept(&system, &schedule);
    }
}
