//! Everything about the rolling loop that an operator can set.

use std::fmt;
use std::str::FromStr;

use headroom_grid::{Technology, Unit};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp, civil};
use serde::{Deserialize, Serialize};

use crate::Stage;

const MAX_PERIODS: usize = 576;
/// How far ahead the uncertainty service answers.
const FURTHEST_AHEAD: SignedDuration = SignedDuration::from_hours(72);
/// A unit that needs no more notice than this is quick.
pub(crate) const QUICK_NOTICE: SignedDuration = SignedDuration::from_hours(1);
const MAX_PRICE_PER_MWH: f64 = 1e7;

/// Settings that cannot work, with every cause.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{}", .0.join("\n"))]
pub struct SettingsError(pub Vec<String>);

/// How risk becomes rows and costs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Policy {
    /// A share of load and of wind, on a persistence-corrected forecast.
    Fixed,
    /// A multiple of the standard deviation that suits Gaussian errors (Fang et al.).
    Gaussian,
    /// A multiple that holds for all symmetric errors (Fang et al.).
    Symmetric,
    /// A multiple that holds for all errors (Fang et al.).
    Robust,
    /// A multiple tuned until observed violations meet the target (Fang et al.).
    Adjusted,
    /// Mixture quantiles at a set risk, for reserves and lines (Yang et al.).
    Mixture,
    /// The cost of room is traded against the expected loss without it (Wang et al.).
    #[default]
    Priced,
    /// Takes the forecasts as true, and holds room only for each period's own peak.
    Foresight,
}

impl Policy {
    /// Every policy.
    pub const ALL: &[Self] = &[
        Self::Fixed,
        Self::Gaussian,
        Self::Symmetric,
        Self::Robust,
        Self::Adjusted,
        Self::Mixture,
        Self::Priced,
        Self::Foresight,
    ];
}

impl fmt::Display for Policy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

impl FromStr for Policy {
    type Err = SettingsError;

    fn from_str(name: &str) -> Result<Self, SettingsError> {
        Self::ALL.iter().copied().find(|policy| policy.to_string().eq_ignore_ascii_case(name)).ok_or_else(|| {
            let names: Vec<_> = Self::ALL.iter().map(Self::to_string).collect();
            SettingsError(vec![format!("{name:?} is not a policy; choose one of {}", names.join(", "))])
        })
    }
}

