//! Turns series into batches for the uncertainty service, in the order in which their values became known.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use headroom_formats::{Role, Series, SeriesKind};
use headroom_grid::{Quantity, System};
use headroom_proto::time::{to_duration, to_timestamp};
use headroom_proto::v1::forecast_run::Known;
use headroom_proto::v1::{self, ActualRun, ForecastRun, IngestRequest, SiteInfo};
use jiff::{SignedDuration, Timestamp};

/// Both are well inside the service's limits on one batch.
const BATCH_VALUES: usize = 100_000;
const BATCH_RUNS: usize = 5_000;
/// How far ahead actuals are revealed when they stand in for forecasts: as far as a query may reach.
const FORESIGHT_LEAD: SignedDuration = SignedDuration::from_hours(72);

/// The sites that `series` belong to, with the zones and ratings that `system` gives them.
pub fn site_infos(series: &[Series], system: Option<&System>) -> Vec<SiteInfo> {
    let mut by_site: Vec<&Series> = series.iter().collect();
    by_site.sort_by_key(|series| {
        (&series.site, series.kind != SeriesKind::Actual, series.role != Role::Power, series.span().step)
    });
    by_site.dedup_by_key(|series| &series.site);
    let info = |series: &Series| {
        let site = system.and_then(|system| system.sites.iter().find(|site| site.name == series.site));
        let main_bus = site.and_then(|site| site.buses.iter().max_by(|a, b| a.share.total_cmp(&b.share)));
        let quantity = match site.map_or(series.quantity, |site| site.quantity) {
            Quantity::Wind => v1::Quantity::Wind,
            Quantity::Solar => v1::Quantity::Solar,
            Quantity::Hydro => v1::Quantity::Hydro,
            Quantity::Load => v1::Quantity::Load,
            Quantity::Other => v1::Quantity::Other,
        };
        SiteInfo {
            name: series.site.clone(),
            quantity: quantity.into(),
            capacity_mw: site.and_then(|site| site.capacity_mw).or(series.capacity_mw),
            zone: system.zip(main_bus).map(|(system, part)| system.buses[part.bus].zone.clone()).unwrap_or_default(),
            resolution: Some(to_duration(series.span().step.min(SignedDuration::from_hours(1)))),
        }
    };
    by_site.into_iter().map(info).collect()
}

/// One series, as what it is sent as, and how far it has been sent.
struct Source<'a> {
    series: &'a Series,
    kind: SeriesKind,
    next: usize,
}

impl Source<'_> {
    /// When the next value becomes known; `None` after the last.
    fn next_known(&self) -> Option<Timestamp> {
        let span = self.series.span();
        (self.next < span.periods).then(|| match self.kind {
            SeriesKind::Actual => span.time(self.next + 1),
            SeriesKind::Forecast { lead } => span.time(self.next).checked_sub(lead).unwrap_or(Timestamp::MIN),
            SeriesKind::Vintage { issued } => issued,
        })
    }

    /// Its queue in a feed. What is available goes first, since actuals and forecasts are read against it.
    fn queue(&self) -> usize {
        if self.series.role == Role::Availability { 0 } else { 1 + usize::from(self.kind != SeriesKind::Actual) }
    }

    /// Moves the next change in availability into `batch`. It lasts until the one after, through any gap.
    fn take_change(&mut self, batch: &mut IngestRequest) -> usize {
        let (span, available_mw) = (self.series.span(), self.series.value_mw(self.next));
        let (start, issue_time) = (Some(to_timestamp(span.time(self.next))), self.next_known().map(to_timestamp));
        while self.next < span.periods && self.series.value_mw(self.next).is_none_or(|mw| Some(mw) == available_mw) {
            self.next += 1;
        }
        let change = v1::Availability { site: self.series.site.clone(), start, end: None, available_mw, issue_time };
        batch.availability.extend(available_mw.map(|_| change));
        available_mw.iter().len()
    }

    /// Moves one run of at most `room` values into `batch`, and says how many it held.
    fn take_run(&mut self, known_by: Timestamp, room: usize, batch: &mut IngestRequest) -> usize {
        if self.series.role == Role::Availability {
            return self.take_change(batch);
        }
        let (span, first) = (self.series.span(), self.next);
        let mut values_mw = Vec::new();
        while values_mw.len() < room && self.next_known().is_some_and(|known| known <= known_by) {
            self.next += 1;
            let Some(value_mw) = self.series.value_mw(self.next - 1) else { break };
            values_mw.push(value_mw);
        }
        let count = values_mw.len();
        let (site, start, step) =
            (self.series.site.clone(), Some(to_timestamp(span.time(first))), Some(to_duration(span.step)));
        let known = match self.kind {
            _ if count == 0 => return 0,
            SeriesKind::Actual => None,
            SeriesKind::Forecast { lead } => Some(Known::Lead(to_duration(lead))),
            SeriesKind::Vintage { issued } => Some(Known::IssueTime(to_timestamp(issued))),
        };
        match known {
            None => batch.actuals.push(ActualRun { site, start, step, values_mw, ..Default::default() }),
            known => {
                let (source, level) = (self.series.source.clone(), self.series.role.level());
                batch.forecasts.push(ForecastRun {
                    site,
                    start,
                    step,
                    values_mw,
                    known,
                    suspect: false,
                    source,
                    level,
                });
            }
        }
        count
    }
}

