//! A system file's units, stores and flexible loads.

use headroom_grid::{EnergyBudget, Fuel, Key, MAX_UNITS, System, Technology, Unit, UnitState};

use super::edit::{Editor, set, set_limit};
use super::schema;

const RUNNING_COST_KEYS: &[&str] = &["cost_per_mwh", "cost_points", "heat_rate_mmbtu_per_mwh", "heat_points"];

impl schema::Unit {
    /// The units that the entry stands for.
    pub(super) fn names(&self) -> Vec<String> {
        let name = &self.name.0;
        match self.count.filter(|_| !name.is_empty()) {
            Some(count) => (1..=count).map(|number| format!("{name}_{number}")).collect(),
            None => vec![name.clone()],
        }
    }
}

impl Editor<'_> {
    pub(super) fn units(&mut self, system: &mut System) {
        let (every, shared) = (&self.document.file.every_unit, ("every_unit", 0));
        self.place = shared;
        for key in ["name", "count"].into_iter().filter(|key| self.document.has(shared, key)) {
            self.refuse(key, "[every_unit] cannot have this key");
        }
        for (position, unit) in system.units.iter_mut().enumerate() {
            (self.asset, self.is_new) = (position, false);
            self.unit(unit, every, &system.fuels);
        }
        // Whole groups come first, so that an entry for one member has the last word wherever it stands.
        let changes_group = |entry: &schema::Unit| entry.count.is_none() && !self.group(&entry.name.0).is_empty();
        let (of_groups, of_units): (Vec<_>, Vec<_>) =
            self.document.file.unit.iter().enumerate().partition(|(_, entry)| changes_group(entry));
        let mut changed = Vec::new();
        for (position, entry) in of_groups {
            self.place = ("unit", position);
            for member in self.group(&entry.name.0) {
                (self.asset, self.is_new) = (member, false);
                self.unit(&mut system.units[member], entry, &system.fuels);
                changed.push((format!("unit {:?}", system.units[member].name), self.place));
            }
        }
        for (position, entry) in of_units {
            let (place, names) = (("unit", position), entry.names());
            // A group that grows gets more units like its first.
            let first = self.group(&entry.name.0).first().filter(|_| entry.count.is_some()).copied();
            let pattern = first.map(|first| (first, system.units[first].clone()));
            if system.units.len() + names.len() > MAX_UNITS {
                self.place = place;
                return self.refuse("count", format!("it takes the system past the limit of {MAX_UNITS} units"));
            }
            for name in names {
                let Some((unit, is_new)) = self.begin(place, &name, &mut system.units) else { continue };
                if is_new && let Some((first, pattern)) = &pattern {
                    (*unit, self.is_new) = (Unit { name, ..pattern.clone() }, false);
                    for key in Key::ALL.iter().filter(|key| key.section() == "unit") {
                        let steps = self.variations.of(key.of(*first)).cloned().unwrap_or_default();
                        self.variations.set(key.of(self.asset), steps);
                    }
                } else if is_new {
                    let bus: &[&str] = if system.buses.len() > 1 { &["bus"] } else { &["name"] };
                    for keys in [bus, &["max_mw"], RUNNING_COST_KEYS] {
                        if !keys.iter().any(|key| self.document.has(shared, key)) {
                            self.require(keys);
                        }
                    }
                    (unit.name, unit.max_mw) = (name, self.value(Key::UnitMin, &entry.min_mw).unwrap_or(0.0));
                    self.place = shared;
                    self.unit(unit, every, &system.fuels);
                    self.place = place;
                }
                self.unit(unit, entry, &system.fuels);
            }
        }
        for (unit, place) in changed {
            self.origins.entry(unit).or_insert(place);
        }
    }

    fn unit(&mut self, unit: &mut Unit, entry: &schema::Unit, fuels: &[Fuel]) {
        set(&mut unit.bus, self.bus("bus", entry.bus.as_ref()));
        set(&mut unit.technology, entry.technology);
        unit.must_run |= entry.technology.is_some() && unit.technology == Technology::Nuclear;
        set(&mut unit.must_run, entry.must_run);
        set(&mut unit.min_mw, self.value(Key::UnitMin, &entry.min_mw));
        set(&mut unit.max_mw, self.value(Key::UnitMax, &entry.max_mw));
        self.costs(unit, entry, fuels);
        set(&mut unit.min_up, entry.min_up.map(|time| time.0));
        set(&mut unit.min_down, entry.min_down.map(|time| time.0));
        set(&mut unit.notice, entry.notice.map(|time| time.0));
        set_limit(&mut unit.ramp_up_mw_per_min, entry.ramp_mw_per_min);
        set_limit(&mut unit.ramp_down_mw_per_min, entry.ramp_down_mw_per_min.or(entry.ramp_mw_per_min));
        set(&mut unit.startup_mw, entry.startup_mw);
        set(&mut unit.shutdown_mw, entry.shutdown_mw);
        set(&mut unit.up_offer_per_mwh, self.value(Key::UnitUpOffer, &entry.up_offer_per_mwh));
        set(&mut unit.down_offer_per_mwh, self.value(Key::UnitDownOffer, &entry.down_offer_per_mwh));
        set_limit(&mut unit.up_limit_mw, self.value(Key::UnitUpLimit, &entry.up_limit_mw));
        set_limit(&mut unit.down_limit_mw, self.value(Key::UnitDownLimit, &entry.down_limit_mw));
        // A repair time that all units share holds too for one that gives only its own time to failure.
        let is_first_rate = entry.mttf.is_some() && unit.reliability.is_none();
        let shared_mttr = self.document.file.every_unit.mttr.filter(|_| is_first_rate);
        self.reliability(&mut unit.reliability, entry.mttf, entry.mttr.or(shared_mttr));
        set(&mut unit.start_failure_chance, entry.start_failure_chance);
        if let Some(schema::UnitState { on, elapsed, output_mw }) = entry.initial {
            unit.initial = Some(UnitState { on, elapsed: elapsed.0, output_mw });
        }
        let budget = |budget: &schema::EnergyBudget| {
            let [start, end] = [budget.start, budget.end].map(|time| self.time("energy_budgets", time));
            Some(EnergyBudget { start: start?, end: end?, energy_mwh: budget.energy_mwh })
        };
        if let Some(budgets) = &entry.energy_budgets {
            unit.energy_budgets = budgets.iter().filter_map(budget).collect();
        }
    }

    /// Refuses a new asset that lacks any of `keys`, or a bus where there are several.
    fn require_placed(&mut self, buses: usize, keys: [&str; 2]) {
        keys.into_iter().chain((buses > 1).then_some("bus")).for_each(|key| self.require(&[key]));
    }

    pub(super) fn storage(&mut self, system: &mut System) {
        for (position, entry) in self.document.file.storage.iter().enumerate() {
            let place = ("storage", position);
            let Some((store, is_new)) = self.begin(place, &entry.name.0, &mut system.storage) else { continue };
            set(&mut store.bus, self.bus("bus", entry.bus.as_ref()));
            set(&mut store.discharge_mw, self.value(Key::StorageDischarge, &entry.discharge_mw));
            set(&mut store.min_mwh, entry.min_mwh);
            set(&mut store.max_mwh, entry.max_mwh);
            if is_new {
                self.require_placed(system.buses.len(), ["discharge_mw", "max_mwh"]);
                (store.name, store.charge_mw) = (entry.name.0.clone(), store.discharge_mw.max(0.0));
                (store.charge_efficiency, store.discharge_efficiency) = (1.0, 1.0);
                self.mirror(Key::StorageCharge, Key::StorageDischarge, 1.0);
                store.initial_mwh = store.min_mwh.midpoint(store.max_mwh);
            }
            set(&mut store.charge_mw, self.value(Key::StorageCharge, &entry.charge_mw));
            set(&mut store.cost_per_mwh, self.value(Key::StorageCost, &entry.cost_per_mwh));
            set(&mut store.initial_mwh, entry.initial_mwh);
            set(&mut store.charge_efficiency, entry.charge_efficiency);
            set(&mut store.discharge_efficiency, entry.discharge_efficiency);
            set(&mut store.end_value_per_mwh, entry.end_value_per_mwh);
            self.reliability(&mut store.reliability, entry.mttf, entry.mttr);
        }
    }

    pub(super) fn flexible_loads(&mut self, system: &mut System) {
        for (position, entry) in self.document.file.flexible_load.iter().enumerate() {
            let place = ("flexible_load", position);
            let Some((load, is_new)) = self.begin(place, &entry.name.0, &mut system.flexible_loads) else { continue };
            if is_new {
                self.require_placed(system.buses.len(), ["max_mw", "price_per_mwh"]);
                load.name.clone_from(&entry.name.0);
            }
            set(&mut load.bus, self.bus("bus", entry.bus.as_ref()));
            set(&mut load.max_mw, self.value(Key::FlexibleLoadMax, &entry.max_mw));
            set(&mut load.price_per_mwh, self.value(Key::FlexibleLoadPrice, &entry.price_per_mwh));
        }
    }
}
