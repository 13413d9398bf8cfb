//! System files.

use headroom_formats::{STARTER_SYSTEM_FILE, system_file_schema};
use headroom_grid::{Asset, Reliability, ReserveKind, RestrictionKind, System};
use jiff::SignedDuration;

use super::*;

pub(super) const EVERYTHING: &str = r#"
time_zone = "Europe/Dublin"
base_mva = 10
bus = [{ name = 1, zone = "east" }, { name = "two", fixed_load_mw = 5 }]
line = [{ name = "a", from = 1, to = "two", reactance_pu = 0.1, limit_mw = 80, shift_range_deg = [-90, 90] }]
link = [{ name = "dc", from = "two", to = 1, max_mw = 30 }]
interface = [{ name = "cut", lines = { a = -1 }, max_mw = 70 }]
storage = [{ name = "cell", bus = 1, discharge_mw = 10, max_mwh = 40, charge_efficiency = 0.9 }]
flexible_load = [{ name = "mill", bus = "two", max_mw = 4, price_per_mwh = 300 }]
reserve = [{ name = "reg", kind = "regulation_down", zones = ["east"], excluded_units = ["ct_2"], series = "need" }]
outage = [{ unit = "ct_2", start = 2024-07-01T12:00:00, forced = true }]
derate = [{ line = "a", limit_mw = 20, start = "2024-07-01 12:00Z", end = 2024-07-02 }]
must_run = [{ unit = "ct_1", start = 2024-07-01T12:00:00+02:00 }]

[[data]]
files = ["meter.csv"]
columns = [{ heading = "P1", site = "farm", quantity = "wind", unit = "kW" }]

[[unit]]
name = "ct"
count = 2
bus = 1
max_mw = 50
cost_points = [[10, 500], [50, 2100]]
start_costs = [{ after = "1h", cost = 10 }, { after = "1d", cost = 30 }]
ramp_mw_per_min = 2
initial = { on = true, elapsed = "90m", output_mw = 20 }
energy_budgets = [{ start = 2024-07-01, end = 2024-08-01, energy_mwh = 900 }]

[[site]]
name = "north"
series = "farm"
scale = 3
bus = 1

[[site]]
name = "load"
buses = { 1 = 1, two = 3 }
"#;
pub(super) const METER: &str = "time,P1,load,need\n2024-07-01 01:00,2000,40,6\n2024-07-01 02:00,4000,50,7\n";

fn system(folder: &Folder, text: &str) -> Result<System, ReadError> {
    Ok(read_dataset(&[], Some(&folder.write("system.toml", text)), &options(""))?.system.unwrap())
}

#[test]
fn a_system_file_describes_every_kind_of_asset_and_attaches_series() {
    let folder = Folder::with(&[("system.toml", EVERYTHING), ("meter.csv", METER)]);
    let mut dataset = folder.read(&["system.toml"], "").unwrap();
    let system = dataset.prepare_replay().unwrap();
    assert_eq!(
        outline(&dataset),
        ["north | Wind actual | 2024-07-01 00:00 1h | 6 12", "load | Load actual | 2024-07-01 00:00 1h | 40 50"]
    );
    assert_eq!((system.sites[0].curtailable, system.sites[1].buses[1].share), (true, 0.75));
    let line = &system.lines[0];
    assert_eq!((line.susceptance_mw_per_rad, line.max_shift_rad), (100.0, std::f64::consts::FRAC_PI_2));
    assert_eq!((system.links[0].from, system.links[0].min_mw, system.interfaces[0].lines[0].weight), (1, -30.0, -1.0));
    assert_eq!(
        (system.storage[0].charge_mw, system.storage[0].initial_mwh, system.flexible_loads[0].bus),
        (10.0, 20.0, 1)
    );
    let (unit, reserve) = (&system.units[1], &system.reserves[0]);
    assert_eq!((&*unit.name, unit.cost.cost_per_h(30.0), unit.ramp_down_mw_per_min), ("ct_2", 1300.0, Some(2.0)));
    assert_eq!(unit.start_cost(SignedDuration::from_hours(24)), 30.0);
    assert_eq!(unit.energy_budgets[0].start, utc("2024-06-30T23:00"));
    assert_eq!((reserve.kind, &reserve.excluded_units[..]), (ReserveKind::RegulationDown, &[1][..]));
    assert_eq!(reserve.required_mw(utc("2024-07-01T01:30")), 7.0);
    assert_eq!(
        system.restrictions.iter().map(|one| (one.asset, one.kind, one.start, one.forced)).collect::<Vec<_>>(),
        [
            (Asset::Unit(1), RestrictionKind::Outage, utc("2024-07-01T11:00"), true),
            (Asset::Line(0), RestrictionKind::Derate { limit_mw: 20.0 }, utc("2024-07-01T12:00"), false),
            (Asset::Unit(0), RestrictionKind::MustRun, utc("2024-07-01T10:00"), false),
        ]
    );
}

