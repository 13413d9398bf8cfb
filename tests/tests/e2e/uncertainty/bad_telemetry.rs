//! One wrong input must not steer the grid. The system and its data are synthetic.

use headroom::connection::{Feeder, UncertaintyClient, scheduler_client, uncertainty_client};
use headroom_grid::{Bus, BusShare, CostCurve, Quantity, Site, System, Technology, Unit, UnitState};
use headroom_proto::time::{to_duration, to_timestamp};
use headroom_proto::v1;
use headroom_runtime::{Server, Store, StoreSettings};
use jiff::{SignedDuration, Timestamp};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::scheduler::rig::{latest, morning};
use crate::scheduler::valley::{DAY, STEP, site_info};

const LOAD: usize = 0;
const WIND: usize = 1;
const NAMES: [&str; 2] = ["load", "wind"];
const FARM_MW: f64 = 70.0;
/// The interval in which the dispatches begin, after twelve days of history.
const NOW: usize = 12 * 288;

fn system() -> System {
    let unit = |(name, max_mw, linear_per_mwh, on): (&str, f64, f64, bool)| Unit {
        name: name.into(),
        technology: Technology::Turbine,
        min_mw: 0.1 * max_mw,
        max_mw,
        cost: CostCurve::Quadratic { no_load_per_h: 300.0, linear_per_mwh, quadratic_per_mw2h: 0.0 },
        notice: Some(SignedDuration::ZERO),
        initial: Some(UnitState { on, elapsed: DAY, output_mw: None }),
        ..Unit::default()
    };
    let site = |name: &str, quantity| Site {
        name: name.into(),
        quantity,
        buses: vec![BusShare { bus: 0, share: 1.0 }],
        capacity_mw: (quantity == Quantity::Wind).then_some(FARM_MW),
        curtailable: quantity == Quantity::Wind,
        bid_per_mwh: 0.0,
    };
    let units = [("base", 600.0, 20.0, true), ("mid", 450.0, 40.0, true), ("peak", 150.0, 90.0, false)];
    System {
        name: "830 MW".into(),
        buses: vec![Bus { name: "town".into(), ..Bus::default() }],
        units: units.map(unit).into(),
        sites: vec![site("load", Quantity::Load), site("wind", Quantity::Wind)],
        ..System::default()
    }
}

/// The load is 830 MW at [`NOW`], and rising at its fastest, by 39 MW an hour.
fn forecast_mw(site: usize, t: usize) -> f64 {
    let swing = (t as f64 * std::f64::consts::TAU / 288.0).sin();
    if site == LOAD { 830.0 + 150.0 * swing } else { 45.0 - 10.0 * swing }
}

fn actuals_mw() -> [Vec<f64>; 2] {
    let mut random = StdRng::seed_from_u64(15);
    [(LOAD, 3.0), (WIND, 2.0)].map(|(site, noise_mw)| {
        let mut error_mw = 0.0;
        let actual = |t| {
            error_mw = 0.95 * error_mw + noise_mw * random.random_range(-1.0..1.0);
            forecast_mw(site, t) + error_mw
        };
        (0..NOW + 48).map(actual).collect()
    })
}

async fn feed(client: UncertaintyClient, actuals_mw: &[Vec<f64>; 2], now: Timestamp) {
    let mut feeder = Feeder::new(client);
    let wind = v1::SiteInfo { capacity_mw: Some(FARM_MW), ..site_info("wind", v1::Quantity::Wind) };
    feeder.register(&[site_info("load", v1::Quantity::Load), wind]).await.unwrap();
    let (start, step) = (Some(to_timestamp(now - STEP * NOW as i32)), Some(to_duration(STEP)));
    for (site, name) in NAMES.into_iter().enumerate() {
        let actuals =
            v1::ActualRun { site: name.into(), start, step, values_mw: actuals_mw[site].clone(), ..Default::default() };
        let values_mw = (0..NOW + 4 * 288).map(|t| forecast_mw(site, t)).collect();
        let known = Some(v1::forecast_run::Known::Lead(to_duration(DAY * 3)));
        let forecasts = v1::ForecastRun { site: name.into(), start, step, values_mw, known, ..Default::default() };
        feeder
            .send(v1::IngestRequest { actuals: vec![actuals], forecasts: vec![forecasts], ..Default::default() })
            .await
            .unwrap();
    }
    feeder.flush().await.unwrap();
}

/// What happened under the default policy and under `fixed`.
struct Run {
    /// For each dispatch, the binding period's load, wind, units' output and upward reserve.
    dispatches: Vec<[f64; 4]>,
    /// The sites as each dispatch saw them.
    sites: Vec<Vec<v1::SiteDataStatus>>,
}

