//! One deterministic solve of a case.

use std::time::Instant;

use headroom_grid::{Case, Faults, NetworkError};
use jiff::SignedDuration;

use crate::budget::{BudgetPace, Spent};
use crate::fleet::FleetPrices;
use crate::formulation::Optimiser;
use crate::initial_conditions::InitialConditions;
use crate::problem::{Problem, UnitWindow};
use crate::solver::{Effort, Limits, building_until};
use crate::topology::Topologies;
use crate::{Schedule, Settings, SolveStatus, Stage, assemble};

pub(crate) const LONGEST_SOLVE: SignedDuration = SignedDuration::from_hours(24 * 365);

/// When a single solve stops.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CaseOptions {
    /// The relative gap to prove.
    pub gap: f64,
    /// The wall-clock time after which the best schedule so far is returned.
    pub time_limit: SignedDuration,
    /// Whether flows must stay within emergency limits after the loss of any one line.
    pub n_minus_1: bool,
}

impl Default for CaseOptions {
    fn default() -> Self {
        Self { gap: 0.01, time_limit: SignedDuration::from_mins(10), n_minus_1: false }
    }
}

/// Why a solve gave no schedule.
#[derive(Debug, thiserror::Error)]
pub enum SolveError {
    /// The case is not valid.
    #[error(transparent)]
    Case(#[from] Faults),
    /// The network is not valid.
    #[error(transparent)]
    Network(#[from] NetworkError),
    /// The plant's own limits contradict each other, whatever the load.
    #[error("no schedule obeys the units' own limits from their initial state")]
    Contradictory,
    /// The time limit passed before any schedule was found.
    #[error("the time limit passed before any schedule was found")]
    OutOfTime,
    /// A solver gave up.
    #[error("the solver failed: {0}")]
    Solver(String),
}

/// Solves a case once. Balance, reserves and line limits are hard, and reserves cost nothing unless a unit makes
/// an offer. If no schedule meets them, the one that falls least short is returned as [`SolveStatus::Infeasible`].
pub fn solve_case(case: &Case, options: &CaseOptions) -> Result<Schedule, SolveError> {
    let began = Instant::now();
    case.validate()?;
    let horizon = &case.horizon;
    let mut settings = Settings { n_minus_1: options.n_minus_1, reserve_deliverability: false, ..Settings::default() };
    settings.dispatch.step = horizon.step;
    settings.prices.reserve_offer_per_mwh = 0.0;
    let gap = if options.gap > 0.0 { options.gap.min(0.99) } else { 0.0 };
    let limits =
        Limits::new(gap, Effort::Prove, options.time_limit.clamp(SignedDuration::ZERO, LONGEST_SOLVE).unsigned_abs());
    let mut problem = problem_of(case, &settings, limits.deadline)?;

    let blank = assemble::blank(Stage::Single, horizon.start, *horizon, horizon.step);
    let solve = |problem: &Problem| {
        building_until(limits.deadline, || Optimiser::default().solve(problem, limits, blank.clone()))
    };
    let schedule = match solve(&problem)? {
        Some(schedule) => schedule,
        None => {
            problem.is_hard = false;
            let nearest = solve(&problem)?.ok_or(SolveError::Contradictory)?;
            Schedule { status: SolveStatus::Infeasible, ..nearest }
        }
    };
    Ok(Schedule { solve_time: began.elapsed().try_into().unwrap_or(SignedDuration::MAX), ..schedule })
}

/// A valid case as a problem with hard limits.
pub(crate) fn problem_of<'a>(
    case: &'a Case,
    settings: &'a Settings,
    deadline: Instant,
) -> Result<Problem<'a>, SolveError> {
    let Case { system, horizon, profiles } = case;
    let fleet = FleetPrices::new(&system.during(horizon.start, horizon.end()), settings);
    let window_in_time = |g| (Instant::now() < deadline).then(|| unit_window(case, g, &fleet));
    let mut problem = Problem {
        system,
        timeline: system.over(horizon),
        settings,
        now: horizon.start,
        horizon: *horizon,
        is_hard: true,
        units: (0..system.units.len()).map(window_in_time).collect::<Option<_>>().ok_or(SolveError::OutOfTime)?,
        stores: system.storage.iter().map(|store| fleet.unguided(store, store.initial_mwh)).collect(),
        sites: Vec::new(),
        requirements: Vec::new(),
        binding: None,
        caps: None,
        topologies: Topologies::default().over(system, horizon)?,
    };
    problem.expect(profiles.iter().map(|profile| profile.available_mw.clone()).collect());
    problem.sites.iter_mut().zip(profiles).for_each(|(site, profile)| site.minimum_mw.clone_from(&profile.minimum_mw));
    Ok(problem)
}

fn unit_window(case: &Case, g: usize, fleet: &FleetPrices) -> UnitWindow {
    let (unit, horizon) = (&case.system.units[g], case.horizon);
    let conditions =
        InitialConditions { system: &case.system, g, horizon, interval: horizon.step, initial: unit.initial };
    let floor = conditions.follow(horizon.periods, |t, is_on| {
        conditions.must_run(t) || (is_on && conditions.cannot_rest(t, horizon.start))
    });
    let mut window = conditions.open_window(&floor, |_| true, |_| true);
    let (start, borrowing_per_mwh) = (horizon.start, fleet.replacement_per_mwh());
    BudgetPace { began: start, now: start, spent: Spent::default(), borrowing_per_mwh }.allow(
        &mut window,
        unit,
        &horizon,
        |_, _| None,
    );
    window
}
