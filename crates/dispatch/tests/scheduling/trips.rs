//! The loss of plant in the stated risk, in what `priced` holds, and in reserve for the largest loss.

use headroom_dispatch::{MarginKind, Policy, Settings, Stage};
use headroom_grid::{Asset, Direction, Link, Reliability, ReserveProduct, System, Unit};
use statrs::distribution::{ContinuousCDF, Normal};

use crate::support::*;

fn lasting(mttf_h: i64) -> Option<Reliability> {
    Some(Reliability { mttf: hours(mttf_h), mttr: None })
}

fn failing(mttf_h: i64, unit: Unit) -> Unit {
    Unit { reliability: lasting(mttf_h), ..unit }
}

fn first_interval(system: System, settings: Settings, load_mw: f64, deviation_mw: f64) -> Run {
    let mut run = Run::new(system, settings, Gaussian::new(&[deviation_mw], move |_, _| load_mw));
    run.until(5);
    run
}

/// The chance that a load passes the capacity that is left, over every set of units that could be out.
fn enumerated(capacities_mw: &[f64], outage_chances: &[f64], load: Normal) -> f64 {
    let of_set = |lost: u32| {
        let is_lost = |g: usize| lost >> g & 1 == 1;
        let chance: f64 =
            outage_chances.iter().enumerate().map(|(g, &q)| if is_lost(g) { q } else { 1.0 - q }).product();
        chance * load.sf(capacities_mw.iter().enumerate().filter(|&(g, _)| !is_lost(g)).map(|(_, mw)| mw).sum())
    };
    (0..1 << capacities_mw.len()).map(of_set).sum()
}

#[test]
fn under_every_policy_the_stated_chance_is_that_of_enumerating_every_outage() {
    let (capacities_mw, mttfs_h) = ([130.0, 60.0, 60.0, 35.0, 35.0], [300, 500, 500, 100, 80]);
    let load = Normal::new(215.0, 15.0).unwrap();
    for &policy in Policy::ALL.iter().filter(|policy| !policy.knows_the_future()) {
        let units = (0..5).map(|g| failing(mttfs_h[g], source(0, capacities_mw[g], 10.0 + g as f64)));
        let run = first_interval(one_bus(units.collect()), under(policy), 215.0, 15.0);
        // The binding interval; and the middle of a day-ahead plan's last hour, by when two losses are common.
        for (stage, t, exposed_h) in [(Stage::Dispatch, 0, 5.0 / 60.0), (Stage::DayAhead, 35, 35.5)] {
            let chances = mttfs_h.map(|mttf_h| 1.0 - (-exposed_h / mttf_h as f64).exp());
            let (up, expected) =
                (&run.last(stage).risk.as_ref().unwrap().up, enumerated(&capacities_mw, &chances, load));
            assert!(
                (up.chance[t] / expected - 1.0).abs() < 0.01,
                "{policy}, {stage:?}: {} for {expected}",
                up.chance[t]
            );
            let error_alone = up.chance[t] - up.trip_chance[t];
            assert!((error_alone / load.sf(320.0) - 1.0).abs() < 0.01, "{policy}, {stage:?}: {error_alone}");
        }
    }
}

#[test]
fn repairs_keep_a_far_periods_chance_at_the_forced_outage_rate() {
    let unit =
        Unit { reliability: Some(Reliability { mttf: hours(18), mttr: Some(hours(2)) }), ..source(0, 200.0, 10.0) };
    let run = first_interval(one_bus(vec![unit]), no_margins(), 150.0, 0.0);
    let up = &run.last(Stage::DayAhead).risk.as_ref().unwrap().up;
    assert!((up.chance[35] / 0.1 - 1.0).abs() < 0.05 && (up.expected_mw[35] / 15.0 - 1.0).abs() < 0.05, "{up:?}");
}

#[test]
fn a_start_that_may_fail_is_in_the_risk_of_its_interval() {
    let peaker = Unit { start_failure_chance: 0.2, initial: off_for(hours(9)), ..unit("peaker", 20.0, 80.0, 90.0) };
    let mut run =
        Run::certain(one_bus(vec![peaker, source(0, 100.0, 10.0)]), |minute| if minute < 60 { 90.0 } else { 150.0 });
    let chance = |run: &mut Run| run.last(Stage::Dispatch).risk.as_ref().unwrap().up.chance[0];
    assert_near(&[chance(run.until(60)), chance(run.until(65)), chance(run.until(70))], &[0.0, 0.2, 0.0]);
}

