//! The dashboard of real processes: a standby's, over TLS, and while things fail.

use headroom::connection::scheduler_client;
use headroom_proto::time::to_timestamp;
use headroom_proto::v1;
use headroom_tests::{Certificates, Postgres, Process, binary, free_address};
use jiff::{SignedDuration, Timestamp};

use super::chromium::Page;
use super::dashboard::VERDICT;
use crate::scheduler::rig::{Deployment, channel};
use crate::scheduler::valley;

#[tokio::test(flavor = "multi_thread")]
async fn banners_tell_of_a_standby_stale_measurements_failing_storage_and_an_overdue_dispatch() {
    let (Some(mut page), Some(database)) = (Page::new(), Postgres::create()) else { return };
    let deployment = Deployment::new(Some(database));
    let _uncertainty = deployment.start_uncertainty();
    valley::feed(channel(&deployment.uncertainty), Timestamp::now(), Timestamp::now()).await;
    let (_leader, _) = deployment.start_leader("10s").await;
    let (address, dashboard) = (free_address(), free_address());
    let mut standby = deployment.scheduler_command(&address, "10s");
    let _standby = Process::listening(standby.args(["--dashboard", &dashboard]), &[&address, &dashboard]);
    let mut client = scheduler_client(channel(&deployment.scheduler));
    client.load_system(valley::live_load(SignedDuration::from_secs(3))).await.unwrap();

    page.open(&format!("http://{dashboard}/"));
    page.wait_for_text(".banners", "Standby. This scheduler shows what the leader has stored");
    page.wait_for_text("[data-key=price]", "Marginal: ");
    assert!(!page.text(".banners").contains("Stale measurements"));

    let measurement = Some(v1::Measurement { time: Some(to_timestamp(Timestamp::now())), ..Default::default() });
    let requests = tokio_stream::once(v1::SendMeasurementsRequest { batch_id: 1, measurement });
    client.send_measurements(requests).await.unwrap().into_inner().message().await.unwrap();
    page.wait_for_text(".banners", "Stale measurements. The plant has stopped reporting");

    deployment.database.as_ref().unwrap().set_reachable(false);
    page.wait_for_text(".banners", "Storage is failing");
    page.wait_for_text(".banners", "The dispatch is overdue");
    assert_eq!(page.text(VERDICT), "Cover is not known");
    page.save("failing");

    deployment.database.as_ref().unwrap().set_reachable(true);
    page.wait(
        "!/Storage is failing|dispatch is overdue|Disconnected/.test(document.querySelector('.banners').textContent)",
    );
}

#[test]
fn with_a_certificate_the_dashboard_is_served_over_tls_alone() {
    let Some(mut page) = Page::new() else { return };
    let (files, address) = (Certificates::generate(), free_address());
    let mut command = binary("scheduler-svc");
    command.args(["--listen", &free_address(), "--uncertainty", &free_address(), "--dashboard", &address]);
    command.arg("--tls-cert").arg(files.path("server.pem")).arg("--tls-key").arg(files.path("server.key"));
    let state = tempfile::tempdir().unwrap();
    let _scheduler = Process::listening(command.arg("--state").arg(state.path()), &[&address]);

    assert!(page.refusal_to_open(&format!("http://{address}/")).is_some());
    assert_eq!(page.refusal_to_open(&format!("https://{address}/")).unwrap(), "net::ERR_CERT_AUTHORITY_INVALID");
    page.accept_any_certificate();
    page.open(&format!("https://{address}/"));
    page.wait_for_text(VERDICT, "Waiting for a system");
}
