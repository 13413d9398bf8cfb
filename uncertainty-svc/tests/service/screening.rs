//! Readings and forecasts that are not believed, and real ones that must be.

use headroom_proto::v1::forecast_run::Known;
use headroom_proto::v1::*;
use jiff::Timestamp;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use crate::storage::sqlite;
use crate::synthetic::*;
use crate::{NOON, Service, assert_near, data, data_until};

const FARM: usize = 0;
const LOAD: usize = 3;

fn only(site: usize) -> Vec<f64> {
    (0..4).map(|other| f64::from(other == site)).collect()
}

impl Service {
    pub(crate) async fn measure(&mut self, run: ActualRun) {
        ingest(&mut self.client, vec![IngestRequest { actuals: vec![run], ..Default::default() }]).await.unwrap();
    }

    async fn forecast(&mut self, run: ForecastRun) {
        ingest(&mut self.client, vec![IngestRequest { forecasts: vec![run], ..Default::default() }]).await.unwrap();
    }

    /// One site's outlook for the interval that begins at `as_of`.
    async fn next(&mut self, data: &Data, site: usize, as_of: i64) -> SiteOutlook {
        self.outlook(data.scope(as_of), as_of, STEP, 1).await.sites.remove(site)
    }
}

#[tokio::test]
async fn a_suspect_reading_counts_as_missing_and_is_reported() {
    let data = data_until(NOON - STEP);
    let mut service = Service::with(&data).await;
    let cases = [
        (LOAD, 822_680.0, false, "822,680 MW at 11:55 is far outside the site's range"),
        (LOAD, 0.0, false, "0 MW at 11:55 is far outside the site's range"),
        (FARM, -9999.0, false, "-9,999 MW at 11:55 is far outside the site's range"),
        (FARM, 1e9, false, "1,000,000,000 MW at 11:55 is far outside the site's range"),
        (FARM, 87.5, true, "87.5 MW at 11:55 is marked as bad by its feeder"),
    ];
    let missing = service.outlook(data.scope(NOON), NOON, STEP, 1).await.sites;
    for (site, mw, suspect, reason) in cases {
        service.measure(ActualRun { suspect, ..actuals(&data.sites[site].name, NOON - STEP, &[mw]) }).await;
        let outlook = service.next(&data, site, NOON).await;
        assert_eq!(outlook, SiteOutlook { suspect: reason.into(), ..missing[site].clone() });
        assert!(service.output(data.scope(NOON), &only(site), NOON).await.caveats.unwrap().suspect);
        let status = service.status(NOON).await.sites.remove(site);
        assert_eq!((status.suspect.as_str(), status.suspect_points), (reason, 1));
    }
    assert!(!service.output(data.scope(NOON), &only(1), NOON).await.caveats.unwrap().suspect);

    data_until(NOON).send(&mut service.client).await.unwrap();
    assert!(service.status(NOON).await.sites.iter().all(|site| site.suspect.is_empty() && site.suspect_points == 0));
    assert!(service.next(&data, LOAD, NOON).await.deviation_mw[0] < missing[LOAD].deviation_mw[0]);
}

#[tokio::test]
async fn a_jump_in_load_is_doubted_once_and_believed_when_it_lasts() {
    let data = data_until(NOON);
    let mut service = Service::with(&data).await;
    let missing = service.next(&data, LOAD, NOON + STEP).await;
    service.measure(actuals("load", NOON, &[900.0, 905.0])).await;

    let doubted = service.next(&data, LOAD, NOON + STEP).await;
    assert_eq!(doubted.suspect, "900 MW at 12:00 is a jump that the next reading has yet to confirm");
    assert_eq!((&doubted.expected_mw, doubted.latest), (&missing.expected_mw, missing.latest));
    assert!(doubted.deviation_mw[0] > 1.3 * missing.deviation_mw[0], "{doubted:?} against {missing:?}");

    let believed = service.next(&data, LOAD, NOON + 2 * STEP).await;
    assert_eq!((believed.suspect.as_str(), believed.latest.unwrap().value_mw), ("", 905.0));
    assert_near(believed.expected_mw[0], 905.0, 60.0);
}

/// The farms give about 150 MW each, and have done so for the last hours.
fn windy() -> Data {
    let mut data = Data::with_power_curve(3, START, 12, |wind| 0.75 + 0.05 * wind);
    data.actuals.iter_mut().for_each(|run| run.values_mw.truncate(((NOON - START) / STEP) as usize));
    data
}

#[tokio::test]
async fn room_is_held_at_once_for_a_collapse_of_wind() {
    let data = windy();
    let mut service = Service::with(&data).await;
    let before = service.output(data.scope(NOON + STEP), &data.net_load(), NOON + STEP).await;
    let before_mw = service.next(&data, FARM, NOON + STEP).await.expected_mw[0];
    service.measure(actuals("farm 0", NOON, &[5.0, 0.0])).await;

    let doubted = service.output(data.scope(NOON + STEP), &data.net_load(), NOON + STEP).await;
    assert_near(doubted.mean_mw, before.mean_mw, 1e-6);
    // The 98% quantile of net load covers the whole of the fall.
    assert!(doubted.quantiles_mw[3] > before.mean_mw + before_mw - 5.0, "{doubted:?} against {before:?}");
    assert_eq!(service.next(&data, FARM, NOON + STEP).await.latest.unwrap().value_mw, 5.0);

    let believed = service.next(&data, FARM, NOON + 2 * STEP).await;
    assert!(believed.suspect.is_empty() && believed.expected_mw[0] < 0.15 * before_mw, "{believed:?}");
}

