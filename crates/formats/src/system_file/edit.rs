//! What applying any section needs: finding assets by name, and reporting faults at their keys.

use std::collections::HashMap;

use headroom_grid::{Key, Reliability, Steps, System, Variations};
use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::document::{Document, Place};
use super::schema::{Name, Time};
use super::varying::Columns;
use crate::error::quoted;
use crate::options::Duration;
use crate::{Fault, ReadError, ReadOptions};

/// Applies one document to a system.
///
/// Where a key is at fault, a harmless value stands in for it, so that the rest can still be checked.
pub(super) struct Editor<'a> {
    pub(super) document: &'a Document,
    pub(super) zone: &'a TimeZone,
    pub(super) faults: &'a mut ReadError,
    /// The entry being applied.
    pub(super) place: Place,
    /// The position of the asset at hand, and whether that entry makes it.
    pub(super) asset: usize,
    pub(super) is_new: bool,
    /// The system's variations, which are kept here while its assets are borrowed.
    pub(super) variations: Variations,
    /// How to read a column of values, where its entry does not say.
    pub(super) column_options: ReadOptions,
    pub(super) columns: Columns,
    /// Each asset's position, by its section and name.
    pub(super) positions: HashMap<(&'static str, String), usize>,
    /// The entry that set each asset, by the name that validation gives it.
    pub(super) origins: HashMap<String, Place>,
    /// How many units `count` made under each name, in the files that this one extends.
    pub(super) groups: &'a HashMap<String, u16>,
}

/// Sets a field if the file gives a value.
pub(super) fn set<T>(field: &mut T, value: Option<impl Into<T>>) {
    if let Some(value) = value {
        *field = value.into();
    }
}

/// Sets a limit if the file gives one; `inf` lifts it.
pub(super) fn set_limit(field: &mut Option<f64>, value: Option<f64>) {
    set(field, value.map(|value| Some(value).filter(|value| !value.is_infinite())));
}

