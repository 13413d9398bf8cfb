//! PSS/E power flow cases in RAW form, versions 33 to 35, as a DC network at 1 per unit voltage.

mod dc_lines;
mod records;
mod transformers;

use std::collections::HashMap;
use std::path::Path;

use headroom_grid::{Bus, Line, System, Unit};
use records::{Record, Sections};

use crate::assets::susceptance_mw_per_rad;
use crate::network_case::{self, Changes, NetworkCase};
use crate::{Fault, ReadError, source};

const VERSIONS: std::ops::RangeInclusive<f64> = 33.0..=35.0;
const ISOLATED_BUS: f64 = 4.0;
/// The format's default for a generator's limits.
const UNBOUNDED_MW: f64 = 9999.0;

/// The lines that hold data, numbered from 1. Those that begin with `@!` only name the fields.
fn data_lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..).zip(text.lines()).filter(|(_, line)| !line.trim_start().starts_with("@!"))
}

/// A case opens with 0 or 1, its base and its version, and a lone 0 ends each of its sections.
pub(crate) fn is_case(text: &str) -> bool {
    let Some((_, first)) = data_lines(text).next() else { return false };
    let head = Record::parse(Path::new(""), 1, first);
    let is_end = |line: &str| line.split('/').next().is_some_and(|data| data.trim() == "0");
    ["0", "1"].contains(&head.text(0))
        && (2..=6).contains(&head.len())
        && (1..head.len()).all(|at| head.optional(at, "").is_ok())
        && text.lines().any(is_end)
}

pub(crate) fn read(path: &Path, text: &str) -> Result<NetworkCase, ReadError> {
    let mut lines = data_lines(text);
    let (line, first) = lines.next().unwrap_or_default();
    let head = Record::parse(path, line, first);
    let (base_mva, version) = (head.number_or(1, "SBASE", 100.0)?, head.optional(2, "REV")?);
    let Some(version) = version.filter(|version| VERSIONS.contains(version)) else {
        let stated = version.map_or("no stated version".into(), |version| format!("version {version}"));
        return Err(head.fault("REV", format!("it is a PSS/E RAW case of {stated}; save it as 33, 34 or 35")).into());
    };
    if head.text(0) != "0" {
        return Err(head.fault("IC", "it only holds changes to another case; save the whole case").into());
    }
    if base_mva <= 0.0 {
        return Err(head.fault("SBASE", "it must be above zero").into());
    }
    let mut reader = Reader {
        sections: Sections::new(path, lines.skip(2)),
        version: version as u8,
        base_mva,
        system: System { name: source::stem(path), ..System::default() },
        buses: HashMap::new(),
        repeats: HashMap::new(),
        changes: Changes::default(),
        faults: ReadError::default(),
    };
    let outcome = reader.read_sections();
    reader.faults.keep(outcome);
    reader.faults.check()?;
    Ok(NetworkCase { system: reader.system, format: "PSS/E RAW case", has_costs: false, notes: reader.changes.notes() })
}

#[derive(Clone, Copy)]
struct Node {
    number: u32,
    /// Its position in the system; none for an isolated bus.
    position: Option<usize>,
    base_kv: f64,
}

/// What lines, switches and transformers' windings have in common.
struct Branch {
    name: String,
    ends: [Option<usize>; 2],
    is_in_service: bool,
    /// On the system's base.
    reactance_pu: f64,
    tap: f64,
    shift_deg: f64,
    /// The first three ratings, with 0 for none.
    ratings_mw: [f64; 3],
}

struct Reader<'a> {
    sections: Sections<'a>,
    version: u8,
    base_mva: f64,
    system: System,
    buses: HashMap<u32, Node>,
    /// How often each branch's name has been asked for.
    repeats: HashMap<String, usize>,
    changes: Changes,
    faults: ReadError,
}

