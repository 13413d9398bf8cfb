//! What comes after a horizon, as the longer plans have it, and so what a unit's state at the horizon's end is worth.
//!
//! A unit that is off when those plans run it costs the recourse price on its capacity, or lost load where no quick
//! unit is left to stand in. One that is on when they do not costs its loss at minimum output, at their prices. The
//! worth of a state is the cheapest way from it back to those plans, with the starts that this takes.

use std::borrow::Cow;

use headroom_grid::{Asset, Horizon, Key, System, Unit, hours};
use jiff::{SignedDuration, Timestamp};

use super::ledger::Plan;
use super::task::Task;
use crate::Stage;
use crate::fleet::FleetPrices;
use crate::problem::EndCost;

/// The longer plans are read no further than this past the horizon.
const FURTHEST: SignedDuration = SignedDuration::from_hours(48);

pub(super) struct Sequel<'a> {
    task: Task<'a>,
    /// The system at its mean costs over the stretches.
    system: Cow<'a, System>,
    fleet: FleetPrices,
    horizon: Horizon,
    /// In order, from the horizon's end for as long as a plan reaches.
    stretches: Vec<Stretch<'a>>,
}

/// The part of one period of a longer plan that lies past the horizon.
struct Stretch<'a> {
    plan: &'a Plan,
    start: Timestamp,
    /// Its edges, in hours after the horizon's end.
    from_h: f64,
    to_h: f64,
    energy_per_mwh: f64,
    /// What the units that the plan runs, and all other quick units, could give beyond its net load.
    spare_mw: f64,
}

impl<'a> Sequel<'a> {
    /// The day-ahead stage has no longer plan, and is made again long before its end comes near.
    pub(super) fn new(task: &Task<'a>, fleet: &FleetPrices, horizon: Horizon) -> Self {
        let (system, plans) = (task.system, &task.ledger.plans);
        let longer: Vec<&Plan> = match task.stage {
            Stage::DayAhead | Stage::Single => Vec::new(),
            Stage::Intraday => plans.day_ahead().collect(),
            Stage::Dispatch => plans.commitments().collect(),
        };
        let (mut stretches, mut start) = (Vec::new(), horizon.end());
        let fixed_load_mw: f64 = system.buses.iter().map(|bus| bus.fixed_load_mw).sum();
        while let Some((plan, t)) = longer.iter().find_map(|&plan| Some((plan, plan.horizon.period_at(start)?)))
            && start.duration_since(horizon.end()) < FURTHEST
        {
            let is_usable =
                |&(g, unit): &(usize, &Unit)| plan.on(g, start) == Some(true) || task.settings.notice.is_quick(unit);
            let capacity_mw: f64 = system.units.iter().enumerate().filter(is_usable).map(|(_, unit)| unit.max_mw).sum();
            let sites_mw =
                system.sites.iter().enumerate().filter_map(|(s, site)| Some(site.sign() * plan.expected_mw(s, start)?));
            let [from_h, to_h] =
                [start, plan.horizon.time(t + 1)].map(|time| hours(time.duration_since(horizon.end())));
            let price_per_mwh = plan.energy_per_mwh(start).unwrap_or(fleet.marginal_per_mwh);
            let energy_per_mwh = price_per_mwh.min(fleet.replacement_per_mwh()).max(0.0);
            let spare_mw = capacity_mw + sites_mw.sum::<f64>() - fixed_load_mw
                + imports_mw(system, start, plan.horizon.time(t + 1));
            stretches.push(Stretch { plan, start, from_h, to_h, energy_per_mwh, spare_mw });
            start = plan.horizon.time(t + 1);
        }
        Self { task: *task, system: system.during(horizon.end(), start), fleet: *fleet, horizon, stretches }
    }

