//! Subscriptions and listings.

use headroom::connection::SchedulerClient;
use headroom_proto::time::to_timestamp;
use headroom_proto::v1::scheduler_service_client::SchedulerServiceClient;
use headroom_proto::v1::{self, Detail, Stage};
use prost::Message;
use tonic::transport::Endpoint;
use tonic::{Code, Streaming};

use super::rig::{InProcess, advance, issued, morning, status};
use super::valley::STEP;

const POSITION: &str = "headroom-after-sequence";

async fn subscribe(client: &SchedulerClient, request: v1::SubscribeRequest) -> Streaming<v1::SubscribeResponse> {
    client.clone().subscribe(request).await.unwrap().into_inner()
}

async fn take(stream: &mut Streaming<v1::SubscribeResponse>, count: usize) -> Vec<v1::Schedule> {
    let mut schedules = Vec::new();
    while schedules.len() < count {
        schedules.push(stream.message().await.unwrap().unwrap().schedule.unwrap());
    }
    schedules
}

/// Runs intervals, and gives the numbers of their schedules.
async fn play(rig: &mut InProcess, intervals: std::ops::Range<i32>) -> Vec<u64> {
    let mut sequences = Vec::new();
    for t in intervals {
        sequences.extend(advance(&mut rig.client, t).await.unwrap());
    }
    sequences
}

fn numbers(schedules: &[v1::Schedule]) -> Vec<u64> {
    schedules.iter().map(|schedule| schedule.sequence).collect()
}

fn after(sequence: u64) -> v1::SubscribeRequest {
    v1::SubscribeRequest { after_sequence: Some(sequence), ..Default::default() }
}

#[tokio::test]
async fn two_subscribers_see_the_same_stream() {
    let mut rig = InProcess::replaying(Default::default()).await;
    let mut first = subscribe(&rig.client, Default::default()).await;
    let other_connection = headroom::connection::scheduler_client(rig.scheduler.channel());
    let mut second = subscribe(&other_connection, Default::default()).await;
    assert_eq!(status(&mut rig.client).await.subscribers, 2);

    assert_eq!(play(&mut rig, 0..4).await, [1, 2, 3, 4, 5, 6, 7]);
    let schedules = take(&mut first, 7).await;
    assert_eq!(schedules, take(&mut second, 7).await);
    let (day, hour, now) = (Stage::DayAhead, Stage::Intraday, Stage::Dispatch);
    assert_eq!(schedules.iter().map(v1::Schedule::stage).collect::<Vec<_>>(), [day, hour, now, now, now, hour, now]);
    assert!(schedules.iter().all(|schedule| !schedule.degraded && schedule.model_version.is_some()), "{schedules:?}");
}

#[tokio::test]
async fn a_dispatch_balances_and_splits_its_prices_into_energy_and_congestion() {
    let dispatch = InProcess::replaying(Default::default()).await.dispatch(0).await;
    let totals = dispatch.totals.unwrap();
    assert!((170.0..230.0).contains(&totals.load_mw[0]), "{totals:?}");
    assert!((totals.units_mw[0] + totals.sites_mw[0] - totals.load_mw[0]).abs() < 1e-6, "{totals:?}");
    // The line is full, so each end pays its own unit's cost. All the load is in the town, which sets the energy part.
    let [hill, town] = &dispatch.buses[..] else { panic!("there are two buses") };
    for (price, expected) in
        [(hill.price_per_mwh[0], 20.0), (town.price_per_mwh[0], 40.0), (hill.congestion_per_mwh[0], -20.0)]
    {
        assert!((price - expected).abs() < 0.01, "{hill:?} {town:?}");
    }
    assert!(dispatch.risk.is_some() && dispatch.costs.unwrap().gap.is_some());
}

#[tokio::test]
async fn a_subscriber_resumes_from_any_number_with_no_gap_or_repeat() {
    let mut rig = InProcess::replaying(Default::default()).await;
    let last = *play(&mut rig, 0..18).await.last().unwrap();
    let mut streams = Vec::new();
    for sequence in 0..=last {
        streams.push((sequence, subscribe(&rig.client, after(sequence)).await));
    }
    let end = *play(&mut rig, 18..20).await.last().unwrap();
    for (sequence, mut stream) in streams {
        assert_eq!(numbers(&take(&mut stream, (end - sequence) as usize).await), Vec::from_iter(sequence + 1..=end));
    }
    let fresh = rig.client.subscribe(v1::SubscribeRequest::default()).await.unwrap();
    assert_eq!(fresh.metadata().get(POSITION).unwrap(), &end.to_string());
    assert_eq!(rig.client.subscribe(after(end + 1)).await.unwrap_err().code(), Code::OutOfRange);
}

