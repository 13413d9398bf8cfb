//! The built binaries, run to their end or kept running.

use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

use tempfile::TempDir;

/// How long to wait for something that must happen. It is generous, so that only a hang reaches it.
const PATIENCE: Duration = Duration::from_secs(120);
const POLL: Duration = Duration::from_millis(20);

/// A command for a binary built beside this test, with none of the caller's `HEADROOM_` settings.
pub fn binary(name: &str) -> Command {
    let test = std::env::current_exe().expect("a test has a path");
    let path: PathBuf = test.ancestors().nth(2).expect("tests are built in PROFILE/deps").join(name);
    let path = path.with_extension(std::env::consts::EXE_EXTENSION);
    assert!(path.exists(), "{} is not built; `make test` builds it first", path.display());
    let mut command = Command::new(path);
    for (variable, _) in std::env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"HEADROOM_")) {
        command.env_remove(variable);
    }
    command.stdin(Stdio::null());
    command
}

/// A command for `headroom`.
pub fn headroom() -> Command {
    binary("headroom")
}

/// Runs a command to its end.
pub fn run(command: &mut Command) -> Finished {
    let output = command.output().expect("the command starts");
    let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
    Finished { code: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
}

/// Sends a signal by name to the process with this id.
pub fn signal(id: &str, name: &str) {
    run(Command::new("sh").args(["-c", r#"kill -s "$0" "$1""#, name, id])).success();
}

/// What a command left behind.
#[derive(Debug)]
pub struct Finished {
    /// The exit code, unless a signal ended it.
    pub code: Option<i32>,
    /// Its standard output.
    pub stdout: String,
    /// Its standard error.
    pub stderr: String,
}

impl Finished {
    /// The standard output of a command that must have succeeded.
    #[track_caller]
    pub fn success(self) -> String {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        self.stdout
    }

    /// The JSON printed by a command that must have succeeded.
    #[track_caller]
    pub fn json(self) -> serde_json::Value {
        serde_json::from_str(&self.success()).expect("standard output is JSON")
    }

    /// The error printed by a command that must have refused its input.
    #[track_caller]
    pub fn bad_input(self) -> String {
        assert_eq!(self.code, Some(2), "{}", self.stderr);
        self.stderr
    }
}

/// A loopback `host:port` that is free, and that no other test of this process is given.
///
/// It lies below the ports that the system hands out, so it stays free while a service restarts.
pub fn free_address() -> String {
    static TAKEN: AtomicU32 = AtomicU32::new(0);
    let next = || 10_000 + (std::process::id() % 100 * 200 + TAKEN.fetch_add(1, Ordering::Relaxed)) % 20_000;
    let free = std::iter::repeat_with(next)
        .take(20_000)
        .find(|&port| TcpListener::bind((Ipv4Addr::LOCALHOST, port as u16)).is_ok());
    format!("127.0.0.1:{}", free.expect("some port is free"))
}

/// Polls until `attempt` gives a value, which is `what` the test is waiting for.
pub async fn eventually<T>(what: &str, mut attempt: impl AsyncFnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(value) = attempt().await {
            return value;
        }
        assert!(began.elapsed() < PATIENCE, "gave up waiting for {what}");
        tokio::time::sleep(POLL).await;
    }
}

/// A running process. Dropping it sends SIGKILL, and shows its log if the test is failing.
pub struct Process {
    child: Child,
    output: TempDir,
}

impl Process {
    /// Starts a command, and keeps what it prints.
    pub fn spawn(command: &mut Command) -> Self {
        let output = tempfile::tempdir().expect("a temporary folder can be made");
        let file = |name| std::fs::File::create(output.path().join(name)).expect("the folder is writable");
        let child = command.stdout(file("stdout")).stderr(file("stderr")).spawn().expect("the command starts");
        Self { child, output }
    }

    /// Starts a command, and waits until it listens on each of `addresses`.
    pub fn listening(command: &mut Command, addresses: &[&str]) -> Self {
        let mut process = Self::spawn(command);
        process.wait_until("it listens", |_| addresses.iter().all(|address| TcpStream::connect(address).is_ok()));
        process
    }

    /// Waits until `holds`, while the process keeps running.
    pub fn wait_until(&mut self, what: &str, mut holds: impl FnMut(&Self) -> bool) {
        let began = Instant::now();
        loop {
            let ended = self.child.try_wait().expect("the process is ours");
            if holds(self) {
                return;
            }
            assert!(ended.is_none(), "the process ended ({ended:?}) before {what}");
            assert!(began.elapsed() < PATIENCE, "gave up waiting until {what}");
            std::thread::sleep(POLL);
        }
    }

    /// The process's id.
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// The ids of its children, as Linux lists them.
    pub fn children(&self) -> Vec<String> {
        let threads = std::fs::read_dir(format!("/proc/{}/task", self.id())).expect("the process is running");
        let lists = threads.filter_map(|thread| std::fs::read_to_string(thread.ok()?.path().join("children")).ok());
        lists.flat_map(|list| list.split_whitespace().map(str::to_owned).collect::<Vec<_>>()).collect()
    }

    /// Sends a signal by name, such as `TERM`, `STOP` or `CONT`.
    pub fn signal(&self, name: &str) {
        signal(&self.id().to_string(), name);
    }

    /// Its standard output so far.
    pub fn stdout(&self) -> String {
        self.read("stdout")
    }

    /// Its standard error so far.
    pub fn stderr(&self) -> String {
        self.read("stderr")
    }

    fn read(&self, name: &str) -> String {
        String::from_utf8_lossy(&std::fs::read(self.output.path().join(name)).unwrap_or_default()).into_owned()
    }

    /// Waits for it to end by itself.
    pub fn finish(mut self) -> Finished {
        let began = Instant::now();
        loop {
            if let Some(status) = self.child.try_wait().expect("the process is ours") {
                return Finished { code: status.code(), stdout: self.stdout(), stderr: self.stderr() };
            }
            assert!(began.elapsed() < PATIENCE, "gave up waiting for the process to end");
            std::thread::sleep(POLL);
        }
    }

    /// Sends SIGTERM, and waits for the drain.
    pub fn terminate(self) -> Finished {
        self.signal("TERM");
        self.finish()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // Both fail only if it has ended already.
        let _ = self.child.kill().and_then(|()| self.child.wait());
        if std::thread::panicking() {
            eprintln!("--- log of process {} ---\n{}", self.id(), self.stderr());
        }
    }
}
