//! What the default model knows about one site when it predicts. Training, scoring and serving all read it here.
//!
//! Every value is a full one: what the site would give with all its capacity in service.

use std::f64::consts::{LN_2, SQRT_2};
use std::sync::OnceLock;

use headroom_proto::v1::Quantity;

use crate::history::{Consensus, MOST_SOURCES, SiteHistory};
use crate::time::HOUR;

/// The number of inputs to a site's mean, and how many of the first go unpenalised.
pub(super) const MEAN_INPUTS: usize = 21;
pub(super) const FREE_MEAN_INPUTS: usize = 3;
/// The number of inputs to a site's spread, and how many of the last come from the vendors.
pub(super) const SPREAD_INPUTS: usize = 14;
pub(super) const WARNINGS: usize = 2;

const DAYS: usize = 7;
/// Past changes are taken between these lags, in intervals.
const CHANGE_LAGS: [usize; 6] = [0, 1, 2, 4, 7, 12];
const ACTIVITY_LAGS: usize = 36;
/// How much of its weight a change keeps for each interval of age, in each measure of activity.
const ACTIVITY_DECAYS: [f32; 3] = [0.55, 0.87, 0.98];
/// The same by lag, with a fourth lane that lets one vector instruction take them all.
const ACTIVITY_WEIGHTS: [[f32; 4]; ACTIVITY_LAGS] = {
    let (mut weights, mut lag) = ([[1.0; 4]; ACTIVITY_LAGS], 1);
    while lag < ACTIVITY_LAGS {
        let ([fast, middle, slow, _], decays) = (weights[lag - 1], ACTIVITY_DECAYS);
        weights[lag] = [fast * decays[0], middle * decays[1], slow * decays[2], 1.0];
        lag += 1;
    }
    weights
};

/// One time of day on each of the last seven days that are known, newest first. NaN where there is no value.
#[derive(Clone, Copy, Debug)]
pub(super) struct Days {
    values: [f32; DAYS],
    errors: [f32; DAYS],
    usual_value: f32,
    usual_error: f32,
    /// The value on the same day of the week.
    weekday_value: f32,
}

impl Days {
    fn before(site: &SiteHistory, index: i64, origin: i64) -> Self {
        let per_day = site.grid().per_day();
        let nearest = if index - origin <= per_day { 1 } else { (index - origin + per_day - 1) / per_day };
        let (mut values, mut errors) = ([f32::NAN; DAYS], [f32::NAN; DAYS]);
        for day in 0..DAYS {
            if let Some(cell) = site.full(index - (nearest + day as i64) * per_day) {
                (values[day], errors[day]) = (cell.mw as f32, cell.error_mw);
            }
        }
        let weekday_value = values[(-nearest).rem_euclid(7) as usize];
        Self { values, errors, usual_value: mean(values), usual_error: mean(errors), weekday_value }
    }

    fn profile(&self) -> Option<f64> {
        (!self.usual_value.is_nan()).then_some(self.usual_value.into())
    }

    /// How these days differed from the reference: as a rule, and on the latest of them.
    #[inline]
    fn habits(&self, is_informed: bool) -> [f64; 2] {
        if is_informed {
            [known(self.usual_error), known(self.errors[0])]
        } else {
            [known(self.weekday_value - self.usual_value), known(self.values[0] - self.usual_value)]
        }
    }

    /// How much the change from `from` to this time of day has differed from day to day.
    #[inline]
    fn variation(&self, from: &Days, is_informed: bool) -> Option<f64> {
        let (to, from) = if is_informed { (&self.errors, &from.errors) } else { (&self.values, &from.values) };
        let mut changes: [f32; DAYS] = std::array::from_fn(|day| to[day] - from[day]);
        let usual = mean(changes);
        changes.iter_mut().for_each(|change| *change = (*change - usual).abs());
        (!usual.is_nan()).then(|| mean(changes).into())
    }
}

/// The mean of the values that are not NaN.
#[inline]
fn mean(values: [f32; DAYS]) -> f32 {
    let (mut sum, mut count) = (0.0, 0u8);
    for value in values {
        sum += if value.is_nan() { 0.0 } else { value };
        count += u8::from(!value.is_nan());
    }
    sum / f32::from(count)
}

