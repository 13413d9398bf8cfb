//! Reads a case, or a dataset with the system that it belongs to.

use std::path::{Path, PathBuf};

use headroom_grid::{Case, Horizon};

use crate::dataset::Part;
use crate::paths::read_paths;
use crate::pglib_uc::{HOUR, UNDATED_START};
use crate::{Dataset, Fault, ReadError, ReadOptions, matpower, pglib_uc, source, system_file};

/// Reads a case for one solve: a MATPOWER case as one hour with every unit on, or a PGLib-UC commitment.
pub fn read_case(path: &Path) -> Result<Case, ReadError> {
    let text = source::read_case_text(path)?;
    let case = if pglib_uc::is_case(&text) {
        pglib_uc::read(path, &text)?
    } else if matpower::is_case(&text) {
        let matpower::Matpower { mut system, has_costs, .. } = matpower::read(path, &text)?;
        if !has_costs {
            return Err(Fault::in_file(path, "it does not set mpc.gencost, so there is no cost to minimise").into());
        }
        for unit in &mut system.units {
            (unit.start_costs, unit.shutdown_cost) = (Vec::new(), 0.0);
        }
        Case { system, horizon: Horizon { start: UNDATED_START, step: HOUR, periods: 1 }, profiles: Vec::new() }
    } else {
        return Err(Fault::in_file(path, "it is neither a MATPOWER case (.m) nor a PGLib-UC case (.json)").into());
    };
    case.validate().map_err(|faults| ReadError::invalid(path, faults))?;
    Ok(case)
}

/// Reads files and folders of series, and the system that they or `system_file` describe.
///
/// The path `-` is standard input. `system_file` may also be a MATPOWER case or a system's folder, and a TOML
/// file among `paths` is taken as the system file.
pub fn read_dataset(
    paths: &[PathBuf],
    system_file: Option<&Path>,
    options: &ReadOptions,
) -> Result<Dataset, ReadError> {
    let zone = options.time_zone()?;
    let (listed, data): (Vec<_>, Vec<_>) = paths.iter().cloned().partition(|path| system_file::is_toml(path));
    let mut systems = system_file.into_iter().chain(listed.iter().map(PathBuf::as_path));
    let Some(system) = systems.next() else { return read_paths(&data, options)?.into_dataset(zone) };
    if let Some(second) = systems.next() {
        let cause = format!("it is a second system, after {}; let one extend the other", system.display());
        return Err(Fault::in_file(second, cause).into());
    }
    let is_case = |text: String| pglib_uc::is_case(&text) || matpower::is_case(&text);
    if !system.is_dir() && (system_file::is_toml(system) || !is_case(source::read_case_text(system)?)) {
        return system_file::read(system, &data, options);
    }
    let mut whole = read_paths(&[system.into()], &options.for_fixed_layout())?;
    if whole.systems.is_empty() {
        return Err(Fault::in_file(system, "it is not an RTS-GMLC or NREL-118 folder").into());
    }
    whole.append(Part { systems: Vec::new(), ..read_paths(&data, options)? });
    whole.into_dataset(zone)
}
