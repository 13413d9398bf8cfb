//! Commitments that weigh the whole distribution, and the rival that takes percentiles of it.

use headroom_dispatch::{MarginKind, Policy, Stage};
use headroom_grid::{Direction, Quantity, Unit};

use crate::support::*;

/// What `priced` expects an hour to cost, with a net load of 200 MW on one $20 unit that has this minimum.
fn expected_cost_per_h(min_mw: f64, wind_deviation_mw: f64) -> f64 {
    let mut system = one_bus(vec![Unit { min_mw, ..source(0, 600.0, 20.0) }]);
    system.sites.push(site(Quantity::Wind, 0));
    let world = Gaussian::new(&[0.0, wind_deviation_mw], |site, _| [500.0, 300.0][site]);
    Run::new(system, under(Policy::Priced), world).until(5).last(Stage::DayAhead).costs.objective / 36.0
}

#[test]
fn priced_counts_the_fuel_that_high_wind_could_not_save() {
    for deviation_mw in [10.0, 30.0] {
        // A unit that is at its minimum already saves nothing of the surplus, whose mean is σ/√(2π).
        let expected_per_h = 20.0 * deviation_mw / std::f64::consts::TAU.sqrt();
        let wasted_per_h = expected_cost_per_h(200.0, deviation_mw) - expected_cost_per_h(50.0, deviation_mw);
        assert!((wasted_per_h / expected_per_h - 1.0).abs() < 0.05, "{wasted_per_h} against {expected_per_h}");
    }
}

#[test]
fn percentile_holds_the_set_risk_but_no_more_than_the_wind_that_could_be_lost() {
    for (wind_mw, expected_mw) in [(300.0, 2.053_749 * 40.0), (25.0, 25.0)] {
        let mut system = one_bus(vec![source(0, 900.0, 10.0)]);
        system.sites.push(site(Quantity::Wind, 0));
        let world = Gaussian::new(&[0.0, 40.0], move |site, _| [500.0, wind_mw][site]);
        let mut run = Run::new(system, under(Policy::Percentile), world);
        let held = margin(run.until(5).last(Stage::Intraday), MarginKind::Reserve, Direction::Up, "");
        assert_near(&held.required_mw, &[expected_mw; 16]);
    }
}
