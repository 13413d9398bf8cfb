//! The random variables that margins guard against, and batches of questions about them.

use headroom_grid::{Direction, Site};

use crate::problem::{Area, DemandCurve, Problem, Requirement};
use crate::schedule::ROUNDING_MW;
use crate::{LossPoint, LossQuery, MarginKind, Measure, Tail, Target, Unavailable, Uncertainty};

/// A variable that is high when room runs short, measured from what the plan assumes.
pub(super) struct Exposure {
    target: Target,
    /// The plan's value of it. Absent where the plan assumes its mean.
    planned_mw: Option<f64>,
}

/// The weights that sum an area's net load, signed so that a high value calls on room in `direction`.
pub(super) fn net_load(
    problem: &Problem,
    area: &Area,
    direction: Direction,
    counts: impl Fn(&Site) -> bool,
) -> Vec<f64> {
    let sign = if direction == Direction::Up { -1.0 } else { 1.0 };
    let weight = |site: &Site| if counts(site) { sign * site.sign() * area.share_of(site) } else { 0.0 };
    problem.system.sites.iter().map(weight).collect()
}

/// The weights of what a requirement's room must cover. Where spill is room, a curtailable site covers its own surplus.
pub(super) fn covered_by(problem: &Problem, requirement: &Requirement) -> Vec<f64> {
    let spills = requirement.counts_spill && requirement.direction == Direction::Down;
    net_load(problem, &requirement.area, requirement.direction, |site| !(spills && site.curtailable))
}

impl Exposure {
    /// The error of a weighted sum in period `t`.
    pub(super) fn error(problem: &Problem, weights: Vec<f64>, t: usize) -> Self {
        let planned_mw = planned_mw(problem, &weights, t);
        Self { target: target(problem, Measure::Output, weights, t), planned_mw: Some(planned_mw) }
    }

    /// The part of its change over `span`, up to period `t`, that the model does not foresee.
    pub(super) fn surprise(problem: &Problem, weights: Vec<f64>, t: usize, span: jiff::SignedDuration) -> Self {
        Self { target: target(problem, Measure::Ramp(span), weights, t), planned_mw: None }
    }

    /// What a margin of this kind faces in period `t`. A ramp from the measured present is simply the error; one
    /// from further back is already partly past, and is no margin's concern.
    pub(super) fn of(problem: &Problem, kind: MarginKind, weights: Vec<f64>, t: usize) -> Option<Self> {
        match kind {
            MarginKind::Ramp(span) if span > t + 1 => None,
            MarginKind::Ramp(span) if span <= t => {
                let planned_mw = planned_mw(problem, &weights, t) - planned_mw(problem, &weights, t - span);
                let measure = Measure::Ramp(problem.horizon.time(span).duration_since(problem.horizon.start));
                Some(Self { target: target(problem, measure, weights, t), planned_mw: Some(planned_mw) })
            }
            _ => Some(Self::error(problem, weights, t)),
        }
    }
}

/// The plan's value of a weighted sum in period `t`.
pub(super) fn planned_mw(problem: &Problem, weights: &[f64], t: usize) -> f64 {
    weights.iter().zip(&problem.sites).map(|(weight, site)| weight * site.expected_mw[t]).sum()
}

pub(super) fn target(problem: &Problem, measure: Measure, weights: Vec<f64>, t: usize) -> Target {
    Target { measure, weights, start: problem.horizon.time(t), duration: problem.horizon.step }
}

/// Questions to send in one call.
#[derive(Default)]
pub(super) struct Batch {
    queries: Vec<LossQuery>,
    planned_mw: Vec<Option<f64>>,
}

/// Where a question's answer will be.
#[derive(Clone, Copy)]
pub(super) struct QueryId(usize);

/// Answers, with every threshold turned into room: its distance from the plan.
pub(super) struct Answers(Vec<Vec<LossPoint>>);

impl Batch {
    /// Asks for the room that leaves each of these risks.
    pub(super) fn at_risks(&mut self, exposure: Exposure, risks: &[f64]) -> QueryId {
        self.push(exposure, Vec::new(), risks.iter().map(|risk| 1.0 - risk).collect())
    }

