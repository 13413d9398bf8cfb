use headroom_dispatch::check::Trajectory;
use headroom_dispatch::{
    BusSchedule, Costs, LineSchedule, Settings, SolveStatus, Stage, StorageSchedule, UnitSchedule,
};
use headroom_grid::{
    Bus, BusShare, CostCurve, EnergyBudget, FlexibleLoad, Interface, InterfaceLine, Line, Link, Restriction,
    RestrictionKind, StartCost, Storage, Unit, UnitState,
};
use jiff::SignedDuration;
use proptest::prelude::*;

use super::*;

const HOUR: SignedDuration = SignedDuration::from_hours(1);
const START: Timestamp = Timestamp::UNIX_EPOCH;

/// Two buses joined by one line. The units `big` and `small` and the wind are in the west; the unit `holder`, a
/// battery and the load in the east. The schedule has 100 + 50 + 20 MW of units and 30 MW of wind serve 200 MW.
struct Rig {
    system: System,
    schedule: Schedule,
}

impl Rig {
    fn new() -> Self {
        let unit = |name: &str, bus, min_mw, max_mw, ramp_mw_per_h: f64, output_mw| Unit {
            name: name.into(),
            bus,
            min_mw,
            max_mw,
            cost: CostCurve::linear(10.0),
            ramp_up_mw_per_min: Some(ramp_mw_per_h / 60.0),
            ramp_down_mw_per_min: Some(ramp_mw_per_h / 60.0),
            initial: Some(UnitState { on: true, elapsed: HOUR, output_mw: Some(output_mw) }),
            ..Unit::default()
        };
        let site = |name: &str, quantity, bus| Site {
            name: name.into(),
            quantity,
            buses: vec![BusShare { bus, share: 1.0 }],
            capacity_mw: None,
            curtailable: quantity == Quantity::Wind,
            bid_per_mwh: 0.0,
        };
        let system = System {
            buses: ["west", "east"].map(|name| Bus { name: name.into(), ..Bus::default() }).into(),
            lines: vec![Line { name: "tie".into(), to: 1, susceptance_mw_per_rad: 100.0, ..Line::default() }],
            units: vec![
                unit("big", 0, 40.0, 200.0, 30.0, 100.0),
                unit("small", 0, 20.0, 54.0, 60.0, 50.0),
                unit("holder", 1, 15.0, 28.0, 60.0, 20.0),
            ],
            storage: vec![Storage {
                name: "battery".into(),
                bus: 1,
                charge_mw: 10.0,
                discharge_mw: 10.0,
                max_mwh: 30.0,
                initial_mwh: 10.0,
                charge_efficiency: 0.9,
                discharge_efficiency: 0.6,
                ..Storage::default()
            }],
            sites: vec![site("wind", Quantity::Wind, 0), site("load", Quantity::Load, 1)],
            ..System::default()
        };
        let unit = |(output_mw, share)| UnitSchedule {
            on: vec![true],
            output_mw: vec![output_mw],
            participation: vec![share],
            ..UnitSchedule::default()
        };
        let site = |power_mw| SiteSchedule { expected_mw: vec![power_mw], output_mw: vec![power_mw], cap_mw: vec![] };
        let mut line = LineSchedule::default();
        line.intact.flow_mw = vec![180.0];
        let schedule = Schedule {
            stage: Stage::Dispatch,
            policy: None,
            issued: START,
            horizon: Horizon { start: START, step: HOUR, periods: 1 },
            interval: HOUR,
            model_version: None,
            status: SolveStatus::Optimal,
            degraded: None,
            notes: Vec::new(),
            solve_time: SignedDuration::ZERO,
            query_time: SignedDuration::ZERO,
            costs: Costs::default(),
            units: [(100.0, 0.75), (50.0, 0.25), (20.0, 0.0)].map(unit).into(),
            storage: vec![StorageSchedule { initial_mwh: 10.0, energy_mwh: vec![10.0], ..StorageSchedule::default() }],
            sites: vec![site(30.0), site(200.0)],
            flexible_loads_mw: Vec::new(),
            links_mw: Vec::new(),
            lines: vec![line],
            interfaces: Vec::new(),
            buses: vec![BusSchedule::default(); 2],
            reserves: Vec::new(),
            margins: Vec::new(),
            risk: None,
            urgent_starts: Vec::new(),
            rests_on_a_prior: false,
            reasons: Default::default(),
            largest_loss: Vec::new(),
            ties_mw: Vec::new(),
            online_floors: Vec::new(),
        };
        Self { system, schedule }
    }

    fn restrict(&mut self, asset: Asset, kind: RestrictionKind) {
        self.system.restrictions.push(Restriction {
            asset,
            kind,
            start: START + HOUR / 2,
            end: None,
            forced: true,
            known_from: None,
        });
    }

    fn run(&self, wind_mw: f64, load_mw: f64) -> Outcome {
        Plant::new(&self.system, Default::default(), START, None).run(&self.schedule, &[wind_mw, load_mw]).unwrap()
    }

