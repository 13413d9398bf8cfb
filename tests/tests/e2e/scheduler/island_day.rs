//! An operator's day on the synthetic island, over real sockets, with every interval's cost worked out by hand.

use std::path::Path;

use headroom::connection::{Feeder, uncertainty_client};
use headroom_formats::{ReadOptions, read_dataset};
use headroom_proto::time::{timestamp, to_duration, to_timestamp};
use headroom_proto::v1;
use headroom_runtime::{Store, StoreSettings};
use jiff::{SignedDuration, Timestamp};

use super::commands::command;
use super::inputs::change;
use super::rig::{InProcess, latest};
use super::valley::{DAY, STEP, site_info};
use super::yesterday::{assert_within, read_back, replayed};

/// Steady wind leaves 175 MW of the load to the units and the tie.
const SITES_MW: [(&str, v1::Quantity, f64); 5] = [
    ("wind_n", v1::Quantity::Wind, 25.0),
    ("wind_e", v1::Quantity::Wind, 0.0),
    ("wind_s", v1::Quantity::Wind, 25.0),
    ("solar", v1::Quantity::Solar, 0.0),
    ("load", v1::Quantity::Load, 225.0),
];

/// A time of the day, 2024-06-03 in Auckland.
fn at(minute: i64) -> Timestamp {
    "2024-06-03T00:00+12:00".parse::<Timestamp>().unwrap() + SignedDuration::from_mins(minute)
}

fn tie_price(hour: i64) -> f64 {
    40.5 + hour as f64
}

/// The island on the replay clock, planning on its forecasts with no margin, so that the merit order decides.
async fn island(state: &Path) -> InProcess {
    let storage = StoreSettings { state: Some(state.into()), ..Default::default() };
    let mut rig = InProcess::storing(Default::default(), Store::open(&storage, "scheduler").await.unwrap()).await;
    let mut uncertainty = uncertainty_client(rig.uncertainty.channel());
    let sites = SITES_MW.map(|(name, quantity, _)| site_info(name, quantity)).into();
    uncertainty.register_sites(v1::RegisterSitesRequest { sites }).await.unwrap();
    let (mut batch, start, step) =
        (v1::IngestRequest::default(), Some(to_timestamp(at(0) - DAY)), Some(to_duration(STEP)));
    for (site, _, mw) in SITES_MW {
        let known = Some(v1::forecast_run::Known::Lead(to_duration(DAY * 3)));
        batch.actuals.push(v1::ActualRun {
            site: site.into(),
            start,
            step,
            values_mw: vec![mw; 2 * 288],
            ..Default::default()
        });
        batch.forecasts.push(v1::ForecastRun {
            site: site.into(),
            start,
            step,
            values_mw: vec![mw; 4 * 288],
            known,
            ..Default::default()
        });
    }
    let mut feeder = Feeder::new(uncertainty);
    feeder.send(batch).await.unwrap();
    feeder.flush().await.unwrap();

    let file = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/e2e/scheduler/island/day.toml");
    let system = read_dataset(&[], Some(&file), &ReadOptions::default()).unwrap().system.unwrap();
    let none = headroom_dispatch::Shares { day_ahead: 0.0, later: 0.0 };
    let policy = headroom_dispatch::Policy::Fixed;
    let mut settings = headroom_dispatch::Settings { policy, load_share: none, wind_share: none, ..Default::default() };
    (settings.day_ahead.gap, settings.intraday.gap) = (0.0, 0.0);
    let settings =
        v1::Settings { zone: Some("Pacific/Auckland".into()), ..scheduler_svc::convert::settings_to_proto(&settings) };
    let system = Some(scheduler_svc::convert::system_to_proto(&system));
    let load = v1::LoadSystemRequest {
        system,
        settings: Some(settings),
        clock: v1::Clock::Replay.into(),
        ..Default::default()
    };
    rig.client.load_system(load).await.unwrap();
    rig
}

/// One interval as the merit order has it.
#[derive(Debug)]
struct ByHand {
    combined_cycle_mw: f64,
    turbine_mw: f64,
    tie_mw: f64,
    cost_per_h: f64,
}

/// Hydro gives its 20 MW at $30. The turbine runs only for its test, and for the quarter of an hour on either side in
/// which it ramps. The cheaper of the combined cycle and the tie gives all that it can, and the other gives the rest.
fn by_hand(minute: i64) -> ByHand {
    let (hour, gas_per_mwh) = (minute / 60, if minute < 12 * 60 { 8.0 * 6.0 } else { 8.0 * 7.0 });
    let turbine_mw = match minute {
        540..600 => 30.0,
        525..540 | 600..615 => 10.0,
        _ => 0.0,
    };
    let import_limit_mw = if (13..15).contains(&hour) { 30.0 } else { 40.0 };
    let left_mw = 175.0 - 20.0 - turbine_mw;
    let tie_mw = if tie_price(hour) < gas_per_mwh { import_limit_mw } else { left_mw - 130.0 };
    let turbine_per_h = if turbine_mw > 0.0 { 400.0 + 96.0 * turbine_mw } else { 0.0 };
    let cost_per_h = 20.0 * 30.0 + 700.0 + gas_per_mwh * (left_mw - tie_mw) + turbine_per_h + tie_price(hour) * tie_mw;
    ByHand { combined_cycle_mw: left_mw - tie_mw, turbine_mw, tie_mw, cost_per_h }
}

