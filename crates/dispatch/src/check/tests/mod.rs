//! A good schedule, worked by hand, and each way of breaking it.

mod across_windows;
mod one_schedule;

use headroom_grid::{
    Asset, Bus, BusShare, CostCurve, Direction, FlexibleLoad, Horizon, Interface, InterfaceLine, Line, Link, Quantity,
    ReserveProduct, Restriction, RestrictionKind, Site, StartCost, Storage, System, Technology, Unit, UnitState,
};
use jiff::{SignedDuration, Timestamp};

use super::{Violation, ViolationKind};
use crate::{
    BusSchedule, Costs, FlowSchedule, LineSchedule, Margin, MarginKind, ProductSchedule, Schedule, Settings,
    SiteSchedule, SolveStatus, Stage, StorageSchedule, UnitSchedule,
};

const HOUR: SignedDuration = SignedDuration::from_hours(1);
const COAL: usize = 0;
const GAS: usize = 1;

fn hour(hour: i64) -> Timestamp {
    Timestamp::UNIX_EPOCH + SignedDuration::from_hours(hour)
}

#[derive(Clone)]
struct Example {
    system: System,
    settings: Settings,
    schedule: Schedule,
}

impl Example {
    fn new() -> Self {
        Self { system: triangle(), settings: Settings::default(), schedule: three_hours() }
    }

    fn check(&self) -> Vec<Violation> {
        super::schedule(&self.system, &self.settings, &self.schedule)
    }

    fn restrict(&mut self, asset: Asset, kind: RestrictionKind, from: i64, to: i64) {
        self.system.restrictions.push(Restriction {
            asset,
            kind,
            start: hour(from),
            end: Some(hour(to)),
            forced: false,
            known_from: None,
        });
    }
}

#[track_caller]
fn assert_reports(violations: &[Violation], kind: ViolationKind, asset: &str, at_hour: i64, size: f64) {
    let is_it = |it: &Violation| (it.kind, it.asset.as_str(), it.time) == (kind, asset, hour(at_hour));
    let found = violations.iter().find(|it| is_it(it)).unwrap_or_else(|| panic!("no {kind:?} in {violations:#?}"));
    assert!((found.size - size).abs() < 1e-6, "{found} should be of size {size}");
}

/// Three buses joined by equal lines. Coal and wind are at `a`, gas at `b`, and the load and a battery at `c`.
fn triangle() -> System {
    let bus = |name: &str, zone: &str| Bus { name: name.into(), zone: zone.into(), fixed_load_mw: 0.0 };
    let line = |name: &str, from, to| Line {
        name: name.into(),
        from,
        to,
        susceptance_mw_per_rad: 1000.0,
        limit_mw: Some(130.0),
        emergency_limit_mw: Some(200.0),
        ..Line::default()
    };
    let site = |name: &str, quantity, bus| Site {
        name: name.into(),
        quantity,
        buses: vec![BusShare { bus, share: 1.0 }],
        capacity_mw: None,
        curtailable: quantity == Quantity::Wind,
        bid_per_mwh: 0.0,
    };
    let coal = Unit {
        name: "coal".into(),
        technology: Technology::Steam,
        min_mw: 50.0,
        max_mw: 200.0,
        cost: CostCurve::linear(20.0),
        ramp_up_mw_per_min: Some(1.0),
        ramp_down_mw_per_min: Some(1.0),
        initial: Some(UnitState { on: true, elapsed: 10 * HOUR, output_mw: Some(100.0) }),
        ..Unit::default()
    };
    let gas = Unit {
        name: "gas".into(),
        bus: 1,
        technology: Technology::Turbine,
        min_mw: 10.0,
        max_mw: 60.0,
        cost: CostCurve::linear(50.0),
        start_costs: vec![StartCost { after: HOUR, cost: 100.0 }, StartCost { after: 3 * HOUR, cost: 300.0 }],
        shutdown_cost: 7.0,
        min_up: HOUR,
        min_down: 3 * HOUR,
        initial: Some(UnitState { on: false, elapsed: 2 * HOUR, output_mw: Some(0.0) }),
        ..Unit::default()
    };
    let battery = Storage {
        name: "battery".into(),
        bus: 2,
        charge_mw: 20.0,
        discharge_mw: 20.0,
        max_mwh: 40.0,
        initial_mwh: 20.0,
        charge_efficiency: 0.9,
        discharge_efficiency: 0.8,
        ..Storage::default()
    };
    let into_c = [1, 2].map(|line| InterfaceLine { line, weight: 1.0 }).to_vec();
    System {
        name: "triangle".into(),
        buses: vec![bus("a", "west"), bus("b", "west"), bus("c", "east")],
        lines: vec![line("ab", 0, 1), line("bc", 1, 2), line("ac", 0, 2)],
        links: vec![Link { name: "cable".into(), from: 0, to: 2, min_mw: -10.0, max_mw: 10.0, ..Link::default() }],
        interfaces: vec![Interface { name: "into c".into(), lines: into_c, min_mw: None, max_mw: Some(190.0) }],
        units: vec![coal, gas],
        storage: vec![battery],
        sites: vec![site("wind", Quantity::Wind, 0), site("load", Quantity::Load, 2)],
        flexible_loads: vec![FlexibleLoad { name: "smelter".into(), bus: 2, max_mw: 5.0, price_per_mwh: 200.0 }],
        reserves: vec![ReserveProduct {
            name: "spin".into(),
            zones: vec!["west".into()],
            response_time: Some(SignedDuration::from_mins(30)),
            requirement_mw: 10.0,
            ..ReserveProduct::default()
        }],
        restrictions: Vec::new(),
        ..System::default()
    }
}

