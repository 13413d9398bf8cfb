//! The rolling loop's settings. A message holds only those that are to change.

use headroom_dispatch::{Forecast, LineMarginRule, Policy, Prices, Settings, Shares, StageSettings, Tuning};
use headroom_proto::time::{optional_duration, to_duration};
use headroom_proto::v1::prices::Recourse;
use headroom_proto::{FieldError, v1};
use jiff::{SignedDuration, civil};

use crate::fields::{count, enum_conversions, invalid, known};

enum_conversions!(pub policy_to_proto, policy_from_proto, Policy:
    Fixed, Gaussian, Symmetric, Robust, Adjusted, Mixture, Priced, Foresight, Percentile);
enum_conversions!(tuning_to_proto, tuning_from_proto, Tuning: Iterate, OneStep);

/// Defines both directions for a part of a policy that a setting may replace. `None` is the policy's own choice.
macro_rules! choice_conversions {
    ($to:ident, $from:ident, $name:ident: $($variant:ident),+) => {
        fn $to(choice: Option<$name>) -> v1::$name {
            match choice {
                None => v1::$name::OfPolicy,
                $(Some($name::$variant) => v1::$name::$variant,)+
            }
        }

        fn $from(field: &str, number: i32) -> Result<Option<Option<$name>>, FieldError> {
            Ok(match known(field, number)? {
                v1::$name::Unspecified => None,
                v1::$name::OfPolicy => Some(None),
                $(v1::$name::$variant => Some(Some($name::$variant)),)+
            })
        }
    };
}
choice_conversions!(forecast_to_proto, forecast_from_proto, Forecast: Model, Persistence);
choice_conversions!(line_rule_to_proto, line_rule_from_proto, LineMarginRule: Quantile, Priced);

/// The message that sets every setting.
pub fn settings_to_proto(settings: &Settings) -> v1::Settings {
    some_settings_to_proto(settings, |_| true)
}

/// The message that sets the settings whose keys, such as `dispatch.step`, are wanted.
pub(crate) fn some_settings_to_proto(settings: &Settings, is_wanted: impl Fn(&str) -> bool) -> v1::Settings {
    macro_rules! pick {
        ($first:ident $(. $rest:ident)?) => {
            is_wanted(concat!(stringify!($first) $(, ".", stringify!($rest))?)).then(|| settings.$first$(.$rest)?.clone())
        };
    }
    macro_rules! stage {
        ($stage:ident) => {
            present(v1::StageSettings {
                step: pick!($stage.step).map(to_duration),
                periods: pick!($stage.periods).map(count),
                gap: pick!($stage.gap),
                time_limit: pick!($stage.time_limit).map(to_duration),
            })
        };
    }
    v1::Settings {
        policy: pick!(policy).map(policy_to_proto).unwrap_or_default().into(),
        forecast: pick!(forecast).map(forecast_to_proto).unwrap_or_default().into(),
        model: pick!(model).map(Option::unwrap_or_default),
        zone: pick!(zone),
        day_ahead_at: pick!(day_ahead_at).map(|time| to_duration(time.duration_since(civil::Time::midnight()))),
        recommit_every: pick!(recommit_every).map(to_duration),
        day_ahead: stage!(day_ahead),
        intraday: stage!(intraday),
        dispatch: stage!(dispatch),
        actuals_first: pick!(actuals_first),
        notice: present(v1::Notices {
            quick: pick!(notice.quick).map(to_duration),
            combined_cycle: pick!(notice.combined_cycle).map(to_duration),
            steam: pick!(notice.steam).map(to_duration),
        }),
        prices: present(v1::Prices {
            lost_load_per_mwh: pick!(prices.lost_load_per_mwh),
            overload_per_mwh: pick!(prices.overload_per_mwh),
            spill_per_mwh: pick!(prices.spill_per_mwh),
            curtailment_per_mw2h: pick!(prices.curtailment_per_mw2h),
            reserve_shortfall_per_mwh: pick!(prices.reserve_shortfall_per_mwh),
            reserve_offer_per_mwh: pick!(prices.reserve_offer_per_mwh),
            recourse: pick!(prices.recourse_per_mwh)
                .map(|price| price.map_or(Recourse::RecourseFromFleet(true), Recourse::RecoursePerMwh)),
        }),
        risk: present(v1::RiskLevels {
            up: pick!(risk.up),
            down: pick!(risk.down),
            line_forward: pick!(risk.line_forward),
            line_reverse: pick!(risk.line_reverse),
        }),
        load_share: present(v1::Shares { day_ahead: pick!(load_share.day_ahead), later: pick!(load_share.later) }),
        wind_share: present(v1::Shares { day_ahead: pick!(wind_share.day_ahead), later: pick!(wind_share.later) }),
        extra_up_mw: pick!(extra_up_mw),
        extra_down_mw: pick!(extra_down_mw),
        ramp_spans: pick!(ramp_spans).map(count),
        zonal: pick!(zonal),
        line_margins: pick!(line_margins),
        line_margin_rule: pick!(line_margin_rule).map(line_rule_to_proto).unwrap_or_default().into(),
        n_minus_1: pick!(n_minus_1),
        reserve_deliverability: pick!(reserve_deliverability),
        trip_risk: pick!(trip_risk),
        caps: pick!(caps),
        tuning: pick!(tuning).map(tuning_to_proto).unwrap_or_default().into(),
        storage_reserve_duration: pick!(storage_reserve_duration).map(to_duration),
    }
}

fn present<M: Default + PartialEq>(message: M) -> Option<M> {
    (message != M::default()).then_some(message)
}

