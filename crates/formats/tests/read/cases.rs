//! MATPOWER and PGLib-UC cases.

use headroom_formats::read_case;
use headroom_grid::{Case, CostCurve, UnitState};
use jiff::SignedDuration;

use super::*;

pub(super) const MATPOWER: &str = "\
function mpc = synthetic
mpc.version = '2'; mpc.baseMVA = 50;  % it's a comment; mpc.baseMVA = 1
%{
mpc.baseMVA = 2;
%}
mpc.bus = [
    10 3 0   0 0 0 1 1 0 230 1 1.1 0.9;
    20 1 90  0 2 0 1 1 0 230 1 1.1 0.9
    30, 1, 3.0e1, 0, 0, 0, 2, ... continued
        1, 0, 230, 1, 1.1, 0.9;
    40 4 500 0 0 0 2 1 0 230 1 1.1 0.9;
];
mpc.gen = [10 0 0 Inf -Inf 1 100 1 200 20; 20 0 0 0 0 1 100 0 50 0; 30 0 0 0 0 1 100 1 80 0; 40 0 0 0 0 1 100 1 9 0];
mpc.branch = [
    10 20 0 0.1  0 100 110 120 0   0 1;
    10 20 0 0.25 0 0   0   0   0.8 3 1;
    20 30 0 0    0 Inf 0   0   0   0 1;
    10 30 0 0.1  0 50  0   0   0   0 0;
    30 40 0 0.1  0 50  0   0   0   0 1;
];
mpc.gencost = [
    2 500 0 3 0.01 20 100 0;
    2 0 0 2 30 0 0 0;
    1 0 0 2 0 0 80 3200;
    2 0 0 1 0 0 0 0;
    2 0 0 1 0 0 0 0; 2 0 0 1 0 0 0 0; 2 0 0 1 0 0 0 0; 2 0 0 1 0 0 0 0;
];
mpc.dcline = [10 30 1 0 0 0 0 1 1 -15 25 0 0 0 0 0 0];
mpc.bus_name = {'a; [%'; 'b'};
mpc.reserves.zones = ones(1, 4)';
";

pub(super) const PGLIB_UC: &str = r#"{"time_periods": 2, "demand": [100, 120], "reserves": [5, 6],
"thermal_generators": {"coal": {"must_run": 0, "power_output_minimum": 40, "power_output_maximum": 150,
  "ramp_up_limit": 60, "ramp_down_limit": 30, "ramp_startup_limit": 45, "ramp_shutdown_limit": 50,
  "time_up_minimum": 4, "time_down_minimum": 2, "power_output_t0": 0, "unit_on_t0": 0, "time_down_t0": 7,
  "time_up_t0": 0, "startup": [{"lag": 2, "cost": 300}, {"lag": 6, "cost": 800}],
  "piecewise_production": [{"mw": 40, "cost": 900}, {"mw": 150, "cost": 3100}]}},
"renewable_generators": {"wind": {"power_output_minimum": [0, 1], "power_output_maximum": [20, 30]}}}"#;

fn case(text: &str) -> Result<Case, ReadError> {
    read_case(&Folder::with(&[("case", text)]).path("case"))
}

#[test]
fn a_matpower_case_follows_matpowers_dc_conventions() {
    let system = case(MATPOWER).unwrap().system;
    let buses: Vec<_> = system.buses.iter().map(|bus| (&*bus.name, &*bus.zone, bus.fixed_load_mw)).collect();
    assert_eq!(buses, [("10", "1", 0.0), ("20", "1", 92.0), ("30", "2", 30.0)]);
    let lines: Vec<_> = system.lines.iter().map(|line| (&*line.name, line.limit_mw, line.emergency_limit_mw)).collect();
    assert_eq!(lines, [("10-20", Some(100.0), Some(120.0)), ("10-20#2", None, None), ("20-30", None, None)]);
    assert_near(system.lines[0].susceptance_mw_per_rad, 500.0);
    assert_near(system.lines[1].susceptance_mw_per_rad, 250.0);
    assert_near(system.lines[1].max_shift_rad, std::f64::consts::PI / 60.0);
    assert_eq!((system.links[0].to, system.links[0].min_mw, system.links[0].max_mw), (2, -15.0, 25.0));
    let units: Vec<_> = system.units.iter().map(|unit| (&*unit.name, unit.bus, unit.min_mw, unit.must_run)).collect();
    assert_eq!(units, [("gen1", 0, 20.0, true), ("gen3", 2, 0.0, true)]);
    assert_near(system.units[0].cost.cost_per_h(100.0), 2200.0);
    assert_near(system.units[1].cost.cost_per_h(10.0), 400.0);
}

