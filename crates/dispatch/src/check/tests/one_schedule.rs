use headroom_grid::RestrictionKind::{Derate, MustRun as Order, Outage as Out};
use headroom_grid::{Asset, Bus, Case, CostCurve, CostPoint, Line, Network, ReserveKind, SiteProfile, System};
use proptest::prelude::*;

use super::{COAL, Example, GAS, HOUR, assert_reports, hour};
use crate::CaseOptions;
use crate::check::ViolationKind::{self, *};
use crate::check::power_flow::Topology;

type Change = fn(&mut Example);

fn changed(change: Change) -> Example {
    let mut example = Example::new();
    change(&mut example);
    example
}

#[track_caller]
fn caught(change: Change, kind: ViolationKind, asset: &str, at_hour: i64, size: f64) {
    assert_reports(&changed(change).check(), kind, asset, at_hour, size);
}

#[track_caller]
fn allowed(change: Change) {
    assert_eq!(changed(change).check(), []);
}

#[test]
fn the_worked_schedule_passes() {
    Example::new().system.validate().unwrap();
    allowed(|_| {});
    allowed(|it| it.settings.n_minus_1 = true);
    allowed(|it| it.schedule.sites[0].output_mw[2] += 0.005);
}

#[test]
fn a_malformed_schedule_is_reported_without_a_panic() {
    caught(|it| it.schedule.units.truncate(1), Malformed, "the units", 0, 1.0);
    caught(|it| it.schedule.units[GAS].on.clear(), Malformed, "gas", 0, 1.0);
    caught(|it| it.schedule.lines[0].intact.flow_mw[1] = f64::NAN, Malformed, "ab", 0, 1.0);
    caught(|it| it.schedule.reserves[0].shortfall_mw = vec![-3.0; 3], Malformed, "spin", 0, 3.0);
}

#[test]
fn output_and_awards_must_fit_a_units_range() {
    caught(|it| it.system.units[COAL].max_mw = 155.0, UnitRange, "coal", 1, 5.0);
    caught(|it| it.system.units[COAL].min_mw = 82.0, UnitRange, "coal", 2, 2.0);
    caught(|it| it.schedule.units[GAS].output_mw[0] = 3.0, UnitRange, "gas", 0, 3.0);
    caught(|it| it.restrict(Asset::Unit(GAS), Derate { limit_mw: 25.0 }, 1, 2), UnitRange, "gas", 1, 5.0);
    caught(|it| it.restrict(Asset::Unit(GAS), Out, 1, 2), Outage, "gas", 1, 30.0);
}

#[test]
fn ramps_count_awards_and_the_measured_output() {
    caught(|it| it.system.units[COAL].ramp_up_mw_per_min = Some(0.75), RampUp, "coal", 1, 5.0);
    caught(|it| it.system.units[COAL].ramp_down_mw_per_min = Some(0.75), RampDown, "coal", 2, 10.0);
    caught(|it| it.schedule.units[COAL].initial.as_mut().unwrap().output_mw = Some(170.0), RampDown, "coal", 0, 15.0);
    // Clamped to the minimum of 50 MW.
    caught(|it| it.schedule.units[COAL].initial.as_mut().unwrap().output_mw = Some(0.0), RampUp, "coal", 0, 5.0);
    caught(
        |it| {
            it.system.reserves[0].response_time = None;
            it.schedule.reserves[0].units_mw[COAL][1] = 17.0;
        },
        RampUp,
        "coal",
        1,
        7.0,
    );
}

#[test]
fn starts_and_stops_obey_their_limits_and_times() {
    caught(|it| it.system.units[GAS].startup_mw = Some(22.0), StartupLimit, "gas", 1, 8.0);
    caught(|it| it.system.units[GAS].shutdown_mw = Some(21.0), ShutdownLimit, "gas", 2, 9.0);
    caught(|it| it.system.units[GAS].min_up = HOUR * 3 / 2, MinimumUpTime, "gas", 2, 0.5);
    caught(|it| it.system.units[GAS].min_down = HOUR * 5, MinimumDownTime, "gas", 1, 2.0);
}

#[test]
fn long_periods_widen_the_startup_limit_by_half_their_ramp() {
    let change: Change = |it| {
        it.schedule.interval = HOUR / 3;
        it.system.units[GAS].ramp_up_mw_per_min = Some(0.5);
        it.system.units[GAS].startup_mw = Some(14.0);
    };
    caught(change, StartupLimit, "gas", 1, 30.0 - 14.0 - 0.5 * 20.0);
}