    /// Asks for the risk that this much room leaves.
    pub(super) fn at_room(&mut self, exposure: Exposure, room_mw: f64) -> QueryId {
        self.at_rooms(exposure, [room_mw])
    }

    /// Asks for the risk that each of these amounts of room leaves. A point mass must not count as a violation merely
    /// because a solver's rounding fell on its wrong side.
    pub(super) fn at_rooms(&mut self, exposure: Exposure, rooms_mw: impl IntoIterator<Item = f64>) -> QueryId {
        let planned_mw = exposure.planned_mw.unwrap_or_default();
        let thresholds_mw = rooms_mw.into_iter().map(|room_mw| planned_mw + (room_mw + ROUNDING_MW)).collect();
        self.push(exposure, thresholds_mw, Vec::new())
    }

    pub(super) fn send(self, uncertainty: &mut dyn Uncertainty) -> Result<Answers, Unavailable> {
        let losses = if self.queries.is_empty() { Vec::new() } else { uncertainty.losses(&self.queries)? };
        let answers = losses.into_iter().zip(self.planned_mw).map(|(mut losses, planned_mw)| {
            losses.points.iter_mut().for_each(|point| point.threshold_mw -= planned_mw.unwrap_or(losses.mean_mw));
            losses.points
        });
        Ok(Answers(answers.collect()))
    }

    fn push(&mut self, exposure: Exposure, thresholds_mw: Vec<f64>, levels: Vec<f64>) -> QueryId {
        self.queries.push(LossQuery { target: exposure.target, tail: Tail::Above, thresholds_mw, levels });
        self.planned_mw.push(exposure.planned_mw);
        QueryId(self.queries.len() - 1)
    }
}

impl Answers {
    /// The answer to a question about one risk, or one amount of room.
    pub(super) fn point(&self, id: QueryId) -> LossPoint {
        self.0[id.0][0]
    }

    /// The answers to a question about several.
    pub(super) fn points(&self, id: QueryId) -> &[LossPoint] {
        &self.0[id.0]
    }
}

/// The expected loss as a cost of holding too little, through points of rising risk.
///
/// Expected loss is convex in the room held, with slope `F − 1` (Wang et al., 49–50). Its chords between quantiles put
/// each corner at an asked risk, so the best risk is found exactly whenever it is among them.
pub(super) fn expected_loss(points: &[LossPoint], price_per_mwh: f64) -> DemandCurve {
    let mut slope = 0.0_f64;
    let chord = |pair: &[LossPoint]| {
        let width_mw = (pair[0].threshold_mw - pair[1].threshold_mw).max(0.0);
        slope = slope.max(((pair[1].expected_mw - pair[0].expected_mw) / width_mw.max(1e-6)).min(1.0));
        (width_mw, price_per_mwh * slope)
    };
    DemandCurve {
        enough_mw: points[0].threshold_mw,
        residual_per_h: price_per_mwh * points[0].expected_mw,
        steps: points.windows(2).map(chord).chain([(f64::INFINITY, price_per_mwh)]).collect(),
    }
}

/// The risks at which to sample an expected loss, rising. They include each `price ÷ penalty` given.
pub(super) fn risk_grid(best_risks: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut risks = vec![2e-5, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.08, 0.17, 0.3, 0.5, 0.7, 0.9];
    for best in best_risks.into_iter().filter(|best| (1e-6..0.9).contains(best)) {
        risks.retain(|risk| (risk / best - 1.0).abs() > 1e-6);
        risks.push(best);
    }
    risks.sort_by(f64::total_cmp);
    risks
}

/// Past outcomes of each weighted sum in period `t`, as distances from the plan.
pub(super) fn past_errors(
    problem: &Problem,
    t: usize,
    sums: &[Vec<f64>],
    uncertainty: &mut dyn Uncertainty,
) -> Result<Vec<Vec<f64>>, Unavailable> {
    let targets: Vec<_> = sums.iter().map(|weights| target(problem, Measure::Output, weights.clone(), t)).collect();
    let mut history = if targets.is_empty() { Vec::new() } else { uncertainty.history(&targets)? };
    for (outcomes, weights) in history.iter_mut().zip(sums) {
        let planned_mw = planned_mw(problem, weights, t);
        outcomes.iter_mut().for_each(|outcome| *outcome -= planned_mw);
    }
    Ok(history)
}
