//! Where settings come from, and the command line's conventions.

use std::net::TcpListener;
use std::process::Stdio;

use headroom_tests::{Process, binary, free_address, headroom, run};

use super::pair::{Pair, Security};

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
fn up_takes_its_settings_from_a_file() {
    let pair = Pair::new();
    let file = pair.state.path().join("up.toml");
    std::fs::write(&file, "log-format = 'json'").unwrap();
    let log = pair.up(&["--config".into(), file.into()]).terminate().stderr;
    assert!(log.starts_with('{'), "{log}");
}

#[test]
fn a_wrong_setting_is_refused_before_a_port_is_bound() {
    let (pair, security) = (Pair::new(), Security::new());
    // Had the service tried to bind first, it would have failed on this instead, with code 1.
    let _taken = TcpListener::bind(&pair.uncertainty).unwrap();
    for (flags, expected) in [
        (&[("--tls-cert", "server.pem")][..], "TLS needs both"),
        (&[("--tls-cert", "server.pem"), ("--tls-key", "client.key")], "does not fit --tls-cert"),
        (&[("--tls-cert", "tokens"), ("--tls-key", "server.key")], "expected certificates in PEM form"),
        (&[("--tokens", "absent")], "absent: No such file"),
        (&[("--tokens", "server.key")], "line 1: a role is"),
        (&[("--config", "tokens")], "tokens, line 1"),
        (&[("--system", "absent.toml")], "absent.toml"),
    ] {
        let error = run(pair.up_command().args(security.flags(flags))).bad_input();
        assert!(error.contains(expected) && !error.contains("-secret-"), "{error}");
    }
    let taken = run(&mut pair.up_command());
    assert_eq!(taken.code, Some(1));
    assert!(taken.stderr.contains(&format!("cannot listen on {}", pair.uncertainty)), "{taken:?}");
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

#[test]
fn status_says_which_service_is_away() {
    let pair = Pair::new();
    let nobody = pair.status(&[]);
    assert!(
        nobody.code == Some(1) && nobody.stdout.contains(&format!("cannot reach {}", pair.scheduler)),
        "{nobody:?}"
    );
    let [_uncertainty, scheduler] = pair.apart(|_, _| {});
    assert_eq!(pair.status(&[]).json()["healthy"], true);
    drop(scheduler);
    let status = pair.status(&[]).json();
    assert!(status["healthy"] == false && status["stored_points"] == 0 && status["scheduler"]["error"].is_string());
    assert!(run(headroom().args(["status", "--scheduler", "no-port"])).bad_input().contains("expected host:port"));
}

#[test]
fn completions_know_the_commands_and_their_flags() {
    for shell in ["bash", "zsh", "fish"] {
        let script = run(headroom().args(["completions", shell])).success();
        assert!(["replay", "tls-client-ca", "config"].iter().all(|word| script.contains(word)), "{shell}");
    }
}

#[test]
fn a_closed_pipe_ends_a_command_quietly() {
    let closed = free_address();
    for arguments in [&["completions", "bash"][..], &["status", "--uncertainty", &closed, "--scheduler", &closed]] {
        let (_, writer) = std::io::pipe().unwrap();
        let ended = run(headroom().args(arguments).stdout(Stdio::from(writer)));
        assert_eq!((ended.code, ended.stderr.as_str()), (Some(141), ""));
    }
}
