//! Everything about the rolling loop that an operator can set.

mod choices;
mod error;
mod validate;

use headroom_grid::{Technology, Unit};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp, civil};
use serde::{Deserialize, Serialize};

pub use self::choices::{Forecast, LineMarginRule, Policy, Tuning};
pub use self::error::SettingsError;
use crate::Stage;

/// A unit that needs no more notice than this is quick.
const QUICK_NOTICE: SignedDuration = SignedDuration::from_hours(1);

/// One stage's horizon and limits.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StageSettings {
    /// The length of a period. The intraday and dispatch stages run once a period.
    pub step: SignedDuration,
    /// How many periods it looks ahead.
    pub periods: usize,
    /// The relative gap at which a commitment search stops.
    pub gap: f64,
    /// The wall-clock time after which the best schedule so far goes out.
    pub time_limit: SignedDuration,
}

/// The warning that a unit needs before a start, where the system does not say.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Notices {
    /// Turbines, engines and hydro.
    pub quick: SignedDuration,
    /// Combined-cycle plant, and plant of unknown kind.
    pub combined_cycle: SignedDuration,
    /// Steam and nuclear plant.
    pub steam: SignedDuration,
}

impl Notices {
    /// The warning that `unit` needs.
    pub fn of(&self, unit: &Unit) -> SignedDuration {
        unit.notice.unwrap_or(match unit.technology {
            Technology::Turbine | Technology::Engine | Technology::Hydro => self.quick,
            Technology::CombinedCycle | Technology::Other => self.combined_cycle,
            Technology::Steam | Technology::Nuclear => self.steam,
        })
    }

    /// How long `unit` is left alone after a trip or a failed start: its minimum down time or its notice, whichever is
    /// longer, and at least a quarter of an hour.
    pub(crate) fn after_a_failure(&self, unit: &Unit) -> SignedDuration {
        self.of(unit).max(unit.min_down).max(SignedDuration::from_mins(15))
    }

    /// Whether `unit` starts soon enough to be a later stage's recourse.
    pub fn is_quick(&self, unit: &Unit) -> bool {
        self.of(unit) <= QUICK_NOTICE
    }
}

/// The chances of violation that the set-risk policies allow.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RiskLevels {
    /// That upward room runs out.
    pub up: f64,
    /// That downward room runs out.
    pub down: f64,
    /// That a line passes its limit in its own direction.
    pub line_forward: f64,
    /// That a line passes its limit in the reverse direction.
    pub line_reverse: f64,
}

impl RiskLevels {
    /// The same chance for everything.
    pub fn all(risk: f64) -> Self {
        Self { up: risk, down: risk, line_forward: risk, line_reverse: risk }
    }
}

/// One of the `fixed` policy's margins, as a fraction.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Shares {
    /// In the day-ahead stage.
    pub day_ahead: f64,
    /// In the later stages.
    pub later: f64,
}

/// What shortfalls and reserves cost.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Prices {
    /// The value of lost load (VOLL): load unserved, or generation that nothing absorbs.
    pub lost_load_per_mwh: f64,
    /// Flow past a limit.
    pub overload_per_mwh: f64,
    /// Wind or solar power spilled.
    pub spill_per_mwh: f64,
    /// A further penalty on the square of each site's curtailment, in $/MW²h (Yang et al., 7).
    pub curtailment_per_mw2h: f64,
    /// A reserve product or a required margin left unmet.
    pub reserve_shortfall_per_mwh: f64,
    /// The offer for reserve and ramp, each way, of plant that makes none of its own.
    pub reserve_offer_per_mwh: f64,
    /// The extra cost of covering a shortfall by a later stage. Absent to derive it from the fleet.
    pub recourse_per_mwh: Option<f64>,
}

