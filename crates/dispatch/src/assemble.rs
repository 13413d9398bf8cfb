//! The parts of a schedule that follow from its decisions, whether a solver or the fallback made them.

use headroom_grid::{Direction, Horizon, System};
use jiff::{SignedDuration, Timestamp};

use crate::participation::{overrule, participation};
use crate::problem::Problem;
use crate::room::{infeed_mw, largest_loss};
use crate::topology::{Limit, MonitoredElement};
use crate::{Costs, FlowSchedule, LineSchedule, OnlineFloorSchedule, Reasons, Schedule, SolveStatus, Stage};

/// A floor that is missed by less than this share is met, but for rounding.
const FLOOR_ROUNDING: f64 = 1e-9;

/// A schedule with nothing decided yet.
pub(crate) fn blank(stage: Stage, issued: Timestamp, horizon: Horizon, interval: SignedDuration) -> Schedule {
    Schedule {
        stage,
        policy: None,
        issued,
        horizon,
        interval,
        model_version: None,
        status: SolveStatus::Fallback,
        degraded: None,
        notes: Vec::new(),
        urgent_starts: Vec::new(),
        rests_on_a_prior: false,
        solve_time: SignedDuration::ZERO,
        query_time: SignedDuration::ZERO,
        costs: Costs::default(),
        units: Vec::new(),
        storage: Vec::new(),
        sites: Vec::new(),
        flexible_loads_mw: Vec::new(),
        links_mw: Vec::new(),
        ties_mw: Vec::new(),
        online_floors: Vec::new(),
        lines: Vec::new(),
        interfaces: Vec::new(),
        buses: Vec::new(),
        reserves: Vec::new(),
        margins: Vec::new(),
        risk: None,
        largest_loss: Vec::new(),
        reasons: Reasons::default(),
    }
}

/// Fills in lines and interfaces, from each period's flows and the overloads of limits in their periods.
pub(crate) fn flows(
    problem: &Problem,
    schedule: &mut Schedule,
    flows_mw: &[Vec<f64>],
    shift_rad: impl Fn(usize, usize) -> f64,
    overloads: impl Iterator<Item = (Limit, usize, f64)>,
) {
    let periods = problem.horizon.periods;
    let flow = |of: &dyn Fn(&Vec<f64>) -> f64| FlowSchedule {
        flow_mw: flows_mw.iter().map(of).collect(),
        overload_mw: vec![0.0; periods],
        deployment_overload_mw: Vec::new(),
    };
    for (l, line) in problem.system.lines.iter().enumerate() {
        schedule.lines.push(LineSchedule {
            intact: flow(&|flows| flows[l]),
            shift_rad: (0..periods).filter(|_| line.is_shifter()).map(|t| shift_rad(l, t)).collect(),
            contingency_overload_mw: if problem.settings.n_minus_1 { vec![0.0; periods] } else { Vec::new() },
        });
    }
    for interface in &problem.system.interfaces {
        schedule
            .interfaces
            .push(flow(&|flows| interface.lines.iter().map(|member| member.weight * flows[member.line]).sum()));
    }
    for (limit, t, overload_mw) in overloads.filter(|&(.., overload_mw)| overload_mw > 0.0) {
        fn of_case(flow: &mut FlowSchedule, limit: Limit) -> &mut Vec<f64> {
            if limit.deployed.is_some() { &mut flow.deployment_overload_mw } else { &mut flow.overload_mw }
        }
        let declared = match limit.element {
            MonitoredElement::Line(line) => of_case(&mut schedule.lines[line].intact, limit),
            MonitoredElement::Interface(i) => of_case(&mut schedule.interfaces[i], limit),
            MonitoredElement::Contingency { line, .. } => &mut schedule.lines[line].contingency_overload_mw,
        };
        declared.resize(periods, 0.0);
        declared[t] = declared[t].max(overload_mw);
    }
}

/// Fills in the costs, the largest losses, and the participation factors: those `decided` for a unit and period, or
/// the usual ones in an island where none were.
pub(crate) fn finish(problem: &Problem, schedule: &mut Schedule, decided: impl Fn(usize, usize) -> f64) {
    let on: Vec<&[bool]> = schedule.units.iter().map(|unit| unit.on.as_slice()).collect();
    let mut factors = participation(problem, &on);
    overrule(problem, &mut factors, |g, t| {
        if on[g][t] && decided(g, t) > 1e-6 && !problem.reach(g).is_fixed(t) { decided(g, t) } else { 0.0 }
    });
    schedule.units.iter_mut().zip(factors).for_each(|(unit, factors)| unit.participation = factors);
    schedule.largest_loss = (0..problem.horizon.periods).map(|t| largest_loss(problem, schedule, t)).collect();
    online_floors(problem, schedule);
    costs(problem, schedule);
}

