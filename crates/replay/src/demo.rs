//! A small built-in system, with synthetic wind and load.

use std::f64::consts::TAU;
use std::sync::Arc;

use headroom_formats::{Series, SeriesKind};
use headroom_grid::{
    Bus, BusShare, CostCurve, CostPoint, Line, Quantity, Reliability, ReserveProduct, Site, StartCost, Storage, System,
    Technology, Unit,
};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp, civil};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use crate::output::Output;
use crate::run::Replay;
use crate::scenario::Scenario;
use crate::window::{Length, Window};

const FIRST_DAY: civil::Date = civil::date(2030, 3, 4);
const HISTORY_DAYS: usize = 60;
/// Forecasts reach this far past the last day.
const LOOK_AHEAD_DAYS: usize = 3;
const STEP: SignedDuration = SignedDuration::from_mins(5);
const HOUR: SignedDuration = SignedDuration::from_hours(1);
const STEPS_PER_HOUR: usize = 12;

const HILLS: usize = 0;
const COAST: usize = 1;
const VALLEY: usize = 2;
const CITY: usize = 3;

/// A replay of the built-in system, with weather and failures drawn from `seed`.
pub fn replay(days: u32, seed: u64, output: &Output) -> anyhow::Result<Replay> {
    let (system, history) = (system(), HOUR * 24 * HISTORY_DAYS as i32);
    system.validate()?;
    let window = Window::new(FIRST_DAY.into(), Length::Days(days), None, &TimeZone::UTC, STEP)?;
    let series = series(&system, window.start - history, HISTORY_DAYS + days as usize + LOOK_AHEAD_DAYS, seed);
    let notes = vec![format!("The system, the wind, the load and the failures are synthetic, drawn from seed {seed}.")];
    let scenario = Scenario { system, series, zone: TimeZone::UTC, notes, inputs: Vec::new() };
    let settings = scenario.default_settings()?;
    let mut replay = Replay::new(Arc::new(scenario), settings, window, history, SignedDuration::ZERO, output)?;
    replay.outage_seed = Some(seed);
    Ok(replay)
}

/// Wind in the hills and on the coast serves a city, and the direct line from the hills is the weak one.
fn system() -> System {
    let bus = |name: &str| Bus { name: name.into(), ..Bus::default() };
    let line = |name: &str, from, to, limit_mw| Line {
        name: name.into(),
        from,
        to,
        susceptance_mw_per_rad: 2000.0,
        limit_mw: Some(limit_mw),
        ..Line::default()
    };
    let site = |name: &str, quantity, capacity_mw, shares: &[(usize, f64)]| Site {
        name: name.into(),
        quantity,
        buses: shares.iter().map(|&(bus, share)| BusShare { bus, share }).collect(),
        capacity_mw,
        curtailable: quantity == Quantity::Wind,
        bid_per_mwh: 0.0,
    };
    System {
        name: "Demo (synthetic)".into(),
        buses: ["Hills", "Coast", "Valley", "City"].map(bus).into(),
        lines: vec![
            line("Hills-City", HILLS, CITY, 300.0),
            line("Hills-Valley", HILLS, VALLEY, 400.0),
            line("Valley-City", VALLEY, CITY, 500.0),
            line("Coast-City", COAST, CITY, 600.0),
            line("Coast-Valley", COAST, VALLEY, 400.0),
        ],
        units: vec![
            unit("Steam 1", VALLEY, Technology::Steam, 260.0, 21.0),
            unit("Steam 2", VALLEY, Technology::Steam, 180.0, 24.0),
            unit("Combined cycle 1", COAST, Technology::CombinedCycle, 220.0, 30.0),
            unit("Combined cycle 2", CITY, Technology::CombinedCycle, 180.0, 33.0),
            unit("Combined cycle 3", CITY, Technology::CombinedCycle, 140.0, 36.0),
            unit("Turbine 1", CITY, Technology::Turbine, 80.0, 68.0),
            unit("Turbine 2", CITY, Technology::Turbine, 60.0, 76.0),
            unit("Turbine 3", VALLEY, Technology::Turbine, 60.0, 85.0),
            unit("Turbine 4", COAST, Technology::Turbine, 40.0, 110.0),
        ],
        storage: vec![Storage {
            name: "Battery".into(),
            bus: CITY,
            charge_mw: 30.0,
            discharge_mw: 30.0,
            max_mwh: 90.0,
            initial_mwh: 45.0,
            charge_efficiency: 0.93,
            discharge_efficiency: 0.93,
            ..Storage::default()
        }],
        sites: vec![
            site("Hills wind", Quantity::Wind, Some(450.0), &[(HILLS, 1.0)]),
            site("Coast wind", Quantity::Wind, Some(250.0), &[(COAST, 1.0)]),
            site("Load", Quantity::Load, None, &[(CITY, 0.8), (VALLEY, 0.2)]),
        ],
        reserves: vec![ReserveProduct {
            name: "Spinning".into(),
            response_time: Some(SignedDuration::from_mins(10)),
            requirement_mw: 25.0,
            ..ReserveProduct::default()
        }],
        ..System::default()
    }
}

