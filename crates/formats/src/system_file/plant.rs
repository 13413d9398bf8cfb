//! A system file's units, stores and flexible loads.

use headroom_grid::{CostCurve, CostPoint, EnergyBudget, MAX_UNITS, StartCost, System, Technology, Unit, UnitState};
use jiff::SignedDuration;

use super::edit::{Editor, set, set_limit};
use super::schema;

const POLYNOMIAL_KEYS: [&str; 3] = ["cost_per_mwh", "no_load_per_h", "quadratic_per_mw2h"];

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
        system.units.iter_mut().for_each(|unit| self.unit(unit, every));
        // Whole groups come first, so that an entry for one member has the last word wherever it stands.
        let changes_group = |entry: &schema::Unit| entry.count.is_none() && !self.group(&entry.name.0).is_empty();
        let (of_groups, of_units): (Vec<_>, Vec<_>) =
            self.document.file.unit.iter().enumerate().partition(|(_, entry)| changes_group(entry));
        let mut changed = Vec::new();
        for (position, entry) in of_groups {
            self.place = ("unit", position);
            for member in self.group(&entry.name.0) {
                self.unit(&mut system.units[member], entry);
                changed.push((format!("unit {:?}", system.units[member].name), self.place));
            }
        }
        for (position, entry) in of_units {
            let (place, names) = (("unit", position), entry.names());
            // A group that grows gets more units like its first.
            let first = self.group(&entry.name.0).first().filter(|_| entry.count.is_some()).copied();
            let pattern = first.map(|first| system.units[first].clone());
            if system.units.len() + names.len() > MAX_UNITS {
                self.place = place;
                return self.refuse("count", format!("it takes the system past the limit of {MAX_UNITS} units"));
            }
            for name in names {
                let Some((unit, is_new)) = self.begin(place, &name, &mut system.units) else { continue };
                if is_new && let Some(pattern) = &pattern {
                    *unit = Unit { name, ..pattern.clone() };
                } else if is_new {
                    let bus: &[&str] = if system.buses.len() > 1 { &["bus"] } else { &["name"] };
                    for keys in [bus, &["max_mw"], &["cost_per_mwh", "cost_points"]] {
                        if !keys.iter().any(|key| self.document.has(shared, key)) {
                            self.require(keys);
                        }
                    }
                    (unit.name, unit.max_mw) = (name, entry.min_mw.unwrap_or(0.0));
                    self.place = shared;
                    self.unit(unit, every);
                    self.place = place;
                }
                self.unit(unit, entry);
            }
        }
        for (unit, place) in changed {
            self.origins.entry(unit).or_insert(place);
        }
    }

    fn unit(&mut self, unit: &mut Unit, entry: &schema::Unit) {
        set(&mut unit.bus, self.bus("bus", entry.bus.as_ref()));
        set(&mut unit.technology, entry.technology);
        unit.must_run |= entry.technology.is_some() && unit.technology == Technology::Nuclear;
        set(&mut unit.must_run, entry.must_run);
        set(&mut unit.min_mw, entry.min_mw);
        set(&mut unit.max_mw, entry.max_mw);
        self.costs(unit, entry);
        set(&mut unit.min_up, entry.min_up.map(|time| time.0));
        set(&mut unit.min_down, entry.min_down.map(|time| time.0));
        set(&mut unit.notice, entry.notice.map(|time| time.0));
        set_limit(&mut unit.ramp_up_mw_per_min, entry.ramp_mw_per_min);
        set_limit(&mut unit.ramp_down_mw_per_min, entry.ramp_down_mw_per_min.or(entry.ramp_mw_per_min));
        set(&mut unit.startup_mw, entry.startup_mw);
        set(&mut unit.shutdown_mw, entry.shutdown_mw);
        set(&mut unit.up_offer_per_mwh, entry.up_offer_per_mwh);
        set(&mut unit.down_offer_per_mwh, entry.down_offer_per_mwh);
        set_limit(&mut unit.up_limit_mw, entry.up_limit_mw);
        set_limit(&mut unit.down_limit_mw, entry.down_limit_mw);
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

    fn costs(&mut self, unit: &mut Unit, entry: &schema::Unit) {
        if let Some(points) = &entry.cost_points {
            self.forbid_with("cost_points", &POLYNOMIAL_KEYS);
            let points = points.iter().map(|&[output_mw, cost_per_h]| CostPoint { output_mw, cost_per_h });
            unit.cost = CostCurve::Piecewise(points.collect());
        } else if let (CostCurve::Piecewise(_), Some(price)) = (&unit.cost, entry.cost_per_mwh) {
            unit.cost = CostCurve::linear(price);
        }
        match &mut unit.cost {
            CostCurve::Quadratic { no_load_per_h, linear_per_mwh, quadratic_per_mw2h } => {
                set(no_load_per_h, entry.no_load_per_h);
                set(linear_per_mwh, entry.cost_per_mwh);
                set(quadratic_per_mw2h, entry.quadratic_per_mw2h);
            }
            _ if entry.cost_points.is_none() && entry.no_load_per_h.or(entry.quadratic_per_mw2h).is_some() => {
                self.refuse("", "the unit's cost is piecewise; give cost_per_mwh too to replace it, or cost_points");
            }
            CostCurve::Piecewise(_) => {}
        }
        let category = |start: &schema::StartCost| StartCost { after: start.after.0, cost: start.cost };
        if let Some(starts) = &entry.start_costs {
            self.forbid_with("start_cost", &["start_costs"]);
            unit.start_costs = starts.iter().map(category).collect();
        } else if let Some(cost) = entry.start_cost {
            unit.start_costs = vec![StartCost { after: SignedDuration::ZERO, cost }];
        }
        set(&mut unit.shutdown_cost, entry.shutdown_cost);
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
            set(&mut store.discharge_mw, entry.discharge_mw);
            set(&mut store.min_mwh, entry.min_mwh);
            set(&mut store.max_mwh, entry.max_mwh);
            if is_new {
                self.require_placed(system.buses.len(), ["discharge_mw", "max_mwh"]);
                (store.name, store.charge_mw) = (entry.name.0.clone(), store.discharge_mw.max(0.0));
                (store.charge_efficiency, store.discharge_efficiency) = (1.0, 1.0);
                store.initial_mwh = store.min_mwh.midpoint(store.max_mwh);
            }
            set(&mut store.charge_mw, entry.charge_mw);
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
            set(&mut load.max_mw, entry.max_mw);
            set(&mut load.price_per_mwh, entry.price_per_mwh);
        }
    }
}
