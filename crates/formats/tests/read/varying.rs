//! Values of a system file that change with time; its ties, fuels, orders and floors.

use headroom_grid::{Asset, RestrictionKind, System};
use jiff::SignedDuration;

use super::*;

const BASE: &str = r#"
time_zone = "Europe/Dublin"
carbon_price_per_t = [{ value = 10 }, { from = 2024-07-01T14:00:00, value = 30 }]
fuel = [{ name = "gas", price_per_mmbtu = [{ from = 2024-07-01, value = 4 }, { from = 2024-07-01T12:00:00, value = 6 }], co2_t_per_mmbtu = 0.05 }]
tie = [{ name = "north", import_mw = 40, price_per_mwh = { file = "prices.csv", column = "Tie price ($/MWh)" }, schedule_mw = [{ from = 2024-07-01T13:00:00, value = 15 }, { from = 2024-07-01T14:00:00 }] }]
storage = [{ name = "cell", discharge_mw = [{ value = 10 }, { from = 2024-07-01T12:00:00, value = 4 }], max_mwh = 40 }]
site = [{ name = "wind", bid_per_mwh = -20 }]
online_floor = [{ name = "inertia", weights = { cc = 500, old = 90 }, minimum = 500 }]
fixed_output = [{ unit = "old", output_mw = 30, start = 2024-07-01T09:00:00, end = 2024-07-01T10:00:00 }]
hold_off = [{ unit = "old", start = 2024-07-01T10:00:00 }]

[[unit]]
name = "old"
max_mw = [{ value = 50 }, { from = 2024-07-01T12:00:00, value = 60 }]
cost_per_mwh = 90

[[unit]]
name = "cc"
count = 2
max_mw = 100
fuel = "gas"
heat_rate_mmbtu_per_mwh = 7
no_load_mmbtu_per_h = 100
start_mmbtu = 200
cost_per_mwh = 3
start_cost = 50
up_offer_per_mwh = { file = "prices.csv", column = "offer", scale = 2 }
"#;

const PRICES: &str = "time,Tie price ($/MWh),remark,offer\n2024-07-01 11:00,41.5,firm,1\n2024-07-01 12:00,-12,firm,2\n\
                      2024-07-01 13:00,,late,3\n2024-07-01 14:00,60,firm,4\n";

fn folder(change: &str) -> Folder {
    Folder::with(&[
        ("base.toml", BASE),
        ("prices.csv", PRICES),
        ("new.toml", &format!("extends = \"base.toml\"\n{change}")),
    ])
}

fn system_of(folder: &Folder) -> Result<System, ReadError> {
    Ok(read_dataset(&[], Some(&folder.path("new.toml")), &options(""))?.system.unwrap())
}

/// The system during an hour of 1 July in Dublin, which is an hour ahead of UTC.
fn at_hour(system: &System, hour: i64) -> System {
    let from = utc("2024-06-30T23:00") + SignedDuration::from_hours(hour);
    system.during(from, from + SignedDuration::from_hours(1)).into_owned()
}

#[test]
fn steps_and_columns_give_each_hour_its_values() {
    let system = system_of(&folder("")).unwrap();
    let hours = [3, 11, 12, 13, 14, 40].map(|hour| at_hour(&system, hour));
    assert_eq!(hours.each_ref().map(|it| it.ties[0].price_per_mwh), [41.5, 41.5, -12.0, -12.0, 60.0, 60.0]);
    assert_eq!(hours.each_ref().map(|it| it.ties[0].schedule_mw), [None, None, None, Some(15.0), None, None]);
    assert_eq!(hours.each_ref().map(|it| it.units[2].up_offer_per_mwh.unwrap()), [2.0, 2.0, 4.0, 6.0, 8.0, 8.0]);
    assert_eq!(hours.each_ref().map(|it| it.storage[0].charge_mw), [10.0, 10.0, 4.0, 4.0, 4.0, 4.0]);
    // Gas with its carbon costs 4.5, then 6.5, then 7.5 for a MMBtu.
    for (hour, per_mmbtu) in hours.iter().zip([4.5, 4.5, 6.5, 6.5, 7.5, 7.5]) {
        assert_near(hour.units[1].cost.cost_per_h(80.0), 3.0 * 80.0 + 660.0 * per_mmbtu);
        assert_near(hour.units[1].start_cost(SignedDuration::MAX), 50.0 + 200.0 * per_mmbtu);
    }
    let rating_mw =
        |time| system.derated_limit_mw(Asset::Unit(0), utc(time), utc(time)).unwrap().min(system.units[0].max_mw);
    assert_eq!(["2024-07-01T10:59", "2024-07-01T11:00"].map(rating_mw), [50.0, 60.0]);
    let weights: Vec<_> = system.online_floors[0].units.iter().map(|member| (member.unit, member.weight)).collect();
    assert_eq!(weights, [(1, 500.0), (2, 500.0), (0, 90.0)]);
    let kinds: Vec<_> = system.restrictions.iter().map(|restriction| restriction.kind).collect();
    assert_eq!(kinds, [RestrictionKind::FixedOutput { output_mw: 30.0 }, RestrictionKind::HeldOff]);
}

#[test]
fn a_file_that_extends_another_keeps_its_steps_with_their_assets() {
    let change = "remove = { units = [\"old\"] }\ntie = [{ name = \"north\", price_per_mwh = 9 }]\nunit = [{ name = \"cc\", count = 3 }]";
    let noon = at_hour(&system_of(&folder(change)).unwrap(), 12);
    assert_eq!(noon.ties[0].price_per_mwh, 9.0);
    assert_eq!(noon.units.iter().map(|unit| unit.up_offer_per_mwh).collect::<Vec<_>>(), [Some(4.0); 3]);
    assert_eq!((noon.units[0].max_mw, noon.online_floors[0].online(|_| true)), (100.0, 1000.0));
}

