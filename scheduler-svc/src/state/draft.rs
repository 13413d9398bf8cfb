//! The changes that can be made to the state. Each is made on a copy, which counts only once it is stored.

use std::sync::Arc;

use headroom_convert as convert;
use headroom_dispatch::{Bulletin, Schedule, Stage};
use headroom_grid::{Asset, MAX_UNITS, Restriction, System};
use headroom_proto::time::to_timestamp;
use headroom_proto::v1::audit_entry::Change;
use headroom_proto::{FieldError, v1};
use jiff::Timestamp;
use tonic::Status;

use super::orders::{Clock, NumberedRestriction, Orders, changed_step};
use super::published::PublishedSchedule;
use super::run::{Run, State, no_system};
use crate::wall_clock;

const MAX_REASON_BYTES: usize = 1000;

/// Who makes a change, and why.
pub(crate) struct Attribution {
    caller: String,
    reason: String,
}

impl Attribution {
    pub(crate) fn new(caller: String, reason: &str) -> Result<Self, FieldError> {
        if reason.len() > MAX_REASON_BYTES {
            return Err(FieldError::new("reason", format!("it has {} bytes; the limit is 1,000", reason.len())));
        }
        Ok(Self { caller, reason: reason.to_owned() })
    }
}

/// A checked schedule that is ready to go out.
pub(crate) struct CheckedSchedule {
    pub(crate) schedule: Schedule,
    pub(crate) message: v1::Schedule,
    /// The system as it was declared to the solve, and the load that it came from.
    pub(crate) system: Arc<System>,
    pub(crate) load_number: u64,
    /// The sites of which the uncertainty service knows nothing. Absent if it gave no outlook.
    pub(crate) sites_without_data: Option<Vec<String>>,
}

/// A copy of the state, and what one change adds to the logs.
pub(crate) struct Draft {
    pub(crate) state: State,
    pub(crate) entry: Option<v1::AuditEntry>,
    pub(crate) published: Option<Arc<PublishedSchedule>>,
    pub(crate) is_changed: bool,
}

impl Draft {
    pub(crate) fn new(state: State) -> Self {
        Self { state, entry: None, published: None, is_changed: false }
    }

    pub(super) fn run_mut(&mut self) -> Result<&mut Run, Status> {
        self.is_changed = true;
        self.state.run.as_mut().ok_or_else(no_system)
    }

    pub(super) fn orders_mut(&mut self) -> Result<&mut Orders, Status> {
        Ok(Arc::make_mut(&mut self.run_mut()?.orders))
    }

    pub(super) fn audit(&mut self, Attribution { caller, reason }: Attribution, change: Change) {
        self.state.revision += 1;
        let (sequence, time) = (self.state.revision, Some(to_timestamp(wall_clock::now())));
        self.entry =
            Some(v1::AuditEntry { sequence, time, caller, reason, change: Some(change), ..v1::AuditEntry::default() });
        self.is_changed = true;
    }

    pub(crate) fn declare(
        &mut self,
        mut message: v1::Restriction,
        attribution: Attribution,
    ) -> Result<v1::Restriction, Status> {
        let run = self.state.run()?;
        let (loaded, now, begins_now) = (run.orders.loaded.clone(), run.time(), message.start.is_none());
        message.start = message.start.or(now.map(to_timestamp));
        let restriction =
            convert::restriction_from_proto(message, &loaded.names).map_err(|fault| fault.within("restriction"))?;
        check(&restriction, now).map_err(|error| error.within("restriction"))?;

        // A caller who repeats "from now on" after a lost answer means the restriction that is in force already.
        let is_the_same = |standing: &&NumberedRestriction| {
            let start = standing.restriction.start;
            let start = if begins_now { start.min(restriction.start) } else { restriction.start };
            standing.restriction == Restriction { start, ..restriction }
        };
        if let Some(standing) = run.orders.standing(now).filter(|standing| standing.is_declared).find(is_the_same) {
            return Ok(standing.to_proto(&loaded.system));
        }
        let restrictions = run.orders.standing(now).map(|standing| standing.restriction).collect();
        if let Some((field, cause)) =
            (System { restrictions, ..run.orders.system().clone() }).objection_to(&restriction)
        {
            return Err(FieldError::new(field, cause).within("restriction").into());
        }
        if run.orders.standing(now).count() >= MAX_UNITS {
            return Err(Status::resource_exhausted(format!(
                "{MAX_UNITS} restrictions stand already, which is the limit"
            )));
        }
        let orders = self.orders_mut()?;
        orders.restrictions.retain(|standing| !standing.has_ended(now));
        let declared = orders.add(restriction, true).to_proto(&loaded.system);
        self.audit(attribution, Change::RestrictionDeclared(declared.clone()));
        Ok(declared)
    }

    pub(crate) fn lift(&mut self, id: u64, attribution: Attribution) -> Result<v1::Restriction, Status> {
        let run = self.state.run()?;
        let standing = run.orders.standing(run.time()).find(|standing| standing.id == id);
        let standing = standing.ok_or_else(|| Status::not_found(format!("id: no restriction numbered {id} stands")))?;
        let lifted = standing.to_proto(&run.orders.loaded.system);
        self.orders_mut()?.restrictions.retain(|standing| standing.id != id);
        self.audit(attribution, Change::RestrictionLifted(lifted.clone()));
        Ok(lifted)
    }

