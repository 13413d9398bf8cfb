//! Dispatches held-out periods under one method, and settles the ramps that really came.

use headroom_convert::RemoteUncertainty;
use headroom_dispatch::{
    Ledger, LossQuery, Losses, MarginKind, Measure, Policy, QuantileQuery, RiskLevels, Schedule, Settings, Shares,
    SiteOutlook, Solver, Stage, Target, Task, Unavailable, Uncertainty,
};
use headroom_formats::BadInput;
use headroom_grid::{BusShare, Direction, Horizon, Quantity, Site, System, minutes};
use headroom_stats::Mixture;
use jiff::Timestamp;

use super::wind::{PERIODS, SITE, Wind, spread};
use crate::known::losses_under;
use crate::service::Service;
use crate::solve::checked;
use crate::systems::{busiest_buses, load_mw};

/// The paper's wind: ten farms, of 1,000 MW on 3,668 MW of load.
pub(super) const PAPER_WIND_MW: f64 = 1000.0;
const PAPER_LOAD_MW: f64 = 3668.0;
const FARMS: usize = 10;
/// The scheduler would sooner shed load at $5/MWh than serve it. So the offer and the penalty are both this many times
/// the paper's in the solve, which keeps their ratio, and the paper's in the accounts.
const PRICE_SCALE: f64 = 1000.0;
const FIXED_RISK: f64 = 0.05;
const RULE_SHARE_OF_CAPACITY: f64 = 0.2;
const LONGEST_TRAINING_DAYS: u32 = 1100;

/// A way to set flexible ramping capacity, which costs $1/MW.
#[derive(Clone, Copy)]
pub(super) struct Method {
    pub(super) policy: Policy,
    pub(super) model: &'static str,
    /// Zero for the model's own number.
    pub(super) components: u32,
    pub(super) penalty_per_mw: f64,
}

/// One ramp, in one direction.
#[derive(Clone, Copy)]
pub(super) struct Side {
    pub(super) held_mw: f64,
    /// The chance, by the method's own model, that this is too little.
    pub(super) risk: f64,
    /// How far the real ramp went beyond it.
    pub(super) missed_mw: f64,
}

pub(super) struct Outcome {
    /// Up, then down.
    pub(super) ramps: Vec<[Side; 2]>,
    /// The time of each dispatch, queries included.
    pub(super) solves_s: Vec<f64>,
}

pub(super) struct Rig<'a> {
    pub(super) wind: &'a Wind,
    pub(super) system: System,
    pub(super) capacity_mw: f64,
    load_mw: f64,
    service: Service,
    /// The model fitted at the end of the training data.
    version: u64,
}

impl<'a> Rig<'a> {
    pub(super) fn new(mut system: System, wind: &'a Wind) -> anyhow::Result<Self> {
        let load_mw = load_mw(&system)?;
        let capacity_mw =
            if system.buses.len() == 118 { PAPER_WIND_MW } else { load_mw * PAPER_WIND_MW / PAPER_LOAD_MW };
        let names = busiest_buses(&system, FARMS);
        let buses = (0..system.buses.len()).filter(|&bus| names.contains(&system.buses[bus].name));
        let buses = buses.map(|bus| BusShare { bus, share: 1.0 / names.len() as f64 }).collect();
        system.sites.push(Site { name: SITE.into(), quantity: Quantity::Wind, buses, ..Site::default() });
        system.validate()?;

        let service = Service::start(&wind.series(capacity_mw), LONGEST_TRAINING_DAYS)?;
        let mut rig = Self { wind, system, capacity_mw, load_mw, service, version: 0 };
        let mut first = rig.view(&Settings::default(), 0, wind.split());
        first.outlook(&Horizon { start: wind.split(), step: wind.span.step, periods: 1 }, false)?;
        rig.version = first.model_version().unwrap_or_default();
        Ok(rig)
    }

    pub(super) fn view(&self, settings: &Settings, components: u32, now: Timestamp) -> RemoteUncertainty {
        let system = &self.system;
        let task = Task { system, settings, ledger: &Ledger::new(system), stage: Stage::Dispatch, now };
        self.service.view(task).pinned(self.version, components)
    }

    /// Makes this many dispatches, spread evenly over the held-out data.
    pub(super) fn play(&self, method: Method, dispatches: usize) -> anyhow::Result<Outcome> {
        let (wind, system, settings) = (self.wind, &self.system, &self.settings(method));
        settings.validate()?;
        let has_no_gap = |first: &usize| (first + 1..first + PERIODS).all(|t| wind.ramps(t).is_some());
        let firsts = (wind.first_tested()..=wind.span.periods - PERIODS).step_by(PERIODS - 1).filter(has_no_gap);
        let firsts = spread(&firsts.collect::<Vec<_>>(), dispatches);
        if firsts.len() < 2 {
            return Err(BadInput("the last third of the wind data is all gaps".into()).into());
        }
        let (ledger, mut solver) = (&Ledger::new(system), Solver::default());
        let mut outcome = Outcome { ramps: Vec::new(), solves_s: Vec::new() };
        for first in firsts {
            let task = Task { system, settings, ledger, stage: Stage::Dispatch, now: wind.span.time(first) };
            let mut ramps_only = RampsOnly { service: self.view(settings, method.components, task.now), plan: None };
            let schedule = checked(task, solver.solve(task, &mut ramps_only))?;
            outcome.ramps.extend((1..PERIODS).map(|t| self.settle(&schedule, first, t)));
            outcome.solves_s.push(schedule.solve_time.as_secs_f64());
        }
        Ok(outcome)
    }

