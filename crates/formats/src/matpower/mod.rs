//! MATPOWER cases, in the conventions of MATPOWER's own DC optimal power flow.

mod parser;

use std::collections::{HashMap, HashSet};
use std::path::Path;

use headroom_grid::{Bus, CostCurve, CostPoint, Interface, InterfaceLine, Line, Link, StartCost, System, Unit};
use jiff::SignedDuration;
use parser::{Fields, Row};

use crate::assets::susceptance_mw_per_rad;
use crate::network_case::{self, Changes, NetworkCase};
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

pub(crate) fn read(path: &Path, text: &str, ignores_angle_limits: bool) -> Result<NetworkCase, ReadError> {
    let fields = parser::parse(path, text)?;
    let (changes, faults) = (Changes::default(), ReadError::default());
    let mut reader = Reader { path, fields: &fields, buses: HashMap::new(), changes, faults };
    for name in ["baseMVA", "bus", "gen", "branch"].into_iter().filter(|name| !fields.matrices.contains_key(name)) {
        reader.faults.push(Fault::in_file(path, format!("it does not set mpc.{name}")));
    }
    reader.faults.check()?;
    let base_mva = reader.rows("baseMVA", 1).first().map_or(0.0, |row| row.values[0]);
    if !(base_mva > 0.0 && base_mva.is_finite()) {
        reader.faults.push(Fault::in_file(path, "mpc.baseMVA must be a number above zero"));
    }
    let mut buses = reader.buses();
    reader.faults.check()?;
    let ((lines, mut interfaces), links, units) = (reader.lines(base_mva), reader.links(&mut buses), reader.units());
    reader.faults.check()?;
    let what = if ignores_angle_limits {
        "Angle limits that could bind are ignored, as asked"
    } else {
        "Angle limits that could bind are held as interfaces, unless --ignore-angle-limits is passed"
    };
    interfaces.iter().for_each(|limit| reader.changes.add(what, &lines[limit.lines[0].line].name));
    interfaces.retain(|_| !ignores_angle_limits);
    let mut notes = reader.changes.notes();
    notes.extend(fields.unread.iter().map(|(field, what)| format!("Its {what} (mpc.{field}) are not read.")));
    let has_costs = fields.matrices.get("gencost").is_some_and(|rows| !rows.is_empty());
    let system = System { name: source::stem(path), buses, lines, links, interfaces, units, ..System::default() };
    Ok(NetworkCase { system, format: "MATPOWER case", has_costs, notes })
}

