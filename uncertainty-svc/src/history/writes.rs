//! Changes to one site. Each leaves the verdicts as they would be had the readings come in order of time.
//!
//! Every method adds the days that it changed to `changed`.

use std::collections::BTreeSet;
use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use super::issues::WITHDRAWN;
use super::norms::{NORM_DAYS, Norms};
use super::screen::{self, Measured, Screen, Verdict};
use super::site::SiteHistory;
use super::{Booking, Changes, Issuer, Run};
use crate::time::{DAY, Grid, HOUR, MINUTE, Span, day_of, timestamp};

/// How far a feeder's clock may run ahead of the service's.
const CLOCK_SKEW: i64 = MINUTE;
/// Data that begins further ahead than this is a study of the future, unless its site is being measured now.
const NEAR_FUTURE: i64 = 7 * DAY;
/// The days that are screened again when a site's rating rises: a default training window, and some.
const RERATED_DAYS: i64 = 200;

impl SiteHistory {
    /// Stores measurements, which arrived at the time `received` if that matters. One that spans several intervals is
    /// held over each.
    pub(super) fn insert_actuals(
        &mut self,
        run: &Run,
        is_capped: bool,
        received: Option<i64>,
        changed: &mut BTreeSet<i64>,
    ) -> Result<Changes, String> {
        let (resolution, first) = (self.site.resolution, run.first);
        if first.length() % resolution != 0 {
            return Err(format!("a step of {} s is not a multiple of the site's {resolution} s", first.length()));
        }
        let own_grid = Grid::through(first.start, resolution);
        if let Some(days) = self.days_to_move(first.start) {
            self.move_to(own_grid, days, changed);
        }
        let grid = *self.grid.get_or_insert(own_grid);
        let (start, repeats) = (grid.index(first.start), first.length() / resolution);
        if grid != own_grid {
            let (asked, nearest) = (timestamp(first.start), timestamp(grid.span(start).start));
            return Err(format!(
                "{asked} does not start one of the site's intervals, as {nearest} does; if the site's intervals have \
                 moved, reset it with `headroom mend reset`"
            ));
        }

        let is_live = |now: i64| self.days.days(day_of(now) - 1..=day_of(now)).any(|(_, day)| day.believed > 0);
        let received = received.filter(|&now| first.start < now + NEAR_FUTURE || is_live(now));
        let (mut changes, mut early) = (Changes::default(), None);
        let indices = start..start + repeats * run.values_mw.len() as i64;
        self.edit(indices, changed, |index, cell| {
            let place = (index - start) / repeats;
            let (mw, stamp) = (run.values_mw[place as usize], first.start + place * first.length());
            let is_same = cell.mw == mw && cell.is_capped == is_capped;
            let verdict = match received.filter(|now| stamp > now + CLOCK_SKEW) {
                _ if is_same && cell.verdict == Verdict::Voided => return,
                _ if run.is_suspect => Verdict::Flagged,
                Some(now) => {
                    early = Some((now, stamp));
                    Verdict::Early
                }
                None if is_same && cell.is_screened() => return,
                None => Verdict::Sound,
            };
            changes += Changes { added: u64::from(!cell.is_held()), any: !is_same || verdict != cell.verdict };
            *cell = Measured { mw, is_capped, verdict, ..*cell };
        });
        if changes.any {
            self.early = early.or(self.early);
        }
        Ok(changes)
    }

    /// The days of the actuals that an actual starting at `start` would move to its own grid. A site's first stamps
    /// may be a few seconds off, so up to a day of them give way to a rounder stamp.
    pub(super) fn days_to_move(&self, start: i64) -> Option<RangeInclusive<i64>> {
        let roundness = |grid: Grid| u8::from(grid.phase % MINUTE == 0) + u8::from(grid.phase == 0);
        let grid = self.grid.filter(|&grid| roundness(Grid::through(start, grid.step)) > roundness(grid))?;
        let mut days = self.days.days(i64::MIN..=i64::MAX).map(|(day, _)| day);
        let first = days.next()?;
        (self.actual_counts().0 <= grid.per_day() as u64).then(|| first..=days.next_back().unwrap_or(first))
    }

    /// Moves each actual to the nearest interval of `grid`.
    fn move_to(&mut self, grid: Grid, days: RangeInclusive<i64>, changed: &mut BTreeSet<i64>) {
        let old_grid = self.grid();
        let cells: Vec<_> =
            self.readings(self.indices_on(*days.start()).start..self.indices_on(*days.end()).end).collect();
        changed.extend(cells.iter().map(|(index, _)| self.day_of(*index)));
        (self.grid, self.actuals, self.days) = (Some(grid), Default::default(), Default::default());
        for (index, moved) in cells {
            let index = grid.index(old_grid.span(index).start + grid.step / 2);
            let verdict = if moved.is_screened() { Verdict::Sound } else { moved.verdict };
            self.edit(index..index + 1, changed, |_, cell| *cell = Measured { verdict, ..moved });
        }
    }

