//! Random systems: the commitment matches brute force, and the loop never breaks a rule.

use headroom_dispatch::{Policy, Settings, SolveStatus, Solver, Stage, check, solve_case};
use headroom_grid::{
    Asset, CostCurve, CostPoint, Key, Quantity, ReserveKind, ReserveProduct, RestrictionKind, StartCost, Storage,
    Technology, Unit, UnitState,
};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::support::*;
use crate::varying::{tie, vary};

pub(crate) fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(2030),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..ProptestConfig::default()
    }
}

prop_compose! {
    fn any_unit()(
        min_mw in 5.0..40.0, range_mw in 10.0..90.0, price in 5.0..60.0, steeper in 0.0..20.0, no_load in 0.0..400.0,
        up in 0..200_i64, down in 0..200_i64, hot in 0.0..300.0, colder in 0.0..600.0, stop in 0.0..50.0,
        on: bool, elapsed in 0..4_i64, loaded in 0.0..1.0,
    ) -> Unit {
        let point = |part: f64, extra: f64| CostPoint { output_mw: min_mw + part * range_mw, cost_per_h: no_load + (price * part + extra) * range_mw };
        Unit {
            cost: CostCurve::Piecewise(vec![point(0.0, 0.0), point(0.5, 0.0), point(1.0, steeper / 2.0)]),
            start_costs: vec![StartCost { after: hours(1), cost: hot }, StartCost { after: hours(3), cost: hot + colder }],
            shutdown_cost: stop,
            min_up: mins(up),
            min_down: mins(down),
            initial: if on { on_for(hours(elapsed + 1), min_mw + loaded * range_mw) } else { off_for(hours(elapsed + 1)) },
            ..unit("", min_mw, min_mw + range_mw, 0.0)
        }
    }
}

fn named(mut units: Vec<Unit>) -> Vec<Unit> {
    units.iter_mut().enumerate().for_each(|(g, unit)| unit.name = format!("unit {g}"));
    units
}

/// A load that is known, hour by hour.
fn hourly(loads_mw: &[f64]) -> Gaussian {
    let loads_mw = loads_mw.to_vec();
    Gaussian::new(&[0.0], move |_, minute| loads_mw[minute as usize / 60])
}

/// The cheapest way for these units to make `load_mw`, filling half-ranges in order of price.
fn merit_order_cost(running: &[&Unit], load_mw: f64) -> Option<f64> {
    let mut left_mw = load_mw - running.iter().map(|unit| unit.min_mw).sum::<f64>();
    let mut cost: f64 = running.iter().map(|unit| unit.cost.cost_per_h(unit.min_mw)).sum();
    let mut blocks = Vec::new();
    for unit in running {
        let half_mw = (unit.max_mw - unit.min_mw) / 2.0;
        let price = |from_mw: f64| (unit.cost.cost_per_h(from_mw + half_mw) - unit.cost.cost_per_h(from_mw)) / half_mw;
        blocks.extend([(price(unit.min_mw), half_mw), (price(unit.min_mw + half_mw), half_mw)]);
    }
    blocks.sort_by(|a, b| a.0.total_cmp(&b.0));
    let fits = left_mw >= 0.0;
    for (price, width_mw) in blocks {
        cost += price * left_mw.min(width_mw);
        left_mw -= left_mw.min(width_mw);
    }
    (fits && left_mw <= 0.0).then_some(cost)
}

