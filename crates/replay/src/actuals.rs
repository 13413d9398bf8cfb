//! What really happened at each site, for the plant to run on.

use headroom_formats::{BadInput, Series, SeriesKind};
use headroom_grid::System;
use headroom_report::text::clock_time;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

/// A time with no actuals at a site. The plant ran on the value before it; the services were sent nothing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Gap {
    pub(crate) site: String,
    pub(crate) start: Timestamp,
    pub(crate) end: Timestamp,
}

/// Each site's actual series, in the system's order.
pub(crate) struct Actuals<'a>(Vec<&'a Series>);

impl<'a> Actuals<'a> {
    pub(crate) fn new(system: &System, series: &'a [Series]) -> Result<Self, BadInput> {
        let of_site = |name: &String| {
            let found = series.iter().find(|series| series.kind == SeriesKind::Actual && series.site == *name);
            found.ok_or_else(|| BadInput(format!("site {name:?} has no actuals to replay")))
        };
        system.sites.iter().map(|site| of_site(&site.name)).collect::<Result<_, _>>().map(Self)
    }

    /// The step of the finest series.
    pub(crate) fn resolution(&self) -> Option<SignedDuration> {
        self.0.iter().map(|series| series.span().step).min()
    }

    /// When the earliest series begins.
    pub(crate) fn first_time(&self) -> Option<Timestamp> {
        self.0.iter().map(|series| series.span().start).min()
    }

    /// The gaps in `[from, to)`. It is an error if the data does not span that time, or has a gap too long to hold
    /// a value through.
    pub(crate) fn gaps(
        &self,
        (from, to): (Timestamp, Timestamp),
        longest: SignedDuration,
        zone: &TimeZone,
    ) -> Result<Vec<Gap>, BadInput> {
        let between = |from, to| format!("from {} to {}", clock_time(from, zone), clock_time(to, zone));
        let mut gaps = Vec::new();
        for series in &self.0 {
            let (site, span) = (&series.site, series.span());
            let first = series.points().next().map_or(span.end(), |(time, _)| time);
            if from < first || to > span.end() {
                let (asked, held) = (between(from, to), between(first, span.end()));
                return Err(BadInput(format!("the replay runs {asked}, but the actuals of {site:?} run {held}")));
            }
            for (start, end) in series.gaps().into_iter().filter(|&(start, end)| start < to && end > from) {
                if end.min(to).duration_since(start) > longest {
                    return Err(BadInput(format!(
                        "{site:?} has no actuals {}; choose other days, or raise --max-gap ({longest:#}) to run the \
                         plant on the value before the gap",
                        between(start, end)
                    )));
                }
                gaps.push(Gap { site: site.clone(), start: start.max(from), end: end.min(to) });
            }
        }
        Ok(gaps)
    }

    /// Each site's mean over `[from, to)`, with the last value held through any gap.
    pub(crate) fn means_mw(&self, from: Timestamp, to: Timestamp) -> Vec<f64> {
        self.0.iter().map(|series| series.mean_mw(from, to).unwrap_or_else(|| held_mean_mw(series, from, to))).collect()
    }
}

fn held_mean_mw(series: &Series, from: Timestamp, to: Timestamp) -> f64 {
    let span = series.span();
    let held_mw = |t: usize| (0..=t).rev().find_map(|earlier| series.value_mw(earlier)).unwrap_or(0.0);
    let share =
        |t| span.time(t + 1).min(to).duration_since(span.time(t).max(from)).div_duration_f64(to.duration_since(from));
    let periods = span.period_at(from).unwrap_or(0)..span.periods_covering(to.duration_since(span.start));
    periods.map(|t| held_mw(t) * share(t)).sum()
}
