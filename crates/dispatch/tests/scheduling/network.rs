//! Flows and prices on networks small enough to work by hand. All lines have the same reactance.

use headroom_dispatch::{CaseOptions, Schedule, Stage};
use headroom_grid::{Asset, CostCurve, Interface, InterfaceLine, Link, RestrictionKind, System, Unit};

use crate::support::*;

/// Cheap power at bus 0, dear power at bus 1, and load at bus 2. Two thirds of a transfer takes the direct line.
fn triangle(direct_limit_mw: Option<f64>) -> System {
    let lines = vec![line(0, 2, direct_limit_mw), line(0, 1, None), line(1, 2, None)];
    system(3, lines, vec![source(0, 500.0, 10.0), source(1, 500.0, 40.0)])
}

fn first_flows(schedule: &Schedule) -> Vec<f64> {
    schedule.lines.iter().map(|line| line.intact.flow_mw[0]).collect()
}

#[test]
fn congestion_separates_nodal_prices() {
    let schedule = solve(triangle(Some(160.0)), &[300.0]);
    assert_near(&first_outputs(&schedule), &[180.0, 120.0]);
    assert_near(&first_flows(&schedule), &[160.0, 20.0, 140.0]);
    // One more MW at bus 2 takes two more at bus 1 and one less at bus 0.
    assert_near(&first_prices(&schedule), &[10.0, 40.0, 70.0]);
    assert_near(&schedule.buses[0].energy_per_mwh, &[70.0]);
}

#[test]
fn a_phase_shifter_steers_flow_off_a_full_line() {
    let mut system = triangle(Some(160.0));
    (system.lines[0].min_shift_rad, system.lines[0].max_shift_rad) = (-0.06, 0.06);
    let schedule = solve(system, &[300.0]);
    // A shift of 0.06 drives 1000·0.06/3 = 20 MW round the loop, which lets 60 MW more come from bus 0.
    assert_near(&first_outputs(&schedule), &[240.0, 60.0]);
    assert_near(&schedule.lines[0].shift_rad, &[0.06]);
}

#[test]
fn an_interface_limits_the_sum_of_its_lines() {
    let lines = [0, 1].map(|line| InterfaceLine { line, weight: 1.0 }).into();
    let export = Interface { name: "export".into(), lines, min_mw: None, max_mw: Some(110.0) };
    let schedule = solve(System { interfaces: vec![export], ..triangle(None) }, &[300.0]);
    assert_near(&first_outputs(&schedule), &[110.0, 190.0]);
    assert_near(&first_prices(&schedule), &[10.0, 40.0, 40.0]);
}

#[test]
fn islands_balance_and_price_apart_except_through_a_link() {
    let mut system = system(2, Vec::new(), vec![source(0, 500.0, 10.0), source(1, 500.0, 40.0)]);
    system.buses[0].fixed_load_mw = 25.0;
    assert_near(&first_outputs(&solve(system.clone(), &[100.0])), &[25.0, 100.0]);
    system.links.push(Link { name: "dc".into(), from: 0, to: 1, min_mw: -30.0, max_mw: 30.0, ..Link::default() });
    let schedule = solve(system, &[100.0]);
    assert_near(&first_outputs(&schedule), &[55.0, 70.0]);
    assert_near(&first_prices(&schedule), &[10.0, 40.0]);
}

#[test]
fn line_outages_reroute_flow_and_can_make_an_island() {
    let mut system = triangle(None);
    system.restrictions = vec![
        restriction(Asset::Line(0), RestrictionKind::Outage, 60, 180),
        restriction(Asset::Line(1), RestrictionKind::Outage, 120, 180),
    ];
    let schedule = solve(system, &[90.0; 3]);
    assert_near(&schedule.lines[2].intact.flow_mw, &[30.0, 90.0, 90.0]);
    assert_near(&schedule.units[0].output_mw, &[90.0, 90.0, 0.0]);
}

#[test]
fn n_minus_1_holds_emergency_limits_and_passes_over_radial_lines() {
    let mut system = system(4, triangle(None).lines, triangle(None).units);
    system.lines.push(line(2, 3, Some(400.0)));
    (system.lines[1].limit_mw, system.lines[1].emergency_limit_mw) = (Some(120.0), Some(150.0));
    let case = case(system, &[&[300.0]]);
    assert_near(&first_outputs(&solve_with(&case, exactly())), &[300.0, 0.0]);
    // Without the direct line, all of bus 0's power crosses line 0–1.
    assert_near(&first_outputs(&solve_with(&case, CaseOptions { n_minus_1: true, ..exactly() })), &[150.0, 150.0]);
}

/// Sixty units with costs `a·p²` share a load in inverse proportion to `a`, at the price `2·load / Σ(1/a)`.
#[test]
fn a_dispatch_with_many_square_costs_brackets_the_exact_cost_and_meets_it_with_no_gap_allowed() {
    let curvature = |g: i32| 0.05 + 0.001 * f64::from(g);
    let curved = |g: i32| Unit {
        name: g.to_string(),
        cost: CostCurve::Quadratic { no_load_per_h: 0.0, linear_per_mwh: 20.0, quadratic_per_mw2h: curvature(g) },
        ..source(0, 100.0, 0.0)
    };
    let dispatched = |gap| {
        let mut run = Run::certain(one_bus((0..60).map(curved).collect()), |_| 3000.0);
        run.settings.dispatch.gap = gap;
        run.until(5).last(Stage::Dispatch).clone()
    };
    let softness: f64 = (0..60).map(|g| 1.0 / curvature(g)).sum();
    let (cost, price) = (20.0 * 3000.0 + 3000.0_f64.powi(2) / softness, 20.0 + 2.0 * 3000.0 / softness);

    let near = dispatched(0.05);
    let (bound, objective) = (near.costs.bound.unwrap(), near.costs.objective);
    assert!(bound < cost && cost + 0.1 < objective && objective - bound < 0.005 * cost, "{bound} {cost} {objective}");
    assert!((first_prices(&near)[0] / price - 1.0).abs() < 0.01);
    let exact = dispatched(0.0);
    assert_near(&[exact.costs.objective, first_prices(&exact)[0]], &[cost, price]);
}