#[test]
fn an_outage_or_derate_overrides_up_time_and_falling_limits() {
    allowed(|it| {
        (it.system.units[GAS].min_up, it.system.units[GAS].shutdown_mw) = (HOUR * 4, Some(10.0));
        it.restrict(Asset::Unit(GAS), Out, 2, 3);
    });
    allowed(|it| {
        it.system.units[COAL].ramp_down_mw_per_min = Some(0.1);
        it.schedule.units[COAL].reserve_down_mw = vec![5.0; 3];
        it.restrict(Asset::Unit(COAL), Derate { limit_mw: 120.0 }, 2, 3);
    });
}

#[test]
fn a_must_run_unit_is_off_only_while_something_holds_it_off() {
    caught(|it| it.system.units[GAS].must_run = true, MustRun, "gas", 2, 1.0);
    allowed(|it| it.restrict(Asset::Unit(GAS), Order, 0, 2));
    let rested: Change = |it| {
        it.system.units[GAS].min_down = HOUR;
        it.restrict(Asset::Unit(GAS), Order, 0, 2);
    };
    allowed(rested);
    let mut warned = changed(rested);
    warned.schedule.issued = hour(-1);
    assert_reports(&warned.check(), MustRun, "gas", 0, 1.0);
}

#[test]
fn a_budget_limits_the_energy_inside_its_own_span() {
    fn budget(it: &mut Example, from: i64, to: i64, energy_mwh: f64) {
        let budget = headroom_grid::EnergyBudget { start: hour(from), end: hour(to), energy_mwh };
        it.system.units[COAL].energy_budgets = vec![budget];
    }
    caught(|it| budget(it, 1, 9, 200.0), EnergyBudget, "coal", 1, 30.0);
    caught(|it| budget(it, -2, 2, 400.0), EnergyBudget, "coal", 0, 40.0);
    allowed(|it| {
        budget(it, -2, 2, 400.0);
        it.schedule.units[COAL].budget_left_mwh = Some(250.0);
    });
    // After 240 MWh of output, 3 MWh cannot sustain 20 MW of awards for half an hour.
    let nearly_spent: Change = |it| {
        budget(it, -2, 2, 400.0);
        it.schedule.units[COAL].budget_left_mwh = Some(243.0);
    };
    caught(nearly_spent, ReserveAward, "coal", 1, 7.0);
}

#[test]
fn a_store_obeys_its_ratings_losses_and_energy() {
    caught(|it| it.system.storage[0].discharge_mw = 19.0, StoragePower, "battery", 1, 1.0);
    // A store goes one way in an interval, and shares the time of a longer period.
    caught(|it| it.schedule.storage[0].discharge_mw[0] = 12.0, StoragePower, "battery", 0, 10.0);
    let shared: Change = |it| (it.schedule.interval, it.schedule.storage[0].discharge_mw[0]) = (HOUR / 3, 12.0);
    caught(shared, StoragePower, "battery", 0, 2.0);
    caught(|it| it.system.storage[0].charge_efficiency = 0.7, StorageEnergy, "battery", 0, 2.0);
    caught(|it| it.system.storage[0].max_mwh = 25.0, StorageEnergy, "battery", 0, 4.0);
    caught(|it| it.settings.storage_reserve_duration = HOUR * 2, StorageEnergy, "battery", 1, 1.0);
    caught(|it| it.restrict(Asset::Storage(0), Out, 0, 1), Outage, "battery", 0, 10.0);
}

#[test]
fn sites_and_flexible_loads_stay_within_what_there_is() {
    caught(|it| it.schedule.sites[0].expected_mw[0] = 17.0, SiteOutput, "wind", 0, 3.0);
    caught(|it| it.system.sites[0].curtailable = false, SiteOutput, "wind", 2, 10.0);
    caught(|it| it.schedule.sites[0].cap_mw = vec![25.0; 3], SiteOutput, "wind", 2, 5.0);
    caught(|it| it.system.flexible_loads[0].max_mw = 4.0, FlexibleLoad, "smelter", 1, 1.0);
    caught(|it| it.system.flexible_loads[0].bus = 1, FlexibleLoad, "smelter", 1, 5.0);
}