    /// Expects the three units' output, the battery's, the wind's, and the load unserved less the over-generation.
    #[track_caller]
    fn gives(&self, wind_mw: f64, load_mw: f64, expected_mw: [f64; 6]) -> Outcome {
        let it = self.run(wind_mw, load_mw);
        let rest = [it.storage_mw[0], it.sites_mw[0], it.unserved_mw - it.over_generation_mw];
        assert_near(&it.units.iter().map(|unit| unit.output_mw).chain(rest).collect::<Vec<_>>(), &expected_mw);
        it
    }
}

#[track_caller]
fn assert_near(values: &[f64], expected: &[f64]) {
    assert!(values.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-6), "{values:?} should be {expected:?}");
}

#[test]
fn units_share_an_imbalance_by_participation() {
    Rig::new().gives(26.0, 204.0, [106.0, 52.0, 20.0, 0.0, 26.0, 0.0]);
    Rig::new().gives(50.0, 200.0, [85.0, 45.0, 20.0, 0.0, 50.0, 0.0]);
}

#[test]
fn a_shortage_falls_on_other_units_then_stores_then_holders_then_load() {
    let rig = Rig::new();
    rig.gives(30.0, 224.0, [120.0, 54.0, 20.0, 0.0, 30.0, 0.0]);
    // The battery's 10 MWh deliver 6.
    let half_drained = rig.gives(30.0, 237.0, [130.0, 54.0, 20.0, 3.0, 30.0, 0.0]);
    assert_near(&half_drained.stored_mwh, &[5.0]);
    rig.gives(30.0, 245.0, [130.0, 54.0, 25.0, 6.0, 30.0, 0.0]);
    // The big unit has 70 MW that it cannot reach in time.
    let short = rig.gives(30.0, 348.0, [130.0, 54.0, 28.0, 6.0, 30.0, 100.0]);
    assert_near(&[short.ramp_shortage_mw, short.lines[0].flow_mw], &[70.0, 214.0]);
}

#[test]
fn a_surplus_is_stored_and_spilled_before_it_is_over_generation() {
    let rig = Rig::new();
    let spilling = rig.gives(120.0, 200.0, [70.0, 20.0, 20.0, -10.0, 100.0, 0.0]);
    assert_near(&spilling.stored_mwh, &[19.0]);
    let over = rig.gives(120.0, 80.0, [70.0, 20.0, 15.0, -10.0, 0.0, -15.0]);
    assert_near(&[over.lines[0].flow_mw], &[75.0]);
}

#[test]
fn a_site_dispatched_down_is_released_only_to_save_load_and_never_past_its_cap() {
    let mut rig = Rig::new();
    rig.schedule.sites[0].expected_mw = vec![60.0];
    rig.gives(70.0, 208.0, [106.0, 52.0, 20.0, 0.0, 30.0, 0.0]);
    rig.gives(70.0, 265.0, [130.0, 54.0, 20.0, 0.0, 61.0, 0.0]);
    rig.schedule.sites[0].cap_mw = vec![40.0];
    rig.gives(70.0, 265.0, [130.0, 54.0, 28.0, 6.0, 40.0, 7.0]);
}

#[test]
fn load_shed_by_plan_is_restored_before_any_unit_falls() {
    let mut rig = Rig::new();
    rig.schedule.buses[1].imbalance_mw = vec![12.0];
    rig.gives(30.0, 205.0, [100.0, 50.0, 20.0, 0.0, 30.0, 5.0]);
}

#[test]
fn a_trip_or_a_derate_takes_effect_whatever_the_schedule_says() {
    let mut rig = Rig::new();
    rig.system.units[1].shutdown_cost = 9.0;
    rig.restrict(Asset::Unit(1), RestrictionKind::Outage);
    let tripped = rig.gives(60.0, 200.0, [120.0, 0.0, 20.0, 0.0, 60.0, 0.0]);
    assert_eq!((tripped.units[1].on, tripped.units[1].switching_cost), (false, 9.0));
    rig.restrict(Asset::Unit(0), RestrictionKind::Derate { limit_mw: 45.0 });
    rig.restrict(Asset::Storage(0), RestrictionKind::Derate { limit_mw: 2.0 });
    rig.gives(60.0, 200.0, [45.0, 0.0, 28.0, 2.0, 60.0, 65.0]);
}

#[test]
fn each_island_balances_alone_and_a_link_crosses_between_them() {
    let mut rig = Rig::new();
    rig.restrict(Asset::Line(0), RestrictionKind::Outage);
    rig.system.links =
        vec![Link { name: "cable".into(), from: 0, to: 1, min_mw: 0.0, max_mw: 150.0, ..Link::default() }];
    rig.schedule.links_mw = vec![vec![100.0]];
    let split = rig.gives(30.0, 200.0, [70.0, 20.0, 28.0, 6.0, 10.0, 66.0]);
    assert_near(&[split.lines[0].flow_mw, split.ramp_shortage_mw], &[0.0, 0.0]);
}

