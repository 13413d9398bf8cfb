//! The NREL-118 test system's folder: network, fleet, and hourly load, wind, solar and hydro.

mod hydro;

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

use headroom_grid::{Bus, CostCurve, CostPoint, Line, Quantity, Site, StartCost, System, Technology, Unit};
use jiff::SignedDuration;
use jiff::tz::TimeZone;
use rayon::prelude::*;

use crate::assets::{at_bus, from_hours, listed, shares, susceptance_mw_per_rad};
use crate::dataset::Part;
use crate::error::quoted;
use crate::options::{DateOrder, TimeLabels};
use crate::table::{Record, Records, Table, simplified};
use crate::timeseries::{self, Conventions, DAY_AHEAD_LEAD, Reading};
use crate::{Fault, FileReport, ReadError, ReadOptions, Series, SeriesKind, source};
use hydro::Monthly;

/// The prices in NREL's own loader, in $/MMBtu, by the word in a unit's name. The files have none.
const FUEL_PRICES: [(&str, f64); 5] = [("ng", 5.4), ("coal", 1.8), ("oil", 21.0), ("biomass", 2.4), ("geo", 0.0)];
const FUEL_NOTE: &str = "The files give no fuel prices. Per MMBtu, gas costs $5.40, coal $1.80, oil $21 and biomass \
                         $2.40, as in NREL's loader; geothermal heat is free, and other fuels cost as much as gas.";

const FORECAST: SeriesKind = SeriesKind::Forecast { lead: DAY_AHEAD_LEAD };

pub(crate) fn is_folder(folder: &Path) -> bool {
    ["Buses.csv", "Lines.csv", "gen.csv"].iter().all(|name| source::locate(folder, name).is_some())
}

/// One file of one site's values.
struct Source {
    site: usize,
    path: PathBuf,
    kinds: Vec<SeriesKind>,
}

struct Reader<'a> {
    folder: &'a Path,
    options: &'a ReadOptions,
    system: System,
    /// Each bus's position, by its number.
    buses: HashMap<u64, usize>,
    sources: Vec<Source>,
    notes: Vec<String>,
}

pub(crate) fn read(folder: &Path, options: &ReadOptions) -> Result<Part, ReadError> {
    let options = &options.for_fixed_layout();
    let system = System { name: "NREL-118".into(), ..System::default() };
    let notes = vec![FUEL_NOTE.into()];
    let mut reader = Reader { folder, options, system, buses: HashMap::new(), sources: Vec::new(), notes };
    reader.add_network()?;
    let monthly = Monthly::read(folder, options)?;
    let mut faults = ReadError::default();
    faults.keep(reader.add_loads());
    faults.keep(reader.add_plant(&monthly));
    faults.check()?;
    let (mut series, readings) = reader.read_series()?;

    let zone = options.time_zone()?.unwrap_or(TimeZone::UTC);
    let months = hydro::months(&series, &zone);
    monthly.limit_units(&mut reader.system, &months);
    series.extend(monthly.levels(&reader.system, &months, FORECAST));
    reader.system.validate().map_err(|faults| ReadError::invalid(folder, faults))?;
    reader.notes.push("Hydro that is not dispatched has one profile for forecast and actual, so no error.".into());
    let report = FileReport { notes: reader.notes, ..FileReport::new(folder, "NREL-118 folder") };
    Ok(Part::of_system(reader.system, series, report, readings))
}

/// The number that ends a name such as `bus012` or `Wind 07`.
fn number_in(name: &str) -> Option<u64> {
    name.trim_start_matches(|c: char| !c.is_ascii_digit()).parse().ok()
}

