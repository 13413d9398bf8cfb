//! The dashboard says only what is so, and all of it can be read.

use headroom::connection::uncertainty_client;
use headroom_proto::time::to_timestamp;
use headroom_proto::v1::{self, RestrictionKind};
use serde_json::Value;

use super::chromium::{Page, assert_rounds_to};
use super::dashboard::{VERDICT, serve, wait_for};
use crate::scheduler::alarms::{firm_lines, town_units_out};
use crate::scheduler::rig::{InProcess, declare, morning, on_unit};
use crate::scheduler::valley::{self, DAY, STEP};

const LONG_UNIT: &str = "Northern Riverside Peaking Unit 12B";
const LONG_LINE: &str = "Hilltop Junction to Town Central 2A";

fn picture(page: &mut Page) -> Value {
    page.eval("fetch('state.json').then((it) => it.json())")["run"]["picture"].take()
}

async fn watched(page: &mut Page, load: v1::LoadSystemRequest) -> (InProcess, headroom_runtime::Running) {
    let mut rig = InProcess::empty(Default::default()).await;
    valley::feed(rig.uncertainty.channel(), morning(), morning() + DAY).await;
    rig.client.load_system(load).await.unwrap();
    let dashboard = serve(&rig, "127.0.0.1:0").await;
    page.open(&dashboard.url());
    (rig, dashboard)
}

fn with_firm_lines() -> v1::LoadSystemRequest {
    v1::LoadSystemRequest { settings: Some(firm_lines()), ..valley::load(v1::Clock::Replay) }
}

