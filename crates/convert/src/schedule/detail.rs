//! A schedule's message, cut down for readers who want less.

use headroom_proto::v1;

/// The message without its lists of assets.
pub fn schedule_summary(schedule: v1::Schedule) -> v1::Schedule {
    v1::Schedule {
        units: Vec::new(),
        storage: Vec::new(),
        sites: Vec::new(),
        flexible_loads: Vec::new(),
        links: Vec::new(),
        ties: Vec::new(),
        lines: Vec::new(),
        interfaces: Vec::new(),
        buses: Vec::new(),
        reserves: Vec::new(),
        ..schedule
    }
}

/// The message for the first period alone.
pub fn schedule_first_period(mut schedule: v1::Schedule) -> v1::Schedule {
    macro_rules! cut {
        ($parts:expr => $($list:ident),+) => {
            $parts.iter_mut().for_each(|part| { $(part.$list.truncate(1);)+ })
        };
    }
    let start = schedule.horizon.and_then(|horizon| horizon.start);
    schedule.switches.retain(|switch| switch.time == start);
    schedule.horizon.iter_mut().for_each(|horizon| horizon.periods = 1);
    cut!(schedule.totals => load_mw, units_mw, sites_mw, storage_mw, flexible_load_mw, imbalance_mw, wind_mw);
    cut!(schedule.totals => curtailed_mw, units_on, min_price_per_mwh, max_price_per_mwh);
    cut!(schedule.totals => overload_mw, unserved_mw, surplus_mw, reserve_shortfall_mw);
    schedule.largest_loss.truncate(1);
    cut!(schedule.margins => held_mw, renewable_mw, required_mw, shortfall_mw, price_per_mwh, confidence);
    cut!(schedule.units => on, output_mw, reserve_up_mw, reserve_down_mw, ramp_up_mw, ramp_down_mw, participation);
    cut!(schedule.storage => charge_mw, discharge_mw, energy_mwh, value_per_mwh, reserve_up_mw, reserve_down_mw);
    cut!(schedule.storage => participation);
    cut!(schedule.sites => expected_mw, output_mw, cap_mw);
    cut!(schedule.flexible_loads => values_mw);
    cut!(schedule.links => values_mw);
    cut!(schedule.ties => values_mw);
    cut!(schedule.totals => ties_mw);
    cut!(schedule.online_floors => online, shortfall);
    cut!(schedule.lines => flow_mw, overload_mw, shift_rad, contingency_overload_mw, deployment_overload_mw);
    cut!(schedule.interfaces => flow_mw, overload_mw, deployment_overload_mw);
    cut!(schedule.buses => imbalance_mw, price_per_mwh, energy_per_mwh, congestion_per_mwh);
    cut!(schedule.reserves => required_mw, shortfall_mw, price_per_mwh);
    for product in &mut schedule.reserves {
        cut!(product.units => values_mw);
        cut!(product.storage => values_mw);
    }
    if let Some(risk) = &mut schedule.risk {
        cut!(risk.up => available_mw, chance, expected_mw, trip_chance, trip_expected_mw);
        cut!(risk.down => available_mw, chance, expected_mw, trip_chance, trip_expected_mw);
        cut!(risk.lines => overload_chance);
        cut!(risk.net_load => quantiles_mw);
        cut!(risk.wind => quantiles_mw);
    }
    schedule
}
