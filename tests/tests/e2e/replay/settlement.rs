//! Who is paid what, and that the money balances.

use std::collections::HashMap;

use headroom_tests::{data_dir, headroom};
use jiff::Timestamp;

use super::results::{Results, Row, assert_near};
use super::synthetic::{BRIEF, Inputs, june};

fn payment(results: &Results, key: &str) -> f64 {
    results.summary["settlement"][key].as_f64().unwrap()
}

fn account(results: &Results, asset: &str) -> Row {
    results.rows("settlement.csv").into_iter().find(|row| row.text("asset") == asset).unwrap()
}

/// Load's payments, worked out again from the tables of prices, equal what the assets' accounts and the rent hold.
#[track_caller]
fn assert_balanced(results: &Results, step_h: f64) {
    let ahead = results.rows("day_ahead_prices.csv");
    let mut energy = 0.0;
    for row in results.rows("prices.csv") {
        let is_its_period = |it: &&Row| it.text("bus") == row.text("bus") && it.text("time") <= row.text("time");
        let cleared = ahead.iter().rfind(is_its_period).unwrap();
        let bought_mw = cleared.number("withdrawal_mw");
        energy += bought_mw * cleared.number("price_per_mwh") * step_h;
        energy += (row.number("withdrawal_mw") - bought_mw) * row.number("price_per_mwh") * step_h;
    }
    let accounts = results.rows("settlement.csv");
    let total = |column| accounts.iter().map(|row| row.number(column)).sum::<f64>();
    let revenues = ["day_ahead_revenue", "real_time_revenue", "reserve_revenue", "make_whole_payment"].map(total);
    let paid = payment(results, "load_payments");
    assert_near(revenues.iter().sum::<f64>() + payment(results, "congestion_rent"), paid, 0.05);
    // The tables have four decimals, and a price can be $10,000/MWh.
    assert_near(energy + results.figure("reserve_payments") + total("make_whole_payment"), paid, 1e-5 * paid.abs());

    let awards = results.rows("awards.csv");
    let awarded: f64 = awards.iter().map(|row| row.number("award_mw") * row.number("price_per_mwh") * step_h).sum();
    assert_near(total("reserve_revenue"), results.figure("reserve_payments"), 0.05);
    assert_near(awarded, total("reserve_revenue"), 0.05 + 1e-4 * awarded);
}

/// A cheap unit behind a full line, and a dear one with a no-load cost beside the load.
const TWO_BUSES: &str = r#"
bus = [{ name = "mine" }, { name = "city", fixed_load_mw = 150 }]
line = [{ name = "line", from = "mine", to = "city", reactance_pu = 0.1, limit_mw = 100 }]
site = [{ name = "wind", bus = "mine", scale = 0.001 }]
unit = [
    { name = "cheap", bus = "mine", max_mw = 300, cost_per_mwh = 10, must_run = true },
    { name = "dear", bus = "city", max_mw = 300, cost_per_mwh = 50, no_load_per_h = 200, must_run = true },
]
outage = [{ unit = "cheap", start = 2031-06-09T03:00:00, forced = true }]
"#;

#[test]
fn a_case_worked_by_hand_is_settled_at_both_markets_prices() {
    let inputs = Inputs::changed("", |row| (row.wind_mw, row.wind_forecast_mw) = (0.0, 0.0));
    inputs.write("system.toml", TWO_BUSES);
    let results = Results::of(&mut inputs.command("replay", "--start 2031-06-09 --hours 4 --policy foresight"));
    assert_balanced(&results, 0.25);
    // For four hours, the day-ahead market clears at $10 and $50. In the last, the cheap unit is out, and buys its
    // 100 MW back at the dear one's price. The dear one earns only its fuel, and is made whole for its no-load cost.
    let columns = ["day_ahead_revenue", "real_time_revenue", "make_whole_payment", "cost", "profit"];
    for (asset, expected) in
        [("cheap", [4000.0, -5000.0, 0.0, 3000.0, -4000.0]), ("dear", [10_000.0, 5000.0, 800.0, 15_800.0, 0.0])]
    {
        let account = account(&results, asset);
        columns.iter().zip(expected).for_each(|(column, expected)| assert_near(account.number(column), expected, 0.01));
    }
    assert_near(payment(&results, "congestion_rent"), 4.0 * 100.0 * 40.0, 0.01);
    assert_near(payment(&results, "load_payments"), 4.0 * 150.0 * 50.0 + 800.0, 0.01);
    assert!(results.stdout.starts_with("The run cost $18,800 under foresight."), "{}", results.stdout);
}

