//! A system file's buses, lines, links and interfaces, and what it removes and restricts.

use headroom_grid::{Asset, Bus, InterfaceLine, Restriction, RestrictionKind, System};

use super::edit::{Editor, set, set_limit};
use super::schema::{self, Name};
use crate::assets::susceptance_mw_per_rad;

/// Drops the assets at `gone`, and gives each old position's new one.
fn take_out<T>(assets: &mut Vec<T>, gone: &[usize]) -> Vec<Option<usize>> {
    let mut positions = vec![Some(0); assets.len()];
    gone.iter().for_each(|&position| positions[position] = None);
    positions.iter_mut().flatten().enumerate().for_each(|(new, position)| *position = new);
    let mut kept = positions.iter();
    assets.retain(|_| kept.next().is_some_and(Option::is_some));
    positions
}

impl Editor<'_> {
    pub(super) fn remove(&mut self, system: &mut System) {
        let remove = &self.document.file.remove;
        self.place = ("remove", 0);
        let units = take_out(&mut system.units, &self.find_units("units", &remove.units));
        let mut find = |section, key, names: &[Name]| -> Vec<_> {
            names.iter().filter_map(|name| self.find(section, key, &name.0)).collect()
        };
        let lines = take_out(&mut system.lines, &find("line", "lines", &remove.lines));
        let links = take_out(&mut system.links, &find("link", "links", &remove.links));
        take_out(&mut system.interfaces, &find("interface", "interfaces", &remove.interfaces));
        let stores = take_out(&mut system.storage, &find("storage", "storage", &remove.storage));
        take_out(&mut system.sites, &find("site", "sites", &remove.sites));
        take_out(&mut system.reserves, &find("reserve", "reserves", &remove.reserves));
        for interface in &mut system.interfaces {
            interface.lines.retain_mut(|member| lines[member.line].map(|line| member.line = line).is_some());
        }
        system.interfaces.retain(|interface| !interface.lines.is_empty());
        for product in &mut system.reserves {
            product.excluded_units = product.excluded_units.iter().filter_map(|&unit| units[unit]).collect();
            product.excluded_storage = product.excluded_storage.iter().filter_map(|&store| stores[store]).collect();
        }
        system.restrictions.retain_mut(|restriction| {
            let moved = match restriction.asset {
                Asset::Unit(unit) => units[unit].map(Asset::Unit),
                Asset::Line(line) => lines[line].map(Asset::Line),
                Asset::Link(link) => links[link].map(Asset::Link),
                Asset::Storage(store) => stores[store].map(Asset::Storage),
            };
            moved.map(|asset| restriction.asset = asset).is_some()
        });
        self.index(system);
    }

    pub(super) fn buses(&mut self, system: &mut System) {
        for (position, entry) in self.document.file.bus.iter().enumerate() {
            let Some((bus, _)) = self.begin(("bus", position), &entry.name.0, &mut system.buses) else { continue };
            bus.name.clone_from(&entry.name.0);
            set(&mut bus.zone, entry.zone.as_ref().map(|zone| &zone.0));
            set(&mut bus.fixed_load_mw, entry.fixed_load_mw);
        }
        if system.buses.is_empty() {
            system.buses.push(Bus { name: "system".into(), ..Bus::default() });
            self.index(system);
        }
    }

    /// Sets the ends of a line or link. A new one's stand-ins differ, so that validation has nothing to add.
    fn ends(&mut self, is_new: bool, names: [Option<&Name>; 2], [from, to]: [&mut usize; 2]) {
        let [found_from, found_to] = [self.bus("from", names[0]), self.bus("to", names[1])];
        if is_new {
            self.require(&["from"]);
            self.require(&["to"]);
            *from = usize::from(found_to == Some(0));
            *to = usize::from(found_from.unwrap_or(*from) == 0);
        }
        set(from, found_from);
        set(to, found_to);
    }

    pub(super) fn lines(&mut self, system: &mut System) {
        let base_mva = self.document.file.base_mva.unwrap_or(100.0);
        if !(base_mva > 0.0 && base_mva.is_finite()) {
            self.place = ("", 0);
            return self.refuse("base_mva", "it must be above zero");
        }
        for (position, entry) in self.document.file.line.iter().enumerate() {
            let Some((line, is_new)) = self.begin(("line", position), &entry.name.0, &mut system.lines) else {
                continue;
            };
            if is_new {
                self.require(&["reactance_pu"]);
                (line.name, line.susceptance_mw_per_rad) = (entry.name.0.clone(), 1.0);
            }
            self.ends(is_new, [entry.from.as_ref(), entry.to.as_ref()], [&mut line.from, &mut line.to]);
            set(&mut line.susceptance_mw_per_rad, entry.reactance_pu.map(|x| susceptance_mw_per_rad(base_mva, x, 0.0)));
            set_limit(&mut line.limit_mw, entry.limit_mw);
            // An inherited emergency limit must not undercut a raised continuous one.
            if entry.limit_mw.is_some() {
                line.emergency_limit_mw.take_if(|emergency_mw| line.limit_mw.is_none_or(|mw| mw > *emergency_mw));
            }
            set_limit(&mut line.emergency_limit_mw, entry.emergency_limit_mw);
            self.forbid_with("shift_deg", &["shift_range_deg"]);
            if let Some(range) = entry.shift_range_deg.or(entry.shift_deg.map(|shift| [shift; 2])) {
                [line.min_shift_rad, line.max_shift_rad] = range.map(f64::to_radians);
            }
        }
    }

    pub(super) fn links(&mut self, system: &mut System) {
        for (position, entry) in self.document.file.link.iter().enumerate() {
            let Some((link, is_new)) = self.begin(("link", position), &entry.name.0, &mut system.links) else {
                continue;
            };
            if is_new {
                self.require(&["max_mw"]);
                (link.name, link.min_mw) = (entry.name.0.clone(), -entry.max_mw.unwrap_or(0.0));
            }
            self.ends(is_new, [entry.from.as_ref(), entry.to.as_ref()], [&mut link.from, &mut link.to]);
            set(&mut link.min_mw, entry.min_mw);
            set(&mut link.max_mw, entry.max_mw);
            self.reliability(&mut link.reliability, entry.mttf, entry.mttr);
        }
    }

    pub(super) fn interfaces(&mut self, system: &mut System) {
        for (position, entry) in self.document.file.interface.iter().enumerate() {
            let place = ("interface", position);
            let Some((interface, _)) = self.begin(place, &entry.name.0, &mut system.interfaces) else { continue };
            interface.name.clone_from(&entry.name.0);
            if let Some(members) = &entry.lines {
                let member = |(name, &weight): (&String, &f64)| {
                    Some(InterfaceLine { line: self.find("line", "lines", name)?, weight })
                };
                interface.lines = members.iter().filter_map(member).collect();
            }
            set_limit(&mut interface.min_mw, entry.min_mw);
            set_limit(&mut interface.max_mw, entry.max_mw);
        }
    }

    pub(super) fn restrictions(&mut self, system: &mut System) {
        let file = &self.document.file;
        for (section, entries) in [("outage", &file.outage), ("derate", &file.derate), ("must_run", &file.must_run)] {
            for (position, entry) in entries.iter().enumerate() {
                self.place = (section, position);
                if let Some(restriction) = self.restriction(entry) {
                    system.restrictions.push(restriction);
                    self.origins.insert(format!("restriction {}", system.restrictions.len()), self.place);
                }
            }
        }
    }

    fn restriction(&mut self, entry: &schema::Restriction) -> Option<Restriction> {
        let sections = ["unit", "line", "link", "storage"];
        self.require(&sections);
        self.require(&["start"]);
        (1..sections.len()).for_each(|later| self.forbid_with(sections[later], &sections[..later]));
        let mut find = |section, name: &Option<Name>| self.find(section, section, &name.as_ref()?.0);
        let asset = (find("unit", &entry.unit).map(Asset::Unit))
            .or(find("line", &entry.line).map(Asset::Line))
            .or(find("link", &entry.link).map(Asset::Link))
            .or(find("storage", &entry.storage).map(Asset::Storage));
        let kind = match (self.place.0, entry.limit_mw) {
            ("derate", limit_mw) => {
                self.require(&["limit_mw"]);
                RestrictionKind::Derate { limit_mw: limit_mw.unwrap_or(0.0) }
            }
            (_, Some(_)) => {
                self.refuse("limit_mw", "only a [[derate]] has a limit");
                return None;
            }
            ("outage", None) => RestrictionKind::Outage,
            (_, None) => RestrictionKind::MustRun,
        };
        let start = entry.start.and_then(|start| self.time("start", start));
        let end = entry.end.and_then(|end| self.time("end", end));
        let known_from = entry.known_from.and_then(|time| self.time("known_from", time));
        Some(Restriction { asset: asset?, kind, start: start?, end, forced: entry.forced.unwrap_or(false), known_from })
    }
}
