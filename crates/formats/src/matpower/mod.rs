//! MATPOWER cases, in the conventions of MATPOWER's own DC optimal power flow.

mod parser;

use std::collections::{HashMap, HashSet};
use std::path::Path;

use headroom_grid::{Bus, CostCurve, CostPoint, Line, Link, StartCost, System, Unit};
use jiff::SignedDuration;
use parser::{Fields, Row};

use crate::assets::susceptance_mw_per_rad;
use crate::{Fault, ReadError, source};

const ISOLATED_BUS: f64 = 4.0;
/// What an infinite limit on a unit or link becomes.
const UNBOUNDED_MW: f64 = 1e6;

pub(crate) fn is_case(text: &str) -> bool {
    let assigns_buses = |line: &str| {
        let target = line.split_once('=').map_or("", |(target, _)| target.trim());
        !target.starts_with('%') && target.rsplit(['.', ' ']).next() == Some("bus")
    };
    let mut lines = text.lines().take(2000);
    lines.any(|line| (line.trim_start().starts_with("function ") && line.contains('=')) || assigns_buses(line))
        && text.contains(['[', '('])
        && !text.lines().any(|line| line.starts_with("[["))
}

/// A case's system, which is not validated yet.
pub(crate) struct Matpower {
    pub(crate) system: System,
    pub(crate) has_costs: bool,
    pub(crate) notes: Vec<String>,
}

pub(crate) fn read(path: &Path, text: &str) -> Result<Matpower, ReadError> {
    let fields = parser::parse(path, text)?;
    let mut reader = Reader { path, fields: &fields, buses: HashMap::new(), faults: ReadError::default() };
    for name in ["baseMVA", "bus", "gen", "branch"].into_iter().filter(|name| !fields.matrices.contains_key(name)) {
        reader.faults.push(Fault::in_file(path, format!("it does not set mpc.{name}")));
    }
    reader.faults.check()?;
    let base_mva = reader.rows("baseMVA", 1).first().map_or(0.0, |row| row.values[0]);
    if !(base_mva > 0.0 && base_mva.is_finite()) {
        reader.faults.push(Fault::in_file(path, "mpc.baseMVA must be a number above zero"));
    }
    let buses = reader.buses();
    reader.faults.check()?;
    let (lines, links, units) = (reader.lines(base_mva), reader.links(), reader.units());
    reader.faults.check()?;
    let has_losses = |row: &Row| row.values.iter().skip(15).take(2).any(|&loss| loss != 0.0);
    let is_lossy = fields.matrices.get("dcline").is_some_and(|rows| rows.iter().any(has_losses));
    let has_costs = fields.matrices.get("gencost").is_some_and(|rows| !rows.is_empty());
    let notes = [(is_lossy, "The losses of DC lines are left out."), (!has_costs, "It gives no costs.")];
    Ok(Matpower {
        system: System { name: source::stem(path), buses, lines, links, units, ..System::default() },
        has_costs,
        notes: notes.into_iter().filter(|(holds, _)| *holds).map(|(_, note)| note.into()).collect(),
    })
}

struct Reader<'a> {
    path: &'a Path,
    fields: &'a Fields,
    /// Each bus number's position in the system; none for an isolated bus.
    buses: HashMap<u64, Option<usize>>,
    faults: ReadError,
}

impl<'a> Reader<'a> {
    fn refuse(&mut self, matrix: &str, row: &Row, cause: impl Into<String>) {
        self.faults.push(Fault::in_file(self.path, cause).at_line(row.line).at_column(matrix));
    }

