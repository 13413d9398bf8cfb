//! Plays history through both services against a simulated plant.
//!
//! [`Options`] reads and checks the inputs into a [`Replay`]. For each interval, the replay feeds what has become
//! known, advances the scheduler's clock, runs the plant on the dispatch, and records the outcome.

mod actuals;
mod assets;
mod bound;
mod checkpoint;
mod compare;
mod costs;
pub mod demo;
mod feed;
mod fingerprint;
mod interrupt;
mod interval;
mod live;
mod merge;
mod options;
mod outage_desk;
mod output;
mod plant;
mod promises;
mod record;
mod rows;
mod run;
mod scenario;
mod services;
mod settlement;
mod summary;
mod sweep;
mod tables;
mod text;
mod window;

pub use bound::LowerBound;
pub use compare::{Comparison, compare};
pub use feed::{Feed, site_infos};
pub use headroom_formats::parse_clock_time;
pub use interrupt::Interrupted;
pub use live::{Exported, LiveSpan};
pub use merge::merge;
pub use options::{Options, parse_duration};
pub use output::{ANY_LOOPBACK_PORT, Output};
pub use run::Replay;
pub use services::Addresses;
pub use summary::Summary;
pub use sweep::Sweep;
pub use window::Shard;
