//! Conversions between the API's messages, which name assets, and the model's types, which number them.
//!
//! Each `_from_proto` function checks what it reads, and its error names the field and the cause. Each `_to_proto`
//! function expects a validated system. [`Overrides`] turns flags into changes of settings, and [`RemoteUncertainty`]
//! turns the questions of a solve into calls to the uncertainty service.

mod case;
mod event;
mod fields;
mod measurement;
mod names;
mod overrides;
mod reliability;
mod restriction;
mod schedule;
mod settings;
mod system;
#[cfg(test)]
mod tests;
mod uncertainty;
mod unit;
mod variation;

pub use case::{case_from_proto, case_to_proto};
pub use event::{
    alarm_events, alarm_kind_name, alarm_to_proto, asset_from_proto, asset_name, event_kind_name, event_to_proto,
    out_of_service_to_proto,
};
pub use fields::{count, invalid, known};
pub use measurement::{measurement_from_proto, measurement_to_proto};
pub use names::{Fault, SystemNames};
pub use overrides::{Overrides, setting_entries};
pub use restriction::{restriction_from_proto, restriction_to_proto};
pub use schedule::{
    schedule_first_period, schedule_from_proto, schedule_summary, schedule_to_proto, stage_from_proto, stage_to_proto,
    switch_reason_name,
};
pub use settings::{policy_from_proto, policy_to_proto, settings_from_proto, settings_to_proto};
pub use system::{quantity_from_proto, quantity_to_proto, system_from_proto, system_to_proto};
pub use uncertainty::RemoteUncertainty;
pub use variation::{input_from_proto, step_to_proto, steps_from_proto, variation_from_proto, variation_to_proto};
