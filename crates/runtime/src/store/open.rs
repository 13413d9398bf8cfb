//! Opens SQLite or PostgreSQL, set for durable commits, and migrates the schema.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, bail};
use jiff::SignedDuration;
use sqlx::any::{AnyConnectOptions, AnyPoolOptions};
use sqlx::migrate::{MigrateError, Migration, MigrationType, Migrator};
use sqlx::{AnyConnection, AssertSqlSafe, ConnectOptions, Connection, SqlSafeStr};

use super::database::{Database, PATIENCE};
use super::files::Files;
use super::postgres_url::PostgresUrl;
use super::warnings::Warnings;
use crate::SettingsError;

const DEFAULT_STATE_DIR: &str = "headroom-state";

/// The schema's versions, oldest first.
const MIGRATIONS: [(&str, &str); 2] = [
    ("logs", include_str!("../../migrations/0001_logs.sql")),
    ("checksums", include_str!("../../migrations/0002_checksums.sql")),
];
/// The services that keep their files in one folder.
const SERVICES: [&str; 2] = ["uncertainty", "scheduler"];
const FIRST_CONNECTION_TIMEOUT: Duration = Duration::from_secs(30);

/// Each record leaves part of a page empty, so a new file gets small pages.
const SQLITE_SESSION: &str = "PRAGMA page_size = 2048; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; \
    PRAGMA fullfsync = ON; PRAGMA journal_size_limit = 67108864";

/// A paused process must not keep a log's row locked, and a server tuned for speed must not acknowledge early.
const POSTGRES_SESSION: &str = "SET idle_in_transaction_session_timeout = '5s'; SET client_min_messages = warning; \
    SET default_transaction_isolation = 'read committed'; \
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'";

/// Where a service keeps its data. It has no `Debug` form, because the URL may hold a password.
#[derive(Clone, Default, clap::Args)]
#[command(about = None, long_about = None)]
pub struct StoreSettings {
    /// Keep data in SQLite files in this folder [default: headroom-state]
    #[arg(long, value_name = "DIR", help_heading = "Storage")]
    pub state: Option<PathBuf>,
    /// Keep data in PostgreSQL: postgres://USER:PASSWORD@HOST/DATABASE
    #[arg(long, value_name = "URL", env = "HEADROOM_DATABASE", hide_env_values = true, help_heading = "Storage")]
    pub database: Option<String>,
    /// Delete points, models and schedules this many days after storing them [default: never]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=36_500), help_heading = "Storage")]
    pub retention_days: Option<u32>,
}

impl StoreSettings {
    pub(super) async fn open(&self, service: &'static str) -> anyhow::Result<Database> {
        sqlx::any::install_default_drivers();
        let (warnings, mut connect_timeout) = (Warnings::default(), None);
        let (options, place, files) = match (&self.database, &self.state) {
            (Some(_), Some(_)) => bail!(SettingsError("give --state or --database, not both".into())),
            (Some(url), None) => {
                let postgres = PostgresUrl::parse(url, |name| std::env::var(name).ok().filter(|set| !set.is_empty()))?;
                let place = format!("the PostgreSQL database on {}", postgres.url.host_str().unwrap_or("this machine"));
                connect_timeout = postgres.connect_timeout;
                (AnyConnectOptions::from_url(&postgres.url)?, place, None)
            }
            (None, state) => {
                let dir = state.as_deref().unwrap_or(Path::new(DEFAULT_STATE_DIR));
                let files = Files::claim(dir, service)?;
                if let Some(remark) = empty_beside_full(files.database()).await {
                    warnings.raise(service, remark);
                }
                (sqlite_options(files.database(), "rwc")?, files.database().display().to_string(), Some(files))
            }
        };
        let is_postgres = files.is_none();
        let migrated = async {
            let connecting = AnyConnection::connect_with(&options);
            let connecting = tokio::time::timeout(connect_timeout.unwrap_or(FIRST_CONNECTION_TIMEOUT), connecting);
            migrate(connecting.await.context("it did not answer")??, is_postgres).await
        };
        migrated.await.with_context(|| format!("cannot open {place}"))?;
        let pool = |connections| {
            AnyPoolOptions::new()
                .max_connections(connections)
                .acquire_timeout(connect_timeout.map_or(PATIENCE, |timeout| timeout.min(PATIENCE)))
                .after_connect(move |connection, _| Box::pin(begin_session(connection, is_postgres)))
                .connect_lazy_with(options.clone())
        };
        Ok(Database {
            service,
            // Apart, so that a crowd of readers never delays a write. SQLite has one writer at a time.
            readers: pool(4),
            writers: pool(if is_postgres { 4 } else { 1 }),
            retention: self.retention_days.map(|days| SignedDuration::from_hours(24 * i64::from(days))),
            files,
            sightings: Default::default(),
            warnings,
        })
    }
}

