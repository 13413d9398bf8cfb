//! What makes the standing commitments out of date.

use headroom_grid::{Asset, Restriction, Site, System};
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::Ledger;
use crate::event::rating_mw;
use crate::{Schedule, Stage};

/// A change to plant that is smaller than this share of all units' capacity is left to the intraday stage.
const MATERIAL_SHARE: f64 = 0.015;
/// All units are committed again once the net load has drifted by this share of their capacity, but no sooner than
/// this after the last time.
const DRIFT_SHARE: f64 = 0.05;
const SETTLING: SignedDuration = SignedDuration::from_hours(1);

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Replanning {
    /// When all units were last committed from the present on.
    pub(crate) recommitted_at: Option<Timestamp>,
    /// The start of the last day that was soundly committed a day ahead.
    pub(crate) committed_day: Option<Timestamp>,
    /// A commitment of all units is wanted that is made at this time or later.
    pub(crate) recommitment_from: Option<Timestamp>,
    /// The same for the intraday stage.
    pub(crate) intraday_from: Option<Timestamp>,
    /// The restrictions that had not ended when they were last reviewed.
    restrictions: Vec<Restriction>,
    /// When the newest step of an input that had then been reviewed became known.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    newest_step: Option<Timestamp>,
}

impl Ledger {
    /// Asks for all units to be committed again, in the first interval that begins at `time` or later.
    pub fn request_commitment(&mut self, time: Timestamp) {
        self.replanning.recommitment_from = self.replanning.recommitment_from.max(Some(time));
    }

    /// Asks for new commitments if the restrictions or steps that are known at `now` are not those last seen. Call it
    /// before [`Ledger::due`], with the system as its operator has declared it; otherwise they follow an interval later.
    pub fn review(&mut self, system: &System, now: Timestamp) {
        let stands = |restriction: &Restriction| restriction.overlaps(now, Timestamp::MAX);
        let known: Vec<Restriction> = system.restrictions.iter().copied().filter(stands).collect();
        let mut seen = std::mem::take(&mut self.replanning.restrictions);
        seen.retain(stands);
        if known != seen {
            let added = known.iter().filter(|restriction| !seen.contains(restriction));
            for changed in added.chain(seen.iter().filter(|restriction| !known.contains(restriction))) {
                self.replan_for(system, changed.asset, now);
            }
        }
        self.replanning.restrictions = known;
        let newest_step = system.variations.all_known_from();
        if newest_step > self.replanning.newest_step {
            self.replanning.newest_step = newest_step;
            self.request_commitment(now);
        }
    }

    /// Asks for the commitments that a change to an asset at `time` calls for.
    pub(super) fn replan_for(&mut self, system: &System, asset: Asset, time: Timestamp) {
        if rating_mw(system, asset).is_none_or(|rating_mw| rating_mw >= MATERIAL_SHARE * fleet_mw(system)) {
            self.request_commitment(time);
        }
        self.replanning.intraday_from = self.replanning.intraday_from.max(Some(time));
    }

    /// Whether an intraday schedule expects a net load so far from the longer plan's, in the last whole period that
    /// they share, that slow units may be worth starting or stopping. The intraday stage cannot start them in time.
    fn has_drifted(&self, system: &System, intraday: &Schedule) -> bool {
        let horizon = intraday.horizon;
        let Some(plan) = self.plans.day_ahead().find(|plan| plan.horizon.period_at(horizon.end()).is_some()) else {
            return false;
        };
        let is_fresh =
            self.replanning.recommitted_at.is_some_and(|made| intraday.issued.duration_since(made) < SETTLING);
        let Some(last) = plan.horizon.period_at(horizon.end()).and_then(|t| t.checked_sub(1)).filter(|_| !is_fresh)
        else {
            return false;
        };
        let periods: Vec<usize> =
            (0..horizon.periods).filter(|&t| plan.horizon.period_at(horizon.time(t)) == Some(last)).collect();
        let of_site = |(s, site): (usize, &Site)| {
            let now_mw = periods.iter().map(|&t| intraday.sites[s].expected_mw[t]).sum::<f64>() / periods.len() as f64;
            site.sign() * plan.expected_mw(s, plan.horizon.time(last)).map_or(0.0, |planned_mw| now_mw - planned_mw)
        };
        let drift_mw: f64 = system.sites.iter().enumerate().map(of_site).sum();
        intraday.degraded.is_none() && drift_mw.abs() > DRIFT_SHARE * fleet_mw(system)
    }

    /// Notes which requests a schedule that has gone out meets, and whether it shows that the plans rest on a prior
    /// which a model has since replaced.
    pub(super) fn note_replanning(&mut self, system: &System, schedule: &Schedule) {
        if schedule.stage == Stage::Intraday && self.has_drifted(system, schedule) {
            self.request_commitment(schedule.issued + SignedDuration::from_secs(1));
        }
        let (issued, replanning) = (schedule.issued, &mut self.replanning);
        match schedule.stage {
            Stage::DayAhead | Stage::Single if schedule.horizon.start <= issued => {
                replanning.recommitted_at = Some(issued);
                replanning.recommitment_from.take_if(|from| *from <= issued);
                // Live, the intraday stage of the same interval may have been solved beside it.
                replanning.intraday_from = replanning.intraday_from.max(Some(issued));
            }
            Stage::DayAhead | Stage::Single => {
                replanning.committed_day = Some(schedule.horizon.start).filter(|_| schedule.degraded.is_none());
            }
            Stage::Intraday => drop(replanning.intraday_from.take_if(|from| *from <= issued)),
            Stage::Dispatch => {
                let has_a_model = !schedule.rests_on_a_prior && schedule.degraded.is_none();
                let newest = self.plans.day_ahead().next();
                if has_a_model
                    && newest.is_some_and(|plan| plan.rests_on_a_prior && plan.model_version != schedule.model_version)
                {
                    self.request_commitment(issued + SignedDuration::from_secs(1));
                }
            }
        }
    }
}

fn fleet_mw(system: &System) -> f64 {
    system.units.iter().map(|unit| unit.max_mw.max(0.0)).sum()
}
