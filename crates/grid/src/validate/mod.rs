//! Checks a system's references and numbers, and reports every fault at once.

mod fuels;
mod restrictions;
mod variations;

use std::collections::HashSet;
use std::fmt;

use jiff::SignedDuration;

pub use self::variations::MAX_STEPS;
use crate::{Case, CostCurve, Direction, Input, Key, Quantity, Reliability, System, Unit};

/// The most buses in a system. Lines may number four times as many.
const MAX_BUSES: usize = 200_000;
/// The most units in a system, and the most of each other kind of plant.
pub const MAX_UNITS: usize = 50_000;
/// The most sites in a system.
pub const MAX_SITES: usize = 10_000;

const MAX_CASE_PERIODS: usize = 10_000;
/// Solvers treat much larger numbers as infinite.
const MAX_MAGNITUDE: f64 = 1e12;
const MAX_DURATION: SignedDuration = SignedDuration::from_hours(1_000_000);
/// Some grids hold more than their largest loss, but a share above this is a percentage given by mistake.
const MAX_LOSS_SHARE: f64 = 5.0;
/// How far a cost curve may stand above its convex hull, as a share of its greatest cost.
const ROUNDING_DENT: f64 = 0.005;

/// One thing wrong with a system.
#[derive(Clone, Debug, PartialEq)]
pub struct Fault {
    /// The asset at fault, such as `unit "107_CC_1"`.
    pub place: String,
    /// What is wrong with it.
    pub cause: String,
}

/// Everything wrong with a system, one fault a line.
#[derive(Clone, Debug, Default, PartialEq, thiserror::Error)]
pub struct Faults(pub Vec<Fault>);

impl fmt::Display for Faults {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines: Vec<_> = self.0.iter().map(|fault| format!("{}: {}", fault.place, fault.cause)).collect();
        f.write_str(&lines.join("\n"))
    }
}

/// Collects the faults of one asset after another.
#[derive(Default)]
struct Audit {
    faults: Vec<Fault>,
    place: String,
    seen: HashSet<String>,
}

impl Audit {
    fn begin(&mut self, kind: &str, name: &str) {
        self.place = format!("{kind} {name:?}");
        self.require(!name.trim().is_empty(), || "it has no name".into());
        let is_new = self.seen.insert(self.place.clone());
        self.require(is_new, || format!("another {kind} has the same name"));
    }

    fn require(&mut self, holds: bool, cause: impl FnOnce() -> String) {
        if !holds {
            self.faults.push(Fault { place: self.place.clone(), cause: cause() });
        }
    }

    fn number(&mut self, field: &str, value: impl Into<Option<f64>>) {
        if let Some(value) = value.into() {
            self.require(value.abs() <= MAX_MAGNITUDE, || format!("{field} is {value}, not a number within ±1e12"));
        }
    }

    fn amount(&mut self, field: &str, value: impl Into<Option<f64>>) {
        if let Some(value) = value.into() {
            self.number(field, value);
            self.require(value >= 0.0 || value.is_nan(), || format!("{field} is {value}, below zero"));
        }
    }

    fn range(&mut self, low: (&str, f64), high: (&str, f64)) {
        self.number(low.0, low.1);
        self.number(high.0, high.1);
        let reversed = low.1 > high.1;
        self.require(!reversed, || format!("{} ({}) is above {} ({})", low.0, low.1, high.0, high.1));
    }

    fn duration(&mut self, field: &str, value: impl Into<Option<SignedDuration>>) {
        if let Some(value) = value.into() {
            let holds = !value.is_negative() && value <= MAX_DURATION;
            self.require(holds, || format!("{field} is {value:#}, not between zero and a million hours"));
        }
    }

    fn reliability(&mut self, reliability: Option<Reliability>) {
        let Some(Reliability { mttf, mttr }) = reliability else { return };
        for (field, time) in [("mttf", Some(mttf)), ("mttr", mttr)] {
            self.duration(field, time);
            let is_too_short = time.is_some_and(|time| !time.is_negative() && time < SignedDuration::from_secs(1));
            self.require(!is_too_short, || format!("{field} is under a second; leave it out if it is not known"));
        }
    }

    fn bounded(&mut self, system: &System, input: Input) {
        let (least, most, ends) = system.bounds(input);
        if let Some(value) = system.stated(input).filter(|&value| value != 0.0 && (value < least || value > most)) {
            self.require(false, || format!("{} is {value}, beyond {ends}", input.key.name()));
        }
    }

    fn refers(&mut self, kind: &str, index: usize, count: usize) {
        self.require(index < count, || format!("it refers to {kind} number {index}, but there are only {count}"));
    }

    fn finish(self) -> Result<(), Faults> {
        if self.faults.is_empty() { Ok(()) } else { Err(Faults(self.faults)) }
    }
}

