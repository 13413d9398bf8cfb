//! The example alerts, unchanged, in a real Prometheus that scrapes running services.

use std::process::Command;

use headroom::connection::Credentials;
use headroom_tests::{Process, eventually, free_address, on_path};
use serde_json::Value;

use super::damage::tamper;
use super::pair::{Pair, http_get, repository};

fn ask(prometheus: &str, path: &str) -> Option<Value> {
    let response = http_get(prometheus, path, "");
    let mut answer: Value = serde_json::from_str(response.split_once("\r\n\r\n")?.1).ok()?;
    Some(answer["data"].take())
}

/// Waits until exactly these alerts are firing, or are pending and would fire if nothing changed.
async fn until_active(prometheus: &str, expected: &[&str]) {
    eventually(&format!("the alerts to be {expected:?}"), async || {
        let answer = ask(prometheus, "/api/v1/rules")?;
        let rules = answer["groups"][0]["rules"].as_array()?;
        let active = rules.iter().filter(|rule| rule["state"] != "inactive").map(|rule| &rule["name"]);
        // The test's actuals are from long ago.
        let is_as_expected = active.filter(|&name| name != "HeadroomDataStale").eq(expected);
        (is_as_expected && rules.iter().all(|rule| rule["health"] == "ok")).then_some(())
    })
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_restart_makes_no_schedule_late_and_damage_pages() {
    let Some(program) = on_path("prometheus") else { return };
    let (pair, metrics, address) = (Pair::new(), free_address(), free_address());
    let config = serde_json::json!({
        "global": { "scrape_interval": "250ms", "evaluation_interval": "250ms" },
        "rule_files": [repository().join("deploy/prometheus/alerts.yaml")],
        "scrape_configs": [{ "job_name": "headroom", "static_configs": [{ "targets": [metrics] }] }],
    });
    std::fs::write(pair.state.path().join("prometheus.yml"), config.to_string()).unwrap();
    let mut command = Command::new(program);
    command.current_dir(pair.state.path()).args(["--config.file=prometheus.yml", "--storage.tsdb.path=series"]);
    let _prometheus = Process::listening(command.args(["--web.listen-address", &address]), &[&address]);
    let start = || pair.up(&["--metrics".into(), metrics.clone().into()]);

    let up = start();
    until_active(&address, &["HeadroomScheduleLate"]).await;
    pair.schedule_noon(&Credentials::default()).await;
    until_active(&address, &[]).await;
    up.terminate().success();
    until_active(&address, &["HeadroomProcessDown"]).await;
    let up = start();
    until_active(&address, &[]).await;

    up.terminate().success();
    tamper(&pair, "UPDATE records SET payload = x'' WHERE log = 'scheduler/schedules' AND sequence = 1").await;
    let _up = start();
    until_active(&address, &["HeadroomStoredDataLost"]).await;
}