/// Bus `a` sends 120, 150 and 120 MW into the lines, and `b` 0, 30 and 0. Two thirds of each go straight to `c`.
fn three_hours() -> Schedule {
    let system = triangle();
    let flow = |flow_mw: [f64; 3]| FlowSchedule { flow_mw: flow_mw.into(), ..FlowSchedule::default() };
    let line = |flow_mw| LineSchedule { intact: flow(flow_mw), ..LineSchedule::default() };
    let site = |expected_mw: [f64; 3], output_mw: [f64; 3]| SiteSchedule {
        expected_mw: expected_mw.into(),
        output_mw: output_mw.into(),
        cap_mw: Vec::new(),
    };
    let coal = UnitSchedule {
        initial: system.units[COAL].initial,
        on: vec![true; 3],
        output_mw: vec![100.0, 140.0, 90.0],
        reserve_up_mw: vec![20.0, 10.0, 20.0],
        reserve_down_mw: vec![20.0, 20.0, 10.0],
        ramp_up_mw: vec![15.0, 10.0, 15.0],
        ramp_down_mw: vec![5.0; 3],
        participation: vec![1.0; 3],
        budget_left_mwh: None,
    };
    let gas = UnitSchedule {
        initial: system.units[GAS].initial,
        on: vec![false, true, false],
        output_mw: vec![0.0, 30.0, 0.0],
        ..UnitSchedule::default()
    };
    let battery = StorageSchedule {
        initial_mwh: 20.0,
        charge_mw: vec![10.0, 0.0, 0.0],
        discharge_mw: vec![0.0, 16.0, 0.0],
        energy_mwh: vec![29.0, 9.0, 9.0],
        reserve_up_mw: vec![4.0; 3],
        ..StorageSchedule::default()
    };
    let margin = Margin {
        kind: MarginKind::Reserve,
        direction: Direction::Up,
        area: String::new(),
        held_mw: vec![24.0, 14.0, 34.0],
        renewable_mw: vec![0.0, 0.0, 10.0],
        required_mw: vec![24.0, 14.0, 24.0],
        shortfall_mw: Vec::new(),
        price_per_mwh: Vec::new(),
        confidence: Vec::new(),
    };
    Schedule {
        stage: Stage::Intraday,
        policy: None,
        issued: hour(0),
        horizon: Horizon { start: hour(0), step: HOUR, periods: 3 },
        interval: HOUR,
        model_version: None,
        status: SolveStatus::Optimal,
        degraded: None,
        notes: Vec::new(),
        urgent_starts: Vec::new(),
        rests_on_a_prior: false,
        reasons: Default::default(),
        largest_loss: Vec::new(),
        solve_time: SignedDuration::ZERO,
        query_time: SignedDuration::ZERO,
        costs: Costs { running: 330.0 * 20.0 + 30.0 * 50.0, switching: 307.0, ..Costs::default() },
        units: vec![coal, gas],
        storage: vec![battery],
        sites: vec![site([20.0, 20.0, 40.0], [20.0, 20.0, 30.0]), site([110.0, 211.0, 120.0], [110.0, 211.0, 120.0])],
        flexible_loads_mw: vec![vec![0.0, 5.0, 0.0]],
        links_mw: vec![vec![0.0, 10.0, 0.0]],
        lines: vec![line([40.0, 40.0, 40.0]), line([40.0, 70.0, 40.0]), line([80.0, 110.0, 80.0])],
        interfaces: vec![flow([120.0, 180.0, 120.0])],
        buses: vec![BusSchedule::default(); 3],
        reserves: vec![ProductSchedule { units_mw: vec![vec![10.0; 3], Vec::new()], ..ProductSchedule::default() }],
        margins: vec![margin],
        risk: None,
        ties_mw: Vec::new(),
        online_floors: Vec::new(),
    }
}
