//! What no single schedule shows: the rules that reach across windows.

use headroom_grid::{Asset, Horizon, System, hours};
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::ViolationKind::{Continuity, EnergyBudget, Malformed, StorageEnergy};
use super::notice::Orders;
use super::transition::{Operation, Standing, ceiling_mw};
use super::units::{allowance_mwh, hours_inside};
use super::{Findings, Period, Subject, Violation, shape};
use crate::{Measurement, Schedule, Settings, Stage};

/// Follows a run one dispatch interval at a time, in constant memory.
///
/// It keeps its own record of each unit's output, time on or off and energy used, and of each store's energy. Each
/// binding period, and what the plant then did, must follow from that record.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trajectory {
    /// When the run began, and how far it has come.
    span: Option<(Timestamp, Timestamp)>,
    units: Vec<UnitRecord>,
    energy_mwh: Vec<f64>,
    /// When the first schedule that was noted was made. Notice is checked only if one was.
    first_issued: Option<Timestamp>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct UnitRecord {
    standing: Option<Standing>,
    /// The budget in force or next to come, and the energy used of it.
    budget: usize,
    used_mwh: f64,
    orders: Orders,
}

impl Trajectory {
    /// A run of a validated system that has not begun.
    pub fn new(system: &System) -> Self {
        let energy_mwh = system.storage.iter().map(|store| store.initial_mwh).collect();
        Self { span: None, units: vec![UnitRecord::default(); system.units.len()], energy_mwh, first_issued: None }
    }

    /// Notes the starts that a schedule of any stage orders. If every schedule is noted as it goes out, each start is
    /// checked for its notice. The first commitment stands for one made the day before.
    pub fn note_orders(&mut self, system: &System, settings: &Settings, schedule: &Schedule) {
        let is_first =
            *self.first_issued.get_or_insert(schedule.issued) == schedule.issued && schedule.stage == Stage::DayAhead;
        for ((unit, part), record) in system.units.iter().zip(&schedule.units).zip(&mut self.units) {
            let notice = if is_first { SignedDuration::ZERO } else { settings.notice.of(unit) };
            record.orders.note(
                &part.on,
                schedule.horizon,
                schedule.issued.checked_add(notice).unwrap_or(Timestamp::MAX),
            );
        }
    }

    /// Checks the next dispatch schedule's binding period, and the measurement at its end. `system` has the assets
    /// that the run began with, and every restriction that really held. Assets that the measurement leaves out are
    /// taken to have followed the schedule.
    pub fn step(
        &mut self,
        system: &System,
        settings: &Settings,
        schedule: &Schedule,
        measured: &Measurement,
    ) -> Vec<Violation> {
        let mut found = Findings::default();
        let period = Period { t: 0, from: schedule.horizon.start, to: schedule.horizon.time(1) };
        let fits = (self.units.len(), self.energy_mwh.len()) == (system.units.len(), system.storage.len())
            && measured.units.iter().all(|reading| reading.unit < system.units.len())
            && measured.storage.iter().all(|reading| reading.storage < system.storage.len());
        if !fits {
            found.at("the measurement", period.from).flag(Malformed);
        }
        let timeline = &system.over(&Horizon { periods: 1, ..schedule.horizon });
        let subject = Subject { system, timeline, settings, schedule, allows_slack: true };
        if shape::is_sound(subject, &mut found) {
            let (began, reached) = self.span.unwrap_or((period.from, period.from));
            if reached != period.from || measured.time != period.to {
                found.at("the horizon", period.from).flag(Continuity);
            }
            self.span = Some((began, period.to));
            self.step_units(subject, measured, began, period, &mut found);
            self.step_stores(timeline.at(0), schedule, measured, period, &mut found);
        }
        found.into_violations()
    }

    fn step_units(
        &mut self,
        Subject { system, settings, schedule, .. }: Subject<'_>,
        measured: &Measurement,
        began: Timestamp,
        Period { from, to, .. }: Period,
        found: &mut Findings,
    ) {
        let step = schedule.horizon.step;
        let mut readings = vec![None; system.units.len()];
        measured.units.iter().for_each(|reading| readings[reading.unit] = Some(reading));
        for (index, (unit, record)) in system.units.iter().zip(&mut self.units).enumerate() {
            let (part, place) = (&schedule.units[index], &mut found.at(&unit.name, from));
            let ceiling_mw = ceiling_mw(system, index, from, to);
            let planned =
                Operation { on: part.on[0], output_mw: part.output_mw[0], ceiling_mw, ..Operation::default() };
            let real =
                readings[index].map_or(planned, |it| Operation { on: it.on, output_mw: it.output_mw, ..planned });
            let before =
                record.standing.unwrap_or_else(|| Standing::initial(unit, unit.initial, planned.on, ceiling_mw, step));
            before.check_move(unit, &planned, step, step, place);
            before.check_move(unit, &real, step, step, place);
            real.check_range(unit, 0.0, 0.0, place);
            record.standing = Some(before.after(&real, step));

            // A must-run order is the operator's own, and may be older than any schedule that reaches its start.
            if self.first_issued.is_some() && planned.on && !before.on && !system.must_run(index, from, to) {
                record.orders.check_start(from, settings.notice.of(unit), place);
            }
            record.orders.expire(to, real.on, settings.notice.of(unit));

            while let Some(budget) = unit.energy_budgets.get(record.budget) {
                let added_mwh = real.output_mw * hours_inside(budget, from, to);
                record.used_mwh += added_mwh;
                if added_mwh > 1e-6 {
                    place.at_most(EnergyBudget, record.used_mwh, allowance_mwh(budget, began));
                }
                if budget.end > to {
                    break;
                }
                (record.budget, record.used_mwh) = (record.budget + 1, 0.0);
            }
        }
    }

    fn step_stores(
        &mut self,
        system: &System,
        schedule: &Schedule,
        measured: &Measurement,
        Period { from, to, .. }: Period,
        found: &mut Findings,
    ) {
        let step_h = hours(schedule.horizon.step);
        let mut now_mwh: Vec<f64> = schedule.storage.iter().map(|part| part.energy_mwh[0]).collect();
        measured.storage.iter().for_each(|reading| now_mwh[reading.storage] = reading.energy_mwh);
        for (index, store) in system.storage.iter().enumerate() {
            let (place, before_mwh) = (&mut found.at(&store.name, from), self.energy_mwh[index]);
            let limit_mw = system.derated_limit_mw(Asset::Storage(index), from, to).unwrap_or(0.0);
            let least_mwh = before_mwh - store.discharge_mw.min(limit_mw) / store.discharge_efficiency * step_h;
            let most_mwh = before_mwh + store.charge_mw.min(limit_mw) * store.charge_efficiency * step_h;
            place.equal(Continuity, schedule.storage[index].initial_mwh, before_mwh);
            place.within(StorageEnergy, now_mwh[index], least_mwh.max(store.min_mwh), most_mwh.min(store.max_mwh));
        }
        self.energy_mwh = now_mwh;
    }
}