#[tokio::test]
async fn neighbours_confirm_a_collapse_unless_they_all_read_zero() {
    let data = windy();
    let mut service = Service::with(&data).await;
    for (reading_mw, expected_mw) in [(20.0, 20.0), (0.0, 150.0)] {
        for farm in 0..3 {
            service.measure(actuals(&format!("farm {farm}"), NOON, &[reading_mw])).await;
        }
        assert_near(service.next(&data, FARM, NOON + STEP).await.expected_mw[0], expected_mw, 25.0);
    }
}

#[tokio::test]
async fn a_frozen_reading_goes_stale_but_output_may_rest_at_zero_at_capacity_or_at_a_cap() {
    let data = data_until(NOON - 3 * HOUR);
    let mut service = Service::with(&data).await;
    let last_mw = *data.actuals[FARM].values_mw.last().unwrap();
    let fresh = service.next(&data, FARM, NOON - 3 * HOUR).await;
    for (mw, capped, is_frozen) in
        [(last_mw, false, true), (0.0, false, false), (CAPACITY_MW, false, false), (40.0, true, false)]
    {
        service.measure(ActualRun { capped, ..actuals("farm 0", NOON - 3 * HOUR, &[mw; 36]) }).await;
        let outlook = service.next(&data, FARM, NOON).await;
        assert_eq!([outlook.suspect.contains("is frozen"), outlook.stale], [is_frozen; 2], "{outlook:?}");
        assert!(!is_frozen || outlook.deviation_mw[0] > 2.0 * fresh.deviation_mw[0], "{outlook:?} against {fresh:?}");
    }
}

#[tokio::test]
async fn a_publisher_may_repeat_each_hours_value_through_the_hour() {
    let mut data = data();
    for run in &mut data.actuals {
        run.values_mw.chunks_mut(12).for_each(|hour| hour.fill(hour[0]));
    }
    let status = Service::with(&data).await.status(NOON).await;
    assert_eq!(status.sites.iter().map(|site| site.suspect_points).sum::<u64>(), 0);
}

#[tokio::test]
async fn actuals_stamped_ahead_of_the_clock_are_not_used_when_their_time_comes() {
    let (folder, now) = (tempfile::tempdir().unwrap(), Timestamp::now().as_second() / STEP * STEP);
    let (data, mut service) = (Data::synthetic(3, now - 2 * DAY, 2), Service::on(sqlite(&folder).await).await);
    data.send(&mut service.client).await.unwrap();
    let load_mw = &data.actuals[LOAD].values_mw;
    service.measure(actuals("load", now + HOUR, &load_mw[load_mw.len() - 12..])).await;

    service.restart(&folder).await;
    let present = service.status(Timestamp::now().as_second()).await.sites.remove(LOAD);
    assert!(present.suspect.ends_with("was stamped ahead of the clock") && present.suspect_points == 12, "{present:?}");
    let later = service.next(&data, LOAD, now + 2 * HOUR).await;
    assert!(later.stale && later.suspect.ends_with("was stamped ahead of the clock"), "{later:?}");
    assert_eq!(later.latest.unwrap().start, time(now - STEP));
}

#[tokio::test]
async fn an_implausible_forecast_gives_way_to_the_issue_before_it_or_to_its_neighbours() {
    let data = data_until(NOON);
    let mut service = Service::with(&data).await;
    let issue = |site: &str, age: i64, values_mw: &[f64]| ForecastRun {
        known: time(NOON - age).map(Known::IssueTime),
        ..forecasts(site, NOON, values_mw)
    };
    service.forecast(issue("load", HOUR, &[1300.0, 1290.0, 1280.0])).await;
    service.forecast(issue("farm 0", HOUR, &[50.0, 60.0, 70.0])).await;
    let cases = [
        (
            LOAD,
            issue("load", 0, &[1.3e6, 1.29e6, 1.28e6]),
            1290.0,
            "the forecast of 1,290,000 MW for 13:00 is implausible",
        ),
        (LOAD, issue("load", 0, &[0.0; 3]), 1290.0, "the forecast of 0 MW for 13:00 is implausible"),
        (
            LOAD,
            issue("load", 0, &[1200.0, 2400.0, 1220.0]),
            1210.0,
            "the forecast of 2,400 MW for 13:00 is implausible",
        ),
        (LOAD, issue("load", 0, &[1200.0, 1250.0, 1220.0]), 1250.0, ""),
        (FARM, issue("farm 0", 0, &[55.0, -9999.0, 75.0]), 60.0, "the forecast of -9,999 MW for 13:00 is implausible"),
        (FARM, issue("farm 0", 0, &[0.0, 200.0, 0.0]), 200.0, ""),
        (
            FARM,
            ForecastRun { suspect: true, ..issue("farm 0", 0, &[0.0, 200.0, 0.0]) },
            60.0,
            "the forecast for 13:00 is marked as bad",
        ),
    ];
    for (site, run, used_mw, reason) in cases {
        service.forecast(run).await;
        let outlook = service.outlook(data.scope(NOON), NOON + HOUR, HOUR, 1).await.sites.remove(site);
        assert_eq!((outlook.forecast_mw[0], outlook.suspect.as_str()), (used_mw, reason));
    }
}

