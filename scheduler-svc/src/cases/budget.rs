//! Refuses at once a case that cannot fit in the memory allowed.
//!
//! The figures are at the low end of what real cases take, so that one which might fit gets its try.

use headroom_proto::v1;
use tonic::Status;

/// For each unit or store, in each period. The PGLib-UC cases take from 14,000 to 18,000.
const PLANT_BYTES: f64 = 8000.0;
/// For each bus, line or other asset, in each period.
const ASSET_BYTES: f64 = 100.0;
/// For each pair of lines, under N-1 security.
const OUTAGE_FACTOR_BYTES: f64 = 4.0;

pub(super) fn admit(case: &v1::Case, n_minus_1: bool, memory_bytes: u64) -> Result<(), Status> {
    let (Some(system), Some(horizon)) = (&case.system, &case.horizon) else { return Ok(()) };
    let (plant, lines, periods) = (system.units.len() + system.storage.len(), system.lines.len(), horizon.periods);
    let others = system.sites.len() + system.links.len() + system.flexible_loads.len() + system.interfaces.len();
    let each_period = PLANT_BYTES * plant as f64 + ASSET_BYTES * (system.buses.len() + lines + others) as f64;
    let contingencies = if n_minus_1 { OUTAGE_FACTOR_BYTES * (lines as f64).powi(2) } else { 0.0 };
    let needed_bytes = each_period * f64::from(periods) + contingencies;
    if needed_bytes <= memory_bytes as f64 {
        return Ok(());
    }
    Err(Status::resource_exhausted(format!(
        "case: {plant} units and stores and {lines} lines over {periods} periods need at least {:.0} MiB; {}",
        (needed_bytes / f64::from(1 << 20)).ceil(),
        advice(memory_bytes)
    )))
}

pub(super) fn advice(memory_bytes: u64) -> String {
    format!(
        "the scheduler's --case-memory-mib is {}, so shorten the horizon, or run `headroom solve` without --scheduler",
        memory_bytes >> 20
    )
}
