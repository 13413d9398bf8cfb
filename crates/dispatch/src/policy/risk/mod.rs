//! Asks the uncertainty model what could still go wrong with a finished schedule.

mod agc;
mod fans;
mod outage_table;
mod overloads;
mod shortfall;

use self::shortfall::ShortfallQueries;
use super::exposure::{Batch, Exposure, QueryId, covered_by};
use super::notes::naming;
use super::requirements::DIRECTIONS;
use crate::problem::Problem;
use crate::table::table;
use crate::{Risk, Schedule, SiteOutlook, Unavailable, Uncertainty};

/// Fills in the schedule's risk, and the confidence of each of its margins.
pub(crate) fn assess(
    problem: &Problem,
    schedule: &mut Schedule,
    outlook: &[SiteOutlook],
    uncertainty: &mut dyn Uncertainty,
) -> Result<(), Unavailable> {
    let mut batch = Batch::default();
    let shortfalls = DIRECTIONS.map(|direction| ShortfallQueries::ask(problem, schedule, direction, &mut batch));
    let margins = ask_about_margins(problem, schedule, &mut batch);
    let lines = overloads::ask_about_lines(problem, schedule, outlook, &mut batch, uncertainty)?;
    let answers = batch.send(uncertainty)?;

    let chance = |id: QueryId| answers.point(id).probability;
    for (margin, ids) in schedule.margins.iter_mut().zip(margins) {
        margin.confidence = ids.into_iter().map(|id| 1.0 - id.map_or(0.0, chance)).collect();
    }
    let [up, down] = shortfalls.map(|queries| queries.read(&answers));
    let lines = lines.into_iter().map(|queries| queries.read(&answers)).collect();
    let [net_load, wind] = fans::fans(problem, uncertainty)?;
    schedule.notes.extend(uncounted_trips(problem));
    let counts_trips = problem.counts_trips();
    schedule.risk = Some(Risk { counts_trips, up, down, lines, net_load, wind });
    Ok(())
}

/// A note on the plant whose loss the risk leaves out, if any.
fn uncounted_trips(problem: &Problem) -> Option<String> {
    let cause = match (problem.counts_trips(), problem.system.reliabilities().next()) {
        (false, None) => "the system gives no failure rates",
        (false, Some(_)) => "the setting trip_risk is off",
        (true, _) => {
            let unrated = problem.system.units.iter().filter(|unit| unit.reliability.is_none() && unit.max_mw > 0.0);
            return naming("trips are not counted for units with no mttf", unrated.map(|unit| unit.name.as_str()));
        }
    };
    Some(format!("trips are not counted in the risk, since {cause}"))
}

/// For each margin and period, the chance that the room held is too little. `None` where it guards against nothing.
fn ask_about_margins(problem: &Problem, schedule: &Schedule, batch: &mut Batch) -> Vec<Vec<Option<QueryId>>> {
    table(problem.requirements.len(), problem.horizon.periods, |n, t| {
        let requirement = &problem.requirements[n];
        let exposure = Exposure::of(problem, requirement.kind, covered_by(problem, requirement), t)?;
        Some(batch.at_room(exposure, schedule.margins[n].held_mw[t]))
    })
}