    /// A matrix's rows, or none if some row lacks `width` numbers or differs in length from the first.
    fn rows(&mut self, matrix: &str, width: usize) -> &'a [Row] {
        let rows = self.fields.matrices.get(matrix).map_or(&[][..], Vec::as_slice);
        let mut is_sound = true;
        for row in rows {
            let (length, first) = (row.values.len(), rows[0].values.len());
            let cause = match row.values.iter().take(width).position(|value| value.is_nan()) {
                _ if length < width => format!("the row has {length} numbers and needs at least {width}"),
                _ if length != first && matrix != "gencost" => {
                    format!("the row has {length} numbers, the first {first}")
                }
                Some(column) => format!("column {} is NaN", column + 1),
                None => continue,
            };
            self.refuse(matrix, row, cause);
            is_sound = false;
        }
        if is_sound { rows } else { &[] }
    }

    fn bus(&mut self, matrix: &str, row: &Row, column: usize) -> Option<usize> {
        let found = self.buses.get(&row.values[column].to_bits()).copied();
        if found.is_none() {
            self.refuse(matrix, row, format!("there is no bus {}", row.values[column]));
        }
        found.flatten()
    }

    fn buses(&mut self) -> Vec<Bus> {
        let mut buses = Vec::new();
        for row in self.rows("bus", 7) {
            let [number, kind, demand_mw, _, shunt_mw, _, area, ..] = row.values[..] else { continue };
            let position = (kind != ISOLATED_BUS).then_some(buses.len());
            if self.buses.insert(number.to_bits(), position).is_some() {
                self.refuse("bus", row, format!("bus {number} is listed twice"));
            }
            let bus = Bus { name: number.to_string(), zone: area.to_string(), fixed_load_mw: demand_mw + shunt_mw };
            buses.extend(position.map(|_| bus));
        }
        buses
    }

    fn lines(&mut self, base_mva: f64) -> Vec<Line> {
        let (mut lines, mut circuits) = (Vec::new(), HashMap::new());
        for row in self.rows("branch", 11) {
            let [_, _, _, reactance, _, rate_a, rate_b, rate_c, tap, shift_deg, status, ..] = row.values[..] else {
                continue;
            };
            let name = circuit_name(row, &mut circuits);
            let (Some(from), Some(to)) = (self.bus("branch", row, 0), self.bus("branch", row, 1)) else { continue };
            if status == 0.0 || from == to || reactance.is_infinite() {
                continue;
            }
            let rating = |mw: f64| (mw != 0.0 && mw < 1e10).then_some(mw);
            let limit_mw = rating(rate_a);
            lines.push(Line {
                name,
                from,
                to,
                susceptance_mw_per_rad: susceptance_mw_per_rad(base_mva, reactance, tap),
                limit_mw,
                emergency_limit_mw: rating(rate_c).or(rating(rate_b)).filter(|&mw| limit_mw.is_some_and(|a| mw > a)),
                min_shift_rad: shift_deg.to_radians(),
                max_shift_rad: shift_deg.to_radians(),
            });
        }
        lines
    }

    fn links(&mut self) -> Vec<Link> {
        let (mut links, mut circuits) = (Vec::new(), HashMap::new());
        for row in self.rows("dcline", 11) {
            let name = circuit_name(row, &mut circuits);
            if let (Some(from), Some(to)) = (self.bus("dcline", row, 0), self.bus("dcline", row, 1))
                && row.values[2] != 0.0
            {
                links.push(Link {
                    name,
                    from,
                    to,
                    min_mw: bounded(row.values[9]),
                    max_mw: bounded(row.values[10]),
                    reliability: None,
                });
            }
        }
        links
    }

    fn units(&mut self) -> Vec<Unit> {
        let (rows, costs, names) = (self.rows("gen", 10), self.rows("gencost", 4), &self.fields.unit_names);
        // A second block of rows prices reactive power.
        if !rows.is_empty() && ![0, rows.len(), 2 * rows.len()].contains(&costs.len()) {
            self.refuse("gencost", &costs[0], format!("it has {} rows for {} generators", costs.len(), rows.len()));
        }
        let is_named = names.len() == rows.len() && names.iter().collect::<HashSet<_>>().len() == rows.len();
        let mut units = Vec::new();
        for (index, row) in rows.iter().enumerate() {
            let [.., status, max_mw, min_mw] = row.values[..10] else { continue };
            let Some(bus) = self.bus("gen", row, 0).filter(|_| status > 0.0) else { continue };
            let name = if is_named { names[index].clone() } else { format!("gen{}", index + 1) };
            if min_mw > max_mw {
                self.refuse("gen", row, format!("Pmin ({min_mw}) is above Pmax ({max_mw}) for unit {name}"));
            }
            let (min_mw, max_mw) = (bounded(min_mw), bounded(max_mw));
            let mut unit = Unit { name, bus, min_mw, max_mw, must_run: true, ..Unit::default() };
            if let Some(row) = costs.get(index) {
                match cost_curve(&row.values) {
                    Ok(cost) => unit.cost = cost,
                    Err(cause) => self.refuse("gencost", row, cause),
                }
                let start = StartCost { after: SignedDuration::ZERO, cost: row.values[1] };
                unit.start_costs.extend((start.cost > 0.0).then_some(start));
                unit.shutdown_cost = row.values[2].max(0.0);
            }
            units.push(unit);
        }
        units
    }
}

fn bounded(mw: f64) -> f64 {
    mw.clamp(-UNBOUNDED_MW, UNBOUNDED_MW)
}

/// `4-5`, then `4-5#2` for the next branch between the same buses.
fn circuit_name(row: &Row, circuits: &mut HashMap<String, usize>) -> String {
    let ends = format!("{}-{}", row.values[0], row.values[1]);
    match circuits.entry(ends.clone()).and_modify(|count| *count += 1).or_insert(1) {
        1 => ends,
        count => format!("{ends}#{count}"),
    }
}

fn cost_curve(row: &[f64]) -> Result<CostCurve, String> {
    let (model, count) = (row[0], row[3]);
    let needed = if model == 1.0 { 2.0 * count } else { count };
    let numbers = row[4..].get(..needed as usize).filter(|_| count >= 0.0 && count.fract() == 0.0);
    let numbers = numbers.ok_or_else(|| format!("n is {count}, but {} numbers follow it", row.len() - 4))?;
    if model == 1.0 {
        let mut points: Vec<_> = numbers.chunks(2).map(|p| CostPoint { output_mw: p[0], cost_per_h: p[1] }).collect();
        points.dedup();
        return Ok(CostCurve::Piecewise(points));
    }
    if model != 2.0 {
        return Err(format!("the cost model is {model}; it must be 1 (piecewise) or 2 (polynomial)"));
    }
    if numbers.iter().rev().skip(3).any(|&coefficient| coefficient != 0.0) {
        return Err("the cost is a polynomial above the second degree; give it as piecewise".into());
    }
    let coefficient = |power: usize| numbers.iter().rev().nth(power).copied().unwrap_or(0.0);
    Ok(CostCurve::Quadratic {
        no_load_per_h: coefficient(0),
        linear_per_mwh: coefficient(1),
        quadratic_per_mw2h: coefficient(2),
    })
}