/// Product `r`'s requirement in each period, once the plant's output is decided.
pub(crate) fn required_mw(problem: &Problem, schedule: &Schedule, r: usize) -> Vec<f64> {
    let in_period = |t: usize| {
        let product = &problem.during(t).reserves[r];
        let covered = problem.infeeds(t).filter(|&(_, bus)| product.covers(&problem.system.buses[bus]));
        let largest_mw = covered.map(|(infeed, _)| infeed_mw(problem, schedule, infeed, t)).fold(0.0, f64::max);
        product.required_mw(problem.horizon.time(t)).max(product.largest_loss_share * largest_mw)
    };
    (0..problem.horizon.periods).map(in_period).collect()
}

/// What runs against each floor, with a note of any that is not met.
fn online_floors(problem: &Problem, schedule: &mut Schedule) {
    let periods = 0..problem.horizon.periods;
    for (f, floor) in problem.system.online_floors.iter().enumerate() {
        let online: Vec<f64> = periods.clone().map(|t| floor.online(|g| schedule.units[g].on[t])).collect();
        let short = |t: usize| {
            let minimum = problem.during(t).online_floors[f].minimum;
            if online[t] < minimum * (1.0 - FLOOR_ROUNDING) { minimum - online[t] } else { 0.0 }
        };
        let shortfall: Vec<f64> = periods.clone().map(short).collect();
        if shortfall.iter().any(|&short| short > 0.0) {
            schedule.notes.push(format!("too few units run to meet the floor {:?}", floor.name));
        }
        schedule.online_floors.push(OnlineFloorSchedule { online, shortfall });
    }
}

fn costs(problem: &Problem, schedule: &mut Schedule) {
    for t in 0..problem.horizon.periods {
        schedule.costs.running += running_per_h(problem.during(t), schedule, t) * problem.hours();
        schedule.costs.reserve += reserve_per_h(problem, schedule, t) * problem.hours();
    }
    schedule.costs.switching += (0..schedule.units.len()).map(|g| switching_cost(problem, schedule, g)).sum::<f64>();
}

fn running_per_h(system: &System, schedule: &Schedule, t: usize) -> f64 {
    let running = system.units.iter().zip(&schedule.units).filter(|(_, part)| part.on[t]);
    let units = running.map(|(unit, part)| unit.cost.cost_per_h(part.output_mw[t]));
    let links = system.links.iter().zip(&schedule.links_mw).map(|(link, flows_mw)| link.cost_per_h(flows_mw[t]));
    let ties = system.ties.iter().zip(&schedule.ties_mw).map(|(tie, flows_mw)| tie.cost_per_h(flows_mw[t]));
    let sites = system.sites.iter().zip(&schedule.sites).map(|(site, part)| site.bid_per_mwh * part.output_mw[t]);
    let stores =
        system.storage.iter().zip(&schedule.storage).map(|(store, part)| store.cost_per_mwh * part.discharge_mw[t]);
    units.chain(links).chain(ties).chain(sites).chain(stores).sum()
}

fn reserve_per_h(problem: &Problem, schedule: &Schedule, t: usize) -> f64 {
    let (system, default_offer) = (problem.during(t), problem.settings.prices.reserve_offer_per_mwh);
    let at = |values: &[f64]| values.get(t).copied().unwrap_or(0.0);
    let mut cost = 0.0;
    for (g, (unit, part)) in system.units.iter().zip(&schedule.units).enumerate() {
        let [mut up_mw, mut down_mw] = [at(&part.reserve_up_mw), at(&part.reserve_down_mw)];
        for (product, awards) in system.reserves.iter().zip(&schedule.reserves) {
            *(if product.kind.direction() == Direction::Up { &mut up_mw } else { &mut down_mw }) +=
                at(&awards.units_mw[g]);
        }
        cost += up_mw * unit.up_offer_per_mwh.unwrap_or(default_offer);
        cost += down_mw * unit.down_offer_per_mwh.unwrap_or(default_offer);
    }
    for (s, store) in schedule.storage.iter().enumerate() {
        let products_mw: f64 = schedule.reserves.iter().map(|awards| at(&awards.storage_mw[s])).sum();
        cost += (at(&store.reserve_up_mw) + at(&store.reserve_down_mw) + products_mw) * default_offer;
    }
    cost
}

fn switching_cost(problem: &Problem, schedule: &Schedule, g: usize) -> f64 {
    let part = &schedule.units[g];
    let (mut was_on, mut elapsed) =
        part.initial.map_or((part.on[0], SignedDuration::MAX), |state| (state.on, state.elapsed));
    let mut cost = 0.0;
    for (t, &on) in part.on.iter().enumerate() {
        if on != was_on {
            let unit = &problem.during(t).units[g];
            cost += if on { unit.start_cost(elapsed) } else { unit.shutdown_cost };
            (was_on, elapsed) = (on, SignedDuration::ZERO);
        }
        elapsed = elapsed.saturating_add(problem.horizon.step);
    }
    cost
}