#[test]
fn every_fault_is_reported_at_once_and_once_with_its_line() {
    let faulty = "\
        colour = 1\n\
        [[bus]]\nname = 'a'\n[[bus]]\nname = 'b'\n\
        [[line]]\nname = 'l'\nfrom = 'nowhere'\nto = 'a'\nreactance_pu = 'low'\n\
        [[unit]]\nname = 'u'\nbus = 'a'\nmin_mw = 9\nmax_mw = 5\nmin_upp = '1h'\nmin_down = 'soon'\n\
        [[unit]]\nname = 'u'\n\
        [[outage]]\nunit = 'v'\nstart = 2024-01-01\n";
    let error = system(&Folder::with(&[]), faulty).unwrap_err();
    let expected = [
        (1, "unknown key `colour`"),
        (8, "there is no bus \"nowhere\""),
        (10, "expected a number"),
        (11, "this unit needs cost_per_mwh or cost_points"),
        (14, "min_mw (9) is above max_mw (5)"),
        (16, "unknown key `min_upp`"),
        (17, "\"soon\" is not a length of time"),
        (19, "also named \"u\""),
        (21, "there is no unit \"v\""),
    ];
    assert_eq!(error.faults().len(), expected.len(), "{error}");
    for (fault, (line, cause)) in error.faults().iter().zip(expected) {
        assert!(fault.line == Some(line) && fault.cause.contains(cause), "{fault}");
    }
}

#[test]
fn extending_a_matpower_case_changes_only_what_is_given_and_load_follows_its_buses() {
    let folder = Folder::with(&[("case.m", cases::MATPOWER)]);
    let text = "extends = 'case.m'\nevery_unit = { must_run = false, min_up = '2h' }\n\
                remove = { lines = ['10-20'] }\nunit = [{ name = 'gen3', max_mw = 60 }]\n\
                line = [{ name = '20-30', limit_mw = 45 }]\nsite = [{ name = 'load', zones = [1] }]\n";
    let system = system(&folder, text).unwrap();
    let unit = &system.units[1];
    assert_eq!(
        (unit.max_mw, unit.must_run, unit.min_up.as_hours(), unit.cost.cost_per_h(10.0)),
        (60.0, false, 2, 400.0)
    );
    assert_eq!(system.lines.iter().map(|line| line.limit_mw).collect::<Vec<_>>(), [None, Some(45.0)]);
    assert_eq!((system.sites[0].buses.len(), system.sites[0].buses[0].bus), (1, 1));
    assert_eq!(system.buses.iter().map(|bus| bus.fixed_load_mw).collect::<Vec<_>>(), [0.0, 0.0, 30.0]);
}

