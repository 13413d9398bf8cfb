//! Commits one day under the `mixture` policy.

use headroom_dispatch::{Ledger, Notices, Policy, Schedule, Settings, Solver, Stage, Task, Uncertainty};
use headroom_grid::{Asset, Restriction, RestrictionKind, System};
use jiff::SignedDuration;

use super::case::{Case, HOURS};
use crate::solve::{START, checked, hourly};

pub(super) const RESERVE_OFFER_PER_MWH: f64 = 5.0;
pub(super) const CURTAILMENT_PER_MW2H: f64 = 0.5;
const MOST_RECOMMITMENTS: usize = 4;

pub(super) fn settings(case: &Case) -> Settings {
    let mut settings = hourly(Policy::Mixture, case.risk, HOURS);
    let at_once = SignedDuration::ZERO;
    settings.notice = Notices { quick: at_once, combined_cycle: at_once, steam: at_once };
    settings.prices.reserve_offer_per_mwh = RESERVE_OFFER_PER_MWH;
    settings.prices.curtailment_per_mw2h = CURTAILMENT_PER_MW2H;
    settings
}

/// Commits again, keeping on what `first` has on, until the statuses stand.
///
/// Line margins take their participation factors from the units last planned to be on, and a first commitment has
/// no such plan. In the rolling loop the later stages make this correction.
pub(super) fn settle(
    system: &System,
    settings: &Settings,
    first: &Schedule,
    uncertainty: &mut dyn Uncertainty,
) -> anyhow::Result<Schedule> {
    let mut last = first.clone();
    for _ in 0..MOST_RECOMMITMENTS {
        let next = solve_again(system, settings, &last, true, uncertainty)?;
        if next.units.iter().zip(&last.units).all(|(next, last)| next.on == last.on) {
            return Ok(next);
        }
        last = next;
    }
    redispatch(system, settings, &last, uncertainty)
}

/// Solves the day again with the statuses of `committed`.
pub(super) fn redispatch(
    system: &System,
    settings: &Settings,
    committed: &Schedule,
    uncertainty: &mut dyn Uncertainty,
) -> anyhow::Result<Schedule> {
    solve_again(system, settings, committed, false, uncertainty)
}

fn solve_again(
    system: &System,
    settings: &Settings,
    plan: &Schedule,
    may_add_units: bool,
    uncertainty: &mut dyn Uncertainty,
) -> anyhow::Result<Schedule> {
    let (mut held, horizon) = (system.clone(), plan.horizon);
    for (g, part) in plan.units.iter().enumerate() {
        held.restrictions.extend((0..horizon.periods).filter(|&t| part.on[t] || !may_add_units).map(|t| Restriction {
            asset: Asset::Unit(g),
            kind: if part.on[t] { RestrictionKind::MustRun } else { RestrictionKind::Outage },
            start: horizon.time(t),
            end: Some(horizon.time(t + 1)),
            forced: false,
            known_from: None,
        }));
    }
    let mut ledger = Ledger::new(system);
    ledger.accept(system, plan);
    let task = Task { system: &held, settings, ledger: &ledger, stage: Stage::DayAhead, now: START };
    checked(task, Solver::default().solve(task, uncertainty))
}
