//! Checks schedules against the system. It shares no code with the formulations, and has its own power flow.
//!
//! [`schedule`] checks one schedule of the rolling loop, [`case`] a solved case, and [`Trajectory`] the joined
//! binding periods of a run, with the notice that each start had.

mod costs;
mod deliverability;
mod network;
mod notice;
mod orders;
pub(crate) mod power_flow;
mod reserves;
mod room;
mod shape;
mod sites;
mod storage;
#[cfg(test)]
mod tests;
mod trajectory;
mod transition;
mod units;
mod violation;

use headroom_grid::{Case, Direction, ReserveProduct, System, Timeline};
use jiff::Timestamp;

pub use trajectory::Trajectory;
use violation::Findings;
pub use violation::{Violation, ViolationKind};

use crate::{CaseOptions, ProductSchedule, Schedule, Settings};

/// Every way in which a schedule breaks the rules of a validated system. Shortfalls and overloads that the
/// schedule declares are not violations.
pub fn schedule(system: &System, settings: &Settings, schedule: &Schedule) -> Vec<Violation> {
    let mut found = Findings::default();
    let timeline = &system.over(&schedule.horizon);
    let subject = Subject { system, timeline, settings, schedule, allows_slack: true };
    if shape::is_sound(subject, &mut found) {
        subject.check(&mut found);
    }
    found.into_violations()
}

/// Every way in which a schedule fails to solve a validated case. Balance, reserves and line limits are hard, so
/// a shortfall counts whether it is declared or not.
pub fn case(case: &Case, options: &CaseOptions, schedule: &Schedule) -> Vec<Violation> {
    let mut found = Findings::default();
    let settings = Settings { n_minus_1: options.n_minus_1, reserve_deliverability: false, ..Settings::default() };
    let timeline = &case.system.over(&case.horizon);
    let subject = Subject { system: &case.system, timeline, settings: &settings, schedule, allows_slack: false };
    if schedule.horizon != case.horizon || schedule.interval != case.horizon.step {
        found.at("the horizon", case.horizon.start).flag(ViolationKind::Malformed);
    } else if shape::is_sound(subject, &mut found) {
        subject.check(&mut found);
        sites::follow_profiles(subject, &case.profiles, &mut found);
        units::start_as_stated(subject, &mut found);
        storage::start_as_stated(subject, &mut found);
    }
    found.into_violations()
}

/// A schedule, and what it is judged by.
#[derive(Clone, Copy)]
struct Subject<'a> {
    system: &'a System,
    timeline: &'a Timeline<'a>,
    settings: &'a Settings,
    schedule: &'a Schedule,
    /// Whether declaring a shortfall or an overload excuses it.
    allows_slack: bool,
}

/// One period of a horizon.
#[derive(Clone, Copy)]
struct Period {
    t: usize,
    from: Timestamp,
    to: Timestamp,
}

impl Subject<'_> {
    /// The same, with the system's prices, limits and requirements as they stand in period `t`.
    fn during(self, t: usize) -> Self {
        Self { system: self.timeline.at(t), ..self }
    }

    fn check(self, found: &mut Findings) {
        let horizon = self.schedule.horizon;
        let periods: Vec<_> =
            (0..horizon.periods).map(|t| Period { t, from: horizon.time(t), to: horizon.time(t + 1) }).collect();
        units::check(self, &periods, found);
        orders::check(self, &periods, found);
        storage::check(self, &periods, found);
        sites::check(self, &periods, found);
        reserves::check(self, &periods, found);
        room::check(self, &periods, found);
        network::check(self, &periods, found);
        costs::check(self, found);
    }

    /// The part of a declared shortfall or overload that is excused.
    fn slack(self, declared: &[f64], t: usize) -> f64 {
        if self.allows_slack { at(declared, t) } else { 0.0 }
    }

    /// The sum of one asset's awards over the products that move supply one way and that `counts` accepts.
    fn product_awards_mw(
        self,
        direction: Direction,
        counts: impl Fn(&ReserveProduct) -> bool,
        award_mw: impl Fn(&ProductSchedule) -> f64,
    ) -> f64 {
        (self.system.reserves.iter().zip(&self.schedule.reserves))
            .filter(|(product, _)| product.kind.direction() == direction && counts(product))
            .map(|(_, awards)| award_mw(awards))
            .sum()
    }
}

/// A quantity in period `t`; zero where it is absent.
fn at(values: &[f64], t: usize) -> f64 {
    values.get(t).copied().unwrap_or(0.0)
}

/// One asset's award in period `t`; zero where it has none.
fn award(awards: &[Vec<f64>], asset: usize, t: usize) -> f64 {
    awards.get(asset).map_or(0.0, |values| at(values, t))
}