#[test]
fn awards_go_only_to_plant_that_can_deliver_them() {
    caught(|it| it.schedule.reserves[0].units_mw[COAL][0] = 32.0, ReserveAward, "coal", 0, 2.0);
    caught(|it| it.system.reserves[0].excluded_units = vec![COAL], ReserveAward, "coal", 0, 10.0);
    caught(|it| it.schedule.reserves[0].storage_mw = vec![vec![1.0, 0.0, 0.0]], ReserveAward, "battery", 0, 1.0);
    caught(|it| it.system.units[COAL].up_limit_mw = Some(18.0), ReserveAward, "coal", 0, 2.0);
    caught(|it| it.schedule.units[GAS].reserve_down_mw = vec![2.0; 3], ReserveAward, "gas", 0, 2.0);
    caught(|it| it.schedule.units[COAL].participation[1] = 0.9, Participation, "a", 1, 0.1);

    let mut offline = changed(|it| it.schedule.reserves[0].units_mw[GAS] = vec![40.0, 0.0, 0.0]);
    offline.system.units[GAS].min_down = HOUR;
    assert_reports(&offline.check(), ReserveAward, "gas", 0, 40.0);
    offline.system.reserves[0].kind = ReserveKind::Offline;
    assert_eq!(offline.check(), []);
    offline.system.units[GAS].notice = Some(HOUR);
    assert_reports(&offline.check(), ReserveAward, "gas", 0, 40.0);
}

#[test]
fn a_units_ramp_is_promised_once() {
    // Coal rises by 40 MW into the second hour, at 1 MW a minute, and holds 10 MW of spin and 10 MW of ramp.
    caught(|it| it.schedule.reserves[0].units_mw[COAL][1] = 13.0, ReserveAward, "coal", 1, 3.0);
    caught(|it| it.schedule.units[COAL].reserve_up_mw[1] = 14.0, ReserveAward, "coal", 1, 4.0);
}

#[test]
fn only_an_undeclared_shortfall_is_a_violation() {
    caught(|it| it.system.reserves[0].requirement_mw = 13.0, ReserveShortfall, "spin", 0, 3.0);
    caught(|it| it.schedule.margins[0].held_mw[0] = 30.0, ReserveShortfall, "reserve up margin", 0, 6.0);
    caught(|it| it.schedule.margins[0].required_mw[1] = 16.0, ReserveShortfall, "reserve up margin", 1, 2.0);
    caught(|it| it.schedule.margins[0].renewable_mw[0] = 1.0, ReserveShortfall, "reserve up margin", 0, 1.0);
    caught(|it| it.system.buses[2].fixed_load_mw = 6.0, Balance, "c", 0, 6.0);
    caught(|it| it.system.lines[2].limit_mw = Some(100.0), Overload, "ac", 1, 10.0);
    allowed(declare_shortfalls);
}

fn declare_shortfalls(it: &mut Example) {
    (it.system.reserves[0].requirement_mw, it.schedule.reserves[0].shortfall_mw) = (13.0, vec![3.0; 3]);
    (it.system.buses[2].fixed_load_mw, it.schedule.buses[2].imbalance_mw) = (6.0, vec![6.0; 3]);
    (it.system.lines[2].limit_mw, it.schedule.lines[2].intact.overload_mw) = (Some(100.0), vec![0.0, 10.0, 0.0]);
}

#[test]
fn flows_obey_the_voltage_law_and_every_limit() {
    let circulate: Change = |it| {
        for (line, extra_mw) in it.schedule.lines.iter_mut().zip([5.0, 5.0, -5.0]) {
            line.intact.flow_mw[0] += extra_mw;
        }
    };
    caught(circulate, Flow, "ab", 0, 5.0);
    // A shift of 0.015 rad round a loop of three lines of 1000 MW/rad drives those 5 MW.
    let mut shifted = changed(circulate);
    shifted.schedule.lines[2].shift_rad = vec![0.015, 0.0, 0.0];
    assert_reports(&shifted.check(), PhaseShift, "ac", 0, 0.015);
    shifted.system.lines[2].max_shift_rad = 0.1;
    assert_eq!(shifted.check(), []);

    caught(|it| it.restrict(Asset::Line(0), Out, 2, 3), Outage, "ab", 2, 40.0);
    caught(|it| it.restrict(Asset::Line(1), Derate { limit_mw: 60.0 }, 0, 3), Overload, "bc", 1, 10.0);
    caught(|it| it.restrict(Asset::Link(0), Out, 1, 2), Outage, "cable", 1, 10.0);
    caught(|it| it.system.links[0].max_mw = 8.0, Overload, "cable", 1, 2.0);
    caught(|it| it.system.interfaces[0].max_mw = Some(150.0), Overload, "into c", 1, 30.0);
    caught(|it| it.schedule.interfaces[0].flow_mw[0] = 100.0, Flow, "into c", 0, 20.0);
}

