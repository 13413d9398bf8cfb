//! Every release opens the databases that earlier ones wrote.
//!
//! Each folder of `tests/fixtures/state` holds one stored format, as SQLite files and as a dump of PostgreSQL. It was
//! written by `write_this_formats_fixture`, and is never changed. Format 1 is that of release 0.1.0.

use std::path::{Path, PathBuf};
use std::process::Command;

use headroom::connection::{Credentials, Feeder, scheduler_client};
use headroom_proto::v1::{self, audit_entry::Change, restriction::Asset};
use headroom_tests::{Postgres, eventually, run};
use sqlx::{AnyConnection, AssertSqlSafe, Connection};

use super::pair::{NOON, Pair, STEP_S, actuals, register_town, repository};

/// The folder for the format that this code writes.
const THIS_FORMAT: &str = "format-2";
/// A week, so that the fixture holds a fitted model.
const EARLIER_POINTS: usize = 7 * 288;
pub(super) const FILES: [&str; 2] = ["uncertainty.db", "scheduler.db"];
const DUMP: &str = "postgres.sql";

fn fixtures() -> PathBuf {
    repository().join("tests/fixtures/state")
}

fn formats() -> Vec<PathBuf> {
    let formats: Vec<_> = std::fs::read_dir(fixtures()).unwrap().map(|format| format.unwrap().path()).collect();
    assert!(formats.len() >= 2 && formats.iter().any(|format| format.ends_with(THIS_FORMAT)));
    formats
}

async fn connect(url: &str) -> AnyConnection {
    sqlx::any::install_default_drivers();
    AnyConnection::connect(url).await.unwrap()
}

fn sqlite_url(file: &Path) -> String {
    format!("sqlite:{}", file.display())
}

#[tokio::test(flavor = "multi_thread")]
async fn the_sqlite_files_of_every_format_open_and_carry_on() {
    for format in formats() {
        let pair = Pair::new();
        let urls = FILES.map(|file| {
            std::fs::copy(format.join(file), pair.state.path().join(file)).unwrap();
            sqlite_url(&pair.state.path().join(file))
        });
        opens_whole_and_carries_on(&pair, &urls).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_postgres_database_of_every_format_opens_and_carries_on() {
    for format in formats() {
        let Some(database) = Postgres::create() else { return };
        let dump = std::fs::read_to_string(format.join(DUMP)).unwrap();
        sqlx::raw_sql(AssertSqlSafe(dump)).execute(&mut connect(&database.url()).await).await.unwrap();
        opens_whole_and_carries_on(&Pair::on(database.url()), &[database.url()]).await;
    }
}

/// Every record of the databases at `urls`.
async fn records(urls: &[String]) -> Vec<(String, i64, i64, Vec<u8>)> {
    let mut records = Vec::new();
    for url in urls {
        let all = sqlx::query_as("SELECT log, sequence, time_us, payload FROM records");
        records.extend(all.fetch_all(&mut connect(url).await).await.unwrap());
    }
    records
}

async fn opens_whole_and_carries_on(pair: &Pair, urls: &[String]) {
    let (open, before) = (Credentials::default(), records(urls).await);
    let up = pair.up(&[]);
    for url in urls {
        let mut connection = connect(url).await;
        eventually("every record to have a checksum", async || {
            let unchecked = sqlx::query_scalar("SELECT count(*) FROM records WHERE checksum IS NULL");
            (unchecked.fetch_one(&mut connection).await.ok() == Some(0_i64)).then_some(())
        })
        .await;
    }
    // The second start reads through the checksums that the first one gave.
    up.terminate().success();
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
    assert_eq!(past.len(), before.iter().filter(|record| record.0 == "scheduler/schedules").count());
    let noon = past.last().unwrap();
    assert!((noon.units[0].output_mw[0] - 100.0).abs() < 10.0, "{noon:?}");

    let next = pair.advance(&open, NOON + STEP_S).await;
    assert!(next.sequence > noon.sequence && !next.degraded, "{next:?}");
    assert_eq!(next.units[0].output_mw[0], 0.0, "the outage stands");
    assert!((next.units[1].output_mw[0] - 100.0).abs() < 10.0, "{next:?}");
    assert_eq!(pair.status(&[]).json()["healthy"], true);
    let after = records(urls).await;
    assert!(before.iter().all(|record| after.contains(record)), "a record was changed or deleted");
}

/// Gives running services a week of data, noon's schedules, and then an outage.
pub(super) async fn fill(pair: &Pair) {
    let open = Credentials::default();
    let [uncertainty, _] = pair.channels(&open);
    let mut feeder = Feeder::new(register_town(uncertainty).await);
    feeder.send(actuals(NOON - (288 + EARLIER_POINTS as i64) * STEP_S, EARLIER_POINTS)).await.unwrap();
    feeder.flush().await.unwrap();
    pair.schedule_noon(&open).await;
    declare_outage(pair).await;
}

pub(super) async fn declare_outage(pair: &Pair) {
    let (asset, kind) = (Some(Asset::Unit("cheap".into())), v1::RestrictionKind::Outage.into());
    let restriction = Some(v1::Restriction { asset, kind, ..Default::default() });
    let [_, channel] = pair.channels(&Credentials::default());
    let outage = v1::DeclareRestrictionRequest { restriction, reason: "tube leak".into() };
    scheduler_client(channel).declare_restriction(outage).await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "run once for each new stored format"]
async fn write_this_formats_fixture() {
    let folder = fixtures().join(THIS_FORMAT);
    std::fs::create_dir(&folder).expect("a fixture is never written again");
    let pair = Pair::new();
    let _up = pair.up(&["--repeatable".into()]);
    fill(&pair).await;
    for file in FILES {
        // The manual's way to back up a running service.
        let mut live = connect(&sqlite_url(&pair.state.path().join(file))).await;
        sqlx::query("VACUUM INTO $1").bind(folder.join(file).to_str()).execute(&mut live).await.unwrap();
    }

    let database = Postgres::create().expect("a fixture needs PostgreSQL");
    let pair = Pair::on(database.url());
    let up = pair.up(&["--repeatable".into()]);
    fill(&pair).await;
    up.terminate().success();
    let dump = run(Command::new("pg_dump").args(["--no-owner", "--inserts", &database.url()])).success();
    // Lines that begin with a backslash are for psql alone.
    let is_sql = |line: &&str| !line.is_empty() && !line.starts_with("--") && !line.starts_with('\\');
    std::fs::write(folder.join(DUMP), dump.lines().filter(is_sql).collect::<Vec<_>>().join("\n") + "\n").unwrap();
}
