//! Transformers of two windings as one line, and of three as a line from each winding to a star point.

use headroom_grid::Bus;

use super::records::Record;
use super::{Branch, Node, Reader, ratings_mw};
use crate::Fault;

/// The status that takes only the first, second or third winding out of service.
const WINDING_OUT: [f64; 3] = [4.0, 2.0, 3.0];
/// The control mode in which a phase shifter holds a flow.
const FLOW_CONTROL: f64 = 3.0;

impl<'a> Reader<'a> {
    pub(super) fn transformer(&mut self, head: &Record<'a>) -> Result<(), Fault> {
        // All its records are taken before any is judged, so that a fault does not spill into the next item.
        let count = if head.number_or(2, "K", 0.0) == Ok(0.0) { 2 } else { 3 };
        let impedances = self.sections.next_record()?;
        let windings = (0..count).map(|_| self.sections.next_record()).collect::<Result<Vec<_>, _>>()?;
        let nodes = (0..count).map(|at| self.node(head, at, ["I", "J", "K"][at])).collect::<Result<Vec<_>, _>>()?;
        let (name, status) = (self.circuit_name(&nodes, head.text(3)), head.number_or(11, "STAT", 1.0)?);
        let reactance = |pair: usize| reactance_pu(head, &impedances, pair, self.base_mva);
        let tap = |at: usize| tap(head, &windings[at], nodes[at]);
        let branch = |at: usize, name: String, to: Option<usize>, reactance_pu: f64, tap: f64| {
            Ok::<_, Fault>(Branch {
                name,
                ends: [nodes[at].position, to],
                is_in_service: status != 0.0 && (count == 2 || status != WINDING_OUT[at]),
                reactance_pu,
                tap,
                shift_deg: windings[at].number_or(2, "ANG", 0.0)?,
                ratings_mw: ratings_mw(&windings[at], 3)?,
            })
        };
        let mut branches = Vec::new();
        if count == 2 {
            // The impedance lies between two ideal transformers.
            branches.push(branch(0, name.clone(), nodes[1].position, reactance(0)?, tap(0)? * tap(1)?)?);
        } else {
            let between = [reactance(0)?, reactance(1)?, reactance(2)?];
            for at in 0..3 {
                let own_pu = (between[at] + between[(at + 2) % 3] - between[(at + 1) % 3]) / 2.0;
                // What is left of a difference of equals is rounding.
                let own_pu = if own_pu.abs() < 1e-12 { 0.0 } else { own_pu };
                let star = Some(self.system.buses.len());
                branches.push(branch(at, format!("{name} winding {}", at + 1), star, own_pu, tap(at)?)?);
            }
            if let Some(bus) = branches.iter().find_map(|branch| branch.ends[0].filter(|_| branch.is_in_service)) {
                let zone = self.system.buses[bus].zone.clone();
                self.system.buses.push(Bus { name: format!("star {name}"), zone, ..Bus::default() });
            }
        }
        for (branch, winding) in branches.into_iter().zip(&windings) {
            self.note_controls(&branch, winding)?;
            self.add_branch(branch);
        }
        Ok(())
    }

    fn note_controls(&mut self, branch: &Branch, winding: &Record<'_>) -> Result<(), Fault> {
        let (mode, table) = match self.version {
            33 => (6, 13),
            34 => (15, 22),
            _ => (15, 23),
        };
        let holds_flow = branch.is_in_service && winding.number_or(mode, "COD", 0.0)? == FLOW_CONTROL;
        let is_corrected = branch.is_in_service && winding.number_or(table, "TAB", 0.0)? != 0.0;
        let fixed = "Phase shifters that hold a flow keep the case's angle, unless shift_range_deg frees it";
        self.changes.add_if(holds_flow, fixed, &branch.name);
        self.changes.add_if(is_corrected, "Impedance correction tables are not applied", &branch.name);
        Ok(())
    }
}

/// The reactance between windings 1 and 2, 2 and 3, or 3 and 1, on the system's base.
fn reactance_pu(head: &Record<'_>, impedances: &Record<'_>, pair: usize, base_mva: f64) -> Result<f64, Fault> {
    let stated = impedances.number(3 * pair + 1, ["X1-2", "X2-3", "X3-1"][pair])?;
    let own_mva = impedances.number_or(3 * pair + 2, "SBASE", base_mva)?;
    match head.number_or(5, "CZ", 1.0)? {
        1.0 => Ok(stated),
        2.0 | 3.0 if own_mva <= 0.0 => Err(impedances.fault("SBASE", "it must be above zero")),
        2.0 => Ok(stated * base_mva / own_mva),
        // The load loss in watts, and the magnitude of the impedance.
        3.0 => match impedances.number_or(3 * pair, "R", 0.0)? / (1e6 * own_mva) {
            resistance if resistance.abs() > stated => Err(impedances.fault("R", "the loss exceeds the impedance")),
            resistance => Ok((stated.powi(2) - resistance.powi(2)).sqrt() * base_mva / own_mva),
        },
        code => Err(head.fault("CZ", format!("it is {code}; it must be 1, 2 or 3"))),
    }
}

/// A winding's ratio, in per unit of its bus's base voltage.
fn tap(head: &Record<'_>, winding: &Record<'_>, bus: Node) -> Result<f64, Fault> {
    let (stated, nominal_kv) = (winding.optional(0, "WINDV")?, winding.number_or(1, "NOMV", 0.0)?);
    let tap = match head.number_or(4, "CW", 1.0)? {
        1.0 => stated.unwrap_or(1.0),
        2.0 => stated.map_or(1.0, |winding_kv| winding_kv / bus.base_kv),
        3.0 => stated.unwrap_or(1.0) * if nominal_kv == 0.0 { 1.0 } else { nominal_kv / bus.base_kv },
        code => return Err(head.fault("CW", format!("it is {code}; it must be 1, 2 or 3"))),
    };
    if !(tap > 0.0 && tap.is_finite()) {
        return Err(
            winding.fault("WINDV", format!("it gives a ratio of {tap}; check it and BASKV of bus {}", bus.number))
        );
    }
    Ok(tap)
}