    pub(super) fn insert_forecasts(
        &mut self,
        run: &Run,
        issuer: Issuer,
        changed: &mut BTreeSet<i64>,
    ) -> Result<Changes, String> {
        let withdrawn = run.is_suspect.then(|| vec![WITHDRAWN; run.values_mw.len()]);
        let changes =
            self.forecasts.insert(run.first, withdrawn.as_deref().unwrap_or(run.values_mw), issuer, changed)?;
        if changes.any {
            self.follow_forecasts(run.span(), run.first.length(), changed);
        }
        Ok(changes)
    }

    /// Takes every forecast for `span` out of use, and counts the values.
    pub(super) fn void_forecasts(&mut self, span: Span, changed: &mut BTreeSet<i64>) -> u64 {
        let voided = self.forecasts.withdraw(span, changed);
        let step = self.forecasts.coarsest_step();
        self.follow_forecasts(Span { start: span.start - step, end: span.end + step }, step, changed);
        voided
    }

    /// Smoothing and interpolation each carry a forecast into its neighbours' intervals.
    fn follow_forecasts(&mut self, span: Span, step: i64, changed: &mut BTreeSet<i64>) {
        let reached = self.grid().covering(Span { start: span.start - 2 * step, end: span.end + 2 * step });
        self.rescreen(*reached.start()..reached.end() + 1, false, changed);
    }

    /// Voids the actuals of a span, or restores those that were voided, and counts them.
    pub(super) fn void_actuals(&mut self, span: Span, is_restoring: bool, changed: &mut BTreeSet<i64>) -> u64 {
        let (indices, mut count) = (self.grid().covering(span), 0);
        self.edit(*indices.start()..indices.end() + 1, changed, |_, cell| {
            if if is_restoring { cell.verdict == Verdict::Voided } else { cell.is_screened() } {
                cell.verdict = if is_restoring { Verdict::Sound } else { Verdict::Voided };
                count += 1;
            }
        });
        count
    }

    /// The days that a declaration of `capacity_mw` would screen again.
    pub(super) fn days_to_rerate(&self, capacity_mw: Option<f64>) -> Option<RangeInclusive<i64>> {
        capacity_mw.filter(|mw| *mw > self.rating_mw.unwrap_or(0.0))?;
        let (newest, _) = self.days.days(i64::MIN..=i64::MAX).next_back()?;
        Some(newest - RERATED_DAYS..=newest)
    }

    pub(super) fn rerate(&mut self, capacity_mw: Option<f64>, changed: &mut BTreeSet<i64>) {
        let days = self.days_to_rerate(capacity_mw);
        self.rating_mw = capacity_mw.filter(|mw| *mw > self.rating_mw.unwrap_or(0.0)).or(self.rating_mw);
        if let Some(days) = days {
            for day in days.clone() {
                self.days.get_mut(day).iter_mut().for_each(|day| day.figures = None);
            }
            self.rescreen(self.indices_on(*days.start()).start..self.indices_on(*days.end()).end, true, changed);
        }
    }

    /// The days whose verdicts a booking may change.
    pub(super) fn days_to_book(&self, booking: &Booking) -> Option<RangeInclusive<i64>> {
        let (newest, _) = self.days.days(i64::MIN..=i64::MAX).next_back()?;
        let (first, last) =
            (day_of(booking.span.start.max(booking.known - HOUR)), newest.min(day_of(booking.span.end) + 1));
        (first <= last).then(|| first.max(last - RERATED_DAYS)..=last)
    }

    pub(super) fn book(&mut self, booking: Booking, changed: &mut BTreeSet<i64>) -> Changes {
        let changes = Arc::make_mut(&mut self.bookings).insert(booking);
        if let Some(days) = self.days_to_book(&booking).filter(|_| changes.any) {
            self.rescreen(self.indices_on(*days.start()).start..self.indices_on(*days.end()).end, false, changed);
        }
        changes
    }

    /// Whether a reading rests on the capacity in service, or that capacity has just changed, as was known by then.
    #[inline]
    pub(super) fn is_explained_by_booking(&self, index: i64, mw: f64) -> bool {
        self.bookings.len() > 0 && {
            let span = self.grid().span(index);
            let [before, now] = [span.start - span.length(), span.end - 1].map(|time| self.bookings.at(time, span.end));
            before != now || now.is_some_and(|available_mw| (mw - available_mw).abs() <= 0.02 * available_mw)
        }
    }

