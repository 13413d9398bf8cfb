//! The command line: one file a command.

mod backtest;
mod bound;
mod compare;
mod completions;
mod demo;
mod export;
mod feed;
mod init;
mod inspect;
mod mend;
mod merge;
mod query;
mod reasons;
mod replay;
mod report;
mod scenarios;
mod set;
mod solve;
mod status;
mod study;
mod sweep;
mod up;
mod validate;
mod watch;
mod what_if;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use headroom_runtime::{TelemetrySettings, parse_settings, run_process};
use tracing::Level;

use crate::error::{exit_code, exit_quietly_when_output_closes};

/// The command that also takes its flags from the environment and from a file.
const SERVICE_COMMAND: &str = "up";

/// Schedules a power grid with just enough room for forecast error.
#[derive(Parser)]
#[command(name = "headroom", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    telemetry: TelemetrySettings,
}

#[derive(Subcommand)]
enum Command {
    /// Replay a week of a small built-in system with synthetic wind and failures
    Demo(Box<demo::Args>),
    /// Play recorded data through both services and a simulated plant
    Replay(Box<replay::Args>),
    /// Run the same replay under several policies
    Compare(Box<compare::Args>),
    /// Play the variants of a study file, and measure each against the base
    Sweep(Box<sweep::Args>),
    /// Give a cost that no policy could beat on a replay's days
    Bound(Box<bound::Args>),
    /// Join the results of a replay's shards
    Merge(Box<merge::Args>),
    /// Solve one MATPOWER case, PGLib-UC case or system file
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
    /// Write joint paths of the sites to a CSV file
    Scenarios(Box<scenarios::Args>),
    /// Count how often samples break the latest schedule's chance constraints
    Validate(Box<validate::Args>),
    /// Load a system, or declare an outage, derate, must-run order or policy
    Set(Box<set::Args>),
    /// Ask what an outage, a price or a setting would do, without making the change
    WhatIf(Box<what_if::Args>),
    /// Write the report and the tables of a span of live running
    Report(Box<report::Args>),
    /// Write a span of live running as a folder that `replay` and `compare` take
    Export(Box<export::Args>),
    /// Void bad points, force a refit, or reset or remove a site
    Mend(Box<mend::Args>),
    /// Show the health of running services
    Status(Box<status::Args>),
    /// Print shell completions
    Completions(Box<completions::Args>),
}

/// Runs the `headroom` command with these arguments, the program's name first.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> ExitCode {
    exit_quietly_when_output_closes();
    let cli: Cli = parse_settings(arguments, Some(SERVICE_COMMAND)).unwrap_or_else(|error| error.exit());
    let log_level = if matches!(cli.command, Command::Up(_)) { Level::INFO } else { Level::WARN };
    run_process("headroom", &cli.telemetry, log_level, dispatch(cli.command), exit_code)
}

async fn dispatch(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Demo(args) => demo::run(*args).await,
        Command::Replay(args) => replay::run(*args).await,
        Command::Compare(args) => compare::run(*args).await,
        Command::Sweep(args) => sweep::run(*args).await,
        Command::Bound(args) => bound::run(*args).await,
        Command::Merge(args) => merge::run(*args).await,
        Command::Solve(args) => solve::run(*args).await,
        Command::Backtest(args) => backtest::run(*args).await,
        Command::Study(args) => study::run(*args).await,
        Command::Inspect(args) => inspect::run(*args).await,
        Command::Init(args) => init::run(*args).await,
        Command::Up(args) => up::run(*args).await,
        Command::Feed(args) => feed::run(*args).await,
        Command::Watch(args) => watch::run(*args).await,
        Command::Query(args) => query::run(*args).await,
        Command::Scenarios(args) => scenarios::run(*args).await,
        Command::Validate(args) => validate::run(*args).await,
        Command::Set(args) => set::run(*args).await,
        Command::WhatIf(args) => what_if::run(*args).await,
        Command::Report(args) => report::run(*args).await,
        Command::Export(args) => export::run(*args).await,
        Command::Mend(args) => mend::run(*args).await,
        Command::Status(args) => status::run(*args).await,
        Command::Completions(args) => completions::run(*args).await,
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    /// clap checks this itself only in debug builds, and flattened groups of flags clash easily.
    #[test]
    fn no_command_has_two_flags_of_one_name() {
        let mut root = headroom_runtime::command_with_settings::<super::Cli>(Some(super::SERVICE_COMMAND));
        root.build();
        let mut commands = vec![&root];
        while let Some(command) = commands.pop() {
            let flags = command.get_arguments().filter_map(|arg| Some(format!("--{}", arg.get_long()?)));
            let ids =
                command.get_arguments().map(|arg| arg.get_id()).chain(command.get_groups().map(|group| group.get_id()));
            let mut seen = HashSet::new();
            for name in flags.chain(ids.map(ToString::to_string)) {
                assert!(seen.insert(name.clone()), "{} has {name} twice", command.get_name());
            }
            commands.extend(command.get_subcommands());
        }
    }
}
