//! Commitments that keep most statuses closed, against exact solves that open them all.

use headroom_dispatch::{CaseOptions, Prices, Stage, lower_bound};
use headroom_grid::{CostCurve, StartCost, Technology, Unit};
use proptest::prelude::*;

use crate::support::*;

/// A day's load, as a share of the fleet's capacity.
fn load_share(hour: i64) -> f64 {
    0.55 + 0.25 * (hour as f64 * std::f64::consts::TAU / 24.0).sin()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 4, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn closed_statuses_cost_no_more_than_the_gap_and_leave_the_bound_true(
        fleet in prop::collection::vec((40.0..200.0, 15.0..60.0, 0.0..3000.0, 1..5_i64), 20),
    ) {
        let unit = |(g, &(max_mw, linear_per_mwh, cost, rest_h)): (usize, &(f64, f64, f64, i64))| Unit {
            technology: Technology::CombinedCycle,
            cost: CostCurve::Quadratic { no_load_per_h: 3.0 * max_mw, linear_per_mwh, quadratic_per_mw2h: 0.0 },
            start_costs: vec![StartCost { after: hours(0), cost }],
            min_up: hours(rest_h),
            min_down: hours(rest_h),
            startup_mw: Some(max_mw),
            shutdown_mw: Some(max_mw),
            ..unit(&format!("unit {g}"), 0.4 * max_mw, max_mw, 0.0)
        };
        let system = one_bus(fleet.iter().enumerate().map(unit).collect());
        let fleet_mw: f64 = fleet.iter().map(|it| it.0).sum();
        let whole = case(system.clone(), &[&(0..36).map(|hour| fleet_mw * load_share(hour)).collect::<Vec<_>>()]);
        let exact = solve_with(&whole, CaseOptions { gap: 0.002, ..CaseOptions::default() }).costs;

        let mut run = Run::certain(system, move |minute| fleet_mw * load_share(minute / 60));
        (run.settings.day_ahead.gap, run.settings.intraday.gap) = (0.01, 0.01);
        let costs = &run.until(5).last(Stage::DayAhead).costs;
        prop_assert!(costs.bound.unwrap() <= exact.objective + 0.01, "{costs:?} against {exact:?}");
        prop_assert!(costs.objective <= 1.01 * exact.objective, "{costs:?} against {exact:?}");
        prop_assert!((0.97 * exact.objective..=exact.objective + 0.01).contains(&lower_bound(whole, Prices::default()).unwrap()));
    }
}

#[test]
fn the_lower_bound_runs_a_fraction_of_a_unit_and_holds_no_reserve() {
    // Half of the unit serves 50 MW: half of its $400 an hour for being on, and $10 for each MWh.
    let cost = CostCurve::Quadratic { no_load_per_h: 400.0, linear_per_mwh: 10.0, quadratic_per_mw2h: 0.0 };
    let mut system = one_bus(vec![Unit { cost, ..unit("steam", 40.0, 100.0, 0.0) }]);
    system.reserves.push(spinning(30.0, 10));
    assert_near(&[lower_bound(case(system, &[&[50.0, 50.0]]), Prices::default()).unwrap()], &[1400.0]);
}
