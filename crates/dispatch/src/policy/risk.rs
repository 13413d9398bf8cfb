//! Asks the uncertainty model what could still go wrong with a finished schedule.

use headroom_grid::{Asset, Direction, Quantity, hours};

use super::exposure::{Batch, Exposure, Ticket, covered_by, net_load, target};
use super::lines::Sensitivities;
use crate::formulation::problem::{Area, Problem};
use crate::formulation::table;
use crate::ramps::Ramps;
use crate::topology::{Gate, Limit, Ratings};
use crate::{Fan, LineRisk, Measure, QuantileQuery, Risk, Schedule, Shortfall, Unavailable, Uncertainty};

const FAN_LEVELS: [f64; 5] = [0.02, 0.2, 0.5, 0.8, 0.98];
/// The most heavily loaded lines are watched, up to this many, if they pass this share of their rating.
const WATCHED_LINES: usize = 8;
const WATCHED_LOADING: f64 = 0.8;
/// A point mass must not count as a violation merely because a solver's rounding fell on its wrong side.
const VIOLATION_MW: f64 = 0.01;

/// Fills in the schedule's risk, and the confidence of each of its margins.
pub(crate) fn assess(
    problem: &Problem,
    schedule: &mut Schedule,
    uncertainty: &mut dyn Uncertainty,
) -> Result<(), Unavailable> {
    let periods = problem.horizon.periods;
    let mut batch = Batch::default();
    let islands: Vec<Vec<Area>> = (0..periods).map(|t| super::islands(problem, t)).collect();
    let shortfalls = super::DIRECTIONS.map(|direction| {
        let mut ask = |island: &Area, t: usize| {
            let available_mw = available_mw(problem, schedule, island, direction, t);
            let exposure = Exposure::error(problem, net_load(problem, island, direction, |_| true), t);
            (available_mw, batch.at_room(exposure, available_mw + VIOLATION_MW))
        };
        (0..periods).map(|t| islands[t].iter().map(|island| ask(island, t)).collect()).collect::<Vec<Vec<_>>>()
    });
    let margins = table(problem.needs.len(), periods, |n, t| {
        let (need, held_mw) = (&problem.needs[n], schedule.margins[n].held_mw[t]);
        let exposure = Exposure::of(problem, need.kind, covered_by(problem, need), t);
        exposure.map(|exposure| batch.at_room(exposure, held_mw + VIOLATION_MW))
    });
    let lines = ask_about_lines(problem, schedule, &mut batch);
    let answers = batch.send(uncertainty)?;

    for (margin, tickets) in schedule.margins.iter_mut().zip(margins) {
        let confidence = |ticket: Option<Ticket>| 1.0 - ticket.map_or(0.0, |ticket| answers.point(ticket).probability);
        margin.confidence = tickets.into_iter().map(confidence).collect();
    }
    let chances = |tickets: &[Ticket]| tickets.iter().map(|&ticket| answers.point(ticket).probability).collect();
    let [up, down] = shortfalls.map(|periods| {
        let total = |part: &dyn Fn(f64, Ticket) -> f64| -> Vec<f64> {
            periods
                .iter()
                .map(|islands| islands.iter().map(|&(available_mw, ticket)| part(available_mw, ticket)).sum())
                .collect()
        };
        // Summing the islands' chances can only overstate that of a shortfall in any of them.
        let chance =
            total(&|_, ticket| answers.point(ticket).probability).into_iter().map(|chance| chance.min(1.0)).collect();
        let expected_mw = total(&|_, ticket| answers.point(ticket).expected_mw);
        Shortfall { available_mw: total(&|available_mw, _| available_mw), chance, expected_mw }
    });
    let lines =
        lines.into_iter().map(|(line, tickets)| LineRisk { line, overload_chance: chances(&tickets) }).collect();
    let [net_load, wind] = fans(problem, uncertainty)?;
    schedule.risk = Some(Risk { up, down, lines, net_load, wind });
    Ok(())
}

