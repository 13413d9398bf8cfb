//! One system with Gaussian wind errors: solved through the uncertainty service, and checked on fresh samples.

use headroom_dispatch::{CapExperiment, Ledger, Policy, Settings, Solver, Stage, Task, Uncertainty};
use headroom_formats::{Series, SeriesKind};
use headroom_grid::{Horizon, Quantity, System};
use headroom_stats::Rows;
use nalgebra::DMatrix;
use serde::Serialize;

use crate::inputs::Inputs;
use crate::known::{gaussian, outcomes};
use crate::service::Service;
use crate::solve::{HOUR, START, checked, hourly};
use crate::validation::{Rate, validate};

pub(super) const RISK: f64 = 0.05;
pub(super) const HISTORY_DAYS: i32 = 30;

/// The farms, which are a system's only sites. Their errors are independent and unbounded.
pub(super) struct Wind {
    pub(super) forecast_mw: f64,
    pub(super) deviations_mw: Vec<f64>,
}

pub(super) struct Rig {
    system: System,
    settings: Settings,
    service: Service,
    available_mw: Rows,
}

/// What one schedule costs, and how often it fails.
#[derive(Serialize)]
pub(super) struct Outcome {
    pub(super) total: f64,
    pub(super) energy: f64,
    pub(super) reserve: f64,
    /// Reserve is measured from the dispatch at the forecast, as in the paper.
    pub(super) up_mw: f64,
    pub(super) down_mw: f64,
    /// By farm. Absent for none.
    pub(super) caps_mw: Vec<Option<f64>>,
    pub(super) max_violation: f64,
    /// Its 95% interval.
    pub(super) max_violation_interval: [f64; 2],
    pub(super) line_violation: f64,
    pub(super) generation_violation: f64,
    pub(super) solve_s: f64,
}

impl Wind {
    /// Forecasts and actuals up to [`START`]. The errors are drawn, then given exactly the stated moments.
    fn history(&self, system: &System, drawn_mw: &Rows) -> Vec<Series> {
        let (hours, farms) = (drawn_mw.len(), drawn_mw.width());
        let with_constant = |hour: usize, column: usize| column.checked_sub(1).map_or(1.0, |f| drawn_mw.row(hour)[f]);
        let orthonormal = DMatrix::from_fn(hours, farms + 1, with_constant).qr().q();
        let (start, lead) = (START - HOUR * 24 * HISTORY_DAYS, HOUR * 48);
        let mut series = Vec::new();
        for (f, (site, deviation_mw)) in system.sites.iter().zip(&self.deviations_mw).enumerate() {
            let errors_mw = orthonormal.column(f + 1) * (deviation_mw * (hours as f64).sqrt());
            let actuals_mw = errors_mw.iter().map(|error_mw| self.forecast_mw + error_mw).collect();
            let of_kind = |kind, values_mw| Series::new(&site.name, Quantity::Wind, kind, start, HOUR, values_mw);
            series.push(of_kind(SeriesKind::Actual, actuals_mw));
            series.push(of_kind(SeriesKind::Forecast { lead }, vec![self.forecast_mw; hours + 1]));
        }
        series
    }
}

impl Rig {
    pub(super) fn new(system: System, wind: &Wind, reserve_per_mwh: f64, inputs: &Inputs) -> anyhow::Result<Self> {
        system.validate()?;
        let farms = wind.deviations_mw.len();
        let covariance = DMatrix::from_fn(farms, farms, |a, b| f64::from(a == b) * wind.deviations_mw[a].powi(2));
        let errors = gaussian(&vec![0.0; farms], covariance.as_slice())?;
        let history = wind.history(&system, &errors.sample(24 * HISTORY_DAYS as usize, &mut inputs.random(0)));
        let fresh_mw = errors.sample(inputs.samples, &mut inputs.random(1));

        // The default model would keep the farms between zero and their capacity, which the paper's do not.
        let mut settings = Settings { model: Some("gaussian".into()), ..hourly(Policy::Mixture, RISK, 1) };
        settings.prices.reserve_offer_per_mwh = reserve_per_mwh;
        let service = Service::start(&history, 2 * HISTORY_DAYS as u32)?;
        let rig = Self { available_mw: outcomes(&vec![wind.forecast_mw; farms], &fresh_mw), system, settings, service };
        // The first query waits for the model's fit, which is no part of a solve's time.
        let horizon = Horizon { start: START, step: HOUR, periods: 1 };
        rig.service.view(rig.task(&Ledger::new(&rig.system))).outlook(&horizon, false)?;
        Ok(rig)
    }

    fn task<'a>(&'a self, ledger: &'a Ledger) -> Task<'a> {
        Task { system: &self.system, settings: &self.settings, ledger, stage: Stage::DayAhead, now: START }
    }

    /// M0: the caps are decisions, and margins have their compensation.
    pub(super) fn proposed(&self) -> anyhow::Result<Outcome> {
        self.solve(&CapExperiment { caps_mw: None, compensates: true })
    }

    /// M0 with these caps.
    pub(super) fn proposed_at(&self, caps_mw: &[f64]) -> anyhow::Result<Outcome> {
        self.solve(&CapExperiment { caps_mw: Some(caps_mw.to_vec()), compensates: true })
    }

    /// M1: Gaussian margins, with the moments that these caps leave. With no caps it asks for no surrogate.
    pub(super) fn traditional_at(&self, caps_mw: &[f64]) -> anyhow::Result<Outcome> {
        self.solve(&CapExperiment { caps_mw: Some(caps_mw.to_vec()), compensates: false })
    }

    fn solve(&self, experiment: &CapExperiment) -> anyhow::Result<Outcome> {
        let ledger = Ledger::new(&self.system);
        let (task, horizon) = (self.task(&ledger), Horizon { start: START, step: HOUR, periods: 1 });
        let mut service = self.service.view(task);
        let schedule = checked(task, Solver::default().solve_cap_experiment(task, experiment, &mut service))?;

        let uncapped_mw: f64 = service.outlook(&horizon, false)?.iter().map(|site| site.expected_mw[0]).sum();
        let held_back_mw = uncapped_mw - schedule.sites.iter().map(|site| site.expected_mw[0]).sum::<f64>();
        let (units, costs) = (&schedule.units, &schedule.costs);
        let rates = validate(&self.system, &self.settings, &schedule, 0, &self.available_mw)?;
        let worst = |counts: fn(&&Rate) -> bool| rates.iter().filter(counts).max_by(|a, b| a.rate.total_cmp(&b.rate));
        let [of_all, of_lines, of_units] = [worst(|_| true), worst(|it| it.is_line()), worst(|it| !it.is_line())];
        Ok(Outcome {
            total: costs.running + costs.reserve,
            energy: costs.running,
            reserve: costs.reserve,
            up_mw: units.iter().flat_map(|unit| &unit.reserve_up_mw).sum::<f64>() + held_back_mw,
            down_mw: units.iter().flat_map(|unit| &unit.reserve_down_mw).sum::<f64>() - held_back_mw,
            caps_mw: schedule.sites.iter().map(|site| site.cap_mw.first().copied()).collect(),
            max_violation: of_all.map_or(0.0, |worst| worst.rate),
            max_violation_interval: of_all.map_or([0.0; 2], |worst| [worst.low, worst.high]),
            line_violation: of_lines.map_or(0.0, |worst| worst.rate),
            generation_violation: of_units.map_or(0.0, |worst| worst.rate),
            solve_s: schedule.solve_time.as_secs_f64(),
        })
    }
}
