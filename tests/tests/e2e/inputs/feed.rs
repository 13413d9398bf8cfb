//! `headroom feed`, against a real uncertainty service.

use std::fs::File;
use std::io::Write;
use std::process::{Command, Stdio};

use headroom::connection::{Channel, Credentials, UncertaintyClient, uncertainty_client};
use headroom_proto::v1::{GetModelStatusRequest, ListSitesRequest, RegisterSitesRequest, SiteInfo};
use headroom_tests::{Process, binary, eventually, free_address, headroom, run};
use serde_json::json;
use tempfile::TempDir;

use super::write;

const TABLE: &str =
    "time,wind forecast,wind,load\n2024-07-01 00:00,1,2,30\n2024-07-01 00:05,3,,40\n2024-07-01 00:10,5,6,50\n";

struct Service {
    _process: Process,
    address: String,
    client: UncertaintyClient,
    folder: TempDir,
}

impl Service {
    fn start() -> Self {
        let (address, folder) = (free_address(), tempfile::tempdir().unwrap());
        let mut command = binary("uncertainty-svc");
        command.args(["--listen", &address, "--state"]).arg(folder.path());
        let client = uncertainty_client(Channel::new(&address, &Credentials::default()).unwrap());
        Self { _process: Process::listening(&mut command, &[&address]), address, client, folder }
    }

    fn feed(&self) -> Command {
        let mut command = headroom();
        command.args(["feed", "--json", "--uncertainty", &self.address]);
        command
    }

    async fn stored_points(&self) -> u64 {
        self.client.clone().get_model_status(GetModelStatusRequest::default()).await.unwrap().into_inner().stored_points
    }
}

#[tokio::test]
async fn a_file_is_stored_once_however_often_it_is_fed() {
    let service = Service::start();
    let path = write(&service.folder, "export.csv", TABLE);
    assert_eq!(run(service.feed().arg(&path)).json(), json!({ "points": 8, "sites": 2, "new_sites": 2 }));
    let piped = run(service.feed().stdin(File::open(&path).unwrap()));
    assert_eq!(piped.json(), json!({ "points": 8, "sites": 2, "new_sites": 0 }));
    assert_eq!(service.stored_points().await, 8);
}

#[tokio::test]
async fn nothing_is_sent_if_any_file_is_bad() {
    let service = Service::start();
    let files = [("good.csv", TABLE), ("bad.csv", &TABLE.replace("50", "5o"))];
    let error = run(service.feed().args(files.map(|(name, text)| write(&service.folder, name, text)))).bad_input();
    assert!(error.contains("bad.csv, line 4, \"load\""), "{error}");
    assert_eq!(service.stored_points().await, 0);
}

#[tokio::test]
async fn a_sites_rating_and_resolution_outlast_a_later_file_of_hourly_forecasts() {
    let mut service = Service::start();
    let system = write(&service.folder, "system.toml", "site = [{ name = 'wind', capacity_mw = 90 }]");
    run(service.feed().arg(write(&service.folder, "export.csv", TABLE)).arg("--system").arg(system)).success();
    let hourly = "time,wind forecast\n2024-07-02 00:00,7\n2024-07-02 01:00,8\n";
    run(service.feed().arg(write(&service.folder, "hourly.csv", hourly))).success();
    let sites = service.client.list_sites(ListSitesRequest {}).await.unwrap().into_inner().sites;
    let sites: Vec<_> =
        sites.iter().map(|site| (&*site.name, site.capacity_mw, site.resolution.unwrap().seconds)).collect();
    assert_eq!(sites, [("wind", Some(90.0), 300)]);

    // A token that may only feed cannot list the sites, and so registers them bare.
    let listed = service.client.list_sites(ListSitesRequest {}).await.unwrap().into_inner().sites;
    let sites = vec![SiteInfo { capacity_mw: None, ..listed[0].clone() }];
    service.client.register_sites(RegisterSitesRequest { sites }).await.unwrap();
    assert_eq!(service.client.list_sites(ListSitesRequest {}).await.unwrap().into_inner().sites, listed);
}

#[tokio::test]
async fn a_followed_pipe_is_sent_while_it_is_still_open() {
    let service = Service::start();
    let mut command = service.feed();
    command.args(["--follow", "--series-step", "5m"]).stdin(Stdio::piped()).stdout(Stdio::null());
    let mut child = command.spawn().unwrap();
    let mut pipe = child.stdin.take().unwrap();
    for (text, points) in [("time,wind\n2024-07-01 00:00,1\n2024-07-", 1), ("01 00:05,2\n", 2)] {
        pipe.write_all(text.as_bytes()).unwrap();
        eventually("the line to be stored", async || (service.stored_points().await == points).then_some(())).await;
    }
    drop(pipe);
    assert!(child.wait().unwrap().success());
}

impl Service {
    async fn site_names(&mut self) -> Vec<String> {
        let sites = self.client.list_sites(ListSitesRequest {}).await.unwrap().into_inner().sites;
        sites.into_iter().map(|site| site.name).collect()
    }
}

#[tokio::test]
async fn a_publishers_forecasts_join_the_actuals_that_were_fed_before() {
    let mut service = Service::start();
    for file in ["generation.csv", "forecasts.csv"] {
        run(service.feed().arg(super::cases::folder("entsoe-forecast-and-actual-unpaired").join(file))).success();
    }
    let mut names = service.site_names().await;
    names.sort();
    assert_eq!(names, ["BZN|XX Wind Onshore", "BZN|XX solar"]);
}

#[tokio::test]
async fn a_feed_that_would_mislead_sends_nothing_until_it_is_settled() {
    let service = Service::start();
    let path = write(&service.folder, "export.csv", "time,north\n2024-07-01 00:00,1\n2024-07-01 00:05,3\n");
    assert!(run(service.feed().arg(&path)).bad_input().contains("--quantity"));
    assert_eq!(service.stored_points().await, 0);
    run(service.feed().arg(&path).args(["--quantity", "solar"])).success();
    // The service now knows what the site measures.
    assert_eq!(run(service.feed().arg(&path)).json()["points"], 2);
}

#[tokio::test]
async fn a_total_is_not_fed_beside_its_zones() {
    let mut service = Service::start();
    run(service.feed().arg(super::cases::folder("total-beside-its-zones"))).success();
    assert_eq!(service.site_names().await, ["EAST", "WEST"]);
}
