//! Judges readings one after another. A verdict depends only on what came before, so a replay cannot see the future.

use serde::{Deserialize, Serialize};

use super::norms::{Figures, Yardstick};
use crate::time::DAY;

/// Whether a reading is believed, and if not, why.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Verdict {
    #[default]
    Sound,
    /// Its feeder marked it as bad.
    Flagged,
    /// It arrived before its interval began.
    Early,
    /// An operator took it out of use.
    Voided,
    OutOfRange,
    /// It is far from the last believed reading. The next one is believed if it agrees.
    Jump,
    Frozen,
}

impl Verdict {
    /// Whether it came with the reading or from an operator, so that screening does not change it.
    pub(super) fn is_imposed(self) -> bool {
        matches!(self, Self::Flagged | Self::Early | Self::Voided)
    }
}

/// One interval's measurement.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Measured {
    /// NaN in a cell that holds none.
    pub(crate) mw: f64,
    /// The value minus the mean of the sources' last forecasts known by the interval's end; NaN if there was none.
    pub(crate) error_mw: f32,
    pub(crate) is_capped: bool,
    pub(crate) verdict: Verdict,
}

impl Default for Measured {
    fn default() -> Self {
        Self { mw: f64::NAN, error_mw: f32::NAN, is_capped: false, verdict: Verdict::Sound }
    }
}

impl Measured {
    #[inline]
    pub(super) fn is_held(&self) -> bool {
        !self.mw.is_nan()
    }

    #[inline]
    pub(super) fn is_believed(&self) -> bool {
        self.is_held() && self.verdict == Verdict::Sound
    }

    #[inline]
    pub(super) fn is_available(&self) -> bool {
        self.is_believed() && !self.is_capped
    }

    /// Whether the screen judges it.
    pub(super) fn is_screened(&self) -> bool {
        self.is_held() && !self.verdict.is_imposed()
    }
}

/// What the screen remembers of the readings so far.
pub(super) struct Screen {
    yardstick: Yardstick,
    believed: Option<(i64, Measured)>,
    previous: Option<(i64, Measured)>,
    /// How many readings in a row have had the previous one's value.
    repeats: i64,
}

impl Screen {
    /// A screen that has seen the `earlier` readings, which are those of the last day, newest first.
    pub(super) fn after(yardstick: Yardstick, earlier: impl Iterator<Item = (i64, Measured)>) -> Self {
        let mut screen = Self { yardstick, believed: None, previous: None, repeats: 0 };
        let (most_repeats, mut is_run) = (yardstick.most_repeats().unwrap_or(0), true);
        for (index, cell) in earlier.filter(|(_, cell)| cell.is_screened()) {
            let (_, previous) = *screen.previous.get_or_insert((index, cell));
            is_run &= cell.mw == previous.mw && screen.repeats <= most_repeats;
            screen.repeats += i64::from(is_run);
            screen.believed = screen.believed.or(cell.is_believed().then_some((index, cell)));
            if !is_run && screen.believed.is_some() {
                break;
            }
        }
        screen
    }

    /// Gives the next reading its verdict. One that `is_explained` is not taken for a jump or a frozen run.
    pub(super) fn judge(&mut self, index: i64, cell: &mut Measured, is_explained: bool) {
        if !cell.is_screened() {
            return;
        }
        let is_recent = |(then, _): &(i64, Measured)| (index - then) * self.yardstick.resolution <= DAY;
        (self.believed, self.previous) = (self.believed.filter(is_recent), self.previous.filter(is_recent));
        let is_repeat = self.previous.is_some_and(|(_, previous)| previous.mw == cell.mw);
        self.repeats = if is_repeat { self.repeats + 1 } else { 1 };
        cell.verdict = self.verdict(index, cell, is_explained);
        self.previous = Some((index, *cell));
        if cell.is_believed() {
            self.believed = self.previous;
        }
    }

    fn verdict(&self, index: i64, cell: &Measured, is_explained: bool) -> Verdict {
        if !self.yardstick.plausible(self.believed.map_or(0.0, |(_, believed)| believed.mw)).contains(cell.mw) {
            Verdict::OutOfRange
        } else if cell.is_capped || is_explained {
            Verdict::Sound
        } else if self.is_frozen(cell) {
            Verdict::Frozen
        } else if self.is_lone_jump(index, cell) {
            Verdict::Jump
        } else {
            Verdict::Sound
        }
    }

    fn is_frozen(&self, cell: &Measured) -> bool {
        self.repeats > 1
            && self.yardstick.most_repeats().is_some_and(|most| self.repeats > most)
            && !self.yardstick.is_resting_place(cell.mw)
            && !self.yardstick.is_on_schedule(cell.error_mw.into())
    }

    fn is_lone_jump(&self, index: i64, cell: &Measured) -> bool {
        // Output may rise by any amount when a cap is lifted.
        let Some((then, believed)) = self.believed.filter(|(_, believed)| !believed.is_capped) else { return false };
        // What the forecast foretold is no surprise.
        let surprise_mw = (cell.mw - believed.mw).abs().min((cell.error_mw - believed.error_mw).abs().into());
        let is_confirmed = self.previous.is_some_and(|(_, previous)| {
            previous.verdict == Verdict::Jump && (cell.mw - previous.mw).abs() < (cell.mw - believed.mw).abs()
        });
        !is_confirmed && surprise_mw > self.yardstick.jump_mw(believed.mw) * ((index - then) as f64).sqrt()
    }
}

/// The figures of one day's readings, which are in order and have their verdicts.
pub(super) fn figures(yardstick: &Yardstick, cells: impl Iterator<Item = (i64, Measured)>) -> Option<Figures> {
    let (mut readings_mw, mut step_mw, mut repeats, mut most_repeats) = (Vec::<f64>::new(), 0.0f64, 0, 1);
    let (mut believed, mut peak_mw) = (None::<(i64, f64)>, 0.0f64);
    for (index, cell) in cells.filter(|(_, cell)| cell.is_screened() && !cell.is_capped) {
        repeats = if readings_mw.last() == Some(&cell.mw) { repeats + 1 } else { 1 };
        if repeats > most_repeats && !yardstick.is_resting_place(cell.mw) {
            most_repeats = repeats;
        }
        readings_mw.push(cell.mw);
        if cell.is_believed() {
            // A jump that was confirmed lies between readings that are two intervals apart.
            if let Some((_, earlier_mw)) = believed.filter(|(then, _)| index - then <= 2) {
                step_mw = step_mw.max((cell.mw - earlier_mw).abs());
            }
            (believed, peak_mw) = (Some((index, cell.mw)), peak_mw.max(cell.mw));
        }
    }
    Figures::of_day(&mut readings_mw, peak_mw, step_mw, most_repeats)
}
