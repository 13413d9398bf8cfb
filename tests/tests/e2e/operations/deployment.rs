//! The files under `deploy/` fit the binaries.

use std::process::Command;

use headroom::connection::Credentials;
use headroom_proto::v1::{self, scheduler_service_client::SchedulerServiceClient};
use headroom_tests::{Postgres, Process, binary, eventually, free_address, headroom, run};
use tokio::net::{TcpListener, TcpStream};

use super::pair::{NOON, Pair, STEP_S, repository};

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

/// Sends connections to `targets` in turn, as a Kubernetes Service does by chance, and gives its own address.
async fn balancer(targets: Vec<String>) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap().to_string();
    tokio::spawn(async move {
        for target in targets.iter().cycle() {
            let (mut client, mut server) =
                (listener.accept().await.unwrap().0, TcpStream::connect(target).await.unwrap());
            tokio::spawn(async move { tokio::io::copy_bidirectional(&mut client, &mut server).await });
        }
    });
    address
}

#[tokio::test(flavor = "multi_thread")]
async fn clients_find_the_leader_behind_an_address_that_it_shares_with_a_standby() {
    let Some(database) = Postgres::create() else { return };
    let (pair, standby) = (Pair::on(database.url()), free_address());
    let _up = pair.up(&["--lease=5m".into()]);
    pair.schedule_noon(&Credentials::default()).await;
    let mut command = binary("scheduler-svc");
    command.args(["--listen", &standby, "--uncertainty", &pair.uncertainty, "--database", &database.url()]);
    let _standby = Process::listening(&mut command, &[&standby]);
    let mostly_standby = || vec![standby.clone(), standby.clone(), standby.clone(), pair.scheduler.clone()];

    let shared = balancer(mostly_standby()).await;
    run(headroom().args(["set", "policy", "fixed", "--scheduler", &shared])).success();

    // A plain gRPC channel never hangs up by itself, so it gets through only if the standby does.
    let plain = tonic::transport::Endpoint::new(format!("http://{}", balancer(mostly_standby()).await)).unwrap();
    let mut plain = SchedulerServiceClient::new(plain.connect_lazy());
    let advance = v1::AdvanceClockRequest { time: Some(prost_types::Timestamp { seconds: NOON + STEP_S, nanos: 0 }) };
    assert_eq!(plain.advance_clock(advance).await.unwrap_err().code(), tonic::Code::Unavailable);
    eventually("a repeat to reach the leader", async || plain.advance_clock(advance).await.ok()).await;
}
