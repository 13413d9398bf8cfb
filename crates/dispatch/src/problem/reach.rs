//! The one account of what a unit can reach. The rows, the fallback and the stated risk all read it; the checker and
//! the simulated plant keep their own on purpose.

use headroom_grid::{Unit, hours};
use jiff::SignedDuration;

use super::windows::{Band, Status, UnitWindow};

/// Reserve must be deliverable by the time it is needed, but gets at least the first of these and at most the
/// second: large errors come fast, however far ahead they lie.
pub(crate) const QUICKEST_DELIVERY: SignedDuration = SignedDuration::from_mins(10);
pub(crate) const SLOWEST_DELIVERY: SignedDuration = SignedDuration::from_mins(30);
/// A measured output this close to a limit counts as at it.
const REACH_TOLERANCE_MW: f64 = 5e-4;

/// The highest output from which a unit can stop, one dispatch `interval` later.
pub(crate) fn stops_from_mw(unit: &Unit, interval: SignedDuration) -> f64 {
    unit.min_mw + Ramps::new(unit, interval, interval).last_output_mw()
}

/// Whether a unit at `output_mw` is low enough to stop.
pub(crate) fn can_stop(unit: &Unit, output_mw: f64, interval: SignedDuration) -> bool {
    output_mw <= stops_from_mw(unit, interval) + REACH_TOLERANCE_MW
}

/// A unit's ramp limits at one length of period.
///
/// All amounts are above the unit's minimum. Where a period is longer than a dispatch interval its output is a
/// mean, which lies half the difference further along the ramp.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ramps {
    pub(crate) rise_mw: f64,
    pub(crate) fall_mw: f64,
    /// From the measured output to the first period.
    first_rise_mw: f64,
    first_fall_mw: f64,
    /// The startup limit.
    pub(crate) startup_mw: f64,
    /// The shutdown limit.
    pub(crate) shutdown_mw: f64,
}

impl Ramps {
    fn new(unit: &Unit, step: SignedDuration, interval: SignedDuration) -> Self {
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

/// One unit over one horizon.
#[derive(Clone, Copy)]
pub(crate) struct Reach<'a> {
    pub(crate) unit: &'a Unit,
    pub(crate) window: &'a UnitWindow,
    pub(crate) ramps: Ramps,
    step: SignedDuration,
    interval: SignedDuration,
}

impl<'a> Reach<'a> {
    pub(super) fn new(unit: &'a Unit, window: &'a UnitWindow, step: SignedDuration, interval: SignedDuration) -> Self {
        Self { unit, window, ramps: Ramps::new(unit, step, interval), step, interval }
    }

    /// How far above its minimum the unit can go in period `t`.
    pub(crate) fn range_mw(&self, t: usize) -> f64 {
        self.window.max_mw[t].map_or(0.0, |max_mw| max_mw - self.unit.min_mw)
    }

    /// How far it can rise, and fall, on its way into period `t`.
    pub(crate) fn ramp_into(&self, t: usize) -> (f64, f64) {
        let ramps = &self.ramps;
        if t == 0 { (ramps.first_rise_mw, ramps.first_fall_mw) } else { (ramps.rise_mw, ramps.fall_mw) }
    }

    /// Whether an outage or a deeper derate begins in period `t`, and so overrides the way down to it.
    pub(crate) fn is_cut(&self, t: usize) -> bool {
        let before =
            if t == 0 { self.window.initial.and_then(|state| state.output_mw) } else { self.window.max_mw[t - 1] };
        self.window.max_mw[t]
            .is_none_or(|max_mw| max_mw < self.unit.max_mw && before.is_some_and(|before| max_mw < before))
    }

    /// Its measured output above the minimum, if that is known. Zero for a unit that is off. A reading a hair too
    /// high for its first settled stop counts as low enough.
    pub(crate) fn initial_above_min_mw(&self) -> Option<f64> {
        let above_min = if self.window.initial?.on { self.measured_mw()? - self.unit.min_mw } else { 0.0 };
        let first_stop = self.window.status.iter().position(|&status| status == Status::Off);
        let can_stop_from = match first_stop.or(self.window.later_stop) {
            None => f64::INFINITY,
            Some(0) => self.ramps.last_output_mw(),
            Some(stop) => self.ramps.first_fall_mw + self.ramps.before_stop_mw(stop - 1),
        };
        let is_all_but_there = above_min <= can_stop_from + 2.0 * REACH_TOLERANCE_MW;
        Some(if is_all_but_there { above_min.min(can_stop_from) } else { above_min })
    }

    /// As [`Reach::ramp_range_mw`], and as far inside its band as that allows.
    pub(crate) fn output_range_mw(&self, on: &[bool], settled_mw: &[f64], t: usize) -> (f64, f64) {
        let (least_mw, most_mw) = self.ramp_range_mw(on, settled_mw, t);
        let within = |band: &Band| (band.least_mw.clamp(least_mw, most_mw), band.most_mw.clamp(least_mw, most_mw));
        self.window.bands.get(t).map_or((least_mw, most_mw), within)
    }

