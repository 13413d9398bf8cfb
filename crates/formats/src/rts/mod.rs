//! Folders in the layout of NREL's RTS-GMLC, which Prescient's users keep for other systems too.

mod network;
mod plant;
mod pointers;
mod reserves;

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use headroom_grid::{Horizon, Quantity, Site, System};
use jiff::SignedDuration;
use pointers::{Files, Parameter, Pointers};
use reserves::Categories;

use crate::assets::{at_bus, bus_of, listed, requirement_profile, shares};
use crate::dataset::Part;
use crate::error::quoted;
use crate::table::{Record, Records, simplified};
use crate::timeseries::{DAY_AHEAD_LEAD, quantity_word};
use crate::{Fault, FileReport, ReadError, ReadOptions, Series, SeriesKind, source};

/// The folder of tables: this one, or the one that NREL's repository keeps under it.
pub(crate) fn find_tables(folder: &Path) -> Option<PathBuf> {
    let candidates =
        ["", "SourceData", "RTS_Data/SourceData"].into_iter().filter_map(|sub| source::locate(folder, sub));
    candidates
        .into_iter()
        .find(|tables| ["bus.csv", "timeseries_pointers.csv"].iter().any(|name| source::locate(tables, name).is_some()))
}

/// Where one site's values come from.
#[derive(Default)]
struct Feed {
    /// The day-ahead pointer and the real-time one.
    pointers: [Option<usize>; 2],
    /// The most that the plant can make of its inflow.
    ceiling_mw: Option<f64>,
    /// A pointer to the least that it must make.
    floor: Option<usize>,
}

struct Reader<'a> {
    pointers: Pointers<'a>,
    system: System,
    /// One for each site.
    feeds: Vec<Feed>,
    notes: Vec<String>,
    faults: ReadError,
}

pub(crate) fn read(folder: &Path, tables: &Path, options: &ReadOptions) -> Result<Part, ReadError> {
    let options = &options.for_fixed_layout();
    let mut faults = ReadError::default();
    let mut open = |name: &str, required: &[&str], is_needed: bool| match source::locate(tables, name) {
        Some(path) => faults.keep(Records::open(&path, required, options)),
        None if is_needed => faults.keep(Err(Fault::in_file(tables, format!("an RTS-GMLC folder needs {name}")))),
        None => None,
    };
    let buses = open("bus.csv", &["Bus ID", "MW Load"], true);
    let plant = open("gen.csv", &["GEN UID", "Bus ID", "PMax MW"], true);
    let pointers =
        open("timeseries_pointers.csv", &["Simulation", "Category", "Object", "Parameter", "Data File"], true);
    let lines = open("branch.csv", &["From Bus", "To Bus", "X"], false);
    let links = open("dc_branch.csv", &["UID", "From Bus", "To Bus", "MW Load"], false);
    // Egret's users keep a table of the same name with other columns.
    let batteries = source::locate(tables, "storage.csv");
    let batteries = batteries.and_then(|path| Records::open(&path, &plant::BATTERY_HEADINGS, options).ok());
    let reservoirs = batteries.is_none().then(|| open("storage.csv", &["GEN UID", "Max Volume GWh"], false)).flatten();
    let products = open("reserves.csv", &["Reserve Product"], false);
    let (Some(buses), Some(plant), Some(pointers), true) = (buses, plant, pointers, faults.is_empty()) else {
        return Err(faults);
    };

    let mut notes = Vec::new();
    let pointers = Pointers::read(&pointers, &mut notes, &mut faults);
    let name = source::stem(&folder.canonicalize().unwrap_or_else(|_| folder.into()));
    let mut system = System { name, buses: buses.read_each(&mut faults, network::bus), ..System::default() };
    faults.check()?;
    let positions: HashMap<_, _> = system.buses.iter().map(|bus| bus.name.clone()).zip(0..).collect();
    system.lines = lines.map_or(Vec::new(), |all| all.read_each(&mut faults, |one| network::line(one, &positions)));
    system.links = links.map_or(Vec::new(), |all| all.read_each(&mut faults, |one| network::link(one, &positions)));
    if system.lines.is_empty() && system.links.is_empty() && system.buses.len() > 1 && faults.is_empty() {
        faults.push(Fault::in_file(tables, "it has several buses, but no line in a branch.csv to join them"));
    }
    let mut reader = Reader { pointers, system, feeds: Vec::new(), notes, faults };
    reader.add_loads(&buses);
    let mut categories = reader.add_plant(&plant, reservoirs.as_ref(), &positions);
    reservoirs.iter().for_each(|reservoirs| reader.add_lone_stores(reservoirs, &plant, &positions));
    if let Some(batteries) = batteries {
        reader.system.storage.extend(batteries.read_each(&mut reader.faults, |one| plant::battery(one, &positions)));
    }
    categories.storage.resize(reader.system.storage.len(), "Storage");
    reader.add_reserves(products.as_ref(), &categories);
    if let Some(path) = source::locate(tables, "initial_status.csv") {
        reader.faults.keep(plant::set_initial_states(&path, &mut reader.system.units, options));
    }
    reader.faults.check()?;
    reader.system.validate().map_err(|faults| ReadError::invalid(tables, faults))?;
    reader.read_series(tables, options)
}

