//! What is usual for a site, and the bounds that follow from it.
//!
//! Each norm is the upper quartile of a daily figure. So a few bad days do not blunt the screen, and a lasting change
//! in the site becomes the norm within a week.

use headroom_proto::v1::Quantity;
use serde::{Deserialize, Serialize};

use crate::time::HOUR;

/// The days before a day from which its norms come.
pub(super) const NORM_DAYS: i64 = 28;
/// A day with fewer readings says nothing of what is usual.
const FEWEST_READINGS: usize = 12;
/// A few calm or dull days say little of what the weather can do. A load shows its habits in one.
const FEWEST_WEATHER_DAYS: u8 = 3;
/// A change this many times a day's usual largest is a jump.
const JUMP_FACTOR: f64 = 3.0;

/// One day's figures, or the usual ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Figures {
    /// The 90th percentile of the readings' sizes, and the 10th of the readings. Neither heeds a few wild ones.
    size_mw: f32,
    low_mw: f32,
    /// The highest believed reading. Its norm is the highest of all the days.
    peak_mw: f32,
    /// The largest change from one believed reading to the next.
    step_mw: f32,
    /// The most readings in a row with one value, away from where output really rests.
    repeats: u16,
}

impl Figures {
    pub(super) fn of_day(readings_mw: &mut [f64], peak_mw: f64, step_mw: f64, repeats: i64) -> Option<Self> {
        if readings_mw.len() < FEWEST_READINGS {
            return None;
        }
        let low_mw = quantile(readings_mw, 0.1) as f32;
        readings_mw.iter_mut().for_each(|mw| *mw = mw.abs());
        Some(Self {
            size_mw: quantile(readings_mw, 0.9) as f32,
            low_mw,
            peak_mw: peak_mw as f32,
            step_mw: step_mw as f32,
            repeats: repeats as u16,
        })
    }
}

