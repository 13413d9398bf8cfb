//! The parts of a schedule that follow from its decisions, whether a solver or the fallback made them.

use headroom_grid::{Horizon, ReserveProduct, Unit};
use jiff::{SignedDuration, Timestamp};

use crate::participation::{overrule, participation};
use crate::problem::Problem;
use crate::room::{infeed_mw, largest_loss};
use crate::topology::{Limit, MonitoredElement};
use crate::{Costs, FlowSchedule, LineSchedule, Reasons, Schedule, SolveStatus, Stage, UnitSchedule};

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
    overrule(problem, &mut factors, |g, t| if on[g][t] && decided(g, t) > 1e-6 { decided(g, t) } else { 0.0 });
    schedule.units.iter_mut().zip(factors).for_each(|(unit, factors)| unit.participation = factors);
    schedule.largest_loss = (0..problem.horizon.periods).map(|t| largest_loss(problem, schedule, t)).collect();
    costs(problem, schedule);
}

/// A product's requirement in each period, once the plant's output is decided.
pub(crate) fn required_mw(problem: &Problem, schedule: &Schedule, product: &ReserveProduct) -> Vec<f64> {
    let in_period = |t: usize| {
        let covered = problem.infeeds(t).filter(|&(_, bus)| product.covers(&problem.system.buses[bus]));
        let largest_mw = covered.map(|(infeed, _)| infeed_mw(problem, schedule, infeed, t)).fold(0.0, f64::max);
        product.required_mw(problem.horizon.time(t)).max(product.largest_loss_share * largest_mw)
    };
    (0..problem.horizon.periods).map(in_period).collect()
}

fn costs(problem: &Problem, schedule: &mut Schedule) {
    let default_offer = problem.settings.prices.reserve_offer_per_mwh;
    let mwh = |values: &[f64]| values.iter().sum::<f64>() * problem.hours();
    let costs = &mut schedule.costs;
    for (g, (unit, part)) in problem.system.units.iter().zip(&schedule.units).enumerate() {
        let running = part.output_mw.iter().zip(&part.on).filter(|&(_, &on)| on);
        costs.running += running.map(|(&output_mw, _)| unit.cost.cost_per_h(output_mw)).sum::<f64>() * problem.hours();
        costs.switching += switching_cost(unit, part, problem.horizon.step);
        let [mut up_mwh, mut down_mwh] = [mwh(&part.reserve_up_mw), mwh(&part.reserve_down_mw)];
        for (product, awards) in problem.system.reserves.iter().zip(&schedule.reserves) {
            let is_up = product.kind.direction() == headroom_grid::Direction::Up;
            *(if is_up { &mut up_mwh } else { &mut down_mwh }) += mwh(&awards.units_mw[g]);
        }
        costs.reserve += up_mwh * unit.up_offer_per_mwh.unwrap_or(default_offer);
        costs.reserve += down_mwh * unit.down_offer_per_mwh.unwrap_or(default_offer);
    }
    for (link, flows_mw) in problem.system.links.iter().zip(&schedule.links_mw) {
        costs.running += flows_mw.iter().map(|&flow_mw| link.cost_per_h(flow_mw)).sum::<f64>() * problem.hours();
    }
    for (s, store) in schedule.storage.iter().enumerate() {
        let products_mwh: f64 = schedule.reserves.iter().map(|awards| mwh(&awards.storage_mw[s])).sum();
        costs.reserve += (mwh(&store.reserve_up_mw) + mwh(&store.reserve_down_mw) + products_mwh) * default_offer;
    }
}

fn switching_cost(unit: &Unit, part: &UnitSchedule, step: SignedDuration) -> f64 {
    let (mut was_on, mut elapsed) =
        part.initial.map_or((part.on[0], SignedDuration::MAX), |state| (state.on, state.elapsed));
    let mut cost = 0.0;
    for &on in &part.on {
        if on != was_on {
            cost += if on { unit.start_cost(elapsed) } else { unit.shutdown_cost };
            (was_on, elapsed) = (on, SignedDuration::ZERO);
        }
        elapsed = elapsed.saturating_add(step);
    }
    cost
}
