//! Commitments that weigh the whole distribution, and the rival that takes percentiles of it.

use headroom_dispatch::{MarginKind, Policy, Stage};
use headroom_grid::{CostCurve, Direction, Quantity, Technology, Unit};

use crate::support::*;

/// Whether `priced` prefers a stiff unit, which is $100 an hour cheaper at the mean net load of 200 MW and cannot go
/// below it, to a supple one with the same maximum.
fn prefers_the_stiff_unit(wind_deviation_mw: f64) -> bool {
    let steam = |name, min_mw, no_load_per_h| Unit {
        technology: Technology::Steam,
        cost: CostCurve::Quadratic { no_load_per_h, linear_per_mwh: 20.0, quadratic_per_mw2h: 0.0 },
        ..unit(name, min_mw, 600.0, 0.0)
    };
    let mut system = one_bus(vec![steam("stiff", 200.0, 900.0), steam("supple", 50.0, 1000.0)]);
    system.sites.push(site(Quantity::Wind, 0));
    let world = Gaussian::new(&[0.0, wind_deviation_mw], |site, _| [500.0, 300.0][site]);
    let mut run = Run::new(system, under(Policy::Priced), world);
    run.settings.day_ahead.gap = 0.0;
    let units = &run.until(5).last(Stage::DayAhead).units;
    assert_ne!(units[0].on[20], units[1].on[20]);
    units[0].on[20]
}

#[test]
fn priced_counts_the_fuel_that_high_wind_could_not_save() {
    // The stiff unit wastes $20 × σ/√(2π) an hour, which passes $100 at a deviation of 12.5 MW.
    assert!(prefers_the_stiff_unit(10.0));
    assert!(!prefers_the_stiff_unit(15.0));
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
