//! The model of Lei et al. (3) as the paper has it, for its experiments.

use std::time::Instant;

use headroom_grid::Quantity;

use super::attempt::{Attempt, Workspace};
use super::caps::{choose_caps, solve_under_caps};
use crate::policy::Mixture;
use crate::policy::caps::as_in_paper;
use crate::rolling::task::Task;
use crate::solver::{Effort, Limits};
use crate::{Policy, Schedule, Settings, Uncertainty};

/// A variation of the model of Lei et al., for their experiments.
#[derive(Clone, Debug, PartialEq)]
pub struct CapExperiment {
    /// Each site's cap, infinite for none; only a wind farm's counts. Absent to have them chosen.
    pub caps_mw: Option<Vec<f64>>,
    /// Whether margins have their error compensation (M0), or are Gaussian with the capped moments (M1).
    pub compensates: bool,
}

impl CapExperiment {
    pub(super) fn solve(&self, workspace: &mut Workspace, task: Task, uncertainty: &mut dyn Uncertainty) -> Schedule {
        let (began, stage) = (Instant::now(), task.settings.stage(task.stage));
        let settings = Settings { policy: Policy::Mixture, ..task.settings.clone() };
        let task = Task { settings: &settings, ..task };
        let limits = Limits::new(stage.gap, Effort::Prove, stage.time_limit.unsigned_abs());
        let attempt = Attempt { task, policy: &Mixture, limits, amend: as_in_paper };
        let is_wind =
            |(s, _): &(usize, f64)| task.system.sites.get(*s).is_some_and(|site| site.quantity == Quantity::Wind);
        let caps_mw = match &self.caps_mw {
            Some(caps_mw) => Ok(caps_mw.iter().copied().enumerate().filter(is_wind).collect()),
            None => choose_caps(attempt, workspace, uncertainty),
        };
        let solved =
            caps_mw.and_then(|caps_mw| solve_under_caps(attempt, workspace, &caps_mw, self.compensates, uncertainty));
        let schedule = solved.unwrap_or_else(|failure| task.fallback(&failure.to_string()));
        Schedule { solve_time: began.elapsed().try_into().unwrap_or_default(), ..schedule }
    }
}
