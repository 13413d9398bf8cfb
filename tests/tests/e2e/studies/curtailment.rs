//! Lei's experiments, through the surrogates.

use headroom_tests::data_dir;
use serde_json::Value;

use super::{number, study};

#[track_caller]
fn assert_near(found: &Value, expected: f64, tolerance: f64) {
    assert!((number(found) - expected).abs() <= tolerance, "{found} is not within {tolerance} of {expected}");
}

/// The costs are those of an independent linear program with exact Gaussian margins, at the best whole-MW cap.
#[test]
fn on_five_buses_a_cap_saves_what_exact_margins_do_and_holds_the_risk() {
    let study = study("curtailment", &[]).json();
    let (uncapped, capped) = (&study["uncapped"], &study["capped"]);
    assert_near(&uncapped["total"], 17_144.259, 0.002 * 17_144.0);
    assert_near(&capped["total"], 16_808.504, 0.002 * 16_809.0);
    assert_near(&uncapped["max_violation"], 0.05, 0.006);
    assert_near(&capped["max_violation"], 0.05, 0.006);
    // The cap lies under the 95% quantile, so the down reserve is exactly its height over the forecast.
    assert_near(&capped["down_mw"], capped["caps_mw"][0].as_f64().unwrap() - 200.0, 0.01);
    assert!(study["gaussian_at_cap"]["max_violation_interval"][0].as_f64().unwrap() > 0.06);
}

#[test]
fn on_118_buses_caps_trade_energy_for_reserve_at_the_same_risk() {
    let Some(data) = data_dir() else { return };
    let case = data.join("matpower/pglib_opf_case118_ieee.m");
    let study = study("curtailment", &[&case]).json();
    let figure = |method: &str, key: &str| study["networks"][0][method][key].as_f64().unwrap();
    assert!(figure("capped", "total") < figure("uncapped", "total"));
    assert!(figure("capped", "reserve") < figure("uncapped", "reserve"));
    assert_near(&study["networks"][0]["capped"]["max_violation"], 0.05, 0.006);
}
