//! Two settlements at locational prices: the day-ahead schedule at day-ahead prices, and what the plant did
//! otherwise at real-time prices.

mod awards;
mod day_ahead;
mod position;
mod statement;

use headroom_dispatch::Schedule;
use headroom_grid::{Asset, System};
use jiff::civil::Date;
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

use self::day_ahead::DayAheadMarket;
use self::position::Position;
pub(crate) use self::statement::{STATEMENT_FILE, write_statement};
use crate::assets::{self, LOAD, Offsets};
use crate::costs::additive;
use crate::interval::Played;
use crate::rows::{AssetRow, AwardRow, DailySettlementRow, Rounded, Text};
use crate::tables::Tables;

additive! {
    /// The money that changed hands, in $. Load's payments equal the four revenues and the rent together.
    struct Payments {
        /// For energy in both markets, for reserves, and for making units whole.
        load_payments: f64,
        load_day_ahead_payments: f64,
        load_real_time_payments: f64,
        day_ahead_revenue: f64,
        real_time_revenue: f64,
        reserve_revenue: f64,
        make_whole_payments: f64,
        congestion_rent: f64,
        /// Intervals whose dispatch had no prices, so that earlier ones stood in.
        unpriced_intervals: u64,
    }
}

additive! {
    /// One asset's energy and money.
    struct Account {
        output_mwh: f64,
        day_ahead_mwh: f64,
        day_ahead_revenue: f64,
        real_time_revenue: f64,
        reserve_revenue: f64,
        cost: f64,
        fuel_mmbtu: f64,
        co2_t: f64,
        /// A unit's cost less its revenue, over the intervals in which it was in service.
        guaranteed_loss: f64,
    }
}

impl Account {
    fn margin(&self) -> f64 {
        self.day_ahead_revenue + self.real_time_revenue + self.reserve_revenue - self.cost
    }
}

/// Every bus's price in period `t`, if the schedule has prices.
fn prices_per_mwh(schedule: &Schedule, t: usize) -> Option<Vec<f64>> {
    schedule.buses.iter().map(|bus| bus.price_per_mwh.get(t).copied()).collect()
}

/// The market's results, and the accounts of the day that is being played.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Settlement {
    market: DayAheadMarket,
    /// The prices of the last dispatch that had any.
    prices_per_mwh: Option<Vec<f64>>,
    /// In the order of [`assets::plant`]. Empty until the day's first interval.
    accounts: Vec<Account>,
}

impl Settlement {
    /// Takes in a new schedule of any stage.
    pub(crate) fn note(&mut self, system: &System, zone: &TimeZone, schedule: &Schedule) {
        self.market.clear(system, zone, schedule);
    }

