//! Tests of the command line's conventions.
//! They also make `cargo test` build the binary, which the end-to-end tests run.

use std::process::Stdio;

use headroom_tests::{free_address, headroom, run};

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
