//! Each policy's margins, against the normal distribution's tables.

use headroom_dispatch::{Forecast, LineMarginRule, MarginKind, Policy, RiskLevels, Settings, Shares, Stage, Tuning};
use headroom_grid::{Asset, CostCurve, Direction, Line, Quantity, RestrictionKind, System, Unit};

use crate::support::*;

const Z_2_PERCENT: f64 = 2.053_749;
const Z_5_PERCENT: f64 = 1.644_854;

/// 400 MW of certain load, and 100 MW of wind at bus 0 with a deviation of 20 MW.
fn windy(mut system: System, settings: Settings) -> Run {
    system.sites.push(site(Quantity::Wind, 0));
    let mut run = Run::new(system, settings, Gaussian::new(&[0.0, 20.0], |site, _| [400.0, 100.0][site]));
    run.until(5);
    run
}

fn roomy() -> System {
    one_bus(vec![source(0, 900.0, 10.0)])
}

#[test]
fn fixed_holds_its_shares_of_load_and_wind() {
    let (load_share, wind_share) = (Shares { day_ahead: 0.1, later: 0.05 }, Shares { day_ahead: 0.3, later: 0.1 });
    let run = windy(roomy(), Settings { load_share, wind_share, ..under(Policy::Fixed) });
    let held = |stage, kind| margin(run.last(stage), kind, Direction::Up, "").held_mw[0];
    assert_near(
        &[held(Stage::DayAhead, MarginKind::Reserve), held(Stage::Dispatch, MarginKind::Reserve)],
        &[70.0, 30.0],
    );
    // 30 MW is 1.5 deviations.
    assert_near(
        &margin(run.last(Stage::Dispatch), MarginKind::Reserve, Direction::Up, "").confidence[..1],
        &[0.933_193],
    );
}

#[test]
fn mixture_holds_the_quantile_of_each_direction_and_the_extra_margin() {
    let risk = RiskLevels { down: 0.05, ..RiskLevels::all(0.02) };
    let run = windy(roomy(), Settings { risk, extra_up_mw: 10.0, ..under(Policy::Mixture) });
    let [up, down] =
        [Direction::Up, Direction::Down].map(|way| margin(run.last(Stage::DayAhead), MarginKind::Reserve, way, ""));
    assert_near(&[up.held_mw[0], down.held_mw[0]], &[20.0 * Z_2_PERCENT + 10.0, 20.0 * Z_5_PERCENT]);
    assert_near(&[down.confidence[0], down.price_per_mwh[0]], &[0.95, 1.0]);
}

#[test]
fn a_margin_that_cannot_be_met_shows_its_shortfall_and_its_risk() {
    let run = windy(one_bus(vec![source(0, 320.0, 10.0)]), under(Policy::Mixture));
    let schedule = run.last(Stage::DayAhead);
    assert_near(
        &margin(schedule, MarginKind::Reserve, Direction::Up, "").shortfall_mw[..1],
        &[20.0 * Z_2_PERCENT - 20.0],
    );
    let up = &schedule.risk.as_ref().unwrap().up;
    // One deviation of room: the tail holds 15.87%, and its mean excess is 0.0833 deviations.
    assert_near(&[up.available_mw[0], up.chance[0], up.expected_mw[0]], &[20.0, 0.158_655, 20.0 * 0.083_315]);
}

#[test]
fn best_risk_is_price_over_penalty() {
    for (offer, penalty) in [(1.0, 10_000.0), (4.0, 100.0), (1.0, 5.0)] {
        let mut settings = under(Policy::Priced);
        (settings.prices.reserve_offer_per_mwh, settings.prices.lost_load_per_mwh) = (offer, penalty);
        // Energy costs more than the offer, or curtailing wind would be the cheaper room.
        let run = windy(one_bus(vec![source(0, 900.0, 4.5)]), settings);
        let risk = 1.0 - margin(run.last(Stage::Dispatch), MarginKind::Ramp(1), Direction::Up, "").confidence[0];
        assert!((risk * penalty / offer - 1.0).abs() < 0.01, "{risk} for {offer} ÷ {penalty}");
    }
}

