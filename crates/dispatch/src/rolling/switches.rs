//! Gives each start and stop its order time and its reason. One that a standing plan has already keeps the reason for
//! which it was decided.

use headroom_grid::{Asset, RestrictionKind, Unit};
use jiff::{SignedDuration, Timestamp};

use super::task::Task;
use crate::problem::Problem;
use crate::reasons::Needs;
use crate::{Schedule, Stage, Switch, SwitchReason};

impl Task<'_> {
    /// The starts and stops of a schedule, soonest first.
    pub(super) fn switches(&self, problem: &Problem, schedule: &Schedule) -> Vec<Switch> {
        let (needs, mut switches) = (Needs::new(problem, schedule), Vec::new());
        for t in 0..problem.horizon.periods {
            for (g, part) in schedule.units.iter().enumerate() {
                let was_on = if t == 0 { part.initial.map(|state| state.on) } else { Some(part.on[t - 1]) };
                if was_on == Some(!part.on[t]) {
                    switches.push(self.switch(problem, &needs, g, t, part.on[t]));
                }
            }
        }
        switches
    }

    fn switch(&self, problem: &Problem, needs: &Needs, g: usize, t: usize, starts: bool) -> Switch {
        let (unit, time) = (&self.system.units[g], problem.horizon.time(t));
        let standing = self.standing_switch(g, starts, time, problem.horizon.step);
        let decided = standing.map_or(self.now, |standing| standing.decided);
        let lead = if starts { self.settings.notice.of(unit) } else { ramp_down(unit, self.settings.dispatch.step) };
        let order_time = time.checked_sub(lead).unwrap_or(Timestamp::MIN).max(decided).min(time);
        let is_settled = |standing: &&Switch| match standing.reason {
            SwitchReason::Order => false,
            SwitchReason::Trip => true,
            _ => self.stage == Stage::Dispatch || order_time < self.now,
        };
        let (reason, cause) = (self.imposed(problem, g, t, starts))
            .or_else(|| standing.filter(is_settled).map(|standing| (standing.reason, standing.cause.clone())))
            .or_else(|| {
                let is_new = starts && standing.is_none() && self.ledger.plans.committed(g, time) == Some(false);
                let lost = self.recent_failure(time).filter(|&asset| is_new && asset != Asset::Unit(g))?;
                Some((SwitchReason::Trip, self.system.name_of(lost).into()))
            })
            .unwrap_or_else(|| if starts { needs.of_start(g, t) } else { needs.of_stop(g, t) });
        Switch { unit: g, starts, time, order_time, decided, reason, cause }
    }

    /// The same switch in the last dispatch, or in the commitment in force at `time`, to within a period of either.
    fn standing_switch(&self, g: usize, starts: bool, time: Timestamp, step: SignedDuration) -> Option<&Switch> {
        let plans = &self.ledger.plans;
        let in_force = plans.commitments().find(|plan| plan.horizon.period_at(time).is_some());
        plans.dispatch.as_deref().into_iter().chain(in_force).find_map(|plan| {
            let distance = |switch: &&Switch| switch.time.duration_since(time).abs();
            let alike = plan.switches.iter().filter(|switch| (switch.unit, switch.starts) == (g, starts));
            alike.min_by_key(distance).filter(|nearest| distance(nearest) <= step.max(plan.horizon.step))
        })
    }

    /// The reason for a switch in which the solve had no say.
    fn imposed(&self, problem: &Problem, g: usize, t: usize, starts: bool) -> Option<(SwitchReason, String)> {
        let (unit, from, to) = (&self.system.units[g], problem.horizon.time(t), problem.horizon.time(t + 1));
        let mut orders =
            self.system.restrictions.iter().filter(|it| it.asset == Asset::Unit(g) && it.overlaps(from, to));
        if starts {
            return self.system.must_run(g, from, to).then(|| (SwitchReason::Order, String::new()));
        }
        (problem.units[g].max_mw[t].is_none() || self.system.is_held_off(g, from, to)).then(|| {
            match orders.any(|order| order.forced) {
                true => (SwitchReason::Trip, unit.name.clone()),
                false => (SwitchReason::Order, String::new()),
            }
        })
    }

    /// The asset that has failed so lately that the commitments are still answering it, and is still out at `time`.
    fn recent_failure(&self, time: Timestamp) -> Option<Asset> {
        let forced = self.system.restrictions.iter().filter(|it| it.forced && it.kind == RestrictionKind::Outage);
        let announced = self.ledger.failed_assets().map(|out| (out.asset, out.since, out.until));
        let answered_within = self.settings.intraday.step + self.settings.dispatch.step * 2;
        let is_recent = |since: Timestamp| since <= self.now && self.now.duration_since(since) <= answered_within;
        (forced.map(|outage| (outage.asset, outage.start, outage.end)).chain(announced))
            .filter(|&(_, since, until)| is_recent(since) && until.is_none_or(|until| time < until))
            .max_by_key(|&(_, since, _)| since)
            .map(|(asset, ..)| asset)
    }
}

/// How long a unit takes from full output to where it can stop, in whole intervals.
fn ramp_down(unit: &Unit, interval: SignedDuration) -> SignedDuration {
    let intervals = ((unit.max_mw - unit.shutdown_limit_mw(interval)) / unit.fall_mw(interval)).ceil();
    interval.saturating_mul(intervals as i32)
}
