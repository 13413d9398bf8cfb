//! `headroom backtest` and `headroom query`. The service's own tests are in its crate.

mod bad_telemetry;
mod horizons;
mod mending;

use std::ffi::OsString;
use std::fmt::Write as _;
use std::path::PathBuf;

use headroom_tests::{Process, data_dir, free_address, headroom, run};
use jiff::{SignedDuration, Timestamp};
use serde_json::Value;
use tempfile::TempDir;

/// Twelve days of synthetic hourly wind from 2020-01-01, and its forecast.
fn synthetic_wind(folder: &TempDir) -> PathBuf {
    let mut text = String::from("time,wind actual,wind forecast\n");
    for hour in 0..12 * 24 {
        let time = "2020-01-01T00:00Z".parse::<Timestamp>().unwrap() + SignedDuration::from_hours(hour.into());
        let forecast = 100.0 + 50.0 * (f64::from(hour) / 7.0).sin();
        writeln!(text, "{time},{:.2},{forecast:.2}", forecast + 10.0 * f64::from(hour * hour).sin()).unwrap();
    }
    let path = folder.path().join("wind.csv");
    std::fs::write(&path, text).unwrap();
    path
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

/// The arguments that split RTS-GMLC and BPA into half a year each of training and of testing.
fn public_data() -> Option<[Vec<OsString>; 2]> {
    let data = data_dir()?;
    let split = |files: &[&str], date: &str| {
        files.iter().map(|file| data.join(file).into()).chain(["--train-until".into(), date.into()]).collect()
    };
    let bpa = ["bpa/WindGenTotalLoadYTD_2015_2.csv", "bpa/WindGenTotalLoadYTD_2016.csv"];
    Some([split(&["rts-gmlc"], "2020-07-01"), split(&bpa, "2016-01-01")])
}

fn methods(data: &[OsString], lead: &str, models: &str) -> Value {
    run(headroom().arg("backtest").args(data).args(["--lead", lead, "--models", models, "--json"])).json()["methods"]
        .take()
}

#[track_caller]
fn assert_covers(method: &Value, levels: &[&str], within: f64) {
    for level in levels {
        let observed = number(&method["below"][level]);
        assert!(
            (observed - level.parse::<f64>().unwrap()).abs() <= within,
            "{observed} of outcomes are under the {level} quantile"
        );
    }
}

#[test]
fn the_default_beats_boosted_trees_and_holds_every_level_on_public_data() {
    let Some(sets) = public_data() else { return };
    // The pinball losses of a histogram by NumPy and of scikit-learn's boosted quantile trees, on the same split.
    for (data, (histogram, trees)) in sets.iter().zip([(8.755, 5.675), (15.628, 10.135)]) {
        let methods = methods(data, "15m", "default,histogram,mosaic");
        assert!((number(&methods["histogram"]["pinball_mw"]) / histogram - 1.0).abs() < 0.002, "{methods}");
        assert!(number(&methods["default"]["pinball_mw"]) < trees, "{methods}");
        assert!(number(&methods["default"]["crps_mw"]) < number(&methods["mosaic"]["crps_mw"]), "{methods}");
        assert_covers(&methods["default"], &["0.02", "0.05", "0.2", "0.5", "0.8", "0.95", "0.98"], 0.003);
    }
}

#[test]
fn a_day_ahead_the_default_holds_its_tails_and_beats_wangs_form() {
    let Some([rts, _]) = public_data() else { return };
    let methods = methods(&rts, "24h", "default,wang");
    assert_covers(&methods["default"], &["0.02", "0.05", "0.95", "0.98"], 0.015);
    assert!(number(&methods["default"]["pinball_mw"]) < number(&methods["wang"]["pinball_mw"]), "{methods}");
}

#[test]
fn elias_bands_are_read_and_scored_beside_the_models() {
    let Some(data) = data_dir() else { return };
    let flags = ["--train-until", "2018-01-19", "--lead", "1h", "--models", "default", "--json"];
    let result = run(headroom().arg("backtest").arg(data.join("publishers/elia_wind")).args(flags)).json();
    let levels: Vec<_> = result["vendors"].as_array().unwrap().iter().map(|vendor| vendor["level"].as_f64()).collect();
    assert_eq!((result["sites"].as_array().unwrap().len(), levels), (5, vec![None, Some(0.1), Some(0.9)]));
    for vendor in result["vendors"].as_array().unwrap() {
        assert!(number(&vendor["model_loss_mw"]) < number(&vendor["loss_mw"]), "{vendor}");
    }
}

#[test]
fn a_backtest_scores_every_model_and_refuses_what_it_cannot_score() {
    let folder = tempfile::tempdir().unwrap();
    let wind = synthetic_wind(&folder);
    let backtest = |arguments: &str| run(headroom().arg("backtest").arg(&wind).args(arguments.split(' ')));
    let result = backtest("--train-until 2020-01-10 --lead 2h --json").json();
    assert_eq!(result["predictions"], 3 * 24 - 2);
    assert!(result["methods"].as_object().unwrap().keys().eq(uncertainty_svc::backtest::models()));

    assert!(backtest("--train-until 2020-01-10").bad_input().contains("not a multiple of the data's step, 1h"));
    assert!(backtest("--train-until 2020-01-03 --lead 1h").bad_input().contains("under five days of actuals"));
    assert!(backtest("--train-until 2021-01-01 --lead 1h").bad_input().contains("nothing to score"));
    assert!(backtest("--train-until 2020-01-10 --lead 1h --sum solar").bad_input().contains("no actuals of solar"));
}

#[test]
fn a_query_about_fed_data_gives_quantiles_chances_and_losses_that_agree() {
    let (folder, address) = (tempfile::tempdir().unwrap(), free_address());
    let mut service = headroom_tests::binary("uncertainty-svc");
    let _service = Process::listening(service.args(["--listen", &address, "--state"]).arg(folder.path()), &[&address]);
    let query = |arguments: &str| run(headroom().args(["query", "--uncertainty", &address]).args(arguments.split(' ')));
    assert!(query("--json").bad_input().contains("no sites yet"));
    run(headroom().args(["feed", "--uncertainty", &address]).arg(synthetic_wind(&folder))).success();

    let answer = query("--json").json();
    assert_eq!([&answer["as_of"], &answer["end"]], ["2020-01-13T00:00:00Z", "2020-01-13T01:00:00Z"]);
    assert_eq!([&answer["history_only"], &answer["prior"], &answer["stale"]], [true, false, false]);
    let later = query("--lead 24h --window 3h --json").json();
    assert_eq!([&later["start"], &later["end"]], ["2020-01-13T21:00:00Z", "2020-01-14T00:00:00Z"]);

    let errors = "--error --as-of 2020-01-11T06:00 --lead 3h --json";
    let tail = number(&query(&format!("{errors} --levels 0.05")).json()["quantiles"][0]["mw"]);
    assert!((-20.0..-5.0).contains(&tail), "the errors were made within 10 MW, but the 5% quantile is {tail}");
    let chances = query(&format!("{errors} --below {tail} --above {tail}")).json();
    assert!((number(&chances["below"][0]["probability"]) - 0.05).abs() < 1e-7, "{chances}");
    assert!((number(&chances["above"][0]["probability"]) - 0.95).abs() < 1e-7, "{chances}");

    assert!(query("--levels 1.5").bad_input().contains("1.5 is not strictly between 0 and 1"));
    assert!(query("--lead 100h").bad_input().contains("not within 72 hours"));
    assert!(query("--site nowhere=2").bad_input().contains("is not a registered site"));
}