/// The rolling loop's settings.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// How risk becomes rows and costs.
    pub policy: Policy,
    /// What to plan on. Absent for the policy's own choice. `foresight` always takes the forecasts as they are.
    pub forecast: Option<Forecast>,
    /// The uncertainty model to ask, by name. Absent for the service's default.
    pub model: Option<String>,
    /// The IANA time zone in which days begin.
    pub zone: String,
    /// The clock time at which the next day is committed.
    pub day_ahead_at: civil::Time,
    /// How often all units are committed again from the present, over the day-ahead horizon. Zero for only after events.
    pub recommit_every: SignedDuration,
    /// The day-ahead commitment.
    pub day_ahead: StageSettings,
    /// The intraday commitment.
    pub intraday: StageSettings,
    /// The dispatch.
    pub dispatch: StageSettings,
    /// Whether an interval's actuals are known before its schedule is made. Only a replay can arrange that.
    pub actuals_first: bool,
    /// Default notice before a start.
    pub notice: Notices,
    /// What shortfalls and reserves cost.
    pub prices: Prices,
    /// The risks that the set-risk policies allow.
    pub risk: RiskLevels,
    /// The `fixed` policy's share of load.
    pub load_share: Shares,
    /// The `fixed` policy's share of wind.
    pub wind_share: Shares,
    /// Upward room held on top of the policy's, for causes other than forecast error.
    pub extra_up_mw: f64,
    /// Downward room held on top of the policy's.
    pub extra_down_mw: f64,
    /// Dispatch holds ramp over each span from one period to this many.
    pub ramp_spans: usize,
    /// Whether each zone holds margins of its own, besides the system's.
    pub zonal: bool,
    /// Whether lines get margins for forecast error too.
    pub line_margins: bool,
    /// How those margins are set. Absent for the policy's own rule, which under `fixed` is to hold none.
    pub line_margin_rule: Option<LineMarginRule>,
    /// Whether flows must stay within emergency limits after the loss of any one line.
    pub n_minus_1: bool,
    /// Whether flows must stay within limits when the reserves that are held are called.
    pub reserve_deliverability: bool,
    /// Whether the plant's failure rates count in the stated risk, and in what `priced` holds.
    pub trip_risk: bool,
    /// Whether wind caps are decisions of the dispatch (Lei et al.). Not under `fixed` or `foresight`.
    pub caps: bool,
    /// How the `adjusted` policy tunes its multiple.
    pub tuning: Tuning,
    /// How long a store, or a unit with an energy budget, must be able to sustain the reserves that it holds.
    pub storage_reserve_duration: SignedDuration,
}

impl Default for Notices {
    fn default() -> Self {
        Self {
            quick: SignedDuration::from_mins(10),
            combined_cycle: SignedDuration::from_hours(4),
            steam: SignedDuration::from_hours(8),
        }
    }
}

impl Default for RiskLevels {
    fn default() -> Self {
        Self::all(0.02)
    }
}

impl Default for Prices {
    fn default() -> Self {
        Self {
            lost_load_per_mwh: 10_000.0,
            overload_per_mwh: 1_000.0,
            spill_per_mwh: 0.0,
            curtailment_per_mw2h: 0.0,
            reserve_shortfall_per_mwh: 500.0,
            reserve_offer_per_mwh: 1.0,
            recourse_per_mwh: None,
        }
    }
}

impl Default for Settings {
    fn default() -> Self {
        let stage = |step_minutes, periods, limit_seconds| StageSettings {
            step: SignedDuration::from_mins(step_minutes),
            periods,
            gap: 0.01,
            time_limit: SignedDuration::from_secs(limit_seconds),
        };
        Self {
            policy: Policy::default(),
            forecast: None,
            model: None,
            zone: "UTC".into(),
            day_ahead_at: civil::time(16, 0, 0, 0),
            recommit_every: SignedDuration::from_hours(6),
            day_ahead: stage(60, 36, 600),
            intraday: stage(15, 16, 120),
            dispatch: stage(5, 12, 60),
            actuals_first: false,
            notice: Notices::default(),
            prices: Prices::default(),
            risk: RiskLevels::default(),
            // The cheapest of the rules that `bench/studies/tuning.toml` tries.
            load_share: Shares { day_ahead: 0.04, later: 0.03 },
            wind_share: Shares { day_ahead: 0.10, later: 0.20 },
            extra_up_mw: 0.0,
            extra_down_mw: 0.0,
            ramp_spans: 1,
            zonal: false,
            line_margins: true,
            line_margin_rule: None,
            n_minus_1: false,
            reserve_deliverability: true,
            trip_risk: true,
            caps: false,
            tuning: Tuning::default(),
            storage_reserve_duration: SignedDuration::from_mins(30),
        }
    }
}

impl Settings {
    /// Slows the stages that are finer than data of this resolution: hourly data runs with hourly dispatch.
    pub fn slow_to(&mut self, resolution: SignedDuration) {
        for stage in [&mut self.dispatch, &mut self.intraday, &mut self.day_ahead] {
            if stage.step < resolution {
                let scaled = stage.periods as f64 * stage.step.div_duration_f64(resolution);
                stage.periods = (scaled.ceil() as usize).max(stage.periods.min(4));
                stage.step = resolution;
            }
        }
        if self.intraday.step.as_secs() % self.dispatch.step.as_secs().max(1) != 0 {
            self.intraday.step = self.day_ahead.step;
        }
    }

    /// One stage's horizon and limits. A single case has the day-ahead stage's.
    pub fn stage(&self, stage: Stage) -> &StageSettings {
        match stage {
            Stage::DayAhead | Stage::Single => &self.day_ahead,
            Stage::Intraday => &self.intraday,
            Stage::Dispatch => &self.dispatch,
        }
    }

    /// The as-of time of the queries of a solve at `now`.
    pub fn as_of(&self, now: Timestamp) -> Timestamp {
        if self.actuals_first { now.checked_add(self.dispatch.step).unwrap_or(now) } else { now }
    }

    /// The zone in which days begin; UTC if its name is unknown, which [`Settings::validate`] refuses.
    pub fn time_zone(&self) -> TimeZone {
        TimeZone::get(&self.zone).unwrap_or(TimeZone::UTC)
    }
}
