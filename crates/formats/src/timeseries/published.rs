//! When a report was published, as its file's name or its title says.

use jiff::Timestamp;

use super::Job;
use super::clock::{instant, timestamp};
use super::rows::Local;
use super::stamp::{self, Clock, Stamp};
use crate::layouts::Subject;
use crate::options::DateOrder;
use crate::source;

const NOON: i32 = 12 * 3600;

impl Job<'_> {
    /// A date alone counts as noon.
    pub(super) fn published(&self) -> Option<Timestamp> {
        let layout = &self.conventions.layout;
        let mut titles =
            self.table.rows(0).take(self.header.first_row).filter(|_| !layout.published_in_title.is_empty());
        let in_title = titles
            .find_map(|row| stamp::parse(layout.published_in_title.captures(&Subject::new(&row.text()))?.last()?));
        let in_name = || in_name(&source::file_name(&self.table.path)).filter(|_| layout.published_in_name);
        let Stamp { date, clock } = in_title.or_else(in_name)?;
        let day = self.conventions.date_order.unwrap_or(DateOrder::Ymd).day(date?)?;
        let clock = clock.filter(|clock| clock.second != 0).unwrap_or(Clock { second: NOON, ..Clock::default() });
        Some(timestamp(instant(Local { day, clock }, &self.zone)))
    }
}

/// The first date in a name such as `report.20250313.135509.csv`, with the time that follows it.
fn in_name(name: &str) -> Option<Stamp> {
    let runs: Vec<_> = name.split(|c: char| !c.is_ascii_digit()).collect();
    (0..runs.len()).filter(|&at| [8, 12, 14].contains(&runs[at].len()) && runs[at].starts_with("20")).find_map(|at| {
        let time = runs.get(at + 1).filter(|_| runs[at].len() == 8).and_then(|time| time.get(..6));
        let timed = time.and_then(|time| stamp::parse(&format!("{}T{time}", runs[at])));
        timed.or_else(|| stamp::parse_numeric(runs[at]))
    })
}
