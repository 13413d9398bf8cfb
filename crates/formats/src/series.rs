//! One site's forecast or actual power through time.

use std::ops::Range;
use std::sync::Arc;

use headroom_grid::{Horizon, Quantity};
use jiff::{SignedDuration, Timestamp};

use crate::known_at::DailyIssue;

/// Whether a series was measured or forecast, and when a forecast became known.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SeriesKind {
    /// What happened.
    Actual,
    /// A forecast whose every value is known a fixed time before its interval begins.
    Forecast {
        /// That time.
        lead: SignedDuration,
    },
    /// One issue of a forecast. A site has one such series for each issue time.
    Vintage {
        /// When all its values became known.
        issued: Timestamp,
    },
}

/// What a series says of its site. Any but the first has the kind of a forecast, which says when it is known.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Role {
    /// The power that came, or a point forecast of it.
    #[default]
    Power,
    /// A quantile of the power.
    Quantile {
        /// Its level in hundredths of a percent, so 1,000 for a P10.
        basis_points: u16,
    },
    /// The capacity in service.
    Availability,
}

impl Role {
    /// That of a forecast of the quantile at `level`, or of a point forecast.
    pub fn of_level(level: Option<f64>) -> Self {
        level.map_or(Self::Power, |level| Self::Quantile { basis_points: (1e4 * level).round() as u16 })
    }

    /// The level of a quantile, from 0 to 1.
    pub fn level(self) -> Option<f64> {
        if let Self::Quantile { basis_points } = self { Some(f64::from(basis_points) / 1e4) } else { None }
    }
}

/// Power over consecutive intervals of equal length. An interval with no value is a gap.
#[derive(Clone, Debug)]
pub struct Series {
    /// The name of the site that it belongs to.
    pub site: String,
    /// What it measures.
    pub quantity: Quantity,
    /// Actual or forecast.
    pub kind: SeriesKind,
    /// The site's rating, where known.
    pub capacity_mw: Option<f64>,
    /// What it says of the site.
    pub role: Role,
    /// Who made a forecast. Empty if nothing says.
    pub source: String,
    pub(crate) file_unit: &'static str,
    pub(crate) start: Timestamp,
    pub(crate) step: SignedDuration,
    /// NaN marks a gap, at half the memory of an `Option`.
    pub(crate) values_mw: Vec<f64>,
    pub(crate) provenance: Provenance,
}

/// What the reading learnt about a series, beside its values.
#[derive(Clone, Debug, Default)]
pub(crate) struct Provenance {
    /// The publisher whose layout it was read by.
    pub(crate) publisher: Option<Arc<str>>,
    /// The name of its horizon, for a forecast that came with no issue time.
    pub(crate) horizon: Option<Arc<str>>,
    /// When such a forecast is issued, if daily.
    pub(crate) daily: Option<Arc<DailyIssue>>,
    pub(crate) published: Option<Published>,
    /// Its layout says that it is a sum of the publisher's other sites.
    pub(crate) is_total: bool,
    pub(crate) is_redundant: bool,
    /// Nothing said what it measures.
    pub(crate) is_unclassified: bool,
    /// The name that it takes if another series has its own.
    pub(crate) site_if_taken: Option<String>,
    /// The name that its file gives it, where its layout or its pairing gave it another.
    pub(crate) former_site: Option<String>,
}

/// When the report that held a forecast came out.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Published {
    pub(crate) time: Timestamp,
    /// Values from before then were known at the forecast's lead.
    pub(crate) has_history: bool,
}

impl Series {
    /// A series whose first interval begins at `start`. A value that is not finite is a gap.
    pub fn new(
        site: impl Into<String>,
        quantity: Quantity,
        kind: SeriesKind,
        start: Timestamp,
        step: SignedDuration,
        values_mw: Vec<f64>,
    ) -> Self {
        let provenance = Provenance::default();
        Self {
            site: site.into(),
            quantity,
            kind,
            capacity_mw: None,
            role: Role::Power,
            source: String::new(),
            file_unit: "MW",
            start,
            step,
            values_mw,
            provenance,
        }
    }

    /// Some of its intervals, as a series of `kind`.
    pub(crate) fn part(&self, kind: SeriesKind, intervals: Range<usize>) -> Self {
        let (site, provenance) = (self.site.clone(), self.provenance.clone());
        Self {
            site,
            kind,
            source: self.source.clone(),
            start: self.span().time(intervals.start),
            values_mw: self.values_mw[intervals].into(),
            provenance,
            ..*self
        }
    }

    /// The horizon by which `--forecast-lead` knows it, such as `day-ahead`. `None` for an actual, and for a forecast
    /// whose file gives its issue time.
    pub fn horizon(&self) -> Option<&str> {
        self.provenance.horizon.as_deref()
    }