impl Editor<'_> {
    pub(super) fn index(&mut self, system: &System) {
        self.positions.clear();
        let mut add = |section, names: &mut dyn Iterator<Item = &String>| {
            self.positions.extend(names.enumerate().map(|(position, name)| ((section, name.clone()), position)));
        };
        add("bus", &mut system.buses.iter().map(|bus| &bus.name));
        add("line", &mut system.lines.iter().map(|line| &line.name));
        add("link", &mut system.links.iter().map(|link| &link.name));
        add("interface", &mut system.interfaces.iter().map(|interface| &interface.name));
        add("unit", &mut system.units.iter().map(|unit| &unit.name));
        add("storage", &mut system.storage.iter().map(|store| &store.name));
        add("site", &mut system.sites.iter().map(|site| &site.name));
        add("flexible_load", &mut system.flexible_loads.iter().map(|load| &load.name));
        add("reserve", &mut system.reserves.iter().map(|product| &product.name));
        add("tie", &mut system.ties.iter().map(|tie| &tie.name));
        add("fuel", &mut system.fuels.iter().map(|fuel| &fuel.name));
        add("online_floor", &mut system.online_floors.iter().map(|floor| &floor.name));
    }

    /// Takes away any steps that the asset at hand has for `key`.
    pub(super) fn hold_still(&mut self, key: Key) {
        self.variations.set(key.of(self.asset), Steps::default());
    }

    pub(super) fn refuse(&mut self, key: &str, cause: impl Into<String>) {
        self.faults.push(self.document.fault(self.place, key, cause));
    }

    /// The asset that the entry at `place` names, and whether it is new. An entry with no name has none.
    pub(super) fn begin<'l, T: Default>(
        &mut self,
        place: Place,
        name: &str,
        assets: &'l mut Vec<T>,
    ) -> Option<(&'l mut T, bool)> {
        self.place = place;
        let kind = place.0.replace('_', " ");
        if name.trim().is_empty() {
            self.refuse("name", format!("every {kind} needs a name"));
            return None;
        }
        // An entry that is written in the file may amend a row of one of its tables.
        let amends = |earlier| self.document.is_tabled(earlier) && !self.document.is_tabled(place);
        let origin = self.origins.entry(format!("{kind} {name:?}")).or_insert(place);
        if amends(*origin) {
            *origin = place;
        }
        if *origin != place {
            self.refuse("name", format!("another {kind} in this file is also named {}", quoted(name)));
            return None;
        }
        let position = *self.positions.entry((place.0, name.into())).or_insert(assets.len());
        let is_new = position == assets.len();
        (self.asset, self.is_new) = (position, is_new);
        assets.extend(is_new.then(T::default));
        Some((&mut assets[position], is_new))
    }

    /// Refuses the entry unless it has one of the keys.
    pub(super) fn require(&mut self, keys: &[&str]) {
        if !keys.iter().any(|key| self.document.has(self.place, key)) {
            self.refuse("", format!("this {} needs {}", self.place.0.replace('_', " "), keys.join(" or ")));
        }
    }

    /// Refuses the entry if it has `key` together with any of `others`.
    pub(super) fn forbid_with(&mut self, key: &str, others: &[&str]) {
        let has = |key: &str| self.document.has(self.place, key);
        if let Some(other) = others.iter().find(|other| has(key) && has(other)) {
            self.refuse(key, format!("give either this or {other}"));
        }
    }

    /// The position of the asset of `section` that `key` names.
    pub(super) fn find(&mut self, section: &'static str, key: &str, name: &str) -> Option<usize> {
        let found = self.positions.get(&(section, name.into())).copied();
        if found.is_none() {
            self.refuse(key, format!("there is no {section} {}", quoted(name)));
        }
        found
    }

    /// The positions of the units in the group of this name; none if a unit has the name.
    pub(super) fn group(&self, name: &str) -> Vec<usize> {
        let position = |name: &str| self.positions.get(&("unit", name.into())).copied();
        let count = self.groups.get(name).filter(|_| position(name).is_none()).copied().unwrap_or(0);
        (1..=count).filter_map(|number| position(&format!("{name}_{number}"))).collect()
    }

    /// The positions of the units, and of those in the groups, that `key` names.
    pub(super) fn find_units(&mut self, key: &str, names: &[Name]) -> Vec<usize> {
        let find = |name: &Name| match self.group(&name.0) {
            members if members.is_empty() => Vec::from_iter(self.find("unit", key, &name.0)),
            members => members,
        };
        names.iter().flat_map(find).collect()
    }

    pub(super) fn bus(&mut self, key: &str, name: Option<&Name>) -> Option<usize> {
        self.find("bus", key, &name?.0)
    }

    pub(super) fn time(&mut self, key: &str, time: Time) -> Option<Timestamp> {
        time.in_zone(self.zone).map_err(|cause| self.refuse(key, cause)).ok()
    }

    /// Sets the failure and repair times that an entry gives, and keeps any other.
    pub(super) fn reliability(
        &mut self,
        field: &mut Option<Reliability>,
        mttf: Option<Duration>,
        mttr: Option<Duration>,
    ) {
        if let Some(Duration(mttf)) = mttf {
            *field = Some(Reliability { mttf, mttr: field.and_then(|known| known.mttr) });
        }
        match (field, mttr) {
            (Some(known), Some(Duration(mttr))) => known.mttr = Some(mttr),
            (None, Some(_)) if self.place.0 != "every_unit" => {
                self.refuse("mttr", "a time to repair needs an mttf too")
            }
            _ => {}
        }
    }

    /// A validation fault, at the entry and key that it is about if this file has them.
    pub(super) fn locate(&self, fault: &headroom_grid::Fault) -> Fault {
        let cause = format!("{}: {}", fault.place, fault.cause);
        let Some(&place) = self.origins.get(&fault.place) else { return Fault::in_file(&self.document.path, cause) };
        let key = fault.cause.split(' ').next().filter(|key| self.document.has(place, key));
        self.document.fault(place, key.unwrap_or_default(), cause)
    }
}
