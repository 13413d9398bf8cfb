//! Small systems, a Gaussian stand-in for the uncertainty service, and helpers that solve and then check.

use headroom_dispatch::{
    CaseOptions, Event, Ledger, LossPoint, LossQuery, Losses, Margin, MarginKind, Measure, Measurement, Policy,
    QuantileQuery, Schedule, Settings, Shares, SiteOutlook, Solver, Stage, StorageReading, Tail, Target, Task,
    Unavailable, Uncertainty, UnitReading, check, solve_case,
};
use headroom_grid::{
    Asset, Bus, BusShare, Case, CostCurve, Direction, Horizon, Line, Quantity, ReserveProduct, Restriction,
    RestrictionKind, Site, SiteProfile, Storage, System, Technology, Unit, UnitState,
};
use jiff::{SignedDuration, Timestamp};
use statrs::distribution::{Continuous, ContinuousCDF, Normal};

pub(crate) fn mins(count: i64) -> SignedDuration {
    SignedDuration::from_mins(count)
}

pub(crate) fn hours(count: i64) -> SignedDuration {
    SignedDuration::from_hours(count)
}

/// Minutes after midnight on the first day of a test.
pub(crate) fn at(minutes: i64) -> Timestamp {
    "2030-01-01T00:00Z".parse::<Timestamp>().unwrap() + mins(minutes)
}

#[track_caller]
pub(crate) fn assert_near(actual: &[f64], expected: &[f64]) {
    let is_near = actual.len() == expected.len() && actual.iter().zip(expected).all(|(a, e)| (a - e).abs() < 5e-3);
    assert!(is_near, "got {actual:?}, expected {expected:?}");
}

pub(crate) fn unit(name: &str, min_mw: f64, max_mw: f64, price_per_mwh: f64) -> Unit {
    let cost = CostCurve::linear(price_per_mwh);
    Unit { name: name.into(), technology: Technology::Turbine, min_mw, max_mw, cost, ..Unit::default() }
}

/// An always-on unit at a bus, from zero to its maximum.
pub(crate) fn source(bus: usize, max_mw: f64, price_per_mwh: f64) -> Unit {
    Unit { bus, must_run: true, ..unit(&format!("${price_per_mwh} at {bus}"), 0.0, max_mw, price_per_mwh) }
}

pub(crate) fn ramping(mw_per_min: f64, unit: Unit) -> Unit {
    Unit { ramp_up_mw_per_min: Some(mw_per_min), ramp_down_mw_per_min: Some(mw_per_min), ..unit }
}

pub(crate) fn on_for(elapsed: SignedDuration, output_mw: f64) -> Option<UnitState> {
    Some(UnitState { on: true, elapsed, output_mw: Some(output_mw) })
}

pub(crate) fn off_for(elapsed: SignedDuration) -> Option<UnitState> {
    Some(UnitState { on: false, elapsed, output_mw: Some(0.0) })
}

pub(crate) fn site(quantity: Quantity, bus: usize) -> Site {
    let (name, buses) = (format!("{quantity:?} at {bus}"), vec![BusShare { bus, share: 1.0 }]);
    Site { name, quantity, buses, capacity_mw: None, curtailable: quantity == Quantity::Wind, bid_per_mwh: 0.0 }
}

pub(crate) fn line(from: usize, to: usize, limit_mw: Option<f64>) -> Line {
    Line { name: format!("{from}-{to}"), from, to, susceptance_mw_per_rad: 1000.0, limit_mw, ..Line::default() }
}

pub(crate) fn restriction(asset: Asset, kind: RestrictionKind, from_minute: i64, to_minute: i64) -> Restriction {
    Restriction { asset, kind, start: at(from_minute), end: Some(at(to_minute)), forced: false, known_from: None }
}

/// A system whose one site is a load at the last bus.
pub(crate) fn system(buses: usize, lines: Vec<Line>, units: Vec<Unit>) -> System {
    let bus = |b: usize| Bus { name: b.to_string(), zone: format!("zone {b}"), fixed_load_mw: 0.0 };
    System {
        buses: (0..buses).map(bus).collect(),
        lines,
        units,
        sites: vec![site(Quantity::Load, buses - 1)],
        ..System::default()
    }
}

pub(crate) fn one_bus(units: Vec<Unit>) -> System {
    system(1, Vec::new(), units)
}