    /// Whether other sites in its dataset hold the same power, as a total's parts do. A sum must leave it out.
    pub fn is_redundant(&self) -> bool {
        self.provenance.is_redundant
    }

    pub(crate) fn is_unclassified(&self) -> bool {
        self.provenance.is_unclassified && self.quantity == Quantity::Other
    }

    /// The unit that its file used, such as `kW`. Its values are in MW all the same.
    pub fn file_unit(&self) -> &'static str {
        self.file_unit
    }

    /// The series without gaps at either end; `None` if it has no value.
    pub(crate) fn trimmed(mut self) -> Option<Self> {
        let first = self.values_mw.iter().position(|value| value.is_finite())?;
        self.values_mw.truncate(self.values_mw.iter().rposition(|value| value.is_finite())? + 1);
        self.start = self.span().time(first);
        self.values_mw.drain(..first);
        Some(self)
    }

    /// A quantile may lie past what its site can give, and so has none.
    pub(crate) fn peak_mw(&self) -> f64 {
        self.values_mw.iter().copied().filter(|_| self.role.level().is_none()).fold(0.0, f64::max)
    }

    /// Its intervals, gaps included.
    pub fn span(&self) -> Horizon {
        Horizon { start: self.start, step: self.step, periods: self.values_mw.len() }
    }

    /// The value of interval `index`, or `None` in a gap or past the end.
    pub fn value_mw(&self, index: usize) -> Option<f64> {
        self.values_mw.get(index).copied().filter(|value| value.is_finite())
    }

    /// The value of the interval that holds `time`.
    pub fn at(&self, time: Timestamp) -> Option<f64> {
        self.value_mw(self.span().period_at(time)?)
    }

    /// Every value with the time that its interval begins, skipping gaps.
    pub fn points(&self) -> impl Iterator<Item = (Timestamp, f64)> + '_ {
        self.points_between(Timestamp::MIN, Timestamp::MAX)
    }

    /// The same for the intervals that begin in `[from, to)`.
    fn points_between(&self, from: Timestamp, to: Timestamp) -> impl Iterator<Item = (Timestamp, f64)> + '_ {
        let span = self.span();
        let index = |time: Timestamp| span.periods_covering(time.duration_since(span.start)).min(span.periods);
        (index(from)..index(to)).filter_map(move |t| Some((span.time(t), self.value_mw(t)?)))
    }

    /// When the forecast for the interval that begins at `time` became known. `None` for an actual.
    pub fn issue_time(&self, time: Timestamp) -> Option<Timestamp> {
        match self.kind {
            SeriesKind::Actual => None,
            SeriesKind::Forecast { lead } => Some(time.checked_sub(lead).unwrap_or(Timestamp::MIN)),
            SeriesKind::Vintage { issued } => Some(issued),
        }
    }

    /// The time-weighted mean over `[from, to)`, or `None` if any of that time has no value.
    ///
    /// This is the rule that aligns resolutions: a coarser value holds through its interval, and finer values
    /// are averaged.
    pub fn mean_mw(&self, from: Timestamp, to: Timestamp) -> Option<f64> {
        let span = self.span();
        let first = span.period_at(from)?;
        if to <= span.time(first + 1) {
            return self.value_mw(first);
        }
        let seconds = |t: usize| span.time(t + 1).min(to).duration_since(span.time(t).max(from)).as_secs_f64();
        let end = span.periods_covering(to.duration_since(span.start));
        let energy: Option<f64> = (first..end).map(|t| Some(self.value_mw(t)? * seconds(t))).sum();
        Some(energy? / to.duration_since(from).as_secs_f64())
    }

    /// Each run of intervals with no value, as the time that it begins and the time that it ends.
    pub fn gaps(&self) -> Vec<(Timestamp, Timestamp)> {
        let (span, mut next) = (self.span(), 0);
        let runs = self.values_mw.chunk_by(|a, b| a.is_finite() == b.is_finite());
        runs.filter_map(|run| {
            next += run.len();
            (!run[0].is_finite()).then(|| (span.time(next - run.len()), span.time(next)))
        })
        .collect()
    }
}

impl PartialEq for Series {
    fn eq(&self, other: &Self) -> bool {
        (&self.site, self.quantity, self.kind, self.capacity_mw, self.span())
            == (&other.site, other.quantity, other.kind, other.capacity_mw, other.span())
            && (self.role, &self.source) == (other.role, &other.source)
            && (0..self.values_mw.len()).all(|t| self.value_mw(t) == other.value_mw(t))
    }
}