#[test]
fn a_file_of_changes_amends_the_datas_own_system() {
    let folder = Folder::with(&folders::RTS);
    let changes =
        folder.write("changes.toml", "remove.units = ['coal']\noutage = [{ unit = 'atom', start = 2020-07-01 }]");
    let system = read_dataset(&[folder.path("")], Some(&changes), &options("")).unwrap().system.unwrap();
    assert_eq!((system.units.len(), system.restrictions[0].asset), (1, Asset::Unit(0)));

    let changes = "site = [{ name = 'farm', scale = 2 }]\nline = [{ name = 'L1', limit_mw = 80 }]";
    let changes = folder.write("changes.toml", changes);
    let system = read_dataset(&[folder.path("")], Some(&changes), &options("")).unwrap().system.unwrap();
    assert_eq!((system.units.len(), system.sites[1].capacity_mw), (2, Some(40.0)));
    // The folder's emergency limit is 60 MW.
    assert_eq!((system.lines[0].limit_mw, system.lines[0].emergency_limit_mw), (Some(80.0), None));

    folder.write("windier.toml", "extends = '.'\nsite = [{ name = 'farm', scale = 2 }]");
    let dataset = folder.read(&["windier.toml", ""], "").unwrap();
    assert_eq!(outline(&dataset)[3], "farm | Wind actual | 2020-07-01 00:00 15m | 18 16");
    assert_eq!(dataset.series[3].capacity_mw, Some(40.0));
}

#[test]
fn the_zone_of_data_comes_from_the_flag_then_its_own_settings_then_the_top_level() {
    let folder = Folder::with(&[("meter.csv", "time,load\n2024-07-01 12:00,40\n2024-07-01 13:00,50\n")]);
    let fleet = "site = [{ name = 'load' }]\nunit = [{ name = 'gas', max_mw = 60, cost_per_mwh = 30 }]";
    for (flags, data, hour) in
        [("", "", 11), ("", "time_zone = '+02:00'", 10), ("--zone +03:00", "time_zone = '+02:00'", 9)]
    {
        let file = folder.write("system.toml", format!("time_zone = '+01:00'\n{fleet}\n[[data]]\n{data}"));
        let dataset = read_dataset(&[folder.path("meter.csv")], Some(&file), &options(flags)).unwrap();
        assert_eq!(dataset.series[0].span().start.to_string(), format!("2024-07-01T{hour:02}:00:00Z"));
    }
}

#[test]
fn circles_deep_nesting_and_unknown_series_are_refused() {
    let folder = Folder::with(&[("meter.csv", METER)]);
    assert_refused(system(&folder, "extends = 'system.toml'"), &["line 1", "in a circle"]);
    assert_refused(system(&folder, &format!("name = {}{}", "[".repeat(100_000), "]".repeat(100_000))), &["line 1"]);
    assert_refused(system(&folder, "[unit]\nname = 'a'"), &["[[double brackets]]"]);
    let misnamed = EVERYTHING.replace("series = \"farm\"", "series = \"barn\"\nquantity = \"wind\"");
    assert_refused(system(&folder, &misnamed), &["the data has no series \"barn\"; it has farm, load, need"]);
    folder.write("system.toml", EVERYTHING.replace("name = \"load\"", "name = \"city load\""));
    assert_refused(folder.read(&["system.toml"], "").unwrap().prepare_replay(), &["site \"city load\" has no actuals"]);
}

#[test]
fn the_starter_and_each_of_its_commented_entries_are_valid() {
    let folder = Folder::with(&[("system.toml", STARTER_SYSTEM_FILE), ("bpa.csv", tables::BPA)]);
    assert_eq!(folder.read(&["system.toml", "bpa.csv"], "").unwrap().prepare_replay().unwrap().units.len(), 24);
    let (_, plant) = STARTER_SYSTEM_FILE.split_once("# The network.").unwrap();
    let is_setting = |line: &&str| line.starts_with("[[") || line.split(' ').nth(1) == Some("=");
    let lines = plant.lines().skip(1).map(|line| line.strip_prefix("# ").filter(is_setting).unwrap_or(line));
    let system = system(&folder, &lines.collect::<Vec<_>>().join("\n")).unwrap();
    assert_eq!([system.links.len(), system.interfaces.len(), system.restrictions.len()], [1; 3]);
}

