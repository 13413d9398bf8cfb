//! A unit's ramp limits at one length of period.

use headroom_grid::Unit;
use jiff::SignedDuration;

/// A measured output this close to a limit counts as at it.
pub(crate) const REACH_TOLERANCE_MW: f64 = 5e-4;

/// All amounts are above the unit's minimum. Where a period is longer than a dispatch interval its output is a
/// mean, which lies half the difference further along the ramp.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ramps {
    pub(crate) rise_mw: f64,
    pub(crate) fall_mw: f64,
    /// From the measured output to the first period.
    pub(crate) first_rise_mw: f64,
    pub(crate) first_fall_mw: f64,
    /// The startup limit.
    pub(crate) startup_mw: f64,
    /// The shutdown limit.
    pub(crate) shutdown_mw: f64,
}

impl Ramps {
    pub(crate) fn new(unit: &Unit, step: SignedDuration, interval: SignedDuration) -> Self {
        let (further, first) = ((step - interval) / 2, (step + interval) / 2);
        let range = unit.max_mw - unit.min_mw;
        let widened = |limit_mw: f64, by_mw: f64| limit_mw - unit.min_mw + if further.is_zero() { 0.0 } else { by_mw };
        Self {
            rise_mw: unit.rise_mw(step),
            fall_mw: unit.fall_mw(step),
            first_rise_mw: unit.rise_mw(first),
            first_fall_mw: unit.fall_mw(first),
            startup_mw: widened(unit.startup_limit_mw(interval), unit.rise_mw(further)).min(range),
            shutdown_mw: widened(unit.shutdown_limit_mw(interval), unit.fall_mw(further)).min(range),
        }
    }

    /// The most in the period of a start, by the startup limit and the ramp limit together.
    pub(crate) fn first_output_mw(&self) -> f64 {
        self.startup_mw.min(self.rise_mw)
    }

    /// The most in the period before a stop, by the shutdown limit and the ramp limit together.
    pub(crate) fn last_output_mw(&self) -> f64 {
        self.shutdown_mw.min(self.fall_mw)
    }

    /// The most, `periods` after the period of a start.
    pub(crate) fn after_start_mw(&self, periods: usize) -> f64 {
        self.first_output_mw() + if periods == 0 { 0.0 } else { periods as f64 * self.rise_mw }
    }

    /// The most, `periods` before the last period on.
    pub(crate) fn before_stop_mw(&self, periods: usize) -> f64 {
        self.last_output_mw() + if periods == 0 { 0.0 } else { periods as f64 * self.fall_mw }
    }
}