async fn run(store: Store, actuals_mw: &[Vec<f64>; 2], now: Timestamp, intervals: i32) -> Run {
    let uncertainty = uncertainty_svc::start(Server::loopback(), store, Default::default()).await.unwrap();
    let mut models = uncertainty_client(uncertainty.channel());
    feed(models.clone(), actuals_mw, now).await;
    if now > morning() {
        // About the present, a query does not wait for the first fit.
        models.refit(v1::RefitRequest::default()).await.unwrap();
    }
    let mut run = Run { dispatches: Vec::new(), sites: Vec::new() };
    for policy in [v1::Policy::Unspecified, v1::Policy::Fixed] {
        let scheduler =
            scheduler_svc::start(Server::loopback(), Store::memory(), Default::default(), uncertainty.channel());
        let scheduler = scheduler.await.unwrap();
        let mut client = scheduler_client(scheduler.channel());
        let settings = Some(v1::Settings { policy: policy.into(), ..Default::default() });
        let system = Some(scheduler_svc::convert::system_to_proto(&system()));
        client
            .load_system(v1::LoadSystemRequest {
                system,
                settings,
                clock: v1::Clock::Replay.into(),
                ..Default::default()
            })
            .await
            .unwrap();
        for t in 0..intervals {
            let time = Some(to_timestamp(now + STEP * t));
            client.advance_clock(v1::AdvanceClockRequest { time }).await.unwrap();
            let schedule = latest(&mut client).await.unwrap();
            assert!(schedule.stage() == v1::Stage::Dispatch && !schedule.degraded, "{}", schedule.degraded_reason);
            let (totals, reserve_mw) =
                (schedule.totals.unwrap(), schedule.units.iter().flat_map(|unit| unit.reserve_up_mw.first()).sum());
            run.dispatches.push([totals.load_mw[0], totals.wind_mw[0], totals.units_mw[0], reserve_mw]);
            run.sites.push(
                models.get_model_status(v1::GetModelStatusRequest { as_of: time }).await.unwrap().into_inner().sites,
            );
        }
    }
    run
}

impl Run {
    #[track_caller]
    fn assert_as_good_as(&self, clean: &Run, what: &str) {
        assert_eq!(self.dispatches.len(), clean.dispatches.len());
        for (t, (found, sound)) in self.dispatches.iter().zip(&clean.dispatches).enumerate() {
            let is_near = found.iter().zip(sound).all(|(found, expected)| (found - expected).abs() <= 0.03 * sound[0]);
            assert!(is_near, "{what}: dispatch {t} is {found:?}, against {sound:?} in a clean run");
        }
        assert!(clean.sites.iter().flatten().all(|site| site.suspect.is_empty() && site.suspect_points == 0));
    }

    fn reports(&self, site: usize, words: &str) -> bool {
        self.sites.iter().any(|sites| sites[site].suspect.contains(words))
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn one_wrong_sample_does_not_move_the_dispatch_and_is_reported() {
    type Spoil = fn(f64) -> f64;
    let clean = run(Store::memory(), &actuals_mw(), morning(), 5).await;
    let cases: [(&str, usize, usize, Spoil); 8] = [
        ("a load in kW", LOAD, NOW, |mw| 1000.0 * mw),
        ("a load of zero", LOAD, NOW, |_| 0.0),
        ("half as much load again", LOAD, NOW, |mw| 1.5 * mw),
        ("wind of -9999", WIND, NOW, |_| -9999.0),
        ("ten times the wind", WIND, NOW, |mw| 10.0 * mw),
        ("a load in kW at this time yesterday", LOAD, NOW + 2 - 288, |mw| 1000.0 * mw),
        ("ten times the wind ten days back", WIND, NOW - 10 * 288, |mw| 10.0 * mw),
        ("a load of 1e9 ten days back", LOAD, NOW - 10 * 288, |_| 1e9),
    ];
    for (what, site, t, spoil) in cases {
        let mut actuals_mw = actuals_mw();
        actuals_mw[site][t] = spoil(actuals_mw[site][t]);
        let spoilt = run(Store::memory(), &actuals_mw, morning(), 5).await;
        spoilt.assert_as_good_as(&clean, what);
        assert_eq!(
            (spoilt.sites[4][site].suspect_points, spoilt.reports(site, "MW at 08:00 is")),
            (1, t == NOW),
            "{what}"
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_reading_frozen_for_three_hours_does_not_move_the_dispatch_and_goes_stale() {
    let clean = run(Store::memory(), &actuals_mw(), morning(), 39).await;
    for site in [LOAD, WIND] {
        let mut actuals_mw = actuals_mw();
        let held_mw = actuals_mw[site][NOW - 1];
        actuals_mw[site][NOW..NOW + 36].fill(held_mw);
        let frozen = run(Store::memory(), &actuals_mw, morning(), 39).await;
        frozen.assert_as_good_as(&clean, NAMES[site]);
        assert!(frozen.reports(site, "is frozen") && frozen.sites[36][site].stale && !frozen.sites[38][site].stale);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn actuals_stamped_two_hours_ahead_do_not_move_the_dispatch_or_hide_staleness() {
    let now = Timestamp::from_second(Timestamp::now().as_second() / 300 * 300).unwrap();
    let mut actuals_mw = actuals_mw();
    let clean = run(Store::memory(), &actuals_mw, now, 20).await;
    // The wrong stamps begin 20 minutes ahead, so that the clock cannot reach them while the test runs.
    actuals_mw[LOAD].copy_within(NOW - 20..NOW + 24, NOW + 4);

    let folder = tempfile::tempdir().unwrap();
    let settings = StoreSettings { state: Some(folder.path().into()), ..Default::default() };
    let early = run(Store::open(&settings, "uncertainty").await.unwrap(), &actuals_mw, now, 20).await;
    early.assert_as_good_as(&clean, "a load stamped two hours ahead");
    assert!(early.reports(LOAD, "stamped ahead of the clock") && early.sites[19][LOAD].stale);
}