/// An hourly case, with one profile for each site.
pub(crate) fn case(system: System, profiles: &[&[f64]]) -> Case {
    let horizon = Horizon { start: at(0), step: hours(1), periods: profiles[0].len() };
    let profile = |values: &&[f64]| SiteProfile { available_mw: values.to_vec(), minimum_mw: Vec::new() };
    Case { system, horizon, profiles: profiles.iter().map(profile).collect() }
}

pub(crate) fn exactly() -> CaseOptions {
    CaseOptions { gap: 0.0, ..CaseOptions::default() }
}

#[track_caller]
pub(crate) fn solve_with(case: &Case, options: CaseOptions) -> Schedule {
    let schedule = solve_case(case, &options).unwrap();
    assert_eq!(check::case(case, &options, &schedule), []);
    schedule
}

#[track_caller]
pub(crate) fn solve(system: System, load_mw: &[f64]) -> Schedule {
    solve_with(&case(system, &[load_mw]), exactly())
}

pub(crate) fn first_outputs(schedule: &Schedule) -> Vec<f64> {
    schedule.units.iter().map(|unit| unit.output_mw[0]).collect()
}

pub(crate) fn first_prices(schedule: &Schedule) -> Vec<f64> {
    schedule.buses.iter().map(|bus| bus.price_per_mwh[0]).collect()
}

/// Sites with known means, by site and minute, and independent Gaussian errors.
pub(crate) struct Gaussian {
    pub(crate) mean_mw: Box<dyn Fn(usize, i64) -> f64>,
    pub(crate) deviations_mw: Vec<f64>,
    /// Seen by the covariances alone.
    pub(crate) correlation: f64,
    /// How far the publisher's forecast lies above the mean.
    pub(crate) forecast_bias_mw: f64,
    pub(crate) is_away: bool,
    pub(crate) is_a_prior: bool,
}

impl Gaussian {
    pub(crate) fn new(deviations_mw: &[f64], mean_mw: impl Fn(usize, i64) -> f64 + 'static) -> Self {
        Self {
            mean_mw: Box::new(mean_mw),
            deviations_mw: deviations_mw.to_vec(),
            correlation: 0.0,
            forecast_bias_mw: 0.0,
            is_away: false,
            is_a_prior: false,
        }
    }

    fn mean_over(&self, site: usize, start: Timestamp, duration: SignedDuration) -> f64 {
        let (first, count) = (start.duration_since(at(0)).as_mins(), duration.as_mins() / 5);
        (0..count).map(|i| (self.mean_mw)(site, first + 5 * i)).sum::<f64>() / count as f64
    }

    fn law(&self, target: &Target) -> Normal {
        let mean_at = |start| {
            target.weights.iter().enumerate().map(|(s, w)| w * self.mean_over(s, start, target.duration)).sum::<f64>()
        };
        let before = if let Measure::Ramp(span) = target.measure { mean_at(target.start - span) } else { 0.0 };
        let variance: f64 = target.weights.iter().zip(&self.deviations_mw).map(|(w, sd)| (w * sd).powi(2)).sum();
        Normal::new(mean_at(target.start) - before, variance.sqrt().max(1e-9)).unwrap()
    }

    fn reachable(&self) -> Result<(), Unavailable> {
        if self.is_away { Err(Unavailable("connection refused".into())) } else { Ok(()) }
    }
}

impl Uncertainty for Gaussian {
    fn outlook(&mut self, horizon: &Horizon, _: bool) -> Result<Vec<SiteOutlook>, Unavailable> {
        self.reachable()?;
        let site = |(s, &deviation_mw): (usize, &f64)| {
            let means: Vec<f64> =
                (0..horizon.periods).map(|t| self.mean_over(s, horizon.time(t), horizon.step)).collect();
            let deviation_mw = vec![deviation_mw; horizon.periods];
            let forecast_mw = means.iter().map(|mean_mw| mean_mw + self.forecast_bias_mw).collect();
            SiteOutlook {
                forecast_mw,
                expected_mw: means,
                deviation_mw,
                prior: self.is_a_prior,
                ..SiteOutlook::default()
            }
        };
        Ok(self.deviations_mw.iter().enumerate().map(site).collect())
    }

    fn quantiles(&mut self, queries: &[QuantileQuery]) -> Result<Vec<Vec<f64>>, Unavailable> {
        self.reachable()?;
        Ok(queries
            .iter()
            .map(|query| query.levels.iter().map(|&level| self.law(&query.target).inverse_cdf(level)).collect())
            .collect())
    }

