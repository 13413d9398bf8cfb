//! Prices, ratings and requirements that change with time; ties, bids, fuels, and floors on what is running.

use headroom_dispatch::check::ViolationKind;
use headroom_dispatch::{Policy, Schedule, SolveStatus, Stage, check, solve_case};
use headroom_grid::{
    Asset, Case, CostCurve, Fuel, FuelUse, HeatPoint, Input, Key, OnlineFloor, Quantity, RestrictionKind, StartHeat,
    Step, Storage, System, Tie, Unit, UnitWeight,
};

use crate::support::*;

/// Gives an input a value from each of these minutes on.
pub(crate) fn vary(system: &mut System, input: Input, steps: &[(i64, f64)]) {
    system.variations.set(input, steps.iter().map(|&(minute, value)| Step::new(at(minute), value)).collect());
    system.normalise();
}

/// The rules that the checker finds broken.
pub(crate) fn broken(case: &Case, schedule: &Schedule) -> Vec<ViolationKind> {
    check::case(case, &exactly(), schedule).into_iter().map(|violation| violation.kind).collect()
}

pub(crate) fn tie(import_mw: f64, export_mw: f64, price_per_mwh: f64) -> Tie {
    Tie { name: "tie".into(), import_mw, export_mw, price_per_mwh, ..Tie::default() }
}

#[test]
fn fuel_and_carbon_prices_turn_the_merit_order_in_their_own_hours() {
    let burning = |name: &str, fuel, rate: f64| {
        let heat = [0.0, 1.0].map(|output_mw| HeatPoint { output_mw, mmbtu_per_h: rate * output_mw }).into();
        Unit {
            must_run: true,
            fuel_use: Some(FuelUse { fuel, heat, ..FuelUse::default() }),
            ..unit(name, 0.0, 100.0, 2.0)
        }
    };
    let mut system = one_bus(vec![burning("coal", 0, 10.0), burning("gas", 1, 7.0)]);
    let fuel =
        |name: &str, price_per_mmbtu, co2_t_per_mmbtu| Fuel { name: name.into(), price_per_mmbtu, co2_t_per_mmbtu };
    system.fuels = vec![fuel("coal", 2.0, 0.1), fuel("gas", 4.0, 0.05)];
    vary(&mut system, Key::FuelPrice.of(1), &[(60, 2.0), (120, 4.0)]);
    vary(&mut system, Key::CarbonPrice.of(0), &[(120, 20.0)]);
    // Coal costs 22, 22 and 42 a MWh; gas 30, 16 and 37.
    let schedule = solve(system, &[60.0; 3]);
    assert_near(&schedule.units[1].output_mw, &[0.0, 60.0, 60.0]);
    assert_near(&schedule.buses[0].price_per_mwh, &[22.0, 16.0, 37.0]);
    assert_near(&[schedule.costs.running], &[60.0 * 75.0]);
}

#[test]
fn a_start_burns_fuel_at_the_price_of_its_hour() {
    let starts = vec![StartHeat { after: hours(0), mmbtu: 100.0 }];
    let fuel_use = Some(FuelUse { starts, ..FuelUse::default() });
    let peaker = Unit { fuel_use, initial: off_for(hours(9)), ..unit("peaker", 10.0, 50.0, 30.0) };
    let mut system = one_bus(vec![source(0, 100.0, 20.0), peaker]);
    system.fuels = vec![Fuel { name: "oil".into(), price_per_mmbtu: 3.0, co2_t_per_mmbtu: 0.0 }];
    vary(&mut system, Key::FuelPrice.of(0), &[(60, 9.0)]);
    // An hour of idling costs $100, and saves $600 on the start.
    let schedule = solve(system, &[80.0, 130.0]);
    assert_eq!(schedule.units[1].on, [true, true]);
    assert_near(&[schedule.costs.switching], &[300.0]);
}

