//! What every policy's requirements have in common.

use std::sync::Arc;

use headroom_grid::Direction;

use super::areas::areas;
use crate::problem::{DemandCurve, EligibleSupply, Problem, Requirement, Tier};
use crate::{MarginKind, Settings, Stage};

pub(super) const DIRECTIONS: [Direction; 2] = [Direction::Up, Direction::Down];

/// Every margin that a stage holds, with no tier yet: reserve in each direction and area, and in dispatch ramp too.
pub(super) fn empty_requirements(
    problem: &Problem,
    stage: Stage,
    counts_spill: bool,
    is_required: bool,
) -> Vec<Requirement> {
    let spans = if stage == Stage::Dispatch { problem.settings.ramp_spans.min(problem.horizon.periods) } else { 0 };
    let mut requirements = Vec::new();
    for area in areas(problem) {
        for kind in [MarginKind::Reserve].into_iter().chain((1..=spans).map(MarginKind::Ramp)) {
            let tiers = vec![Vec::new(); problem.horizon.periods];
            let requirement = |direction| Requirement {
                kind,
                direction,
                area: Arc::clone(&area),
                counts_spill,
                is_required,
                must_be_deliverable: true,
                tiers: tiers.clone(),
            };
            requirements.extend(DIRECTIONS.map(requirement));
        }
    }
    requirements
}

/// The risk that the set-risk policies allow of running out of room in one direction.
pub(super) fn risk_of(problem: &Problem, direction: Direction) -> f64 {
    if direction == Direction::Up { problem.settings.risk.up } else { problem.settings.risk.down }
}

/// The margin that the operator adds to the whole system's reserve (Yang et al., 22–23).
pub(super) fn extra_mw(problem: &Problem, requirement: &Requirement) -> f64 {
    match requirement.direction {
        _ if requirement.kind != MarginKind::Reserve || !requirement.area.is_whole_island => 0.0,
        Direction::Up => problem.settings.extra_up_mw,
        Direction::Down => problem.settings.extra_down_mw,
    }
}

/// The one tier of a margin that is a requirement. None if nothing is required.
pub(super) fn required(problem: &Problem, requirement: &Requirement, margin_mw: f64) -> Vec<Tier> {
    let required_mw = margin_mw.max(0.0) + extra_mw(problem, requirement);
    let demand = DemandCurve::required(required_mw, problem.settings.prices.reserve_shortfall_per_mwh);
    if required_mw > 1e-6 { vec![Tier::new(EligibleSupply::Held, demand)] } else { Vec::new() }
}

/// What the set-risk policies assume.
pub(super) fn risks_allowed(Settings { risk, .. }: &Settings) -> String {
    format!("The risk allowed is {} upward and {} downward.", risk.up, risk.down)
}
