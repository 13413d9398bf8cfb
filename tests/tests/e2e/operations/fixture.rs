//! Every release opens the databases that earlier ones wrote.
//!
//! Each folder of `tests/fixtures/state` was written by `write_this_releases_fixture`, and is never changed.

use std::path::PathBuf;

use headroom::connection::{Credentials, Feeder, scheduler_client};
use headroom_proto::v1::{self, audit_entry::Change, restriction::Asset};
use sqlx::Connection;

use super::pair::{NOON, Pair, STEP_S, actuals, register_town, repository};

/// A week, so that the fixture holds a fitted model.
const EARLIER_POINTS: usize = 7 * 288;
const FILES: [&str; 2] = ["uncertainty.db", "scheduler.db"];

fn fixtures() -> PathBuf {
    repository().join("tests/fixtures/state")
}

#[tokio::test]
async fn the_state_of_every_release_opens_and_carries_on() {
    let releases: Vec<_> = std::fs::read_dir(fixtures()).unwrap().map(|release| release.unwrap().path()).collect();
    assert!(!releases.is_empty());
    for release in releases {
        let (pair, open) = (Pair::new(), Credentials::default());
        for file in FILES {
            std::fs::copy(release.join(file), pair.state.path().join(file)).unwrap();
        }
        let _up = pair.up(&[]);
        let status = pair.status(&[]).json();
        assert_eq!(status["stored_points"], 288 + 900 + EARLIER_POINTS);
        assert_eq!(status["scheduler"]["system"], "one bus");

        let [_, channel] = pair.channels(&open);
        let mut scheduler = scheduler_client(channel);
        let trail = scheduler.list_audit_entries(v1::ListAuditEntriesRequest::default()).await.unwrap().into_inner();
        assert!(matches!(&trail.entries[1].change, Some(Change::RestrictionDeclared(_))));
        assert_eq!(trail.entries[1].reason, "tube leak");
        let past = scheduler.list_schedules(v1::ListSchedulesRequest::default()).await.unwrap().into_inner().schedules;
        let noon = past.last().unwrap();
        assert!((noon.units[0].output_mw[0] - 100.0).abs() < 10.0, "{noon:?}");

        let next = pair.advance(&open, NOON + STEP_S).await;
        assert!(next.sequence > noon.sequence && !next.degraded, "{next:?}");
        assert_eq!(next.units[0].output_mw[0], 0.0, "the outage stands");
        assert!((next.units[1].output_mw[0] - 100.0).abs() < 10.0, "{next:?}");
    }
}

#[tokio::test]
#[ignore = "run once for each release that changes what is stored"]
async fn write_this_releases_fixture() {
    let (pair, open) = (Pair::new(), Credentials::default());
    let _up = pair.up(&[]);
    let [uncertainty, _] = pair.channels(&open);
    let mut feeder = Feeder::new(register_town(uncertainty).await);
    feeder.send(actuals(NOON - (288 + EARLIER_POINTS as i64) * STEP_S, EARLIER_POINTS)).await.unwrap();
    feeder.flush().await.unwrap();
    pair.schedule_noon(&open).await;
    let (asset, kind) = (Some(Asset::Unit("cheap".into())), v1::RestrictionKind::Outage.into());
    let restriction = Some(v1::Restriction { asset, kind, ..Default::default() });
    let [_, channel] = pair.channels(&open);
    let outage = v1::DeclareRestrictionRequest { restriction, reason: "tube leak".into() };
    scheduler_client(channel).declare_restriction(outage).await.unwrap();

    let release = fixtures().join(env!("CARGO_PKG_VERSION"));
    std::fs::create_dir_all(&release).unwrap();
    for file in FILES {
        // The manual's way to back up a running service. It refuses to overwrite a file.
        let mut live = sqlx::SqliteConnection::connect(pair.state.path().join(file).to_str().unwrap()).await.unwrap();
        sqlx::query("VACUUM INTO $1").bind(release.join(file).to_str()).execute(&mut live).await.unwrap();
    }
}