#[test]
fn comments_in_any_code_page_do_not_matter() {
    let folder = Folder::with(&[]);
    let path = folder.write("case", [b"% \xb5\xe7\xcd\xf8\r\n", MATPOWER.as_bytes()].concat());
    assert_eq!(read_case(&path), case(MATPOWER));
}

#[test]
fn a_matpower_case_that_computes_or_is_damaged_is_refused_at_its_line() {
    for (old, new, cause) in [
        ("mpc.dcline", "mpc.branch(:, 4) = mpc.branch(:, 4) / 16;\nmpc.dcline", "line 28: \"mpc.branch(:, 4) ="),
        ("0 0.25 0", "0 1/4 0", "line 16, \"branch\": \"1/4\" is not a plain number"),
        ("0 0.25 0", "0 NaN 0", "line 16, \"branch\": column 4 is NaN"),
        ("0 0.25 0", "0.25 0", "line 16, \"branch\": the row has 10 numbers"),
        ("10 20 0 0.1 ", "10 99 0 0.1 ", "line 15, \"branch\": there is no bus 99"),
        ("1 200 20", "1 10 20", "line 13, \"gen\": Pmin (20) is above Pmax (10)"),
        ("3 0.01 20 100 0", "4 1 0.01 20 100", "line 22, \"gencost\": the cost is a polynomial above"),
        ("mpc.gencost", "mpc.costs", "does not set mpc.gencost"),
        ("0 0 0 0 0 0];", "0 0 0 0 0 0", "line 28: a bracket is never closed"),
    ] {
        assert!(MATPOWER.contains(old), "{old}");
        assert_refused(case(&MATPOWER.replacen(old, new, 1)), &[cause]);
    }
    assert_refused(case("time,wind\n"), &["neither a MATPOWER case"]);
}

#[test]
fn a_pglib_uc_case_keeps_its_limits_categories_and_initial_state() {
    let Case { system, horizon, profiles } = case(PGLIB_UC).unwrap();
    let (unit, hours) = (&system.units[0], SignedDuration::from_hours);
    assert_eq!((unit.rise_mw(hours(1)), unit.fall_mw(hours(1))), (60.0, 30.0));
    assert_eq!((unit.startup_mw, unit.shutdown_mw, unit.min_up), (Some(45.0), Some(50.0), hours(4)));
    assert_eq!((unit.start_cost(hours(5)), unit.start_cost(hours(6))), (300.0, 800.0));
    assert_eq!(unit.initial, Some(UnitState { on: false, elapsed: hours(7), output_mw: Some(0.0) }));
    assert!(matches!(unit.cost, CostCurve::Piecewise(_)) && unit.cost.cost_per_h(95.0) == 2000.0);
    assert_eq!(system.reserves[0].required_mw(horizon.time(1)), 6.0);
    assert_eq!((&profiles[0].available_mw[..], &profiles[1].minimum_mw[..]), (&[100.0, 120.0][..], &[0.0, 1.0][..]));
}

#[test]
fn faults_in_a_pglib_uc_case_name_their_keys() {
    let damaged = PGLIB_UC.replace("[100, 120]", "[100]").replace("\"ramp_up_limit\": 60", "\"ramp_up_limit\": \"x\"");
    assert_refused(case(&damaged), &["\"demand\": it has 1 values for 2", "\"thermal_generators.coal.ramp_up_limit\""]);
    assert_refused(case(&PGLIB_UC.replace("120", "NaN")), &["not valid JSON", "line 1"]);
    assert_refused(case(&"{\"a\":".repeat(100_000)), &["recursion limit"]);
}