    /// Settles an interval, apart from what is made whole at the day's end.
    pub(crate) fn settle(&mut self, played: Played<'_>, mut tables: Option<&mut Tables>) -> anyhow::Result<Payments> {
        let (Played { system, schedule, .. }, step_h) = (played, played.step_h());
        let (own_prices, no_prices) = (prices_per_mwh(schedule, 0), vec![0.0; system.buses.len()]);
        let unpriced_intervals = own_prices.is_none().into();
        self.prices_per_mwh = own_prices.or(self.prices_per_mwh.take());

        let mut cleared = self.market.at(schedule.horizon.start);
        if let Some((cleared, tables)) = cleared.as_mut().zip(tables.as_mut()) {
            cleared.write_once(system, schedule.horizon.start, tables)?;
        }
        let (metered, nothing) = (Position::metered(played), Position::default());
        let (sold, prices_ahead) = cleared.map_or((&nothing, &no_prices), |it| (&it.position, &it.prices_per_mwh));
        let prices = self.prices_per_mwh.as_ref().unwrap_or(prices_ahead);
        let (ahead, delivered, owed) =
            (sold.worth(system, prices_ahead), metered.worth(system, prices), sold.worth(system, prices));

        let (metered_mw, sold_mw) = (metered.assets_mw(system), sold.assets_mw(system));
        let (reserve_revenues, costs) = (reserve_revenues(played, tables)?, played.asset_costs());
        let mut payments = Payments {
            load_day_ahead_payments: ahead.load * step_h,
            load_real_time_payments: (delivered.load - owed.load) * step_h,
            congestion_rent: (ahead.congestion_rent + delivered.congestion_rent - owed.congestion_rent) * step_h,
            unpriced_intervals,
            ..Payments::default()
        };
        payments.load_payments =
            payments.load_day_ahead_payments + payments.load_real_time_payments + played.reserve_payments();
        self.accounts.resize(Offsets::of(system).end, Account::default());
        for (asset, account) in self.accounts.iter_mut().enumerate() {
            let mut entry = Account {
                output_mwh: metered_mw[asset] * step_h,
                day_ahead_mwh: sold_mw[asset] * step_h,
                day_ahead_revenue: ahead.assets[asset] * step_h,
                real_time_revenue: (delivered.assets[asset] - owed.assets[asset]) * step_h,
                reserve_revenue: reserve_revenues[asset],
                cost: costs[asset],
                ..Account::default()
            };
            if let Some(unit) = played.outcome.units.get(asset) {
                (entry.fuel_mmbtu, entry.co2_t) = (unit.fuel_mmbtu, unit.co2_t);
                // A unit that fails buys its schedule back at its own risk.
                let is_in_service = !played.outcome.missing.contains(&Asset::Unit(asset));
                entry.guaranteed_loss = if is_in_service { -entry.margin() } else { 0.0 };
            }
            payments.day_ahead_revenue += entry.day_ahead_revenue;
            payments.real_time_revenue += entry.real_time_revenue;
            payments.reserve_revenue += entry.reserve_revenue;
            *account += entry;
        }
        Ok(payments)
    }

    /// Makes whole the units that lost money over the day, and writes the day's accounts.
    pub(crate) fn close_day(
        &mut self,
        system: &System,
        day: Date,
        mut tables: Option<&mut Tables>,
    ) -> anyhow::Result<Payments> {
        let mut make_whole_payments = 0.0;
        for (AssetRow { kind, asset, .. }, account) in assets::plant(system).into_iter().zip(self.accounts.drain(..)) {
            let make_whole = account.guaranteed_loss.max(0.0);
            make_whole_payments += make_whole;
            let Some(tables) = tables.as_mut().filter(|_| kind != LOAD) else { continue };
            tables.write(&DailySettlementRow {
                day,
                kind,
                asset,
                output_mwh: Rounded(account.output_mwh),
                day_ahead_mwh: Rounded(account.day_ahead_mwh),
                day_ahead_revenue: Rounded(account.day_ahead_revenue),
                real_time_revenue: Rounded(account.real_time_revenue),
                reserve_revenue: Rounded(account.reserve_revenue),
                make_whole_payment: Rounded(make_whole),
                cost: Rounded(account.cost),
                profit: Rounded(account.margin() + make_whole),
                fuel_mmbtu: Rounded(account.fuel_mmbtu),
                co2_t: Rounded(account.co2_t),
            })?;
        }
        Ok(Payments { make_whole_payments, load_payments: make_whole_payments, ..Payments::default() })
    }
}

/// What each asset's awards earn in the interval. They are written down too.
fn reserve_revenues(played: Played<'_>, tables: Option<&mut Tables>) -> anyhow::Result<Vec<f64>> {
    let (system, time) = (played.system, &played.schedule.horizon.start.to_string());
    let (mut revenues, mut tables) = (vec![0.0; Offsets::of(system).end], tables.map(|it| (it, assets::plant(system))));
    for awards in awards::awards(played) {
        for &(holder, award_mw) in &awards.holders_mw {
            revenues[holder] += award_mw * awards.price_per_mwh.unwrap_or(0.0) * played.step_h();
            let Some((tables, plant)) = &mut tables else { continue };
            tables.write(&AwardRow {
                time,
                product: Text(&awards.product),
                kind: plant[holder].kind,
                asset: plant[holder].asset,
                award_mw: Rounded(award_mw),
                price_per_mwh: awards.price_per_mwh.map(Rounded),
            })?;
        }
    }
    Ok(revenues)
}