    fn losses(&mut self, queries: &[LossQuery]) -> Result<Vec<Losses>, Unavailable> {
        self.reachable()?;
        let answer = |query: &LossQuery| {
            assert_eq!(query.tail, Tail::Above);
            let law = self.law(&query.target);
            let (mean_mw, deviation_mw) =
                (law.inverse_cdf(0.5), law.inverse_cdf(0.841_344_746_068_543) - law.inverse_cdf(0.5));
            let point = |threshold_mw: f64| {
                let probability = law.sf(threshold_mw);
                let expected_mw = deviation_mw.powi(2) * law.pdf(threshold_mw) + (mean_mw - threshold_mw) * probability;
                LossPoint { threshold_mw, expected_mw, probability }
            };
            let quantiles = query.levels.iter().map(|&level| law.inverse_cdf(level));
            Losses { mean_mw, points: query.thresholds_mw.iter().copied().chain(quantiles).map(point).collect() }
        };
        Ok(queries.iter().map(answer).collect())
    }

    fn covariances(&mut self, horizon: &Horizon) -> Result<Vec<Vec<f64>>, Unavailable> {
        let count = self.deviations_mw.len();
        let entry = |k: usize| {
            self.deviations_mw[k / count]
                * self.deviations_mw[k % count]
                * if k / count == k % count { 1.0 } else { self.correlation }
        };
        Ok(vec![(0..count * count).map(entry).collect(); horizon.periods])
    }

    /// History disagrees with the model: every site's errors are exponential, with the long tail upward.
    fn history(&mut self, targets: &[Target]) -> Result<Vec<Vec<f64>>, Unavailable> {
        let outcomes = |target: &Target| {
            let scale_mw: f64 = target.weights.iter().zip(&self.deviations_mw).map(|(w, sd)| w * sd).sum();
            let mean_mw = self.law(target).inverse_cdf(0.5);
            (0..5000).map(|i| mean_mw + scale_mw * (-((f64::from(i) + 0.5) / 5000.0).ln() - 1.0)).collect()
        };
        Ok(targets.iter().map(outcomes).collect())
    }

    fn model_version(&self) -> Option<u64> {
        Some(if self.is_a_prior { 1 } else { 7 })
    }
}

/// The fixed policy with no margin, so that worked answers are about energy alone.
pub(crate) fn no_margins() -> Settings {
    let none = Shares { day_ahead: 0.0, later: 0.0 };
    let mut settings = Settings { policy: Policy::Fixed, load_share: none, wind_share: none, ..Settings::default() };
    (settings.day_ahead.gap, settings.intraday.gap) = (0.0, 0.0);
    settings
}

/// The rolling loop against a plant that does as it is told.
pub(crate) struct Run {
    pub(crate) system: System,
    pub(crate) settings: Settings,
    pub(crate) world: Gaussian,
    pub(crate) ledger: Ledger,
    pub(crate) minute: i64,
    pub(crate) schedules: Vec<Schedule>,
    pub(crate) events: Vec<Event>,
    solvers: [Solver; 3],
    trajectory: check::Trajectory,
}

impl Run {
    pub(crate) fn new(system: System, settings: Settings, world: Gaussian) -> Self {
        system.validate().unwrap();
        settings.validate().unwrap();
        let (ledger, trajectory) = (Ledger::new(&system), check::Trajectory::new(&system));
        Self {
            system,
            settings,
            world,
            ledger,
            minute: 0,
            schedules: Vec::new(),
            events: Vec::new(),
            solvers: Default::default(),
            trajectory,
        }
    }

    /// A run with no margins and a load that is known, by minute.
    pub(crate) fn certain(system: System, load_mw: impl Fn(i64) -> f64 + 'static) -> Self {
        Self::new(system, no_margins(), Gaussian::new(&[0.0], move |_, minute| load_mw(minute)))
    }