#[test]
fn an_angle_limit_bounds_its_lines_flow_where_it_is_tighter_than_the_rating() {
    let limits = |branch: &str| {
        let (from, to) = (MATPOWER.find("mpc.branch").unwrap(), MATPOWER.find("mpc.gencost").unwrap());
        let text = format!("{}mpc.branch = [10 20 0 {branch}];\n{}", &MATPOWER[..from], &MATPOWER[to..]);
        let interfaces = case(&text).unwrap().system.interfaces;
        interfaces.first().map(|limit| [limit.min_mw, limit.max_mw].map(|mw| mw.map(|mw| (mw * 100.0).round() / 100.0)))
    };
    // On a base of 50 MVA, a reactance of 0.1 carries 8.727 MW for each degree.
    assert_eq!(limits("0.1 0 0 0 0 0 0 1 -5 10"), Some([Some(-43.63), Some(87.27)]));
    assert_eq!(limits("0.1 0 60 0 0 0 0 1 -5 10"), Some([Some(-43.63), None]));
    assert_eq!(limits("0.1 0 0 0 0 0 2 1 -5 10"), Some([Some(-61.09), Some(69.81)]));
    assert_eq!(limits("-0.1 0 0 0 0 0 0 1 -5 10"), Some([Some(-87.27), Some(43.63)]));
    assert_eq!(limits("0.1 0 0 0 0 0 0 1 0 360"), Some([Some(0.0), None]));
    for unbound in ["0.1 0 0 0 0 0 0 1 0 0", "0.1 0 0 0 0 0 0 1 -360 360", "0.1 0 40 0 0 0 0 1 -5 5"] {
        assert_eq!(limits(unbound), None, "{unbound}");
    }
}

#[test]
fn whatever_a_reading_changes_or_leaves_out_is_named() {
    let folder = Folder::with(&[("case.m", MATPOWER)]);
    let notes = headroom_formats::read_case_with_notes(&folder.path("case.m"), false).unwrap().1.join("\n");
    for part in
        ["connect: 40.", "left out: 10-30.", "per unit: 20-30.", "gen2, gen4.", "mpc.reserves", "start and stop costs"]
    {
        assert!(notes.contains(part), "{part:?} is not in:\n{notes}");
    }
    let unit = "unit = [{ name = 'slow', min_mw = 30, max_mw = 90, cost_per_mwh = 9, shutdown_mw = 15 }]";
    assert_noted(&Folder::with(&[("s.toml", unit)]).read(&["s.toml"], "").unwrap(), "slow (15 to 30 MW)");
}

#[test]
fn a_known_format_that_is_not_read_is_refused_by_name() {
    for (file, content, name) in [
        ("net.json", r#"{"_module": "pandapower.auxiliary", "_object": {}}"#, "pandapower"),
        ("eq.xml", "<?xml version='1.0'?><rdf:RDF xmlns:cim='http://iec.ch/TC57/CIM100#'/>", "CGMES"),
        ("case.epc", "title\n!\n", "PSLF"),
        ("wind", "PAR1\x15\x04", "Parquet"),
        ("old.raw", "0, 100.0, 30\n\n\n1,'A',138,3\n0 / END\n", "PSS/E RAW case of version 30"),
    ] {
        let folder = Folder::with(&[(file, content)]);
        assert_refused(folder.read(&[file], ""), &[name]);
        assert_refused(read_case(&folder.path(file)), &[name]);
    }
    let snapshots = ",snapshot,objective\n0,2011-01-01 00:00,1\n1,2011-01-01 01:00,1\n";
    let pypsa = Folder::with(&[("buses.csv", "name\na\n"), ("snapshots.csv", snapshots)]);
    for name in ["", "snapshots.csv"] {
        assert_refused(pypsa.read(&[name], ""), &["PyPSA"]);
    }
}
