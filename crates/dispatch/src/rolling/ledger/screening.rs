//! Keeps readings that cannot be true out of the ledger.

use headroom_grid::{Asset, Storage, System, Unit};
use jiff::{SignedDuration, Timestamp};

use super::Ledger;
use super::records::Doubt;
use crate::{Measurement, SuspectReading, UnitReading};

/// A reading may lie this share of an asset's rating outside its range: plant has overload ratings and draws station
/// power, and meters drift.
const OUT_OF_RANGE_SHARE: f64 = 0.25;
/// A unit that is off may read this share of its rating, and this much, as it runs down or feeds its own station.
const OFF_SHARE: f64 = 0.1;
const OFF_MW: f64 = 1.0;
/// A doubt that no later reading settles is dropped after this long.
const DOUBT_LASTS: SignedDuration = SignedDuration::from_hours(1);

impl Ledger {
    /// The assets whose latest readings are not believed at `now`.
    pub fn suspect_readings(&self, now: Timestamp) -> Vec<SuspectReading> {
        let units = self.units.iter().enumerate().map(|(g, record)| (Asset::Unit(g), &record.doubt));
        let stores = self.storage.iter().enumerate().map(|(s, record)| (Asset::Storage(s), &record.doubt));
        let standing = |(asset, doubt): (Asset, &Option<Doubt>)| {
            standing(doubt, now).map(|doubt| SuspectReading { asset, reason: doubt.reason.clone() })
        };
        units.chain(stores).filter_map(standing).collect()
    }

    /// The greatest output of any one unit whose latest reading is not believed at `now`. It may have tripped.
    pub fn largest_suspect_output_mw(&self, now: Timestamp) -> f64 {
        let doubted = self.units.iter().filter(|record| standing(&record.doubt, now).is_some());
        doubted.filter_map(|record| record.output_mw).fold(0.0, f64::max)
    }

    /// Notes that the source has marked its reading of a unit or a store at `time` as bad.
    pub fn record_marked_bad(&mut self, asset: Asset, time: Timestamp) {
        let fault = Some("its source marks the reading as bad".into());
        match asset {
            Asset::Unit(g) => self.settle_unit(g, time, fault),
            Asset::Storage(s) => self.settle_store(s, time, fault),
            Asset::Line(_) | Asset::Link(_) | Asset::Tie(_) | Asset::Site(_) => false,
        };
    }

    /// Takes the readings that cannot be true out of a measurement, and remembers why.
    pub(super) fn screen(&mut self, system: &System, measurement: &mut Measurement) {
        let time = measurement.time;
        measurement.units.retain(|it| self.settle_unit(it.unit, time, unit_fault(&system.units[it.unit], it)));
        measurement
            .storage
            .retain(|it| self.settle_store(it.storage, time, store_fault(&system.storage[it.storage], it.energy_mwh)));
    }

    fn settle_unit(&mut self, g: usize, time: Timestamp, fault: Option<String>) -> bool {
        let record = &mut self.units[g];
        settle(&mut record.doubt, record.measured_at, time, fault)
    }

    fn settle_store(&mut self, s: usize, time: Timestamp, fault: Option<String>) -> bool {
        let record = &mut self.storage[s];
        settle(&mut record.doubt, record.measured_at, time, fault)
    }
}

/// The newest reading raises or ends a doubt. Tells whether this one is believed.
fn settle(doubt: &mut Option<Doubt>, measured_at: Option<Timestamp>, time: Timestamp, fault: Option<String>) -> bool {
    let is_believed = fault.is_none();
    if measured_at.max(doubt.as_ref().map(|doubt| doubt.time)) <= Some(time) {
        *doubt = fault.map(|reason| Doubt { time, reason });
    }
    is_believed
}

fn standing(doubt: &Option<Doubt>, now: Timestamp) -> Option<&Doubt> {
    doubt.as_ref().filter(|doubt| now.duration_since(doubt.time) < DOUBT_LASTS)
}

fn unit_fault(unit: &Unit, &UnitReading { on, output_mw, .. }: &UnitReading) -> Option<String> {
    let (least_mw, most_mw) = (unit.min_mw.min(0.0), unit.max_mw.max(0.0));
    let rating_mw = most_mw.max(-least_mw);
    let slack_mw = OUT_OF_RANGE_SHARE * rating_mw + OFF_MW;
    if !(least_mw - slack_mw..=most_mw + slack_mw).contains(&output_mw) {
        return Some(format!("it reads {output_mw:.0} MW, far outside its range of {least_mw:.0} to {most_mw:.0} MW"));
    }
    (!on && output_mw.abs() > OFF_SHARE * rating_mw + OFF_MW)
        .then(|| format!("it reads off, with {output_mw:.0} MW of output"))
}

fn store_fault(store: &Storage, energy_mwh: f64) -> Option<String> {
    let slack_mwh = OUT_OF_RANGE_SHARE * store.max_mwh;
    (!(-slack_mwh..=store.max_mwh + slack_mwh).contains(&energy_mwh))
        .then(|| format!("it reads {energy_mwh:.0} MWh, far outside its range of 0 to {:.0} MWh", store.max_mwh))
}
