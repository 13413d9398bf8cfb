//! Crowds, callers who leave, and answers that are never read.

use headroom_proto::v1::*;
use headroom_runtime::MAX_MESSAGE_BYTES;
use headroom_tests::eventually;
use tonic::Code;
use tonic::codegen::http;

use crate::synthetic::*;
use crate::{NOON, Service, data};

/// The most outcomes that one call may ask for, which take 32 MB.
fn most_samples(scope: QueryScope, data: &Data) -> GetSamplesRequest {
    let targets = vec![target(TargetKind::Output, &data.net_load(), NOON, STEP); 40];
    let sampling = Some(Sampling { source: SampleSource::Model.into(), count: 100_000, seed: 1 });
    GetSamplesRequest { scope: Some(scope), targets, sampling }
}

/// Makes a call, and gives its answer with the body unread.
async fn call_without_reading(service: &Service, request: &GetSamplesRequest) -> http::Response<tonic::body::Body> {
    let message = prost::Message::encode_to_vec(request);
    let framed = [&[0], &(message.len() as u32).to_be_bytes()[..], &message].concat();
    let body = tonic::body::Body::new(http_body_util::Full::new(prost::bytes::Bytes::from(framed)));
    let call =
        http::Request::post("/headroom.v1.UncertaintyService/GetSamples").header("content-type", "application/grpc");
    tonic::codegen::Service::call(&mut service.running.channel(), call.body(body).unwrap()).await.unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn large_answers_that_nobody_reads_keep_out_more_of_their_kind_and_nothing_else() {
    let data = data();
    let mut service = Service::with(&data).await;
    let (request, mut unread) = (most_samples(data.scope(NOON), &data), Vec::new());
    let refusal = loop {
        let response = call_without_reading(&service, &request).await;
        match tonic::Status::from_header_map(response.headers()) {
            Some(status) => break status,
            None => unread.push(response),
        }
        assert!(unread.len() <= 8, "256 MB of answers are waiting, and more are let in");
    };
    assert!(refusal.code() == Code::ResourceExhausted && refusal.message().contains("busy"), "{refusal:?}");

    service.fingerprint(data.scope(NOON)).await;
    let mut client = service.client.clone().max_decoding_message_size(MAX_MESSAGE_BYTES);
    let urgent = most_samples(QueryScope { urgent: true, ..data.scope(NOON) }, &data);
    assert_eq!(client.get_samples(urgent).await.unwrap().into_inner().targets.len(), 40);
    drop(unread);
    eventually("a large answer", async || client.get_samples(request.clone()).await.ok()).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_query_whose_caller_has_left_gives_up_its_turn() {
    let data = Data::synthetic(16, START, 7);
    let (mut service, as_of) = (Service::with(&data).await, START + 7 * DAY);
    service.output(data.scope(as_of), &data.net_load(), as_of).await;
    // Each sum is trained on thousands of draws at each level, which would take many minutes in all.
    let sum = |number: usize| CappedSum {
        weights: (0..17).map(|site| ((1 + number * site) as f64).sin()).collect(),
        levels: (1..=100).map(|level| f64::from(level) / 101.0).collect(),
        thresholds_mw: vec![],
    };
    let question = |sums: usize| GetCapSurrogatesRequest {
        scope: Some(data.scope(as_of)),
        window: Some(TimeWindow { start: time(as_of), duration: length(STEP) }),
        question: Some(CapQuestion { farms: (0..16).collect(), sums: (0..sums).map(sum).collect(), caps_mw: vec![] }),
    };
    for _ in 0..4 {
        let call = service.client.get_cap_surrogates(question(1000));
        let outcome = tokio::time::timeout(std::time::Duration::from_millis(300), call).await;
        assert!(!outcome.is_ok_and(|answer| answer.is_ok()), "the query should outlast its caller");
    }
    let mut client = service.client.clone().max_decoding_message_size(MAX_MESSAGE_BYTES);
    let mut large = most_samples(data.scope(as_of), &data);
    large.targets = vec![target(TargetKind::Output, &data.net_load(), as_of, STEP); 4];
    // Each try waits three seconds for the lane.
    for _ in 0..5 {
        if client.get_samples(large.clone()).await.is_ok() {
            return;
        }
    }
    panic!("the abandoned queries still hold the lane");
}

#[tokio::test]
async fn a_request_of_a_million_empty_entries_is_refused_before_it_is_decoded() {
    let mut service = Service::with(&Data { sites: data().sites, ..Default::default() }).await;
    let request = GetQuantilesRequest { scope: None, queries: vec![QuantileQuery::default(); 1_000_000] };
    let refusal = service.client.get_quantiles(request).await.unwrap_err();
    assert!(refusal.code() == Code::ResourceExhausted && refusal.message().contains("entries"), "{refusal:?}");
}
