//! The wind farms in a user's data that have both actuals and forecasts.

use headroom_formats::{BadInput, Series, SeriesKind};
use headroom_grid::Horizon;
use jiff::{SignedDuration, Timestamp};

struct Farm<'a> {
    actual: &'a Series,
    forecast: &'a Series,
    lead: SignedDuration,
}

/// At least one farm.
pub(crate) struct Recorded<'a>(Vec<Farm<'a>>);

impl<'a> Recorded<'a> {
    /// Of a farm's forecasts it takes the one known earliest.
    pub(crate) fn new(series: &'a [Series]) -> Result<Self, BadInput> {
        let farm = |actual: &'a Series| {
            let forecasts = series.iter().filter_map(|forecast| match forecast.kind {
                SeriesKind::Forecast { lead }
                    if forecast.site == actual.site && forecast.role == headroom_formats::Role::Power =>
                {
                    Some(Farm { actual, forecast, lead })
                }
                _ => None,
            });
            forecasts.max_by_key(|farm| farm.lead)
        };
        let farms: Vec<Farm> = series.iter().filter(|one| one.kind == SeriesKind::Actual).filter_map(farm).collect();
        if farms.is_empty() {
            return Err(BadInput(
                "no wind site in the data has both actuals and a forecast at a fixed lead; `headroom inspect` lists \
                 its series"
                    .into(),
            ));
        }
        Ok(Self(farms))
    }

    /// How far ahead every farm's forecast is known.
    pub(crate) fn lead(&self) -> SignedDuration {
        self.0.iter().map(|farm| farm.lead).min().unwrap_or_default()
    }

    /// The farms' total rating, if each has one.
    pub(crate) fn capacity_mw(&self) -> Option<f64> {
        self.0.iter().map(|farm| farm.actual.capacity_mw).sum()
    }

    /// The whole steps that every series covers.
    pub(crate) fn span(&self, step: SignedDuration) -> Horizon {
        let spans = || self.0.iter().flat_map(|farm| [farm.actual.span(), farm.forecast.span()]);
        let first = spans().map(|span| span.start).max().unwrap_or(Timestamp::UNIX_EPOCH);
        let start = first + SignedDuration::from_secs((-first.as_second()).rem_euclid(step.as_secs()));
        let end = spans().map(|span| span.end()).min().unwrap_or(start);
        Horizon { start, step, periods: (end.duration_since(start).as_secs() / step.as_secs()).max(0) as usize }
    }

    /// Each farm's means over the periods. A gap is NaN.
    pub(crate) fn actuals_and_forecasts_mw(&self, span: &Horizon) -> Vec<[Vec<f64>; 2]> {
        let means_mw = |series: &Series| {
            (0..span.periods).map(|t| series.mean_mw(span.time(t), span.time(t + 1)).unwrap_or(f64::NAN)).collect()
        };
        self.0.iter().map(|farm| [farm.actual, farm.forecast].map(means_mw)).collect()
    }
}