#[test]
fn a_period_takes_the_mean_of_a_price_and_the_tightest_of_a_limit() {
    let mut system = system(2, vec![line(0, 1, Some(50.0))], vec![source(0, 200.0, 10.0), source(1, 200.0, 40.0)]);
    vary(&mut system, Key::LineLimit.of(0), &[(60, 80.0), (165, 20.0)]);
    vary(&mut system, Key::UnitCost.of(1), &[(15, 60.0)]);
    let mut case = case(system, &[&[100.0; 3]]);
    let schedule = solve_with(&case, exactly());
    assert_near(&schedule.lines[0].intact.flow_mw, &[50.0, 80.0, 20.0]);
    assert_near(&schedule.buses[1].price_per_mwh, &[55.0, 60.0, 60.0]);

    vary(&mut case.system, Key::LineLimit.of(0), &[(60, 70.0)]);
    assert_eq!(broken(&case, &schedule), [ViolationKind::Overload]);
    vary(&mut case.system, Key::LineLimit.of(0), &[(60, 80.0)]);
    vary(&mut case.system, Key::UnitCost.of(1), &[(30, 60.0)]);
    assert!(broken(&case, &schedule).contains(&ViolationKind::Cost));
}

#[test]
fn ratings_and_requirements_hold_hour_by_hour() {
    let mut system =
        one_bus(vec![source(0, 100.0, 10.0), Unit { up_offer_per_mwh: Some(0.0), ..source(0, 200.0, 40.0) }]);
    system.reserves.push(spinning(0.0, 10));
    system.reserves[0].excluded_units = vec![1];
    vary(&mut system, Key::UnitMax.of(0), &[(60, 120.0), (120, 70.0)]);
    vary(&mut system, Key::ReserveRequirement.of(0), &[(180, 30.0)]);
    vary(&mut system, Key::UnitUpOffer.of(0), &[(180, 5.0)]);
    let schedule = solve(system, &[150.0; 4]);
    assert_near(&schedule.units[0].output_mw, &[100.0, 120.0, 70.0, 40.0]);
    assert_near(&schedule.reserves[0].price_per_mwh[3..], &[35.0]);
}

#[test]
fn a_tie_trades_at_its_prices_and_keeps_to_its_schedule() {
    let mut system = one_bus(vec![source(0, 200.0, 30.0)]);
    system.ties.push(tie(40.0, 25.0, 20.0));
    vary(&mut system, Key::TiePrice.of(0), &[(60, 50.0)]);
    vary(&mut system, Key::TieExportPrice.of(0), &[(60, 45.0), (120, 28.0)]);
    vary(&mut system, Key::TieSchedule.of(0), &[(180, 35.0)]);
    system.restrictions.push(restriction(Asset::Tie(0), RestrictionKind::Derate { limit_mw: 10.0 }, 240, 300));
    let mut case = case(system, &[&[100.0; 5]]);
    let schedule = solve_with(&case, exactly());
    assert_near(&schedule.ties_mw[0], &[40.0, -25.0, 0.0, 35.0, 10.0]);
    assert_near(&[schedule.costs.running], &[30.0 * 440.0 + 800.0 - 25.0 * 45.0 + 50.0 * 45.0]);

    vary(&mut case.system, Key::TieSchedule.of(0), &[(180, 30.0)]);
    assert_eq!(broken(&case, &schedule), [ViolationKind::Overload]);
}

#[test]
fn the_loss_of_a_tie_is_covered_like_any_other() {
    let mut system = one_bus(vec![source(0, 70.0, 30.0), source(0, 70.0, 31.0)]);
    system.ties.push(tie(100.0, 0.0, 10.0));
    system.reserves.push(headroom_grid::ReserveProduct { largest_loss_share: 1.0, ..spinning(0.0, 10) });
    let schedule = solve(system, &[100.0]);
    assert_near(&schedule.reserves[0].required_mw, &[100.0]);
    assert_eq!(schedule.largest_loss[0].unwrap().asset, Asset::Tie(0));
}

#[test]
fn the_highest_bid_is_curtailed_first_and_a_negative_one_sets_the_price() {
    let mut system = system(1, Vec::new(), vec![source(0, 100.0, 30.0)]);
    for (name, bid_per_mwh) in [("subsidised", -25.0), ("merchant", 2.0)] {
        system.sites.push(headroom_grid::Site { name: name.into(), bid_per_mwh, ..site(Quantity::Wind, 0) });
    }
    system.restrictions.push(restriction(Asset::Site(1), RestrictionKind::Derate { limit_mw: 10.0 }, 120, 180));
    let schedule = solve_with(&case(system, &[&[80.0, 40.0, 80.0], &[50.0; 3], &[50.0; 3]]), exactly());
    assert_near(&schedule.sites[1].output_mw, &[50.0, 40.0, 10.0]);
    assert_near(&schedule.sites[2].output_mw, &[30.0, 0.0, 50.0]);
    assert_near(&schedule.buses[0].price_per_mwh, &[2.0, -25.0, 30.0]);
}

