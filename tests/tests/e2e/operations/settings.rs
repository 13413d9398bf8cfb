//! The settings of `headroom up`, and what `headroom status` says of it.

use std::net::TcpListener;

use headroom_tests::{headroom, run};

use super::pair::{Pair, Security};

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