const FAILING: &str = r#"
bus = [{ name = "a" }, { name = "b" }]
link = [{ name = "dc", from = "a", to = "b", max_mw = 30, mttf = "400d" }]
storage = [
    { name = "old", bus = "a", discharge_mw = 1, max_mwh = 4 },
    { name = "cell", bus = "a", discharge_mw = 10, max_mwh = 40, mttf = "2000h", mttr = "90m" },
]
reserve = [{ name = "loss", largest_loss_share = 0.8, excluded_storage = ["cell"] }]
outage = [{ unit = "coal", start = 2024-07-01T17:00:00Z, known_from = 2024-07-01T08:30:00Z }]
every_unit = { bus = "a", max_mw = 50, cost_per_mwh = 20, mttr = "30h" }
unit = [{ name = "coal", mttf = "1100h", start_failure_chance = 0.02 }, { name = "sure" }]
"#;

#[test]
fn failure_rates_are_read_and_a_file_that_extends_them_changes_only_what_it_gives() {
    let folder = Folder::with(&[("base.toml", FAILING)]);
    let change = "extends = 'base.toml'\nremove.storage = ['old']\nunit = [{ name = 'coal', mttf = '500h' }]";
    let system = system(&folder, change).unwrap();
    let hours = |(asset, it): (Asset, Reliability)| (asset, it.mttf.as_hours(), it.mttr.map(|time| time.as_mins()));
    assert_eq!(
        system.reliabilities().map(hours).collect::<Vec<_>>(),
        [(Asset::Unit(0), 500, Some(1800)), (Asset::Link(0), 9600, None), (Asset::Storage(0), 2000, Some(90))]
    );
    assert_eq!([0, 1].map(|unit| system.units[unit].start_failure_chance), [0.02, 0.0]);
    assert_eq!((system.reserves[0].largest_loss_share, &system.reserves[0].excluded_storage), (0.8, &vec![0]));
    let is_known = |time| system.restrictions[0].is_known_at(utc(time));
    assert_eq!(["2024-07-01T08:25", "2024-07-01T08:30"].map(is_known), [false, true]);
}

#[test]
fn impossible_failure_rates_are_refused_at_their_keys() {
    let folder = Folder::with(&[]);
    for (right, wrong, cause) in [
        ("mttf = \"1100h\"", "mttf = \"0h\"", "mttf is under a second"),
        ("mttf = \"1100h\"", "mttf = \"-5h\"", "is not a length of time"),
        ("mttf = \"2000h\", ", "", "a time to repair needs an mttf"),
        ("chance = 0.02", "chance = 2", "start_failure_chance is 2, not from 0 to 1"),
        ("chance = 0.02", "chance = nan", "start_failure_chance is NaN"),
        ("share = 0.8", "share = 80", "largest_loss_share is 80"),
        ("share = 0.8", "share = 0.8, kind = \"regulation_down\"", "needs an upward product"),
        ("[\"cell\"]", "[\"coal\"]", "there is no storage \"coal\""),
        ("known_from", "forced = true, known_from", "give one or the other"),
    ] {
        assert_refused(system(&folder, &FAILING.replace(right, wrong)), &["system.toml, line", cause]);
    }
}

#[test]
fn the_published_schema_is_current_and_the_manual_names_every_key() {
    let published: serde_json::Value =
        serde_json::from_str(include_str!("../../../../docs/system.schema.json")).unwrap();
    assert!(published == system_file_schema(), "run: headroom init --schema > docs/system.schema.json");
    let manual = [include_str!("../../../../docs/system-file.md"), include_str!("../../../../docs/inputs.md")].concat();
    let words: Vec<_> = manual.split(|c: char| !c.is_alphanumeric() && c != '_').collect();
    for definition in published["definitions"].as_object().unwrap().values().chain([&published]) {
        for key in definition["properties"].as_object().into_iter().flat_map(|keys| keys.keys()) {
            assert!(words.contains(&key.as_str()), "{key} is not documented");
        }
    }
}