/// The natural logarithm of a positive number, to 1e-4. That is ample for an input, and saves a tenth of a fit.
#[inline]
pub(super) fn rough_log(x: f64) -> f64 {
    let bits = x.to_bits();
    let (twos, fraction) = ((bits >> 52) as i32 - 1023, f64::from_bits(bits & ((1 << 52) - 1) | 1.0f64.to_bits()));
    let ratio = (fraction - SQRT_2) / (fraction + SQRT_2);
    (f64::from(twos) + 0.5) * LN_2 + ratio * (2.0 + 2.0 / 3.0 * ratio * ratio)
}

#[inline]
fn known(value: f32) -> f64 {
    if value.is_nan() { 0.0 } else { value.into() }
}

/// A site's state at its last usable measurement, the origin of a prediction.
#[derive(Clone, Debug)]
pub(crate) struct Recent {
    pub(crate) origin: i64,
    pub(super) value: f64,
    pub(super) changes: [f32; 5],
    /// Mean sizes of the last changes, from the shortest memory to the longest. NaN if none is known.
    activity: [f32; 3],
    /// The value minus the forecast, and minus the last week's daily profile.
    forecast_error: f32,
    profile_error: f32,
    /// The forecast's change over the last interval and over the last three.
    forecast_changes: [f32; 2],
    /// The same for the profile, which only a prediction with no forecast needs.
    profile_changes: OnceLock<[f32; 2]>,
    /// What interpolation took from the forecast at the origin.
    step: f32,
    /// The forecast's change over the next 3 and 12 intervals.
    near: [f32; 2],
    /// The value minus each source's forecast, where there are several. NaN for one that has none.
    source_errors: [f32; MOST_SOURCES],
    days: Days,
}

impl Recent {
    /// `None` unless the origin was measured with no cap.
    pub(crate) fn at(site: &SiteHistory, origin: i64, as_of: i64) -> Option<Self> {
        let now = site.full(origin)?;
        let (mut values, mut errors) = ([f32::NAN; ACTIVITY_LAGS + 2], [f32::NAN; ACTIVITY_LAGS + 2]);
        site.each_full(origin - ACTIVITY_LAGS as i64 - 1..origin + 1, |index, cell| {
            let lag = (origin - index) as usize;
            (values[lag], errors[lag]) = ((cell.mw - now.mw) as f32, cell.error_mw);
        });
        let or_zero = |value: f32| known(value) as f32;
        let forecast_change = |lag: usize| or_zero(errors[lag] - errors[0] - values[lag]);
        let days = Days::before(site, origin, origin);
        let profile = days.profile().unwrap_or(now.mw);
        let forecast = site.full_forecast(origin, site.grid().span(origin).end);
        let near = |ahead: i64| match (forecast, site.full_forecast(origin + ahead, as_of)) {
            (Some(now), Some(later)) => (later.mw - now.mw) as f32,
            _ => 0.0,
        };
        let span = site.grid().span(origin);
        let opinions = if site.has_several_sources() { site.opinions(span, span.end) } else { Default::default() };
        Some(Self {
            origin,
            source_errors: opinions.map(|opinion| opinion.map_or(f32::NAN, |opinion| (now.mw - opinion.mw) as f32)),
            value: now.mw,
            changes: std::array::from_fn(|at| or_zero(values[CHANGE_LAGS[at]] - values[CHANGE_LAGS[at + 1]])),
            activity: activity(site.quantity(), &values, &errors),
            forecast_error: or_zero(now.error_mw),
            profile_error: (now.mw - profile) as f32,
            forecast_changes: [1, 3].map(forecast_change),
            profile_changes: OnceLock::new(),
            step: forecast.map_or(0.0, |forecast| (forecast.stepped_mw - forecast.mw) as f32),
            near: [3, 12].map(near),
            days,
        })
    }

    /// The state from which to predict interval `target`: at the last usable measurement before it.
    pub(crate) fn before(site: &SiteHistory, target: i64, as_of: i64) -> Option<Self> {
        Self::at(site, site.last_full((target - 1).min(site.grid().last_ended(as_of)))?, as_of)
    }

    /// The value minus the forecast, or minus the daily profile.
    pub(super) fn error(&self, is_informed: bool) -> f64 {
        if is_informed { self.forecast_error.into() } else { self.profile_error.into() }
    }

    fn profile_changes(&self, site: &SiteHistory) -> [f32; 2] {
        let profile = self.days.profile().unwrap_or(self.value);
        let change = |lag: i64| {
            Days::before(site, self.origin - lag, self.origin).profile().map_or(0.0, |then| (profile - then) as f32)
        };
        *self.profile_changes.get_or_init(|| [1, 3].map(change))
    }

