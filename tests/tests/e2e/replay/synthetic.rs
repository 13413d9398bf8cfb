//! A small synthetic system and a fortnight of synthetic quarter-hourly data, as files.

use std::f64::consts::TAU;
use std::fmt::Write;
use std::path::PathBuf;
use std::process::Command;

use headroom_tests::headroom;
use jiff::{SignedDuration, Timestamp};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use tempfile::TempDir;

const SYSTEM: &str = include_str!("fixtures/system.toml");

/// Settings under which a day is played quickly.
pub(crate) const HOURLY: &str = "day_ahead = { periods = 24, gap = 0.2 }
intraday = { step = '1h', periods = 2, gap = 0.2 }
dispatch = { step = '1h', periods = 2 }";
/// Flags under which a few hours are played quickly.
pub(crate) const BRIEF: &str =
    "--setting day_ahead.periods=4 --setting intraday.periods=2 --setting dispatch.periods=3";

/// One row of the data. A value that is not a number leaves its cell empty.
pub(crate) struct Sample {
    pub(crate) time: Timestamp,
    pub(crate) wind_mw: f64,
    pub(crate) wind_forecast_mw: f64,
    pub(crate) load_mw: f64,
    pub(crate) load_forecast_mw: f64,
}

/// A time in June 2031, such as `09T15:00`.
pub(crate) fn june(day_and_time: &str) -> Timestamp {
    format!("2031-06-{day_and_time}Z").parse().unwrap()
}

pub(crate) struct Inputs(TempDir);

impl Inputs {
    pub(crate) fn new() -> Self {
        Self::changed("", |_| {})
    }

    /// With `more` at the end of the system file, and each row of data passed through `change`.
    pub(crate) fn changed(more: &str, change: impl Fn(&mut Sample)) -> Self {
        let mut rng = StdRng::seed_from_u64(5);
        let (mut wind_error_mw, mut load_error_mw) = (0.0, 0.0);
        let mut data = String::from("time,wind actual,wind forecast,load actual,load forecast\n");
        for quarter in 0..14 * 96 {
            let days = f64::from(quarter) / 96.0;
            wind_error_mw = 0.95 * wind_error_mw + rng.random_range(-12.0..12.0);
            load_error_mw = 0.9 * load_error_mw + rng.random_range(-4.0..4.0);
            let wind_forecast_mw = 100.0 + 60.0 * (TAU * days / 1.7).sin();
            let load_forecast_mw = 390.0 - 90.0 * (TAU * (days - 0.15)).cos();
            let mut row = Sample {
                time: june("01T00:00") + SignedDuration::from_mins(15) * quarter,
                wind_mw: (wind_forecast_mw + wind_error_mw).clamp(0.0, 200.0),
                wind_forecast_mw,
                load_mw: load_forecast_mw + load_error_mw,
                load_forecast_mw,
            };
            change(&mut row);
            let cells = [row.wind_mw, row.wind_forecast_mw, row.load_mw, row.load_forecast_mw];
            let cells = cells.map(|value| if value.is_nan() { String::new() } else { format!("{value:.2}") });
            writeln!(data, "{},{}", row.time, cells.join(",")).unwrap();
        }
        let inputs = Self(tempfile::tempdir().unwrap());
        inputs.write("data.csv", &data);
        inputs.write("system.toml", &format!("{SYSTEM}\n{more}"));
        inputs
    }

    /// A file in the folder that commands run in.
    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Adds a file to the folder that commands run in.
    pub(crate) fn write(&self, name: &str, text: &str) {
        std::fs::write(self.path(name), text).unwrap();
    }

    /// `replay` or `compare` on these files, with flags apart by spaces.
    pub(crate) fn command(&self, name: &str, flags: &str) -> Command {
        let mut command = headroom();
        command.current_dir(self.0.path()).args([name, "data.csv", "--system", "system.toml"]).args(flags.split(' '));
        command
    }
}
