//! DC lines with two terminals, as links.

use headroom_grid::Link;

use super::records::Record;
use super::{Node, Reader};
use crate::{Fault, network_case};

impl<'a> Reader<'a> {
    /// A line-commutated link. The case gives its schedule, but no rating.
    pub(super) fn two_terminal_line(&mut self, head: &Record<'a>) -> Result<(), Fault> {
        let (rectifier, inverter) = (self.sections.next_record()?, self.sections.next_record()?);
        let ends = [self.node(&rectifier, 0, "IPR")?, self.node(&inverter, 0, "IPI")?];
        let (setting, voltage_kv) = (head.number(3, "SETVL")?, head.number(4, "VSCHD")?);
        let power_mw = match head.number_or(1, "MDC", 0.0)? {
            0.0 => {
                self.changes.add(network_case::IDLE_LINKS, &link_name(head, ends));
                return Ok(());
            }
            1.0 => setting.abs(),
            2.0 => setting.abs() * voltage_kv / 1000.0,
            code => return Err(head.fault("MDC", format!("it is {code}; it must be 0, 1 or 2"))),
        };
        // The line loses R·I², so that the share lost is R·P/V².
        let resistance_ohm = head.number_or(2, "RDC", 0.0)?;
        let loss_share = if voltage_kv > 0.0 { resistance_ohm * power_mw / voltage_kv.powi(2) } else { 0.0 };
        // A negative setting is the power that arrives.
        let max_mw = if setting < 0.0 { power_mw / (1.0 - loss_share) } else { power_mw };
        let change = "DC lines may carry from nothing up to their schedule, and lose the share that they lose there";
        self.add_link(Link { name: link_name(head, ends), max_mw, loss_share, ..Link::default() }, ends, change);
        Ok(())
    }

    /// A link between voltage-source converters, which can reverse.
    pub(super) fn converter_line(&mut self, head: &Record<'a>) -> Result<(), Fault> {
        let converters = [self.sections.next_record()?, self.sections.next_record()?];
        let ends = [self.node(&converters[0], 0, "IBUS")?, self.node(&converters[1], 0, "IBUS")?];
        let (mut is_in_service, mut rating_mw, mut schedule_mw) = (head.number_or(1, "MDC", 1.0)? != 0.0, None, 0.0);
        for converter in &converters {
            match converter.number(1, "TYPE")? {
                0.0 => is_in_service = false,
                2.0 => schedule_mw = converter.number(3, "DCSET")?.abs(),
                _ => {}
            }
            let own_mw = converter.optional(8, "SMAX")?.filter(|&mw| mw > 0.0);
            rating_mw = own_mw.into_iter().chain(rating_mw).reduce(f64::min);
        }
        let (name, max_mw) = (link_name(head, ends), rating_mw.unwrap_or(schedule_mw));
        if !is_in_service {
            self.changes.add(network_case::IDLE_LINKS, &name);
            return Ok(());
        }
        let change = "VSC lines are lossless, and may carry their rating, or else their schedule, either way";
        self.add_link(Link { name, min_mw: -max_mw, max_mw, ..Link::default() }, ends, change);
        Ok(())
    }

    fn add_link(&mut self, link: Link, ends: [Node; 2], change: &'static str) {
        if let [Some(from), Some(to)] = ends.map(|node| node.position) {
            self.changes.add(change, &link.name);
            self.system.links.push(Link { from, to, ..link });
        }
    }
}

fn link_name(head: &Record<'_>, [from, to]: [Node; 2]) -> String {
    if head.text(0).is_empty() { format!("{}-{}", from.number, to.number) } else { head.text(0).into() }
}