    /// The value minus the sources' forecasts, weighed as those for the target are.
    pub(super) fn error_against(&self, consensus: &Consensus) -> f64 {
        let weighed = consensus.weighing.map(|weighing| {
            let parts = weighing.weights.into_iter().zip(self.source_errors).filter(|(weight, _)| *weight != 0.0);
            self.value - parts.map(|(weight, error)| weight * (self.value - f64::from(error))).sum::<f64>()
        });
        weighed.filter(|error| !error.is_nan()).unwrap_or(self.error(true))
    }

    #[inline]
    pub(super) fn activity(&self, size_mw: f64) -> [f64; 3] {
        self.activity.map(|mw| if mw.is_nan() { 0.01 * size_mw } else { f64::from(mw) + 2e-4 * size_mw })
    }

    /// A forecast from history alone, which needs no fit: the daily profile, and a fading share of the present.
    pub(crate) fn stand_in(&self, site: &SiteHistory, target: i64) -> f64 {
        let profile = Days::before(site, target, self.origin).profile();
        self.stand_in_from(site, target, profile.unwrap_or(self.value - self.error(false)))
    }

    fn stand_in_from(&self, site: &SiteHistory, target: i64, profile: f64) -> f64 {
        let kept = persistence(site, target - self.origin);
        match site.quantity() {
            Quantity::Wind => kept * self.value + (1.0 - kept) * profile,
            Quantity::Solar if profile <= 0.0 => profile,
            Quantity::Other => profile + kept * self.error(false),
            _ => (profile + kept * self.error(false)).max(self.value.min(0.0)),
        }
    }
}

/// The share of the present error that is taken to remain after `lead` intervals, where nothing is fitted.
pub(crate) fn persistence(site: &SiteHistory, lead: i64) -> f64 {
    (-((lead * site.grid().step) as f64) / (8 * HOUR) as f64).exp()
}

/// Wind's every change is a surprise. Of the others', only what the forecast or the trend did not foretell is.
fn activity(quantity: Quantity, values: &[f32; ACTIVITY_LAGS + 2], errors: &[f32; ACTIVITY_LAGS + 2]) -> [f32; 3] {
    let (mut sums, mut weights) = ([0.0; 4], [0.0; 4]);
    for lag in 0..ACTIVITY_LAGS {
        let change = values[lag] - values[lag + 1];
        let surprise = match errors[lag] - errors[lag + 1] {
            _ if quantity == Quantity::Wind => change,
            unforecast if unforecast.is_nan() => change - (values[lag + 1] - values[lag + 2]),
            unforecast => unforecast,
        };
        if !surprise.is_nan() {
            sums = std::array::from_fn(|memory| sums[memory] + ACTIVITY_WEIGHTS[lag][memory] * surprise.abs());
            weights = std::array::from_fn(|memory| weights[memory] + ACTIVITY_WEIGHTS[lag][memory]);
        }
    }
    std::array::from_fn(|memory| sums[memory] / weights[memory])
}

/// What is known of the interval to predict.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ahead {
    pub(super) is_informed: bool,
    /// The forecast if informed, else the daily profile.
    pub(super) reference: f64,
    /// The value at the origin, minus its own reference.
    pub(super) error: f64,
    /// That reference's change over the last interval and over the last three.
    changes: [f32; 2],
    /// How much worse the forecast is than usual, for want of a source.
    pub(super) widening: f64,
    /// The logarithms of the sources' disagreement and of their bands' width. Each is zero when it is as usual.
    warnings: [f64; WARNINGS],
    step: f64,
    /// The forecast's mean slope and its bend, over an hour each way.
    slope: f64,
    bend: f64,
    days: Days,
}