#[test]
fn losing_a_line_sends_its_flow_the_other_way_round() {
    let mut example = changed(|it| it.system.lines[1].emergency_limit_mw = Some(170.0));
    assert_eq!(example.check(), []);
    example.settings.n_minus_1 = true;
    assert_reports(&example.check(), Contingency, "bc", 1, 10.0);
    example.schedule.lines[1].contingency_overload_mw = vec![0.0, 10.0, 0.0];
    assert_eq!(example.check(), []);
}

#[test]
fn costs_are_recomputed_and_a_dent_may_be_bridged() {
    caught(|it| it.schedule.costs.running -= 50.0, Cost, "running", 0, 50.0 - 0.0081);
    caught(|it| it.schedule.costs.switching = 107.0, Cost, "switching", 0, 200.0 - 0.000307);
    allowed(|it| {
        let points = [(10.0, 500.0), (30.0, 1505.0), (60.0, 3000.0)];
        let points = points.map(|(output_mw, cost_per_h)| CostPoint { output_mw, cost_per_h });
        it.system.units[GAS].cost = CostCurve::Piecewise(points.into());
    });
}

#[test]
fn a_case_counts_declared_shortfalls_and_its_own_profiles() {
    let check = |it: &Example, minimum_mw: &[f64]| {
        let profile = |available_mw: &[f64], minimum_mw: &[f64]| SiteProfile {
            available_mw: available_mw.into(),
            minimum_mw: minimum_mw.into(),
        };
        let profiles = vec![profile(&[20.0, 20.0, 40.0], minimum_mw), profile(&[110.0, 211.0, 120.0], &[])];
        let case = Case { system: it.system.clone(), horizon: it.schedule.horizon, profiles };
        crate::check::case(&case, &CaseOptions::default(), &it.schedule)
    };
    assert_eq!(check(&Example::new(), &[]), []);
    assert_reports(&check(&Example::new(), &[0.0, 0.0, 35.0]), SiteOutput, "wind", 2, 5.0);
    assert_reports(&check(&changed(|it| it.schedule.sites[0].expected_mw[2] = 41.0), &[]), SiteOutput, "wind", 2, 1.0);
    assert_reports(&check(&changed(|it| it.schedule.units[COAL].initial = None), &[]), Continuity, "coal", 0, 1.0);
    let short = check(&changed(declare_shortfalls), &[]);
    assert_reports(&short, Balance, "c", 0, 6.0);
    assert_reports(&short, ReserveShortfall, "spin", 0, 3.0);
    assert_reports(&short, Overload, "ac", 1, 10.0);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn star_mesh_flows_match_the_sparse_factors(
        branches in prop::collection::vec((0..9_usize, 1..9_usize, 10.0..5000.0, -0.1..0.1, -99.0..99.0), 1..20),
        lost in 0..20_usize,
    ) {
        let mut system = System { buses: vec![Bus::default(); 9], ..System::default() };
        let (mut injections_mw, mut shifts_rad) = (vec![0.0; 9], Vec::new());
        for &(from, hop, susceptance_mw_per_rad, shift_rad, sent_mw) in &branches {
            let to = (from + hop) % 9;
            system.lines.push(Line { from, to, susceptance_mw_per_rad, ..Line::default() });
            shifts_rad.push(shift_rad);
            injections_mw[from] += sent_mw;
            injections_mw[to] -= sent_mw;
        }
        let topology = Topology::new(&system, &vec![true; branches.len()]);
        let power_flow = topology.power_flow();
        let mut flows_mw = power_flow.flows_mw(&injections_mw, &shifts_rad);
        let moved = (lost < branches.len()).then(|| power_flow.moved_by_losing(lost)).flatten();
        if let Some(moved) = &moved {
            let lost_mw = flows_mw[lost];
            flows_mw.iter_mut().zip(moved).for_each(|(flow_mw, share)| *flow_mw += share * lost_mw);
        }
        // The reference takes the line out, and factorises afresh.
        let without: Vec<_> = (0..branches.len()).map(|line| line != lost).collect();
        let is_radial = Topology::new(&system, &without).islands() != topology.islands();
        prop_assert_eq!(moved.is_none(), is_radial || lost >= branches.len());
        let in_service = if is_radial { vec![true; branches.len()] } else { without };
        let expected_mw = Network::new(&system, &in_service).unwrap().flows_mw(&injections_mw, &shifts_rad);
        for (flow_mw, expected_mw) in flows_mw.iter().zip(expected_mw) {
            prop_assert!((flow_mw - expected_mw).abs() < 1e-6);
        }
    }
}