fn sqlite_options(path: &Path, mode: &str) -> anyhow::Result<AnyConnectOptions> {
    let escaped: String = path.as_os_str().as_encoded_bytes().iter().map(|byte| format!("%{byte:02X}")).collect();
    Ok(format!("sqlite:{escaped}?mode={mode}").parse()?)
}

/// A remark if `file` is empty while the other service's holds records, as after a restore of only one of them.
async fn empty_beside_full(file: &Path) -> Option<String> {
    let is_empty = |file: &Path| !file.metadata().is_ok_and(|found| found.len() > 0);
    let mut others = SERVICES.into_iter().map(|service| file.with_file_name(format!("{service}.db")));
    let other = others.find(|other| !is_empty(other)).filter(|_| is_empty(file))?;
    let mut connection = AnyConnection::connect_with(&sqlite_options(&other, "rw").ok()?).await.ok()?;
    let logs: sqlx::Result<i64> = sqlx::query_scalar("SELECT count(*) FROM logs").fetch_one(&mut connection).await;
    connection.close().await.ok();
    (logs.ok()? > 0).then(|| {
        format!(
            "{} was missing or empty beside {}, which holds data, so this service begins from nothing and numbers its \
             records from 1; unless this is its first start, stop it and restore the file",
            file.display(),
            other.display()
        )
    })
}

async fn begin_session(connection: &mut AnyConnection, is_postgres: bool) -> sqlx::Result<()> {
    if !is_postgres {
        return sqlx::raw_sql(SQLITE_SESSION).execute(connection).await.map(drop);
    }
    sqlx::raw_sql(POSTGRES_SESSION).execute(&mut *connection).await?;
    // A standby that is merely behind would look like a database that has lost commits.
    let is_read_only = sqlx::query_scalar("SELECT current_setting('transaction_read_only') = 'on'");
    if is_read_only.fetch_one(connection).await? {
        return Err(sqlx::Error::Configuration("the server is read-only, as a standby is; give the primary".into()));
    }
    Ok(())
}

async fn migrate(mut connection: AnyConnection, is_postgres: bool) -> anyhow::Result<()> {
    let migrations = MIGRATIONS.iter().zip(1..).map(|(&(name, sql), version)| {
        // The checksum must not depend on how the source was checked out.
        let sql = sql.replace('\r', "").replace(" BLOB ", if is_postgres { " BYTEA " } else { " BLOB " });
        Migration::new(version, name.into(), MigrationType::Simple, AssertSqlSafe(sql).into_sql_str(), false)
    });
    let migrator = Migrator::with_migrations(migrations.collect());
    begin_session(&mut connection, is_postgres).await?;
    match migrator.run_direct(None, &mut connection, false).await {
        Err(MigrateError::VersionMissing(version)) => {
            bail!(
                "a later release of Headroom wrote it: it has schema {version}, and this one knows {}",
                MIGRATIONS.len()
            )
        }
        outcome => outcome?,
    }
    Ok(connection.close().await?)
}