impl Ahead {
    pub(super) fn new(
        site: &SiteHistory,
        recent: &Recent,
        target: i64,
        consensus: Option<Consensus>,
        as_of: i64,
    ) -> Self {
        let days = Days::before(site, target, recent.origin);
        let Some(consensus) = consensus else {
            let reference = days.profile().unwrap_or(recent.value - recent.error(false));
            let (error, widening, warnings) = (recent.error(false), 1.0, [0.0; 2]);
            return Self {
                is_informed: false,
                changes: recent.profile_changes(site),
                reference,
                error,
                widening,
                warnings,
                step: 0.0,
                slope: 0.0,
                bend: 0.0,
                days,
            };
        };
        let (forecast, hour) = (consensus.forecast, HOUR / site.grid().step);
        let [before, after] = [-hour, hour]
            .map(|offset| site.full_forecast(target + offset, as_of).map_or(0.0, |then| then.mw - forecast.mw));
        let (step, slope, bend) = (forecast.stepped_mw - forecast.mw, 0.5 * (after - before), 0.5 * (after + before));
        let (error, widening) = (recent.error_against(&consensus), consensus.weighing.map_or(1.0, |it| it.widening));
        let warning =
            |ratio: f64, floor: f64| if ratio == 1.0 { 0.0 } else { rough_log((ratio + floor) / (1.0 + floor)) };
        let warnings = [warning(consensus.disagreement, 1.0), warning(consensus.band, 0.1)];
        Self {
            is_informed: true,
            changes: recent.forecast_changes,
            reference: forecast.mw,
            error,
            widening,
            warnings,
            step,
            slope,
            bend,
            days,
        }
    }

    /// Whether the sun is down: nothing is forecast, and nothing came at this time all week.
    #[inline]
    pub(super) fn is_dark(&self, site: &SiteHistory) -> bool {
        site.quantity() == Quantity::Solar && self.reference <= 0.0 && self.days.profile().is_some_and(|mw| mw <= 0.0)
    }

    pub(super) fn stand_in(&self, site: &SiteHistory, recent: &Recent, target: i64) -> f64 {
        recent.stand_in_from(site, target, self.days.profile().unwrap_or(recent.value - recent.error(false)))
    }

    /// The inputs to the error against the reference, all in MW.
    pub(super) fn mean_inputs(&self, recent: &Recent, size_mw: f64) -> [f64; MEAN_INPUTS] {
        let ([usual, yesterday], [usual_now, yesterday_now]) =
            (self.days.habits(self.is_informed), recent.days.habits(self.is_informed));
        let [first, second, third, fourth, fifth] = recent.changes.map(f64::from);
        let error = self.error;
        [
            size_mw,
            error,
            self.reference - (recent.value - error),
            self.reference - 0.5 * size_mw,
            first,
            second,
            third,
            fourth,
            fifth,
            self.changes[0].into(),
            self.changes[1].into(),
            usual - usual_now,
            usual,
            yesterday - yesterday_now,
            yesterday,
            self.step,
            recent.step.into(),
            recent.near[0].into(),
            recent.near[1].into(),
            self.bend,
            if self.is_informed { self.slope } else { recent.forecast_error.into() },
        ]
    }
}

/// Where a predicted change begins: at the origin, or for a ramp at an earlier prediction.
#[derive(Clone, Copy, Debug)]
pub(super) struct Start {
    pub(super) level: f64,
    reference: f64,
    days: Days,
}

impl Start {
    pub(super) fn origin(recent: &Recent, ahead: &Ahead) -> Self {
        Self { level: recent.value, reference: recent.value - ahead.error, days: recent.days }
    }

    pub(super) fn predicted(ahead: &Ahead, mean: f64) -> Self {
        Self { level: mean, reference: ahead.reference, days: ahead.days }
    }
}

/// The inputs to the logarithm of the spread, of a change from `start` to a value whose mean is `mean`.
pub(super) fn spread_inputs(
    recent: &Recent,
    start: &Start,
    ahead: &Ahead,
    mean: f64,
    size_mw: f64,
) -> [f64; SPREAD_INPUTS] {
    let per_size = size_mw.recip();
    let log = |mw: f64, floor: f64| rough_log(mw.abs() * per_size + floor);
    let [fast, middle, slow] = recent.activity(size_mw);
    [
        1.0,
        log(fast, 0.0),
        log(middle, 0.0),
        log(slow, 0.0),
        log(ahead.error, 0.02),
        log(mean, 0.01),
        log((size_mw - mean).max(0.0), 0.03),
        log(start.level, 0.01),
        log(ahead.reference - start.reference, 0.01),
        log(mean - start.level, 0.002),
        log(ahead.slope, 0.01),
        log(ahead.days.variation(&start.days, ahead.is_informed).unwrap_or(0.02 * size_mw), 5e-4),
        ahead.warnings[0],
        ahead.warnings[1],
    ]
}