struct Reader<'a> {
    path: &'a Path,
    fields: &'a Fields,
    /// Each bus number's position in the system; none for an isolated bus.
    buses: HashMap<u64, Option<usize>>,
    changes: Changes,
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
                _ if length != first && !matrix.ends_with("cost") => {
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
            self.changes.add_if(position.is_none(), network_case::ISOLATED_BUSES, &bus.name);
            buses.extend(position.map(|_| bus));
        }
        buses
    }

    /// The lines, and those of their angle limits that could bind.
    fn lines(&mut self, base_mva: f64) -> (Vec<Line>, Vec<Interface>) {
        let (mut lines, mut angle_limits, mut circuits) = (Vec::new(), Vec::new(), HashMap::new());
        for row in self.rows("branch", 11) {
            let [_, _, _, reactance, _, rate_a, rate_b, rate_c, tap, shift_deg, status, ..] = row.values[..] else {
                continue;
            };
            let name = circuit_name(row, &mut circuits);
            let (Some(from), Some(to)) = (self.bus("branch", row, 0), self.bus("branch", row, 1)) else { continue };
            if status == 0.0 || from == to || reactance.is_infinite() {
                self.changes.add(network_case::IDLE_BRANCHES, &name);
                continue;
            }
            self.changes.add_if(reactance == 0.0, network_case::ZERO_REACTANCES, &name);
            let rating = |mw: f64| (mw != 0.0 && mw < 1e10).then_some(mw);
            let limit_mw = rating(rate_a);
            let line = Line {
                name,
                from,
                to,
                susceptance_mw_per_rad: susceptance_mw_per_rad(base_mva, reactance, tap),
                limit_mw,
                emergency_limit_mw: rating(rate_c).or(rating(rate_b)).filter(|&mw| limit_mw.is_some_and(|a| mw > a)),
                min_shift_rad: shift_deg.to_radians(),
                max_shift_rad: shift_deg.to_radians(),
            };
            if let Some(&[least_deg, most_deg]) = row.values.get(11..13) {
                if least_deg.is_nan() || most_deg.is_nan() || least_deg > most_deg {
                    self.refuse("branch", row, format!("ANGMIN ({least_deg}) must not be above ANGMAX ({most_deg})"));
                }
                angle_limits.extend(angle_limit(&line, lines.len(), least_deg, most_deg));
            }
            lines.push(line);
        }
        (lines, angle_limits)
    }

    /// A link delivers its flow less `LOSS0 + LOSS1 · flow`. The first term becomes load at the receiving bus.
    fn links(&mut self, buses: &mut [Bus]) -> Vec<Link> {
        let (rows, costs) = (self.rows("dcline", 11), self.rows("dclinecost", 4));
        if !rows.is_empty() && ![0, rows.len()].contains(&costs.len()) {
            self.refuse("dclinecost", &costs[0], format!("it has {} rows for {} DC lines", costs.len(), rows.len()));
        }
        let (mut links, mut circuits) = (Vec::new(), HashMap::new());
        for (index, row) in rows.iter().enumerate() {
            let name = circuit_name(row, &mut circuits);
            let (Some(from), Some(to)) = (self.bus("dcline", row, 0), self.bus("dcline", row, 1)) else { continue };
            if row.values[2] == 0.0 {
                self.changes.add(network_case::IDLE_LINKS, &name);
                continue;
            }
            let (min_mw, max_mw) = (bounded(row.values[9]), bounded(row.values[10]));
            let [standing_loss_mw, loss_share] = [15, 16].map(|at| row.values.get(at).copied().unwrap_or(0.0));
            buses[to].fixed_load_mw += standing_loss_mw;
            let standing = "The standing loss of a DC line is fixed load at its receiving bus";
            self.changes.add_if(standing_loss_mw != 0.0, standing, &name);
            let signed = "As in MATPOWER, the loss of a DC line changes sign when its flow reverses";
            self.changes.add_if(loss_share != 0.0 && min_mw < 0.0, signed, &name);
            let cost = costs
                .get(index)
                .and_then(|row| cost_curve(&row.values).map_err(|cause| self.refuse("dclinecost", row, cause)).ok());
            links.push(Link { name, from, to, min_mw, max_mw, loss_share, cost, ..Link::default() });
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
            let name = if is_named { names[index].clone() } else { format!("gen{}", index + 1) };
            let Some(bus) = self.bus("gen", row, 0).filter(|_| status > 0.0) else {
                self.changes.add(network_case::IDLE_UNITS, &name);
                continue;
            };
            self.changes.add_if(
                max_mw.max(-min_mw) > UNBOUNDED_MW,
                "Limits beyond 1,000,000 MW are cut to that",
                &name,
            );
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

/// In a DC model, limits on a branch's angle difference are limits on its flow. `None` if its rating is as tight.
fn angle_limit(line: &Line, position: usize, least_deg: f64, most_deg: f64) -> Option<Interface> {
    // MATPOWER takes two zeros, or a full turn, for no limit.
    if least_deg == 0.0 && most_deg == 0.0 {
        return None;
    }
    let flow_mw =
        |deg: f64| (deg.abs() < 360.0).then(|| line.susceptance_mw_per_rad * (deg.to_radians() - line.min_shift_rad));
    let ends_deg = if line.susceptance_mw_per_rad > 0.0 { [least_deg, most_deg] } else { [most_deg, least_deg] };
    let rating_mw = line.limit_mw.unwrap_or(UNBOUNDED_MW);
    let min_mw = flow_mw(ends_deg[0]).filter(|&mw| mw > -rating_mw);
    let max_mw = flow_mw(ends_deg[1]).filter(|&mw| mw < rating_mw);
    let lines = vec![InterfaceLine { line: position, weight: 1.0 }];
    min_mw.or(max_mw).map(|_| Interface { name: format!("angle {}", line.name), lines, min_mw, max_mw })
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
