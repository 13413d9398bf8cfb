//! The live dashboard.

use std::io::{Read, Write};
use std::net::TcpStream;

use headroom::connection::uncertainty_client;
use headroom_proto::time::to_timestamp;
use headroom_proto::v1;
use headroom_runtime::{Running, Server, ServerSettings};
use headroom_tests::{Process, binary, free_address, headroom, run};
use serde_json::Value;

use super::MARKUP;
use super::chromium::{Page, assert_rounds_to};
use crate::replay::synthetic::Inputs;
use crate::scheduler::rig::{InProcess, advance, declare, latest, morning, on_unit};
use crate::scheduler::valley::{self, DAY, STEP};

pub(super) const VERDICT: &str = "[data-key=verdict]";

pub(super) async fn serve(rig: &InProcess, address: &str) -> Running {
    let server = Server::new(&ServerSettings::default(), address.parse().unwrap()).unwrap();
    scheduler_svc::serve_dashboard(server, rig.scheduler.channel(), rig.uncertainty.channel()).await.unwrap()
}

pub(super) fn wait_for(page: &mut Page, dispatch: &v1::Schedule) {
    let shown = "document.querySelector('[data-key=dispatch_sequence]')?.textContent";
    page.wait(&format!("{shown} === '{}'", dispatch.sequence));
}

fn highest(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::MIN, f64::max)
}

/// The whole answer to one request.
fn http(address: &str, request: &str, token: Option<&str>) -> String {
    let authorization = token.map_or(String::new(), |token| format!("authorization: Bearer {token}\r\n"));
    let (mut stream, mut answer) = (TcpStream::connect(address).unwrap(), String::new());
    write!(stream, "{request} HTTP/1.0\r\nhost: {address}\r\n{authorization}\r\n").unwrap();
    stream.read_to_string(&mut answer).unwrap();
    answer
}

/// The address of the dashboard that a replay has announced.
fn announced(replay: &mut Process) -> String {
    replay.wait_until("it gives the dashboard's address", |it| it.stderr().contains("while it plays"));
    replay.stderr().split_whitespace().find(|word| word.starts_with("http://")).unwrap().into()
}