impl Reader<'_> {
    /// One site for each area, zone or bus with a series. Load that no series covers stays fixed.
    fn add_loads(&mut self, buses: &Records) {
        let (mut seen, mut groups) = (HashSet::new(), HashMap::<_, Vec<usize>>::new());
        for (bus, record) in buses.iter().enumerate() {
            for heading in ["Area", "Zone", "Bus ID"] {
                groups.entry((heading, record.name(heading).unwrap_or_default())).or_default().push(bus);
            }
        }
        for pointer in self.pointers.all.iter().filter(|pointer| seen.insert((pointer.parameter, pointer.object))) {
            let (heading, prefix) = match pointer.parameter {
                Parameter::AreaLoad => ("Area", "load"),
                Parameter::ZoneLoad => ("Zone", "load_zone"),
                Parameter::BusLoad => ("Bus ID", "load_bus"),
                _ => continue,
            };
            let members = groups.get(&(heading, pointer.object)).map_or(&[][..], Vec::as_slice);
            let only_bus = members.first().filter(|_| members.len() == 1).map(|&bus| at_bus(bus));
            let take_load = |&bus: &usize| (bus, std::mem::take(&mut self.system.buses[bus].fixed_load_mw));
            let Some(buses) = shares(members.iter().map(take_load)).or(only_bus) else {
                let cause =
                    format!("no bus of {heading} {} has load in bus.csv to share it by", quoted(pointer.object));
                self.faults.push(pointer.record.fault("Object", cause));
                continue;
            };
            let name = format!("{prefix}_{}", pointer.object);
            self.system.sites.push(Site { name, quantity: Quantity::Load, buses, ..Site::default() });
            self.feeds
                .push(Feed { pointers: self.pointers.find(pointer.parameter, pointer.object), ..Feed::default() });
        }
        for (bus, record) in self.system.buses.iter_mut().zip(buses.iter()) {
            bus.fixed_load_mw += self.faults.keep(record.optional("MW Shunt G")).flatten().unwrap_or(0.0);
        }
    }

    /// Adds units, stores and sites, and gives their categories.
    fn add_plant<'r>(
        &mut self,
        plant: &'r Records,
        reservoirs: Option<&Records>,
        buses: &HashMap<String, usize>,
    ) -> Categories<'r> {
        let upper =
            reservoirs.iter().flat_map(|all| all.iter()).filter(|one| simplified(one.text("position")) != "tail");
        let reservoirs: HashMap<_, _> = upper.map(|record| (record.text("GEN UID"), record)).collect();
        let mut categories = Categories { units: Vec::new(), storage: Vec::new() };
        let (mut idle, mut faults) = (Vec::new(), ReadError::default());
        plant.read_each(&mut faults, |record| {
            let (name, bus) = (record.name("GEN UID")?, bus_of(record, "Bus ID", buses)?);
            let (kind, reservoir) = (simplified(record.text("Unit Type")), reservoirs.get(name).copied());
            if is_store(record) {
                let absent = || record.fault("GEN UID", format!("storage.csv gives no volume for {}", quoted(name)));
                self.system.storage.push(plant::store(record, bus, reservoir.ok_or_else(absent)?)?);
                categories.storage.push(record.text("Category"));
            } else if kind == "synccond" {
                idle.push(name);
            } else if !self.add_site(record, bus, reservoir)? {
                self.system.units.push(plant::unit(record, bus, &mut self.system.fuels)?);
                categories.units.push(record.text("Category"));
            }
            Ok(())
        });
        if plant.iter().next().is_none() {
            faults.push(Fault::new("gen.csv lists no generator"));
        }
        self.faults.keep(faults.check());
        if !idle.is_empty() {
            self.notes.push(format!("Synchronous condensers make no energy and are left out: {}.", listed(&idle)));
        }
        let names: HashSet<_> = plant.iter().filter_map(|record| record.name("GEN UID").ok()).collect();
        let unknown =
            self.pointers.all.iter().filter(|p| p.parameter == Parameter::Available && !names.contains(p.object));
        let mut unknown: Vec<_> = unknown.map(|pointer| pointer.object).collect();
        unknown.sort_unstable();
        unknown.dedup();
        if !unknown.is_empty() {
            self.notes
                .push(format!("Series of generators that gen.csv does not list are left out: {}.", listed(&unknown)));
        }
        categories
    }

    /// Without a `position` column, a row of `storage.csv` may name a generator only to say which bus it is at.
    fn add_lone_stores(&mut self, reservoirs: &Records, plant: &Records, buses: &HashMap<String, usize>) {
        if reservoirs.headings().any(|heading| simplified(heading) == "position") {
            return;
        }
        let hosts: HashMap<_, _> = plant.iter().map(|record| (record.text("GEN UID"), record)).collect();
        let stores = reservoirs.read_each(&mut self.faults, |reservoir| {
            let (name, store) = (reservoir.text("GEN UID"), reservoir.text("Storage"));
            let absent = || reservoir.fault("GEN UID", format!("gen.csv has no generator {}", quoted(name)));
            let host = *hosts.get(name).ok_or_else(absent)?;
            if is_store(host) || [name, store].iter().any(|object| self.pointers.has(Parameter::Inflow, object)) {
                return Ok(None);
            }
            plant::lone_store(reservoir, bus_of(host, "Bus ID", buses)?).map(Some)
        });
        self.system.storage.extend(stores.into_iter().flatten());
    }

    /// Adds a generator that follows a series, and says whether this one does.
    fn add_site(&mut self, record: Record<'_>, bus: usize, reservoir: Option<Record<'_>>) -> Result<bool, Fault> {
        let (name, capacity_mw) = (record.name("GEN UID")?, record.optional("PMax MW")?);
        let kind = simplified(record.text("Unit Type"));
        let quantity = match &*kind {
            "wind" => Quantity::Wind,
            "pv" | "rtpv" | "csp" | "solar" => Quantity::Solar,
            "hydro" | "ror" => Quantity::Hydro,
            _ => Quantity::Other,
        };
        let collector = reservoir.map(|reservoir| reservoir.text("Storage")).into_iter().chain([name]);
        let collector = collector.into_iter().find(|object| self.pointers.has(Parameter::Inflow, object));
        let feed = match collector {
            _ if self.pointers.has(Parameter::Available, name) => {
                Feed { pointers: self.pointers.find(Parameter::Available, name), ..Feed::default() }
            }
            Some(object) if quantity != Quantity::Other => {
                self.notes
                    .push(format!("{name} is a curtailable profile: its inflow, up to its rating, with no store."));
                Feed { pointers: self.pointers.find(Parameter::Inflow, object), ceiling_mw: capacity_mw, floor: None }
            }
            _ if matches!(quantity, Quantity::Wind | Quantity::Solar) => {
                self.notes.push(format!("{name} has no series in timeseries_pointers.csv and is left out."));
                return Ok(true);
            }
            _ => return Ok(false),
        };
        if quantity == Quantity::Other && record.optional("HR_avg_0")?.is_some_and(|rate| rate > 0.0) {
            self.notes
                .push(format!("{name} burns fuel, so it is a unit with fixed limits and its series is left out."));
            return Ok(false);
        }
        let floor = self.pointers.find(Parameter::Minimum, name).into_iter().flatten().next();
        let curtailable = floor.is_none();
        let site =
            Site { name: name.into(), quantity, buses: at_bus(bus), capacity_mw, curtailable, ..Site::default() };
        self.system.sites.push(site);
        // One file for both limits fixes the output, and need not be read twice.
        let file = |at: usize| self.pointers.all[at].record.text("Data File");
        let floor = floor.filter(|&floor| feed.pointers.iter().flatten().all(|&at| file(at) != file(floor)));
        self.feeds.push(Feed { floor, ..feed });
        Ok(true)
    }

    fn add_reserves(&mut self, records: Option<&Records>, categories: &Categories<'_>) {
        let read = |record| reserves::product(record, &self.system, categories);
        let products = records.map_or(Vec::new(), |records| records.read_each(&mut self.faults, read));
        self.system.reserves = products.into_iter().flatten().collect();
        let pointed = self.pointers.all.iter().filter(|pointer| pointer.parameter == Parameter::Requirement);
        let tabled = records.iter().flat_map(|all| all.iter()).map(|record| record.text("Reserve Product"));
        let mut replaced = Vec::new();
        for name in tabled.chain(pointed.map(|pointer| pointer.object)) {
            if !self.system.reserves.iter().any(|product| product.name == name) && !replaced.contains(&name) {
                match reserves::named(name, &self.system) {
                    Some(product) => self.system.reserves.push(product),
                    None => replaced.push(name),
                }
            }
        }
        if !replaced.is_empty() {
            self.notes.push(format!("The policy's margins replace these reserves: {}.", listed(&replaced)));
        }
    }

    fn read_series(mut self, tables: &Path, options: &ReadOptions) -> Result<Part, ReadError> {
        let requirement = |name: &str| self.pointers.find(Parameter::Requirement, name).into_iter().flatten().next();
        let profiles: Vec<_> = self.system.reserves.iter().map(|product| requirement(&product.name)).collect();
        let wanted = self.feeds.iter().flat_map(|feed| feed.pointers.into_iter().chain([feed.floor]));
        let wanted = wanted.chain(profiles.iter().copied()).flatten();
        let mut files = Files::read(tables, &self.pointers, wanted, options)?;
        let (mut series, mut unmeasured, mut unrated) = (Vec::new(), Vec::new(), Vec::new());
        for (site, feed) in self.system.sites.iter_mut().zip(&self.feeds) {
            let mut take = |pointer: Option<usize>| self.faults.keep(files.take(&self.pointers, pointer?, &site.name));
            let [forecast, mut actual] = feed.pointers.map(&mut take);
            site.curtailable |= take(feed.floor).is_some_and(|floor| floor.peak_mw() <= 0.0);
            if actual.is_none() {
                unmeasured.push(site.name.clone());
                actual.clone_from(&forecast);
            }
            if site.capacity_mw.is_none() && site.quantity != Quantity::Load {
                let peak_mw = forecast.iter().chain(&actual).map(Series::peak_mw).fold(0.0, f64::max);
                site.capacity_mw = (peak_mw > 0.0).then_some(peak_mw);
                unrated.push(site.name.clone());
            }
            for (one, kind) in [(forecast, SeriesKind::Forecast { lead: DAY_AHEAD_LEAD }), (actual, SeriesKind::Actual)]
            {
                let Some(mut one) = one else { continue };
                if let Some(ceiling_mw) = feed.ceiling_mw {
                    one.values_mw.iter_mut().filter(|value| **value > ceiling_mw).for_each(|value| *value = ceiling_mw);
                }
                series.push(Series { kind, quantity: site.quantity, ..one });
            }
        }
        if !unrated.is_empty() {
            self.notes.push(format!("With no \"PMax MW\", the peak of its series rates {}.", listed(&unrated)));
        }
        if !unmeasured.is_empty() {
            let names = listed(&unmeasured);
            self.notes.push(format!("With no real-time series, the day-ahead one stands in as the actual of {names}."));
        }
        for (product, pointer) in self.system.reserves.iter_mut().zip(profiles) {
            let taken = pointer.and_then(|at| self.faults.keep(files.take(&self.pointers, at, &product.name)));
            taken.into_iter().for_each(|series| requirement_profile(product, series, &mut self.notes));
        }
        self.faults.check()?;
        self.notes
            .extend([Quantity::Wind, Quantity::Solar, Quantity::Hydro].iter().filter_map(|&q| stand_in(&series, q)));
        let report = FileReport { notes: self.notes, ..FileReport::new(tables, "RTS-GMLC folder") };
        Ok(Part::of_system(self.system, series, report, files.readings))
    }
}