/// All the room that an island's running plant can reach by period `t` from its measured state. Where the plan
/// already falls short there is none, less that shortfall.
fn available_mw(problem: &Problem, schedule: &Schedule, island: &Area, direction: Direction, t: usize) -> f64 {
    let (system, horizon, is_up) = (problem.system, problem.horizon, direction == Direction::Up);
    let mut room_mw = 0.0;
    for ((unit, window), part) in system.units.iter().zip(&problem.units).zip(&schedule.units) {
        let Some(max_mw) = window.max_mw[t].filter(|_| part.on[t] && island.has_bus[unit.bus]) else { continue };
        let ramps = Ramps::new(unit, horizon.step, problem.interval());
        let started = part.on[..t].iter().rposition(|&on| !on).map(|off| off + 1);
        let started = started.or(window.initial.filter(|state| !state.on).map(|_| 0));
        let ramp_time = horizon.time(t).duration_since(horizon.start) + (horizon.step + problem.interval()) / 2;
        let (lowest_mw, highest_mw) = match (started, window.initial.and_then(|state| state.output_mw)) {
            (Some(start), _) => (unit.min_mw, unit.min_mw + ramps.after_start_mw(t - start)),
            (None, Some(from_mw)) => (from_mw - unit.fall_mw(ramp_time), from_mw + unit.rise_mw(ramp_time)),
            (None, None) => (unit.min_mw, max_mw),
        };
        let output_mw = part.output_mw[t];
        room_mw +=
            if is_up { highest_mw.min(max_mw) - output_mw } else { output_mw - lowest_mw.max(unit.min_mw) }.max(0.0);
    }
    for (s, (store, part)) in
        system.storage.iter().zip(&schedule.storage).enumerate().filter(|(_, (store, _))| island.has_bus[store.bus])
    {
        let limit_mw = system.derated_limit_mw(Asset::Storage(s), horizon.time(t), horizon.time(t + 1)).unwrap_or(0.0);
        let net_mw = part.discharge_mw[t] - part.charge_mw[t];
        let (power_mw, energy_mwh) = match direction {
            Direction::Up => (
                store.discharge_mw.min(limit_mw) - net_mw,
                (part.energy_mwh[t] - store.min_mwh) * store.discharge_efficiency,
            ),
            Direction::Down => {
                (store.charge_mw.min(limit_mw) + net_mw, (store.max_mwh - part.energy_mwh[t]) / store.charge_efficiency)
            }
        };
        room_mw += power_mw.min(energy_mwh / hours(horizon.step)).max(0.0);
    }
    let curtailed =
        |(site, part): (_, &crate::SiteSchedule)| island.share_of(site) * (part.expected_mw[t] - part.output_mw[t]);
    room_mw += if is_up { system.sites.iter().zip(&schedule.sites).map(curtailed).sum() } else { 0.0 };
    let buses = schedule.buses.iter().zip(&island.has_bus).filter(|&(_, &has)| has);
    let short_mw = buses.map(|(bus, _)| bus.imbalance_mw[t]).sum::<f64>() * if is_up { 1.0 } else { -1.0 };
    if short_mw > VIOLATION_MW { -short_mw } else { room_mw - short_mw }
}

/// For each watched line, a question about each period. A site that is held down moves no flow.
fn ask_about_lines(problem: &Problem, schedule: &Schedule, batch: &mut Batch) -> Vec<(usize, Vec<Ticket>)> {
    let (system, periods) = (problem.system, problem.horizon.periods);
    let ratings: Vec<Ratings> = (0..periods).map(|t| Ratings::new(system, &problem.horizon, t)).collect();
    let rating_mw = |line, t: usize| ratings[t].of(system, Limit { gate: Gate::Line(line), is_forward: true });
    let flow_mw = |line: usize, t: usize| schedule.lines[line].intact.flow_mw[t];
    let loading = |line| (0..periods).map(|t| flow_mw(line, t).abs() / rating_mw(line, t)).fold(0.0, f64::max);
    let mut watched: Vec<(usize, f64)> = (0..system.lines.len()).map(|line| (line, loading(line))).collect();
    watched.retain(|&(_, loading)| loading >= WATCHED_LOADING);
    watched.sort_by(|a, b| b.1.total_cmp(&a.1));
    watched.truncate(WATCHED_LINES);

    let factor = |g: usize, t: usize| schedule.units[g].participation[t];
    let sensitivities = Sensitivities::new(problem, if watched.is_empty() { 0 } else { periods }, factor);
    let mut ask = |line: usize, t: usize| {
        let outward = flow_mw(line, t).signum();
        let weight = |(weight, site): (f64, &crate::SiteSchedule)| {
            if site.output_mw[t] < site.expected_mw[t] { 0.0 } else { outward * weight }
        };
        let weights = sensitivities.of(line, t).zip(&schedule.sites).map(weight).collect();
        let room_mw = (rating_mw(line, t) - flow_mw(line, t).abs()).min(1e9);
        batch.at_room(Exposure::error(problem, weights, t), room_mw + VIOLATION_MW)
    };
    watched.into_iter().map(|(line, _)| (line, (0..periods).map(|t| ask(line, t)).collect())).collect()
}

/// The fans of net load and of wind.
fn fans(problem: &Problem, uncertainty: &mut dyn Uncertainty) -> Result<[Fan; 2], Unavailable> {
    let periods = problem.horizon.periods;
    let system = &Area { name: String::new(), has_bus: vec![true; problem.system.buses.len()], is_whole_island: true };
    let net = net_load(problem, system, Direction::Up, |_| true);
    let wind = net_load(problem, system, Direction::Down, |site| site.quantity == Quantity::Wind);
    let query = |weights: &Vec<f64>, t| QuantileQuery {
        target: target(problem, Measure::Output, weights.clone(), t),
        levels: FAN_LEVELS.to_vec(),
    };
    let queries: Vec<_> =
        [&net, &wind].into_iter().flat_map(|weights| (0..periods).map(move |t| query(weights, t))).collect();
    let quantiles = uncertainty.quantiles(&queries)?;
    let fixed_load_mw: f64 = problem.system.buses.iter().map(|bus| bus.fixed_load_mw).sum();
    Ok([(0, fixed_load_mw), (periods, 0.0)].map(|(first, offset_mw)| Fan {
        levels: FAN_LEVELS.to_vec(),
        quantiles_mw: table(FAN_LEVELS.len(), periods, |level, t| quantiles[first + t][level] + offset_mw),
    }))
}