#[tokio::test(flavor = "multi_thread")]
async fn new_schedules_arrive_without_a_reload_and_show_the_figures_of_the_api() {
    let Some(mut page) = Page::new() else { return };
    let mut rig = InProcess::empty(Default::default()).await;
    let dashboard = serve(&rig, "127.0.0.1:0").await;
    page.open(&dashboard.url());
    page.wait_for_text(VERDICT, "Waiting for a system");
    page.eval("window.isTheFirstLoad = true");

    valley::feed(rig.uncertainty.channel(), morning(), morning() + DAY).await;
    let mut load = valley::load(v1::Clock::Replay);
    load.system.as_mut().unwrap().units[2].name = MARKUP.into();
    load.settings = Some(v1::Settings { zone: Some("America/Los_Angeles".into()), ..Default::default() });
    rig.client.load_system(load).await.unwrap();
    page.wait_for_text(VERDICT, "Waiting for the first dispatch");

    for (t, time) in [(0, "01:00"), (1, "01:05"), (2, "01:10")] {
        let dispatch = rig.dispatch(t).await;
        wait_for(&mut page, &dispatch);
        let (totals, up) = (dispatch.totals.unwrap(), dispatch.risk.unwrap().up.unwrap());
        assert_eq!(page.text("[data-key=now]"), format!("3 Jun 2024 {time} PDT"));
        assert_eq!(page.text(VERDICT), "Covered for the next hour");
        page.assert_shows("load_mw", totals.load_mw[0]);
        page.assert_shows("wind_mw", totals.wind_mw[0]);
        page.assert_shows("energy_price_per_mwh", dispatch.buses[0].energy_per_mwh[0]);
        page.assert_shows("available_up_mw", up.available_mw.iter().copied().fold(f64::MAX, f64::min));
        page.assert_shows("shortfall_chance_up", 100.0 * highest(&up.chance));
    }
    assert_eq!(page.texts("[data-key=line]"), ["tie"]);
    assert_eq!(page.charts_drawn(), 8);

    // Actuals are what was fed, and stop at the present although the service holds the whole day's.
    let (as_of, sites) = (Some(to_timestamp(morning() + STEP * 2)), vec!["wind".into(), "load".into()]);
    let scope = Some(v1::QueryScope { as_of, sites, ..Default::default() });
    let step = Some(headroom_proto::time::to_duration(STEP));
    let request = v1::GetOutlookRequest { scope, start: as_of, step, periods: 1, forecast_only: true };
    let outlook = uncertainty_client(rig.uncertainty.channel()).get_outlook(request).await.unwrap().into_inner();
    let [wind_mw, load_mw] = [0, 1].map(|site| outlook.sites[site].latest.unwrap().value_mw);
    let columns = &page.eval("fetch('state.json').then((it) => it.json())")["run"]["picture"]["frame"]["columns"];
    assert!((columns["net_load_mw"][1].as_f64().unwrap() - (load_mw - wind_mw)).abs() < 1e-3, "{columns}");
    assert!(columns["net_load_mw"][2].is_null() && columns["ramp_high_mw"][3].as_f64().unwrap() > 0.0, "{columns}");

    // Without the other two units the peaker starts, and without that too the town is short.
    assert!(page.text("[data-key=counts_trips]").starts_with("Trips are not counted"));
    assert!(page.text("[data-key=largest_loss]").starts_with("The loss of "));
    declare(&mut rig.client, on_unit("gas", v1::RestrictionKind::Outage)).await.unwrap();
    page.wait_for_text(VERDICT, "Cover is not known yet");
    declare(&mut rig.client, on_unit("coal", v1::RestrictionKind::Outage)).await.unwrap();
    wait_for(&mut page, &rig.dispatch(3).await);
    assert!(page.texts("[data-key=unit]").contains(&MARKUP.to_owned()), "{}", page.text("main"));
    assert!(page.text(".banners").contains("Trip at 01:10 PDT. coal tripped, losing "), "{}", page.text(".banners"));
    assert!(
        page.text("[data-key=out_of_service]").starts_with("Out of service: coal (250 MW, trip at 01:10 PDT), gas")
    );

    declare(&mut rig.client, on_unit(MARKUP, v1::RestrictionKind::Outage)).await.unwrap();
    let dispatch = rig.dispatch(4).await;
    wait_for(&mut page, &dispatch);
    let verdict = page.text(VERDICT);
    let size = verdict.strip_prefix("Short from 01:20 PDT, by up to ").unwrap_or_else(|| panic!("{verdict}"));
    assert_rounds_to(size, highest(&dispatch.totals.unwrap().unserved_mw));

    assert_eq!(page.eval("window.isTheFirstLoad"), true);
    page.assert_clean(&dashboard.url());
}

#[tokio::test(flavor = "multi_thread")]
async fn a_banner_says_when_the_page_is_disconnected_or_the_schedule_degraded() {
    let Some(mut page) = Page::new() else { return };
    let (mut rig, address) = (InProcess::replaying(Default::default()).await, free_address());
    let dashboard = serve(&rig, &address).await;
    page.open(&dashboard.url());
    wait_for(&mut page, &rig.dispatch(0).await);
    assert_eq!(page.text(".banners"), "");

    drop(dashboard);
    page.wait_for_text(".banners", "Disconnected");
    assert_eq!(page.text(VERDICT), "Cover is not known");
    let _dashboard = serve(&rig, &address).await;
    page.wait_for_text(VERDICT, "Covered");
    assert_eq!(page.text(".banners"), "");

    let InProcess { mut client, uncertainty, scheduler: _scheduler } = rig;
    drop(uncertainty);
    advance(&mut client, 1).await.unwrap();
    let dispatch = latest(&mut client).await.unwrap();
    assert!(dispatch.degraded);
    page.wait_for_text(".banners", &format!("Degraded: dispatch. {}", dispatch.degraded_reason));
    page.wait_for_text(".banners", "The uncertainty service cannot be read");
    assert!(!page.text(VERDICT).contains("Covered"));
}

