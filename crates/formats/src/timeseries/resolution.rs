//! Resolutions other than a table's step: stretches of coarser rows, and columns that fill only every nth row.

use std::collections::HashSet;

use crate::Series;

/// The resolutions that publishers change between, in seconds, coarsest first.
const USUAL_STEPS: [i64; 5] = [3600, 1800, 900, 600, 300];
/// How many even spacings show a resolution rather than lost rows: at either end of a table, and elsewhere.
const EVIDENCE_AT_END: usize = 4;
const EVIDENCE: usize = 12;

/// A table's values, laid out at its step.
pub(super) struct Grid<'a> {
    /// By column, then by slot.
    pub(super) values: &'a mut [Vec<f64>],
    /// The line that filled each slot; 0 for none.
    pub(super) lines: &'a mut Vec<u32>,
    pub(super) is_energy: &'a [bool],
}

impl Grid<'_> {
    /// Holds the power of each row in `longer`, given as its slot and length, up to the next row. Counts those rows.
    pub(super) fn hold(&mut self, longer: &[(usize, usize)]) -> usize {
        let last = longer.iter().filter(|(slot, _)| slot + 1 == self.lines.len());
        let periods = last.map(|(slot, length)| slot + length).fold(self.lines.len(), usize::max);
        self.lines.resize(periods, 0);
        self.values.iter_mut().for_each(|values| values.resize(periods, f64::NAN));
        let (mut seen, mut held) = (HashSet::new(), 0);
        for &(slot, length) in longer.iter().filter(|(slot, length)| *length > 1 && seen.insert(*slot)) {
            let free = self.lines[slot + 1..].iter().take(length - 1).take_while(|&&line| line == 0).count();
            held += usize::from(free > 0);
            for (values, &is_energy) in self.values.iter_mut().zip(self.is_energy) {
                let value = if is_energy { values[slot] / (free + 1) as f64 } else { values[slot] };
                values[slot..=slot + free].fill(value);
            }
        }
        held
    }

    /// The same for the rows that only their spacing shows to be coarser.
    pub(super) fn hold_coarser_rows(&mut self, step: i64, is_labelled_by_ends: bool) -> usize {
        if !self.lines.contains(&0) {
            return 0;
        }
        // A value that is labelled by its end holds backwards, which is forwards while the rows are reversed.
        let turn = |grid: &mut Self| {
            if is_labelled_by_ends {
                grid.values.iter_mut().for_each(|values| values.reverse());
                grid.lines.reverse();
            }
        };
        turn(self);
        let filled: Vec<_> = (0..self.lines.len()).filter(|&slot| self.lines[slot] != 0).collect();
        let held = self.hold(&coarser_rows(&filled, step));
        turn(self);
        held
    }
}

/// How many slots of `step` make each usual resolution that is coarser.
fn usual_lengths(step: i64) -> impl Iterator<Item = usize> {
    USUAL_STEPS
        .into_iter()
        .filter(move |usual| *usual > step && usual % step == 0)
        .map(move |usual| (usual / step) as usize)
}

/// The rows that are coarser than `step`, each as its slot and the slots that it lasts. `filled` are the slots that
/// have a row, in order.
fn coarser_rows(filled: &[usize], step: i64) -> Vec<(usize, usize)> {
    let mut lengths = vec![1; filled.len()];
    for length in usual_lengths(step) {
        let mut first = 0;
        for stretch in filled.chunk_by(|a, b| (b - a) % length == 0) {
            let rows = first..first + stretch.len();
            first = rows.end;
            let even = stretch.windows(2).filter(|pair| pair[1] - pair[0] == length).count();
            let needed = if rows.start == 0 || rows.end == filled.len() { EVIDENCE_AT_END } else { EVIDENCE };
            if even >= needed && 2 * even >= stretch.len() {
                // The stretch's last row is the first of the finer ones, unless a gap or the end follows it.
                let is_followed = filled.get(rows.end).is_some_and(|next| next - filled[rows.end - 1] < length);
                lengths[rows.start..rows.end - usize::from(is_followed)]
                    .iter_mut()
                    .filter(|own| **own == 1)
                    .for_each(|own| *own = length);
            }
        }
    }
    filled.iter().copied().zip(lengths).filter(|&(_, length)| length > 1).collect()
}

/// The series at its own step, if it only ever has a value in every nth interval. It has no gap at either end.
pub(super) fn at_own_step(series: &Series, is_labelled_by_ends: bool) -> Option<Series> {
    let step = series.step.as_secs();
    let has_value = |at: &usize| series.value_mw(*at).is_some();
    let slots = || (0..series.values_mw.len()).filter(has_value);
    let fits = |length: &usize| {
        slots().all(|at| at % length == 0)
            && slots().count() > EVIDENCE
            && 2 * slots().count() * length > series.values_mw.len()
    };
    let length = usual_lengths(step).find(fits)?;
    let early = if is_labelled_by_ends { series.step * (length as i32 - 1) } else { jiff::SignedDuration::ZERO };
    Some(Series {
        start: series.start.checked_sub(early).ok()?,
        step: series.step * length as i32,
        values_mw: series.values_mw.iter().copied().step_by(length).collect(),
        ..series.part(series.kind, 0..0)
    })
}