fn unit(name: &str, bus: usize, technology: Technology, max_mw: f64, price_per_mwh: f64) -> Unit {
    let (least_share, ramp_share_per_min, rest_h, start_cost_per_mw, mttf_h) = match technology {
        Technology::Steam => (0.4, 0.012, 8, 70.0, 1000),
        Technology::CombinedCycle => (0.4, 0.025, 4, 40.0, 1000),
        _ => (0.3, 0.1, 1, 12.0, 450),
    };
    let (min_mw, ramp_mw_per_min) = (least_share * max_mw, Some(ramp_share_per_min * max_mw));
    let point = |output_mw: f64| CostPoint {
        output_mw,
        cost_per_h: price_per_mwh * (0.12 * max_mw + 0.8 * output_mw + 0.08 * output_mw.powi(2) / max_mw),
    };
    Unit {
        name: name.into(),
        bus,
        technology,
        min_mw,
        max_mw,
        cost: CostCurve::Piecewise([min_mw, min_mw.midpoint(max_mw), max_mw].map(point).into()),
        start_costs: vec![StartCost { after: SignedDuration::ZERO, cost: start_cost_per_mw * max_mw }],
        min_up: HOUR * rest_h,
        min_down: HOUR * rest_h,
        ramp_up_mw_per_min: ramp_mw_per_min,
        ramp_down_mw_per_min: ramp_mw_per_min,
        reliability: Some(Reliability { mttf: HOUR * mttf_h, mttr: Some(HOUR * 30) }),
        start_failure_chance: 0.02,
        ..Unit::default()
    }
}

/// A smooth random path of unit variance, which forgets its past in about `memory_h` hours.
fn drift(rng: &mut StdRng, steps: usize, memory_h: f64) -> Vec<f64> {
    let kept = (-1.0 / (memory_h * STEPS_PER_HOUR as f64)).exp();
    let smoothed = kept.powi(8);
    let gain = ((1.0 + smoothed) / (1.0 - smoothed) * (1.0 - kept * smoothed) / (1.0 + kept * smoothed)).sqrt();
    // A generator of its own keeps the early days the same however long the path is.
    let mut rng = StdRng::seed_from_u64(rng.random());
    let (mut rough, mut smooth) = (0.0, 0.0);
    let mut next = || {
        rough = kept * rough + (1.0 - kept * kept).sqrt() * rng.sample::<f64, _>(StandardNormal);
        smooth = smoothed * smooth + (1.0 - smoothed) * rough;
        gain * smooth
    };
    (0..steps).map(|_| next()).collect()
}

/// Five-minute actuals and hourly forecasts. The forecast knows the weather, but not its own miss or the gusts,
/// and both of those are larger in unsettled spells.
fn series(system: &System, start: Timestamp, days: usize, seed: u64) -> Vec<Series> {
    let (rng, steps) = (&mut StdRng::seed_from_u64(seed), days * 24 * STEPS_PER_HOUR);
    let (weather, shared_miss, unrest) = (drift(rng, steps, 20.0), drift(rng, steps, 5.0), drift(rng, steps, 10.0));
    let mut series = Vec::new();
    for site in &system.sites {
        let (local, miss, gusts) = (drift(rng, steps, 12.0), drift(rng, steps, 3.0), drift(rng, steps, 0.5));
        let power_mw = |t: usize, unforeseen: f64| match site.capacity_mw {
            Some(capacity_mw) => {
                let error = (0.45 * unrest[t]).exp() * (0.4 * shared_miss[t] + 0.3 * miss[t] + 0.12 * gusts[t]);
                let strength = 1.3 * weather[t] + 0.5 * local[t] - 0.4 + unforeseen * error;
                capacity_mw / (1.0 + (-strength).exp())
            }
            None => {
                let day = t as f64 / (24 * STEPS_PER_HOUR) as f64;
                let shape = 1.0 - 0.17 * (TAU * (day - 0.13)).cos() - 0.07 * (2.0 * TAU * (day - 0.08)).cos();
                820.0 * (shape + 0.02 * local[t] + unforeseen * (0.012 * miss[t] + 0.002 * gusts[t]))
            }
        };
        let actuals_mw = (0..steps).map(|t| power_mw(t, 1.0)).collect();
        let forecasts_mw = (STEPS_PER_HOUR / 2..steps).step_by(STEPS_PER_HOUR).map(|t| power_mw(t, 0.0)).collect();
        let forecast = SeriesKind::Forecast { lead: HOUR * 48 };
        series.push(Series::new(&site.name, site.quantity, SeriesKind::Actual, start, STEP, actuals_mw));
        series.push(Series::new(&site.name, site.quantity, forecast, start, HOUR, forecasts_mw));
    }
    series
}