#[tokio::test]
async fn filters_choose_the_stage_and_the_detail() {
    let mut rig = InProcess::replaying(Default::default()).await;
    play(&mut rig, 0..4).await;
    let intraday = async |detail: Detail| {
        let request = v1::SubscribeRequest { stages: vec![Stage::Intraday.into()], detail: detail.into(), ..after(0) };
        take(&mut subscribe(&rig.client, request).await, 2).await
    };
    let (full, summary) = (intraday(Detail::Full).await, intraday(Detail::Summary).await);
    assert_eq!((numbers(&full), numbers(&summary)), (vec![2, 6], vec![2, 6]));
    assert!(summary[0].units.is_empty() && summary[0].buses.is_empty());
    assert_eq!((&summary[0].totals, &summary[0].risk), (&full[0].totals, &full[0].risk));
    let first = &intraday(Detail::FirstPeriod).await[0];
    assert_eq!(first.units[1].output_mw, full[0].units[1].output_mw[..1]);
}

#[tokio::test]
async fn a_slow_subscriber_is_cut_off_and_told_where_to_resume() {
    let mut rig = InProcess::replaying(scheduler_svc::Settings { subscriber_backlog: 4, ..Default::default() }).await;
    // With so small a window, a subscriber that does not read soon stalls its stream.
    let endpoint = Endpoint::from_shared(rig.scheduler.url()).unwrap().initial_stream_window_size(1024);
    let mut slow = SchedulerServiceClient::new(endpoint.connect().await.unwrap());
    let mut stalled = slow.subscribe(after(0)).await.unwrap().into_inner();
    let mut prompt = subscribe(&rig.client, after(0)).await;
    let mut all = Vec::new();
    for t in 0..30 {
        let published = play(&mut rig, t..t + 1).await.len();
        all.extend(take(&mut prompt, published).await);
    }

    let mut seen = Vec::new();
    let cut = loop {
        match stalled.message().await {
            Ok(message) => seen.push(message.unwrap().schedule.unwrap()),
            Err(status) => break status,
        }
        assert!(seen.len() < all.len(), "it was never cut off");
    };
    let position: u64 = cut.metadata().get(POSITION).unwrap().to_str().unwrap().parse().unwrap();
    assert_eq!(cut.code(), Code::ResourceExhausted);
    assert!(cut.message().ends_with(&format!("resume with after_sequence {position}")), "{cut}");
    let missed = all.len() - seen.len();
    seen.extend(take(&mut subscribe(&rig.client, after(position)).await, missed).await);
    assert_eq!(seen, all);
}

#[tokio::test]
async fn schedules_that_are_no_longer_kept_are_never_skipped_in_silence() {
    let mut rig = InProcess::replaying(Default::default()).await;
    let policy = Some(v1::Settings { policy: v1::Policy::Fixed.into(), ..Default::default() });
    rig.client.change_settings(v1::ChangeSettingsRequest { settings: policy, ..Default::default() }).await.unwrap();
    // With no storage, the last 288 are kept.
    let oldest = play(&mut rig, 0..220).await.last().unwrap() - 287;
    let refusal = rig.client.subscribe(after(oldest - 2)).await.unwrap_err();
    assert_eq!(refusal.code(), Code::OutOfRange);
    assert!(refusal.message().ends_with(&format!("the oldest is {oldest}")), "{refusal}");
    for sequence in [0, oldest - 1] {
        assert_eq!(numbers(&take(&mut subscribe(&rig.client, after(sequence)).await, 1).await), [oldest]);
    }
}

#[tokio::test]
async fn pages_list_each_schedule_of_a_span_once() {
    let mut rig = InProcess::replaying(Default::default()).await;
    play(&mut rig, 0..12).await;
    let mut request = v1::ListSchedulesRequest {
        stages: vec![Stage::Dispatch.into()],
        start: Some(to_timestamp(morning() + STEP * 2)),
        end: Some(to_timestamp(morning() + STEP * 10)),
        page_size: 3,
        ..Default::default()
    };
    let mut times = Vec::new();
    loop {
        let page = rig.client.list_schedules(request.clone()).await.unwrap().into_inner();
        assert!(page.schedules.len() <= 3 && page.encoded_len() < 4 << 20);
        times.extend(page.schedules.iter().map(issued));
        request.page_token = page.next_page_token;
        if request.page_token.is_empty() {
            break;
        }
    }
    assert_eq!(times, Vec::from_iter((2..10).map(|t| morning() + STEP * t)));
}
