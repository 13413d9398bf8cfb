//! Committing again as the day unfolds, and the hand-over between the stages.

use headroom_dispatch::{Policy, Schedule, Settings, Stage};
use headroom_grid::{Asset, CostCurve, RestrictionKind, StartCost, Technology, Unit};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::support::*;

fn thermal(
    name: &str,
    (min_mw, max_mw): (f64, f64),
    per_mwh: f64,
    start_cost: f64,
    notice_min: i64,
    rest_h: i64,
) -> Unit {
    Unit {
        technology: if notice_min > 60 { Technology::Steam } else { Technology::Turbine },
        cost: CostCurve::Quadratic { no_load_per_h: 3.0 * max_mw, linear_per_mwh: per_mwh, quadratic_per_mw2h: 0.0 },
        start_costs: vec![StartCost { after: hours(0), cost: start_cost }],
        notice: Some(mins(notice_min)),
        min_up: hours(rest_h),
        min_down: hours(rest_h),
        ..unit(name, min_mw, max_mw, 0.0)
    }
}

fn shed_mwh(run: &Run) -> f64 {
    run.of_stage(Stage::Dispatch).map(|dispatch| dispatch.buses[0].imbalance_mw[0].abs() / 12.0).sum()
}

#[test]
fn an_outage_declared_hours_ahead_brings_on_a_unit_whose_notice_is_longer_than_the_intraday_horizon() {
    for settings in [no_margins(), Settings::default()] {
        let idle = Unit { initial: off_for(hours(24)), ..thermal("idle", (25.0, 60.0), 58.0, 5000.0, 360, 6) };
        let system = one_bus(vec![idle, source(0, 130.0, 48.0), source(0, 100.0, 50.0)]);
        let mut run =
            Run::new(system, Settings { recommit_every: hours(0), ..settings }, Gaussian::new(&[0.0], |_, _| 150.0));
        run.until(30).system.restrictions.push(restriction(Asset::Unit(1), RestrictionKind::Outage, 540, 900));
        run.until(570);
        assert_eq!(run.last(Stage::DayAhead).issued, at(30));
        assert_eq!((run.first_minute(0, true), shed_mwh(&run)), (Some(540), 0.0));
    }
}

#[test]
fn a_request_is_met_by_one_commitment_and_the_next_day_is_not_committed_twice() {
    let mut run = Run::certain(one_bus(vec![source(0, 100.0, 10.0)]), |_| 50.0);
    run.minute = 15 * 60;
    run.until(17 * 60).ledger.request_commitment(at(17 * 60 + 2));
    let starts: Vec<_> = run.until(19 * 60).of_stage(Stage::DayAhead).map(|plan| plan.horizon.start).collect();
    assert_eq!(starts, [at(15 * 60), at(24 * 60), at(17 * 60 + 5)]);
    assert!(run.of_stage(Stage::Intraday).any(|plan| plan.issued == at(17 * 60 + 5)));
}

#[test]
fn a_plan_made_on_a_prior_is_made_again_once_there_is_a_model() {
    let mut run = Run::certain(one_bus(vec![source(0, 100.0, 10.0)]), |_| 50.0);
    run.world.is_a_prior = true;
    run.until(10).world.is_a_prior = false;
    let made_at: Vec<_> = run.until(60).of_stage(Stage::DayAhead).map(|plan| plan.issued).collect();
    assert_eq!(made_at, [at(0), at(15)]);
}

#[test]
fn a_dispatch_puts_a_stop_off_rather_than_shed_load() {
    for policy in [Policy::Fixed, Policy::Priced] {
        let stopping = Unit {
            initial: on_for(hours(5) + mins(30), 50.0),
            ..thermal("stopping", (50.0, 100.0), 90.0, 5000.0, 240, 6)
        };
        let system = one_bus(vec![stopping, source(0, 300.0, 10.0)]);
        let mut run = Run::new(system, Settings { policy, ..no_margins() }, Gaussian::new(&[0.0], |_, _| 250.0));
        // The commitment at minute 30 has just stopped it when the dispatch finds that load has jumped.
        run.until(30);
        let plan = headroom_dispatch::Solver::default()
            .solve(run.task(Stage::Intraday), &mut Gaussian::new(&[0.0], |_, _| 250.0));
        assert!(!plan.units[0].on[0]);
        run.ledger.accept(&run.system, &plan);
        run.world.mean_mw = Box::new(|_, _| 340.0);
        let dispatch = run.until(35).last(Stage::Dispatch);
        assert!(dispatch.units[0].on[0] && dispatch.notes.iter().any(|note| note.contains("stop is put off")));
        assert_eq!((shed_mwh(run.until(90)), run.first_minute(0, false)), (0.0, None));
    }
}

