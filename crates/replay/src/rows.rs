//! One type for the rows of each CSV file. Its fields are the file's columns, so new ones go at the end.

use headroom_grid::Technology;
use jiff::Timestamp;
use jiff::civil::Date;
use serde::Serialize;

use crate::interval::Interval;

/// A row of the file `FILE`. The default row gives the headings.
pub(crate) trait Row: Serialize + Default {
    const FILE: &'static str;
}

/// The line of headings that goes with rows of type `R`.
fn headings<R: Row>() -> anyhow::Result<Vec<u8>> {
    let mut sample = csv::Writer::from_writer(Vec::new());
    sample.serialize(R::default())?;
    Ok(sample.into_inner()?.split_inclusive(|&byte| byte == b'\n').next().unwrap_or_default().to_vec())
}

macro_rules! files {
    ($($row:ty => $file:literal,)+) => {
        $(impl Row for $row {
            const FILE: &'static str = $file;
        })+

        /// The name of every CSV file that a run writes as it goes.
        pub(crate) const FILES: &[&str] = &[$($file),+];

        /// Each of those files' line of headings, which it has even if no row follows.
        pub(crate) fn all_headings() -> anyhow::Result<Vec<Vec<u8>>> {
            Ok(vec![$(headings::<$row>()?),+])
        }
    };
}

files! {
    Interval => "intervals.csv",
    UnitRow<'_> => "units.csv",
    StorageRow<'_> => "storage.csv",
    SiteRow<'_> => "sites.csv",
    FlowRow<'_> => "flows.csv",
    PriceRow<'_> => "prices.csv",
    ScheduleRow<'_> => "schedules.csv",
    ViolationRow<'_> => "violations.csv",
    EventRow<'_> => "events.csv",
    ReserveRow<'_> => "reserves.csv",
    AssetRow<'_> => "assets.csv",
    AwardRow<'_> => "awards.csv",
    DayAheadRow<'_> => "day_ahead.csv",
    DayAheadPriceRow<'_> => "day_ahead_prices.csv",
    DailySettlementRow<'_> => "daily_settlement.csv",
}

/// A figure that is written to four decimals, which is finer than any tolerance.
#[derive(Clone, Copy, Default)]
pub(crate) struct Rounded(pub(crate) f64);

impl Serialize for Rounded {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        // Adding zero turns −0 into 0.
        serializer.serialize_f64((self.0 * 1e4).round() / 1e4 + 0.0)
    }
}

/// A user's text, written so that no spreadsheet takes it for a formula.
#[derive(Clone, Copy, Default)]
pub(crate) struct Text<'a>(pub(crate) &'a str);

impl Serialize for Text<'_> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&headroom_formats::csv_safe(self.0))
    }
}

#[derive(Default, Serialize)]
pub(crate) struct UnitRow<'a> {
    pub(crate) time: &'a str,
    pub(crate) unit: Text<'a>,
    pub(crate) technology: Technology,
    pub(crate) on: bool,
    pub(crate) set_point_mw: Rounded,
    pub(crate) output_mw: Rounded,
    pub(crate) reserve_up_mw: Rounded,
    pub(crate) reserve_down_mw: Rounded,
    pub(crate) ramp_up_mw: Rounded,
    pub(crate) ramp_down_mw: Rounded,
    pub(crate) participation: Rounded,
    pub(crate) cost: Rounded,
}

#[derive(Default, Serialize)]
pub(crate) struct StorageRow<'a> {
    pub(crate) time: &'a str,
    pub(crate) storage: Text<'a>,
    pub(crate) set_point_mw: Rounded,
    pub(crate) output_mw: Rounded,
    pub(crate) energy_mwh: Rounded,
    pub(crate) reserve_up_mw: Rounded,
    pub(crate) reserve_down_mw: Rounded,
}

#[derive(Default, Serialize)]
pub(crate) struct SiteRow<'a> {
    pub(crate) time: &'a str,
    pub(crate) site: Text<'a>,
    pub(crate) expected_mw: Option<Rounded>,
    pub(crate) set_point_mw: Option<Rounded>,
    pub(crate) cap_mw: Option<Rounded>,
    pub(crate) actual_mw: Rounded,
    pub(crate) output_mw: Rounded,
}

#[derive(Default, Serialize)]
pub(crate) struct FlowRow<'a> {
    pub(crate) time: &'a str,
    pub(crate) kind: &'a str,
    pub(crate) name: Text<'a>,
    pub(crate) scheduled_mw: Rounded,
    pub(crate) flow_mw: Rounded,
    pub(crate) overload_mw: Rounded,
    pub(crate) overload_chance: Option<Rounded>,
    pub(crate) contingency_overload_mw: Option<Rounded>,
}