/// The validated settings that come of laying a message over `base`.
pub fn settings_from_proto(message: v1::Settings, base: &Settings) -> Result<Settings, FieldError> {
    let mut settings = base.clone();
    overlay_settings(&mut settings, message).map_err(|error| error.within("settings"))?;
    settings.validate().map_err(|faults| invalid("settings", faults))?;
    Ok(settings)
}

fn set<T>(setting: &mut T, value: Option<T>) {
    if let Some(value) = value {
        *setting = value;
    }
}

/// Lays a message over `settings`, and leaves their ranges unchecked.
pub(crate) fn overlay_settings(settings: &mut Settings, message: v1::Settings) -> Result<(), FieldError> {
    set(&mut settings.policy, policy_from_proto("policy", message.policy)?);
    set(&mut settings.forecast, forecast_from_proto("forecast", message.forecast)?);
    set(&mut settings.model, message.model.map(|name| (!name.is_empty()).then_some(name)));
    set(&mut settings.zone, message.zone);
    let day_ahead_at = optional_duration("day_ahead_at", message.day_ahead_at)?;
    set(&mut settings.day_ahead_at, day_ahead_at.map(clock_time).transpose()?);
    set(&mut settings.recommit_every, optional_duration("recommit_every", message.recommit_every)?);
    overlay_stage(&mut settings.day_ahead, message.day_ahead).map_err(|error| error.within("day_ahead"))?;
    overlay_stage(&mut settings.intraday, message.intraday).map_err(|error| error.within("intraday"))?;
    overlay_stage(&mut settings.dispatch, message.dispatch).map_err(|error| error.within("dispatch"))?;
    set(&mut settings.actuals_first, message.actuals_first);

    let notice = message.notice.unwrap_or_default();
    set(&mut settings.notice.quick, optional_duration("notice.quick", notice.quick)?);
    set(&mut settings.notice.combined_cycle, optional_duration("notice.combined_cycle", notice.combined_cycle)?);
    set(&mut settings.notice.steam, optional_duration("notice.steam", notice.steam)?);
    overlay_prices(&mut settings.prices, message.prices.unwrap_or_default())?;

    let risk = message.risk.unwrap_or_default();
    set(&mut settings.risk.up, risk.up);
    set(&mut settings.risk.down, risk.down);
    set(&mut settings.risk.line_forward, risk.line_forward);
    set(&mut settings.risk.line_reverse, risk.line_reverse);
    overlay_shares(&mut settings.load_share, message.load_share.unwrap_or_default());
    overlay_shares(&mut settings.wind_share, message.wind_share.unwrap_or_default());

    set(&mut settings.extra_up_mw, message.extra_up_mw);
    set(&mut settings.extra_down_mw, message.extra_down_mw);
    set(&mut settings.ramp_spans, message.ramp_spans.map(|spans| spans as usize));
    set(&mut settings.zonal, message.zonal);
    set(&mut settings.line_margins, message.line_margins);
    set(&mut settings.line_margin_rule, line_rule_from_proto("line_margin_rule", message.line_margin_rule)?);
    set(&mut settings.n_minus_1, message.n_minus_1);
    set(&mut settings.reserve_deliverability, message.reserve_deliverability);
    set(&mut settings.trip_risk, message.trip_risk);
    set(&mut settings.caps, message.caps);
    set(&mut settings.tuning, tuning_from_proto("tuning", message.tuning)?);
    let sustained = optional_duration("storage_reserve_duration", message.storage_reserve_duration)?;
    set(&mut settings.storage_reserve_duration, sustained);
    Ok(())
}

fn clock_time(reading: SignedDuration) -> Result<civil::Time, FieldError> {
    let outside = |_| FieldError::new("day_ahead_at", format!("{reading:#} is not from zero to under 24 hours"));
    civil::Time::midnight().checked_add(reading).map_err(outside)
}

fn overlay_stage(stage: &mut StageSettings, message: Option<v1::StageSettings>) -> Result<(), FieldError> {
    let message = message.unwrap_or_default();
    set(&mut stage.step, optional_duration("step", message.step)?);
    set(&mut stage.periods, message.periods.map(|periods| periods as usize));
    set(&mut stage.gap, message.gap);
    set(&mut stage.time_limit, optional_duration("time_limit", message.time_limit)?);
    Ok(())
}

fn overlay_prices(prices: &mut Prices, message: v1::Prices) -> Result<(), FieldError> {
    set(&mut prices.lost_load_per_mwh, message.lost_load_per_mwh);
    set(&mut prices.overload_per_mwh, message.overload_per_mwh);
    set(&mut prices.spill_per_mwh, message.spill_per_mwh);
    set(&mut prices.curtailment_per_mw2h, message.curtailment_per_mw2h);
    set(&mut prices.reserve_shortfall_per_mwh, message.reserve_shortfall_per_mwh);
    set(&mut prices.reserve_offer_per_mwh, message.reserve_offer_per_mwh);
    match message.recourse {
        None => {}
        Some(Recourse::RecoursePerMwh(price)) => prices.recourse_per_mwh = Some(price),
        Some(Recourse::RecourseFromFleet(true)) => prices.recourse_per_mwh = None,
        Some(Recourse::RecourseFromFleet(false)) => {
            return Err(FieldError::new("prices.recourse_from_fleet", "only true is valid; or give recourse_per_mwh"));
        }
    }
    Ok(())
}

fn overlay_shares(shares: &mut Shares, message: v1::Shares) {
    set(&mut shares.day_ahead, message.day_ahead);
    set(&mut shares.later, message.later);
}
