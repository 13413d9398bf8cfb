//! Capacity that changes with time.

use headroom_proto::v1::*;
use tonic::Code;

use crate::synthetic::*;
use crate::{Service, assert_near};

const HOURS: usize = 40 * 24;
const NOW: i64 = START + HOURS as i64 * HOUR;

pub(crate) fn booking(start: i64, end: Option<i64>, available_mw: Option<f64>, issued: i64) -> Availability {
    Availability {
        site: "farm".into(),
        start: time(start),
        end: end.and_then(time),
        available_mw,
        issue_time: time(issued),
    }
}

impl Service {
    pub(crate) async fn book(&mut self, availability: Vec<Availability>) -> tonic::Result<u64> {
        ingest(&mut self.client, vec![IngestRequest { availability, ..Default::default() }]).await
    }

    async fn day_ahead(&mut self, scope: QueryScope) -> SiteOutlook {
        self.outlook(scope, NOW, HOUR, 24).await.sites.remove(0)
    }
}

/// A farm with this share of its turbines in service in each hour, and a vendor who knows it.
fn farm(share: impl Fn(usize) -> f64) -> Data {
    let (weather, errors) = (autoregressive(1, 0.97, HOURS + 48), autoregressive(2, 0.8, HOURS));
    let forecast = |hour: usize| share(hour) * (550.0 + 100.0 * weather[hour]);
    let actuals_mw: Vec<f64> = (0..HOURS).map(|hour| forecast(hour) + share(hour) * 40.0 * errors[hour]).collect();
    Data::hourly(&actuals_mw, vec![forecasts("farm", START, &(0..HOURS + 48).map(forecast).collect::<Vec<_>>())])
}

#[track_caller]
fn assert_scaled(found: &SiteOutlook, whole: &SiteOutlook, share: impl Fn(usize) -> f64) {
    for hour in 0..24 {
        assert_near(found.forecast_mw[hour], share(hour) * whole.forecast_mw[hour], 1e-6);
        assert_near(found.expected_mw[hour], share(hour) * whole.expected_mw[hour], 1.0);
        assert_near(found.deviation_mw[hour], share(hour) * whole.deviation_mw[hour], 0.5);
    }
    assert!(!found.history_only.contains(&true) && !found.stale && found.suspect.is_empty(), "{found:?}");
}

#[tokio::test]
async fn a_growing_fleet_and_maintenance_leave_no_mark_on_what_is_learnt() {
    let share = |hour: usize| match hour / 24 {
        ..15 => 0.25,
        20..25 => 0.5,
        _ => 1.0,
    };
    let (steady, grown, long_ago) = (farm(|_| 1.0), farm(share), START - 10 * DAY);
    let whole = Service::with(&steady).await.day_ahead(steady.scope(NOW)).await;
    // The bookings come after the actuals, whose sudden changes they explain.
    let mut service = Service::with(&grown).await;
    let bookings = vec![
        booking(START + 20 * DAY, Some(START + 25 * DAY), Some(500.0), long_ago),
        booking(START + 15 * DAY, None, Some(1000.0), long_ago),
        booking(long_ago, None, Some(250.0), long_ago),
    ];
    service.book(bookings).await.unwrap();
    assert_scaled(&service.day_ahead(grown.scope(NOW)).await, &whole, |_| 1.0);
    assert_eq!(service.status(NOW).await.sites[0].suspect_points, 0);
}

#[tokio::test]
async fn booked_work_scales_the_outlook_once_whether_or_not_the_vendor_knew() {
    let (steady, half) = (farm(|_| 1.0), |hour: usize| if (6..12).contains(&hour) { 0.5 } else { 1.0 });
    let work = |issued: i64, mw: Option<f64>| booking(NOW + 6 * HOUR, Some(NOW + 12 * HOUR), mw, issued);
    let mut service = Service::with(&steady).await;
    let whole = service.day_ahead(steady.scope(NOW)).await;
    let assumed = QueryScope { derates: vec![work(0, Some(500.0))], ..steady.scope(NOW) };
    let cut_off = service.day_ahead(assumed).await.expected_mw;
    assert!(
        cut_off[6..12].iter().all(|mw| (300.0..500.0).contains(mw)) && cut_off[12..] == whole.expected_mw[12..],
        "{cut_off:?}"
    );

    service.book(vec![work(NOW + 1, Some(0.0))]).await.unwrap();
    assert_eq!(service.day_ahead(steady.scope(NOW)).await, whole, "a later booking is not yet known");
    service.book(vec![work(NOW - HOUR, Some(500.0))]).await.unwrap();
    assert_scaled(&service.day_ahead(steady.scope(NOW)).await, &whole, half);
    assert!(service.output(steady.scope(NOW), &[1.0], NOW + 7 * HOUR).await.quantiles_mw[4] <= 500.0);
    service.book(vec![work(NOW - 60, None)]).await.unwrap();
    assert_scaled(&service.day_ahead(steady.scope(NOW)).await, &whole, |_| 1.0);

    for left in [0.5, 0.0] {
        let share = |hour: usize| if half(hour) < 1.0 { left } else { 1.0 };
        let told = farm(|hour| hour.checked_sub(HOURS).map_or(1.0, share));
        let mut service = Service::with(&told).await;
        service.book(vec![work(NOW - 5 * DAY, Some(1000.0 * left))]).await.unwrap();
        let found = service.day_ahead(told.scope(NOW)).await;
        // With no forecast of the weather during the work, the hours beside it are predicted a little differently.
        for hour in (0..24).filter(|hour| ![2, 5, 12].contains(hour)) {
            assert_near(found.expected_mw[hour], share(hour) * whole.expected_mw[hour], 15.0 * share(hour));
        }
    }
}

#[tokio::test]
async fn a_lowered_rating_is_a_ceiling() {
    let data = farm(|_| 1.0);
    let mut service = Service::with(&data).await;
    let sites = vec![SiteInfo { capacity_mw: Some(350.0), ..data.sites[0].clone() }];
    service.client.register_sites(RegisterSitesRequest { sites }).await.unwrap();
    let site = service.day_ahead(data.scope(NOW)).await;
    assert!(site.expected_mw.iter().chain(&site.forecast_mw).all(|mw| (250.0..=350.0 + 1e-9).contains(mw)), "{site:?}");
}

#[tokio::test]
async fn a_booking_that_makes_no_sense_is_refused() {
    let mut service = Service::with(&Data::synthetic(1, START, 1)).await;
    let sound = Availability { site: "farm 0".into(), ..booking(START, None, Some(1.0), START) };
    for (bad, words) in [
        (Availability { site: "load".into(), ..sound.clone() }, "is a load"),
        (Availability { end: time(START), ..sound.clone() }, "availability[0]: end: must be after"),
        (Availability { available_mw: Some(f64::NAN), ..sound.clone() }, "available_mw: NaN"),
        (Availability { issue_time: None, ..sound.clone() }, "issue_time"),
    ] {
        let refusal = service.book(vec![bad]).await.unwrap_err();
        assert!(refusal.code() == Code::InvalidArgument && refusal.message().contains(words), "{refusal:?}");
    }
}
