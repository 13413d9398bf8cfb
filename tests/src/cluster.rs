//! A PostgreSQL server of a test's own, for what a shared one cannot do: replication, promotion and TLS.

use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use crate::{Certificates, free_address, needs, run};

/// A server on loopback that trusts every client. Dropping it kills it.
pub struct Cluster {
    programs: PathBuf,
    dir: TempDir,
    port: String,
}

impl Cluster {
    /// Starts an empty server, with TLS if there are certificates. Its programs are in `HEADROOM_TEST_POSTGRES_BIN`.
    pub fn start(certificates: Option<&Certificates>) -> Option<Self> {
        let cluster = Self::unmade(needs("HEADROOM_TEST_POSTGRES_BIN")?.into());
        run(cluster.program("initdb").args(["--username=headroom", "--auth=trust", "--locale=C", "--no-sync"]))
            .success();
        for file in certificates.iter().flat_map(|files| [files.path("server.pem"), files.path("server.key")]) {
            let copy = cluster.dir.path().join("data").join(file.file_name().expect("it has a name"));
            std::fs::copy(&file, &copy).expect("the folder is writable");
            run(Command::new("chmod").arg("600").arg(&copy)).success();
            hand_over(&copy);
        }
        cluster.run_with(if certificates.is_some() { "-c ssl=on -c ssl_cert_file=server.pem" } else { "" });
        Some(cluster)
    }

    fn unmade(programs: PathBuf) -> Self {
        let dir = tempfile::tempdir().expect("a temporary folder can be made");
        hand_over(dir.path());
        let port = free_address().rsplit(':').next().expect("an address has a port").to_owned();
        Self { programs, dir, port }
    }

    /// The URL to give to `--database`.
    pub fn url(&self) -> String {
        format!("postgres://headroom@127.0.0.1:{}/postgres", self.port)
    }

    /// A command for one of PostgreSQL's client programs.
    pub fn client(&self, name: &str) -> Command {
        Command::new(self.programs.join(name))
    }

    /// Starts a standby that has all that this server has now, and receives nothing more.
    pub fn lagging_standby(&self) -> Self {
        let standby = Self::unmade(self.programs.clone());
        let backup = ["--pgdata=data", "--checkpoint=fast", "--no-sync", "--write-recovery-conf", "--dbname"];
        run(standby.program("pg_basebackup").args(backup).arg(self.url())).success();
        standby.run_with("-c primary_conninfo=");
        standby
    }

    /// Kills this server, and promotes `standby` at its address, as a failover that moves an address does.
    pub fn fail_over_to(self, mut standby: Self) -> Self {
        standby.control(&["stop", "--mode=fast"]);
        standby.port.clone_from(&self.port);
        drop(self);
        standby.run_with("-c primary_conninfo=");
        standby.control(&["promote"]);
        standby
    }

    fn run_with(&self, options: &str) {
        let options = format!("-h 127.0.0.1 -p {} -c unix_socket_directories= -c fsync=off {options}", self.port);
        self.control(&["start", "--log=log", "--options", &options]);
    }

    fn control(&self, arguments: &[&str]) {
        run(self.program("pg_ctl").args(arguments)).success();
    }

    /// PostgreSQL refuses to run as root.
    fn program(&self, name: &str) -> Command {
        let mut command = Command::new(if is_root() { "runuser" } else { "env" });
        command.args(if is_root() { &["-u", "postgres", "--"][..] } else { &[] }).arg(self.programs.join(name));
        command.current_dir(self.dir.path()).env("PGDATA", "data");
        command
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        run(self.program("pg_ctl").args(["stop", "--mode=immediate"]));
    }
}

fn is_root() -> bool {
    run(Command::new("id").arg("-u")).stdout.trim() == "0"
}

fn hand_over(path: &Path) {
    if is_root() {
        run(Command::new("chown").arg("postgres").arg(path)).success();
    }
}