/// What the operator does once the dispatch of this minute is out.
async fn operate(rig: &InProcess, minute: i64) {
    let order = match minute {
        360 => "set fixed-output --unit GT1 --output-mw 30 --from 2024-06-03T09:00 --for 1h --reason test",
        660 => "set value --fuel gas price_per_mmbtu 7 --from 2024-06-03T12:00",
        750 => "set value --line L7 limit_mw 30 --from 2024-06-03T13:00 --until 2024-06-03T15:00",
        840 => "set outage --line L3 --from 2024-06-03T21:00 --for 1h",
        845 => "set outage --line L4 --from 2024-06-03T21:00 --for 1h",
        900 => "set lift 3",
        905 => "set lift 2",
        _ => return,
    };
    command(rig, order).await.success();
}

/// What it would cost to have gas at $7 for the hour from noon.
async fn what_if_gas_rose(rig: &mut InProcess) -> f64 {
    let step = v1::Step { start: Some(to_timestamp(at(720))), value: Some(7.0), known_from: None };
    let gas = change(["fuel", "gas", "price_per_mmbtu"], &[]);
    let inputs = vec![v1::InputChange { steps: vec![step], end: Some(to_timestamp(at(780))), ..gas }];
    let answer = rig.client.what_if(v1::WhatIfRequest { inputs, ..Default::default() }).await.unwrap().into_inner();
    answer.with_changes.unwrap().production_cost - answer.without_changes.unwrap().production_cost
}

#[tokio::test(flavor = "multi_thread")]
async fn a_day_on_the_island_costs_what_it_does_by_hand() {
    let folder = tempfile::tempdir().unwrap();
    let mut rig = island(folder.path()).await;
    let rows: String = (0..24).map(|hour| format!("2024-06-03 {hour:02}:00,{}\n", tie_price(hour))).collect();
    std::fs::write(folder.path().join("prices.csv"), format!("time,mainland\n{rows}")).unwrap();
    let file = folder.path().join("prices.csv");
    command(&rig, &format!("set value --tie mainland price_per_mwh --file {} --column mainland", file.display()))
        .await
        .success();

    let mut dispatches = Vec::new();
    for minute in (0..24 * 60).step_by(5) {
        rig.client.advance_clock(v1::AdvanceClockRequest { time: Some(to_timestamp(at(minute))) }).await.unwrap();
        let (dispatch, expected) = (latest(&mut rig.client).await.unwrap(), by_hand(minute));
        assert!(!dispatch.degraded, "at minute {minute}: {}", dispatch.degraded_reason);
        let output_mw = |name: &str| dispatch.units.iter().find(|unit| unit.name == name).unwrap().output_mw[0];
        let found_mw = [output_mw("CC1"), output_mw("GT1"), dispatch.ties[0].values_mw[0]];
        let expected_mw = [expected.combined_cycle_mw, expected.turbine_mw, expected.tie_mw];
        assert!(
            found_mw.iter().zip(expected_mw).all(|(a, b)| (a - b).abs() < 1e-3),
            "{found_mw:?} at {minute}, not {expected:?}"
        );
        // With both its lines out, East would have 18 MW of load, no wind, and an engine of 15 MW.
        for alarm in &dispatch.alarms {
            let (start, end) = (timestamp("start", alarm.start).unwrap(), timestamp("end", alarm.end).unwrap());
            assert_eq!((alarm.kind(), alarm.peak_mw.round()), (v1::AlarmKind::Shortage, 3.0));
            assert!(at(20 * 60) < start && start <= at(21 * 60) && at(22 * 60) <= end, "{alarm:?}");
        }
        assert_eq!(dispatch.alarms.len(), usize::from((850..=900).contains(&minute)), "at minute {minute}");
        if minute == 655 {
            // The combined cycle would give 115 MW at $56 in place of 130 MW at $48, and the tie 15 MW more at $52.50.
            let expected = 115.0 * 56.0 - 130.0 * 48.0 + 15.0 * 52.5;
            let answered = what_if_gas_rose(&mut rig).await;
            assert!((answered - expected).abs() < 0.01, "${answered}, not ${expected}");
        }
        dispatches.push(dispatch);
        operate(&rig, minute).await;
    }

    // Each dispatch on the hour states the cost of that whole hour, and the one of 08:00 that of the turbine's start.
    let hourly = || dispatches.iter().step_by(12).map(|dispatch| dispatch.costs.unwrap());
    for (hour, costs) in (0..).zip(hourly()) {
        let expected: f64 = (0..12).map(|t| by_hand(60 * hour + 5 * t).cost_per_h / 12.0).sum();
        assert!((costs.running - expected).abs() < 0.01, "${} in hour {hour}, not ${expected}", costs.running);
    }
    assert_eq!(hourly().map(|costs| costs.switching).sum::<f64>(), 900.0);

    // The day's report has that cost, and so has a replay of its export.
    let day_cost = 900.0 + (0..288).map(|t| by_hand(5 * t).cost_per_h / 12.0).sum::<f64>();
    let [scheduler, uncertainty] = [&rig.scheduler, &rig.uncertainty].map(|service| service.address().to_string());
    let read =
        |name| read_back(name, [&scheduler, &uncertainty], "--start 2024-06-03", &folder.path().join(name)).json();
    assert_within(1e-6, &read("report")["realised_cost"], day_cost);
    assert_within(0.01, &replayed(&read("export"))["realised_cost"], day_cost);
}
