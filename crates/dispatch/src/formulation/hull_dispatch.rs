//! A quick forecast of a commitment: its dispatch with every unit free to run at any part load, at its best mean cost.
//!
//! With no statuses, ramps or reserves, only the network has rows. So it finds the prices, the units that the network
//! needs and the limits that bind, in a small part of the time that the commitment's own relaxation would take.

use headroom_grid::{CostCurve, CostPoint, Direction, System, Unit};

use super::program::Formulation;
use crate::SolveError;
use crate::problem::{EligibleSupply, EndCost, Problem, Requirement, SiteWindow, Status, Tier, UnitWindow};
use crate::solver::{Engine, Limits, Model};
use crate::table::table;
use crate::topology::Limit;

/// The policy's room counts as load while a MW of it is worth this many times the offer for reserve.
const WORTH_HOLDING_OFFERS: f64 = 3.0;

pub(super) struct HullDispatch {
    /// By unit and period.
    pub(super) output_mw: Vec<Vec<f64>>,
    /// By period, then by bus, in $ for one MW through the period.
    pub(super) prices: Vec<Vec<f64>>,
    pub(super) binding: Vec<(Limit, usize)>,
    pub(super) cost: f64,
}

impl HullDispatch {
    /// It starts with rows for the `carried` limits. `None` if it is infeasible.
    pub(super) fn new(
        problem: &Problem,
        carried: &[(Limit, usize)],
        limits: Limits,
    ) -> Result<Option<Self>, SolveError> {
        let relaxed = |system: &System| System {
            units: system.units.iter().map(at_any_load).collect(),
            reserves: Vec::new(),
            online_floors: Vec::new(),
            ..system.clone()
        };
        let system = relaxed(problem.system);
        let hull = Problem {
            system: &system,
            timeline: problem.timeline.map(relaxed),
            is_hard: false,
            units: problem.units.iter().map(on_if_it_may_be).collect(),
            stores: problem.stores.clone(),
            sites: with_room_as_load(problem),
            requirements: Vec::new(),
            binding: None,
            caps: None,
            topologies: problem.topologies.clone(),
            ..*problem
        };
        let mut model = Model::default();
        let mut formulation = Formulation::new(&mut model, &hull, |g| &hull.units[g].status);
        let carried: Vec<_> = carried.iter().copied().filter(|(limit, _)| limit.deployed.is_none()).collect();
        formulation.limit_flows(&mut model, &hull, None, &carried);
        let relaxed = Engine::default().relax(&mut model, &mut formulation.lazy_rows(&hull, None), limits)?;
        let periods = hull.horizon.periods;
        Ok(relaxed.map(|relaxed| relaxed.point).map(|point| Self {
            output_mw: table(system.units.len(), periods, |g, t| {
                formulation.plant.units[g].output[t].value(&point.values)
            }),
            prices: (0..periods).map(|t| formulation.bus_duals(&hull, &point, t)).collect(),
            binding: formulation.flows.binding(&model, &point).collect(),
            cost: point.objective,
        }))
    }
}

fn at_any_load(unit: &Unit) -> Unit {
    let at = |output_mw: f64| CostPoint { output_mw, cost_per_h: unit.cost.cost_per_h(output_mw) };
    let off = (unit.min_mw > 0.0).then_some(CostPoint { output_mw: 0.0, cost_per_h: 0.0 });
    let mut points: Vec<_> =
        off.into_iter().chain([unit.min_mw, unit.min_mw.midpoint(unit.max_mw), unit.max_mw].map(at)).collect();
    points.dedup();
    Unit {
        bus: unit.bus,
        min_mw: unit.min_mw.min(0.0),
        max_mw: unit.max_mw,
        cost: CostCurve::Piecewise(points),
        ..Unit::default()
    }
}

fn on_if_it_may_be(window: &UnitWindow) -> UnitWindow {
    let status = window.status.iter().map(|&status| if status == Status::Off { status } else { Status::On }).collect();
    UnitWindow {
        initial: None,
        status,
        later_stop: None,
        bands: Vec::new(),
        end_cost: EndCost::default(),
        ..window.clone()
    }
}

fn with_room_as_load(problem: &Problem) -> Vec<SiteWindow> {
    let mut sites = problem.sites.clone();
    let quick = problem.system.units.iter().filter(|unit| problem.settings.notice.is_quick(unit));
    let quick_mw: f64 = quick.map(|unit| unit.max_mw).sum();
    for t in 0..problem.horizon.periods {
        let upward = problem.during(t).reserves.iter().filter(|product| product.kind.direction() == Direction::Up);
        let products_mw: f64 = upward.map(|product| product.required_mw(problem.horizon.time(t))).sum();
        let least_per_mwh = WORTH_HOLDING_OFFERS * problem.settings.prices.reserve_offer_per_mwh;
        let of_requirement = |requirement: &Requirement| {
            let of_tier = |tier: &Tier| match tier.supply {
                EligibleSupply::Curtailment => 0.0,
                EligibleSupply::WithQuickStarts(_) => tier.demand.worth_holding_mw(least_per_mwh) - quick_mw,
                _ => tier.demand.worth_holding_mw(least_per_mwh),
            };
            requirement.tiers[t].iter().filter(|tier| tier.trips_within.is_none()).map(of_tier).fold(0.0, f64::max)
        };
        let upward = problem.requirements.iter().filter(|it| it.direction == Direction::Up && it.area.is_whole_island);
        let room_mw = products_mw + upward.map(of_requirement).sum::<f64>();
        let share = room_mw / problem.bus_loads_mw(t).iter().sum::<f64>().max(1.0);
        for (_, window) in problem.system.sites.iter().zip(&mut sites).filter(|(site, _)| site.sign() < 0.0) {
            window.expected_mw[t] *= 1.0 + share;
        }
    }
    sites
}
