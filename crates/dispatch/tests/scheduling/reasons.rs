//! Why units start and stop, and what makes up a price, on systems small enough to work out by hand.

use headroom_dispatch::{Policy, PriceSplit, Stage, Switch, SwitchReason};
use headroom_grid::{Asset, CostCurve, RestrictionKind, System, Unit};
use proptest::prelude::*;

use crate::properties::seeded;
use crate::support::*;

/// From 10 to 50 MW at $80/MWh and $300 an hour. It is off, needs half an hour's notice, and ramps 10 MW an interval.
fn peaker(bus: usize) -> Unit {
    let cost = CostCurve::Quadratic { no_load_per_h: 300.0, linear_per_mwh: 80.0, quadratic_per_mw2h: 0.0 };
    ramping(
        2.0,
        Unit { bus, cost, notice: Some(mins(30)), initial: off_for(hours(9)), ..unit("peaker", 10.0, 50.0, 0.0) },
    )
}

/// The load is 80 MW, and `peak_mw` from 02:00 to 04:00.
fn day(system: System, peak_mw: f64) -> Run {
    Run::certain(system, move |minute| if (120..240).contains(&minute) { peak_mw } else { 80.0 })
}

/// The peaker's starts and stops as they happened. It is the last unit.
fn made(run: &Run) -> Vec<&Switch> {
    let all = run
        .of_stage(Stage::Dispatch)
        .flat_map(|it| it.reasons.switches.iter().filter(|switch| switch.time == it.issued));
    all.filter(|switch| switch.unit == run.system.units.len() - 1).collect()
}

fn why(switch: &Switch) -> (SwitchReason, &str) {
    (switch.reason, &switch.cause)
}

#[test]
fn a_start_for_load_is_ordered_its_notice_ahead_and_a_stop_its_ramp_ahead() {
    let mut run = day(one_bus(vec![source(0, 100.0, 20.0), peaker(0)]), 108.0);
    let [start, stop] = made(run.until(250))[..] else { panic!("{:?}", made(&run)) };
    assert_eq!((start.starts, start.time, start.order_time, start.decided), (true, at(120), at(90), at(0)));
    // From 50 MW to its shutdown limit of 10 takes four intervals.
    assert_eq!((stop.starts, stop.time, stop.order_time), (false, at(240), at(220)));
    assert_eq!([why(start), why(stop)], [(SwitchReason::Energy, ""); 2]);
}

#[test]
fn a_start_that_only_frees_room_is_for_reserve() {
    let system = System { reserves: vec![spinning(15.0, 10)], ..one_bus(vec![source(0, 100.0, 20.0), peaker(0)]) };
    assert_eq!(why(made(day(system, 90.0).until(130))[0]), (SwitchReason::Reserve, ""));
}

#[test]
fn under_the_default_policy_a_start_against_forecast_error_is_for_reserve() {
    let world = Gaussian::new(&[4.0], |_, minute| if minute >= 120 { 98.0 } else { 60.0 });
    let mut run = Run::new(one_bus(vec![source(0, 100.0, 20.0), peaker(0)]), under(Policy::default()), world);
    assert_eq!(why(made(run.until(130))[0]), (SwitchReason::Reserve, ""));
}

#[test]
fn a_start_behind_a_full_line_names_the_line() {
    let system = system(2, vec![line(0, 1, Some(100.0))], vec![source(0, 500.0, 20.0), peaker(1)]);
    assert_eq!(why(made(day(system, 108.0).until(130))[0]), (SwitchReason::Line, "0-1"));
}

#[test]
fn a_must_run_order_and_an_outage_are_orders() {
    let mut system = one_bus(vec![source(0, 100.0, 20.0), peaker(0)]);
    system.restrictions = vec![
        restriction(Asset::Unit(1), RestrictionKind::MustRun, 60, 180),
        restriction(Asset::Unit(1), RestrictionKind::Outage, 120, 180),
    ];
    let mut run = day(system, 80.0);
    let switches: Vec<_> = made(run.until(130)).iter().map(|it| (it.time, it.reason)).collect();
    assert_eq!(switches, [(at(60), SwitchReason::Order), (at(120), SwitchReason::Order)]);
}