fn is_store(generator: Record<'_>) -> bool {
    ["Unit Type", "Fuel"].iter().any(|heading| simplified(generator.text(heading)) == "storage")
}

/// Warns of actuals that were made from the forecasts: for a fortnight their energy is the same each day.
fn stand_in(series: &[Series], quantity: Quantity) -> Option<String> {
    let follows_forecast = |pair: &&[Series]| {
        let [forecast, actual] = pair else { return false };
        let days = Horizon { start: forecast.start, step: SignedDuration::from_hours(24), periods: 14 };
        let mean_mw = |one: &Series, day: usize| one.mean_mw(days.time(day), days.time(day + 1));
        let both = (0..days.periods).filter_map(|day| mean_mw(forecast, day).zip(mean_mw(actual, day)));
        let (error, total) = both.fold((0.0, 0.0), |(error, total), (f, a)| (error + (a - f).abs(), total + a));
        error < 0.005 * total
    };
    let sites = || series.chunk_by(|a, b| a.site == b.site).filter(|pair| pair[0].quantity == quantity);
    let (count, word) = (sites().filter(follows_forecast).count(), quantity_word(quantity));
    let all = sites().count();
    (count > 0)
        .then(|| format!("At {count} of {all} {word} sites the actuals only follow the forecast, with no error."))
}
