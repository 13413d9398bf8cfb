//! The service's settings.

use std::time::Duration;

use headroom_convert::Overrides;
use jiff::SignedDuration;

const SUBSCRIBER_BACKLOG: u64 = 64;
const CASE_MEMORY_MIB: u32 = 2048;
const LEASE: &str = "10s";

/// The scheduler service's settings.
#[derive(Clone, Debug, clap::Args)]
#[command(about = None, long_about = None)]
#[group(id = "scheduler-settings")]
pub struct Settings {
    /// The loop's settings, wherever a load of a system gives none of its own.
    #[command(flatten)]
    pub overrides: Overrides,
    /// On PostgreSQL, how long the leader may be silent before a standby takes over
    #[arg(long, value_name = "TIME", default_value = LEASE, value_parser = lease, help_heading = "Scheduler")]
    pub lease: Duration,
    /// Cut off a subscriber that falls this many schedules behind
    #[arg(long, value_name = "N", default_value_t = SUBSCRIBER_BACKLOG, help_heading = "Scheduler")]
    #[arg(value_parser = clap::value_parser!(u64).range(4..=1_000_000))]
    pub subscriber_backlog: u64,
    /// The most memory that solving one case for a caller may take, in MiB
    #[arg(long, value_name = "N", default_value_t = CASE_MEMORY_MIB, help_heading = "Scheduler")]
    #[arg(value_parser = clap::value_parser!(u32).range(128..))]
    pub case_memory_mib: u32,
}

impl Default for Settings {
    fn default() -> Self {
        let lease = lease(LEASE).expect("the default is a valid term");
        Self {
            overrides: Overrides::default(),
            lease,
            subscriber_backlog: SUBSCRIBER_BACKLOG,
            case_memory_mib: CASE_MEMORY_MIB,
        }
    }
}

fn lease(text: &str) -> Result<Duration, String> {
    let terms = SignedDuration::from_millis(100)..=SignedDuration::from_hours(1);
    let term = text.parse().ok().filter(|term| terms.contains(term));
    term.map(SignedDuration::unsigned_abs).ok_or_else(|| "expected a time from 100ms to 1h, such as 10s".into())
}