    /// The outputs in period `t` that lie in its band, and from which it can reach the later bands of its run.
    pub(crate) fn towards_bands_mw(&self, on: &[bool], t: usize) -> (f64, f64) {
        let bands = self.window.bands.iter().zip(on).skip(t).take_while(|&(_, &on)| on).collect::<Vec<_>>();
        bands.into_iter().rfold((f64::NEG_INFINITY, f64::INFINITY), |(least_mw, most_mw), (band, _)| {
            let within = |mw: f64| mw.clamp(band.least_mw, band.most_mw);
            (within(least_mw - self.ramps.rise_mw), within(most_mw + self.ramps.fall_mw))
        })
    }

    /// The least and the most that its ramps let it produce in period `t` of the statuses `on`. `settled_mw` holds
    /// its output in the periods that are taken as given; with none, it moves freely from its measured state.
    pub(crate) fn ramp_range_mw(&self, on: &[bool], settled_mw: &[f64], t: usize) -> (f64, f64) {
        let Some(max_mw) = self.window.max_mw[t].filter(|_| on[t]) else { return (0.0, 0.0) };
        let (min_mw, first_free) = (self.unit.min_mw, settled_mw.len());
        let (least_mw, most_mw) = match self.run_start(on, t).filter(|&start| start >= first_free) {
            Some(start) => (min_mw, min_mw + self.ramps.after_start_mw(t - start)),
            None => {
                let from = settled_mw.last().copied().or(self.measured_mw());
                let move_on = |(least_mw, most_mw): (f64, f64), (rise_mw, fall_mw): (f64, f64)| {
                    (least_mw - fall_mw, most_mw + rise_mw)
                };
                let ramps = (first_free..=t).map(|period| self.ramp_into(period));
                from.map_or((min_mw, max_mw), |from_mw| ramps.fold((from_mw, from_mw), move_on))
            }
        };
        let least_mw = least_mw.clamp(min_mw, max_mw);
        (least_mw, most_mw.clamp(least_mw, max_mw))
    }

    /// Whether an order fixes its output in period `t`.
    pub(crate) fn is_fixed(&self, t: usize) -> bool {
        self.window.bands.get(t).is_some_and(|band| band.is_fixed)
    }

    /// The most that it may produce in period `t` and still ramp down to its next planned stop.
    pub(crate) fn before_stop_mw(&self, on: &[bool], t: usize) -> f64 {
        let stop = self.next_stop(on, t).filter(|&stop| self.window.max_mw.get(stop).is_none_or(Option::is_some));
        stop.map_or(f64::INFINITY, |stop| self.unit.min_mw + self.ramps.before_stop_mw(stop - t - 1))
    }

    /// The most that its energy budget allows in period `t`, after the output of the periods before.
    pub(crate) fn within_budget_mw(&self, output_mw: &[f64], t: usize) -> f64 {
        let allowance = self.window.allowances.iter().find(|allowance| allowance.periods.contains(&t));
        allowance.map_or(f64::INFINITY, |allowance| {
            allowance.left_mwh / hours(self.step) - output_mw[allowance.periods.start..t].iter().sum::<f64>()
        })
    }

    /// The most that it can give in period `t` from standstill, with `spare` time to ramp once it has started, and
    /// go on giving for `sustained_h` hours. Nothing while it is out of service, held off or resting.
    pub(crate) fn standing_start_mw(&self, t: usize, spare: SignedDuration, sustained_h: f64) -> f64 {
        let may_start = t >= self.window.resting && !self.window.barred.contains(&t) && !self.is_fixed(t);
        let Some(max_mw) = self.window.max_mw[t].filter(|_| may_start && !spare.is_negative()) else {
            return 0.0;
        };
        let first_mw = Ramps::new(self.unit, self.interval, self.interval).first_output_mw();
        let risen_mw = if spare.is_zero() { 0.0 } else { self.unit.rise_mw(spare) };
        let allowance = self.window.allowances.iter().find(|allowance| allowance.periods.contains(&t));
        let sustained_mw = allowance.map_or(f64::INFINITY, |allowance| allowance.left_mwh / sustained_h);
        let most_mw = (self.unit.min_mw + first_mw + risen_mw).min(max_mw).min(sustained_mw);
        if most_mw < self.unit.min_mw { 0.0 } else { most_mw.max(0.0) }
    }

    /// Whether it is starting in period `t`, or on its way down to a stop, and so has only part of its range.
    pub(crate) fn is_in_transition(&self, on: &[bool], t: usize) -> bool {
        let range_mw = self.range_mw(t);
        let is_starting = self.run_start(on, t) == Some(t) && self.ramps.first_output_mw() < range_mw;
        is_starting || self.next_stop(on, t).is_some_and(|stop| self.ramps.before_stop_mw(stop - t - 1) < range_mw)
    }

    /// The period in which the run that holds period `t` began, unless that was before the horizon.
    pub(crate) fn run_start(&self, on: &[bool], t: usize) -> Option<usize> {
        let began_off = self.window.initial.is_some_and(|state| !state.on);
        on[..t].iter().rposition(|&on| !on).map(|off| off + 1).or(began_off.then_some(0))
    }

    fn next_stop(&self, on: &[bool], t: usize) -> Option<usize> {
        (t + 1..on.len()).find(|&later| !on[later]).or(self.window.later_stop)
    }

    fn measured_mw(&self) -> Option<f64> {
        Some(self.window.initial?.output_mw?.clamp(self.unit.min_mw, self.unit.max_mw))
    }
}
