//! `timeseries_pointers.csv`: which file holds each asset's series.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use jiff::SignedDuration;
use rayon::prelude::*;

use crate::error::quoted;
use crate::table::{Record, Records, Table, simplified};
use crate::timeseries::{self, Conventions, Reading};
use crate::{Fault, ReadError, ReadOptions, Series, source};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Simulation {
    DayAhead,
    RealTime,
}

/// What a pointer gives the series of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Parameter {
    Available,
    Minimum,
    Inflow,
    AreaLoad,
    ZoneLoad,
    BusLoad,
    Requirement,
}

pub(super) struct Pointer<'a> {
    pub(super) simulation: Simulation,
    pub(super) parameter: Parameter,
    pub(super) object: &'a str,
    pub(super) record: Record<'a>,
}

pub(super) struct Pointers<'a> {
    pub(super) all: Vec<Pointer<'a>>,
    positions: HashMap<(Simulation, Parameter, &'a str), usize>,
}

impl<'a> Pointers<'a> {
    pub(super) fn read(records: &'a Records, notes: &mut Vec<String>, faults: &mut ReadError) -> Self {
        let pointers = records.read_each(faults, |record| {
            let simulation = match &*simplified(record.text("Simulation")) {
                "dayahead" => Simulation::DayAhead,
                "realtime" => Simulation::RealTime,
                _ => return Err(record.fault("Simulation", "it must be DAY_AHEAD or REAL_TIME")),
            };
            let (category, name) = (record.text("Category"), record.text("Parameter"));
            let parameter = match (&*simplified(category), &*simplified(name)) {
                ("generator", "pmaxmw") => Parameter::Available,
                ("generator", "pminmw") => Parameter::Minimum,
                ("generator", "naturalinflow") => Parameter::Inflow,
                ("area" | "region", "mwload") => Parameter::AreaLoad,
                ("zone", "mwload") => Parameter::ZoneLoad,
                ("bus", "mwload") => Parameter::BusLoad,
                ("reserve", "requirement") => Parameter::Requirement,
                _ => {
                    let note = format!("Series of {} for a {} are left out.", quoted(name), quoted(category));
                    notes.extend((!notes.contains(&note)).then_some(note));
                    return Ok(None);
                }
            };
            Ok(Some(Pointer { simulation, parameter, object: record.name("Object")?, record }))
        });
        let all: Vec<_> = pointers.into_iter().flatten().collect();
        let positions = all.iter().enumerate().map(|(at, p)| ((p.simulation, p.parameter, p.object), at)).collect();
        Self { all, positions }
    }

    /// An object's day-ahead and real-time pointers.
    pub(super) fn find(&self, parameter: Parameter, object: &str) -> [Option<usize>; 2] {
        let find = |simulation| self.positions.get(&(simulation, parameter, object)).copied();
        [Simulation::DayAhead, Simulation::RealTime].map(find)
    }

    pub(super) fn has(&self, parameter: Parameter, object: &str) -> bool {
        self.find(parameter, object) != [None, None]
    }
}

/// The files that some pointers name, each read once.
pub(super) struct Files {
    pub(super) readings: Vec<Reading>,
    /// Each wanted pointer's position in `readings`.
    sources: HashMap<usize, usize>,
    /// For each reading, the position of each column by its heading.
    columns: Vec<HashMap<String, usize>>,
}

impl Files {
    pub(super) fn read(
        folder: &Path,
        pointers: &Pointers<'_>,
        wanted: impl Iterator<Item = usize>,
        options: &ReadOptions,
    ) -> Result<Self, ReadError> {
        let steps = resolutions(folder, options)?;
        let (mut files, mut sources) = (Vec::<(PathBuf, Simulation)>::new(), HashMap::new());
        let (mut by_name, mut faults) = (HashMap::new(), ReadError::default());
        for position in wanted {
            let Pointer { record, simulation, .. } = &pointers.all[position];
            let name = record.text("Data File");
            let source = *by_name.entry(name).or_insert_with(|| {
                let absent = || record.fault("Data File", format!("there is no file {}", quoted(name)));
                let path = faults.keep(source::locate(folder, name).filter(|path| path.is_file()).ok_or_else(absent));
                files.extend(path.map(|path| (path, *simulation)));
                files.len().saturating_sub(1)
            });
            sources.insert(position, source);
        }
        faults.check()?;
        let read = |(path, simulation): &(PathBuf, Simulation)| {
            let step = steps[usize::from(*simulation == Simulation::RealTime)];
            let known = Conventions { step, ..Conventions::of_system("RTS-GMLC") };
            timeseries::read(&Table::open(path, options)?, options, Some(known))
        };
        let results: Vec<_> = files.par_iter().with_max_len(1).map(read).collect();
        let readings: Vec<_> = results.into_iter().filter_map(|result| faults.keep(result)).collect();
        faults.check()?;
        let index =
            |reading: &Reading| reading.series.iter().map(|series| series.site.to_lowercase()).zip(0..).collect();
        Ok(Self { columns: readings.iter().map(index).collect(), readings, sources })
    }

    /// The series that a pointer names: the column headed by its object or `owner`, or a file's unnamed series.
    pub(super) fn take(&mut self, pointers: &Pointers<'_>, position: usize, owner: &str) -> Result<Series, Fault> {
        let (pointer, source) = (&pointers.all[position], self.sources[&position]);
        let (reading, columns) = (&mut self.readings[source], &self.columns[source]);
        let found = [pointer.object, owner, "value"].iter().find_map(|name| columns.get(&name.to_lowercase()));
        let absent = || format!("{} has no values for {}", reading.report.path.display(), quoted(pointer.object));
        let series = &mut reading.series[*found.ok_or_else(|| pointer.record.fault("Object", absent()))?];
        // A column is moved, not copied, unless it may serve several objects or both simulations.
        let files = pointers.find(pointer.parameter, pointer.object).map(|at| self.sources.get(&at?));
        let is_shared = columns.contains_key("value") || files[0] == files[1];
        let values_mw = if is_shared { series.values_mw.clone() } else { std::mem::take(&mut series.values_mw) };
        Ok(Series::new(owner, series.quantity, series.kind, series.start, series.step, values_mw))
    }
}

/// The day-ahead and real-time steps that `simulation_objects.csv` gives.
fn resolutions(folder: &Path, options: &ReadOptions) -> Result<[Option<SignedDuration>; 2], ReadError> {
    let Some(path) = source::locate(folder, "simulation_objects.csv") else { return Ok([None; 2]) };
    let records = Records::open(&path, &["Simulation_Parameters", "DAY_AHEAD", "REAL_TIME"], options)?;
    let row = records.iter().find(|record| simplified(record.text("Simulation_Parameters")) == "periodresolution");
    let Some(row) = row else { return Ok([None; 2]) };
    let step = |heading| match row.optional(heading)? {
        Some(seconds) if !(1.0..=86_400.0).contains(&seconds) => {
            Err(row.fault(heading, format!("a period of {seconds} seconds is not between a second and a day")))
        }
        seconds => Ok(seconds.map(|seconds| SignedDuration::from_secs(seconds as i64))),
    };
    Ok([step("DAY_AHEAD")?, step("REAL_TIME")?])
}