impl Reader<'_> {
    fn locate(&self, name: &str) -> Result<PathBuf, Fault> {
        source::locate(self.folder, name).ok_or_else(|| Fault::in_file(self.folder, format!("it has no {name}")))
    }

    fn open(&self, name: &str, required: &[&str]) -> Result<Records, ReadError> {
        Records::open(&self.locate(name)?, required, self.options)
    }

    fn bus(&self, record: Record<'_>, heading: &str) -> Result<usize, Fault> {
        let name = record.name(heading)?;
        let found = number_in(name).and_then(|number| self.buses.get(&number).copied());
        found.ok_or_else(|| record.fault(heading, format!("there is no bus {}", quoted(name))))
    }

    fn add_network(&mut self) -> Result<(), ReadError> {
        let mut faults = ReadError::default();
        self.system.buses = self.open("Buses.csv", &["Number", "Area"])?.read_each(&mut faults, |record| {
            Ok(Bus { name: record.number("Number")?.to_string(), zone: record.text("Area").into(), fixed_load_mw: 0.0 })
        });
        faults.check()?;
        self.buses =
            self.system.buses.iter().enumerate().filter_map(|(at, bus)| Some((number_in(&bus.name)?, at))).collect();
        let lines =
            self.open("Lines.csv", &["Line Name", "Bus from", "Bus to", "Max Flow (MW)", "Reactance (p.u.)"])?;
        self.system.lines = lines.read_each(&mut faults, |record| {
            Ok(Line {
                name: record.name("Line Name")?.into(),
                from: self.bus(record, "Bus from")?,
                to: self.bus(record, "Bus to")?,
                susceptance_mw_per_rad: susceptance_mw_per_rad(100.0, record.number("Reactance (p.u.)")?, 0.0),
                limit_mw: record.amount("Max Flow (MW)")?,
                ..Line::default()
            })
        });
        faults.check()
    }

    /// Adds a site whose files are `Folder/DA/{stem}DA.csv` and `Folder/RT/{stem}RT.csv`.
    fn add_forecast_site(&mut self, site: Site, folder: &str, stem: &str) -> Result<(), Fault> {
        for (label, kind) in [("DA", FORECAST), ("RT", SeriesKind::Actual)] {
            let path = self.locate(&format!("{folder}/{label}/{stem}{label}.csv"))?;
            self.sources.push(Source { site: self.system.sites.len(), path, kinds: vec![kind] });
        }
        self.system.sites.push(site);
        Ok(())
    }

    fn add_loads(&mut self) -> Result<(), ReadError> {
        let factors = self.open("Load/partfact.csv", &["Bus Name", "Region", "Load Participation Factor"])?;
        let (mut regions, mut faults) = (BTreeMap::<_, Vec<_>>::new(), ReadError::default());
        factors.read_each(&mut faults, |record| {
            let weight = (self.bus(record, "Bus Name")?, record.number("Load Participation Factor")?);
            regions.entry(record.name("Region")?).or_default().push(weight);
            Ok(())
        });
        for (region, weights) in regions {
            let buses = shares(weights).unwrap_or_default();
            let site = Site { name: format!("Load {region}"), quantity: Quantity::Load, buses, ..Site::default() };
            faults.keep(self.add_forecast_site(site, "Load", &format!("Load{region}")));
        }
        faults.check()
    }

    fn add_plant(&mut self, monthly: &Monthly) -> Result<(), ReadError> {
        let plant = self.open("gen.csv", &["type", "Generator Name", "bus of connection", "Max Capacity (MW)"])?;
        let (mut faults, mut dented) = (ReadError::default(), Vec::new());
        plant.read_each(&mut faults, |record| {
            let (name, bus) = (record.name("Generator Name")?, self.bus(record, "bus of connection")?);
            let capacity_mw = Some(record.number("Max Capacity (MW)")?);
            let site = |quantity, curtailable| Site {
                name: name.into(),
                quantity,
                buses: at_bus(bus),
                capacity_mw,
                curtailable,
                bid_per_mwh: 0.0,
            };
            let number = number_in(name).unwrap_or_default();
            match &*simplified(record.text("type")) {
                "wind" => self.add_forecast_site(site(Quantity::Wind, true), "Wind", &format!("Wind{number}"))?,
                "solar" => self.add_forecast_site(site(Quantity::Solar, true), "Solar", &format!("Solar{number}"))?,
                "hydro" if monthly.has_budget(name) => {
                    // Always on from zero, so that only its energy limits it.
                    let unit = Unit { technology: Technology::Hydro, must_run: true, ..unit(record, bus)? };
                    self.system.units.push(unit);
                }
                "hydro" => {
                    if !monthly.has_level(name) {
                        let (path, kinds) =
                            (self.locate(&format!("Hydro/{name}.csv"))?, vec![FORECAST, SeriesKind::Actual]);
                        self.sources.push(Source { site: self.system.sites.len(), path, kinds });
                    }
                    self.system.sites.push(site(Quantity::Hydro, false));
                }
                "thermal" => {
                    let mut unit = unit(record, bus)?;
                    let (cost, is_dented) = running_cost(record, &unit)?;
                    dented.extend(is_dented.then_some(name));
                    unit.cost = cost;
                    self.system.units.push(unit);
                }
                _ => return Err(record.fault("type", "it must be Thermal, Hydro, Wind or Solar")),
            }
            Ok(())
        });
        if !dented.is_empty() {
            self.notes.push(format!("Heat rates that fall with output are made convex: {}.", listed(&dented)));
        }
        faults.check()
    }

    fn read_series(&self) -> Result<(Vec<Series>, Vec<Reading>), ReadError> {
        let (options, sites) = (self.options, &self.system.sites);
        let read = |source: &Source| {
            let known = Conventions {
                date_order: Some(DateOrder::Mdy),
                labels: (sites[source.site].quantity == Quantity::Wind).then_some(TimeLabels::Start),
                ..Conventions::of_system("NREL-118")
            };
            timeseries::read(&Table::open(&source.path, options)?, options, Some(known))
        };
        let results: Vec<_> = self.sources.par_iter().map(read).collect();
        let (mut series, mut readings, mut faults) = (Vec::new(), Vec::new(), ReadError::default());
        for (source, result) in self.sources.iter().zip(results) {
            let Some(mut reading) = faults.keep(result) else { continue };
            if reading.series.len() > 1 {
                faults.push(Fault::in_file(&source.path, "it must have one column of values"));
            }
            let values = reading.series.swap_remove(0);
            let site = &sites[source.site].name;
            series.extend(source.kinds.iter().map(|&kind| Series { site: site.clone(), kind, ..values.clone() }));
            readings.push(reading);
        }
        faults.check()?;
        Ok((series, readings))
    }
}