#[test]
fn a_store_cycles_only_where_the_spread_covers_its_cost() {
    let cycled_mw = |cost_per_mwh| {
        let mut system = one_bus(vec![source(0, 200.0, 20.0)]);
        let store = Storage { cost_per_mwh, initial_mwh: 0.0, end_value_per_mwh: Some(0.0), ..battery(0, 10.0, 10.0) };
        system.storage.push(store);
        vary(&mut system, Key::UnitCost.of(0), &[(60, 25.0)]);
        solve(system, &[50.0; 2]).storage[0].discharge_mw[1]
    };
    assert_near(&[cycled_mw(4.0), cycled_mw(6.0)], &[10.0, 0.0]);
}

/// A load of 50 MW that wind covers, and three stopped units whose inertia is 2, 3 and 4 and whose idling costs $100, $200 and $350.
fn windy(minimum: f64) -> System {
    let idle = |(name, no_load_per_h): (&str, f64)| Unit {
        cost: CostCurve::Quadratic { no_load_per_h, linear_per_mwh: 10.0, quadratic_per_mw2h: 0.0 },
        initial: off_for(hours(9)),
        ..unit(name, 0.0, 60.0, 0.0)
    };
    let mut system = one_bus([("a", 100.0), ("b", 200.0), ("c", 350.0)].map(idle).into());
    system.sites.push(site(Quantity::Wind, 0));
    let units = (0..3).map(|unit| UnitWeight { unit, weight: unit as f64 + 2.0 }).collect();
    system.online_floors.push(OnlineFloor { name: "inertia".into(), units, minimum });
    system
}

#[test]
fn a_floor_runs_the_cheapest_units_that_meet_it() {
    let mut system = windy(0.0);
    vary(&mut system, Key::OnlineFloorMinimum.of(0), &[(60, 2.5), (120, 4.0), (180, 6.0)]);
    let mut case = case(system, &[&[50.0; 4], &[200.0; 4]]);
    let schedule = solve_with(&case, exactly());
    assert_near(&schedule.online_floors[0].online, &[0.0, 3.0, 5.0, 6.0]);
    assert_near(&[schedule.costs.running], &[200.0 + 300.0 + 450.0]);

    vary(&mut case.system, Key::OnlineFloorMinimum.of(0), &[(60, 3.5), (120, 4.0)]);
    assert_eq!(broken(&case, &schedule), [ViolationKind::OnlineFloor]);
    case.system.restrictions = (1..3).map(|g| restriction(Asset::Unit(g), RestrictionKind::Outage, 0, 120)).collect();
    assert_eq!(solve_case(&case, &exactly()).unwrap().status, SolveStatus::Infeasible);
}

#[test]
fn under_the_default_policy_a_floor_is_kept_and_restored_after_an_outage() {
    let world = Gaussian::new(&[1.0, 5.0], |site, _| [50.0, 200.0][site]);
    let mut run = Run::new(windy(5.0), under(Policy::default()), world);
    run.system.units.iter_mut().for_each(|unit| unit.notice = Some(mins(10)));
    run.until(20).system.restrictions.push(restriction(Asset::Unit(1), RestrictionKind::Outage, 20, 600));
    run.until(60);
    let floors: Vec<_> = run.of_stage(Stage::Dispatch).map(|schedule| &schedule.online_floors[0]).collect();
    assert_eq!([floors[3].online[0], floors[4].shortfall[0], floors[11].online[0]], [5.0, 3.0, 6.0]);
    assert!(run.of_stage(Stage::Dispatch).nth(4).unwrap().notes.iter().any(|note| note.contains("\"inertia\"")));
    let fallback =
        Run::new(windy(5.0), no_margins(), Gaussian::new(&[0.0; 2], |_, _| 0.0)).task(Stage::Dispatch).fallback("test");
    assert_near(&fallback.online_floors[0].shortfall[..1], &[5.0]);
}
