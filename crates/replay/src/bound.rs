//! The least that a replay's days could have cost.

use std::fmt;

use headroom_formats::BadInput;
use headroom_grid::{Case, Horizon, SiteProfile};
use headroom_report::text::dollars;
use jiff::{SignedDuration, Timestamp};
use serde::Serialize;

use crate::actuals::Actuals;
use crate::run::Replay;

const HOUR: SignedDuration = SignedDuration::from_hours(1);
/// All the hours go into one linear program.
const MOST_HOURS: usize = 31 * 24 + 1;

/// A realised cost that no policy can beat.
#[derive(Serialize)]
pub struct LowerBound {
    start: Timestamp,
    end: Timestamp,
    lower_bound: f64,
}

impl Replay {
    /// Solves the relaxation of the whole span on the hourly means of its actuals. It blocks.
    pub fn lower_bound(&self) -> anyhow::Result<LowerBound> {
        let (start, end, system) = (self.window.start, self.window.end, &self.scenario.system);
        let periods = usize::try_from(end.duration_since(start).as_hours())?;
        if !(1..=MOST_HOURS).contains(&periods) {
            return Err(BadInput("a bound covers from 1 hour to 31 days; add up those of shorter spans".into()).into());
        }
        let (horizon, actuals) = (Horizon { start, step: HOUR, periods }, Actuals::new(system, &self.scenario.series)?);
        let means_mw: Vec<_> = (0..periods).map(|t| actuals.means_mw(horizon.time(t), horizon.time(t + 1))).collect();
        let profile =
            |s: usize| SiteProfile { available_mw: means_mw.iter().map(|at| at[s]).collect(), minimum_mw: Vec::new() };
        let case = Case { system: system.clone(), horizon, profiles: (0..system.sites.len()).map(profile).collect() };
        Ok(LowerBound {
            start,
            end: horizon.end(),
            lower_bound: headroom_dispatch::lower_bound(case, self.settings.prices)?,
        })
    }
}

impl fmt::Display for LowerBound {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "No policy could cost less than {} from {} to {}.", dollars(self.lower_bound), self.start, self.end)
    }
}
