//! What a system file takes out of the system that it extends, with all that refers to it.

use std::collections::HashMap;

use headroom_grid::{Asset, System};

use super::edit::Editor;
use super::schema::Name;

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
        let mut moves =
            HashMap::from([("unit", take_out(&mut system.units, &self.find_units("units", &remove.units)))]);
        let mut find = |section, key, names: &[Name]| -> Vec<_> {
            names.iter().filter_map(|name| self.find(section, key, &name.0)).collect()
        };
        moves.extend([
            ("line", take_out(&mut system.lines, &find("line", "lines", &remove.lines))),
            ("link", take_out(&mut system.links, &find("link", "links", &remove.links))),
            ("storage", take_out(&mut system.storage, &find("storage", "storage", &remove.storage))),
            ("site", take_out(&mut system.sites, &find("site", "sites", &remove.sites))),
            ("reserve", take_out(&mut system.reserves, &find("reserve", "reserves", &remove.reserves))),
            ("tie", take_out(&mut system.ties, &find("tie", "ties", &remove.ties))),
            (
                "online_floor",
                take_out(&mut system.online_floors, &find("online_floor", "online_floors", &remove.online_floors)),
            ),
        ]);
        let mut gone = find("interface", "interfaces", &remove.interfaces);
        for (position, interface) in system.interfaces.iter_mut().enumerate() {
            interface.lines.retain_mut(|member| moves["line"][member.line].map(|line| member.line = line).is_some());
            gone.extend(interface.lines.is_empty().then_some(position));
        }
        moves.insert("interface", take_out(&mut system.interfaces, &gone));

        let moved = |section: &str, at: usize| moves.get(section).map_or(Some(at), |positions| positions[at]);
        for product in &mut system.reserves {
            product.excluded_units = product.excluded_units.iter().filter_map(|&at| moved("unit", at)).collect();
            product.excluded_storage = product.excluded_storage.iter().filter_map(|&at| moved("storage", at)).collect();
        }
        for floor in &mut system.online_floors {
            floor.units.retain_mut(|member| moved("unit", member.unit).map(|unit| member.unit = unit).is_some());
        }
        system.restrictions.retain_mut(|restriction| {
            let (section, at) = match &mut restriction.asset {
                Asset::Unit(at) => ("unit", at),
                Asset::Line(at) => ("line", at),
                Asset::Link(at) => ("link", at),
                Asset::Storage(at) => ("storage", at),
                Asset::Tie(at) => ("tie", at),
                Asset::Site(at) => ("site", at),
            };
            moved(section, *at).map(|position| *at = position).is_some()
        });
        self.variations = (self.variations.iter())
            .filter_map(|(input, steps)| Some((input.key.of(moved(input.key.section(), input.asset)?), steps.clone())))
            .collect();
        self.index(system);
    }
}
