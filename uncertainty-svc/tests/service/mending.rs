//! An operator's changes to the data, and bad runs among good ones.

use headroom_proto::v1::data_change::Change;
use headroom_proto::v1::*;
use tonic::Code;

use crate::storage::sqlite;
use crate::synthetic::*;
use crate::{NOON, Service, assert_near, data, data_until};

impl Service {
    pub(crate) async fn void(
        &mut self,
        site: &str,
        start: i64,
        end: i64,
        voiding: Voiding,
    ) -> tonic::Result<DataChange> {
        let span = Some(VoidedSpan { site: site.into(), start: time(start), end: time(end), voiding: voiding.into() });
        let request = VoidPointsRequest { span, reason: "a bad meter".into() };
        Ok(self.client.void_points(request).await?.into_inner().change.unwrap())
    }

    /// The fingerprint without the versions' numbers.
    pub(crate) async fn answers(&mut self, scope: QueryScope) -> Vec<QuantileAnswer> {
        self.fingerprint(scope).await.into_iter().flat_map(|response| response.answers).collect()
    }
}

#[tokio::test]
async fn voided_actuals_are_as_if_they_had_never_come_until_they_are_restored() {
    let (folder, mut drifting, from) = (tempfile::tempdir().unwrap(), data_until(NOON), START + 5 * DAY);
    // A meter that drifts for a day, which no screen can tell from a real change.
    let day = &mut drifting.actuals[3].values_mw[5 * 288..6 * 288];
    day.iter_mut().enumerate().for_each(|(t, mw)| *mw += 400.0 * (t as f64 / 288.0 * std::f64::consts::PI).sin());
    let mut gapped = drifting.clone();
    let later = gapped.actuals[3].values_mw.split_off(6 * 288);
    gapped.actuals[3].values_mw.truncate(5 * 288);
    gapped.actuals.push(actuals("load", from + DAY, &later));
    let (scope, mut service) = (drifting.scope(NOON), Service::on(sqlite(&folder).await).await);
    drifting.send(&mut service.client).await.unwrap();
    let (misled, expected) =
        (service.answers(scope.clone()).await, Service::with(&gapped).await.answers(scope.clone()).await);
    assert_ne!(misled, expected);

    let change = service.void("load", from, from + DAY, Voiding::Actuals).await.unwrap();
    assert_eq!((change.sequence, change.points, change.reason.as_str()), (1, 288, "a bad meter"));
    assert!(change.caller.contains("127.0.0.1"), "{change:?}");
    drifting.send(&mut service.client).await.unwrap();
    service.restart(&folder).await;
    assert_eq!(service.answers(scope.clone()).await, expected);

    let restored = service.void("load", START, NOON, Voiding::RestoreActuals).await.unwrap();
    assert_eq!((restored.points, service.answers(scope).await), (288, misled));
    let trail = service.client.list_data_changes(ListDataChangesRequest::default()).await.unwrap().into_inner();
    assert_eq!(trail.changes, [change, restored]);
}

#[tokio::test]
async fn voided_forecasts_give_way_to_history() {
    let data = data_until(NOON);
    let mut service = Service::with(&data).await;
    assert_eq!(service.void("farm 0", NOON + HOUR, NOON + 3 * HOUR, Voiding::Forecasts).await.unwrap().points, 2);
    let outlook = service.outlook(data.scope(NOON), NOON, HOUR, 4).await.sites.remove(0);
    assert_eq!(outlook.history_only, [false, true, true, false]);

    let refusal = async |service: &mut Service, site, end, voiding| {
        service.void(site, NOON, end, voiding).await.unwrap_err().code()
    };
    assert_eq!(refusal(&mut service, "nowhere", NOON + HOUR, Voiding::Actuals).await, Code::NotFound);
    assert_eq!(refusal(&mut service, "load", NOON, Voiding::Actuals).await, Code::InvalidArgument);
    assert_eq!(refusal(&mut service, "load", NOON + HOUR, Voiding::Unspecified).await, Code::InvalidArgument);
    let trail = service.client.list_data_changes(ListDataChangesRequest::default()).await.unwrap().into_inner();
    assert_eq!(trail.changes.len(), 1);
}

#[tokio::test]
async fn a_forced_refit_gives_a_new_version_each_time() {
    let mut service = Service::with(&data()).await;
    let mut refit = async || service.client.refit(RefitRequest::default()).await.unwrap().into_inner();
    let (first, second) = (refit().await, refit().await);
    assert!(0 < first.model_version && first.model_version < second.model_version);
    assert_eq!(second.change.unwrap().change, Some(Change::RefitForced(RefitForced {})));
}