#[test]
fn a_cost_with_no_heat_rate_beside_it_is_the_whole_cost_at_the_stated_fuel_price() {
    let change = "unit = [{ name = \"cc_1\", cost_per_mwh = 40 }, { name = \"old\", fuel = \"gas\", heat_rate_mmbtu_per_mwh = 12 }]";
    let system = system_of(&folder(change)).unwrap();
    let per_mwh = |hour, g: usize| {
        let cost = &at_hour(&system, hour).units[g].cost;
        cost.cost_per_h(1.0) - cost.cost_per_h(0.0)
    };
    assert_near(per_mwh(3, 1), 40.0 + 7.0 * 0.5);
    assert_near(per_mwh(12, 1), 40.0 + 7.0 * 2.5);
    assert_near(per_mwh(3, 0), 12.0 * 4.5);
}

#[test]
fn a_column_reads_the_same_however_it_was_saved() {
    let expected = system_of(&folder("")).unwrap();
    let semicolons = PRICES.replace(',', ";").replace("41.5", "41,5");
    for text in
        [format!("\u{feff}{}", PRICES.replace('\n', "\r\n")), semicolons, format!("Prices for July\n\n{PRICES}\n\n")]
    {
        let folder = folder("");
        folder.write("prices.csv", text);
        assert_eq!(system_of(&folder).unwrap(), expected);
    }
}

#[test]
fn daily_and_monthly_prices_hold_until_the_next() {
    for (rows, prices) in [
        ("2024-06-27,2\n2024-06-28,3\n2024-07-01,4\n2024-07-02,5\n", [3.0, 4.0]),
        ("2024-05-01,2\n2024-06-01,3\n2024-07-01,7\n2024-08-01,5\n", [3.0, 7.0]),
    ] {
        let folder =
            folder("fuel = [{ name = \"gas\", price_per_mmbtu = { file = \"gas.csv\", column = \"price\" } }]");
        folder.write("gas.csv", format!("date,price\n{rows}"));
        let system = system_of(&folder).unwrap();
        assert_eq!([-5, 5].map(|hour| at_hour(&system, hour).fuels[0].price_per_mmbtu), prices);
    }
}

#[test]
fn each_fault_is_refused_at_its_line_and_key() {
    let tie = |keys: &str| format!("tie = [{{ name = \"north\", {keys} }}]");
    let unit = |keys: &str| format!("unit = [{{ name = \"old\", {keys} }}]");
    for (change, parts) in [
        (tie("import_mw = [{ from = 2024-07-01, value = -1 }]"), ["import_mw", "below zero"]),
        (tie("import_mw = [{ from = 2024-07-01, value = nan }]"), ["import_mw", "not a number"]),
        (tie("import_mw = []"), ["import_mw", "at least one step"]),
        (tie("import_mw = [4, 5]"), ["import_mw", "a step such as"]),
        (tie("import_mw = [{ form = 2024-07-01, value = 1 }]"), ["import_mw", "unknown key `form`"]),
        (
            tie("import_mw = [{ from = 2024-07-02, value = 1 }, { from = 2024-07-01, value = 1 }]"),
            ["step 2", "not later"],
        ),
        (tie("import_mw = [{ from = 2024-10-27T01:30:00, value = 1 }]"), ["import_mw", "skip or repeat"]),
        (tie("schedule_mw = -5"), ["schedule_mw", "export_mw (0)"]),
        (tie("price_per_mwh = { file = \"prices.csv\", column = \"cost\" }"), ["no column \"cost\"", "offer"]),
        (tie("price_per_mwh = { file = \"prices.csv\", column = \"remark\" }"), ["prices.csv, line 2", "firm"]),
        (tie("price_per_mwh = { file = \"gone.csv\", column = \"cost\" }"), ["gone.csv", "price_per_mwh"]),
        (unit("fuel = \"gas\""), ["fuel", "needs heat_rate_mmbtu_per_mwh"]),
        (unit("fuel = \"peat\""), ["fuel", "there is no fuel \"peat\""]),
        (unit("heat_rate_mmbtu_per_mwh = 7"), ["unit needs", "fuel"]),
        (unit("fuel = \"gas\", heat_rate_mmbtu_per_mwh = 7000"), ["heat_rate_mmbtu_per_mwh", "Btu/kWh"]),
        (unit("fuel = \"gas\", heat_points = [[0, 0], [20, 400], [50, 500]]"), ["unit \"old\"", "not convex"]),
        ("fuel = [{ name = \"gas\", co2_t_per_mmbtu = 117 }]".into(), ["co2_t_per_mmbtu", "tonne"]),
        ("online_floor = [{ name = \"count\", minimum = 4 }]".into(), ["minimum", "together give (3)"]),
        (
            "fixed_output = [{ unit = \"cc_1\", output_mw = 101, start = 2024-07-01 }]".into(),
            ["output_mw", "0 to 100 MW"],
        ),
        ("must_run = [{ unit = \"old\", start = 2024-07-02 }]".into(), ["start", "contradicts"]),
        ("hold_off = [{ tie = \"north\", start = 2024-07-02 }]".into(), ["restriction", "only a unit"]),
    ] {
        assert_refused(system_of(&folder(&change)), &[parts[0], parts[1], "new.toml, line 2"]);
    }
    let idle_derate = folder("derate = [{ unit = \"old\", limit_mw = 500, start = 2024-07-02 }]");
    let dataset = read_dataset(&[], Some(&idle_derate.path("new.toml")), &options("")).unwrap();
    assert_noted(&dataset, "500 MW is above the rating of \"old\", 60 MW");
}
