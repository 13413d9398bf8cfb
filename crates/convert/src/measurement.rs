//! What the plant did.

use std::collections::HashSet;

use headroom_dispatch::{Measurement, StorageReading, UnitReading};
use headroom_grid::System;
use headroom_proto::time::{timestamp, to_timestamp};
use headroom_proto::{FieldError, required, v1};

use crate::names::{Fault, Names, SystemNames};

/// No plant comes near this, in MW or in MWh.
const MAX_READING: f64 = 1e9;

/// The message for a measurement of `system`'s plant.
pub fn measurement_to_proto(measurement: &Measurement, system: &System) -> v1::Measurement {
    let unit = |reading: &UnitReading| v1::UnitReading {
        unit: system.units[reading.unit].name.clone(),
        on: Some(reading.on),
        output_mw: reading.output_mw,
        suspect: false,
    };
    let store = |reading: &StorageReading| v1::StorageReading {
        storage: system.storage[reading.storage].name.clone(),
        energy_mwh: reading.energy_mwh,
        suspect: false,
    };
    v1::Measurement {
        time: Some(to_timestamp(measurement.time)),
        units: measurement.units.iter().map(unit).collect(),
        storage: measurement.storage.iter().map(store).collect(),
    }
}

/// The measurement of a message, which may name each asset once.
pub fn measurement_from_proto(message: &v1::Measurement, names: &SystemNames) -> Result<Measurement, Fault> {
    let units = readings("units", &message.units, |reading, seen| {
        Ok(UnitReading {
            unit: find_once(&names.units, "unit", &reading.unit, seen)?,
            on: required("on", reading.on)?,
            output_mw: plausible("output_mw", reading.output_mw)?,
        })
    })?;
    let storage = readings("storage", &message.storage, |reading, seen| {
        Ok(StorageReading {
            storage: find_once(&names.storage, "storage", &reading.storage, seen)?,
            energy_mwh: plausible("energy_mwh", reading.energy_mwh)?,
        })
    })?;
    Ok(Measurement { time: timestamp("time", message.time)?, units, storage })
}

fn readings<A, B>(
    field: &str,
    entries: &[A],
    convert: impl Fn(&A, &mut HashSet<usize>) -> Result<B, Fault>,
) -> Result<Vec<B>, Fault> {
    let mut seen = HashSet::new();
    let place = |(entry, index)| convert(entry, &mut seen).map_err(|fault| fault.within(format!("{field}[{index}]")));
    entries.iter().zip(0_usize..).map(place).collect()
}

fn find_once(names: &Names, field: &str, name: &str, seen: &mut HashSet<usize>) -> Result<usize, Fault> {
    let position = names.find(field, name).map_err(Fault::UnknownAsset)?;
    if !seen.insert(position) {
        return Err(FieldError::new(field, format!("{name:?} is measured twice")).into());
    }
    Ok(position)
}

fn plausible(field: &str, value: f64) -> Result<f64, FieldError> {
    let implausible = || FieldError::new(field, format!("{value:e} is not a number within ±{MAX_READING:e}"));
    (value.abs() <= MAX_READING).then_some(value).ok_or_else(implausible)
}