impl System {
    /// Checks every reference and number.
    pub fn validate(&self) -> Result<(), Faults> {
        let mut audit = Audit::default();
        sizes(&mut audit, self);
        if audit.faults.is_empty() {
            network(&mut audit, self);
            fuels::fuels(&mut audit, self);
            for each in &self.units {
                unit(&mut audit, each, self.buses.len());
                fuels::fuel_use(&mut audit, each, self);
            }
            other_plant(&mut audit, self);
            ties(&mut audit, self);
            reserves(&mut audit, self);
            online_floors(&mut audit, self);
            variations::variations(&mut audit, self);
            for (position, each) in self.restrictions.iter().enumerate() {
                audit.place = format!("restriction {}", position + 1);
                restrictions::restriction(&mut audit, each, self);
            }
        }
        audit.finish()
    }
}

impl Case {
    /// Checks the system, and that every site has a number for every period.
    pub fn validate(&self) -> Result<(), Faults> {
        let faults = self.system.validate().err().unwrap_or_default().0;
        let mut audit = Audit { faults, place: "the case".into(), ..Audit::default() };
        let (periods, sites) = (self.horizon.periods, self.system.sites.len());
        audit.require((1..=MAX_CASE_PERIODS).contains(&periods), || {
            format!("it has {periods} periods; it needs from 1 to {MAX_CASE_PERIODS}")
        });
        let steps = SignedDuration::from_secs(1)..=SignedDuration::from_hours(24);
        audit.require(steps.contains(&self.horizon.step), || "its periods must last from a second to a day".into());
        let profiles = self.profiles.len();
        audit.require(profiles == sites, || format!("it has {profiles} profiles for {sites} sites"));
        for (site, profile) in self.system.sites.iter().zip(&self.profiles) {
            audit.place = format!("site {:?}", site.name);
            let complete = profile.available_mw.len() == periods && [0, periods].contains(&profile.minimum_mw.len());
            audit.require(complete, || format!("its profile needs one value for each of {periods} periods"));
            for (t, &available) in profile.available_mw.iter().enumerate() {
                let field = format!("available_mw in period {}", t + 1);
                match profile.minimum_mw.get(t) {
                    Some(&minimum) => audit.range(("minimum_mw", minimum), (&field, available)),
                    None => audit.number(&field, available),
                }
            }
        }
        audit.finish()
    }
}

fn sizes(audit: &mut Audit, system: &System) {
    audit.place = "the system".into();
    audit.require(!system.buses.is_empty(), || "it has no bus".into());
    for (kind, count, limit) in [
        ("buses", system.buses.len(), MAX_BUSES),
        ("lines", system.lines.len(), 4 * MAX_BUSES),
        ("links", system.links.len(), MAX_UNITS),
        ("interfaces", system.interfaces.len(), MAX_UNITS),
        ("units", system.units.len(), MAX_UNITS),
        ("stores", system.storage.len(), MAX_UNITS),
        ("flexible loads", system.flexible_loads.len(), MAX_UNITS),
        ("restrictions", system.restrictions.len(), MAX_UNITS),
        ("ties", system.ties.len(), MAX_UNITS),
        ("fuels", system.fuels.len(), MAX_UNITS),
        ("online floors", system.online_floors.len(), MAX_SITES),
        ("sites", system.sites.len(), MAX_SITES),
        ("reserve products", system.reserves.len(), MAX_SITES),
    ] {
        audit.require(count <= limit, || format!("it has {count} {kind}; the limit is {limit}"));
    }
}

fn network(audit: &mut Audit, system: &System) {
    let ends = |audit: &mut Audit, from: usize, to: usize| {
        audit.refers("bus", from, system.buses.len());
        audit.refers("bus", to, system.buses.len());
        audit.require(from != to, || "both its ends are at the same bus".into());
    };
    for bus in &system.buses {
        audit.begin("bus", &bus.name);
        audit.number("fixed_load_mw", bus.fixed_load_mw);
    }
    for line in &system.lines {
        audit.begin("line", &line.name);
        ends(audit, line.from, line.to);
        audit.number("its susceptance", line.susceptance_mw_per_rad);
        audit.require(line.susceptance_mw_per_rad != 0.0, || "its susceptance is zero".into());
        audit.amount("limit_mw", line.limit_mw);
        audit.amount("emergency_limit_mw", line.emergency_limit_mw);
        audit.range(("its least shift", line.min_shift_rad), ("its greatest shift", line.max_shift_rad));
    }
    for link in &system.links {
        audit.begin("link", &link.name);
        ends(audit, link.from, link.to);
        audit.range(("min_mw", link.min_mw), ("max_mw", link.max_mw));
        audit.reliability(link.reliability);
        let share = link.loss_share;
        audit.require((0.0..1.0).contains(&share), || format!("loss_share is {share}; it must be from 0 and under 1"));
        if let Some(cost) = &link.cost {
            cost_curve(audit, cost, link.min_mw, link.max_mw);
        }
    }
    for interface in &system.interfaces {
        audit.begin("interface", &interface.name);
        audit.require(!interface.lines.is_empty(), || "it has no line".into());
        for member in &interface.lines {
            audit.refers("line", member.line, system.lines.len());
            audit.number("a line's weight", member.weight);
        }
        let (min_mw, max_mw) = (interface.min_mw.unwrap_or(-MAX_MAGNITUDE), interface.max_mw.unwrap_or(MAX_MAGNITUDE));
        audit.range(("min_mw", min_mw), ("max_mw", max_mw));
    }
}