#[derive(Default, Serialize)]
pub(crate) struct PriceRow<'a> {
    pub(crate) time: &'a str,
    pub(crate) bus: Text<'a>,
    pub(crate) price_per_mwh: Option<Rounded>,
    pub(crate) congestion_per_mwh: Option<Rounded>,
    pub(crate) withdrawal_mw: Rounded,
}

#[derive(Default, Serialize)]
pub(crate) struct ScheduleRow<'a> {
    pub(crate) time: Timestamp,
    pub(crate) stage: &'a str,
    pub(crate) first_period: Timestamp,
    pub(crate) status: &'a str,
    pub(crate) objective: Rounded,
    pub(crate) gap: Option<Rounded>,
    pub(crate) model_version: Option<u64>,
    pub(crate) degraded: Option<Text<'a>>,
    pub(crate) solve_s: Rounded,
    pub(crate) query_s: Rounded,
}

#[derive(Default, Serialize)]
pub(crate) struct ViolationRow<'a> {
    pub(crate) time: Timestamp,
    pub(crate) found_in: &'a str,
    pub(crate) rule: Text<'a>,
    pub(crate) asset: Text<'a>,
    pub(crate) description: Text<'a>,
}

#[derive(Default, Serialize)]
pub(crate) struct EventRow<'a> {
    pub(crate) time: Timestamp,
    pub(crate) kind: &'a str,
    pub(crate) asset: Text<'a>,
    pub(crate) mw: Option<Rounded>,
    pub(crate) text: Text<'a>,
}

#[derive(Default, Serialize)]
pub(crate) struct ReserveRow<'a> {
    pub(crate) time: &'a str,
    pub(crate) product: Text<'a>,
    pub(crate) required_mw: Option<Rounded>,
    pub(crate) held_mw: Rounded,
    pub(crate) shortfall_mw: Rounded,
    pub(crate) price_per_mwh: Option<Rounded>,
}

#[derive(Default, Serialize)]
pub(crate) struct AssetRow<'a> {
    pub(crate) kind: &'a str,
    pub(crate) asset: Text<'a>,
    pub(crate) bus: Option<Text<'a>>,
    pub(crate) to_bus: Option<Text<'a>>,
    pub(crate) zone: Option<Text<'a>>,
    pub(crate) technology: Option<Technology>,
    pub(crate) fuel: Option<Text<'a>>,
    pub(crate) rating_mw: Option<Rounded>,
    pub(crate) min_mw: Option<Rounded>,
    pub(crate) energy_mwh: Option<Rounded>,
}

#[derive(Default, Serialize)]
pub(crate) struct AwardRow<'a> {
    pub(crate) time: &'a str,
    pub(crate) product: Text<'a>,
    pub(crate) kind: &'a str,
    pub(crate) asset: Text<'a>,
    pub(crate) award_mw: Rounded,
    pub(crate) price_per_mwh: Option<Rounded>,
}

#[derive(Default, Serialize)]
pub(crate) struct DayAheadRow<'a> {
    pub(crate) time: &'a str,
    pub(crate) kind: &'a str,
    pub(crate) asset: Text<'a>,
    pub(crate) on: Option<bool>,
    pub(crate) scheduled_mw: Rounded,
    pub(crate) issued: &'a str,
}

#[derive(Default, Serialize)]
pub(crate) struct DayAheadPriceRow<'a> {
    pub(crate) time: &'a str,
    pub(crate) bus: Text<'a>,
    pub(crate) price_per_mwh: Rounded,
    pub(crate) congestion_per_mwh: Option<Rounded>,
    pub(crate) withdrawal_mw: Rounded,
}

#[derive(Default, Serialize)]
pub(crate) struct DailySettlementRow<'a> {
    pub(crate) day: Date,
    pub(crate) kind: &'a str,
    pub(crate) asset: Text<'a>,
    pub(crate) output_mwh: Rounded,
    pub(crate) day_ahead_mwh: Rounded,
    pub(crate) day_ahead_revenue: Rounded,
    pub(crate) real_time_revenue: Rounded,
    pub(crate) reserve_revenue: Rounded,
    pub(crate) make_whole_payment: Rounded,
    pub(crate) cost: Rounded,
    pub(crate) profit: Rounded,
    pub(crate) fuel_mmbtu: Rounded,
    pub(crate) co2_t: Rounded,
}
