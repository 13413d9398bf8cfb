//! The files under `deploy/` fit the binaries.

use std::process::Command;

use headroom_tests::{Process, binary, free_address, headroom, run};

use super::pair::{Pair, repository};

fn deployment_file(name: &str) -> String {
    std::fs::read_to_string(repository().join("deploy").join(name)).unwrap()
}

#[test]
fn the_manifests_pass_only_flags_and_variables_that_exist() {
    let help = |mut command: Command| run(command.arg("--help")).success();
    let (uncertainty, scheduler) = (help(binary("uncertainty-svc")), help(binary("scheduler-svc")));
    let replay = run(headroom().args(["replay", "--help"])).success();
    for (file, help) in [
        ("compose.yaml", &scheduler),
        ("kubernetes/settings.yaml", &uncertainty),
        ("kubernetes/uncertainty.yaml", &uncertainty),
        ("kubernetes/scheduler.yaml", &scheduler),
        ("kubernetes/replay/job.yaml", &replay),
    ] {
        let text = deployment_file(file);
        let lines = text.lines().filter(|line| !line.trim().starts_with('#') && !line.contains("pg_isready"));
        let words = lines.flat_map(|line| line.split([' ', '"', '=', ':']));
        let settings: Vec<_> =
            words.filter(|&word| word != "---" && word.starts_with("--") || word.starts_with("HEADROOM_")).collect();
        assert!(!settings.is_empty(), "{file}");
        for setting in settings {
            assert!(help.split([' ', '=', '\n']).any(|word| word == setting), "{file} passes {setting}");
        }
    }
}

#[test]
fn the_systemd_settings_run_both_services() {
    let pair = Pair::new();
    let etc = pair.secrets();
    let _processes = [("uncertainty", &pair.uncertainty), ("scheduler", &pair.scheduler)].map(|(name, address)| {
        let settings = deployment_file(&format!("systemd/{name}.toml")).replace("/etc/headroom", ".");
        std::fs::write(etc.join("service.toml"), settings).unwrap();
        let mut command = binary(&format!("{name}-svc"));
        command.current_dir(&etc).args(["--config=service.toml", "--state=state", "--listen", address]);
        command.args(["--metrics", &free_address()]).env("HEADROOM_UNCERTAINTY", &pair.uncertainty);
        Process::listening(command.env("HEADROOM_DASHBOARD", free_address()), &[address])
    });
    assert_eq!(pair.status_with_secrets(&etc)["healthy"], true);
}
