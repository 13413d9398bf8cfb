//! The simulated plant and the realised cost follow what changes with time, and count CO2.

use std::collections::HashMap;

use headroom_tests::{data_dir, headroom};

use super::results::{Results, assert_near};

const SYSTEM: &str = r#"
carbon_price_per_t = 20
data = [{ files = ["load.csv"] }]
site = [{ name = "load" }, { name = "wind", bid_per_mwh = -10 }]
fuel = [{ name = "gas", price_per_mmbtu = [{ value = 4 }, { from = 2024-06-03T02:00:00, value = 9, known_from = 2024-06-03T01:00:00 }], co2_t_per_mmbtu = 0.05 }]
tie = [{ name = "north", import_mw = 30, export_mw = 20, price_per_mwh = { file = "load.csv", column = "price" } }]
unit = [
  { name = "gas", max_mw = 200, fuel = "gas", heat_rate_mmbtu_per_mwh = 8, must_run = true },
  { name = "oil", max_mw = 50, cost_per_mwh = 200, must_run = true },
]
fixed_output = [{ unit = "oil", output_mw = 10, start = 2024-06-03T01:00:00, end = 2024-06-03T02:00:00 }]
derate = [{ site = "wind", limit_mw = 5, start = 2024-06-03T02:00:00 }]
"#;

#[test]
fn the_realised_cost_counts_fuel_carbon_ties_and_bids_at_each_hours_prices() {
    let folder = tempfile::tempdir().unwrap();
    let row =
        |t: usize| format!("2024-06-{:02} {:02}:00,120,20,{}\n", 1 + t / 24, t % 24, if t == 48 { 30 } else { 60 });
    let rows: String = (0..96).map(row).collect();
    std::fs::write(folder.path().join("load.csv"), format!("time,load,wind,price\n{rows}")).unwrap();
    std::fs::write(folder.path().join("system.toml"), SYSTEM).unwrap();
    let flags = ["--start", "2024-06-03", "--hours", "3", "--policy", "foresight"];
    let results =
        Results::of(headroom().args(["replay", "--system"]).arg(folder.path().join("system.toml")).args(flags));
    results.assert_clean(3);

    // Gas costs $40, $40 and $80 a MWh, and the tie $30, $60 and $60: it imports 30 MW, exports 20, and imports 30.
    let (gas_mwh, ties) = ([70.0, 110.0, 85.0], 30.0 * 30.0 - 20.0 * 60.0 + 30.0 * 60.0);
    let units = 40.0 * (gas_mwh[0] + gas_mwh[1]) + 80.0 * gas_mwh[2] + 200.0 * 10.0;
    assert_near(results.figure("realised_cost"), units + ties - 10.0 * 45.0, 0.5);
    assert_near(results.summary["costs"]["ties"].as_f64().unwrap(), ties, 0.5);
    assert_near(results.figure("co2_t"), 0.05 * 8.0 * gas_mwh.iter().sum::<f64>(), 0.01);
    assert_near(results.figure("ties_mwh"), 40.0, 0.01);
}

/// A row of `gen.csv`, by heading.
struct Generator(HashMap<String, String>);

impl Generator {
    fn number(&self, heading: &str) -> f64 {
        self.0[heading].parse().unwrap()
    }

    /// The first block burns at the average rate, and the part of each later one that is used at its incremental rate.
    fn mmbtu_per_h(&self, output_mw: f64) -> f64 {
        let end_mw = |block: usize| self.number(&format!("Output_pct_{block}")) * self.number("PMax MW");
        let later = |block: usize| {
            (output_mw.min(end_mw(block)) - end_mw(block - 1)).max(0.0) * self.number(&format!("HR_incr_{block}"))
        };
        (end_mw(0) * self.number("HR_avg_0") + (1..=3).map(later).sum::<f64>()) / 1000.0
    }
}

#[test]
fn co2_on_rts_gmlc_matches_a_sum_from_its_table_of_generators() {
    let Some(data) = data_dir() else { return };
    let flags = ["--start", "2020-07-06T16:00", "--hours", "2", "--history-days", "2", "--policy", "fixed"];
    let results = Results::of(headroom().arg("replay").arg(data.join("rts-gmlc")).args(flags));
    let table = csv::Reader::from_path(data.join("rts-gmlc/SourceData/gen.csv")).unwrap().into_deserialize();
    let generators: Vec<Generator> = table.map(|row| Generator(row.unwrap())).collect();

    let (mut pounds, mut fuel_cost, mut was_on) = (0.0, 0.0, HashMap::new());
    for row in results.rows("units.csv") {
        let generator = generators.iter().find(|generator| generator.0["GEN UID"] == row.text("unit")).unwrap();
        let is_on = ["true", "1"].contains(&row.text("on"));
        let running_mmbtu = if is_on { generator.mmbtu_per_h(row.number("output_mw")) / 12.0 } else { 0.0 };
        let starts = was_on.insert(row.text("unit").to_owned(), is_on) == Some(false) && is_on;
        // Only turbines start within these hours, and each has been off for long enough to be cold.
        let start_mmbtu = if starts { generator.number("Start Heat Cold MBTU") } else { 0.0 };
        pounds += (running_mmbtu + start_mmbtu) * generator.number("Emissions CO2 Lbs/MMBTU");
        fuel_cost += (running_mmbtu + start_mmbtu) * generator.number("Fuel Price $/MMBTU");
    }
    assert!(pounds > 1e6);
    assert_near(results.figure("co2_t"), pounds / 2_204.622_62, 0.05);
    assert_near(results.figure("production_cost"), fuel_cost, 2.0);
}