fn unit(audit: &mut Audit, unit: &Unit, buses: usize) {
    audit.begin("unit", &unit.name);
    audit.refers("bus", unit.bus, buses);
    audit.range(("min_mw", unit.min_mw), ("max_mw", unit.max_mw));
    for (field, value) in [
        ("shutdown_cost", Some(unit.shutdown_cost)),
        ("ramp_up_mw_per_min", unit.ramp_up_mw_per_min),
        ("ramp_down_mw_per_min", unit.ramp_down_mw_per_min),
        ("startup_mw", unit.startup_mw),
        ("shutdown_mw", unit.shutdown_mw),
        ("up_offer_per_mwh", unit.up_offer_per_mwh),
        ("down_offer_per_mwh", unit.down_offer_per_mwh),
        ("up_limit_mw", unit.up_limit_mw),
        ("down_limit_mw", unit.down_limit_mw),
    ] {
        audit.amount(field, value);
    }
    audit.duration("min_up", unit.min_up);
    audit.duration("min_down", unit.min_down);
    audit.duration("notice", unit.notice);
    audit.reliability(unit.reliability);
    let chance = unit.start_failure_chance;
    audit.require((0.0..=1.0).contains(&chance), || format!("start_failure_chance is {chance}, not from 0 to 1"));
    if let Some(state) = unit.initial {
        audit.duration("its initial time on or off", state.elapsed);
        audit.number("its initial output", state.output_mw);
    }
    for category in &unit.start_costs {
        audit.duration("a start category's time", category.after);
        audit.amount("a start cost", category.cost);
    }
    let ordered = unit.start_costs.is_sorted_by(|hot, cold| hot.after < cold.after && hot.cost <= cold.cost);
    audit.require(ordered, || "its start categories must come in order of time, with costs that do not fall".into());
    for budget in &unit.energy_budgets {
        audit.amount("an energy budget", budget.energy_mwh);
        audit.require(budget.start < budget.end, || format!("the budget from {} ends before it begins", budget.start));
    }
    let ordered = unit.energy_budgets.is_sorted_by(|earlier, later| earlier.end <= later.start);
    audit.require(ordered, || "its energy budgets overlap or are out of order".into());
    cost_curve(audit, &unit.cost, unit.min_mw, unit.max_mw);
}

fn cost_curve(audit: &mut Audit, cost: &CostCurve, min_mw: f64, max_mw: f64) {
    let points = match cost {
        CostCurve::Piecewise(points) => points,
        &CostCurve::Quadratic { no_load_per_h, linear_per_mwh, quadratic_per_mw2h } => {
            audit.number("its no-load cost", no_load_per_h);
            audit.number("its linear cost", linear_per_mwh);
            return audit.amount("its quadratic cost", quadratic_per_mw2h);
        }
    };
    let faults_before = audit.faults.len();
    audit.require(!points.is_empty(), || "its cost curve has no point".into());
    for point in points {
        audit.number("a cost point's output", point.output_mw);
        audit.number("a cost point's cost", point.cost_per_h);
    }
    let rising = points.is_sorted_by(|left, right| left.output_mw < right.output_mw);
    audit.require(rising, || "its cost points must come in order of rising output".into());
    if audit.faults.len() > faults_before {
        return;
    }
    let allowed = ROUNDING_DENT * points.iter().map(|point| point.cost_per_h.abs()).fold(1.0, f64::max);
    if let Some(output_mw) = first_dent_mw(cost, min_mw, max_mw, allowed) {
        audit.require(false, || {
            format!("its cost curve is not convex: the incremental cost falls after {output_mw} MW")
        });
    }
}

/// The first point within a range at which a curve stands more than `allowed` above its convex hull.
fn first_dent_mw(curve: &CostCurve, min_mw: f64, max_mw: f64, allowed: f64) -> Option<f64> {
    let CostCurve::Piecewise(points) = curve else { return None };
    let hull = CostCurve::Piecewise(curve.convex_corners(min_mw, max_mw));
    let mut within = points.iter().filter(|point| (min_mw..=max_mw).contains(&point.output_mw));
    within.find(|point| point.cost_per_h - hull.cost_per_h(point.output_mw) > allowed).map(|point| point.output_mw)
}

