//! Single commitments, worked by hand.

use headroom_dispatch::{SolveError, SolveStatus, check, solve_case};
use headroom_grid::{Asset, CostCurve, CostPoint, RestrictionKind, StartCost, Unit};

use crate::support::*;

fn piecewise(points: &[(f64, f64)]) -> CostCurve {
    CostCurve::Piecewise(points.iter().map(|&(output_mw, cost_per_h)| CostPoint { output_mw, cost_per_h }).collect())
}

fn quadratic(linear_per_mwh: f64, quadratic_per_mw2h: f64, no_load_per_h: f64) -> CostCurve {
    CostCurve::Quadratic { no_load_per_h, linear_per_mwh, quadratic_per_mw2h }
}

#[test]
fn a_start_is_charged_by_the_time_since_the_stop() {
    let start_costs = vec![StartCost { after: hours(1), cost: 100.0 }, StartCost { after: hours(3), cost: 400.0 }];
    let peaker =
        Unit { start_costs, shutdown_cost: 7.0, initial: off_for(hours(2)), ..unit("peaker", 10.0, 50.0, 20.0) };
    let schedule = solve(one_bus(vec![peaker]), &[10.0, 0.0, 0.0, 10.0, 0.0, 0.0, 0.0, 10.0]);
    // Hot after two hours, twice; cold after three; and two stops.
    assert_near(&[schedule.costs.switching, schedule.costs.objective], &[614.0, 1214.0]);
}

#[test]
fn the_checker_holds_a_cases_stated_cost_to_its_decisions() {
    let case = case(one_bus(vec![source(0, 100.0, 10.0)]), &[&[90.0, 30.0]]);
    let mut schedule = solve_case(&case, &exactly()).unwrap();
    for (objective, faults) in [(1200.0, 0), (1190.0, 1), (1210.0, 1)] {
        schedule.costs.objective = objective;
        assert_eq!(check::case(&case, &exactly(), &schedule).len(), faults, "{objective}");
    }
}

#[test]
fn minimum_up_time_is_rounded_up_to_whole_periods() {
    let peaker = Unit { min_up: mins(130), initial: off_for(hours(9)), ..unit("peaker", 10.0, 50.0, 90.0) };
    let schedule = solve(one_bus(vec![source(0, 100.0, 10.0), peaker]), &[120.0, 50.0, 50.0, 50.0]);
    assert_near(&schedule.units[1].output_mw, &[20.0, 10.0, 10.0, 0.0]);
}

#[test]
fn a_unit_starts_and_stops_at_its_limits_and_ramps_between() {
    let limits = Unit {
        startup_mw: Some(30.0),
        shutdown_mw: Some(25.0),
        initial: off_for(hours(9)),
        ..unit("slow", 20.0, 200.0, 1.0)
    };
    let schedule =
        solve(one_bus(vec![ramping(1.0, limits), source(0, 500.0, 50.0)]), &[300.0, 300.0, 300.0, 300.0, 300.0, 0.0]);
    assert_near(&schedule.units[0].output_mw, &[30.0, 90.0, 145.0, 85.0, 25.0, 0.0]);
}

#[test]
fn quadratic_costs_meet_at_one_incremental_cost() {
    let units = [(10.0, 0.05), (12.0, 0.025)]
        .map(|(linear, square)| Unit { cost: quadratic(linear, square, 0.0), ..source(0, 500.0, linear) });
    let schedule = solve(one_bus(units.into()), &[260.0]);
    // 10 + 0.1·100 = 12 + 0.05·160 = 20.
    assert_near(&first_outputs(&schedule), &[100.0, 160.0]);
    assert_near(&[schedule.buses[0].price_per_mwh[0], schedule.costs.objective], &[20.0, 4060.0]);
}

#[test]
fn a_quadratic_commitment_is_costed_exactly_and_bounded_validly() {
    let named = |name| Unit { cost: quadratic(10.0, 0.1, 300.0), ..unit(name, 10.0, 200.0, 0.0) };
    let schedule = solve(one_bus(vec![named("a"), named("b")]), &[60.0, 110.0]);
    // One unit costs 300 + 600 + 360 at 60 MW; two cost 2·(300 + 550 + 302.5) at 110 MW.
    assert_near(&[schedule.costs.objective], &[1260.0 + 2305.0]);
    assert_near(&schedule.buses[0].price_per_mwh, &[22.0, 21.0]);
    assert!((3550.0..=3565.001).contains(&schedule.costs.bound.unwrap()));
}

#[test]
fn a_curve_dented_by_rounding_is_dispatched_on_its_hull() {
    let dented = Unit {
        cost: piecewise(&[(10.0, 200.0), (20.0, 400.01), (30.0, 600.0), (40.0, 900.0)]),
        ..unit("dented", 10.0, 40.0, 0.0)
    };
    let schedule = solve(one_bus(vec![dented, source(0, 100.0, 25.0)]), &[60.0]);
    assert_near(&first_outputs(&schedule), &[30.0, 30.0]);
    assert_near(&[schedule.costs.objective], &[1350.0]);
}

#[test]
fn a_truly_concave_curve_is_refused_by_name() {
    let concave =
        Unit { cost: piecewise(&[(10.0, 200.0), (20.0, 600.0), (30.0, 700.0)]), ..unit("odd", 10.0, 30.0, 0.0) };
    let error = solve_case(&case(one_bus(vec![concave]), &[&[20.0]]), &exactly()).unwrap_err();
    assert!(matches!(error, SolveError::Case(_)));
    assert_eq!(error.to_string(), "unit \"odd\": its cost curve is not convex: the incremental cost falls after 20 MW");
}

#[test]
fn an_outage_overrides_ramp_limits_and_minimum_up_time() {
    let base = Unit { min_up: hours(24), initial: on_for(hours(1), 300.0), ..unit("base", 100.0, 300.0, 10.0) };
    let mut system = one_bus(vec![ramping(0.5, base), source(0, 500.0, 50.0)]);
    system.restrictions = vec![
        restriction(Asset::Unit(0), RestrictionKind::Derate { limit_mw: 200.0 }, 60, 120),
        restriction(Asset::Unit(0), RestrictionKind::Outage, 180, 240),
    ];
    assert_near(&solve(system, &[400.0; 5]).units[0].output_mw, &[300.0, 200.0, 230.0, 0.0, 100.0]);
}

#[test]
fn a_load_that_cannot_be_met_shows_its_shortfall() {
    let schedule = solve_case(&case(one_bus(vec![source(0, 100.0, 10.0)]), &[&[90.0, 130.0]]), &exactly()).unwrap();
    assert_eq!(schedule.status, SolveStatus::Infeasible);
    assert_near(&schedule.buses[0].imbalance_mw, &[0.0, 30.0]);
}
