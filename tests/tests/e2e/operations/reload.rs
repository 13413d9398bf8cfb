//! SIGHUP replaces tokens and certificates, and stops nothing.

use headroom::connection::{Credentials, scheduler_client};
use headroom_proto::v1;
use headroom_tests::{Certificates, Process};
use tonic::Code;

use super::pair::{NOON, Pair, STEP_S, Security, secret};

fn reload(process: &mut Process, outcome: &str) {
    let said = process.stderr().matches(outcome).count();
    process.signal("HUP");
    process.wait_until("it reloads", |process| process.stderr().matches(outcome).count() > said);
}

#[tokio::test(flavor = "multi_thread")]
async fn every_secret_is_replaced_under_running_services() {
    let (pair, security) = (Pair::new(), Security::new());
    let write = |name, text: String| std::fs::write(security.0.path(name), text).unwrap();
    write("own.token", secret("reader"));
    let mut processes = pair.apart(|name, command| {
        command.args(security.server_flags());
        if name == "scheduler-svc" {
            command.args(security.flags(&[("--tls-ca", "ca.pem"), ("--token-file", "own.token")]));
        }
    });
    let as_role = |role| security.credentials(Some(secret(role)));
    let client = |credentials: &Credentials| scheduler_client(pair.channels(credentials)[1].clone());
    let status = async |mut client: headroom::connection::SchedulerClient| {
        client.get_scheduler_status(v1::GetSchedulerStatusRequest {}).await.map(drop).map_err(|status| status.code())
    };
    pair.schedule_noon(&as_role("operator")).await;
    let subscribe = async |role| client(&as_role(role)).subscribe(v1::SubscribeRequest::default()).await.unwrap();
    let (mut kept, mut revoked) = (subscribe("operator").await.into_inner(), subscribe("reader").await.into_inner());

    write("tokens", "half a line".into());
    reload(&mut processes[1], "cannot reload");
    assert_eq!(status(client(&as_role("reader"))).await, Ok(()));

    let trusting_the_old_authority = client(&as_role("operator"));
    let renewed = Certificates::generate();
    for name in ["ca.pem", "server.pem", "server.key"] {
        std::fs::copy(renewed.path(name), security.0.path(name)).unwrap();
    }
    write("tokens", format!("desk operator {}\nwall reader {}\n", secret("operator"), secret("new")));
    write("own.token", secret("new"));
    processes.iter_mut().for_each(|process| reload(process, "reloaded tokens and certificates"));

    assert_eq!(revoked.message().await.unwrap_err().code(), Code::Unauthenticated);
    assert_eq!(status(client(&as_role("reader"))).await, Err(Code::Unauthenticated));
    assert_eq!(status(client(&as_role("new"))).await, Ok(()));
    assert_eq!(status(trusting_the_old_authority).await, Err(Code::Unavailable));
    let next = pair.advance(&as_role("operator"), NOON + STEP_S).await;
    assert!(!next.degraded, "the scheduler could not reach the uncertainty service: {}", next.degraded_reason);
    assert_eq!(kept.message().await.unwrap().unwrap().schedule, Some(next));
}
