//! Alarms are raised by whichever stage first shows trouble, and cleared when no standing plan does.

use headroom::connection::scheduler_client;
use headroom_proto::time::to_timestamp;
use headroom_proto::v1::{self, AlarmKind, EventKind, RestrictionKind, Stage};
use headroom_tests::{Process, free_address, headroom, run};

use super::rig::{Deployment, InProcess, advance, channel, declare, from_the_start, latest, morning, on_unit};
use super::valley::{self, DAY, STEP};
use crate::operations::pair::http_get;

/// With both units in the town out, it has only the line's 120 MW for 170 to 230 MW of load.
pub(crate) fn town_units_out(from: i32, until: i32) -> [v1::Restriction; 2] {
    let [start, end] = [from, until].map(|t| Some(to_timestamp(morning() + STEP * t)));
    ["gas", "peaker"].map(|unit| v1::Restriction { start, end, ..on_unit(unit, RestrictionKind::Outage) })
}

/// Overloading the line costs less than shedding load, unless it is made dearer.
pub(crate) fn firm_lines() -> v1::Settings {
    let prices = Some(v1::Prices { overload_per_mwh: Some(50_000.0), ..Default::default() });
    v1::Settings { prices, ..Default::default() }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_shortage_ten_hours_ahead_is_an_event_a_metric_and_a_log_line_until_it_is_cleared() {
    let (deployment, metrics) = (Deployment::new(None), free_address());
    let _uncertainty = deployment.start_uncertainty();
    let start = || {
        let mut command = deployment.scheduler_command(&deployment.scheduler, "10s");
        Process::listening(command.args(["--metrics", &metrics]), &[&deployment.scheduler, &metrics])
    };
    let (scheduler, mut client) = (start(), scheduler_client(channel(&deployment.scheduler)));
    let gauge = |name: &str| {
        let page = http_get(&metrics, "/metrics", "");
        let line = page.lines().find(|line| line.starts_with(&format!("{name}{{")) && line.contains("\"shortage\""))?;
        line.rsplit(' ').next()?.parse::<f64>().ok()
    };
    valley::feed(channel(&deployment.uncertainty), morning(), morning() + DAY).await;
    let load = v1::LoadSystemRequest { settings: Some(firm_lines()), ..valley::load(v1::Clock::Replay) };
    client.load_system(load).await.unwrap();
    advance(&mut client, 0).await.unwrap();
    assert_eq!((latest(&mut client).await.unwrap().alarms, gauge("headroom_alarm")), (Vec::new(), Some(0.0)));

    let mut ids = Vec::new();
    for outage in town_units_out(121, 145) {
        ids.push(declare(&mut client, outage).await.unwrap());
    }
    advance(&mut client, 1).await.unwrap();
    advance(&mut client, 2).await.unwrap();
    let [alarm] = &latest(&mut client).await.unwrap().alarms[..] else { panic!("one alarm stands") };
    let [from, until] = [121, 145].map(|t| Some(to_timestamp(morning() + STEP * t)));
    assert_eq!((alarm.kind(), &*alarm.stage, alarm.start, alarm.end), (AlarmKind::Shortage, "day_ahead", from, until));
    // Load is 200 MW and 20 MW times the sine of the time of day, which is at its lowest at 18:00.
    assert!((alarm.peak_mw - 61.6).abs() < 2.0, "{alarm:?}");
    assert!(alarm.text.ends_with("MW of load is unserved between Mon 18:05 and Mon 20:05."), "{alarm:?}");
    assert!(scheduler.stderr().contains(&alarm.text));
    let watched = run(headroom().args(["watch", "--count", "1", "--scheduler", &deployment.scheduler])).success();
    assert!(watched.contains(&format!("ALARM: {}", alarm.text)) && watched.contains("PRICE: "), "{watched}");

    drop(scheduler);
    let _scheduler = start();
    headroom_tests::eventually("the alarm to outlive a restart", async || {
        gauge("headroom_alarm").filter(|&it| it == 1.0)
    })
    .await;
    assert_eq!(gauge("headroom_alarm_peak_mw"), Some(alarm.peak_mw));
    client.lift_restriction(v1::LiftRestrictionRequest { id: ids[0], ..Default::default() }).await.unwrap();
    let last = *advance(&mut client, 3).await.unwrap().last().unwrap();
    assert_eq!(gauge("headroom_alarm"), Some(0.0));

    let (mut stored, mut events) = (from_the_start(&client).await, Vec::new());
    for _ in 0..last {
        let schedule = stored.next().await.unwrap();
        events.extend(schedule.events.iter().map(|event| (event.kind(), schedule.stage(), event.time)));
    }
    let [raised, cleared] = [1, 3].map(|t| Some(to_timestamp(morning() + STEP * t)));
    assert_eq!(
        events,
        [(EventKind::AlarmRaised, Stage::DayAhead, raised), (EventKind::AlarmCleared, Stage::DayAhead, cleared)]
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn an_alarm_passes_to_the_finer_stages_as_its_time_nears_and_is_raised_once() {
    let mut rig = InProcess::replaying(Default::default()).await;
    for outage in town_units_out(15, 18) {
        declare(&mut rig.client, outage).await.unwrap();
    }
    let mut stages = Vec::new();
    for t in [0, 3, 6, 15, 18] {
        let dispatch = rig.dispatch(t).await;
        let overload = dispatch.alarms.into_iter().find(|alarm| alarm.kind() == AlarmKind::Overload);
        assert!(overload.iter().all(|it| it.place == "tie" && it.raise_time == Some(to_timestamp(morning()))));
        stages.push(overload.map(|alarm| alarm.stage).unwrap_or_default());
    }
    assert_eq!(stages, ["intraday", "intraday", "dispatch", "dispatch", ""]);
}