/// Plant that fails often, and a neighbour who sells cheaply until midnight and then buys dearly.
const TRADING: &str =
    "[every_unit]\nmttf = '15h'\n[[tie]]\nname = 'north'\nbus = 'hill'\nimport_mw = 20\nexport_mw = 20
price_per_mwh = [{ value = 5 }, { from = 2031-06-10T00:00:00, value = 90 }]";

#[test]
fn money_balances_through_shortage_surplus_trips_and_midnight() {
    let jump_mw =
        |time: Timestamp| [("09T23:00", 500.0), ("10T00:30", -290.0)].map(|it| f64::from(time == june(it.0)) * it.1);
    let inputs = Inputs::changed(TRADING, |row| row.load_mw += jump_mw(row.time).iter().sum::<f64>());
    for flags in ["--outages 1", "--outages 2 --policy fixed --zonal", "--policy mixture --setting ramp_spans=3"] {
        let results = Results::of(
            &mut inputs
                .command("replay", &format!("--start 2031-06-09T22:00 --hours 4 --history-days 2 {BRIEF} {flags}")),
        );
        assert!(results.figure("unserved_mwh") > 1.0 && results.figure("reserve_payments") > 1.0, "{flags}");
        assert_balanced(&results, 0.25);
        let costs: f64 = results.rows("settlement.csv").iter().map(|row| row.number("cost")).sum();
        assert_near(costs, results.figure("production_cost") + 70.0 * results.figure("flexible_load_mwh"), 0.01);
        assert!(account(&results, "north").number("profit") > 0.0);
        let days: Vec<_> =
            results.rows("daily_settlement.csv").into_iter().filter(|it| it.text("asset") == "coal").collect();
        assert_eq!(days.iter().map(|row| row.text("day")).collect::<Vec<_>>(), ["2031-06-09", "2031-06-10"]);
        // Nothing that a later commitment decides reopens the market.
        let commitments: Vec<_> =
            results.rows("schedules.csv").into_iter().filter(|it| it.text("stage") == "day_ahead").collect();
        for row in results.rows("day_ahead.csv") {
            let opening = if row.time() < june("10T00:00") { "2031-06-09T22:00:00Z" } else { "2031-06-10T00:00:00Z" };
            let cleared_by = commitments.iter().find(|it| it.text("first_period") == opening).unwrap();
            assert_eq!(row.text("issued"), cleared_by.text("time"));
        }
    }
}

#[test]
fn rts_gmlc_balances_and_lists_its_assets_as_published() {
    let Some(data) = data_dir() else { return };
    let flags = ["--start", "2020-04-06T12:00", "--hours", "1", "--history-days", "2", "--policy", "fixed"];
    let results = Results::of(headroom().arg("replay").arg(data.join("rts-gmlc")).args(flags));
    assert_balanced(&results, 1.0 / 12.0);

    let published = csv::Reader::from_path(data.join("rts-gmlc/SourceData/gen.csv")).unwrap().into_deserialize();
    let published: Vec<HashMap<String, String>> = published.map(Result::unwrap).collect();
    let units: Vec<_> = results.rows("assets.csv").into_iter().filter(|row| row.text("kind") == "unit").collect();
    assert!(units.len() > 70);
    for unit in units {
        let row = published.iter().find(|row| row["GEN UID"] == unit.text("asset")).unwrap();
        assert_eq!((unit.text("bus"), unit.number("rating_mw")), (&*row["Bus ID"], row["PMax MW"].parse().unwrap()));
        assert!(unit.text("fuel").starts_with(&row["Fuel"]), "{}", unit.text("fuel"));
    }
    let co2_t: f64 = results.rows("settlement.csv").iter().map(|row| row.number("co2_t")).sum();
    assert!(co2_t > 100.0);
    assert_near(co2_t, results.figure("co2_t"), 0.01);
}