    /// Edits cells, and screens them and all that depends on them.
    fn edit(&mut self, indices: Range<i64>, changed: &mut BTreeSet<i64>, mut edit: impl FnMut(i64, &mut Measured)) {
        let mut is_edited = false;
        for day in self.day_of(indices.start)..=self.day_of(indices.end - 1) {
            let (today, mut is_changed) = (self.indices_on(day), false);
            let mut record = self.days.on(day).copied().unwrap_or_default();
            let is_new = record.held == 0;
            self.actuals.update(indices.start.max(today.start)..indices.end.min(today.end), |index, cell| {
                let before = *cell;
                edit(index, cell);
                if is_different(&before, cell) {
                    record.count(&before, -1);
                    record.count(cell, 1);
                    is_changed = true;
                }
            });
            if is_changed {
                // Later days get their norms as they are screened.
                if is_new && !is_edited {
                    record.norms = self.norms_before(day);
                }
                record.figures = None;
                *self.days.get_mut(day) = Some(record);
                changed.insert(day);
                is_edited = true;
            }
        }
        if is_edited {
            self.rescreen(indices, true, changed);
        }
    }

    /// Screens `indices` again, and the later days whose norms that changes. `is_edited` says that readings changed.
    fn rescreen(&mut self, indices: Range<i64>, mut is_edited: bool, changed: &mut BTreeSet<i64>) {
        let (first, last) = (self.day_of(indices.start), self.day_of(indices.end - 1));
        let days: Vec<(i64, Norms)> =
            self.days.days(first..=last + NORM_DAYS).map(|(at, day)| (at, day.norms)).collect();
        // A day's verdicts depend on the readings of the day before, and its forecasts on that day's norms.
        let mut is_unsettled = true;
        for (day, old_norms) in days {
            let norms = if is_edited && day > first { self.norms_before(day) } else { old_norms };
            if norms != old_norms {
                self.days.get_mut(day).iter_mut().for_each(|day| (day.norms, day.figures) = (norms, None));
            } else if day > last && !is_unsettled {
                continue;
            }
            let today = self.indices_on(day);
            let is_changed = self.screen_day(day, indices.start.max(today.start)..today.end, norms);
            changed.extend(is_changed.then_some(day));
            is_edited |= is_changed;
            is_unsettled = is_changed || norms != old_norms || (is_edited && day <= last);
        }
    }

    /// Gives some of a day's readings their errors and verdicts, and tells whether any changed.
    fn screen_day(&mut self, day: i64, indices: Range<i64>, norms: Norms) -> bool {
        let grid = self.grid();
        let earlier = self.readings(indices.start - grid.per_day()..indices.start).rev();
        let (mut screen, mut revised) = (Screen::after(self.yardstick(norms), earlier), Vec::new());
        let mut sieve = self.sieve((day + 1) * DAY);
        for (index, before) in self.readings(indices) {
            sieve.as_of = grid.span(index).end;
            let forecast_mw = self.forecasts.mean_mw(grid.span(index), &sieve);
            let error_mw = forecast_mw.map_or(f32::NAN, |forecast_mw| (before.mw - forecast_mw) as f32);
            let mut cell = Measured { error_mw, ..before };
            screen.judge(index, &mut cell, self.is_explained_by_booking(index, before.mw));
            revised.extend(is_different(&before, &cell).then_some((index, cell)));
        }
        let (Some(&(first, _)), Some(&(last, _))) = (revised.first(), revised.last()) else { return false };
        let (record, mut revised) = (self.days.get_mut(day).get_or_insert_default(), revised.into_iter().peekable());
        self.actuals.update(first..last + 1, |index, cell| {
            if let Some((_, new)) = revised.next_if(|(at, _)| *at == index) {
                record.figures = record.figures.filter(|_| new.verdict == cell.verdict);
                record.count(cell, -1);
                record.count(&new, 1);
                *cell = new;
            }
        });
        true
    }

    fn norms_before(&mut self, day: i64) -> Norms {
        let earlier = day - NORM_DAYS..=day - 1;
        let unknown = self.days.days(earlier.clone()).filter(|(_, record)| record.figures.is_none());
        let figures = |at: i64, norms| screen::figures(&self.yardstick(norms), self.readings(self.indices_on(at)));
        let found: Vec<_> = unknown.map(|(at, record)| (at, figures(at, record.norms))).collect();
        for (at, figures) in found {
            self.days.get_mut(at).iter_mut().for_each(|record| record.figures = Some(figures));
        }
        Norms::of(&self.days.days(earlier).filter_map(|(_, record)| record.figures?).collect::<Vec<_>>())
    }
}

fn is_different(a: &Measured, b: &Measured) -> bool {
    let bits = |cell: &Measured| (cell.mw.to_bits(), cell.error_mw.to_bits(), cell.is_capped, cell.verdict);
    bits(a) != bits(b)
}
