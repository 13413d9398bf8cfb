//! Buses, lines and links from `bus.csv`, `branch.csv` and `dc_branch.csv`.

use std::collections::HashMap;

use headroom_grid::{Bus, Line, Link};

use crate::Fault;
use crate::assets::{bus_of, mean_times, susceptance_mw_per_rad};
use crate::table::Record;

const BASE_MVA: f64 = 100.0;
const HOURS_A_YEAR: f64 = 8760.0;

/// A bus, before any of its load is taken over by a series.
pub(super) fn bus(record: Record<'_>) -> Result<Bus, Fault> {
    Ok(Bus {
        name: record.name("Bus ID")?.into(),
        zone: record.name("Area").unwrap_or_default().into(),
        fixed_load_mw: record.optional("MW Load")?.unwrap_or(0.0),
    })
}

pub(super) fn line(record: Record<'_>, buses: &HashMap<String, usize>) -> Result<Line, Fault> {
    let rating = |heading| Ok::<_, Fault>(record.amount(heading)?.filter(|&mw| mw > 0.0));
    let tap = record.amount("Tr Ratio")?.unwrap_or(0.0);
    Ok(Line {
        name: record.name("ID").or_else(|_| record.name("UID"))?.into(),
        from: bus_of(record, "From Bus", buses)?,
        to: bus_of(record, "To Bus", buses)?,
        susceptance_mw_per_rad: susceptance_mw_per_rad(BASE_MVA, record.number("X")?, tap),
        limit_mw: rating("Cont Rating")?,
        emergency_limit_mw: rating("STE Rating")?.or(rating("LTE Rating")?),
        ..Line::default()
    })
}

pub(super) fn link(record: Record<'_>, buses: &HashMap<String, usize>) -> Result<Link, Fault> {
    let rating_mw = record.number("MW Load")?.abs();
    let known = |heading| Ok::<_, Fault>(record.amount(heading)?.filter(|&value| value > 0.0));
    // Despite its name, "Line FOR Perm" counts permanent outages a year.
    let (outages_a_year, mttr_h) = (known("Line FOR Perm")?, known("MTTR Line Hours")?);
    Ok(Link {
        name: record.name("UID")?.into(),
        from: bus_of(record, "From Bus", buses)?,
        to: bus_of(record, "To Bus", buses)?,
        min_mw: -rating_mw,
        max_mw: rating_mw,
        reliability: outages_a_year.map(|rate| mean_times(HOURS_A_YEAR / rate, mttr_h)),
        ..Link::default()
    })
}
