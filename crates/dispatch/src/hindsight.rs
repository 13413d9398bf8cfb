//! What really happened in an interval of live running.
//!
//! Each dispatch starts from the plant as it was measured, so the next dispatch tells what the units and stores did.
//! With the sites' actuals, the balance then shows what was spilled or shed.

use headroom_grid::{Asset, System, UnitState, hours};

use crate::Schedule;
use crate::schedule::ROUNDING_MW;

/// One interval as it turned out. Lists follow the system's order.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct MeasuredInterval {
    /// Whether each unit ran.
    pub units_on: Vec<bool>,
    /// Each unit's output.
    pub units_mw: Vec<f64>,
    /// Each store's discharge less its charge.
    pub storage_mw: Vec<f64>,
    /// Each store's energy at the end.
    pub stored_mwh: Vec<f64>,
    /// The power taken from each site, or its load.
    pub sites_mw: Vec<f64>,
    /// Load that was not met, and that the running units could not have reached.
    pub unserved_mw: f64,
    /// The part of it for which they had the capacity, but not the time.
    pub ramp_shortage_mw: f64,
    /// Generation that nothing absorbed, and that they could not have shed.
    pub over_generation_mw: f64,
    /// The rest of load less supply. The units had room for it, so it is taken for losses and the meters' error.
    pub unexplained_mw: f64,
}

impl MeasuredInterval {
    /// The binding period of `dispatch`, given each site's actual. Without the `next` interval's dispatch, the plant is
    /// taken to have followed its set points.
    pub fn new(system: &System, dispatch: &Schedule, next: Option<&Schedule>, actuals_mw: &[f64]) -> Self {
        let (mut measured, step_h) = (Self::default(), hours(dispatch.horizon.step));
        for (g, part) in dispatch.units.iter().enumerate() {
            let state = next.and_then(|next| next.units[g].initial);
            let on = state.map_or(part.on[0], |state| state.on);
            measured.units_on.push(on);
            measured.units_mw.push(if on {
                state.and_then(|it| it.output_mw).unwrap_or(part.output_mw[0])
            } else {
                0.0
            });
        }
        for (s, (store, part)) in system.storage.iter().zip(&dispatch.storage).enumerate() {
            let end_mwh = next.map_or(part.energy_mwh[0], |next| next.storage[s].initial_mwh);
            let released_mw = (part.initial_mwh - end_mwh) / step_h;
            let efficiency =
                if released_mw > 0.0 { store.discharge_efficiency } else { store.charge_efficiency.recip() };
            measured.storage_mw.push(released_mw * efficiency);
            measured.stored_mwh.push(end_mwh);
        }
        measured.sites_mw = actuals_mw.to_vec();
        let mut missing_mw = measured.load_less_supply_mw(system, dispatch);
        // Sites that were dispatched down give way first, and then all that can.
        let held_down_mw = |s: usize| {
            let part = &dispatch.sites[s];
            let is_held = part.output_mw[0] < part.expected_mw[0] - ROUNDING_MW;
            let limit_mw = if is_held { part.output_mw[0] } else { part.cap_mw.first().copied().unwrap_or(f64::MAX) };
            (actuals_mw[s] - limit_mw).max(0.0)
        };
        missing_mw += measured.spill(-missing_mw, (0..actuals_mw.len()).map(held_down_mw).collect());
        let room = measured.room(system, dispatch);
        let curtailable = system
            .sites
            .iter()
            .zip(&measured.sites_mw)
            .map(|(site, &mw)| if site.curtailable { mw.max(0.0) } else { 0.0 });
        missing_mw += measured.spill(-missing_mw - room.down_mw, curtailable.collect());

        let past = |size_mw: f64, room_mw: f64| Some(size_mw - room_mw).filter(|&mw| mw > ROUNDING_MW).unwrap_or(0.0);
        // Where the dispatch itself sheds load, room elsewhere is behind a line or in another island.
        let planned_mw =
            |sign: f64| dispatch.buses.iter().map(|bus| (sign * bus.imbalance_mw[0]).max(0.0)).sum::<f64>();
        measured.unserved_mw = past(missing_mw, room.up_mw).max(past(missing_mw.min(planned_mw(1.0)), 0.0));
        measured.ramp_shortage_mw = measured.unserved_mw.min(room.beyond_ramp_mw);
        measured.over_generation_mw =
            past(-missing_mw, room.down_mw).max(past((-missing_mw).min(planned_mw(-1.0)), 0.0));
        measured.unexplained_mw = missing_mw - measured.unserved_mw + measured.over_generation_mw;
        measured
    }

    fn load_less_supply_mw(&self, system: &System, dispatch: &Schedule) -> f64 {
        let fixed_mw: f64 = system.buses.iter().map(|bus| bus.fixed_load_mw).sum();
        let sites_mw: f64 = system.sites.iter().zip(&self.sites_mw).map(|(site, mw)| site.sign() * mw).sum();
        let losses_mw: f64 =
            system.links.iter().zip(&dispatch.links_mw).map(|(link, mw)| link.loss_share * mw[0]).sum();
        let scheduled_mw: f64 = dispatch.flexible_loads_mw.iter().chain(&dispatch.ties_mw).map(|mw| mw[0]).sum();
        fixed_mw + losses_mw - sites_mw - scheduled_mw - self.units_mw.iter().chain(&self.storage_mw).sum::<f64>()
    }

    /// Takes up to `surplus_mw` off the sites, in proportion to what each can give up. Gives how much that was.
    fn spill(&mut self, surplus_mw: f64, spillable_mw: Vec<f64>) -> f64 {
        let total_mw: f64 = spillable_mw.iter().sum();
        let spilled_mw = surplus_mw.clamp(0.0, total_mw.max(0.0));
        if spilled_mw > 0.0 {
            self.sites_mw.iter_mut().zip(spillable_mw).for_each(|(mw, own_mw)| *mw -= spilled_mw * own_mw / total_mw);
        }
        spilled_mw
    }

    /// How much further the running units could have gone within the interval.
    fn room(&self, system: &System, dispatch: &Schedule) -> Room {
        let (mut room, horizon) = (Room::default(), dispatch.horizon);
        let can_move = |g| self.units_on[g] && system.fixed_output_mw(g, horizon.start, horizon.time(1)).is_none();
        for (g, unit) in system.units.iter().enumerate().filter(|&(g, _)| can_move(g)) {
            let derated_mw = system.derated_limit_mw(Asset::Unit(g), horizon.start, horizon.time(1));
            let (output_mw, max_mw) = (self.units_mw[g], derated_mw.unwrap_or(0.0).min(unit.max_mw));
            let (least_mw, most_mw) = match dispatch.units[g].initial {
                Some(UnitState { on: false, .. }) => (unit.min_mw, unit.startup_limit_mw(horizon.step)),
                Some(UnitState { output_mw: Some(from_mw), .. }) => {
                    (from_mw - unit.fall_mw(horizon.step), from_mw + unit.rise_mw(horizon.step))
                }
                _ => (unit.min_mw, max_mw),
            };
            room.up_mw += (most_mw.min(max_mw) - output_mw).max(0.0);
            room.down_mw += (output_mw - least_mw.max(unit.min_mw)).max(0.0);
            room.beyond_ramp_mw += (max_mw - most_mw.max(output_mw)).max(0.0);
        }
        room
    }
}

#[derive(Default)]
struct Room {
    up_mw: f64,
    down_mw: f64,
    /// Capacity that they could not ramp to.
    beyond_ramp_mw: f64,
}
