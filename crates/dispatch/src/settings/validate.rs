//! The limits on each setting.

use jiff::tz::TimeZone;
use jiff::{SignedDuration, civil};

use super::{Forecast, Notices, Settings, SettingsError, StageSettings};

const MAX_PERIODS: usize = 576;
/// How far ahead the uncertainty service answers.
const FURTHEST_AHEAD: SignedDuration = SignedDuration::from_hours(72);
const MAX_PRICE_PER_MWH: f64 = 1e7;

impl Settings {
    /// Checks every setting.
    pub fn validate(&self) -> Result<(), SettingsError> {
        let faults: Vec<String> =
            self.timing_faults().into_iter().chain(self.number_faults()).chain(self.cap_fault()).collect();
        if faults.is_empty() { Ok(()) } else { Err(SettingsError(faults)) }
    }

    fn cap_fault(&self) -> Option<String> {
        let policy = self.policy;
        if !self.caps {
            None
        } else if !policy.allows_caps() {
            Some(format!(
                "caps: the {policy} policy has no chance constraint for a cap to relieve; choose another, or no caps"
            ))
        } else {
            let cause = "caps: only the model knows a capped farm's mean; choose forecast=model, or no caps";
            (self.forecast == Some(Forecast::Persistence)).then(|| cause.into())
        }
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
            ("recommit_every", self.recommit_every),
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