fn other_plant(audit: &mut Audit, system: &System) {
    let buses = system.buses.len();
    for store in &system.storage {
        audit.begin("storage", &store.name);
        audit.refers("bus", store.bus, buses);
        audit.amount("charge_mw", store.charge_mw);
        audit.amount("discharge_mw", store.discharge_mw);
        audit.amount("min_mwh", store.min_mwh);
        audit.reliability(store.reliability);
        audit.amount("cost_per_mwh", store.cost_per_mwh);
        audit.amount("end_value_per_mwh", store.end_value_per_mwh);
        audit.range(("min_mwh", store.min_mwh), ("initial_mwh", store.initial_mwh));
        audit.range(("initial_mwh", store.initial_mwh), ("max_mwh", store.max_mwh));
        for (field, share) in [("charge", store.charge_efficiency), ("discharge", store.discharge_efficiency)] {
            audit.require(share > 0.0 && share <= 1.0, || format!("{field}_efficiency is {share}, outside (0, 1]"));
        }
    }
    for site in &system.sites {
        audit.begin("site", &site.name);
        audit.amount("capacity_mw", site.capacity_mw);
        audit.require(!(site.curtailable && site.quantity == Quantity::Load), || "load cannot be curtailable".into());
        audit.number("bid_per_mwh", site.bid_per_mwh);
        audit.require(site.bid_per_mwh == 0.0 || site.quantity != Quantity::Load, || {
            "bid_per_mwh is for a site that gives power; load that gives way at a price is a flexible load".into()
        });
        site.buses.iter().for_each(|part| audit.refers("bus", part.bus, buses));
        let total: f64 = site.buses.iter().map(|part| part.share).sum();
        audit.require((total - 1.0).abs() < 1e-6, || format!("its buses' shares sum to {total}, not 1"));
    }
    for load in &system.flexible_loads {
        audit.begin("flexible load", &load.name);
        audit.refers("bus", load.bus, buses);
        audit.amount("max_mw", load.max_mw);
        audit.amount("price_per_mwh", load.price_per_mwh);
    }
}

fn ties(audit: &mut Audit, system: &System) {
    for (k, tie) in system.ties.iter().enumerate() {
        audit.begin("tie", &tie.name);
        audit.refers("bus", tie.bus, system.buses.len());
        audit.amount("import_mw", tie.import_mw);
        audit.amount("export_mw", tie.export_mw);
        audit.number("price_per_mwh", tie.price_per_mwh);
        audit.number("export_price_per_mwh", tie.export_price_per_mwh);
        audit.number("schedule_mw", tie.schedule_mw);
        audit.bounded(system, Key::TieSchedule.of(k));
        audit.reliability(tie.reliability);
    }
}

fn online_floors(audit: &mut Audit, system: &System) {
    for (f, floor) in system.online_floors.iter().enumerate() {
        audit.begin("online floor", &floor.name);
        audit.amount("minimum", floor.minimum);
        let mut counted = HashSet::new();
        for member in &floor.units {
            audit.refers("unit", member.unit, system.units.len());
            audit.amount("a unit's weight", member.weight);
            audit.require(counted.insert(member.unit), || "it counts a unit twice".into());
        }
        audit.bounded(system, Key::OnlineFloorMinimum.of(f));
    }
}

fn reserves(audit: &mut Audit, system: &System) {
    let zones: HashSet<&str> = system.buses.iter().map(|bus| bus.zone.as_str()).collect();
    for product in &system.reserves {
        audit.begin("reserve", &product.name);
        audit.amount("requirement_mw", product.requirement_mw);
        audit.duration("response_time", product.response_time);
        for zone in &product.zones {
            audit.require(zones.contains(zone.as_str()), || format!("no bus lies in its zone {zone:?}"));
        }
        product.excluded_units.iter().for_each(|&unit| audit.refers("unit", unit, system.units.len()));
        product.excluded_storage.iter().for_each(|&store| audit.refers("store", store, system.storage.len()));
        let share = product.largest_loss_share;
        audit.require((0.0..=MAX_LOSS_SHARE).contains(&share), || {
            format!("largest_loss_share is {share}, not from 0 to {MAX_LOSS_SHARE}; the whole of the loss is 1")
        });
        audit.require(share <= 0.0 || product.kind.direction() == Direction::Up, || {
            "largest_loss_share needs an upward product".into()
        });
        if let Some(profile) = &product.profile {
            audit.require(profile.step.is_positive(), || "its profile's step must be above zero".into());
            let first_bad = profile.values_mw.iter().find(|value| !(0.0..=MAX_MAGNITUDE).contains(*value));
            audit.amount("a value of its profile", first_bad.copied());
        }
    }
}