#[test]
fn a_day_ahead_shortfall_is_priced_at_its_recourse_not_as_lost_load() {
    let cost = CostCurve::Quadratic { no_load_per_h: 50_000.0, linear_per_mwh: 90.0, quadratic_per_mw2h: 0.0 };
    let turbine = Unit { cost, ..unit("turbine", 10.0, 500.0, 0.0) };
    let mut settings = under(Policy::Priced);
    settings.prices.recourse_per_mwh = Some(50.0);
    let run = windy(one_bus(vec![source(0, 900.0, 10.0), turbine]), settings);
    // Risk 1/50 on top of the next stage's own margin, whose risk is 50/10,000.
    let held_mw = margin(run.last(Stage::DayAhead), MarginKind::Reserve, Direction::Up, "").held_mw[12];
    assert_near(&[held_mw], &[20.0 * (Z_2_PERCENT + 2.575_829)]);
}

#[test]
fn a_line_margin_allows_for_the_units_response() {
    // The one unit stands with the load, so the whole of the wind's error crosses the line.
    let system = system(2, vec![line(0, 1, Some(110.0))], vec![source(1, 900.0, 10.0)]);
    let run = windy(system, under(Policy::Mixture));
    assert_near(&run.last(Stage::Dispatch).lines[0].intact.flow_mw[..1], &[110.0 - 20.0 * Z_2_PERCENT]);
}

#[test]
fn fixed_keeps_a_line_margin_only_when_given_a_rule_for_it() {
    let flow_mw = |line_margin_rule| {
        let system = system(2, vec![line(0, 1, Some(110.0))], vec![source(1, 900.0, 10.0)]);
        windy(system, Settings { line_margin_rule, ..under(Policy::Fixed) }).last(Stage::Dispatch).lines[0]
            .intact
            .flow_mw[0]
    };
    assert_near(&[None, Some(LineMarginRule::Quantile)].map(flow_mw), &[100.0, 110.0 - 20.0 * Z_2_PERCENT]);
}

#[test]
fn every_policy_but_foresight_plans_on_the_forecast_that_is_chosen() {
    for &policy in Policy::ALL {
        let planned_mw = |forecast| {
            let world = Gaussian { forecast_bias_mw: 30.0, ..Gaussian::new(&[5.0], |_, _| 400.0) };
            let mut run = Run::new(roomy(), Settings { forecast, ..under(policy) }, world);
            run.until(5).last(Stage::Dispatch).sites[0].expected_mw[0]
        };
        let expected_mw = match policy {
            Policy::Fixed => [430.0, 400.0, 430.0],
            Policy::Foresight => [430.0; 3],
            _ => [400.0, 400.0, 430.0],
        };
        assert_near(&[None, Some(Forecast::Model), Some(Forecast::Persistence)].map(planned_mw), &expected_mw);
    }
}

#[test]
fn a_watched_line_reports_its_chance_of_overload() {
    let run = windy(system(2, vec![line(0, 1, Some(120.0))], vec![source(1, 900.0, 10.0)]), under(Policy::Fixed));
    assert_near(&run.last(Stage::Dispatch).risk.as_ref().unwrap().lines[0].overload_chance[..1], &[0.158_655]);
}

#[test]
fn a_zone_holds_its_own_margin() {
    let system = system(
        2,
        vec![line(0, 1, None)],
        vec![Unit { up_offer_per_mwh: Some(3.0), ..source(0, 200.0, 10.0) }, source(1, 900.0, 10.0)],
    );
    let run = windy(system, Settings { zonal: true, ..under(Policy::Mixture) });
    assert_near(&run.last(Stage::DayAhead).units[0].reserve_up_mw[..1], &[20.0 * Z_2_PERCENT]);
}

#[test]
fn foresight_holds_room_for_each_periods_own_peak() {
    let world = Gaussian::new(&[0.0], |_, minute| 400.0 + (minute % 60) as f64);
    let mut run = Run::new(roomy(), under(Policy::Foresight), world);
    run.until(5);
    let held = [Stage::DayAhead, Stage::Intraday, Stage::Dispatch]
        .map(|stage| margin(run.last(stage), MarginKind::Reserve, Direction::Up, "").held_mw[0]);
    assert_near(&held, &[27.5, 5.0, 0.0]);
}