    /// What each state of unit `g` at the horizon's end will cost.
    pub(super) fn end_cost(&self, g: usize) -> EndCost {
        let (unit, end) = (&self.system.units[g], self.horizon.end());
        if self.stretches.is_empty() {
            return EndCost::default();
        }
        let is_on = |stretch: &Stretch| stretch.plan.on(g, stretch.start) == Some(true);
        let first = self.stretches.iter().position(is_on).unwrap_or(self.stretches.len());
        let length = self.stretches[first..].iter().take_while(|stretch| is_on(stretch)).count();
        // A start that is put off is no warmer for it. Priced as a restart, it would be put off for ever.
        let stopped = self.task.ledger.state(self.task.system, g, self.task.now).filter(|state| !state.on);
        let rested =
            stopped.map_or(unit.min_down, |state| state.elapsed.saturating_add(end.duration_since(self.task.now)));
        let course = UnitSequel { sequel: self, unit, rested, run: &self.stretches[first..first + length] };
        // A run that is broken off has no order behind it, so its restart needs notice.
        let rest = if first == 0 { unit.min_down.max(self.task.settings.notice.of(unit)) } else { unit.min_down };
        let past_end_h =
            |t: usize, span: SignedDuration| (hours(span) - hours(end.duration_since(self.horizon.time(t)))).max(0.0);
        let (on, off) = (course.when_on(0.0), course.when_off(0.0));
        let periods = 0..self.horizon.periods;
        EndCost {
            of_being_on: on - off,
            of_starts: periods.clone().map(|t| course.when_on(past_end_h(t, unit.min_up)) - on).collect(),
            of_stops: periods.map(|t| course.when_off(past_end_h(t, rest)) - off).collect(),
        }
    }
}

/// The most that all ties can bring in during `[from, to)`.
fn imports_mw(system: &System, from: Timestamp, to: Timestamp) -> f64 {
    let most_mw = |k: usize| {
        let (tie, varied) = (&system.ties[k], |key: Key| system.varied(key.of(k), from, to));
        let limit_mw = system.derated_limit_mw(Asset::Tie(k), from, to).unwrap_or(0.0);
        let scheduled_mw = varied(Key::TieSchedule).or(tie.schedule_mw).unwrap_or(f64::INFINITY);
        varied(Key::TieImport).unwrap_or(tie.import_mw).min(limit_mw).min(scheduled_mw)
    };
    (0..system.ties.len()).map(most_mw).sum()
}

/// One unit after the horizon. Times are in hours after its end.
struct UnitSequel<'a> {
    sequel: &'a Sequel<'a>,
    unit: &'a Unit,
    /// For how long it will have been off at the horizon's end, if it is off then.
    rested: SignedDuration,
    /// Its next run in the longer plans. Empty if they have none.
    run: &'a [Stretch<'a>],
}

impl UnitSequel<'_> {
    /// The cost of being off until `ready_h` at least: of joining the run then, or of missing all of it.
    fn when_off(&self, ready_h: f64) -> f64 {
        let Some(first) = self.run.first() else { return 0.0 };
        let start_cost =
            self.unit.start_cost(self.rested.saturating_add(SignedDuration::from_secs_f64(3600.0 * first.from_h)));
        (start_cost + self.missed(ready_h)).min(self.missed(f64::INFINITY))
    }

    /// The cost of being on until `free_h` at least: of staying on for the run, or of resting before it.
    fn when_on(&self, free_h: f64) -> f64 {
        let Some((first, last)) = self.run.first().zip(self.run.last()) else { return self.idling(0.0, free_h) };
        let staying_on = self.idling(0.0, first.from_h) + self.idling(last.to_h, free_h);
        if free_h >= first.from_h {
            return staying_on;
        }
        staying_on.min(self.idling(0.0, free_h) + self.when_off(free_h + hours(self.unit.min_down)))
    }

    /// The cost of being off for the part of the run before `until_h`.
    fn missed(&self, until_h: f64) -> f64 {
        let (max_mw, Sequel { task, fleet, .. }) = (self.unit.max_mw.max(0.0), self.sequel);
        let per_h = |stretch: &Stretch| {
            let unserved_mw = (max_mw - stretch.spare_mw).clamp(0.0, max_mw);
            fleet.recourse_per_mwh * max_mw + task.settings.prices.lost_load_per_mwh * unserved_mw
        };
        self.run.iter().map(|stretch| per_h(stretch) * stretch.overlap_h(0.0, until_h)).sum()
    }

    /// The loss from running at minimum output between two times.
    fn idling(&self, from_h: f64, to_h: f64) -> f64 {
        let at_minimum_per_h = self.unit.cost.cost_per_h(self.unit.min_mw);
        let per_h = |stretch: &Stretch| (at_minimum_per_h - stretch.energy_per_mwh * self.unit.min_mw).max(0.0);
        self.sequel.stretches.iter().map(|stretch| per_h(stretch) * stretch.overlap_h(from_h, to_h)).sum()
    }
}

impl Stretch<'_> {
    fn overlap_h(&self, from_h: f64, to_h: f64) -> f64 {
        (self.to_h.min(to_h) - self.from_h.max(from_h)).max(0.0)
    }
}