    pub(crate) fn task(&self, stage: Stage) -> Task<'_> {
        Task { system: &self.system, settings: &self.settings, ledger: &self.ledger, stage, now: at(self.minute) }
    }

    /// Runs every interval that starts before `minute`.
    #[track_caller]
    pub(crate) fn until(&mut self, minute: i64) -> &mut Self {
        while self.minute < minute {
            let measurement = self.dispatch();
            let dispatch = self.schedules.last().unwrap();
            assert_eq!(self.trajectory.step(&self.system, &self.settings, dispatch, &measurement), []);
            self.ledger.record_screened(&self.system, measurement);
        }
        self
    }

    /// The same with a plant that may not obey: `read` is given each interval's first minute, and may change its readings.
    #[track_caller]
    pub(crate) fn disobeying_until(&mut self, minute: i64, read: impl Fn(i64, &mut [UnitReading])) -> &mut Self {
        while self.minute < minute {
            let (began, mut measurement) = (self.minute, self.dispatch());
            read(began, &mut measurement.units);
            self.ledger.record_screened(&self.system, measurement);
        }
        self
    }

    /// Runs the stages that are due, as the scheduler does, and gives what a plant that obeys would then report.
    #[track_caller]
    pub(crate) fn dispatch(&mut self) -> Measurement {
        let (now, settings) = (at(self.minute), &self.settings);
        self.ledger.review(&self.system, now);
        for stage in self.ledger.due(settings, now) {
            let found = self.ledger.system_as_found(&self.system, settings, now);
            let system = found.as_ref().unwrap_or(&self.system);
            let task = Task { system, settings, ledger: &self.ledger, stage, now };
            let schedule = self.solvers[stage as usize].solve(task, &mut self.world);
            assert_eq!(check::schedule(system, settings, &schedule), [], "{stage:?} at {now}");
            assert!(self.world.is_away || schedule.degraded.is_none(), "{stage:?} at {now}: {:?}", schedule.degraded);
            if stage == Stage::Dispatch {
                self.events.extend(self.ledger.announce(&self.system, settings, &schedule).events);
            }
            self.trajectory.note_orders(system, settings, &schedule);
            self.ledger.accept(&self.system, &schedule);
            self.schedules.push(schedule);
        }
        self.minute += settings.dispatch.step.as_mins();
        let dispatch = self.schedules.last().unwrap();
        let units = dispatch.units.iter().enumerate();
        let stores = dispatch.storage.iter().enumerate();
        Measurement {
            time: at(self.minute),
            units: units
                .map(|(unit, part)| UnitReading { unit, on: part.on[0], output_mw: part.output_mw[0] })
                .collect(),
            storage: stores.map(|(storage, part)| StorageReading { storage, energy_mwh: part.energy_mwh[0] }).collect(),
        }
    }

    pub(crate) fn of_stage(&self, stage: Stage) -> impl DoubleEndedIterator<Item = &Schedule> {
        self.schedules.iter().filter(move |schedule| schedule.stage == stage)
    }

    pub(crate) fn last(&self, stage: Stage) -> &Schedule {
        self.of_stage(stage).next_back().unwrap()
    }

    /// A unit's binding output in each interval.
    pub(crate) fn outputs(&self, unit: usize) -> Vec<f64> {
        self.of_stage(Stage::Dispatch).map(|schedule| schedule.units[unit].output_mw[0]).collect()
    }

    /// The first minute at which a unit's binding status is `on`.
    pub(crate) fn first_minute(&self, unit: usize, on: bool) -> Option<i64> {
        let found = self.of_stage(Stage::Dispatch).find(|schedule| schedule.units[unit].on[0] == on)?;
        Some(found.issued.duration_since(at(0)).as_mins())
    }
}

pub(crate) fn under(policy: Policy) -> Settings {
    Settings { policy, ..Settings::default() }
}

pub(crate) fn margin<'a>(schedule: &'a Schedule, kind: MarginKind, direction: Direction, area: &str) -> &'a Margin {
    schedule
        .margins
        .iter()
        .find(|margin| (margin.kind, margin.direction, &*margin.area) == (kind, direction, area))
        .unwrap()
}

/// A lossless store that is half full.
pub(crate) fn battery(bus: usize, power_mw: f64, max_mwh: f64) -> Storage {
    Storage {
        name: "battery".into(),
        bus,
        charge_mw: power_mw,
        discharge_mw: power_mw,
        max_mwh,
        initial_mwh: max_mwh / 2.0,
        charge_efficiency: 1.0,
        discharge_efficiency: 1.0,
        ..Storage::default()
    }
}

/// A spinning product.
pub(crate) fn spinning(requirement_mw: f64, response_minutes: i64) -> ReserveProduct {
    let (name, response_time) = (format!("within {response_minutes} min"), Some(mins(response_minutes)));
    ReserveProduct { name, response_time, requirement_mw, ..ReserveProduct::default() }
}