fn unit(record: Record<'_>, bus: usize) -> Result<Unit, Fault> {
    let hours = |heading| Ok::<_, Fault>(from_hours(record.amount(heading)?.unwrap_or(0.0)));
    let start = record.amount("Start Cost (dollar)")?.map(|cost| StartCost { after: SignedDuration::ZERO, cost });
    Ok(Unit {
        name: record.name("Generator Name")?.into(),
        bus,
        technology: match &*simplified(record.text("PrimeMoveType")) {
            "ct" => Technology::Turbine,
            "ic" => Technology::Engine,
            "cc" => Technology::CombinedCycle,
            // The other prime movers are biomass boilers.
            "st" | "ot" => Technology::Steam,
            _ => Technology::Other,
        },
        min_mw: record.amount("Min Stable Level (MW)")?.unwrap_or(0.0),
        max_mw: record.number("Max Capacity (MW)")?,
        start_costs: start.into_iter().collect(),
        min_up: hours("Min Up Time (h)")?,
        min_down: hours("Min Down Time (h)")?,
        ramp_up_mw_per_min: record.amount("Max Ramp Up (MW/min)")?,
        ramp_down_mw_per_min: record.amount("Max Ramp Down (MW/min)")?,
        ..Unit::default()
    })
}

/// A base heat input, then each band's incremental rate up to its load point. Also says whether a dent was removed.
fn running_cost(record: Record<'_>, unit: &Unit) -> Result<(CostCurve, bool), Fault> {
    let is_named = |fuel: &str| unit.name.split(' ').any(|word| word.eq_ignore_ascii_case(fuel));
    let (_, fuel_per_mmbtu) = FUEL_PRICES.into_iter().find(|(fuel, _)| is_named(fuel)).unwrap_or(FUEL_PRICES[0]);
    let other_per_mwh = record.optional("VO&M Charge (dollar/MWh)")?.unwrap_or(0.0);
    let mut last =
        CostPoint { output_mw: 0.0, cost_per_h: fuel_per_mmbtu * record.number("Heat Rate Base (MMBTU/hr)")? };
    let mut points = vec![last];
    for band in 1.. {
        let Some(output_mw) = record.amount(&format!("Load Point Band {band} (MW)"))? else { break };
        let heat_rate = record.number(&format!("Heat Rate Inc Band {band} (BTU/kWh)"))?;
        if output_mw > last.output_mw {
            let added = (heat_rate / 1000.0 * fuel_per_mmbtu + other_per_mwh) * (output_mw - last.output_mw);
            last = CostPoint { output_mw, cost_per_h: last.cost_per_h + added };
            points.push(last);
        }
    }
    let is_dented =
        points.windows(3).any(|p| p[1].output_mw > unit.min_mw && p[0].slope_to(p[1]) > p[1].slope_to(p[2]) + 1e-6);
    Ok((CostCurve::Piecewise(CostCurve::Piecewise(points).convex_corners(unit.min_mw, unit.max_mw)), is_dented))
}