#[test]
fn a_start_that_follows_a_trip_names_what_tripped() {
    let lost = Unit { min_down: hours(4), initial: on_for(hours(9), 30.0), ..unit("hydro", 5.0, 30.0, 1.0) };
    let mut run = day(one_bus(vec![source(0, 60.0, 20.0), lost, peaker(0)]), 80.0);
    run.disobeying_until(100, |minute, readings| {
        if minute == 40 {
            (readings[1].on, readings[1].output_mw) = (false, 0.0);
        }
    });
    let start = made(&run)[0];
    assert_eq!((why(start), start.decided, start.time), ((SwitchReason::Trip, "hydro"), at(45), at(75)));
}

fn split_at(system: System, load_mw: f64) -> (Vec<f64>, PriceSplit) {
    let mut run = Run::certain(system, move |_| load_mw);
    let dispatch = run.until(5).last(Stage::Dispatch);
    (first_prices(dispatch), dispatch.reasons.price_split.clone().unwrap())
}

fn marginal(split: &PriceSplit) -> Vec<&str> {
    let mut names: Vec<_> = split.marginal.iter().map(|offer| &*offer.name).collect();
    names.sort_unstable();
    names
}

#[test]
fn congestion_is_put_down_to_its_line_and_has_a_marginal_unit_on_each_side() {
    // Two thirds of what bus 0 sends to bus 2 takes the direct line, and a third of what bus 1 sends. So one more MW at
    // bus 2 takes 2 MW more at $50 and 1 MW less at $20, and the line is worth $30 over a third.
    let lines = vec![line(0, 1, None), line(1, 2, None), line(0, 2, Some(80.0))];
    let (prices, split) = split_at(system(3, lines, vec![source(0, 300.0, 20.0), source(1, 300.0, 50.0)]), 150.0);
    assert_near(&prices, &[20.0, 50.0, 80.0]);
    let [constraint] = &split.constraints[..] else { panic!("{split:?}") };
    assert_eq!((&*constraint.name, marginal(&split)), ("0-2", vec!["$20 at 0", "$50 at 1"]));
    assert_near(&[constraint.shadow_price_per_mwh], &[90.0]);
    assert_near(&constraint.buses_per_mwh, &[-60.0, -30.0, 0.0]);
    assert_near(&split.scarcity_per_mwh, &[0.0; 3]);
}

#[test]
fn what_a_price_has_over_the_marginal_offer_is_scarcity() {
    let units = || vec![source(0, 100.0, 20.0), source(0, 50.0, 60.0)];
    let (_, ample) = split_at(one_bus(units()), 120.0);
    assert_eq!((marginal(&ample), ample.scarcity_per_mwh[0]), (vec!["$60 at 0"], 0.0));

    let (_, shedding) = split_at(one_bus(units()), 160.0);
    assert_eq!(marginal(&shedding), ["$60 at 0"]);
    assert_near(&shedding.scarcity_per_mwh, &[10_000.0 - 60.0]);

    // One more MW of load leaves one more MW of the reserve unmet, whose offer is then saved.
    let prices = no_margins().prices;
    let (_, short_of_reserve) = split_at(System { reserves: vec![spinning(40.0, 10)], ..one_bus(units()) }, 120.0);
    assert_eq!(marginal(&short_of_reserve), ["$60 at 0"]);
    assert_near(&short_of_reserve.scarcity_per_mwh, &[prices.reserve_shortfall_per_mwh - prices.reserve_offer_per_mwh]);
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn the_constraints_parts_sum_to_each_buss_congestion(
        limits_mw in prop::collection::vec(20.0..90.0, 5), offers in prop::collection::vec(10.0..90.0, 4), n_minus_1: bool,
    ) {
        let ends = [(0, 1), (1, 2), (2, 3), (0, 3), (0, 2)];
        let lines = ends.iter().zip(limits_mw).map(|(&(from, to), limit_mw)| line(from, to, Some(limit_mw))).collect();
        let units = offers.iter().enumerate().map(|(bus, &offer)| source(bus, 200.0, offer)).collect();
        let mut run = Run::certain(system(4, lines, units), |_| 180.0);
        (run.settings.n_minus_1, run.settings.day_ahead.periods) = (n_minus_1, 6);
        let dispatch = run.until(5).last(Stage::Dispatch);
        let split = dispatch.reasons.price_split.as_ref().unwrap();
        for (b, bus) in dispatch.buses.iter().enumerate() {
            let parts: f64 = split.constraints.iter().map(|it| it.buses_per_mwh[b]).sum();
            assert_near(&[parts, split.scarcity_per_mwh[b]], &[bus.price_per_mwh[0] - bus.energy_per_mwh[0], 0.0]);
        }
    }
}
