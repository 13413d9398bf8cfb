//! Opens SQLite or PostgreSQL, set for durable commits, and migrates the schema.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail};
use jiff::SignedDuration;
use sqlx::any::{AnyConnectOptions, AnyPoolOptions};
use sqlx::migrate::{MigrateError, Migration, MigrationType, Migrator};
use sqlx::{AnyConnection, AssertSqlSafe, Connection, SqlSafeStr};

use super::database::{Database, PATIENCE};
use super::files::Files;
use crate::SettingsError;

const DEFAULT_STATE_DIR: &str = "headroom-state";

/// The schema's versions, oldest first.
const MIGRATIONS: [(&str, &str); 1] = [("logs", include_str!("../../migrations/0001_logs.sql"))];

const SQLITE_SESSION: &str = "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; \
    PRAGMA journal_size_limit = 67108864";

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
        let (options, place, files) = match (&self.database, &self.state) {
            (Some(_), Some(_)) => bail!(SettingsError("give --state or --database, not both".into())),
            (Some(url), None) => {
                let options = postgres_options(url)?;
                let url = &options.database_url;
                let place = format!("the PostgreSQL database on {}", url.host_str().unwrap_or("this machine"));
                (options, place, None)
            }
            (None, state) => {
                let dir = state.as_deref().unwrap_or(Path::new(DEFAULT_STATE_DIR));
                let files = Files::claim(dir, service)?;
                (sqlite_options(files.database())?, files.database().display().to_string(), Some(Arc::new(files)))
            }
        };
        let is_postgres = files.is_none();
        let session = if is_postgres { POSTGRES_SESSION } else { SQLITE_SESSION };
        migrate(options.clone(), is_postgres, session).await.with_context(|| format!("cannot open {place}"))?;
        let pool = |connections| {
            AnyPoolOptions::new()
                .max_connections(connections)
                .acquire_timeout(PATIENCE)
                .after_connect(move |connection, _| {
                    Box::pin(async move { sqlx::raw_sql(session).execute(connection).await.map(drop) })
                })
                .connect_lazy_with(options.clone())
        };
        Ok(Database {
            service,
            // Apart, so that a crowd of readers never delays a write. SQLite has one writer at a time.
            readers: pool(4),
            writers: pool(if is_postgres { 4 } else { 1 }),
            retention: self.retention_days.map(|days| SignedDuration::from_hours(24 * i64::from(days))),
            files,
        })
    }
}

fn postgres_options(url: &str) -> Result<AnyConnectOptions, SettingsError> {
    let is_postgres = url.starts_with("postgres://") || url.starts_with("postgresql://");
    url.parse().ok().filter(|_| is_postgres).ok_or_else(|| {
        SettingsError("--database must be postgres://USER:PASSWORD@HOST/DATABASE, with odd characters as %XX".into())
    })
}

fn sqlite_options(path: &Path) -> anyhow::Result<AnyConnectOptions> {
    let escaped: String = path.as_os_str().as_encoded_bytes().iter().map(|byte| format!("%{byte:02X}")).collect();
    Ok(format!("sqlite:{escaped}?mode=rwc").parse()?)
}

async fn migrate(options: AnyConnectOptions, is_postgres: bool, session: &'static str) -> anyhow::Result<()> {
    let migrations = MIGRATIONS.iter().zip(1..).map(|(&(name, sql), version)| {
        // The checksum must not depend on how the source was checked out.
        let sql = sql.replace('\r', "").replace(" BLOB ", if is_postgres { " BYTEA " } else { " BLOB " });
        Migration::new(version, name.into(), MigrationType::Simple, AssertSqlSafe(sql).into_sql_str(), false)
    });
    let migrator = Migrator::with_migrations(migrations.collect());
    let connecting = tokio::time::timeout(Duration::from_secs(30), AnyConnection::connect_with(&options));
    let mut connection = connecting.await.context("it did not answer")??;
    sqlx::raw_sql(session).execute(&mut connection).await?;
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
