//! One site's forecasts, by source and level, each value with the time from which it was known.

use std::collections::BTreeSet;
use std::sync::Arc;

use headroom_stats::normal;
use serde::{Deserialize, Serialize};

use super::combination::{MOST_SOURCES, Opinions};
use super::issues::{DayIssues, Issue};
use super::norms::Plausible;
use super::paged::Daily;
use super::{Changes, Issuer, REACH_DAYS};
use crate::time::{DAY, Grid, Span, day_of};

/// The most grids that one source's forecasts of one level may lie on.
const MOST_GRIDS: usize = 24;
/// The most levels of one source's quantiles.
const MOST_LEVELS: usize = 21;
/// Calibration scores the last days again after a restart, so their issues stay whole.
const WHOLE_DAYS: i64 = 3;

/// A forecast of the mean over some span.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Forecast {
    /// Interpolated between midpoints where the forecast is coarser than the span.
    pub(crate) mw: f64,
    /// The same without interpolation.
    pub(crate) stepped_mw: f64,
    pub(crate) known: i64,
}

impl Forecast {
    #[inline]
    pub(super) fn times(self, factor: f64) -> Self {
        Self { mw: factor * self.mw, stepped_mw: factor * self.stepped_mw, ..self }
    }
}

/// The level of a quantile, in hundredths of a percent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Level(u16);

impl Level {
    const MEDIAN: Self = Self(5000);

    pub(crate) fn new(chance: f64) -> Option<Self> {
        (0.0001..=0.9999).contains(&chance).then(|| Self((1e4 * chance).round() as u16))
    }

    pub(crate) fn chance(self) -> f64 {
        f64::from(self.0) / 1e4
    }
}

/// Whose forecasts a layer holds, and which.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Track {
    source: usize,
    /// `None` for a point forecast.
    level: Option<Level>,
}

/// Which values a look-up may use: the plausible ones that are known at `as_of`.
#[derive(Clone, Copy)]
pub(super) struct Sieve {
    pub(super) as_of: i64,
    pub(super) plausible: Plausible,
}

/// The forecasts of one track that lie on one grid, by the day on which their intervals begin.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Layer {
    track: Track,
    grid: Grid,
    /// The latest day on which a run has begun, which is about the present.
    newest_day: i64,
    #[serde(skip)]
    days: Daily<Arc<DayIssues>>,
}

impl Layer {
    fn indices_on(&self, day: i64) -> std::ops::Range<i64> {
        self.grid.index(day * DAY - 1) + 1..self.grid.index((day + 1) * DAY - 1) + 1
    }

    #[inline]
    fn latest(&self, index: i64, as_of: i64, test: impl Fn(f64) -> bool) -> Option<Issue> {
        let start = self.grid.span(index).start;
        self.days.on(day_of(start))?.latest(index, start, as_of, test)
    }

    /// The newest plausible value. A lone spike gives way to the mean of its neighbours.
    #[inline]
    fn at(&self, index: i64, sieve: &Sieve) -> Option<Issue> {
        let within_range = |index: i64| self.latest(index, sieve.as_of, |mw| sieve.plausible.contains(mw));
        let own = within_range(index)?;
        let Some(spike_mw) = sieve.plausible.spike_mw(self.grid.step) else { return Some(own) };
        let smoothed = || {
            let before = within_range(index - 1).filter(|before| (own.mw - before.mw).abs() > spike_mw)?;
            let after = within_range(index + 1).filter(|after| (after.mw - before.mw).abs() < 0.5 * spike_mw)?;
            Some(Issue { mw: 0.5 * (before.mw + after.mw), ..own })
        };
        smoothed().or(Some(own))
    }

    #[inline]
    fn over(&self, span: Span, sieve: &Sieve) -> Option<Forecast> {
        if self.grid.step > span.length() { self.interpolated(span, sieve) } else { self.averaged(span, sieve) }
    }

    #[inline]
    fn interpolated(&self, span: Span, sieve: &Sieve) -> Option<Forecast> {
        let index = self.grid.index(span.start + span.length() / 2);
        let (own, interval) = (self.at(index, sieve)?, self.grid.span(index));
        let along = (span.start + span.end - interval.start - interval.end) as f64 / (2 * self.grid.step) as f64;
        let neighbour = self.at(if along < 0.0 { index - 1 } else { index + 1 }, sieve).unwrap_or(own);
        Some(Forecast { mw: own.mw + along.abs() * (neighbour.mw - own.mw), stepped_mw: own.mw, known: own.known })
    }

    fn averaged(&self, span: Span, sieve: &Sieve) -> Option<Forecast> {
        let (mut mw, mut known) = (0.0, i64::MIN);
        for index in self.grid.covering(span) {
            let issue = self.at(index, sieve)?;
            mw += issue.mw * (self.grid.span(index).overlap(span) as f64 / span.length() as f64);
            known = known.max(issue.known);
        }
        Some(Forecast { mw, stepped_mw: mw, known })
    }
}