#[tokio::test(flavor = "multi_thread")]
async fn with_no_data_the_page_says_so_and_how_to_feed_it_and_shows_no_figure() {
    let Some(mut page) = Page::new() else { return };
    let mut rig = InProcess::empty(Default::default()).await;
    let dashboard = serve(&rig, "127.0.0.1:0").await;
    page.open(&dashboard.url());
    page.wait_for_text(".verdict", "headroom feed");
    rig.client.load_system(valley::load(v1::Clock::Replay)).await.unwrap();

    // First the sites are unknown to the uncertainty service, and then they are known but have no points.
    for t in [0, 3] {
        wait_for(&mut page, &rig.dispatch(t).await);
        assert_eq!(page.text(VERDICT), "Data is missing");
        let shown = page.eval("document.body.innerText").as_str().unwrap().to_owned();
        assert!(shown.contains("headroom feed") && !shown.contains("MW") && !shown.contains("scope."), "{shown}");
        let sites = vec![valley::site_info("wind", v1::Quantity::Wind), valley::site_info("load", v1::Quantity::Load)];
        uncertainty_client(rig.uncertainty.channel()).register_sites(v1::RegisterSitesRequest { sites }).await.unwrap();
    }
    page.save("no-data");
    valley::feed(rig.uncertainty.channel(), morning(), morning() + DAY).await;
    let fed = rig.dispatch(6).await;
    wait_for(&mut page, &fed);
    assert_ne!(page.text(VERDICT), "Data is missing");
    page.assert_shows("load_mw", fed.totals.unwrap().load_mw[0]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_shortage_hours_ahead_takes_the_headline_and_shows_in_the_coming_day() {
    let Some(mut page) = Page::new() else { return };
    let (mut rig, dashboard) = watched(&mut page, with_firm_lines()).await;
    for outage in town_units_out(168, 180) {
        declare(&mut rig.client, outage).await.unwrap();
    }
    // From 16:00 the newest day-ahead plan is tomorrow's, which begins after the shortage.
    rig.dispatch(84).await;
    let dispatch = rig.dispatch(96).await;
    drop(dashboard);
    let dashboard = serve(&rig, "127.0.0.1:0").await;
    page.open(&dashboard.url());
    wait_for(&mut page, &dispatch);
    let verdict = page.text(VERDICT);
    assert_rounds_to(
        verdict.strip_prefix("Short from 22:00 UTC, by up to ").expect(&verdict),
        dispatch.alarms[0].peak_mw,
    );
    assert!(page.text(".banners").contains(&format!("Alarm from the day-ahead plan. {}", dispatch.alarms[0].text)));

    let day = &picture(&mut page)["day"]["frame"];
    let (times, unserved) = (day["time"].as_array().unwrap(), day["columns"]["unserved_mw"].as_array().unwrap());
    let short: Vec<_> = times.iter().zip(unserved).filter(|(_, mw)| mw.as_f64() > Some(1.0)).map(|it| it.0).collect();
    assert_eq!(short, [(morning() + STEP * 168).as_second()]);
    assert!(times.last().unwrap().as_i64() > Some((morning() + DAY * 2).as_second()));
    assert!(page.texts("[data-key=reason]").contains(&"order".into()), "{}", page.text("main"));
    page.save("alarm-ahead");
}

#[tokio::test(flavor = "multi_thread")]
async fn shed_load_is_drawn_when_it_was_shed_and_long_names_hide_nothing() {
    let Some(mut page) = Page::new() else { return };
    let mut load = with_firm_lines();
    let system = load.system.as_mut().unwrap();
    (system.lines[0].name, system.units[2].name) = (LONG_LINE.into(), LONG_UNIT.into());
    system.units[1].min_down = Some(prost_types::Duration { seconds: 4 * 3600, nanos: 0 });
    (system.units[0].max_mw, system.units[2].notice) = (80.0, Some(prost_types::Duration { seconds: 1800, nanos: 0 }));
    let (mut rig, _dashboard) = watched(&mut page, load).await;
    rig.dispatch(0).await;
    let planned = rig.dispatch(1).await;
    let readings = [("coal", true, 80.0), ("gas", false, 0.0)];
    let units = readings.map(|(unit, on, output_mw)| v1::UnitReading {
        unit: unit.into(),
        on: Some(on),
        output_mw,
        suspect: false,
    });
    let measurement = Some(v1::Measurement {
        time: Some(to_timestamp(morning() + STEP * 2)),
        units: units.into(),
        ..Default::default()
    });
    let requests = tokio_stream::once(v1::SendMeasurementsRequest { batch_id: 1, measurement });
    rig.client.send_measurements(requests).await.unwrap().into_inner().message().await.unwrap();
    wait_for(&mut page, &rig.dispatch(2).await);

    let columns = &picture(&mut page)["frame"]["columns"];
    let figure = |name: &str, t: usize| columns[name][t].as_f64().unwrap();
    assert_eq!((figure("unserved_mw", 0), figure("planned_unserved_mw", 1)), (0.0, 0.0));
    assert!((figure("unserved_mw", 1) - (figure("net_load_mw", 1) - 80.0)).abs() < 1e-3, "{columns}");
    assert!((figure("planned_load_mw", 1) - planned.totals.unwrap().load_mw[0]).abs() < 1e-3);
    assert!(page.text(".banners").contains("Load shed at 08:05 UTC."), "{}", page.text(".banners"));
    assert!(page.texts("[data-key=reason]").contains(&"trip: gas".into()), "{}", page.text("main"));
    assert!(page.text("[data-key=price]").contains("scarcity"));

    page.resize(1920, 1080);
    let tables = "[...document.querySelectorAll('.scroll:has(.name)')]";
    assert_eq!(page.eval(&format!("{tables}.map((it) => it.scrollWidth - it.clientWidth)")), serde_json::json!([0, 0]));
    let cell = "document.querySelector('td:has([data-key=unit])')";
    assert_eq!(
        page.eval(&format!("{cell}.textContent.length === 35 && {cell}.scrollWidth <= {cell}.clientWidth")),
        true
    );
    page.save("shortage-1920");

    page.resize(1366, 768);
    page.point_at(".u-over", 0.1);
    let row = "[...document.querySelectorAll('.read-out:not([hidden]) div')].find((it) => it.textContent.includes('Unserved'))";
    page.wait(&format!("{row} !== undefined"));
    assert_eq!(page.eval(&format!("{row}.parentNode.getBoundingClientRect().bottom <= innerHeight")), true);
    assert_eq!(page.eval("document.querySelector('.card').getBoundingClientRect().bottom <= innerHeight"), true);
    page.save("shortage-1366");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_changed_policy_a_lost_line_a_theme_and_a_replay_that_stops_are_told_as_they_are() {
    let Some(mut page) = Page::new() else { return };
    let (mut rig, dashboard) = watched(&mut page, valley::load(v1::Clock::Replay)).await;
    wait_for(&mut page, &rig.dispatch(0).await);
    // Only what the headline judges may be drawn against the limit.
    let legend = page.texts(".card:nth-child(4) .legend li");
    assert_eq!(
        (page.text(VERDICT), legend),
        ("Covered for the next hour".into(), vec!["Limit".into(), "Falling short".into()])
    );

    let settings = Some(v1::Settings { policy: v1::Policy::Fixed.into(), ..Default::default() });
    rig.client.change_settings(v1::ChangeSettingsRequest { settings, ..Default::default() }).await.unwrap();
    page.wait_for_text("[data-key=policy]", "priced policy, fixed from the next dispatch");
    let line = Some(v1::restriction::Asset::Line("tie".into()));
    declare(&mut rig.client, v1::Restriction { asset: line, ..on_unit("", RestrictionKind::Outage) }).await.unwrap();
    let dispatch = rig.dispatch(1).await;
    wait_for(&mut page, &dispatch);
    assert_eq!(page.text("[data-key=policy]"), "fixed policy");
    page.wait_for_text(".empty", "Every line that has a limit is out of service.");

    page.click("Dark");
    page.eval("window.isTheFirstLoad = true");
    page.open(&dashboard.url());
    page.wait("window.isTheFirstLoad === undefined");
    wait_for(&mut page, &dispatch);
    assert_eq!(page.eval("getComputedStyle(document.documentElement).colorScheme"), "dark");

    page.wait_for_text(VERDICT, "The replay stands still");
    page.save("stalled");
    wait_for(&mut page, &rig.dispatch(2).await);
    assert_ne!(page.text(VERDICT), "The replay stands still");
}