#[test]
fn a_dispatch_starts_a_quick_unit_for_a_risk_that_the_mean_does_not_show() {
    let turbine = Unit { initial: off_for(hours(9)), ..thermal("turbine", (10.0, 100.0), 90.0, 500.0, 10, 1) };
    let mut settings = Settings::default();
    (settings.intraday.step, settings.intraday.periods) = (hours(1), 4);
    let mut run =
        Run::new(one_bus(vec![turbine, source(0, 500.0, 10.0)]), settings, Gaussian::new(&[15.0], |_, _| 400.0));
    run.until(10).world.mean_mw = Box::new(|_, _| 495.0);
    assert_eq!(run.until(40).first_minute(0, true), Some(20));
}

#[test]
fn a_unit_is_kept_on_through_a_dip_if_what_follows_the_horizon_needs_it() {
    let needed = Unit { initial: on_for(hours(24), 100.0), ..thermal("needed", (100.0, 200.0), 30.0, 100.0, 240, 8) };
    let mut run =
        Run::certain(one_bus(vec![needed, source(0, 500.0, 10.0)]), |minute| if minute < 300 { 400.0 } else { 600.0 });
    run.until(330);
    assert_eq!((run.first_minute(0, false), shed_mwh(&run)), (None, 0.0));
}

/// What the binding periods cost, with lost load at its price.
fn cost(run: &Run) -> f64 {
    let of_interval = |dispatch: &Schedule| {
        let of_unit = |(unit, part): (&Unit, &headroom_dispatch::UnitSchedule)| {
            let start = part
                .initial
                .filter(|state| part.on[0] && !state.on)
                .map_or(0.0, |state| unit.start_cost(state.elapsed));
            start + if part.on[0] { unit.cost.cost_per_h(part.output_mw[0]) / 2.0 } else { 0.0 }
        };
        run.system.units.iter().zip(&dispatch.units).map(of_unit).sum::<f64>()
            + 1e4 * dispatch.buses[0].imbalance_mw[0].abs() / 2.0
    };
    run.of_stage(Stage::Dispatch).map(of_interval).sum()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 6, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 0, ..ProptestConfig::default() })]

    #[test]
    fn shorter_notice_or_a_longer_horizon_costs_under_half_a_percent_more(
        slow in prop::collection::vec((120.0..260.0_f64, 22.0..36.0_f64, 4_000.0..15_000.0_f64, 3..7_i64), 3),
        swing_mw in 120.0..220.0_f64,
        peak_minute in 0..1440_i64,
    ) {
        let played = |notice_min: i64, intraday_periods: usize| {
            let slow = slow.iter().enumerate().map(|(g, &(max_mw, per_mwh, start_cost, rest_h))| {
                thermal(&format!("slow {g}"), (0.4 * max_mw, max_mw), per_mwh, start_cost, notice_min, rest_h)
            });
            let quick = [55.0, 70.0].map(|per_mwh| thermal(&format!("quick {per_mwh}"), (40.0, 180.0), per_mwh, 2500.0, 10, 1));
            let mut settings = no_margins();
            (settings.dispatch.step, settings.dispatch.periods) = (mins(30), 2);
            (settings.intraday.step, settings.intraday.periods) = (mins(30), intraday_periods);
            (settings.day_ahead.periods, settings.day_ahead.gap) = (30, 1e-3);
            let load_mw = move |_, minute: i64| 400.0 + swing_mw * (std::f64::consts::TAU * (minute - peak_minute) as f64 / 1440.0).cos();
            let mut run = Run::new(one_bus(slow.chain(quick).collect()), settings, Gaussian::new(&[0.0], load_mw));
            cost(run.until(36 * 60))
        };
        let usual = played(240, 8);
        for (change, cost) in [("shorter notice", played(150, 8)), ("a longer horizon", played(240, 12))] {
            prop_assert!(cost < 1.005 * usual, "{change}: {cost} against {usual}");
        }
    }
}

#[test]
fn a_forecast_that_drifts_from_the_plan_brings_a_new_commitment() {
    for (rise_mw, commitments) in [(4.0, 1), (6.0, 2)] {
        let mut run = Run::certain(one_bus(vec![source(0, 100.0, 10.0)]), |_| 50.0);
        run.until(120).world.mean_mw = Box::new(move |_, _| 50.0 + rise_mw);
        assert_eq!(run.until(240).of_stage(Stage::DayAhead).count(), commitments);
    }
}

#[test]
fn a_cold_start_is_not_put_off_for_ever_as_if_a_later_one_were_warm() {
    // It saves $4,700 an hour, so the cold start pays for itself in two.
    let mut steam = Unit { initial: off_for(hours(100)), ..thermal("steam", (40.0, 100.0), 10.0, 1000.0, 480, 8) };
    steam.start_costs.push(StartCost { after: hours(48), cost: 9000.0 });
    let mut run =
        Run::new(one_bus(vec![steam, source(0, 200.0, 60.0)]), no_margins(), Gaussian::new(&[0.0], |_, _| 150.0));
    run.system.restrictions.push(restriction(Asset::Unit(0), RestrictionKind::Outage, 0, 360));
    assert_eq!(run.until(400).first_minute(0, true), Some(360));
}