/// How the `adjusted` policy tunes its multiple.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Tuning {
    /// Repeats the secant step until the observed rate meets the target.
    #[default]
    Iterate,
    /// Takes the one secant step of Fang et al. (27).
    OneStep,
}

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
    /// Load unserved, or generation that nothing absorbs.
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
    /// The uncertainty model to ask, by name. Absent for the service's default.
    pub model: Option<String>,
    /// The IANA time zone in which days begin.
    pub zone: String,
    /// The clock time at which the next day is committed.
    pub day_ahead_at: civil::Time,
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
    /// Whether flows must stay within emergency limits after the loss of any one line.
    pub n_minus_1: bool,
    /// Whether wind caps are decisions of the dispatch (Lei et al.). Not under `fixed` or `foresight`.
    pub caps: bool,
    /// How the `adjusted` policy tunes its multiple.
    pub tuning: Tuning,
    /// How long a store must be able to sustain the reserves that it holds.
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
            model: None,
            zone: "UTC".into(),
            day_ahead_at: civil::time(16, 0, 0, 0),
            day_ahead: stage(60, 36, 600),
            intraday: stage(15, 16, 120),
            dispatch: stage(5, 12, 60),
            actuals_first: false,
            notice: Notices::default(),
            prices: Prices::default(),
            risk: RiskLevels::default(),
            // The cheapest of the rules that `bench/cost.py` tries on RTS-GMLC's winter.
            load_share: Shares { day_ahead: 0.04, later: 0.03 },
            wind_share: Shares { day_ahead: 0.10, later: 0.20 },
            extra_up_mw: 0.0,
            extra_down_mw: 0.0,
            ramp_spans: 1,
            zonal: false,
            line_margins: true,
            n_minus_1: false,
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

    /// Checks every setting.
    pub fn validate(&self) -> Result<(), SettingsError> {
        let faults: Vec<String> =
            self.timing_faults().into_iter().chain(self.number_faults()).chain(self.cap_fault()).collect();
        if faults.is_empty() { Ok(()) } else { Err(SettingsError(faults)) }
    }

    fn cap_fault(&self) -> Option<String> {
        let policy = self.policy;
        (self.caps && matches!(policy, Policy::Fixed | Policy::Foresight)).then(|| {
            format!(
                "caps: the {policy} policy has no chance constraint for a cap to relieve; choose another, or no caps"
            )
        })
    }

    fn timing_faults(&self) -> Vec<String> {
        let mut faults = Vec::new();
        let mut require = |holds: bool, cause: String| faults.extend((!holds).then_some(cause));
        let divides =
            |part: SignedDuration, whole: SignedDuration| whole.as_nanos().checked_rem(part.as_nanos()) == Some(0);
        let day = SignedDuration::from_hours(24);
        require(TimeZone::get(&self.zone).is_ok(), format!("zone: {:?} is not an IANA time zone", self.zone));
        for (name, stage) in [("day_ahead", self.day_ahead), ("intraday", self.intraday), ("dispatch", self.dispatch)] {
            let StageSettings { step, periods, gap, time_limit } = stage;
            let fits_a_day = step.is_positive() && step.subsec_nanos() == 0 && divides(step, day);
            require(fits_a_day, format!("{name}.step: {step:#} must be whole seconds and divide a day"));
            require(
                divides(self.dispatch.step, step),
                format!("{name}.step: {step:#} is not a multiple of dispatch.step"),
            );
            require(
                (1..=MAX_PERIODS).contains(&periods),
                format!("{name}.periods: {periods} is outside 1 to {MAX_PERIODS}"),
            );
            let until_midnight = day - self.day_ahead_at.duration_since(civil::Time::midnight());
            let lead = if name == "day_ahead" { until_midnight } else { SignedDuration::ZERO };
            let ahead = step.saturating_mul(periods.min(MAX_PERIODS) as i32).saturating_add(lead);
            require(
                ahead <= FURTHEST_AHEAD || periods > MAX_PERIODS || !fits_a_day,
                format!(
                    "{name}.periods: {periods} of {step:#} end {ahead:#} after the solve, past the limit of {FURTHEST_AHEAD:#}"
                ),
            );
            require((0.0..1.0).contains(&gap), format!("{name}.gap: {gap} is outside [0, 1)"));
            let is_usable = time_limit.is_positive() && time_limit <= day;
            require(is_usable, format!("{name}.time_limit: {time_limit:#} must be above zero and at most a day"));
        }
        let Notices { quick, combined_cycle, steam } = self.notice;
        for (name, span) in [
            ("notice.quick", quick),
            ("notice.combined_cycle", combined_cycle),
            ("notice.steam", steam),
            ("storage_reserve_duration", self.storage_reserve_duration),
        ] {
            require(!span.is_negative() && span <= day * 365, format!("{name}: {span:#} is outside zero to a year"));
        }
        require((1..=12).contains(&self.ramp_spans), format!("ramp_spans: {} is outside 1 to 12", self.ramp_spans));
        faults
    }

    fn number_faults(&self) -> Vec<String> {
        let (risk, prices) = (self.risk, self.prices);
        let risks = [
            ("up", risk.up),
            ("down", risk.down),
            ("line_forward", risk.line_forward),
            ("line_reverse", risk.line_reverse),
        ];
        let impossible_risks = (risks.into_iter().filter(|&(_, level)| !(level > 0.0 && level <= 0.5)))
            .map(|(name, level)| format!("risk.{name}: {level} is outside (0, 0.5]; a 2% risk is 0.02"));
        let ranges = [
            ("load_share.day_ahead", self.load_share.day_ahead, 0.0, 1.0),
            ("load_share.later", self.load_share.later, 0.0, 1.0),
            ("wind_share.day_ahead", self.wind_share.day_ahead, 0.0, 1.0),
            ("wind_share.later", self.wind_share.later, 0.0, 1.0),
            ("extra_up_mw", self.extra_up_mw, 0.0, 1e7),
            ("extra_down_mw", self.extra_down_mw, 0.0, 1e7),
            ("prices.lost_load_per_mwh", prices.lost_load_per_mwh, 1.0, MAX_PRICE_PER_MWH),
            ("prices.overload_per_mwh", prices.overload_per_mwh, 0.01, MAX_PRICE_PER_MWH),
            ("prices.spill_per_mwh", prices.spill_per_mwh, 0.0, MAX_PRICE_PER_MWH),
            ("prices.curtailment_per_mw2h", prices.curtailment_per_mw2h, 0.0, MAX_PRICE_PER_MWH),
            ("prices.reserve_shortfall_per_mwh", prices.reserve_shortfall_per_mwh, 0.01, MAX_PRICE_PER_MWH),
            ("prices.reserve_offer_per_mwh", prices.reserve_offer_per_mwh, 0.0, MAX_PRICE_PER_MWH),
            ("prices.recourse_per_mwh", prices.recourse_per_mwh.unwrap_or(0.0), 0.0, MAX_PRICE_PER_MWH),
        ];
        let out_of_range = (ranges.into_iter().filter(|&(_, value, least, most)| !(least..=most).contains(&value)))
            .map(|(name, value, least, most)| format!("{name}: {value} is outside {least} to {most}"));
        impossible_risks.chain(out_of_range).collect()
    }
}
