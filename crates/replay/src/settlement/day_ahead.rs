//! The day-ahead market: the one commitment whose schedule and prices each day is settled against.

use headroom_dispatch::{Schedule, Stage};
use headroom_grid::System;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

use super::position::Position;
use super::prices_per_mwh;
use crate::assets::{self, LOAD};
use crate::rows::{AssetRow, DayAheadPriceRow, DayAheadRow, Rounded, Text};
use crate::tables::Tables;

/// One period of the market's result.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Cleared {
    start: Timestamp,
    end: Timestamp,
    issued: Timestamp,
    units_on: Vec<bool>,
    energy_prices_per_mwh: Vec<f64>,
    pub(super) prices_per_mwh: Vec<f64>,
    pub(super) position: Position,
    is_written: bool,
}

/// The periods that have cleared and are not over.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct DayAheadMarket(Vec<Cleared>);

impl DayAheadMarket {
    /// The commitment that is made ahead of a day clears that day. One that begins at once clears the rest of its
    /// day only if nothing has yet, as at the start of a run.
    pub(super) fn clear(&mut self, system: &System, zone: &TimeZone, schedule: &Schedule) {
        let (horizon, issued) = (schedule.horizon, schedule.issued);
        if schedule.stage != Stage::DayAhead || (horizon.start <= issued && self.at(issued).is_some()) {
            return;
        }
        let day = zone.to_datetime(horizon.start.max(issued)).date();
        let period = |t: usize| {
            Some(Cleared {
                start: horizon.time(t),
                end: horizon.time(t + 1),
                issued,
                units_on: schedule.units.iter().map(|unit| unit.on[t]).collect(),
                energy_prices_per_mwh: schedule
                    .buses
                    .iter()
                    .filter_map(|it| it.energy_per_mwh.get(t).copied())
                    .collect(),
                prices_per_mwh: prices_per_mwh(schedule, t)?,
                position: Position::scheduled(system, schedule, t),
                is_written: false,
            })
        };
        let of_the_day = (0..horizon.periods).take_while(|&t| zone.to_datetime(horizon.time(t)).date() <= day);
        self.0.retain(|old| old.end > issued);
        self.0.extend(of_the_day.filter_map(period));
    }

    /// The period that holds `time`. Where two do, the later result stands.
    pub(super) fn at(&mut self, time: Timestamp) -> Option<&mut Cleared> {
        self.0.iter_mut().rfind(|period| (period.start..period.end).contains(&time))
    }
}

impl Cleared {
    /// Writes the period's rows when its first interval is settled, at `time`.
    pub(super) fn write_once(&mut self, system: &System, time: Timestamp, tables: &mut Tables) -> anyhow::Result<()> {
        if std::mem::replace(&mut self.is_written, true) {
            return Ok(());
        }
        let (time, issued, position) = (&time.to_string(), &self.issued.to_string(), &self.position);
        let powers_mw = [position.assets_mw(system), position.lines_mw.clone(), position.links_mw.clone()].concat();
        let all = assets::plant(system).into_iter().chain(assets::branches(system)).zip(powers_mw).enumerate();
        for (index, (AssetRow { kind, asset, .. }, mw)) in all.filter(|(_, (row, _))| row.kind != LOAD) {
            let on = self.units_on.get(index).copied();
            tables.write(&DayAheadRow { time, kind, asset, on, scheduled_mw: Rounded(mw), issued })?;
        }
        for (index, (bus, &price)) in system.buses.iter().zip(&self.prices_per_mwh).enumerate() {
            tables.write(&DayAheadPriceRow {
                time,
                bus: Text(&bus.name),
                price_per_mwh: Rounded(price),
                congestion_per_mwh: self.energy_prices_per_mwh.get(index).map(|energy| Rounded(price - energy)),
                withdrawal_mw: Rounded(position.withdrawals_mw[index]),
            })?;
        }
        Ok(())
    }
}