/// One day's issues in each layer, as they are stored.
pub(super) type ForecastDay = Vec<(Track, Grid, Arc<DayIssues>)>;

/// A method that writes adds the days that it changed to `changed`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Forecasts {
    /// In the order in which they came.
    pub(super) sources: Arc<Vec<String>>,
    /// By track, and then finest first.
    layers: Vec<Layer>,
}

/// The most recently issued forecast that covers `span`. The finer wins a tie.
#[inline]
fn newest<'a>(layers: impl Iterator<Item = &'a Layer>, span: Span, sieve: &Sieve) -> Option<Forecast> {
    let mut best: Option<Forecast> = None;
    for layer in layers {
        if let Some(forecast) = layer.over(span, sieve)
            && best.is_none_or(|best| forecast.known > best.known)
        {
            best = Some(forecast);
        }
    }
    best
}

impl Forecasts {
    /// The layers that give point forecasts. A median does, unless its source has a point forecast as new.
    #[inline]
    fn points(&self) -> impl Iterator<Item = &Layer> {
        self.layers.iter().filter(|layer| layer.track.level.is_none_or(|level| level == Level::MEDIAN))
    }

    #[inline]
    pub(super) fn of_source(&self, source: usize, span: Span, sieve: &Sieve) -> Option<Forecast> {
        newest(self.points().filter(|layer| layer.track.source == source), span, sieve)
    }

    pub(super) fn opinions(&self, span: Span, sieve: &Sieve) -> Opinions {
        std::array::from_fn(|source| self.of_source(source, span, sieve))
    }

    /// The plain mean of the sources' forecasts, which needs no fit.
    pub(super) fn mean_mw(&self, span: Span, sieve: &Sieve) -> Option<f64> {
        let heard = (0..self.sources.len()).filter_map(|source| self.of_source(source, span, sieve));
        let (sum, count) = heard.fold((0.0, 0.0), |(sum, count), forecast| (sum + forecast.mw, count + 1.0));
        (count > 0.0).then_some(sum / count)
    }

    pub(super) fn has_quantiles(&self) -> bool {
        self.layers.iter().any(|layer| layer.track.level.is_some_and(|level| level != Level::MEDIAN))
    }

    /// A source's quantiles, at rising levels.
    pub(super) fn quantiles(
        &self,
        source: usize,
        span: Span,
        sieve: Sieve,
    ) -> impl DoubleEndedIterator<Item = (Level, Forecast)> {
        let tracks =
            self.layers.chunk_by(|a, b| a.track == b.track).filter(move |layers| layers[0].track.source == source);
        tracks.filter_map(move |layers| Some((layers[0].track.level?, newest(layers.iter(), span, &sieve)?)))
    }

    /// The deviation of a Gaussian through a source's outermost quantiles, or through its only one and its forecast.
    pub(super) fn band(&self, source: usize, span: Span, sieve: &Sieve) -> Option<Forecast> {
        let mut quantiles = self.quantiles(source, span, *sieve);
        let (low_level, low) = quantiles.next()?;
        let (high_level, high) =
            quantiles.next_back().or_else(|| Some((Level::MEDIAN, self.of_source(source, span, sieve)?)))?;
        let scores = normal::quantile(high_level.chance()) - normal::quantile(low_level.chance());
        // Some vendors name a level by the chance of exceeding it, which turns the band over.
        (low_level != high_level).then(|| Forecast { mw: ((high.mw - low.mw) / scores).abs(), ..high })
    }

    /// The start and the value of the first interval in `span` whose newest issue does not pass the sieve.
    pub(super) fn first_rejected(&self, span: Span, sieve: &Sieve) -> Option<(i64, f64)> {
        let rejected = |layer: &Layer| {
            layer.grid.covering(span).find_map(|index| {
                let newest = layer.latest(index, sieve.as_of, |_| true)?;
                let is_used = layer.at(index, sieve).is_some_and(|used| used.mw == newest.mw);
                (!is_used).then(|| (layer.grid.span(index).start, newest.mw))
            })
        };
        self.points().filter_map(rejected).min_by_key(|(start, _)| *start)
    }

    /// The place of a layer, which is added unless that would be one too many.
    fn place(&mut self, name: &str, level: Option<Level>, first: Span) -> Result<usize, String> {
        let source = self.sources.iter().position(|known| known == name).unwrap_or(self.sources.len());
        let (track, grid) = (Track { source, level }, Grid::through(first.start, first.length()));
        let place = match self.layers.binary_search_by_key(&(track, grid), |layer| (layer.track, layer.grid)) {
            Ok(place) => return Ok(place),
            Err(place) => place,
        };
        let tracks = || self.layers.iter().map(|layer| layer.track).chain([track]).filter(|it| it.source == source);
        if source == MOST_SOURCES {
            return Err(format!("{name:?} would be one more than the {MOST_SOURCES} sources that a site may have"));
        } else if tracks().filter(|other| *other == track).count() > MOST_GRIDS {
            return Err(format!("the site's forecasts already have {MOST_GRIDS} combinations of step and alignment"));
        } else if tracks().filter_map(|track| track.level).collect::<BTreeSet<_>>().len() > MOST_LEVELS {
            return Err(format!("the source already gives the site {MOST_LEVELS} levels"));
        }
        if source == self.sources.len() {
            Arc::make_mut(&mut self.sources).push(name.into());
        }
        self.layers.insert(place, Layer { track, grid, newest_day: day_of(first.start), days: Daily::default() });
        Ok(place)
    }

