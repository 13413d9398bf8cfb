//! Tests of the service's own binary.
//! They also make `cargo test` build the binary, which the end-to-end tests run.

use headroom_tests::{Process, binary, free_address, run};

#[test]
fn a_flag_beats_the_environment_which_beats_the_file() {
    let dir = tempfile::tempdir().unwrap();
    let [in_file, in_variable, in_flag] = [(); 3].map(|()| free_address());
    std::fs::write(dir.path().join("service.toml"), format!("listen = '{in_file}'\nstate = 'kept'")).unwrap();
    let mut command = binary("uncertainty-svc");
    command.current_dir(&dir).env("HEADROOM_CONFIG", "service.toml");
    drop(Process::listening(&mut command, &[&in_file]));
    drop(Process::listening(command.env("HEADROOM_LISTEN", &in_variable), &[&in_variable]));
    drop(Process::listening(command.args(["--listen", &in_flag]), &[&in_flag]));
    assert!(dir.path().join("kept/uncertainty.db").exists());
}

#[test]
fn a_database_password_is_never_shown() {
    let closed = free_address();
    for url in
        [format!("postgres://me:hunter2@{closed}/db?sslpassword=hunter2"), format!("mysql://me:hunter2@{closed}")]
    {
        let mut command = binary("uncertainty-svc");
        let failed = run(command.env("HEADROOM_DATABASE", url).args(["--listen=127.0.0.1:0", "--log-level=trace"]));
        let help = run(command.arg("--help")).success();
        assert!(failed.stderr.contains("error: ") && !(failed.stderr + &help).contains("hunter2"));
    }
}
