//! A span of live running, read back from both services: as a replay's report and tables, or as a folder to replay.

mod export;
mod points;
mod report;
mod schedules;
mod trail;

use std::path::PathBuf;

use headroom_connection::{Credentials, SchedulerAddress, SchedulerClient, UncertaintyAddress, UncertaintyClient};
use headroom_convert as convert;
use headroom_dispatch::Settings;
use headroom_formats::{BadInput, parse_clock_time};
use headroom_grid::floor_to_step;
use headroom_proto::time::optional_timestamp;
use headroom_proto::{required, v1};
use headroom_report::text::clock_time;
use jiff::tz::TimeZone;
use jiff::{Timestamp, civil};

pub use self::export::Exported;
use crate::window::{Length, Window};

/// Which span of live running to read, from where, and where it goes.
#[derive(Clone, clap::Args)]
#[command(about = None, long_about = None)]
pub struct LiveSpan {
    /// The first day, such as 2030-01-31, or a time, such as 2030-01-31T15:00, in the scheduler's zone [default: yesterday]
    #[arg(long, visible_alias = "from", value_name = "DATE", value_parser = parse_clock_time)]
    start: Option<civil::DateTime>,
    /// How many days
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..=366))]
    days: u32,
    /// How many hours, in place of --days
    #[arg(long, value_name = "N", conflicts_with = "days", value_parser = clap::value_parser!(u32).range(1..=8784))]
    hours: Option<u32>,
    /// The folder to write
    #[arg(long, value_name = "DIR")]
    pub out: PathBuf,
    #[command(flatten)]
    scheduler: SchedulerAddress,
    #[command(flatten)]
    uncertainty: UncertaintyAddress,
    #[command(flatten)]
    credentials: Credentials,
}

/// Both services, and the part of the span that is past.
struct Past {
    scheduler: SchedulerClient,
    uncertainty: UncertaintyClient,
    zone: TimeZone,
    start: Timestamp,
    end: Timestamp,
}

impl LiveSpan {
    async fn open(&self) -> anyhow::Result<Past> {
        let mut scheduler = self.scheduler.connect(&self.credentials).await?;
        let uncertainty = headroom_connection::uncertainty_client(self.uncertainty.channel(&self.credentials).await?);
        let status = scheduler.get_scheduler_status(v1::GetSchedulerStatusRequest {}).await?.into_inner();
        let now = optional_timestamp("time", status.time)?;
        let now = now.ok_or_else(|| BadInput("the scheduler has not run yet".into()))?;
        let in_force = scheduler.get_system(v1::GetSystemRequest {}).await?.into_inner().settings;
        let settings = convert::settings_from_proto(required("settings", in_force)?, &Settings::default())?;
        let (zone, step) = (settings.time_zone(), settings.dispatch.step);
        let first = self.start.map_or_else(|| zone.to_datetime(now).date().yesterday().map(Into::into), Ok)?;
        let window = Window::new(first, self.hours.map_or(Length::Days(self.days), Length::Hours), None, &zone, step)?;
        // On the wall clock, the interval under way has no outcome yet.
        let end = if status.clock() == v1::Clock::Wall { floor_to_step(now, step) } else { now.checked_add(step)? };
        let past = Past { scheduler, uncertainty, zone, start: window.start, end: window.end };
        if end <= past.start {
            return Err(past.nothing_ran().into());
        }
        Ok(Past { end: end.min(past.end), ..past })
    }
}

impl Past {
    fn clock(&self, time: Timestamp) -> String {
        clock_time(time, &self.zone)
    }

    fn nothing_ran(&self) -> BadInput {
        let (start, end) = (self.clock(self.start), self.clock(self.end));
        BadInput(format!("the scheduler holds no dispatch from {start} to {end}; choose another --start"))
    }

    fn other_assets(&self, time: Timestamp) -> BadInput {
        let time = self.clock(time);
        BadInput(format!(
            "a system with other assets or another step was loaded at {time}; ask for each side of that apart"
        ))
    }
}