    fn settings(&self, method: Method) -> Settings {
        let step = self.wind.span.step;
        // The `fixed` policy asks a period shorter than ten minutes for only its part of the margin.
        let share =
            (RULE_SHARE_OF_CAPACITY * self.capacity_mw / self.load_mw * (10.0 / minutes(step)).max(1.0)).min(1.0);
        let mut settings = Settings {
            policy: method.policy,
            model: Some(method.model.into()),
            risk: RiskLevels::all(FIXED_RISK),
            load_share: Shares { day_ahead: share, later: share },
            wind_share: Shares { day_ahead: 0.0, later: 0.0 },
            line_margins: false,
            ..crate::solve::as_in_the_papers()
        };
        (settings.dispatch.step, settings.dispatch.periods, settings.intraday.step) = (step, PERIODS, step);
        let prices = &mut settings.prices;
        (prices.reserve_offer_per_mwh, prices.reserve_shortfall_per_mwh) = (PRICE_SCALE, 100.0 * PRICE_SCALE);
        prices.lost_load_per_mwh = method.penalty_per_mw * PRICE_SCALE;
        prices.overload_per_mwh = prices.lost_load_per_mwh;
        settings
    }

    fn settle(&self, schedule: &Schedule, first: usize, t: usize) -> [Side; 2] {
        let (planned_mw, actual) = (&schedule.sites[0].expected_mw, &self.wind.actual);
        let surplus_mw =
            self.capacity_mw * (actual[first + t] - actual[first + t - 1]) - (planned_mw[t] - planned_mw[t - 1]);
        [(Direction::Up, -surplus_mw), (Direction::Down, surplus_mw)].map(|(direction, needed_mw)| {
            let mut margins = schedule.margins.iter();
            let margin = margins.find(|margin| (margin.kind, margin.direction) == (MarginKind::Ramp(1), direction));
            let (held_mw, confidence) = margin.map_or((0.0, 0.0), |margin| (margin.held_mw[t], margin.confidence[t]));
            Side { held_mw, risk: 1.0 - confidence, missed_mw: (needed_mw - held_mw).max(0.0) }
        })
    }
}

/// The paper's view of the future: the balance takes the forecast as true (14), and only ramps are uncertain. Without
/// this the scheduler would also hold reserve for the error in level, and that reserve serves as ramp for free.
struct RampsOnly {
    service: RemoteUncertainty,
    plan: Option<(Horizon, Vec<f64>)>,
}

impl RampsOnly {
    fn planned_mw(&self, target: &Target) -> f64 {
        let planned =
            |(horizon, forecast_mw): &(Horizon, Vec<f64>)| Some(forecast_mw[horizon.period_at(target.start)?]);
        target.weights[0] * self.plan.as_ref().and_then(planned).unwrap_or(0.0)
    }
}

impl Uncertainty for RampsOnly {
    fn outlook(&mut self, horizon: &Horizon, _forecast_only: bool) -> Result<Vec<SiteOutlook>, Unavailable> {
        let forecast_mw: Vec<f64> =
            self.service.outlook(horizon, true)?.into_iter().flat_map(|site| site.forecast_mw).collect();
        self.plan = Some((*horizon, forecast_mw.clone()));
        let (expected_mw, deviation_mw) = (forecast_mw.clone(), vec![0.0; horizon.periods]);
        Ok(vec![SiteOutlook { forecast_mw, expected_mw, deviation_mw, ..SiteOutlook::default() }])
    }

    fn quantiles(&mut self, queries: &[QuantileQuery]) -> Result<Vec<Vec<f64>>, Unavailable> {
        let answer = |query: &QuantileQuery| match query.target.measure {
            Measure::Output => Ok(vec![self.planned_mw(&query.target); query.levels.len()]),
            Measure::Ramp(_) => Ok(self.service.quantiles(std::slice::from_ref(query))?.concat()),
        };
        queries.iter().map(answer).collect()
    }

    fn losses(&mut self, queries: &[LossQuery]) -> Result<Vec<Losses>, Unavailable> {
        let is_ramp = |query: &LossQuery| query.target.measure != Measure::Output;
        let ramps: Vec<LossQuery> = queries.iter().filter(|query| is_ramp(query)).cloned().collect();
        let mut of_ramps = self.service.losses(&ramps)?.into_iter();
        let answer = |query: &LossQuery| match is_ramp(query) {
            true => of_ramps.next(),
            false => Some(losses_under(&Mixture::gaussian(self.planned_mw(&query.target), 0.0), query)),
        };
        Ok(queries.iter().filter_map(answer).collect())
    }

    fn model_version(&self) -> Option<u64> {
        self.service.model_version()
    }
}
