//! A system file's buses, lines, links, interfaces and ties.

use headroom_grid::{Bus, CostCurve, InterfaceLine, Key, System};

use super::edit::{Editor, set, set_limit};
use super::schema::Name;
use crate::assets::susceptance_mw_per_rad;

impl Editor<'_> {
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
            let limit_mw = self.value(Key::LineLimit, &entry.limit_mw);
            set_limit(&mut line.limit_mw, limit_mw);
            // An inherited emergency limit must not undercut a raised continuous one.
            if limit_mw.is_some() {
                line.emergency_limit_mw.take_if(|emergency_mw| line.limit_mw.is_none_or(|mw| mw > *emergency_mw));
            }
            set_limit(&mut line.emergency_limit_mw, self.value(Key::LineEmergencyLimit, &entry.emergency_limit_mw));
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
            set(&mut link.max_mw, self.value(Key::LinkMax, &entry.max_mw));
            if is_new {
                self.require(&["max_mw"]);
                (link.name, link.min_mw) = (entry.name.0.clone(), -link.max_mw);
                self.mirror(Key::LinkMin, Key::LinkMax, -1.0);
            }
            self.ends(is_new, [entry.from.as_ref(), entry.to.as_ref()], [&mut link.from, &mut link.to]);
            set(&mut link.min_mw, self.value(Key::LinkMin, &entry.min_mw));
            set(&mut link.loss_share, entry.loss_share);
            set(&mut link.cost, entry.cost_per_mwh.map(CostCurve::linear));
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
            set_limit(&mut interface.min_mw, self.value(Key::InterfaceMin, &entry.min_mw));
            set_limit(&mut interface.max_mw, self.value(Key::InterfaceMax, &entry.max_mw));
        }
    }

    pub(super) fn ties(&mut self, system: &mut System) {
        for (position, entry) in self.document.file.tie.iter().enumerate() {
            let Some((tie, is_new)) = self.begin(("tie", position), &entry.name.0, &mut system.ties) else { continue };
            if is_new {
                self.require(&["import_mw", "export_mw"]);
                self.require(&["price_per_mwh", "schedule_mw"]);
                if system.buses.len() > 1 {
                    self.require(&["bus"]);
                }
                tie.name.clone_from(&entry.name.0);
            }
            set(&mut tie.bus, self.bus("bus", entry.bus.as_ref()));
            set(&mut tie.import_mw, self.value(Key::TieImport, &entry.import_mw));
            set(&mut tie.export_mw, self.value(Key::TieExport, &entry.export_mw));
            set(&mut tie.price_per_mwh, self.value(Key::TiePrice, &entry.price_per_mwh));
            set(&mut tie.export_price_per_mwh, self.value(Key::TieExportPrice, &entry.export_price_per_mwh));
            set(&mut tie.schedule_mw, self.value(Key::TieSchedule, &entry.schedule_mw));
            self.reliability(&mut tie.reliability, entry.mttf, entry.mttr);
        }
    }
}