#[tokio::test]
async fn a_fit_is_not_swayed_by_wild_readings_that_the_screen_believed() {
    let (clean, mut spoilt) = (data(), data());
    // The site's very first readings, and two that confirm each other.
    spoilt.actuals[LOAD].values_mw[..2].fill(1e9);
    spoilt.actuals[LOAD].values_mw[700..702].copy_from_slice(&[2900.0, 2950.0]);
    let (mut expected, mut service) = (Service::with(&clean).await, Service::with(&spoilt).await);
    assert!(service.status(NOON).await.sites[LOAD].suspect_points < 4, "some should have slipped past");
    for lead in [0, HOUR, 12 * HOUR] {
        let sound = expected.output(clean.scope(NOON), &only(LOAD), NOON + lead).await;
        let found = service.output(clean.scope(NOON), &only(LOAD), NOON + lead).await;
        assert_near(found.mean_mw, sound.mean_mw, 0.3 * sound.deviation_mw);
        assert_near(found.deviation_mw / sound.deviation_mw, 1.0, 0.15);
    }
}

/// Eight days with random faults of every kind.
fn faulty(random: &mut Xoshiro256PlusPlus) -> Data {
    let mut data = Data::synthetic(3, START, 8);
    for run in &mut data.actuals {
        for _ in 0..12 {
            let at = random.random_range(1..run.values_mw.len() - 40);
            let (held_mw, length) = (run.values_mw[at - 1], [1, 1, 2, 30][random.random_range(0..4)]);
            let fault = random.random_range(0..4);
            run.values_mw[at..at + length]
                .iter_mut()
                .for_each(|mw| *mw = [0.0, 1000.0 * *mw, held_mw, 0.4 * *mw][fault]);
        }
    }
    data
}

/// What is said of each site at every interval of a day, with no model.
async fn verdicts(service: &mut Service, data: &Data, day: i64) -> Vec<Vec<SiteOutlook>> {
    let mut outlooks = Vec::new();
    for as_of in (START + day * DAY..=START + (day + 1) * DAY).step_by(STEP as usize) {
        let (scope, start, step) = (Some(data.scope(as_of)), time(as_of), length(STEP));
        let request = GetOutlookRequest { scope, start, step, periods: 1, forecast_only: true };
        outlooks.push(service.client.get_outlook(request).await.unwrap().into_inner().sites);
    }
    outlooks
}

#[tokio::test]
async fn verdicts_depend_neither_on_the_order_of_arrival_nor_on_what_came_later() {
    for seed in 0..4 {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let whole = faulty(&mut random);
        let mut batches = Data { actuals: vec![], ..whole.clone() }.batches();
        for run in &whole.actuals {
            let size = random.random_range(5..400);
            let piece = |(at, values): (usize, &[f64])| IngestRequest {
                actuals: vec![actuals(&run.site, START + (at * size) as i64 * STEP, values)],
                ..Default::default()
            };
            batches.extend(run.values_mw.chunks(size).enumerate().map(piece));
        }
        batches.shuffle(&mut random);
        let mut shuffled = Service::with(&Data { sites: whole.sites.clone(), ..Default::default() }).await;
        ingest(&mut shuffled.client, batches).await.unwrap();
        let mut tidy = Service::with(&whole).await;
        let sites = tidy.status(START + 8 * DAY).await.sites;
        assert!(sites.iter().all(|site| site.suspect_points > 0), "{sites:?}");
        assert_eq!(shuffled.status(START + 8 * DAY).await.sites, sites, "seed {seed}");

        let mut cut = whole.clone();
        cut.actuals.iter_mut().for_each(|run| run.values_mw.truncate(6 * 288));
        let expected = verdicts(&mut Service::with(&cut).await, &whole, 5).await;
        assert!(verdicts(&mut shuffled, &whole, 5).await == expected, "seed {seed}");
    }
}

#[tokio::test]
async fn a_corrected_rating_brings_readings_back_and_a_derating_keeps_the_past() {
    let mut data = data();
    data.sites[FARM].capacity_mw = Some(0.01 * CAPACITY_MW);
    let mut service = Service::with(&data).await;
    assert!(service.status(NOON).await.sites[FARM].suspect_points > 3000);
    for capacity_mw in [CAPACITY_MW, 10.0] {
        data.sites[FARM].capacity_mw = Some(capacity_mw);
        data.send(&mut service.client).await.unwrap();
        assert_eq!(service.status(NOON).await.sites[FARM].suspect_points, 0);
    }
}