    /// Stores a run.
    pub(super) fn insert(
        &mut self,
        first: Span,
        values_mw: &[f64],
        Issuer { source, level, known }: Issuer,
        changed: &mut BTreeSet<i64>,
    ) -> Result<Changes, String> {
        let place = self.place(source, level, first)?;
        let (layer, mut changes) = (&mut self.layers[place], Changes::default());
        let grid = layer.grid;
        layer.newest_day = layer.newest_day.max(day_of(first.start));
        let (mut index, mut rest) = (grid.index(first.start), values_mw);
        while !rest.is_empty() {
            let day = day_of(grid.span(index).start);
            let (today, later) = rest.split_at(rest.len().min((layer.indices_on(day).end - index) as usize));
            let issues = Arc::make_mut(layer.days.get_mut(day).get_or_insert_default());
            let today_changes = issues.insert(grid, index, today, known);
            changed.extend(today_changes.any.then_some(day));
            changes += today_changes;
            (index, rest) = (index + today.len() as i64, later);
        }
        Ok(changes)
    }

    /// Thins the old and crowded days that a write to `span` has in memory.
    pub(super) fn thin(&mut self, span: Span, changed: &mut BTreeSet<i64>) {
        for layer in &mut self.layers {
            let days = day_of(span.start) - REACH_DAYS..=day_of(span.end).min(layer.newest_day - WHOLE_DAYS - 1);
            let crowded = layer.days.days(days).filter(|(_, issues)| issues.is_crowded());
            let thinned: Vec<_> =
                crowded.map(|(day, issues)| (day, issues.thinned(layer.grid, layer.indices_on(day)))).collect();
            for (day, issues) in thinned {
                *layer.days.get_mut(day) = Some(Arc::new(issues));
                changed.insert(day);
            }
        }
    }

    /// Withdraws every issue for the intervals that overlap `span`, and counts the values.
    pub(super) fn withdraw(&mut self, span: Span, changed: &mut BTreeSet<i64>) -> u64 {
        let mut withdrawn = 0;
        for layer in &mut self.layers {
            for index in layer.grid.covering(span) {
                let day = day_of(layer.grid.span(index).start);
                if let Some(issues) = layer.days.get_mut(day) {
                    withdrawn += Arc::make_mut(issues).withdraw(layer.grid, index);
                    changed.insert(day);
                }
            }
        }
        withdrawn
    }

    /// Every value in use whose interval begins in `span`, layer by layer in order of time.
    pub(super) fn beginning_in(&self, span: Span) -> impl Iterator<Item = (Span, Issuer<'_>, f64)> {
        self.layers.iter().flat_map(move |layer| {
            let issuer =
                move |known| Issuer { source: &self.sources[layer.track.source], level: layer.track.level, known };
            let intervals = layer.grid.covering(span).map(|index| (index, layer.grid.span(index)));
            intervals.filter(move |(_, interval)| interval.start >= span.start).flat_map(move |(index, interval)| {
                let day = layer.days.on(day_of(interval.start)).into_iter();
                day.flat_map(move |day| day.in_use(index, interval.start))
                    .map(move |(known, mw)| (interval, issuer(known), mw))
            })
        })
    }

    /// The longest step of any grid.
    pub(super) fn coarsest_step(&self) -> i64 {
        self.layers.iter().map(|layer| layer.grid.step).max().unwrap_or(0)
    }

    /// The end of the last interval that is forecast.
    pub(super) fn reach(&self, sieve: &Sieve) -> Option<i64> {
        let end = |layer: &Layer| {
            let mut indices = layer.days.days(i64::MIN..=i64::MAX).flat_map(|(day, _)| layer.indices_on(day));
            Some(layer.grid.span(indices.rfind(|&index| layer.at(index, sieve).is_some())?).end)
        };
        self.points().filter_map(end).max()
    }

    pub(super) fn on(&self, day: i64) -> ForecastDay {
        self.layers.iter().filter_map(|layer| Some((layer.track, layer.grid, layer.days.on(day)?.clone()))).collect()
    }

    pub(super) fn restore(&mut self, day: i64, stored: ForecastDay) {
        for (track, grid, issues) in stored {
            if let Some(layer) = self.layers.iter_mut().find(|layer| (layer.track, layer.grid) == (track, grid)) {
                *layer.days.get_mut(day) = Some(issues);
            }
        }
    }

    /// Lets go of one day, and counts its values.
    pub(super) fn release(&mut self, day: i64) -> u64 {
        self.layers.iter_mut().filter_map(|layer| layer.days.take(day)).map(|issues| issues.points).sum()
    }
}
