//! Each refusal has its status code, and names the place and the cause.

use headroom_proto::v1::*;
use tonic::{Code, Status};

use crate::synthetic::*;
use crate::{Service, data};

fn sites_only() -> Data {
    Data { sites: data().sites, ..Default::default() }
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(outcome: Result<T, Status>, code: Code, words: &str) {
    let status = outcome.unwrap_err();
    assert!(
        status.code() == code && status.message().contains(words),
        "expected {code:?} with {words:?}, not {status:?}"
    );
}

#[tokio::test]
async fn a_bad_query_is_refused_with_its_cause() {
    type Spoil = fn(&mut QueryScope, &mut Target, &mut Vec<f64>);
    let cases: [(Spoil, Code, &str); 15] = [
        (|_, _, levels| levels.push(1.0), Code::InvalidArgument, "queries[0]: levels[1]: 1 is not strictly between"),
        (|_, _, levels| levels[0] = 0.0, Code::InvalidArgument, "levels[0]: 0 is not"),
        (|_, _, levels| levels[0] = f64::NAN, Code::InvalidArgument, "levels[0]: NaN is not"),
        (|_, _, levels| levels.resize(1001, 0.5), Code::ResourceExhausted, "1001 is over the limit of 1000"),
        (|_, target, _| target.weights.push(1.0), Code::InvalidArgument, "has 5 entries, but the scope has 4 sites"),
        (|_, target, _| target.weights[2] = f64::INFINITY, Code::InvalidArgument, "weights[2]: inf"),
        (|_, target, _| target.kind = 99, Code::InvalidArgument, "kind: must be"),
        (|_, target, _| target.kind = TargetKind::Ramp.into(), Code::InvalidArgument, "ramp_span: is required"),
        (|_, target, _| target.window.as_mut().unwrap().duration = length(0), Code::InvalidArgument, "window.duration"),
        (|scope, _, _| scope.as_of = time(START - 3 * DAY), Code::OutOfRange, "is not within 72 hours of as_of"),
        (
            |scope, _, _| scope.sites[1] = "nowhere".into(),
            Code::NotFound,
            "scope.sites[1]: no site is registered as \"nowhere\"",
        ),
        (|scope, _, _| scope.sites[1] = "load".into(), Code::InvalidArgument, "\"load\" is listed twice"),
        (|scope, _, _| scope.model = "oracle".into(), Code::InvalidArgument, "\"oracle\" is not one of default, wang"),
        (|scope, _, _| scope.components = 3, Code::InvalidArgument, "scope.components"),
        (|scope, _, _| scope.as_of = time(-1 << 35), Code::InvalidArgument, "scope.as_of"),
    ];
    let data = sites_only();
    let mut service = Service::with(&data).await;
    let sound = (data.scope(START), target(TargetKind::Output, &data.net_load(), START, STEP), vec![0.5]);
    service.ask(sound.0.clone(), sound.1.clone(), &sound.2).await.unwrap();
    for (spoil, code, words) in cases {
        let (mut scope, mut target, mut levels) = sound.clone();
        spoil(&mut scope, &mut target, &mut levels);
        assert_refused(service.ask(scope, target, &levels).await, code, words);
    }
}

#[tokio::test]
async fn a_bad_batch_is_refused_whole_and_those_before_it_are_kept() {
    type Spoil = fn(&mut ActualRun);
    let cases: [(Spoil, Code, &str); 7] = [
        (
            |run| run.values_mw[1] = f64::NAN,
            Code::InvalidArgument,
            "batch 2: actuals[1]: site \"load\": values_mw[1]: NaN",
        ),
        (|run| run.site = "nowhere".into(), Code::NotFound, "no site is registered as \"nowhere\""),
        (|run| run.start = time(START + 1), Code::InvalidArgument, "does not start one of the site's intervals"),
        (|run| run.start = None, Code::InvalidArgument, "start: is required"),
        (|run| run.step = length(60), Code::InvalidArgument, "not a multiple of the site's 300 s"),
        (|run| run.values_mw.resize(250_000, 1.0), Code::ResourceExhausted, "250001 is over the limit of 250000"),
        (
            |run| (run.step, run.values_mw) = (length(DAY), vec![1.0; 1000]),
            Code::ResourceExhausted,
            "measurement intervals",
        ),
    ];
    let mut service = Service::with(&sites_only()).await;
    for (done, (spoil, code, words)) in (0..).zip(cases) {
        let mut bad = actuals("load", START + DAY, &[1.0, 2.0]);
        spoil(&mut bad);
        let good = IngestRequest {
            batch_id: 1,
            actuals: vec![actuals("load", START + done * STEP, &[1.0])],
            ..Default::default()
        };
        let bad =
            IngestRequest { batch_id: 2, actuals: vec![actuals("farm 0", START, &[1.0]), bad], ..Default::default() };
        let mut answers = service.client.ingest(tokio_stream::iter([good, bad])).await.unwrap().into_inner();
        assert_eq!(answers.message().await.unwrap(), Some(IngestResponse { batch_id: 1, points: 1, refused: vec![] }));
        assert_refused(answers.message().await, code, words);
        assert_eq!(service.status(START).await.stored_points as i64, done + 1);
    }
}

#[tokio::test]
async fn a_site_may_be_declared_again_but_not_as_something_else() {
    let mut service = Service::with(&Data { actuals: vec![actuals("load", START, &[1.0])], ..sites_only() }).await;
    let mut register = async |site: SiteInfo| {
        service
            .client
            .register_sites(RegisterSitesRequest { sites: vec![site] })
            .await
            .map(|reply| reply.into_inner().added)
    };
    let (farm, load) = (site("farm 0", Quantity::Wind), site("load", Quantity::Load));
    let regraded = SiteInfo { capacity_mw: Some(5.0), resolution: length(HOUR), ..farm.clone() };
    assert_eq!(register(regraded.clone()).await.unwrap(), 0);
    assert_refused(register(SiteInfo { resolution: length(HOUR), ..load }).await, Code::AlreadyExists, "every 300 s");
    assert_refused(register(site("load", Quantity::Wind)).await, Code::AlreadyExists, "registered as load");
    assert_refused(register(site("", Quantity::Wind)).await, Code::InvalidArgument, "sites[0]: name");
    assert_refused(
        register(SiteInfo { capacity_mw: Some(f64::NAN), ..farm.clone() }).await,
        Code::InvalidArgument,
        "capacity_mw",
    );
    assert_refused(
        register(SiteInfo { resolution: length(420), ..farm }).await,
        Code::InvalidArgument,
        "does not divide an hour",
    );
    assert_eq!(service.client.list_sites(ListSitesRequest {}).await.unwrap().into_inner().sites[0], regraded);
}
