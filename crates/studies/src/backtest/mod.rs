//! A backtest's result: as JSON, as text and as a report.

mod report;
mod scores;

pub use report::document;
pub use scores::Backtest;
