//! The command line: one file a command.

mod backtest;
mod compare;
mod completions;
mod demo;
mod feed;
mod init;
mod inspect;
mod query;
mod replay;
mod set;
mod solve;
mod status;
mod study;
mod up;
mod watch;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Schedules a power grid with just enough room for forecast error.
#[derive(Parser)]
#[command(name = "headroom", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Replay a day of a small built-in system with synthetic wind
    Demo(Box<demo::Args>),
    /// Play recorded data through both services and a simulated plant
    Replay(Box<replay::Args>),
    /// Run the same replay under several policies
    Compare(Box<compare::Args>),
    /// Solve one MATPOWER or PGLib-UC case
    Solve(Box<solve::Args>),
    /// Score the uncertainty models out of sample
    Backtest(Box<backtest::Args>),
    /// Reproduce one paper's experiments
    Study(Box<study::Args>),
    /// Show how files are read
    Inspect(Box<inspect::Args>),
    /// Write a commented starter system file
    Init(Box<init::Args>),
    /// Run both services
    Up(Box<up::Args>),
    /// Send forecasts and actuals to the uncertainty service
    Feed(Box<feed::Args>),
    /// Follow schedules as they are published
    Watch(Box<watch::Args>),
    /// Ask for quantiles, probabilities and expected losses
    Query(Box<query::Args>),
    /// Load a system, or declare an outage, derate, must-run order or policy
    Set(Box<set::Args>),
    /// Show the health of running services
    Status(Box<status::Args>),
    /// Print shell completions
    Completions(Box<completions::Args>),
}

/// Marks an error as the user's input, so that the command exits with 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct BadInput(pub(crate) String);

/// Runs the `headroom` command with these arguments, the program's name first.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> ExitCode {
    let cli = Cli::parse_from(arguments);
    let runtime = tokio::runtime::Runtime::new().map_err(anyhow::Error::from);
    match runtime.and_then(|runtime| runtime.block_on(dispatch(cli.command))) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::from(if error.chain().any(is_bad_input) { 2 } else { 1 })
        }
    }
}

fn is_bad_input(cause: &(dyn std::error::Error + 'static)) -> bool {
    cause.is::<BadInput>()
}

async fn dispatch(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Demo(args) => demo::run(*args).await,
        Command::Replay(args) => replay::run(*args).await,
        Command::Compare(args) => compare::run(*args).await,
        Command::Solve(args) => solve::run(*args).await,
        Command::Backtest(args) => backtest::run(*args).await,
        Command::Study(args) => study::run(*args).await,
        Command::Inspect(args) => inspect::run(*args).await,
        Command::Init(args) => init::run(*args).await,
        Command::Up(args) => up::run(*args).await,
        Command::Feed(args) => feed::run(*args).await,
        Command::Watch(args) => watch::run(*args).await,
        Command::Query(args) => query::run(*args).await,
        Command::Set(args) => set::run(*args).await,
        Command::Status(args) => status::run(*args).await,
        Command::Completions(args) => completions::run(*args).await,
    }
}
