//! The chance that the most heavily loaded lines pass their limits.

use crate::Schedule;
use crate::policy::exposure::{Batch, Exposure, QueryId};
use crate::policy::lines::Sensitivities;
use crate::problem::Problem;
use crate::topology::{Limit, MonitoredElement, Ratings};

/// The most heavily loaded lines are watched, up to this many, if they pass this share of their rating.
const WATCHED_LINES: usize = 8;
const WATCHED_LOADING: f64 = 0.8;

/// For each watched line, a question about each period. A site that is held down moves no flow.
pub(super) fn ask_about_lines(problem: &Problem, schedule: &Schedule, batch: &mut Batch) -> Vec<(usize, Vec<QueryId>)> {
    let (system, periods) = (problem.system, problem.horizon.periods);
    let ratings: Vec<Ratings> = (0..periods).map(|t| Ratings::new(system, &problem.horizon, t)).collect();
    let rating_mw = |line, t: usize| ratings[t].of(system, Limit::new(MonitoredElement::Line(line), true));
    let flow_mw = |line: usize, t: usize| schedule.lines[line].intact.flow_mw[t];
    let loading = |line| (0..periods).map(|t| flow_mw(line, t).abs() / rating_mw(line, t)).fold(0.0, f64::max);
    let mut watched: Vec<(usize, f64)> = (0..system.lines.len()).map(|line| (line, loading(line))).collect();
    watched.retain(|&(_, loading)| loading >= WATCHED_LOADING);
    watched.sort_by(|a, b| b.1.total_cmp(&a.1));
    watched.truncate(WATCHED_LINES);

    let factor = |t: usize| {
        let shares = system.storage.iter().zip(&schedule.storage);
        let mut factors: Vec<_> =
            shares.filter_map(|(store, part)| Some((store.bus, *part.participation.get(t)?))).collect();
        let mut left = vec![1.0; problem.topologies[t].network.islands()];
        factors.iter().for_each(|&(bus, share)| left[problem.island_of(bus, t)] -= share);
        let units = system.units.iter().zip(&schedule.units);
        factors
            .extend(units.map(|(unit, part)| (unit.bus, part.participation[t] * left[problem.island_of(unit.bus, t)])));
        factors
    };
    let sensitivities = Sensitivities::new(problem, if watched.is_empty() { 0 } else { periods }, factor);
    let mut ask = |line: usize, t: usize| {
        let outward = flow_mw(line, t).signum();
        let weight = |(weight, site): (f64, &crate::SiteSchedule)| {
            if site.output_mw[t] < site.expected_mw[t] { 0.0 } else { outward * weight }
        };
        let weights = sensitivities.of(&[(line, 1.0)], t).zip(&schedule.sites).map(weight).collect();
        let room_mw = (rating_mw(line, t) - flow_mw(line, t).abs()).min(1e9);
        batch.at_room(Exposure::error(problem, weights, t), room_mw)
    };
    watched.into_iter().map(|(line, _)| (line, (0..periods).map(|t| ask(line, t)).collect())).collect()
}