#[test]
fn with_tokens_only_a_reader_sees_the_dashboard_and_nothing_can_be_written() {
    let Some(mut page) = Page::new() else { return };
    let folder = tempfile::tempdir().unwrap();
    let (reader, feeder) = ("reader-0123456789ab", "feeder-0123456789ab");
    std::fs::write(folder.path().join("tokens"), format!("wall reader {reader}\nscada feeder {feeder}\n")).unwrap();
    let (mut up, mut apart) = (headroom(), binary("scheduler-svc"));
    up.args(["up", "--scheduler", &free_address()]);
    apart.args(["--listen", &free_address()]);
    for mut command in [up, apart] {
        let address = free_address();
        command.current_dir(folder.path()).args(["--tokens", "tokens", "--uncertainty", &free_address()]);
        let _service = Process::listening(command.args(["--dashboard", &address]), &[&address]);
        let status = |request, token| http(&address, request, token)[9..12].to_owned();
        for request in ["GET /", "GET /state.json", "GET /dashboard.js"] {
            assert_eq!([None, Some(feeder), Some(reader)].map(|token| status(request, token)), ["401", "403", "200"]);
        }
        assert_eq!(status("POST /state.json", Some(reader)), "405");
        page.open(&format!("http://anyone:{reader}@{address}/"));
        page.wait_for_text(VERDICT, "Waiting for a system");
    }
}

#[test]
fn the_demo_gives_the_address_of_a_dashboard_that_follows_it() {
    let Some(mut page) = Page::new() else { return };
    let mut demo = Process::spawn(headroom().args(["demo", "--days", "1", "--speed", "200"]));
    let url = announced(&mut demo);
    page.open(&url);
    page.wait_for_text(".about", "Demo (synthetic)priced policyReplay4 Mar 2030");
    let first = page.text("[data-key=now]");
    page.wait(&format!("document.querySelector('[data-key=now]').textContent.replaceAll('\\u00a0', ' ') > '{first}'"));
    page.wait_for_text("[data-key=line]", "Hills-City");
    page.assert_clean(&url);
}

#[test]
fn watching_a_paced_replay_does_not_change_its_result() {
    let (inputs, flags) = (Inputs::new(), "--start 2031-06-09T23:00 --hours 2 --json");
    let unwatched = run(&mut inputs.command("replay", flags)).json();
    let mut paced = Process::spawn(inputs.command("replay", flags).args(["--speed", "1500"]));
    let address = announced(&mut paced).trim_start_matches("http://").trim_end_matches('/').to_owned();
    let mut pictures = 0;
    paced.wait_until("it ends", |it| {
        let mut answer = String::new();
        // The last requests may meet a server that is closing.
        if let Ok(mut stream) = TcpStream::connect(&address) {
            write!(stream, "GET /state.json HTTP/1.0\r\n\r\n").and_then(|()| stream.read_to_string(&mut answer)).ok();
        }
        pictures += u32::from(answer.contains("ramp_high_mw"));
        !it.stdout().is_empty()
    });
    let watched: Value = paced.finish().json();
    assert!(pictures > 0);
    assert_eq!((&watched["realised_cost"], &watched["risk"]), (&unwatched["realised_cost"], &unwatched["risk"]));
}

#[test]
fn a_replay_refuses_to_serve_its_open_dashboard_beyond_loopback() {
    let refusal = run(headroom().args(["demo", "--dashboard", "0.0.0.0:0"])).bad_input();
    assert!(refusal.contains("loopback only"), "{refusal}");
}
