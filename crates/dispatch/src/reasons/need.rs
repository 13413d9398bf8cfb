//! Tells what a run is for, by asking what would happen without it. Nothing is solved again: the other running
//! plant takes over its output in order of cost, as far as its ramps reach, and gives up its reserves to do so.

use std::cell::OnceCell;

use headroom_grid::OnlineFloor;

use super::SwitchReason;
use super::price::next_offer_per_mwh;
use crate::Schedule;
use crate::problem::Problem;
use crate::schedule::ROUNDING_MW;
use crate::topology::Ratings;

/// A replacement counts as overloading a line from this much.
const OVERLOAD_MW: f64 = 0.5;

/// Output that is left in some plant in one period.
struct Spare {
    /// Absent for a tie, and for a site that is held down.
    unit: Option<usize>,
    bus: usize,
    power_mw: f64,
    offer_per_mwh: f64,
}

pub(crate) struct Needs<'a> {
    problem: &'a Problem<'a>,
    schedule: &'a Schedule,
    /// For each period, cheapest first.
    spare: Vec<OnceCell<Vec<Spare>>>,
}

impl<'a> Needs<'a> {
    pub(crate) fn new(problem: &'a Problem<'a>, schedule: &'a Schedule) -> Self {
        Self { problem, schedule, spare: (0..problem.horizon.periods).map(|_| OnceCell::new()).collect() }
    }

    /// The reason for the run of unit `g` that begins in period `first`, and the name of any line or floor behind it.
    pub(crate) fn of_start(&self, g: usize, first: usize) -> (SwitchReason, String) {
        let part = &self.schedule.units[g];
        let run = (first..part.on.len()).take_while(|&t| part.on[t]);
        let mut saving_per_h = 0.0;
        for t in run.clone() {
            let replacement = self.replacement(g, t);
            if replacement.iter().map(|(_, mw)| mw).sum::<f64>() < part.output_mw[t] - ROUNDING_MW {
                return (SwitchReason::Energy, String::new());
            }
            let replaced_per_h: f64 = replacement.iter().map(|(spare, mw)| spare.offer_per_mwh * mw).sum();
            saving_per_h += replaced_per_h - self.cost_per_h(g, t, part.output_mw[t]);
        }
        if saving_per_h > 0.0 {
            return (SwitchReason::Energy, String::new());
        }
        let floor = run.clone().find_map(|t| self.floor_that_needs(g, t));
        let total_mw = |t: usize| self.schedule.units.iter().map(|unit| unit.output_mw[t]).sum::<f64>();
        let stress = |t: usize| (part.output_mw[t], total_mw(t));
        let hardest = run.max_by(|&a, &b| stress(a).partial_cmp(&stress(b)).unwrap_or(std::cmp::Ordering::Equal));
        let line = hardest.and_then(|t| {
            let taken = self.replacement(g, t).into_iter().map(|(spare, mw)| (spare.bus, mw));
            self.overloaded_by(t, taken.chain([(self.problem.system.units[g].bus, -part.output_mw[t])]))
        });
        match (line, floor) {
            (Some(name), _) => (SwitchReason::Line, name),
            (_, Some(name)) => (SwitchReason::Reserve, name.into()),
            _ if self.holds_reserve() => (SwitchReason::Reserve, String::new()),
            _ => (SwitchReason::Energy, String::new()),
        }
    }

    /// The reason for the stop of unit `g` in period `t`. It is a line if the unit would pay at its island's price,
    /// but its output would overload one on the way to the load.
    pub(crate) fn of_stop(&self, g: usize, t: usize) -> (SwitchReason, String) {
        let (problem, unit) = (self.problem, &self.problem.system.units[g]);
        let bus = &self.schedule.buses[unit.bus];
        let pays_at =
            |prices: &[f64]| prices.get(t).map(|price| price * unit.max_mw > self.cost_per_h(g, t, unit.max_mw));
        let is_shut_in = pays_at(&bus.energy_per_mwh) == Some(true) && pays_at(&bus.price_per_mwh) == Some(false);
        let line = is_shut_in.then(|| {
            let island = problem.island_of(unit.bus, t);
            let loads =
                problem.load_shares(t).into_iter().enumerate().filter(|&(b, _)| problem.island_of(b, t) == island);
            self.overloaded_by(t, loads.map(|(b, share)| (b, -share * unit.max_mw)).chain([(unit.bus, unit.max_mw)]))
        });
        line.flatten().map_or((SwitchReason::Energy, String::new()), |name| (SwitchReason::Line, name))
    }

    fn cost_per_h(&self, g: usize, t: usize, output_mw: f64) -> f64 {
        self.problem.during(t).units[g].cost.cost_per_h(output_mw)
    }

