//! Reads a case, or a dataset with the system that it belongs to.

use std::path::{Path, PathBuf};

use headroom_grid::{Case, Horizon, System};

use crate::assets::raised_limits;
use crate::dataset::Part;
use crate::network_case::NetworkCase;
use crate::paths::{read_network, read_paths};
use crate::pglib_uc::{HOUR, UNDATED_START};
use crate::system_file::{Changes, Foundation};
use crate::{Dataset, Fault, ReadError, ReadOptions, foreign, issues, matpower, pglib_uc, psse, source, system_file};

/// Reads a case for one solve: a MATPOWER case as one hour with every unit on, or a PGLib-UC commitment.
pub fn read_case(path: &Path) -> Result<Case, ReadError> {
    Ok(read_case_with_notes(path, false)?.0)
}

/// The same, with a sentence on each thing that the reading changed or left out. A system file whose loads are all
/// fixed is a case of one hour too.
pub fn read_case_with_notes(path: &Path, ignore_angle_limits: bool) -> Result<(Case, Vec<String>), ReadError> {
    let options = &ReadOptions { ignore_angle_limits, ..ReadOptions::default() };
    foreign::check_folder(path)?;
    let (case, notes) = if system_file::is_toml(path) {
        let Dataset { system, notes, .. } = system_file::read(path, &[], options)?;
        let cause = "its sites follow series, so it has no one hour to solve; headroom replay runs it";
        (one_hour(system.filter(|system| system.sites.is_empty()).ok_or_else(|| Fault::in_file(path, cause))?), notes)
    } else {
        read_published_case(path, options)?
    };
    case.validate().map_err(|faults| ReadError::invalid(path, faults))?;
    Ok((case, notes))
}

fn one_hour(system: System) -> Case {
    Case { system, horizon: Horizon { start: UNDATED_START, step: HOUR, periods: 1 }, profiles: Vec::new() }
}

fn read_published_case(path: &Path, options: &ReadOptions) -> Result<(Case, Vec<String>), ReadError> {
    let text = source::read_case_text(path)?;
    if pglib_uc::is_case(&text) {
        let case = pglib_uc::read(path, &text)?;
        let notes = raised_limits(&case.system.units).into_iter().collect();
        return Ok((case, notes));
    }
    let unknown = || Fault::in_file(path, "it is neither a MATPOWER case (.m) nor a PGLib-UC case (.json)");
    let NetworkCase { mut system, has_costs, mut notes, .. } =
        read_network(path, &text, options).ok_or_else(unknown)??;
    if !has_costs {
        let lack = if psse::is_case(&text) { "a PSS/E RAW case has no costs" } else { "it does not set mpc.gencost" };
        let cause =
            format!("{lack}, so there is no cost to minimise; solve a system file that extends it and gives some");
        return Err(Fault::in_file(path, cause).into());
    }
    if system.units.iter().any(|unit| !unit.start_costs.is_empty() || unit.shutdown_cost > 0.0) {
        notes.push("Every unit is on throughout, so start and stop costs are left out.".into());
    }
    for unit in &mut system.units {
        (unit.start_costs, unit.shutdown_cost) = (Vec::new(), 0.0);
    }
    Ok((one_hour(system), notes))
}

/// Reads files and folders of series, and the system that they or `system_file` describe.
///
/// The path `-` is standard input. `system_file` may also be a case or a system's folder, and a TOML
/// file among `paths` is taken as the system file.
pub fn read_dataset(
    paths: &[PathBuf],
    system_file: Option<&Path>,
    options: &ReadOptions,
) -> Result<Dataset, ReadError> {
    read_changed_dataset(paths, system_file, &[], options)
}

/// The same, with a study's changes applied to the system, in order.
pub fn read_changed_dataset(
    paths: &[PathBuf],
    system_file: Option<&Path>,
    changes: &[Changes],
    options: &ReadOptions,
) -> Result<Dataset, ReadError> {
    let mut dataset = read_any(paths, system_file, changes, options)?;
    issues::check_leads(&dataset.series, &options.forecast_lead)?;
    let doubts = dataset.doubts(&[]).into_iter().map(|(_, cause)| format!("In doubt: {cause}."));
    dataset.notes.extend(doubts);
    Ok(dataset)
}

fn read_any(
    paths: &[PathBuf],
    system_file: Option<&Path>,
    changes: &[Changes],
    options: &ReadOptions,
) -> Result<Dataset, ReadError> {
    let zone = options.time_zone()?;
    let (listed, data): (Vec<_>, Vec<_>) = paths.iter().cloned().partition(|path| system_file::is_toml(path));
    let mut systems = system_file.into_iter().chain(listed.iter().map(PathBuf::as_path));
    let changed = |foundation| system_file::read_changed(foundation, changes, &data, options);
    let Some(system) = systems.next() else {
        return if changes.is_empty() {
            read_paths(&data, options)?.into_dataset(zone)
        } else {
            changed(Foundation::Data)
        };
    };
    if let Some(second) = systems.next() {
        let cause = format!("it is a second system, after {}; let one extend the other", system.display());
        return Err(Fault::in_file(second, cause).into());
    }
    let is_case = |text: String| pglib_uc::is_case(&text) || matpower::is_case(&text) || psse::is_case(&text);
    if !system.is_dir() && (system_file::is_toml(system) || !is_case(source::read_case_text(system)?)) {
        return changed(Foundation::File(system));
    }
    if !changes.is_empty() {
        return changed(Foundation::Case(system));
    }
    let mut whole = read_paths(&[system.into()], &options.for_fixed_layout())?;
    if whole.systems.is_empty() {
        return Err(Fault::in_file(system, "it is not an RTS-GMLC or NREL-118 folder").into());
    }
    whole.append(Part { systems: Vec::new(), ..read_paths(&data, options)? });
    whole.into_dataset(zone)
}