#[test]
fn a_link_between_islands_and_a_store_are_lost_as_units_are() {
    let mut system = system(2, Vec::new(), vec![source(0, 500.0, 10.0), source(0, 500.0, 20.0), source(1, 20.0, 90.0)]);
    system.links.push(Link {
        name: "cable".into(),
        from: 0,
        to: 1,
        min_mw: -100.0,
        max_mw: 100.0,
        reliability: lasting(50),
        ..Link::default()
    });
    system.storage.push(headroom_grid::Storage { reliability: lasting(25), ..battery(1, 30.0, 3000.0) });
    let run = first_interval(system, no_margins(), 140.0, 0.0);
    let dispatch = run.last(Stage::Dispatch);
    let chance = dispatch.risk.as_ref().unwrap().up.chance[0];
    assert!((chance / (1.0 - (-(1.0 / 50.0 + 1.0 / 25.0) / 12.0_f64).exp()) - 1.0).abs() < 1e-3, "{chance}");
    let loss = dispatch.largest_loss[0].unwrap();
    assert_eq!((loss.asset, loss.is_survived()), (Asset::Link(0), false));
    assert_near(&[loss.loss_mw, loss.cover_mw], &[100.0, 10.0]);
}

#[test]
fn a_schedule_says_when_trips_are_not_counted() {
    let stated = |unit: Unit, trip_risk| {
        let run = first_interval(one_bus(vec![unit]), Settings { trip_risk, ..Settings::default() }, 50.0, 1.0);
        let dispatch = run.last(Stage::Dispatch);
        (dispatch.risk.as_ref().unwrap().counts_trips, dispatch.notes.join("; "))
    };
    let (sound, mortal) = (source(0, 100.0, 10.0), failing(100, source(0, 100.0, 10.0)));
    assert_eq!(stated(mortal.clone(), true), (true, String::new()));
    assert_eq!(
        stated(mortal, false),
        (false, "trips are not counted in the risk, since the setting trip_risk is off".into())
    );
    assert_eq!(
        stated(sound, true),
        (false, "trips are not counted in the risk, since the system gives no failure rates".into())
    );
}

/// A loss goes unreplaced for its own interval and a turbine's notice, a quarter of an hour in all. With an MTTF of
/// 1,000 hours and lost load at $10,000/MWh, one MW of cover saves $2.50 an hour.
#[test]
fn priced_covers_a_trip_just_when_that_is_cheaper_than_the_expected_loss() {
    for (offer_per_mwh, cover_mw) in [(2.4, 100.0), (2.6, 0.0)] {
        let spare = Unit { up_offer_per_mwh: Some(offer_per_mwh), ..source(0, 300.0, 50.0) };
        let run = first_interval(
            one_bus(vec![failing(1000, source(0, 100.0, 10.0)), spare]),
            under(Policy::Priced),
            100.0,
            0.0,
        );
        for (stage, t) in [(Stage::Dispatch, 4), (Stage::Intraday, 1)] {
            let held_mw = margin(run.last(stage), MarginKind::Reserve, Direction::Up, "").held_mw[t];
            // Only the dispatch has no slower replacement to wait for.
            let expected_mw = if stage == Stage::Dispatch { cover_mw } else { 100.0 };
            assert!((held_mw - expected_mw).abs() < 0.01, "{held_mw} MW in {stage:?} at ${offer_per_mwh}");
        }
    }
}

#[test]
fn priced_commits_a_unit_against_a_trip_only_if_its_no_load_cost_is_worth_it() {
    let is_committed = |no_load_per_h| {
        let cost = headroom_grid::CostCurve::Quadratic { no_load_per_h, linear_per_mwh: 50.0, quadratic_per_mw2h: 0.0 };
        let mut settings = under(Policy::Priced);
        (settings.prices.reserve_offer_per_mwh, settings.day_ahead.gap) = (0.0, 0.0);
        let units = vec![failing(1000, source(0, 100.0, 10.0)), Unit { cost, ..unit("turbine", 0.0, 120.0, 0.0) }];
        first_interval(one_bus(units), settings, 100.0, 0.0).last(Stage::DayAhead).units[1].on[12]
    };
    // A stopped turbine is a quarter of an hour away, which is worth $250 an hour on 100 MW.
    assert_eq!([240.0, 260.0].map(is_committed), [true, false]);
}

#[test]
fn a_units_own_reserve_does_not_cover_its_own_loss() {
    for policy in [Policy::Fixed, Policy::Priced] {
        let mut system = one_bus(vec![source(0, 900.0, 10.0), ramping(12.0, source(0, 300.0, 20.0))]);
        system.reserves.push(ReserveProduct { largest_loss_share: 1.0, ..spinning(0.0, 5) });
        let run = first_interval(system, Settings { policy, ..no_margins() }, 100.0, 0.0);
        // The second unit reaches 60 MW in five minutes, so the first may give no more than that.
        let dispatch = run.last(Stage::Dispatch);
        assert_near(&first_outputs(dispatch), &[60.0, 40.0]);
        let product = &dispatch.reserves[0];
        assert_near(&[product.required_mw[0], product.shortfall_mw[0], product.units_mw[1][0]], &[60.0, 0.0, 60.0]);
        assert!(dispatch.largest_loss[0].is_some_and(|loss| loss.asset == Asset::Unit(0) && loss.is_survived()));
    }
}
