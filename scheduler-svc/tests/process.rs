//! Tests of the service's own binary.
//! They also make `cargo test` build the binary, which the end-to-end tests run.

use headroom_tests::{binary, run};

#[test]
fn a_wrong_setting_exits_with_2_and_is_named() {
    let dir = tempfile::tempdir().unwrap();
    for (flag, expected) in
        [("--risk=7", "risk"), ("--uncertainty=nowhere", "expected host:port"), ("--client-key=k", "--tls-ca")]
    {
        let error = run(binary("scheduler-svc").current_dir(&dir).args(["--listen=127.0.0.1:0", flag])).bad_input();
        assert!(error.contains(expected), "{error}");
    }
}
