//! Solves a case in a child process, which is this same program.
//!
//! The solvers cannot be interrupted while they order or factorise a matrix, and a failed allocation aborts. Only a
//! process of its own can be held to a memory limit, and stopped at once when its caller leaves or its time is up.

use std::io::{self, Read, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{ExitCode, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};

use headroom_proto::v1;
use prost::Message;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::task::spawn_blocking;
use tonic::{Code, Status};

use super::{budget, solve};
use crate::rolling::solver_thread;

/// The child's one argument.
const ARGUMENT: &str = "--solve-case-for-parent";
/// How much lower than the loop's a case's priority is. On one core, the loop then gets nine tenths.
const NICENESS: i32 = 10;

static IS_AVAILABLE: AtomicBool = AtomicBool::new(false);

/// Sent to the child after its length, on a socket that is the child's standard input.
#[derive(Message)]
struct Order {
    #[prost(message, tag = "1")]
    request: Option<v1::SolveCaseRequest>,
    #[prost(uint64, tag = "2")]
    memory_bytes: u64,
}

/// Sent back on the same socket, since the solvers may print. It holds a schedule, or else a status.
#[derive(Message)]
struct Answer {
    #[prost(message, tag = "1")]
    schedule: Option<v1::Schedule>,
    #[prost(int32, tag = "2")]
    code: i32,
    #[prost(string, tag = "3")]
    message: String,
}

/// Lets a program's scheduler solve each `SolveCase` in a process of its own. Call it first in `main`, and if it gives
/// an exit code, return that.
///
/// A program that does not call it solves cases on a thread, which no memory limit binds and no caller can stop.
pub fn solve_case_if_asked() -> Option<ExitCode> {
    if std::env::args_os().skip(1).ne([ARGUMENT]) {
        IS_AVAILABLE.store(true, Ordering::Relaxed);
        return None;
    }
    let failed = |error| {
        eprintln!("error: {error}");
        ExitCode::FAILURE
    };
    Some(serve_parent().map_or_else(failed, |()| ExitCode::SUCCESS))
}

pub(super) fn is_available() -> bool {
    IS_AVAILABLE.load(Ordering::Relaxed)
}

/// Dropping this kills the child.
pub(super) async fn solve(request: v1::SolveCaseRequest, memory_bytes: u64) -> Result<v1::Schedule, Status> {
    let failed = |error: &dyn std::error::Error| Status::internal(format!("the solver's process failed: {error}"));
    let order = spawn_blocking(move || Order { request: Some(request), memory_bytes }.encode_to_vec());
    let order = order.await.map_err(|error| failed(&error))?;
    let (child, mut socket) = start().map_err(|error| failed(&error))?;
    let exchange = async {
        let mut answer = Vec::new();
        socket.write_u64(order.len() as u64).await?;
        socket.write_all(&order).await?;
        socket.read_to_end(&mut answer).await.map(|_| answer)
    };
    let (answer, ended) = tokio::join!(exchange, child.wait_with_output());
    let ended = ended.map_err(|error| failed(&error))?;
    if !ended.status.success() {
        let said = String::from_utf8_lossy(&ended.stderr);
        // The words of Rust's allocator and of C++'s.
        if said.contains("memory allocation") || said.contains("bad_alloc") {
            let advice = budget::advice(memory_bytes);
            return Err(Status::resource_exhausted(format!("case: the solve ran out of memory; {advice}")));
        }
        tracing::error!(status = %ended.status, %said, "a case's solver crashed");
        return Err(Status::internal(format!("the solver crashed ({})", ended.status)));
    }
    let answer = answer.map_err(|error| failed(&error))?;
    let answer = spawn_blocking(move || Answer::decode(&*answer)).await.map_err(|error| failed(&error))?;
    let Answer { schedule, code, message } = answer.map_err(|error| failed(&error))?;
    schedule.ok_or_else(|| Status::new(Code::from(code), message))
}

fn start() -> io::Result<(tokio::process::Child, tokio::net::UnixStream)> {
    let (own_end, childs_end) = UnixStream::pair()?;
    own_end.set_nonblocking(true)?;
    // On Linux this is the running program even after an upgrade has replaced its file.
    let program = if cfg!(target_os = "linux") { PathBuf::from("/proc/self/exe") } else { std::env::current_exe()? };
    let mut command = std::process::Command::new(program);
    command.arg0("headroom-case").arg(ARGUMENT).stdin(OwnedFd::from(childs_end));
    // A group of its own keeps a terminal's signals from it, so that a drain can wait for it.
    command.stdout(Stdio::null()).stderr(Stdio::piped()).process_group(0);
    let child = tokio::process::Command::from(command).kill_on_drop(true).spawn()?;
    Ok((child, tokio::net::UnixStream::from_std(own_end)?))
}

fn serve_parent() -> io::Result<()> {
    // Each of these is a courtesy that a sandbox may forbid. The second makes Linux end this process before the loop.
    rustix::process::nice(NICENESS).ok();
    std::fs::write("/proc/self/oom_score_adj", "1000").ok();

    let mut socket = UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?);
    let mut length = [0; 8];
    socket.read_exact(&mut length)?;
    let mut order = Vec::new();
    (&socket).take(u64::from_be_bytes(length)).read_to_end(&mut order)?;
    let Order { request, memory_bytes } = Order::decode(&*std::mem::take(&mut order))?;
    lower_limit(Resource::Data, memory_bytes)?;
    lower_limit(Resource::Core, 0)?;

    // The parent says nothing more, so a read ends only if it has died.
    let mut parent = socket.try_clone()?;
    std::thread::spawn(move || {
        parent.read_exact(&mut [0]).ok();
        std::process::exit(1);
    });
    let (reply, answer) = std::sync::mpsc::channel();
    let work = move || drop(reply.send(solve::solve(request.unwrap_or_default())));
    solver_thread(work).map_err(io::Error::other)?;
    let answer = match answer.recv().map_err(|_| io::Error::other("the solver panicked"))? {
        Ok(schedule) => Answer { schedule: Some(schedule), ..Answer::default() },
        Err(status) => Answer { schedule: None, code: status.code().into(), message: status.message().into() },
    };
    socket.write_all(&answer.encode_to_vec())
}

fn lower_limit(resource: Resource, most: u64) -> io::Result<()> {
    let limit = getrlimit(resource);
    Ok(setrlimit(resource, Rlimit { current: Some(limit.current.unwrap_or(u64::MAX).min(most)), ..limit })?)
}
