//! Tokens, TLS and limits, as a client meets them.

use std::ffi::OsString;

use headroom::connection::{Channel, Credentials, scheduler_client, uncertainty_client};
use headroom_proto::v1;
use headroom_runtime::MAX_MESSAGE_BYTES;
use headroom_tests::{Certificates, Process, eventually, free_address};
use prost::Message;
use prost_types::FileDescriptorSet;
use tonic::Code;
use tonic_reflection::pb::v1::server_reflection_client::ServerReflectionClient;
use tonic_reflection::pb::v1::{ServerReflectionRequest, server_reflection_request, server_reflection_response};

use super::pair::{Pair, ROLES, Security, actuals, http_get, secret};

/// Every `(service, method)` that a descriptor set holds.
fn methods(descriptors: &[u8]) -> Vec<(String, String)> {
    let mut methods = Vec::new();
    for file in FileDescriptorSet::decode(descriptors).unwrap().file {
        for service in &file.service {
            let name = format!("{}.{}", file.package(), service.name());
            methods.extend(service.method.iter().map(|method| (name.clone(), method.name().to_owned())));
        }
    }
    methods
}

/// Sends one empty message, which is valid framing for any kind of RPC.
async fn call(channel: &Channel, service: &str, method: &str) -> Code {
    let mut client = tonic::client::Grpc::new(channel.clone());
    let path = format!("/{service}/{method}").parse().unwrap();
    let codec = tonic_prost::ProstCodec::<(), ()>::default();
    client
        .server_streaming(tonic::Request::new(()), path, codec)
        .await
        .map_or_else(|status| status.code(), |_| Code::Ok)
}

/// Told from the method's name, and not from the table that the server uses.
fn role_for(method: &str) -> &'static str {
    match method {
        "RegisterSites" | "Ingest" | "SendMeasurements" => "feeder",
        "Subscribe" | "ServerReflectionInfo" => "reader",
        _ if method.starts_with("Get") || method.starts_with("List") => "reader",
        _ => "operator",
    }
}

#[tokio::test]
async fn every_rpc_but_health_refuses_a_missing_token_and_a_wrong_role() {
    let (pair, security) = (Pair::new(), Security::new());
    let _up = pair.up(&security.server_flags());
    let api = methods(headroom_proto::FILE_DESCRIPTOR_SET);
    assert!(api.len() >= 21, "the descriptors list only {api:?}");
    let reflection =
        [tonic_reflection::pb::v1::FILE_DESCRIPTOR_SET, tonic_reflection::pb::v1alpha::FILE_DESCRIPTOR_SET];
    let reflection = reflection.map(methods).concat();

    for (side, name) in ["headroom.v1.UncertaintyService", "headroom.v1.SchedulerService"].into_iter().enumerate() {
        let with = |token| pair.channels(&security.credentials(token))[side].clone();
        let (missing, unknown) = (with(None), with(Some(secret("stranger"))));
        let holders = ROLES.map(|role| (role, with(Some(secret(role)))));
        for (service, method) in api.iter().filter(|(service, _)| service == name).chain(&reflection) {
            assert_eq!(call(&missing, service, method).await, Code::Unauthenticated, "{method}");
            assert_eq!(call(&unknown, service, method).await, Code::Unauthenticated, "{method}");
            for (role, channel) in &holders {
                let code = call(channel, service, method).await;
                if [role_for(method), "operator"].contains(role) {
                    let reached = [Code::Ok, Code::InvalidArgument, Code::FailedPrecondition, Code::NotFound];
                    assert!(reached.contains(&code), "{method} as {role}: {code:?}");
                } else {
                    assert_eq!(code, Code::PermissionDenied, "{method} as {role}");
                }
            }
        }
        for method in ["Check", "Watch"] {
            assert_eq!(call(&missing, "grpc.health.v1.Health", method).await, Code::Ok);
        }
    }
}

#[tokio::test]
async fn reflection_lists_the_service_that_answers() {
    let pair = Pair::new();
    let _up = pair.up(&[]);
    let [_, scheduler] = pair.channels(&Credentials::default());
    let message_request = Some(server_reflection_request::MessageRequest::ListServices(String::new()));
    let requests = tokio_stream::once(ServerReflectionRequest { host: String::new(), message_request });
    let mut answers =
        ServerReflectionClient::new(scheduler).server_reflection_info(requests).await.unwrap().into_inner();
    let answer = answers.message().await.unwrap().unwrap().message_response;
    let Some(server_reflection_response::MessageResponse::ListServicesResponse(list)) = answer else {
        panic!("{answer:?}")
    };
    let names: Vec<_> = list.service.iter().map(|service| service.name.as_str()).collect();
    assert_eq!(names, ["headroom.v1.SchedulerService", "grpc.health.v1.Health"]);
}

#[tokio::test]
async fn mutual_tls_admits_only_the_authoritys_clients_and_names_them_in_the_audit_trail() {
    let (pair, security, strangers) = (Pair::new(), Security::new(), Certificates::generate());
    let _up = pair.up(&security.flags(&[
        ("--tls-cert", "server.pem"),
        ("--tls-key", "server.key"),
        ("--tls-client-ca", "ca.pem"),
    ]));
    let showing = |files: &Certificates| Credentials {
        client_cert: Some(files.path("client.pem")),
        client_key: Some(files.path("client.key")),
        ..security.credentials(None)
    };
    let trusting_another = Credentials { tls_ca: Some(strangers.path("ca.pem")), ..showing(&security.0) };
    for refused in [Credentials::default(), security.credentials(None), showing(&strangers), trusting_another] {
        let [channel, _] = pair.channels(&refused);
        assert_eq!(call(&channel, "headroom.v1.UncertaintyService", "ListSites").await, Code::Unavailable);
    }
    assert!(pair.status(&[]).stdout.contains("TLS needs --tls-ca"));

    let schedule = pair.schedule_noon(&showing(&security.0)).await;
    assert!(!schedule.degraded, "{}", schedule.degraded_reason);
    let [_, scheduler] = pair.channels(&showing(&security.0));
    let trail = scheduler_client(scheduler).list_audit_entries(v1::ListAuditEntriesRequest::default()).await.unwrap();
    assert!(trail.get_ref().entries[0].caller.starts_with("certificate "), "{trail:?}");
}