    pub(crate) fn change_settings(&mut self, changes: v1::Settings, attribution: Attribution) -> Result<(), Status> {
        let orders = &self.state.run()?.orders;
        let settings = convert::settings_from_proto(changes.clone(), &orders.settings)?;
        orders.loaded.clock.admit(&settings)?;
        if let Some(stage) = changed_step(&settings, &orders.settings) {
            let cause = "a step changes only with a load of the system, since standing plans depend on it";
            return Err(FieldError::new(format!("settings.{stage}.step"), cause).into());
        }
        if settings != orders.settings {
            self.orders_mut()?.settings = settings;
            self.run_mut()?.request_commitment();
            self.audit(attribution, Change::SettingsChanged(changes));
        }
        Ok(())
    }

    /// A client that knows no such request reads its entry as a change of no settings.
    pub(crate) fn request_commitment(&mut self, attribution: Attribution) -> Result<(), Status> {
        self.run_mut()?.request_commitment();
        self.audit(attribution, Change::SettingsChanged(v1::Settings::default()));
        self.entry.iter_mut().for_each(|entry| entry.commitment_requested = true);
        Ok(())
    }

    pub(crate) fn measure(&mut self, message: &v1::Measurement) -> Result<(), Status> {
        let run = self.run_mut()?;
        let (loaded, system) = (&run.orders.loaded, run.orders.system());
        let mut measurement =
            convert::measurement_from_proto(message, &loaded.names).map_err(|fault| fault.within("measurement"))?;
        let lead = measurement.time.duration_since(wall_clock::now());
        if loaded.clock == Clock::Wall && lead > run.orders.settings.dispatch.step {
            let cause = format!("{} is more than a dispatch step ahead of the scheduler's clock", measurement.time);
            return Err(FieldError::new("measurement.time", cause).into());
        }
        run.measured = run.measured.max(Some(measurement.time));
        let (mut units, mut stores) = (message.units.iter(), message.storage.iter());
        let bad_units = measurement.units.extract_if(.., |_| units.next().is_some_and(|reading| reading.suspect));
        let bad_stores = measurement.storage.extract_if(.., |_| stores.next().is_some_and(|reading| reading.suspect));
        for asset in bad_units.map(|it| Asset::Unit(it.unit)).chain(bad_stores.map(|it| Asset::Storage(it.storage))) {
            run.ledger.record_marked_bad(asset, measurement.time);
        }
        match loaded.clock {
            Clock::Wall => run.ledger.record_telemetry(system, measurement),
            Clock::Replay => run.ledger.record_screened(system, measurement),
        }
        Ok(())
    }

    /// Gives a schedule its number, its events and the alarms. It gets none if its system has been replaced, or if it
    /// is out already, as after a write that seemed to fail.
    pub(crate) fn publish(&mut self, outcome: &CheckedSchedule) -> Result<Option<Arc<PublishedSchedule>>, Status> {
        let (stage, issued) = (outcome.schedule.stage, outcome.schedule.issued);
        if self.state.load_number() != Some(outcome.load_number) || !self.state.run()?.awaits(stage, issued) {
            return Ok(None);
        }
        self.state.last_sequence += 1;
        let (sequence, publish_time) = (self.state.last_sequence, Some(to_timestamp(wall_clock::now())));
        let mut message = v1::Schedule { sequence, publish_time, ..outcome.message.clone() };
        let (run, system) = (self.run_mut()?, &outcome.system);
        if stage == Stage::Dispatch {
            let Bulletin { events, out_of_service } =
                run.ledger.announce(system, &run.orders.settings, &outcome.schedule);
            message.events = events.iter().map(|event| convert::event_to_proto(event, system)).collect();
            message.out_of_service =
                out_of_service.iter().map(|out| convert::out_of_service_to_proto(out, system)).collect();
        }
        run.ledger.accept(system, &outcome.schedule);
        let alarms = run.ledger.review_alarms(&outcome.schedule, outcome.sites_without_data.as_deref());
        let zone = run.orders.settings.time_zone();
        message.events.extend(convert::alarm_events(&alarms, issued, &zone));
        message.alarms = alarms.standing.iter().map(|alarm| convert::alarm_to_proto(alarm, &zone)).collect();
        let published = Arc::new(PublishedSchedule::new(message, issued));
        run.latest.set(stage, Some(published.clone()));
        self.published = Some(published.clone());
        Ok(Some(published))
    }
}

fn check(restriction: &Restriction, now: Option<Timestamp>) -> Result<(), FieldError> {
    let passed = restriction.end.filter(|&end| now.is_some_and(|now| end <= now));
    let fault = restriction.fault().or(passed.map(|end| ("end", format!("{end} has passed"))));
    fault.map_or(Ok(()), |(field, cause)| Err(FieldError::new(field, cause)))
}