#[test]
fn multiples_match_fangs_table_1() {
    let row = |risk| [Policy::Gaussian, Policy::Symmetric, Policy::Robust].map(|policy| policy.multiple(risk).unwrap());
    assert_near(&row(0.02), &[2.0538, 5.0, 7.0]);
    assert_near(&row(0.05), &[1.645, 3.1623, 4.3589]);
}

#[test]
fn adjusted_meets_its_risk_on_skewed_history_and_one_step_overshoots() {
    let multiples = |tuning| {
        let run = windy(roomy(), Settings { tuning, ..under(Policy::Adjusted) });
        [Direction::Up, Direction::Down]
            .map(|way| margin(run.last(Stage::Dispatch), MarginKind::Reserve, way, "").required_mw[0] / 20.0)
    };
    // An exponential error passes K deviations with chance exp(−1 − K), and falls short of −K with 1 − exp(K − 1).
    let [up, down] = multiples(Tuning::Iterate);
    assert!((up - 1.0 - 0.98_f64.ln()).abs() < 1e-3 && (down + 1.0 + 0.02_f64.ln()).abs() < 0.01, "{up}, {down}");
    // The secant from (2.054, 4.72%) to (5, 0.25%) reaches 2% at 3.845.
    assert!((multiples(Tuning::OneStep)[1] - 3.845).abs() < 0.01);
}

#[test]
fn the_cone_program_matches_an_independent_solution_on_five_buses() {
    let branches = [
        (0, 1, 0.0281, Some(400.0)),
        (0, 3, 0.0304, None),
        (0, 4, 0.0064, None),
        (1, 2, 0.0108, None),
        (2, 3, 0.0297, None),
        (3, 4, 0.0297, Some(240.0)),
    ];
    let lines = branches.map(|(from, to, reactance, limit_mw)| Line {
        susceptance_mw_per_rad: 100.0 / reactance,
        ..line(from, to, limit_mw)
    });
    let units = [(0, 40.0, 14.0), (0, 170.0, 15.0), (2, 520.0, 30.0), (3, 200.0, 40.0), (4, 600.0, 10.0)];
    let mut system = system(5, lines.into(), units.map(|(bus, max_mw, price)| source(bus, max_mw, price)).into());
    (1..4).for_each(|bus| system.buses[bus].fixed_load_mw = 500.0);
    system.sites = [1, 2].map(|bus| headroom_grid::Site { curtailable: false, ..site(Quantity::Wind, bus) }).into();
    // The costs come from an independent model of the same cone program.
    for (policy, risk, cost) in [
        (Policy::Gaussian, 0.05, 16_241.23),
        (Policy::Symmetric, 0.05, 16_351.91),
        (Policy::Robust, 0.05, 16_439.69),
        (Policy::Robust, 0.02, 16_751.02),
    ] {
        let mut settings = Settings { risk: RiskLevels::all(risk), ..under(policy) };
        (settings.day_ahead.periods, settings.prices.reserve_offer_per_mwh) = (1, 0.0);
        let world = Gaussian { correlation: 0.3, ..Gaussian::new(&[30.0, 40.0], |site, _| [296.0, 294.0][site]) };
        let objective = Run::new(system.clone(), settings, world).until(5).last(Stage::DayAhead).costs.objective;
        assert!((objective / cost - 1.0).abs() < 1e-5, "{policy} at {risk}: {objective}");
    }
}

#[test]
fn an_island_that_sheds_load_is_at_risk_however_much_room_the_others_have() {
    let mut system = system(2, vec![line(0, 1, None)], vec![source(0, 900.0, 10.0), source(1, 150.0, 20.0)]);
    system.restrictions.push(restriction(Asset::Line(0), RestrictionKind::Outage, 0, 600));
    let run = windy(system, under(Policy::Priced));
    let up = &run.last(Stage::Dispatch).risk.as_ref().unwrap().up;
    assert!(up.chance[0] == 1.0 && (up.expected_mw[0] - 250.0).abs() < 0.1, "{up:?}");
}
