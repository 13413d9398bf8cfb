//! Each store's power, energy and reserves.

use headroom_grid::{Asset, Direction, hours};

use super::ViolationKind::{Continuity, Outage, ReserveAward, StorageEnergy, StoragePower};
use super::{Findings, Period, Subject, at, award};

pub(super) fn check(subject: Subject<'_>, periods: &[Period], found: &mut Findings) {
    let Subject { system, settings, schedule, .. } = subject;
    let (step_h, sustained_h) = (hours(schedule.horizon.step), hours(settings.storage_reserve_duration));
    for (index, (store, part)) in system.storage.iter().zip(&schedule.storage).enumerate() {
        let mut before_mwh = part.initial_mwh;
        for &Period { t, from, to } in periods {
            let (store, place) = (&subject.during(t).system.storage[index], &mut found.at(&store.name, from));
            let (charge_mw, discharge_mw) = (at(&part.charge_mw, t), at(&part.discharge_mw, t));
            let products_mw = |direction| {
                subject.product_awards_mw(direction, |_| true, |awards| award(&awards.storage_mw, index, t))
            };
            let up_mw = at(&part.reserve_up_mw, t) + products_mw(Direction::Up);
            let down_mw = at(&part.reserve_down_mw, t) + products_mw(Direction::Down);

            let limit_mw = system.derated_limit_mw(Asset::Storage(index), from, to);
            let (kind, limit_mw) = limit_mw.map_or((Outage, 0.0), |limit_mw| (StoragePower, limit_mw));
            place.at_most(kind, discharge_mw.max(discharge_mw - charge_mw + up_mw), store.discharge_mw.min(limit_mw));
            place.at_most(kind, charge_mw.max(charge_mw - discharge_mw + down_mw), store.charge_mw.min(limit_mw));
            if subject.allows_slack && schedule.horizon.step == schedule.interval {
                place.at_most(StoragePower, charge_mw.min(discharge_mw), 0.0);
            } else if charge_mw > 0.0 && store.charge_mw > 0.0 {
                let time_left = 1.0 - charge_mw / store.charge_mw;
                place.at_most(StoragePower, discharge_mw, time_left.max(0.0) * store.discharge_mw);
            }

            let energy_mwh = part.energy_mwh[t];
            let stored_mw = charge_mw * store.charge_efficiency - discharge_mw / store.discharge_efficiency;
            place.equal(StorageEnergy, energy_mwh, before_mwh + stored_mw * step_h);
            let least_mwh = store.min_mwh + up_mw * sustained_h / store.discharge_efficiency;
            let most_mwh = store.max_mwh - down_mw * sustained_h * store.charge_efficiency;
            place.within(StorageEnergy, energy_mwh, least_mwh, most_mwh);
            before_mwh = energy_mwh;

            for (product, awards) in system.reserves.iter().zip(&schedule.reserves) {
                if !product.covers(&system.buses[store.bus]) || product.excluded_storage.contains(&index) {
                    place.at_most(ReserveAward, award(&awards.storage_mw, index, t), 0.0);
                }
            }
        }
    }
}

/// A case's schedule starts from the case's own energy.
pub(super) fn start_as_stated(Subject { system, schedule, .. }: Subject<'_>, found: &mut Findings) {
    for (store, part) in system.storage.iter().zip(&schedule.storage) {
        found.at(&store.name, schedule.horizon.start).equal(Continuity, part.initial_mwh, store.initial_mwh);
    }
}