/// Gives each value of some series once, and never before it was known. Gaps stay gaps.
pub struct Feed<'a> {
    sources: Vec<Source<'a>>,
    /// For availability, actuals and forecasts: the unfinished sources, by when their next value becomes known.
    waiting: [BinaryHeap<Reverse<(Timestamp, usize)>>; 3],
}

impl<'a> Feed<'a> {
    /// Feeds the values whose intervals end after `from`.
    pub fn new(series: &'a [Series], from: Timestamp) -> Self {
        Self::of(series.iter().map(|series| (series, series.kind)), from)
    }

    /// The same, but with the actuals sent in place of the forecasts too.
    pub(crate) fn with_foresight(series: &'a [Series], from: Timestamp) -> Self {
        let actuals = series.iter().filter(|series| series.kind == SeriesKind::Actual);
        let kinds = [SeriesKind::Actual, SeriesKind::Forecast { lead: FORESIGHT_LEAD }];
        Self::of(actuals.flat_map(|series| kinds.map(|kind| (series, kind))), from)
    }

    fn of(series: impl Iterator<Item = (&'a Series, SeriesKind)>, from: Timestamp) -> Self {
        let mut feed = Self { sources: Vec::new(), waiting: Default::default() };
        for (series, kind) in series {
            let span = series.span();
            let next = if from <= span.start { 0 } else { span.period_at(from).unwrap_or(span.periods) };
            let source = Source { series, kind, next };
            let waiting = &mut feed.waiting[source.queue()];
            waiting.extend(source.next_known().map(|known| Reverse((known, feed.sources.len()))));
            feed.sources.push(source);
        }
        feed
    }

    /// The next batch of actuals whose intervals have ended by `measured_by`, and of forecasts issued by
    /// `issued_by`. `None` once all those have been given.
    pub fn next_batch(&mut self, measured_by: Timestamp, issued_by: Timestamp) -> Option<IngestRequest> {
        let (mut batch, mut values) = (IngestRequest::default(), 0);
        for (waiting, known_by) in self.waiting.iter_mut().zip([issued_by, measured_by, issued_by]) {
            while values < BATCH_VALUES
                && batch.actuals.len() + batch.forecasts.len() + batch.availability.len() < BATCH_RUNS
                && let Some(&Reverse((known, index))) = waiting.peek()
                && known <= known_by
            {
                waiting.pop();
                let source = &mut self.sources[index];
                values += source.take_run(known_by, BATCH_VALUES - values, &mut batch);
                waiting.extend(source.next_known().map(|known| Reverse((known, index))));
            }
        }
        (values > 0).then_some(batch)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOUR: SignedDuration = SignedDuration::from_hours(1);

    fn hour(hour: i32) -> Timestamp {
        Timestamp::UNIX_EPOCH + HOUR * hour
    }

    fn wind(kind: SeriesKind, values_mw: &[f64]) -> Series {
        Series::new("wind", Quantity::Wind, kind, hour(0), HOUR, values_mw.into())
    }

    /// The runs of actuals and of forecasts that are new at this hour.
    fn sent_at(feed: &mut Feed<'_>, now: i32) -> [Vec<Vec<f64>>; 2] {
        let batch = feed.next_batch(hour(now), hour(now)).unwrap_or_default();
        let actuals = batch.actuals.into_iter().map(|run| run.values_mw).collect();
        [actuals, batch.forecasts.into_iter().map(|run| run.values_mw).collect()]
    }

    #[test]
    fn each_value_goes_once_when_it_becomes_known_and_gaps_stay_gaps() {
        let series = [
            wind(SeriesKind::Actual, &[1.0, 2.0, f64::NAN, 4.0, 5.0]),
            wind(SeriesKind::Forecast { lead: HOUR }, &[11.0, 12.0, 13.0, 14.0, 15.0]),
            wind(SeriesKind::Vintage { issued: hour(2) }, &[21.0, 22.0, 23.0]),
        ];
        let mut feed = Feed::new(&series, hour(1));
        assert_eq!(sent_at(&mut feed, 1), [vec![], vec![vec![12.0, 13.0]]]);
        assert_eq!(sent_at(&mut feed, 1), [Vec::<Vec<f64>>::new(), vec![]]);
        assert_eq!(sent_at(&mut feed, 4), [vec![vec![2.0], vec![4.0]], vec![vec![14.0, 15.0], vec![22.0, 23.0]]]);
    }

    #[test]
    fn foresight_replaces_the_forecasts_with_the_actuals() {
        let series = [wind(SeriesKind::Actual, &[1.0, 2.0]), wind(SeriesKind::Forecast { lead: HOUR }, &[11.0, 12.0])];
        assert_eq!(sent_at(&mut Feed::with_foresight(&series, hour(0)), 1), [vec![vec![1.0]], vec![vec![1.0, 2.0]]]);
    }

    #[test]
    fn a_long_series_is_split_between_batches_with_nothing_lost() {
        let values_mw: Vec<f64> = (0..250_001).map(f64::from).collect();
        let series = [wind(SeriesKind::Actual, &values_mw)];
        let mut feed = Feed::new(&series, Timestamp::MIN);
        let batches: Vec<_> = std::iter::from_fn(|| feed.next_batch(Timestamp::MAX, Timestamp::MAX)).collect();
        assert_eq!(batches.len(), 3);
        assert_eq!(batches[1].actuals[0].start, Some(to_timestamp(hour(100_000))));
        assert!(batches.iter().flat_map(|batch| &batch.actuals).flat_map(|run| &run.values_mw).eq(&values_mw));
    }
}
