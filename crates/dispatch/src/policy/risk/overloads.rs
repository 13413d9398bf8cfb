//! The chance that the most heavily loaded lines pass their limits.

use headroom_grid::{Direction, Horizon};
use statrs::distribution::{Continuous, ContinuousCDF, Normal};

use super::agc::{real_shares, stated_shares};
use crate::policy::exposure::{Answers, Batch, Exposure, QueryId};
use crate::policy::lines::Sensitivities;
use crate::policy::requirements::DIRECTIONS;
use crate::problem::Problem;
use crate::topology::{Limit, MonitoredElement, Ratings};
use crate::{LineRisk, Schedule, SiteOutlook, SiteSchedule, Stage, Unavailable, Uncertainty};

/// The most heavily loaded lines are watched, up to this many, if they pass this share of their rating.
const WATCHED_LINES: usize = 8;
const WATCHED_LOADING: f64 = 0.8;
/// The plant's answer is taken at an imbalance of this many deviations, which is about where overloads arise.
const TYPICAL_DEVIATIONS: f64 = 1.5;

/// The questions about one watched line.
pub(super) struct LineQueries {
    line: usize,
    /// In a dispatch's binding period, one for each way in which the plant may have to move.
    binding: Vec<OneWay>,
    /// One for each other period, with the plant following its participation factors.
    others: Vec<QueryId>,
}

struct OneWay {
    id: QueryId,
    /// Between the flow's error and the call for a move that way.
    correlation: f64,
}

/// The watched lines' questions. A site that is held down moves no flow, unless it falls below its set point.
pub(super) fn ask_about_lines(
    problem: &Problem,
    schedule: &Schedule,
    outlook: &[SiteOutlook],
    batch: &mut Batch,
    uncertainty: &mut dyn Uncertainty,
) -> Result<Vec<LineQueries>, Unavailable> {
    let (system, periods) = (problem.system, problem.horizon.periods);
    let ratings: Vec<Ratings> = (0..periods).map(|t| Ratings::new(system, &problem.horizon, t)).collect();
    let rating_mw = |line, t: usize| ratings[t].of(Limit::new(MonitoredElement::Line(line), true));
    let flow_mw = |line: usize, t: usize| schedule.lines[line].intact.flow_mw[t];
    let room_mw = |line: usize, t: usize| (rating_mw(line, t) - flow_mw(line, t).abs()).min(1e9);
    let loading = |line| (0..periods).map(|t| flow_mw(line, t).abs() / rating_mw(line, t)).fold(0.0, f64::max);
    let mut watched: Vec<(usize, f64)> = (0..system.lines.len()).map(|line| (line, loading(line))).collect();
    watched.retain(|&(_, loading)| loading >= WATCHED_LOADING);
    watched.sort_by(|a, b| b.1.total_cmp(&a.1));
    watched.truncate(WATCHED_LINES);
    if watched.is_empty() {
        return Ok(Vec::new());
    }

    let binding = (schedule.stage == Stage::Dispatch)
        .then(|| Binding::new(problem, schedule, outlook, uncertainty))
        .transpose()?;
    let stated = Sensitivities::new(problem, periods, |t| stated_shares(problem, schedule, t));
    let mut ask = |line: usize| {
        let outward = |t: usize| [(line, flow_mw(line, t).signum())];
        let mut ask_later = |t: usize| {
            let weight = |(weight, site): (f64, &SiteSchedule)| {
                if site.output_mw[t] < site.expected_mw[t] { 0.0 } else { weight }
            };
            let weights = stated.of(&outward(t), t).zip(&schedule.sites).map(weight).collect();
            batch.at_room(Exposure::error(problem, weights, t), room_mw(line, t))
        };
        let others = (usize::from(binding.is_some())..periods).map(&mut ask_later).collect();
        let ways = binding.iter().flat_map(|binding| binding.ways(problem, &outward(0)));
        let ask_one_way = |(weights, correlation)| OneWay {
            id: batch.at_room(Exposure::error(problem, weights, 0), room_mw(line, 0)),
            correlation,
        };
        LineQueries { line, binding: ways.map(ask_one_way).collect(), others }
    };
    Ok(watched.into_iter().map(|(line, _)| ask(line)).collect())
}

/// How errors reach the network in the binding period.
struct Binding<'a> {
    deviations_mw: Vec<f64>,
    /// For a site that is held down, the share of its deviation that its falls below the set point amount to.
    held_down: Vec<Option<f64>>,
    /// In the order of [`DIRECTIONS`].
    answers: [Sensitivities<'a>; 2],
}

