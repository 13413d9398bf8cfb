//! The total wind that the study runs on, as a share of its capacity.

use headroom_formats::{BadInput, Series, SeriesKind};
use headroom_grid::{Horizon, Quantity};
use jiff::{SignedDuration, Timestamp};
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use crate::recorded::Recorded;
use crate::solve::{HOUR, START};

/// The periods of one dispatch (section V-A).
pub(super) const PERIODS: usize = 4;
pub(super) const SITE: &str = "wind";
const DAY_S: i64 = 86_400;
const FEWEST_DAYS: i64 = 30;
const SYNTHETIC_HOURS: usize = 360 * 24;

/// Actuals and forecasts on one grid. A gap is NaN.
pub(super) struct Wind {
    pub(super) span: Horizon,
    pub(super) actual: Vec<f64>,
    pub(super) forecast: Vec<f64>,
    pub(super) source: String,
}

impl Wind {
    /// The farms' total, in the longest periods, up to an hour, for which the forecast reaches a whole dispatch.
    pub(super) fn recorded(series: &[Series]) -> Result<Self, BadInput> {
        let recorded = Recorded::new(series)?;
        let lead = recorded.lead();
        let mut steps = [60, 30, 20, 15, 10, 5].map(SignedDuration::from_mins).into_iter();
        let step = steps.find(|&step| step * (PERIODS as i32 - 1) <= lead).ok_or_else(|| {
            BadInput(format!(
                "the wind forecasts are known {lead:#} ahead, and a dispatch needs 15m; see --forecast-lead"
            ))
        })?;
        let span = recorded.span(step);
        let days = span.end().duration_since(span.start).as_secs() / DAY_S;
        if days < FEWEST_DAYS {
            return Err(BadInput(format!("the wind data covers {days} days, and the study needs {FEWEST_DAYS}")));
        }
        let farms: Vec<[Vec<f64>; 2]> = recorded.actuals_and_forecasts_mw(&span);
        let [actual_mw, forecast_mw] = [0, 1]
            .map(|kind| (0..span.periods).map(|t| farms.iter().map(|farm| farm[kind][t]).sum()).collect::<Vec<f64>>());
        let capacity_mw = recorded.capacity_mw().unwrap_or_else(|| actual_mw.iter().copied().fold(0.0, f64::max));
        if capacity_mw <= 0.0 {
            return Err(BadInput("the wind data has no output".into()));
        }
        let [actual, forecast] = [actual_mw, forecast_mw].map(|all| all.iter().map(|mw| mw / capacity_mw).collect());
        let source =
            format!("the total of the data's farms that have forecasts ({capacity_mw:.0} MW, forecast {lead:#} ahead)");
        Ok(Self { span, actual, forecast, source })
    }

    /// Weather that wanders, with calm and gusty spells, through a power curve. The forecast sees only its slow part.
    pub(super) fn synthetic(random: &mut impl Rng) -> Self {
        let (mut weather, mut front, mut gust, mut activity) = (0.0_f64, 0.0, 0.0_f64, 0.0_f64);
        let power = |speed: f64| 1.0 / (1.0 + (0.5 - speed).exp());
        let hour = |_| {
            let mut noise = || random.sample::<f64, _>(StandardNormal);
            activity = 0.95 * activity + 0.15 * noise();
            front = 0.6 * front + 0.2 * activity.exp() * noise();
            weather = 0.94 * weather + front;
            gust = 0.85 * gust + 0.16 * activity.exp() * noise();
            (power(weather + gust), power(weather))
        };
        let (actual, forecast) = (0..SYNTHETIC_HOURS).map(hour).unzip();
        let span = Horizon { start: START, step: HOUR, periods: SYNTHETIC_HOURS };
        Self { span, actual, forecast, source: "SYNTHETIC wind".into() }
    }

    /// The midnight after two thirds of the data, as in the paper. Models see only what came before.
    pub(super) fn split(&self) -> Timestamp {
        let two_thirds = self.span.time(self.span.periods * 2 / 3);
        two_thirds - SignedDuration::from_secs(two_thirds.as_second().rem_euclid(DAY_S))
    }

    pub(super) fn first_tested(&self) -> usize {
        self.span.periods_covering(self.split().duration_since(self.span.start))
    }

    /// The actual and the forecast ramp into period `t`, unless there is a gap.
    pub(super) fn ramps(&self, t: usize) -> Option<(f64, f64)> {
        let [actual, forecast] = [&self.actual, &self.forecast].map(|values| values[t] - values[t - 1]);
        (actual + forecast).is_finite().then_some((actual, forecast))
    }

    /// The data as the service takes it. It may see every forecast early, since no query reaches past the real lead.
    /// It gets no held-out actual: the paper's models take no notice of them.
    pub(super) fn series(&self, capacity_mw: f64) -> [Series; 2] {
        let (actual, forecast) = (&self.actual[..self.first_tested()], &self.forecast[..]);
        [(SeriesKind::Actual, actual), (SeriesKind::Forecast { lead: HOUR * 48 }, forecast)].map(|(kind, shares)| {
            let values_mw = shares.iter().map(|share| share * capacity_mw).collect();
            Series::new(SITE, Quantity::Wind, kind, self.span.start, self.span.step, values_mw)
        })
    }
}

/// At most `count` of the items, evenly spaced.
pub(super) fn spread<T: Copy>(items: &[T], count: usize) -> Vec<T> {
    let count = count.min(items.len());
    (0..count).map(|index| items[index * items.len() / count]).collect()
}
