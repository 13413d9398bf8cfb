//! The Python example, with stubs generated from `proto/` and the secrets that `deploy/` makes.

use std::process::Command;

use headroom_tests::{needs, run};

use super::pair::{Pair, repository};

#[test]
fn the_python_example_feeds_subscribes_and_declares_an_outage_over_tls() {
    let Some(python) = needs("HEADROOM_TEST_PYTHON") else { return };
    let root = repository();
    let (pair, stubs) = (Pair::new(), tempfile::tempdir().unwrap());
    let protos = std::fs::read_dir(root.join("proto/headroom/v1")).unwrap().map(|file| file.unwrap().path());
    let mut protoc = Command::new(&python);
    protoc.args(["-m", "grpc_tools.protoc", "--python_out=.", "--grpc_python_out=.", "-I"]).arg(root.join("proto"));
    run(protoc.args(protos).current_dir(&stubs)).success();

    let secrets = pair.secrets();
    let _up = pair.start(pair.up_command().current_dir(&secrets).args([
        "--tls-cert=server.pem",
        "--tls-key=server.key",
        "--tokens=tokens",
    ]));

    let mut example = Command::new(&python);
    example.arg(root.join("examples/python/control_room.py")).current_dir(&secrets).env("PYTHONPATH", stubs.path());
    example.env("HEADROOM_TOKEN", std::fs::read_to_string(secrets.join("operator.token")).unwrap().trim());
    example.args(["--tls-ca=ca.pem", "--uncertainty", &pair.uncertainty, "--scheduler", &pair.scheduler]);
    let output = run(example.env("no_proxy", "127.0.0.1")).success();

    let [stored, before, declared, after] = output.lines().collect::<Vec<_>>()[..] else { panic!("{output}") };
    // Two sites, each with 7 days of actuals and 9 of forecasts.
    assert_eq!(stored, format!("stored {} points", 2 * (7 + 9) * 288));
    assert!(before.starts_with("12:00 UTC: cheap 2") && before.ends_with("dear 0 MW"), "{before}");
    assert!(declared.starts_with("declared outage"), "{declared}");
    assert!(after.starts_with("12:05 UTC: cheap 0 MW, dear 2") && after.ends_with(" MW"), "{after}");

    assert_eq!(pair.status_with_secrets(&secrets)["scheduler"]["restrictions"], 1);
}
