//! Inputs that change with time.

use headroom_grid::{Input, Key, Step, Steps, System};
use headroom_proto::time::{optional_timestamp, timestamp, to_timestamp};
use headroom_proto::{FieldError, required, v1};

use crate::fields::each;
use crate::names::{Fault, SystemNames};

/// The message for the steps of one of `system`'s inputs.
pub fn variation_to_proto(input: Input, steps: &[Step], system: &System) -> v1::Variation {
    let (section, key) = (input.key.section(), input.key.name());
    let name = system.name_in(section, input.asset).unwrap_or_default();
    v1::Variation {
        input: Some(v1::Input { section: section.into(), name: name.into(), key: key.into() }),
        steps: steps.iter().map(step_to_proto).collect(),
        declared: false,
    }
}

/// The message for one step.
pub fn step_to_proto(step: &Step) -> v1::Step {
    v1::Step { start: Some(to_timestamp(step.from)), value: step.value, known_from: step.known_from.map(to_timestamp) }
}

/// The input that a message names, and its steps.
pub fn variation_from_proto(message: v1::Variation, names: &SystemNames) -> Result<(Input, Steps), Fault> {
    Ok((input_from_proto(message.input, names)?, steps_from_proto(message.steps)?.into_iter().collect()))
}

/// The input that a field `input` names.
pub fn input_from_proto(message: Option<v1::Input>, names: &SystemNames) -> Result<Input, Fault> {
    let v1::Input { section, name, key } = required("input", message)?;
    let key = Key::named(&section, &key).map_err(|cause| FieldError::new("input", cause))?;
    Ok(key.of(names.in_section(key.section()).find("input.name", &name).map_err(Fault::UnknownAsset)?))
}

/// The steps in a field `steps`, which must come in order of time.
pub fn steps_from_proto(steps: Vec<v1::Step>) -> Result<Vec<Step>, FieldError> {
    let mut last = None;
    each("steps", steps, |v1::Step { start, value, known_from }| {
        let from = timestamp("start", start)?;
        if last.replace(from) >= Some(from) {
            return Err(FieldError::new("start", format!("{from} is not after the step before")));
        }
        Ok(Step { from, value, known_from: optional_timestamp("known_from", known_from)? })
    })
}