impl<'a> Reader<'a> {
    fn read_sections(&mut self) -> Result<(), Fault> {
        if self.version >= 34 && self.sections.has_preamble() {
            self.sections.skip()?;
        }
        self.each(Self::bus)?;
        self.each(Self::load)?;
        self.each(Self::shunt)?;
        self.each(Self::generator)?;
        self.each(Self::line)?;
        // Some programs write version 34 without this section.
        if self.version >= 34 && !self.sections.announces("TRANSFORMER") {
            self.each(Self::switch)?;
        }
        self.each(Self::transformer)?;
        let _areas = self.sections.skip()?;
        for read in [Self::two_terminal_line, Self::converter_line] {
            if !self.sections.is_spent() {
                self.each(read)?;
            }
        }
        // Of the sections up to FACTS devices, these are the ones that move active power.
        for unread in [None, Some("multi-terminal DC lines"), None, None, None, None, Some("FACTS devices")] {
            let is_filled = self.sections.skip()?;
            self.changes.add_if(is_filled && unread.is_some(), "These are not read", unread.unwrap_or_default());
        }
        Ok(())
    }

    /// Reads each item of a section, keeping the faults of those that fail.
    fn each(&mut self, read: fn(&mut Self, &Record<'a>) -> Result<(), Fault>) -> Result<(), Fault> {
        while let Some(record) = self.sections.next_item()? {
            let outcome = read(self, &record);
            self.faults.keep(outcome);
        }
        Ok(())
    }

    /// The bus in field `at`. A minus sign only marks the metered end.
    fn node(&self, record: &Record<'_>, at: usize, name: &str) -> Result<Node, Fault> {
        let number = record.number(at, name)?.abs();
        let found = self.buses.get(&(number as u32)).filter(|node| f64::from(node.number) == number);
        found.copied().ok_or_else(|| record.fault(name, format!("there is no bus {number}")))
    }

    fn bus(&mut self, record: &Record<'a>) -> Result<(), Fault> {
        let number: u32 = record.text(0).parse().map_err(|_| record.fault("I", "it is not a bus number"))?;
        let (name, is_isolated) = (number.to_string(), record.number_or(3, "IDE", 1.0)? == ISOLATED_BUS);
        let (base_kv, zone) = (record.number_or(2, "BASKV", 0.0)?, record.number_or(4, "AREA", 1.0)?.to_string());
        let position = (!is_isolated).then_some(self.system.buses.len());
        if self.buses.contains_key(&number) {
            return Err(record.fault("I", format!("bus {number} is listed twice")));
        }
        self.buses.insert(number, Node { number, position, base_kv });
        self.changes.add_if(is_isolated, network_case::ISOLATED_BUSES, &name);
        self.system.buses.extend(position.map(|_| Bus { name, zone, ..Bus::default() }));
        Ok(())
    }

    /// Loads of constant power, current and admittance, less their distributed generation.
    fn load(&mut self, record: &Record<'a>) -> Result<(), Fault> {
        let mut load_mw = record.number_or(5, "PL", 0.0)?;
        load_mw += record.number_or(7, "IP", 0.0)? + record.number_or(9, "YP", 0.0)?;
        if self.version >= 34 && record.number_or(16, "DGENM", 0.0)? != 0.0 {
            load_mw -= record.number_or(14, "DGENP", 0.0)?;
        }
        self.add_load(record, load_mw)
    }

    fn shunt(&mut self, record: &Record<'a>) -> Result<(), Fault> {
        self.add_load(record, record.number_or(3, "GL", 0.0)?)
    }

    fn add_load(&mut self, record: &Record<'_>, load_mw: f64) -> Result<(), Fault> {
        let (node, is_in_service) = (self.node(record, 0, "I")?, record.number_or(2, "STATUS", 1.0)? != 0.0);
        let idle = "Loads that are out of service are left out";
        self.changes.add_if(!is_in_service && load_mw != 0.0, idle, &device_name(node, record));
        if let Some(bus) = node.position.filter(|_| is_in_service) {
            self.system.buses[bus].fixed_load_mw += load_mw;
        }
        Ok(())
    }

    fn generator(&mut self, record: &Record<'a>) -> Result<(), Fault> {
        // Version 35 puts the regulated node after the regulated bus.
        let status = if self.version >= 35 { 15 } else { 14 };
        let node = self.node(record, 0, "I")?;
        let (name, is_in_service) = (device_name(node, record), record.number_or(status, "STAT", 1.0)? != 0.0);
        let Some(bus) = node.position.filter(|_| is_in_service) else {
            self.changes.add(network_case::IDLE_UNITS, &name);
            return Ok(());
        };
        let max_mw = record.number_or(status + 2, "PT", UNBOUNDED_MW)?;
        let min_mw = record.number_or(status + 3, "PB", -UNBOUNDED_MW)?;
        if min_mw > max_mw {
            return Err(record.fault("PB", format!("{min_mw} is above PT ({max_mw}) for unit {name}")));
        }
        // Such a unit would otherwise soak up any surplus, and earn its cost for doing so.
        let is_unbounded = min_mw <= -UNBOUNDED_MW && max_mw >= 0.0;
        self.changes.add_if(is_unbounded, "Generators with no lower limit get one of zero", &name);
        let min_mw = if is_unbounded { 0.0 } else { min_mw };
        self.system.units.push(Unit { name, bus, min_mw, max_mw, must_run: true, ..Unit::default() });
        Ok(())
    }

    fn line(&mut self, record: &Record<'a>) -> Result<(), Fault> {
        // Since version 34 a line has a name and twelve ratings.
        let (first_rating, status) = if self.version >= 34 { (7, 23) } else { (6, 13) };
        self.plain_branch(record, 4, first_rating, status)
    }

    fn switch(&mut self, record: &Record<'a>) -> Result<(), Fault> {
        self.plain_branch(record, 3, 4, 16)
    }

    fn plain_branch(
        &mut self,
        record: &Record<'_>,
        reactance: usize,
        rating: usize,
        status: usize,
    ) -> Result<(), Fault> {
        let ends = [self.node(record, 0, "I")?, self.node(record, 1, "J")?];
        let branch = Branch {
            name: self.circuit_name(&ends, record.text(2)),
            ends: ends.map(|node| node.position),
            is_in_service: record.number_or(status, "STAT", 1.0)? != 0.0,
            reactance_pu: record.number(reactance, "X")?,
            tap: 1.0,
            shift_deg: 0.0,
            ratings_mw: ratings_mw(record, rating)?,
        };
        self.add_branch(branch);
        Ok(())
    }

    /// `4-5` for circuit 1, and `4-5#2` for circuit 2.
    fn circuit_name(&mut self, ends: &[Node], circuit: &str) -> String {
        let ends = ends.iter().map(|node| node.number.to_string()).collect::<Vec<_>>().join("-");
        let name = if ["", "1"].contains(&circuit) { ends } else { format!("{ends}#{circuit}") };
        match self.repeats.entry(name.clone()).and_modify(|count| *count += 1).or_insert(1) {
            1 => name,
            count => format!("{name} ({count})"),
        }
    }

    fn add_branch(&mut self, branch: Branch) {
        let Branch { name, ends: [Some(from), Some(to)], reactance_pu, tap, shift_deg, .. } = branch else { return };
        if !branch.is_in_service || from == to {
            return self.changes.add(network_case::IDLE_BRANCHES, &name);
        }
        self.changes.add_if(reactance_pu == 0.0, network_case::ZERO_REACTANCES, &name);
        let [limit_mw, second_mw, third_mw] = branch.ratings_mw.map(|mw| (mw != 0.0).then_some(mw));
        self.system.lines.push(Line {
            name,
            from,
            to,
            susceptance_mw_per_rad: susceptance_mw_per_rad(self.base_mva, reactance_pu, tap),
            limit_mw,
            emergency_limit_mw: third_mw.or(second_mw).filter(|&mw| limit_mw.is_some_and(|first| mw > first)),
            min_shift_rad: shift_deg.to_radians(),
            max_shift_rad: shift_deg.to_radians(),
        });
    }
}

/// `101_2` for the load or generator with identifier 2 at bus 101.
fn device_name(node: Node, record: &Record<'_>) -> String {
    format!("{}_{}", node.number, if record.text(1).is_empty() { "1" } else { record.text(1) })
}

fn ratings_mw(record: &Record<'_>, first: usize) -> Result<[f64; 3], Fault> {
    let rating = |offset: usize, name| record.number_or(first + offset, name, 0.0);
    Ok([rating(0, "RATE1")?, rating(1, "RATE2")?, rating(2, "RATE3")?])
}