impl<'a> Binding<'a> {
    fn new(
        problem: &'a Problem<'a>,
        schedule: &Schedule,
        outlook: &[SiteOutlook],
        uncertainty: &mut dyn Uncertainty,
    ) -> Result<Self, Unavailable> {
        let first = |sites: &[SiteOutlook]| {
            sites.iter().map(|site| site.deviation_mw.first().copied()).collect::<Option<Vec<f64>>>()
        };
        let deviations_mw = match first(outlook) {
            Some(deviations_mw) => deviations_mw,
            None => first(&uncertainty.outlook(&Horizon { periods: 1, ..problem.horizon }, false)?).unwrap_or_default(),
        };
        let falls = |(site, deviation_mw): (&SiteSchedule, &f64)| {
            let (k, normal) =
                (((site.expected_mw[0] - site.output_mw[0]) / deviation_mw.max(1e-9)).min(10.0), Normal::standard());
            (k > 0.0).then(|| ((1.0 + k * k) * normal.sf(k) - k * normal.pdf(k)).max(0.0).sqrt())
        };
        let held_down: Vec<Option<f64>> = schedule.sites.iter().zip(&deviations_mw).map(falls).collect();
        let free = deviations_mw.iter().zip(&held_down).filter(|(_, held)| held.is_none());
        let size_mw = TYPICAL_DEVIATIONS * free.map(|(mw, _)| mw * mw).sum::<f64>().sqrt().max(1e-3);
        let answers = DIRECTIONS
            .map(|direction| Sensitivities::new(problem, 1, |_| real_shares(problem, schedule, direction, size_mw)));
        Ok(Self { deviations_mw, held_down, answers })
    }

    /// For each way in which the plant may move: the sites' weights in a flow's error, and the correlation of that
    /// error with the call for such a move, were the sites independent.
    fn ways(&self, problem: &Problem, lines: &[(usize, f64)]) -> [(Vec<f64>, f64); 2] {
        DIRECTIONS.map(|direction| {
            let answer = &self.answers[usize::from(direction == Direction::Down)];
            // Only a fall gets through from a site that is held down, so it counts only where a fall adds to the flow.
            let passed =
                |(weight, held): (f64, &Option<f64>)| held.map_or(1.0, |falls| if weight < 0.0 { falls } else { 0.0 });
            let passed: Vec<f64> = answer.of(lines, 0).zip(&self.held_down).map(passed).collect();
            let weights: Vec<f64> = answer.of(lines, 0).zip(&passed).map(|(weight, passed)| weight * passed).collect();
            let sign = if direction == Direction::Up { -1.0 } else { 1.0 };
            let call =
                |s: usize| sign * passed[s] * problem.topologies[0].injection_beside(problem.system, s, lines[0].0);
            let covariance = |a: &dyn Fn(usize) -> f64, b: &dyn Fn(usize) -> f64| -> f64 {
                self.deviations_mw.iter().enumerate().map(|(s, mw)| a(s) * b(s) * mw * mw).sum()
            };
            let flow = |s: usize| weights[s];
            let spread = (covariance(&flow, &flow) * covariance(&call, &call)).sqrt().max(f64::MIN_POSITIVE);
            let correlation = covariance(&flow, &call) / spread;
            (weights, correlation)
        })
    }
}

impl LineQueries {
    pub(super) fn read(self, answers: &Answers) -> LineRisk {
        let chance = |id: QueryId| answers.point(id).probability;
        let one_way = |way: &OneWay| chance(way.id) * chance_of_that_way(chance(way.id), way.correlation);
        let binding = (!self.binding.is_empty()).then(|| self.binding.iter().map(one_way).sum::<f64>().min(1.0));
        LineRisk {
            line: self.line,
            overload_chance: binding.into_iter().chain(self.others.into_iter().map(chance)).collect(),
        }
    }
}

/// The chance that the plant has to move one way, given an overload of this chance with the plant moving that way.
/// The two errors are taken as jointly normal, and the flow's tail as normal with the tail's own mean and variance.
fn chance_of_that_way(overload_chance: f64, correlation: f64) -> f64 {
    let (normal, chance) = (Normal::standard(), overload_chance.clamp(1e-12, 1.0 - 1e-12));
    let edge = -normal.inverse_cdf(chance);
    let tail_mean = normal.pdf(edge) / chance;
    let tail_variance = (1.0 + edge * tail_mean - tail_mean * tail_mean).max(0.0);
    let left_variance = 1.0 - correlation.powi(2) * (1.0 - tail_variance);
    normal.cdf(correlation * tail_mean / left_variance.max(1e-12).sqrt())
}