fn quantile(values: &mut [f64], level: f64) -> f64 {
    *values.select_nth_unstable_by((level * values.len() as f64) as usize, f64::total_cmp).1
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Norms {
    usual: Figures,
    /// How many days they come from.
    days: u8,
}

impl Norms {
    pub(super) fn of(days: &[Figures]) -> Self {
        if days.is_empty() {
            return Self::default();
        }
        let usual = |figure: fn(&Figures) -> f32, level: f64| {
            quantile(&mut days.iter().map(|day| figure(day).into()).collect::<Vec<_>>(), level) as f32
        };
        let usual = Figures {
            size_mw: usual(|day| day.size_mw, 0.75),
            low_mw: usual(|day| day.low_mw, 0.25),
            peak_mw: days.iter().map(|day| day.peak_mw).fold(0.0, f32::max),
            step_mw: usual(|day| day.step_mw, 0.75),
            repeats: usual(|day| day.repeats.into(), 0.75) as u16,
        };
        Self { usual, days: days.len().min(u8::MAX.into()) as u8 }
    }
}

/// The values that a site can have.
#[derive(Clone, Copy, Debug)]
pub(super) struct Plausible {
    low_mw: f64,
    high_mw: f64,
    /// A load that is never near zero reads exactly zero when its meter fails.
    excludes_zero: bool,
    /// For a load: the square of the change in one second that makes a forecast value a spike.
    spike_mw2_per_s: Option<f64>,
    size_mw: f64,
}

impl Plausible {
    #[inline]
    pub(super) fn contains(&self, mw: f64) -> bool {
        self.low_mw <= mw && mw <= self.high_mw && !(self.excludes_zero && mw == 0.0)
    }

    /// How far a forecast with this step must stand out from both its neighbours to be a spike.
    #[inline]
    pub(super) fn spike_mw(&self, step: i64) -> Option<f64> {
        self.spike_mw2_per_s.map(|rate| (rate * step as f64).sqrt().max(0.25 * self.size_mw))
    }
}

/// A site's declaration with its norms: all that a reading is held against.
#[derive(Clone, Copy, Debug)]
pub(super) struct Yardstick {
    pub(super) quantity: Quantity,
    pub(super) rating_mw: Option<f64>,
    pub(super) resolution: i64,
    pub(super) norms: Norms,
}

impl Yardstick {
    /// The usual figures, once there are days enough.
    #[inline]
    fn usual(&self) -> Option<Figures> {
        let fewest = if self.quantity == Quantity::Load { 1 } else { FEWEST_WEATHER_DAYS };
        (self.norms.days >= fewest).then_some(self.norms.usual)
    }

    #[inline]
    fn usual_size_mw(&self) -> Option<f64> {
        self.usual().map(|usual| f64::from(usual.size_mw)).filter(|size_mw| *size_mw > 0.0)
    }

    /// The rating, or what the site really gives if that is more. A rating can be out of date, but not by fivefold.
    #[inline]
    fn size_mw(&self) -> Option<f64> {
        let usual_mw = self.usual_size_mw();
        let rated =
            |rating_mw: f64| usual_mw.filter(|mw| *mw <= 5.0 * rating_mw).map_or(rating_mw, |mw| mw.max(rating_mw));
        self.rating_mw.map(rated).or(usual_mw)
    }

    /// The plausible values, for a site that was last believed to be at `believed_mw`.
    #[inline]
    pub(super) fn plausible(&self, believed_mw: f64) -> Plausible {
        let (is_load, usual) = (self.quantity == Quantity::Load, self.usual());
        let seen_mw = self.usual_size_mw().map(|size_mw| size_mw.max(believed_mw.abs()));
        let high_mw = match (self.rating_mw.and(self.size_mw()), seen_mw) {
            (_, Some(seen_mw)) if is_load => 3.0 * seen_mw + 1.0,
            (Some(size_mw), _) => 1.5 * size_mw + 1.0,
            // With no rating, only a change of unit is certain: a calm month can end in a storm.
            (None, Some(seen_mw)) => 30.0 * seen_mw.max(1.0),
            (None, None) => f64::MAX,
        };
        let usual_low_mw = usual.map_or(0.0, |usual| f64::from(usual.low_mw));
        let low_mw = match (self.quantity, self.size_mw()) {
            (Quantity::Wind | Quantity::Solar | Quantity::Load, Some(size_mw)) => {
                let margin_mw = self.usual_step_mw().unwrap_or(0.0).max(0.1 * size_mw);
                usual_low_mw.min(believed_mw).clamp(-size_mw, 0.0) - margin_mw - 1.0
            }
            // Hydro may pump.
            _ => -high_mw,
        };
        let (load, size_mw) = (usual.filter(|_| is_load), seen_mw.unwrap_or(0.0));
        Plausible {
            low_mw,
            high_mw,
            excludes_zero: is_load && usual_low_mw > 0.2 * size_mw,
            spike_mw2_per_s: load
                .map(|usual| (JUMP_FACTOR * f64::from(usual.step_mw)).powi(2) / self.resolution as f64),
            size_mw,
        }
    }

    /// The change from `believed_mw` in one interval beyond which a reading is in doubt.
    pub(super) fn jump_mw(&self, believed_mw: f64) -> f64 {
        let least_share = match self.quantity {
            Quantity::Load => 0.04,
            // A front can take two fifths of a farm's rating in five minutes, and doubting that sheds load.
            Quantity::Wind => 0.5,
            // A cloud or a gate can take most of the output at once.
            _ => 0.75,
        };
        match self.usual() {
            Some(usual) => (JUMP_FACTOR * f64::from(usual.step_mw))
                .max(least_share * self.size_mw().unwrap_or(0.0).max(believed_mw.abs()))
                .max(0.01),
            None if self.quantity == Quantity::Load => 0.5 * believed_mw.abs() + 1.0,
            None => f64::INFINITY,
        }
    }

    /// The largest change of a usual day.
    pub(super) fn usual_step_mw(&self) -> Option<f64> {
        self.usual().map(|usual| usual.step_mw.into())
    }

    /// Whether real output rests at this value: at nothing, or at all that the site can give.
    pub(super) fn is_resting_place(&self, mw: f64) -> bool {
        let plateau_mw = match self.quantity {
            Quantity::Load => return mw == 0.0,
            // The sun's height moves the plateau from week to week.
            Quantity::Solar => self.usual_size_mw(),
            // Many farms level off under their rating.
            _ => self.usual().map(|usual| usual.peak_mw.into()),
        };
        let is_at_top = self.rating_mw.into_iter().chain(plateau_mw).any(|top_mw| mw >= 0.95 * top_mw);
        is_at_top || mw.abs() <= 0.02 * self.size_mw().unwrap_or(0.0)
    }

    /// Whether a reading with this error is just what was forecast, so that it may hold still as the forecast does.
    pub(super) fn is_on_schedule(&self, error_mw: f64) -> bool {
        // Load and wind pass through their forecasts by chance.
        let rounding = if matches!(self.quantity, Quantity::Load | Quantity::Wind) { 0.0 } else { 0.01 };
        error_mw.abs() <= 1e-6 + rounding * self.size_mw().unwrap_or(0.0)
    }

    /// The most readings in a row that may have one value. `None` for a site that often holds still for hours.
    pub(super) fn most_repeats(&self) -> Option<i64> {
        let usual = i64::from(self.usual()?.repeats).max(1);
        let least = match self.quantity {
            Quantity::Load | Quantity::Wind | Quantity::Solar => 0,
            // These follow set points.
            _ => 24 * HOUR / self.resolution,
        };
        (usual * self.resolution < 6 * HOUR).then_some((2 * usual).max(least))
    }
}