#[test]
fn real_flows_follow_shifts_and_flexible_load_and_overloads_are_measured() {
    let mut rig = Rig::new();
    rig.system.lines[0].limit_mw = Some(90.0);
    rig.system.lines.push(Line { name: "shifter".into(), limit_mw: None, ..rig.system.lines[0].clone() });
    rig.schedule.lines.push(LineSchedule { shift_rad: vec![0.2], ..LineSchedule::default() });
    let lines = [0, 1].map(|line| InterfaceLine { line, weight: -1.0 }).into();
    rig.system.interfaces = vec![Interface { name: "west".into(), lines, min_mw: Some(-170.0), max_mw: None }];
    rig.system.flexible_loads = vec![FlexibleLoad { name: "mill".into(), bus: 1, max_mw: 8.0, price_per_mwh: 90.0 }];
    rig.schedule.flexible_loads_mw = vec![vec![8.0]];
    // 188 MW cross, and the shift moves 10 of them from one line to the other.
    let it = rig.gives(30.0, 216.0, [106.0, 52.0, 20.0, 0.0, 30.0, 0.0]);
    assert_near(&[it.lines[0].overload_mw, it.lines[1].flow_mw, it.interfaces[0].overload_mw], &[14.0, 84.0, 18.0]);
}

#[test]
fn a_start_is_charged_by_time_off_and_keeps_to_its_limit() {
    let mut rig = Rig::new();
    let small = &mut rig.system.units[1];
    small.initial = Some(UnitState { on: false, elapsed: HOUR * 5, output_mw: None });
    small.start_costs =
        [(1, 100.0), (4, 250.0), (9, 400.0)].map(|(h, cost)| StartCost { after: HOUR * h, cost }).into();
    small.startup_mw = Some(35.0);
    let unit = rig.gives(30.0, 200.0, [115.0, 35.0, 20.0, 0.0, 30.0, 0.0]).units[1];
    assert_eq!((unit.started, unit.switching_cost, unit.running_cost), (true, 250.0, 350.0));
}

#[test]
fn a_unit_ramps_from_its_last_measured_output_and_within_its_budget() {
    let mut rig = Rig::new();
    rig.system.units[1].energy_budgets =
        vec![EnergyBudget { start: START - HOUR * 2, end: START + HOUR * 2, energy_mwh: 168.0 }];
    let mut plant = Plant::new(&rig.system, Default::default(), START, None);
    plant.run(&rig.schedule, &[30.0, 234.0]).unwrap();
    rig.schedule.horizon.start = START + HOUR;
    // The small unit has used 54 of its 84 MWh, and the big one stands at 130 MW.
    let second = plant.run(&rig.schedule, &[30.0, 240.0]).unwrap();
    assert_near(&[second.units[0].output_mw, second.units[1].output_mw, second.storage_mw[0]], &[160.0, 30.0, 0.0]);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(2), ..ProptestConfig::default() })]

    #[test]
    fn energy_balances_and_the_checker_accepts_every_move(
        hours in prop::collection::vec((0.0..200.0, 0.0..400.0, 0.0..1.0, -10.0..10.0_f64, any::<bool>()), 1..12),
    ) {
        let Rig { system, mut schedule } = Rig::new();
        let (mut plant, mut trajectory) = (Plant::new(&system, Default::default(), START, None), Trajectory::new(&system));
        for (wind_mw, load_mw, share, store_mw, is_dispatched_down) in hours {
            (schedule.units[0].participation, schedule.units[1].participation) = (vec![share], vec![1.0 - share]);
            schedule.storage[0].discharge_mw = vec![store_mw.max(0.0)];
            schedule.storage[0].charge_mw = vec![(-store_mw).max(0.0)];
            schedule.sites[0].expected_mw = vec![if is_dispatched_down { 90.0 } else { 30.0 }];
            let it = plant.run(&schedule, &[wind_mw, load_mw]).unwrap();

            let units_mw: f64 = it.units.iter().map(|unit| unit.output_mw).sum();
            let (battery_mw, spilled_mw) = (it.storage_mw[0], wind_mw - it.sites_mw[0]);
            assert_near(&[units_mw + battery_mw + it.sites_mw[0] - it.over_generation_mw], &[load_mw - it.unserved_mw]);
            let stored_mwh = if battery_mw > 0.0 { -battery_mw / 0.6 } else { -battery_mw * 0.9 };
            assert_near(&it.stored_mwh, &[schedule.storage[0].initial_mwh + stored_mwh]);
            prop_assert!((-1e-9..=wind_mw + 1e-9).contains(&spilled_mw));
            prop_assert!(it.unserved_mw == 0.0 || spilled_mw < 1e-6, "wind was spilled while load was shed");
            prop_assert!(it.over_generation_mw == 0.0 || it.sites_mw[0] < 1e-6, "wind ran during over-generation");
            let measured = it.measurement(schedule.horizon.end());
            prop_assert_eq!(trajectory.step(&system, &Settings::default(), &schedule, &measured), []);

            schedule.horizon.start = schedule.horizon.end();
            schedule.storage[0].initial_mwh = it.stored_mwh[0];
            schedule.units.iter_mut().zip(&it.units).for_each(|(plan, done)| plan.output_mw = vec![done.output_mw]);
        }
    }
}