    /// The name of a floor on what is running that period `t` would miss without unit `g`.
    fn floor_that_needs(&self, g: usize, t: usize) -> Option<&str> {
        let (mut floors, units) = (self.problem.during(t).online_floors.iter(), &self.schedule.units);
        let needs_it = |floor: &&OnlineFloor| {
            let without = floor.online(|other| other != g && units[other].on[t]);
            without < floor.minimum.min(floor.online(|other| units[other].on[t]))
        };
        floors.find(needs_it).map(|floor| &*floor.name)
    }

    fn holds_reserve(&self) -> bool {
        !self.schedule.margins.is_empty() || !self.schedule.reserves.is_empty()
    }

    /// What would take over the output of unit `g` in period `t`, and how much each.
    fn replacement(&self, g: usize, t: usize) -> Vec<(&Spare, f64)> {
        let island = self.problem.island_of(self.problem.system.units[g].bus, t);
        let others = self.spare[t].get_or_init(|| self.spare_in(t)).iter();
        let mut left_mw = self.schedule.units[g].output_mw[t];
        let take = |spare: &'_ Spare| {
            let taken_mw = spare.power_mw.min(left_mw);
            left_mw -= taken_mw;
            (taken_mw > 0.0).then_some(taken_mw)
        };
        let usable = others.filter(|spare| spare.unit != Some(g) && self.problem.island_of(spare.bus, t) == island);
        usable.clone().zip(usable.map_while(take)).collect()
    }

    /// Stores and units with an energy budget have none, since their energy is spoken for.
    fn spare_in(&self, t: usize) -> Vec<Spare> {
        let (problem, system) = (self.problem, self.problem.system);
        let units = system.units.iter().zip(&self.schedule.units).enumerate();
        let units = units.filter(|(_, (unit, part))| part.on[t] && unit.energy_budgets.is_empty());
        let units = units.map(|(g, (unit, part))| Spare {
            unit: Some(g),
            bus: unit.bus,
            power_mw: problem.reach(g).output_range_mw(&part.on, &part.output_mw[..t], t).1 - part.output_mw[t],
            offer_per_mwh: next_offer_per_mwh(problem, g, t, part.output_mw[t]),
        });
        let ties =
            problem.during(t).ties.iter().zip(&self.schedule.ties_mw).enumerate().map(|(k, (tie, flows_mw))| Spare {
                unit: None,
                bus: tie.bus,
                power_mw: problem.tie_range_mw(k, t).1 - flows_mw[t],
                offer_per_mwh: tie.price_per_mwh,
            });
        let sites = problem.during(t).sites.iter().zip(&self.schedule.sites).flat_map(|(site, part)| {
            site.buses.iter().map(move |at| Spare {
                unit: None,
                bus: at.bus,
                power_mw: at.share * (part.expected_mw[t] - part.output_mw[t]),
                offer_per_mwh: site.bid_per_mwh,
            })
        });
        let mut spare: Vec<Spare> =
            units.chain(ties).chain(sites).filter(|spare| spare.power_mw > ROUNDING_MW).collect();
        spare.sort_by(|a, b| a.offer_per_mwh.total_cmp(&b.offer_per_mwh));
        spare
    }

    /// The name of the limit that these changes to buses' injections in period `t` would break most.
    fn overloaded_by(&self, t: usize, changes_mw: impl Iterator<Item = (usize, f64)>) -> Option<String> {
        let (problem, system, topology) = (self.problem, self.problem.system, &self.problem.topologies[t]);
        if system.lines.is_empty() {
            return None;
        }
        let mut injections_mw = vec![0.0; system.buses.len()];
        changes_mw.for_each(|(bus, change_mw)| injections_mw[bus] += change_mw);
        let added_mw = topology.network.flows_mw(&injections_mw, &[]);
        let flows_mw: Vec<f64> =
            self.schedule.lines.iter().zip(&added_mw).map(|(line, added)| line.intact.flow_mw[t] + added).collect();
        let (ratings, mut worst) = (Ratings::new(system, &problem.horizon, t), (OVERLOAD_MW, None));
        topology.for_each_excess(
            system,
            &ratings,
            &flows_mw,
            problem.settings.n_minus_1.then_some(&[][..]),
            |limit, excess_mw, lines| {
                if excess_mw > worst.0 {
                    let change_mw: f64 =
                        lines.iter().map(|&(line, weight)| limit.sign() * weight * added_mw[line]).sum();
                    if change_mw > worst.0 {
                        worst = (excess_mw.min(change_mw), Some(limit.element));
                    }
                }
            },
        );
        worst.1.map(|element| element.name(system))
    }
}
