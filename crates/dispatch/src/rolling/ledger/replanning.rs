//! What makes the standing commitments out of date.

use headroom_grid::{Asset, Restriction, System};
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::Ledger;
use crate::event::rating_mw;
use crate::{Schedule, Stage};

/// A change to plant that is smaller than this share of all units' capacity is left to the intraday stage.
const MATERIAL_SHARE: f64 = 0.015;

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
        let fleet_mw: f64 = system.units.iter().map(|unit| unit.max_mw.max(0.0)).sum();
        if rating_mw(system, asset).is_none_or(|rating_mw| rating_mw >= MATERIAL_SHARE * fleet_mw) {
            self.request_commitment(time);
        }
        self.replanning.intraday_from = self.replanning.intraday_from.max(Some(time));
    }

    /// Notes which requests a schedule that has gone out meets, and whether it shows that the plans rest on a prior
    /// which a model has since replaced.
    pub(super) fn note_replanning(&mut self, schedule: &Schedule) {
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
