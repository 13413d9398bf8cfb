//! Prices, ratings and requirements that operators set while the loop runs.

use headroom_convert::{self as convert, Fault};
use headroom_grid::{Horizon, Input, MAX_STEPS, Step, System, Variations};
use headroom_proto::time::{optional_timestamp, to_timestamp};
use headroom_proto::v1::audit_entry::Change;
use headroom_proto::{FieldError, v1};
use jiff::{SignedDuration, Timestamp};
use tonic::Status;

use super::draft::{Attribution, Draft};
use super::orders::LoadedSystem;

/// An input that moves by less than this share in every hour of the next two days is left to the regular commitments,
/// so that a feed of ratings does not have all units committed again in every interval.
const MATERIAL_SHARE: f64 = 0.05;
const HOURS_COMPARED: usize = 48;
/// Steps that ended longer ago than this are forgotten. The audit trail keeps them.
const KEPT_FOR: SignedDuration = SignedDuration::from_hours(48);

/// A checked change, none of whose steps lies in the past.
struct InputChange {
    input: Input,
    steps: Vec<Step>,
    end: Option<Timestamp>,
}

impl InputChange {
    fn from_proto(mut message: v1::InputChange, loaded: &LoadedSystem, now: Option<Timestamp>) -> Result<Self, Fault> {
        let input = convert::input_from_proto(message.input, &loaded.names)?;
        let first = message.steps.first_mut().ok_or_else(|| FieldError::new("steps", "give at least one"))?;
        first.start = first.start.or(now.map(to_timestamp));
        let (mut steps, end) = (convert::steps_from_proto(message.steps)?, optional_timestamp("end", message.end)?);
        if let Some(cause) = loaded.system.fault_in_steps(input, &steps) {
            return Err(FieldError::new("steps", format!("{} {cause}", input.key.name())).into());
        }
        let last_start = steps[steps.len() - 1].from;
        if let Some(end) = end.filter(|&end| end <= last_start || Some(end) <= now) {
            let cause = if end <= last_start { "is not after the last step" } else { "has passed" };
            return Err(FieldError::new("end", format!("{end} {cause}")).into());
        }
        if let Some(now) = now {
            steps.drain(..steps.partition_point(|step| step.from <= now).saturating_sub(1));
            steps[0].from = steps[0].from.max(now);
        }
        Ok(Self { input, steps, end })
    }

    fn to_proto(&self, system: &System) -> v1::InputChange {
        let v1::Variation { input, steps, .. } = convert::variation_to_proto(self.input, &self.steps, system);
        v1::InputChange { input, steps, end: self.end.map(to_timestamp) }
    }
}

impl Draft {
    /// Gives the changes as they were taken.
    pub(crate) fn set_inputs(
        &mut self,
        messages: Vec<v1::InputChange>,
        attribution: Attribution,
    ) -> Result<Vec<v1::InputChange>, Status> {
        let run = self.state.run()?;
        let (before, now) = (run.orders.clone(), run.time());
        if messages.is_empty() {
            return Err(FieldError::new("changes", "give at least one").into());
        }
        let (mut inputs, mut taken) = (before.inputs().clone(), Vec::new());
        for (position, message) in messages.into_iter().enumerate() {
            let change = InputChange::from_proto(message, &before.loaded, now)
                .map_err(|fault| fault.within(format_args!("changes[{position}]")))?;
            let standing = inputs.of(change.input).cloned().unwrap_or_default();
            inputs.set(change.input, standing.replaced_by(&change.steps, change.end));
            taken.push(change.to_proto(&before.loaded.system));
        }
        if inputs == *before.inputs() {
            return Ok(taken);
        }
        let inputs = now.map_or(inputs.clone(), |now| since(&inputs, now - KEPT_FOR));
        if inputs.iter().map(|(_, steps)| steps.len()).sum::<usize>() > MAX_STEPS {
            return Err(Status::resource_exhausted(format!("more than the limit of {MAX_STEPS} steps would stand")));
        }
        let orders = self.orders_mut()?;
        orders.set_inputs(inputs);
        if now.is_some_and(|now| differ_materially(before.system(), orders.system(), now)) {
            self.run_mut()?.request_commitment();
        }
        // A client that knows no such call reads its entry as a change of no settings.
        self.audit(attribution, Change::SettingsChanged(v1::Settings::default()));
        self.entry.iter_mut().for_each(|entry| entry.inputs_set.clone_from(&taken));
        Ok(taken)
    }
}

/// The steps that hold at `time` or later.
fn since(inputs: &Variations, time: Timestamp) -> Variations {
    inputs.iter().map(|(input, steps)| (input, steps.since(time))).collect()
}

fn differ_materially(before: &System, after: &System, now: Timestamp) -> bool {
    let hours = Horizon { start: now, step: SignedDuration::from_hours(1), periods: HOURS_COMPARED };
    let mut inputs = before.variations.iter().chain(after.variations.iter()).map(|(input, _)| input);
    inputs.any(|input| {
        (0..hours.periods).any(|t| {
            let value =
                |system: &System| system.varied(input, hours.time(t), hours.time(t + 1)).or(system.stated(input));
            match (value(before), value(after)) {
                (Some(old), Some(new)) => (new - old).abs() > MATERIAL_SHARE * old.abs(),
                (old, new) => old != new,
            }
        })
    })
}
