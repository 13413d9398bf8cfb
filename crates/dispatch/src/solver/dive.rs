//! Rounds a relaxation to a commitment, a few binaries at a time, solving again after each step.

use super::model::Binary;
use super::{INTEGRAL, Point, Session, SolveError};

/// An interior point leaves a binary this close to a bound that it belongs on.
const NEARLY_WHOLE: f64 = 1e-3;
/// Fractions above a half, and within this much of the largest, are rounded up together.
const BATCH_BAND: f64 = 0.15;
/// A unit is switched on without trying the alternative if that costs less than this share of the gap allowed.
const NEGLIGIBLE_SHARE: f64 = 0.02;
/// A large problem rounds every fraction up at once, while it has used less than this share of the gap allowed.
const HASTY_SHARE: f64 = 0.25;
/// A problem with this many rows is large.
const MANY_ROWS: usize = 30_000;
/// An idle unit is passed over along with one whose shortest run costs no more than this many times its own.
const SIMILAR_STAKE: f64 = 1.5;

/// `None` if the dive runs into a dead end. From an interior point it first holds all that is nearly whole, which
/// leaves the simplex method a small problem.
pub(super) fn dive(
    session: &mut Session,
    binaries: &[Binary],
    relaxed: &Point,
    is_vertex: bool,
) -> Result<Option<Point>, SolveError> {
    let mut dive = Dive { session, binaries, is_held: vec![false; binaries.len()] };
    let mut point = relaxed.clone();
    if !is_vertex {
        for whole in [0.0, 1.0] {
            let is_near = |&i: &usize| (relaxed.values[binaries[i].column] - whole).abs() < NEARLY_WHOLE;
            dive.set(&(0..binaries.len()).filter(is_near).collect::<Vec<_>>(), Some(whole))?;
        }
        let Some(vertex) = dive.session.solve_holding(&[])? else { return Ok(None) };
        point = vertex;
    }
    descend(dive, point, relaxed.objective, is_vertex)
}

/// The same with some binaries held at the values given, and all the others let go.
pub(super) fn dive_from(
    session: &mut Session,
    binaries: &[Binary],
    held: &[Option<f64>],
) -> Result<Option<Point>, SolveError> {
    let mut dive = Dive { session, binaries, is_held: vec![false; binaries.len()] };
    for value in [None, Some(0.0), Some(1.0)] {
        dive.set(&(0..held.len()).filter(|&i| held[i] == value).collect::<Vec<_>>(), value)?;
    }
    let Some(point) = dive.session.solve_holding(&[])? else { return Ok(None) };
    let objective = point.objective;
    descend(dive, point, objective, true)
}

/// Goes on from a vertex until nothing is a fraction. `bound` is the objective from which the dive began.
fn descend(mut dive: Dive, mut point: Point, bound: f64, is_vertex: bool) -> Result<Option<Point>, SolveError> {
    let binaries = dive.binaries;
    let is_large = !is_vertex || dive.session.model.rows.len() >= MANY_ROWS;
    let mut is_all_but_done = false;
    loop {
        let values: Vec<f64> = binaries.iter().map(|binary| point.values[binary.column]).collect();
        let fractions = (0..binaries.len()).filter(|&i| (INTEGRAL..=1.0 - INTEGRAL).contains(&values[i]));
        let Some(largest) = fractions.clone().max_by(|&a, &b| values[a].total_cmp(&values[b])) else {
            return Ok(Some(point));
        };
        // More units on is the safe way to finish: out of time, or where solves are slow and the gap has room.
        let has_room = point.objective - bound < HASTY_SHARE * dive.session.limits.gap * point.objective.abs();
        let is_hasty = dive.session.limits.is_nearly_over() || (is_large && has_room);
        // Each rounding up lets a few other units slip to fractions, and every solve of a large problem is slow.
        if is_all_but_done && let Some(point) = dive.try_holding_all(&values)? {
            return Ok(Some(point));
        }
        let least = if is_hasty { 0.0 } else { (values[largest] - BATCH_BAND).max(0.5) };
        let batch: Vec<usize> = fractions.clone().filter(|&i| values[i] >= least).collect();
        let rounded_up = if batch.len() > 1 { dive.try_holding(&batch, 1.0)? } else { None };
        is_all_but_done = is_hasty && rounded_up.is_some();
        point = match rounded_up {
            Some(point) => point,
            None => match dive.settle(largest, &values, point.objective)? {
                Some(point) => point,
                None => return Ok(None),
            },
        };
    }
}