#[tokio::test]
async fn logs_are_json_and_hold_no_secret_at_any_level() {
    let (pair, security) = (Pair::new(), Security::new());
    let processes = pair.apart(|name, command| {
        command.args(security.server_flags()).args(["--log-level", "trace", "--log-format", "json"]);
        if name == "scheduler-svc" {
            command.args(security.flags(&[("--tls-ca", "ca.pem")])).env("HEADROOM_TOKEN", secret("reader"));
        }
    });
    let schedule = pair.schedule_noon(&security.credentials(Some(secret("operator")))).await;
    assert!(!schedule.degraded, "{}", schedule.degraded_reason);
    let mut flags = security.flags(&[("--tls-ca", "ca.pem")]);
    flags.extend(["--log-level=trace".into(), format!("--token={}", secret("stranger")).into()]);
    let refused = pair.status(&flags);
    assert!(refused.stdout.contains("the token is not known") && !refused.stderr.contains("-secret-"), "{refused:?}");

    let key = std::fs::read_to_string(security.0.path("server.key")).unwrap();
    for log in processes.map(|process| process.terminate().stderr) {
        assert!(log.contains("Unauthenticated"), "the refusal is not logged: {log}");
        assert!(!log.contains("-secret-") && !log.contains(key.lines().nth(1).unwrap()), "{log}");
        for line in log.lines() {
            let line: serde_json::Value = serde_json::from_str(line).unwrap();
            assert!(line["timestamp"].is_string() && line["level"].is_string(), "{line}");
        }
    }
}

#[tokio::test]
async fn a_stream_counts_against_the_limit_until_it_ends() {
    let pair = Pair::new();
    let _up = pair.up(&["--max-streams=2".into()]);
    let [_, channel] = pair.channels(&Credentials::default());
    let subscribe = async || scheduler_client(channel.clone()).subscribe(v1::SubscribeRequest::default()).await;
    let (first, _second) = (subscribe().await.unwrap(), subscribe().await.unwrap());
    assert_eq!(subscribe().await.unwrap_err().code(), Code::ResourceExhausted);
    drop(first);
    eventually("the stream's place to be free", async || subscribe().await.ok()).await;
}

#[tokio::test]
async fn a_message_past_the_size_limit_is_refused() {
    let pair = Pair::new();
    let _up = pair.up(&[]);
    let [channel, _] = pair.channels(&Credentials::default());
    let mut batch = actuals(0, 1);
    batch.actuals[0].site = "x".repeat(MAX_MESSAGE_BYTES);
    let outcome =
        async { uncertainty_client(channel).ingest(tokio_stream::once(batch)).await?.into_inner().message().await };
    let status = outcome.await.unwrap_err();
    assert!(status.message().contains(&MAX_MESSAGE_BYTES.to_string()), "{status}");
}

#[tokio::test]
async fn an_error_that_quotes_a_huge_name_still_arrives() {
    let pair = Pair::new();
    let _up = pair.up(&[]);
    pair.schedule_noon(&Credentials::default()).await;
    let [_, channel] = pair.channels(&Credentials::default());
    let asset = Some(v1::restriction::Asset::Unit("é".repeat(500_000)));
    let restriction = Some(v1::Restriction { asset, kind: v1::RestrictionKind::Outage.into(), ..Default::default() });
    let request = v1::DeclareRestrictionRequest { restriction, ..Default::default() };
    let status = scheduler_client(channel).declare_restriction(request).await.unwrap_err();
    assert!(status.code() == Code::NotFound && status.message().len() < 2100, "{status}");
}

fn with_metrics(pair: &Pair, flags: &[OsString]) -> (Process, String) {
    let address = free_address();
    (Process::listening(pair.up_command().args(["--metrics", &address]).args(flags), &[&address]), address)
}

#[test]
fn http_needs_a_readers_token_but_probes_do_not() {
    let (pair, security) = (Pair::new(), Security::new());
    let (_up, address) = with_metrics(&pair, &security.flags(&[("--tokens", "tokens")]));
    let code = |path, headers: &str| http_get(&address, path, headers)[9..12].to_owned();
    let bearer = |role| format!("Authorization: Bearer {}\r\n", secret(role));
    assert!(http_get(&address, "/metrics", "").contains("www-authenticate: Basic"));
    assert_eq!(["stranger", "feeder", "reader"].map(|role| code("/metrics", &bearer(role))), ["401", "403", "200"]);
    assert_eq!(code("/livez", ""), "200");
}

#[test]
fn open_http_answers_only_to_loopback_names() {
    let pair = Pair::new();
    let (_up, address) = with_metrics(&pair, &[]);
    let code = |host: &str| http_get(&address, "/metrics", &format!("Host: {host}\r\n"))[9..12].to_owned();
    assert_eq!(["localhost:1", &address, "[::1]:1", "example.org"].map(code), ["200", "200", "200", "403"]);
}
