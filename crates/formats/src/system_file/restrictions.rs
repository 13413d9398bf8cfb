//! A system file's outages, derates and orders, and its floors on what is running.

use headroom_grid::{Asset, Key, Restriction, RestrictionKind, System, UnitWeight};

use super::edit::{Editor, set};
use super::schema;

impl Editor<'_> {
    pub(super) fn restrictions(&mut self, system: &mut System, notes: &mut Vec<String>) {
        let file = &self.document.file;
        for (section, entries) in [
            ("outage", &file.outage),
            ("derate", &file.derate),
            ("must_run", &file.must_run),
            ("fixed_output", &file.fixed_output),
            ("hold_off", &file.hold_off),
        ] {
            for (position, entry) in entries.iter().enumerate() {
                self.place = (section, position);
                let Some(restriction) = self.restriction(entry) else { continue };
                match system.objection_to(&restriction).filter(|_| restriction.fault().is_none()) {
                    // A variant that shrinks an asset may leave a derate idle, which does no harm.
                    Some(("limit_mw", cause)) => notes.push(format!("A derate to {cause}.")),
                    Some((key, cause)) => {
                        self.refuse(key, cause);
                        continue;
                    }
                    None => {}
                }
                system.restrictions.push(restriction);
                self.origins.insert(format!("restriction {}", system.restrictions.len()), self.place);
            }
        }
    }

    fn restriction(&mut self, entry: &schema::Restriction) -> Option<Restriction> {
        let sections = ["unit", "line", "link", "storage", "tie", "site"];
        self.require(&sections);
        self.require(&["start"]);
        (1..sections.len()).for_each(|later| self.forbid_with(sections[later], &sections[..later]));
        let mut find = |section, name: &Option<schema::Name>| self.find(section, section, &name.as_ref()?.0);
        let asset = (find("unit", &entry.unit).map(Asset::Unit))
            .or(find("line", &entry.line).map(Asset::Line))
            .or(find("link", &entry.link).map(Asset::Link))
            .or(find("storage", &entry.storage).map(Asset::Storage))
            .or(find("tie", &entry.tie).map(Asset::Tie))
            .or(find("site", &entry.site).map(Asset::Site));
        for (key, owner, what) in [("limit_mw", "derate", "a limit"), ("output_mw", "fixed_output", "an output")] {
            if self.place.0 == owner {
                self.require(&[key]);
            } else if self.document.has(self.place, key) {
                self.refuse(key, format!("only a [[{owner}]] has {what}"));
            }
        }
        let kind = match self.place.0 {
            "outage" => Some(RestrictionKind::Outage),
            "derate" => entry.limit_mw.map(|limit_mw| RestrictionKind::Derate { limit_mw }),
            "fixed_output" => entry.output_mw.map(|output_mw| RestrictionKind::FixedOutput { output_mw }),
            "hold_off" => Some(RestrictionKind::HeldOff),
            _ => Some(RestrictionKind::MustRun),
        };
        let start = entry.start.and_then(|start| self.time("start", start));
        let end = entry.end.and_then(|end| self.time("end", end));
        let known_from = entry.known_from.and_then(|time| self.time("known_from", time));
        Some(Restriction {
            asset: asset?,
            kind: kind?,
            start: start?,
            end,
            forced: entry.forced.unwrap_or(false),
            known_from,
        })
    }

    pub(super) fn online_floors(&mut self, system: &mut System) {
        for (position, entry) in self.document.file.online_floor.iter().enumerate() {
            let place = ("online_floor", position);
            let Some((floor, is_new)) = self.begin(place, &entry.name.0, &mut system.online_floors) else { continue };
            let each = |weight: f64| move |unit: usize| UnitWeight { unit, weight };
            if is_new {
                self.require(&["minimum"]);
                (floor.name, floor.units) = (entry.name.0.clone(), (0..system.units.len()).map(each(1.0)).collect());
            }
            set(&mut floor.minimum, self.value(Key::OnlineFloorMinimum, &entry.minimum));
            self.forbid_with("units", &["weights"]);
            if let Some(names) = &entry.units {
                floor.units = names.iter().flat_map(|name| self.members("units", &name.0)).map(each(1.0)).collect();
            }
            if let Some(weights) = &entry.weights {
                let members =
                    |(name, &weight): (&String, &f64)| self.members("weights", name).into_iter().map(each(weight));
                floor.units = weights.iter().flat_map(members).collect();
            }
        }
    }

    /// The unit of this name, or the units that `count` made under it, in this file or in one that it extends.
    fn members(&mut self, key: &str, name: &str) -> Vec<usize> {
        let own = self.document.file.unit.iter().find(|entry| entry.count.is_some() && entry.name.0 == name);
        let names = own.map_or_else(|| vec![name.into()], schema::Unit::names);
        self.find_units(key, &names.into_iter().map(schema::Name).collect::<Vec<_>>())
    }
}