#[tokio::test]
async fn a_site_can_be_reset_or_removed_and_come_back_as_something_else() {
    let (folder, data) = (tempfile::tempdir().unwrap(), data_until(NOON));
    let mut service = Service::on(sqlite(&folder).await).await;
    let points = data.send(&mut service.client).await.unwrap();
    let load = [0.0, 0.0, 0.0, 1.0];
    let before = service.ask(data.scope(NOON), target(TargetKind::Output, &load, NOON, STEP), &[0.5]).await.unwrap();

    let request = ResetSiteRequest { site: "farm 0".into(), ..Default::default() };
    let reset = service.client.reset_site(request).await.unwrap().into_inner().change.unwrap();
    assert_eq!(reset.points as usize, data.actuals[0].values_mw.len() + data.forecasts[0].values_mw.len());
    service.measure(actuals("farm 0", NOON - STEP - 120, &[90.0])).await;
    let request = RemoveSiteRequest { site: "farm 1".into(), ..Default::default() };
    service.client.remove_site(request.clone()).await.unwrap();
    assert_eq!(service.client.remove_site(request).await.unwrap_err().code(), Code::NotFound);
    let sites = vec![site("farm 1", Quantity::Solar)];
    service.client.register_sites(RegisterSitesRequest { sites }).await.unwrap();

    service.restart(&folder).await;
    let sites = service.client.list_sites(ListSitesRequest {}).await.unwrap().into_inner().sites;
    assert_eq!(sites, [&data.sites[2..], &[data.sites[0].clone(), site("farm 1", Quantity::Solar)]].concat());
    assert_eq!(service.status(NOON).await.stored_points, points - 2 * reset.points + 1);
    // A solve that pinned the version from before the change can still finish.
    for model_version in [before.model_version, 0] {
        let scope = QueryScope { model_version, ..data.scope(NOON) };
        let outlook = service.outlook(scope, NOON, STEP, 1).await.sites;
        assert_eq!(outlook.iter().map(|site| site.prior).collect::<Vec<_>>(), [true, true, false, false]);
        assert_near(outlook[3].expected_mw[0], before.answers[0].mean_mw, 1e-6);
    }
}

#[tokio::test]
async fn a_first_actual_that_is_seconds_off_the_grid_does_not_lock_the_site_to_it() {
    for offset in [7, -7] {
        let data = Data { sites: data().sites, ..Default::default() };
        let mut service = Service::with(&data).await;
        service.measure(actuals("load", NOON + offset, &[1000.0])).await;
        service.measure(actuals("load", NOON + STEP, &[1010.0])).await;
        for (end, mw) in [(NOON + STEP, 1000.0), (NOON + 2 * STEP, 1010.0)] {
            let latest = service.outlook(data.scope(end), end, STEP, 1).await.sites[3].latest.unwrap();
            assert_eq!((latest.start, latest.value_mw), (time(end - STEP), mw));
        }
        assert_eq!(service.status(NOON).await.stored_points, 2);
    }
}

#[tokio::test]
async fn a_batch_that_keeps_its_sound_runs_loses_only_the_bad_ones() {
    let (folder, data) = (tempfile::tempdir().unwrap(), Data { sites: data().sites, ..Default::default() });
    let mut service = Service::on(sqlite(&folder).await).await;
    data.send(&mut service.client).await.unwrap();
    let runs = vec![
        actuals("farm 0", START, &[1.0, 2.0]),
        actuals("nowhere", START, &[1.0]),
        actuals("farm 1", START, &[f64::NAN]),
        actuals("farm 0", START + 1, &[1.0]),
        actuals("load", START, &[1.0]),
    ];
    let batch = IngestRequest { actuals: runs, keep_sound_runs: true, ..Default::default() };
    let mut receipts = service.client.ingest(tokio_stream::iter([batch.clone(), batch])).await.unwrap().into_inner();
    for _ in 0..2 {
        let receipt = receipts.message().await.unwrap().unwrap();
        assert_eq!(receipt.points, 3);
        assert_eq!(receipt.refused.iter().map(|run| &run.site).collect::<Vec<_>>(), ["nowhere", "farm 1", "farm 0"]);
        assert!(receipt.refused[1].cause.starts_with("actuals[2]: site \"farm 1\": values_mw[0]: NaN"), "{receipt:?}");
    }
    drop(receipts);
    service.restart(&folder).await;
    assert_eq!(service.status(START).await.stored_points, 3);
}