/// Binaries are named by their position in `binaries`.
struct Dive<'s, 'a> {
    session: &'s mut Session<'a>,
    binaries: &'s [Binary],
    is_held: Vec<bool>,
}

impl Dive<'_, '_> {
    /// Settles one fraction whichever way is cheaper.
    fn settle(&mut self, i: usize, values: &[f64], objective: f64) -> Result<Option<Point>, SolveError> {
        let on = self.try_holding(&[i], 1.0)?;
        let negligible = NEGLIGIBLE_SHARE * self.session.limits.gap * objective.abs();
        if on.as_ref().is_some_and(|on| on.objective - objective <= negligible) {
            return Ok(on);
        }
        let mut passed_over = self.with_its_likes(i, values);
        let mut off = self.try_holding(&passed_over, 0.0)?;
        if off.is_none() && on.is_none() && passed_over.len() > 1 {
            passed_over = vec![i];
            off = self.try_holding(&passed_over, 0.0)?;
        }
        match on {
            Some(on) if off.as_ref().is_none_or(|off| on.objective < off.objective) => {
                self.set(&passed_over, None)?;
                self.set(&[i], Some(1.0))?;
                Ok(Some(on))
            }
            _ => Ok(off),
        }
    }

    /// Doing without one unit only moves its fraction to the next like it. So where a unit that is nowhere near
    /// running is passed over, so is every other such unit that costs about as much to bring on, or more.
    fn with_its_likes(&self, i: usize, values: &[f64]) -> Vec<usize> {
        let binaries = self.binaries;
        let beside = |j: usize| {
            (j.saturating_sub(1)..(j + 2).min(binaries.len())).filter(move |&k| binaries[k].owner == binaries[j].owner)
        };
        let is_idle = |j: usize| !binaries[j].is_beside_a_run && beside(j).all(|k| values[k] < 0.5);
        if !is_idle(i) {
            return vec![i];
        }
        let own = binaries[i];
        let is_fraction_at = |period| {
            binaries
                .iter()
                .zip(values)
                .any(|(b, &value)| (b.owner, b.period) == (own.owner, period) && value >= INTEGRAL)
        };
        let first = (0..=own.period).rev().take_while(|&period| is_fraction_at(period)).last().unwrap_or(own.period);
        let last = (own.period..).take_while(|&period| is_fraction_at(period)).last().unwrap_or(own.period);
        let is_like =
            |j: usize| (first..=last).contains(&binaries[j].period) && binaries[j].stake * SIMILAR_STAKE >= own.stake;
        (0..binaries.len()).filter(|&j| j == i || (!self.is_held[j] && is_like(j) && is_idle(j))).collect()
    }

    /// Holds some binaries and solves. If that is infeasible they are let go again.
    fn try_holding(&mut self, which: &[usize], value: f64) -> Result<Option<Point>, SolveError> {
        self.set(which, Some(value))?;
        let point = self.session.solve_holding(&[])?;
        if point.is_none() {
            self.set(which, None)?;
        }
        Ok(point)
    }

    /// Holds every open binary at its value rounded up, or none if that is infeasible.
    fn try_holding_all(&mut self, values: &[f64]) -> Result<Option<Point>, SolveError> {
        let open = (0..values.len()).filter(|&i| !self.is_held[i]);
        let (on, off): (Vec<usize>, Vec<usize>) = open.partition(|&i| values[i] >= INTEGRAL);
        self.set(&off, Some(0.0))?;
        let point = self.try_holding(&on, 1.0)?;
        if point.is_none() {
            self.set(&off, None)?;
        }
        Ok(point)
    }

    fn set(&mut self, which: &[usize], value: Option<f64>) -> Result<(), SolveError> {
        which.iter().for_each(|&i| self.is_held[i] = value.is_some());
        self.session
            .simplex
            .set_bounds(which.iter().map(|&i| (self.binaries[i].column, value.unwrap_or(0.0), value.unwrap_or(1.0))))
    }
}
