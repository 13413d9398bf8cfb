//! `report.html`.

use std::path::Path;

use headroom_tests::{headroom, run};
use serde_json::{Value, json};

use super::MARKUP;
use super::chromium::{Page, assert_rounds_to};
use crate::replay::synthetic::Inputs;

const TOTALS: [&str; 8] = [
    "realised_cost",
    "production_cost",
    "load_mwh",
    "unserved_mwh",
    "spilled_mwh",
    "overload_mwh",
    "starts",
    "reserve_payments",
];

fn summary(folder: &Path) -> Value {
    serde_json::from_slice(&std::fs::read(folder.join("summary.json")).unwrap()).unwrap()
}

fn assert_totals(page: &mut Page, summary: &Value) {
    for key in TOTALS {
        page.assert_shows(&format!("{}.{key}", summary["policy"].as_str().unwrap()), summary[key].as_f64().unwrap());
    }
}

#[test]
fn a_comparison_shows_the_figures_of_its_summary_and_the_cause_of_its_worst_interval() {
    let Some(mut page) = Page::new() else { return };
    let more = format!(
        "[[unit]]\nname = {}\nbus = \"town\"\nmax_mw = 5\ncost_per_mwh = 1\nmust_run = true\n\
         [[derate]]\nline = \"hill-town\"\nlimit_mw = 80\nstart = 2031-06-09T13:00:00\nend = 2031-06-09T13:30:00\n\
         [[outage]]\nunit = \"coal\"\nstart = 2031-06-09T14:05:00\nforced = true",
        json!(MARKUP)
    );
    let out = tempfile::tempdir().unwrap();
    let flags = "--start 2031-06-09T13:00 --hours 3 --policies fixed,priced --out";
    run(Inputs::changed(&more, |_| {}).command("compare", flags).arg(out.path())).success();
    let [fixed, priced] = ["fixed", "priced"].map(|policy| summary(out.path())["policies"][policy].take());

    page.open_report(out.path());
    assert_totals(&mut page, &fixed);
    assert_totals(&mut page, &priced);
    let change = priced["realised_cost"].as_f64().unwrap() - fixed["realised_cost"].as_f64().unwrap();
    let finding = page.text("[data-key=finding]");
    assert_rounds_to(&finding, change.abs());
    assert!(finding.ends_with(if change < 0.0 { "less than fixed" } else { "more than fixed" }), "{finding}");
    assert!(page.texts("[data-key=unit]").contains(&MARKUP.to_owned()));
    assert!(page.text("[data-key=command]").contains("compare data.csv --system system.toml --start 2031-06-09T13:00"));
    assert_eq!(page.charts_drawn(), 9);

    let worst = page.text("tr:has(button)");
    assert!(worst.contains("9 Jun 14:00 UTCLoad shed"), "{worst}");
    assert!(worst.contains("At 14:00 UTC, coal tripped, losing "), "{worst}");
    assert!(page.text("[data-key=event]").starts_with("coal tripped, losing "));
    page.eval("document.querySelector('.finding a').click()");
    let heading = "[...document.querySelectorAll('h3')].find((it) => it.textContent === 'The worst intervals')";
    page.wait(&format!("scrollY > 0 && {heading}.getBoundingClientRect().bottom < innerHeight"));
    page.save("report-worst");

    // Each share is labelled with its own whole, and a spill is only ever wind or sun that is not taken.
    let record = |event: &str| priced["risk"].as_array().unwrap().iter().rfind(|it| it["event"] == event).unwrap();
    let promises = page.texts("[data-key=promises]");
    let (lines, stages): (Vec<_>, Vec<_>) = promises.iter().partition(|it| it.contains("Watched line over"));
    assert!(lines[0].contains(&format!("Share of {} line-interval", record("overload")["trials"])), "{lines:?}");
    assert!(stages.iter().all(|it| it.ends_with(&format!("Share of {} intervals, %", priced["intervals"]))));
    assert!(!page.text("body").contains("Spilling"));

    let is_own = |note: &&Value| !priced["defaults"].as_array().unwrap().contains(note);
    let own = fixed["defaults"].as_array().unwrap().iter().find(is_own).unwrap().as_str().unwrap();
    assert!(page.texts("li").contains(&format!("Under fixed: {own}")));

    page.eval("document.querySelector('td button').click()");
    assert!(page.text(".tools .caption").contains(" UTC to 9 Jun "));
    for button in ["Whole run", "fixed", "Room down", "Dark"] {
        page.click(button);
    }
    assert!(page.text(".tools .caption").starts_with("Drag across"));
    page.assert_clean("file://");

    page.open_report(&out.path().join("priced"));
    page.wait_for_text("[data-key=finding]", ", shed ");
    assert_totals(&mut page, &priced);
    page.assert_clean("file://");
}

#[test]
fn merged_shards_get_a_report_of_the_whole_run() {
    let Some(mut page) = Page::new() else { return };
    let (inputs, out) = (Inputs::new(), tempfile::tempdir().unwrap());
    for shard in ["0", "1"] {
        let flags = "--start 2031-06-09 --days 2 --warm-up 0s --policy fixed --setting dispatch.step=1h \
                     --setting intraday.step=1h --setting dispatch.periods=2 --setting intraday.periods=2 --shard";
        run(inputs.command("replay", flags).arg(format!("{shard}/2")).arg("--out").arg(out.path().join(shard)))
            .success();
    }
    run(headroom().current_dir(out.path()).args(["merge", "0", "1", "--out", "."])).success();
    page.open_report(out.path());
    assert_totals(&mut page, &summary(out.path()));
    assert!(page.text(".about").contains("9 Jun 2031 00:00 UTC to 11 Jun 2031 00:00 UTC48 intervals of 1 h"));
    page.assert_clean("file://");
}

#[test]
fn a_backtest_shows_each_models_score() {
    let Some(mut page) = Page::new() else { return };
    let out = tempfile::tempdir().unwrap();
    let flags = "--train-until 2031-06-11 --models default,gaussian --json --out";
    let scores = run(Inputs::new().command("backtest", flags).arg(out.path())).json();
    assert_eq!(summary(out.path()), scores);
    page.open_report(out.path());
    let cells = page.texts("td");
    for model in ["default", "gaussian"] {
        let row = cells.iter().position(|cell| cell == model).unwrap();
        assert_rounds_to(&cells[row + 1], scores["methods"][model]["pinball_mw"].as_f64().unwrap());
    }
    assert_eq!(page.charts_drawn(), 2);
    page.assert_clean("file://");
}

#[test]
fn a_study_leads_with_its_finding_and_draws_each_of_its_figures() {
    let Some(mut page) = Page::new() else { return };
    let out = tempfile::tempdir().unwrap();
    let study =
        run(headroom().args(["study", "robust", "--samples", "1000", "--json", "--out"]).arg(out.path())).json();
    page.open_report(out.path());
    assert_eq!(page.text("[data-key=finding]"), study["findings"][0].as_str().unwrap());
    assert!(page.text("[data-key=finding]").starts_with("The paper's claim "));
    let figures = study["figures"].as_array().unwrap().len() as u64;
    assert!(figures > 0);
    assert_eq!(page.charts_drawn(), figures);
    page.assert_clean("file://");
}
