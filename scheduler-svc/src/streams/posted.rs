//! A published schedule at each level of detail.

use std::sync::{Arc, OnceLock};

use headroom_proto::v1;
use headroom_runtime::{Log, Store, StoreError};
use jiff::Timestamp;
use prost::Message;

use super::Detail;

/// A published schedule. Each shorter form is made once, for all who want it.
pub(crate) struct Posted {
    pub(crate) issued: Timestamp,
    full: v1::Schedule,
    summary: OnceLock<v1::Schedule>,
    first_period: OnceLock<v1::Schedule>,
}

impl Posted {
    pub(crate) fn new(full: v1::Schedule, issued: Timestamp) -> Self {
        Self { issued, full, summary: OnceLock::new(), first_period: OnceLock::new() }
    }

    /// Up to `limit` stored schedules that follow number `after`.
    pub(crate) async fn read(store: &Store, after: u64, limit: usize) -> Result<Vec<Arc<Self>>, StoreError> {
        let records = store.read(Log::Schedules, after, limit).await?;
        let decode = |record: headroom_runtime::Record| match v1::Schedule::decode(&*record.payload) {
            Ok(full) => Ok(Arc::new(Self::new(full, record.time))),
            Err(error) => Err(StoreError::Failed(format!("schedule {} cannot be read: {error}", record.sequence))),
        };
        let decoded = tokio::task::spawn_blocking(move || records.into_iter().map(decode).collect());
        decoded.await.unwrap_or_else(|error| Err(StoreError::Failed(error.to_string())))
    }

    pub(crate) fn sequence(&self) -> u64 {
        self.full.sequence
    }

    pub(crate) fn full(&self) -> &v1::Schedule {
        &self.full
    }

    pub(crate) fn at(&self, detail: Detail) -> v1::Schedule {
        match detail {
            Detail::Full => &self.full,
            Detail::Summary => self.summary.get_or_init(|| summary(self.full.clone())),
            Detail::FirstPeriod => self.first_period.get_or_init(|| first_period(self.full.clone())),
        }
        .clone()
    }
}

fn summary(schedule: v1::Schedule) -> v1::Schedule {
    v1::Schedule {
        units: Vec::new(),
        storage: Vec::new(),
        sites: Vec::new(),
        flexible_loads: Vec::new(),
        links: Vec::new(),
        lines: Vec::new(),
        interfaces: Vec::new(),
        buses: Vec::new(),
        reserves: Vec::new(),
        ..schedule
    }
}

fn first_period(mut schedule: v1::Schedule) -> v1::Schedule {
    macro_rules! cut {
        ($parts:expr => $($list:ident),+) => {
            $parts.iter_mut().for_each(|part| { $(part.$list.truncate(1);)+ })
        };
    }
    schedule.horizon.iter_mut().for_each(|horizon| horizon.periods = 1);
    cut!(schedule.totals => load_mw, units_mw, sites_mw, storage_mw, flexible_load_mw, imbalance_mw, wind_mw);
    cut!(schedule.totals => curtailed_mw, units_on, min_price_per_mwh, max_price_per_mwh);
    cut!(schedule.totals => overload_mw, unserved_mw, surplus_mw);
    cut!(schedule.margins => held_mw, renewable_mw, required_mw, shortfall_mw, price_per_mwh, confidence);
    cut!(schedule.units => on, output_mw, reserve_up_mw, reserve_down_mw, ramp_up_mw, ramp_down_mw, participation);
    cut!(schedule.storage => charge_mw, discharge_mw, energy_mwh, value_per_mwh, reserve_up_mw, reserve_down_mw);
    cut!(schedule.sites => expected_mw, output_mw, cap_mw);
    cut!(schedule.flexible_loads => values_mw);
    cut!(schedule.links => values_mw);
    cut!(schedule.lines => flow_mw, overload_mw, shift_rad, contingency_overload_mw);
    cut!(schedule.interfaces => flow_mw, overload_mw);
    cut!(schedule.buses => imbalance_mw, price_per_mwh, energy_per_mwh, congestion_per_mwh);
    cut!(schedule.reserves => required_mw, shortfall_mw, price_per_mwh);
    for product in &mut schedule.reserves {
        cut!(product.units => values_mw);
        cut!(product.storage => values_mw);
    }
    if let Some(risk) = &mut schedule.risk {
        cut!(risk.up => available_mw, chance, expected_mw);
        cut!(risk.down => available_mw, chance, expected_mw);
        cut!(risk.lines => overload_chance);
        cut!(risk.net_load => quantiles_mw);
        cut!(risk.wind => quantiles_mw);
    }
    schedule
}