/// The least cost of the hours to come, trying every set of units in each.
fn brute_force(units: &[Unit], states: &[UnitState], loads_mw: &[f64]) -> Option<f64> {
    let Some((&load_mw, later)) = loads_mw.split_first() else { return Some(0.0) };
    let cost_of = |choice: usize| {
        let (mut cost, mut next, mut running) = (0.0, Vec::new(), Vec::new());
        for (g, (unit, state)) in units.iter().zip(states).enumerate() {
            let on = choice >> g & 1 == 1;
            if on != state.on {
                (state.elapsed >= if state.on { unit.min_up } else { unit.min_down }).then_some(())?;
                let category = usize::from(state.elapsed >= hours(3));
                cost += if on { unit.start_costs[category].cost } else { unit.shutdown_cost };
            }
            next.push(UnitState {
                on,
                elapsed: if on == state.on { state.elapsed + hours(1) } else { hours(1) },
                output_mw: None,
            });
            running.extend(on.then_some(unit));
        }
        Some(cost + merit_order_cost(&running, load_mw)? + brute_force(units, &next, later)?)
    };
    (0..1 << units.len()).filter_map(cost_of).min_by(f64::total_cmp)
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn commitment_matches_brute_force(units in prop::collection::vec(any_unit(), 3), loads in prop::collection::vec(40.0..130.0, 5)) {
        let units = named(units);
        let states: Vec<UnitState> = units.iter().filter_map(|unit| unit.initial).collect();
        let case = case(one_bus(units.clone()), &[&loads]);
        let schedule = solve_case(&case, &exactly()).unwrap();
        match brute_force(&units, &states, &loads) {
            None => prop_assert_eq!(schedule.status, SolveStatus::Infeasible),
            Some(best) => {
                prop_assert!((schedule.costs.objective - best).abs() < 1e-3, "{} against {best}", schedule.costs.objective);
                prop_assert_eq!(check::case(&case, &exactly(), &schedule), []);
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    /// The day-ahead plan leaves most units off, so the intraday stage leaves them out until the load jumps.
    #[test]
    fn leaving_idle_units_out_never_lifts_the_bound_above_brute_force(
        units in prop::collection::vec(any_unit(), 4),
        loads in prop::collection::vec(90.0..260.0, 3),
    ) {
        let stopped = |unit| Unit { initial: off_for(hours(4)), notice: Some(hours(0)), ..unit };
        let base = Unit { initial: on_for(hours(9), 50.0), min_up: hours(99), ..unit("", 0.0, 150.0, 30.0) };
        let units = named(units.into_iter().map(stopped).chain([base]).collect());
        let states: Vec<UnitState> = units.iter().filter_map(|unit| unit.initial).collect();
        let mut run = Run::certain(one_bus(units.clone()), |_| 1.0);
        run.settings.slow_to(hours(1));
        (run.settings.intraday.periods, run.settings.intraday.gap) = (3, 0.5);
        let quiet = Solver::default().solve(run.task(Stage::DayAhead), &mut hourly(&[1.0; 36]));
        run.ledger.accept(&run.system, &quiet);
        let schedule = Solver::default().solve(run.task(Stage::Intraday), &mut hourly(&loads));
        if let Some(best) = brute_force(&units, &states, &loads) {
            prop_assert!(schedule.costs.bound.unwrap() <= best + 1e-3, "{:?} against {best}", schedule.costs);
            prop_assert!(schedule.buses[0].imbalance_mw.iter().all(|mw| mw.abs() < 0.01));
        }
    }
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn the_loop_and_its_fallbacks_obey_every_rule(
        fleet in prop::collection::vec((any_unit(), 0.2..4.0, 0..3_usize, any::<bool>()), 5),
        events in prop::collection::vec((0..5_usize, 0..9_usize, 0..40_i64, 1..30_i64, 0.0..80.0), 8),
        policy in prop::sample::select(Policy::ALL),
        (zonal, n_minus_1, ramp_spans) in (any::<bool>(), any::<bool>(), 1..4_usize),
    ) {
        let placed = |(unit, rate, bus, is_slow)| {
            let technology = if is_slow { Technology::CombinedCycle } else { Technology::Turbine };
            ramping(rate, Unit { bus, technology, ..unit })
        };
        let lines = vec![line(0, 1, Some(90.0)), line(1, 2, Some(120.0)), line(0, 2, Some(100.0))];
        let mut system = system(3, lines, named(fleet.into_iter().map(placed).collect()));
        system.sites.push(site(Quantity::Wind, 0));
        let (name, efficiency) = (String::from("battery"), 0.9);
        let store = Storage { name, bus: 1, charge_mw: 15.0, discharge_mw: 15.0, max_mwh: 30.0, initial_mwh: 10.0, ..Storage::default() };
        system.storage.push(Storage { charge_efficiency: efficiency, discharge_efficiency: efficiency, ..store });
        for kind in [ReserveKind::Spinning, ReserveKind::RegulationDown, ReserveKind::Offline] {
            let product = ReserveProduct { kind, response_time: Some(mins(10)), requirement_mw: 6.0, ..ReserveProduct::default() };
            system.reserves.push(ReserveProduct { name: format!("{kind:?}"), ..product });
        }
        system.ties.push(tie(20.0, 10.0, 25.0));
        vary(&mut system, Key::TiePrice.of(0), &[(50, 70.0), (130, -5.0)]);
        vary(&mut system, Key::StorageDischarge.of(0), &[(70, 5.0)]);
        vary(&mut system, Key::LineLimit.of(1), &[(95, 100.0)]);
        for (index, what, from, lasts, limit_mw) in events {
            let Unit { min_mw, max_mw, .. } = system.units[index];
            let output_mw = min_mw + limit_mw / 80.0 * (max_mw - min_mw);
            let (asset, kind) = match what {
                0 => (Asset::Unit(index), RestrictionKind::Outage),
                1 => (Asset::Unit(index), RestrictionKind::Derate { limit_mw }),
                2 => (Asset::Unit(index), RestrictionKind::MustRun),
                3 => (Asset::Line(index % 3), RestrictionKind::Outage),
                4 | 5 => (Asset::Unit(index), RestrictionKind::FixedOutput { output_mw }),
                6 => (Asset::Unit(index), RestrictionKind::HeldOff),
                _ => {
                    let key = if what == 7 { Key::UnitMin } else { Key::UnitMax };
                    vary(&mut system, key.of(index), &[(5 * from, output_mw), (5 * (from + lasts), (output_mw + min_mw) / 2.0)]);
                    continue;
                }
            };
            system.restrictions.push(restriction(asset, kind, 5 * from, 5 * (from + lasts)));
        }
        let mut settings = Settings { policy, zonal, n_minus_1, ramp_spans, ..Settings::default() };
        (settings.day_ahead.periods, settings.intraday.periods, settings.dispatch.periods) = (6, 6, 4);
        let wave = |minute: i64, period: f64| (minute as f64 / period).sin();
        let world = Gaussian::new(&[3.0, 8.0], move |site, minute| [190.0 + 60.0 * wave(minute, 40.0), 60.0 + 50.0 * wave(minute, 23.0)][site]);
        let mut run = Run::new(system, settings, world);
        for minute in (15..=240).step_by(45) {
            run.until(minute);
            for stage in [Stage::DayAhead, Stage::Intraday, Stage::Dispatch] {
                prop_assert_eq!(check::schedule(&run.system, &run.settings, &run.task(stage).fallback("test")), [], "{:?} at {}", stage, minute);
            }
        }
    }
}
