//! Things that a machine may lack. A test without one says `SKIPPED:`, which fails CI.

use std::io::Write;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU32, Ordering};

use sqlx::{AssertSqlSafe, Connection, PgConnection};

/// The value of `variable`, or `None` after saying that the running test is skipped.
pub fn needs(variable: &str) -> Option<String> {
    or_skipped(std::env::var(variable).ok().filter(|value| !value.is_empty()), variable)
}

/// Where `program` is on the path, or `None` after saying that the running test is skipped.
pub fn on_path(program: &str) -> Option<PathBuf> {
    let folders = std::env::var_os("PATH").unwrap_or_default();
    or_skipped(std::env::split_paths(&folders).map(|folder| folder.join(program)).find(|file| file.is_file()), program)
}

fn or_skipped<T>(found: Option<T>, name: &str) -> Option<T> {
    if found.is_none() {
        let line = format!("SKIPPED: {} needs {name}\n", std::thread::current().name().unwrap_or("a test"));
        // Not `eprintln!`, whose output the harness hides when a test passes.
        std::io::stderr().write_all(line.as_bytes()).expect("standard error is open");
    }
    found
}

/// The folder of public data that `HEADROOM_DATA` names.
pub fn data_dir() -> Option<PathBuf> {
    let dir = PathBuf::from(needs("HEADROOM_DATA")?);
    assert!(dir.is_dir(), "HEADROOM_DATA is {}, which is not a folder", dir.display());
    Some(dir)
}

/// An empty database on the server that `HEADROOM_TEST_POSTGRES` names. It is dropped with this value.
pub struct Postgres {
    server: String,
    name: String,
}

impl Postgres {
    /// Creates the database.
    pub fn create() -> Option<Self> {
        static CREATED: AtomicU32 = AtomicU32::new(0);
        let name = format!("headroom_test_{}_{}", std::process::id(), CREATED.fetch_add(1, Ordering::Relaxed));
        let database = Self { server: needs("HEADROOM_TEST_POSTGRES")?, name };
        database.administer("DROP DATABASE IF EXISTS {} WITH (FORCE)");
        database.administer("CREATE DATABASE {}");
        Some(database)
    }

    /// The URL to give to `--database`.
    pub fn url(&self) -> String {
        let (server, options) = self.server.split_at(self.server.find('?').unwrap_or(self.server.len()));
        let (server, _) = server.rsplit_once('/').expect("HEADROOM_TEST_POSTGRES ends with a database's name");
        format!("{server}/{}{options}", self.name)
    }

    /// Makes the database turn every client away, or take them again.
    pub fn set_reachable(&self, reachable: bool) {
        self.administer(&format!("ALTER DATABASE {{}} ALLOW_CONNECTIONS {reachable}"));
        if !reachable {
            self.administer("SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = '{}'");
        }
    }

    fn administer(&self, statement: &str) {
        self.try_administer(statement).expect("the test PostgreSQL takes commands");
    }

    /// On a thread of its own, so that it works inside and outside a runtime.
    fn try_administer(&self, statement: &str) -> Result<(), sqlx::Error> {
        let work = async {
            let mut connection = PgConnection::connect(&self.server).await?;
            sqlx::raw_sql(AssertSqlSafe(statement.replace("{}", &self.name))).execute(&mut connection).await?;
            connection.close().await
        };
        let runtime = || tokio::runtime::Builder::new_current_thread().enable_all().build();
        std::thread::scope(|scope| scope.spawn(|| runtime()?.block_on(work)).join().expect("it does not panic"))
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        if let Err(error) = self.try_administer("DROP DATABASE {} WITH (FORCE)") {
            eprintln!("the database {} was left behind: {error}", self.name);
        }
    }
}
