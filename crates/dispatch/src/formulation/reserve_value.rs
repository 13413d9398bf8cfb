//! What the reserve rows would pay a unit that is not in the model.

use headroom_grid::Direction;

use super::program::Formulation;
use super::requirement_row::RequirementRow;
use super::requirements::{burns_fuel, startable_mw};
use crate::problem::{EligibleSupply, Problem};
use crate::solver::Point;

/// What the reserve rows would pay one unit through one period, at a solution's duals, in $.
pub(super) struct ReserveValue {
    /// For one MW of the policy's margins, upward and downward.
    margins: [f64; 2],
    /// For one MW of each reserve product.
    products: Vec<f64>,
    /// For being on, from the floors on what is running.
    pub(super) of_being_on: f64,
    /// For being ready to start.
    pub(super) of_staying_off: f64,
    /// For one MW of output above the minimum, which could give way to more wind.
    pub(super) of_output: f64,
}

impl ReserveValue {
    pub(super) fn to_unit(problem: &Problem, formulation: &Formulation, point: &Point, g: usize, t: usize) -> Self {
        let (mut margins, mut of_staying_off, mut of_output) = ([0.0; 2], 0.0, 0.0);
        let of_product = |periods: &Vec<Vec<RequirementRow>>| periods[t].iter().map(|row| row.dual(point)).sum();
        let mut products: Vec<f64> = formulation.products.iter().map(of_product).collect();
        let requirements = problem.requirements.iter().zip(&formulation.margins);
        for (requirement, periods) in
            requirements.filter(|(requirement, _)| requirement.area.has_bus[problem.system.units[g].bus])
        {
            for (tier, row) in requirement.tiers[t].iter().zip(&periods[t].rows) {
                let dual = row.dual(point);
                match tier.supply {
                    EligibleSupply::Curtailment => {}
                    EligibleSupply::DisplaceableFuel(least_per_mwh) => {
                        of_output += if burns_fuel(problem, requirement, g, least_per_mwh) { dual } else { 0.0 };
                    }
                    _ => margins[usize::from(requirement.direction == Direction::Down)] += dual,
                }
                let counted = problem.system.reserves.iter().zip(&mut products);
                counted.filter(|(product, _)| tier.supply.includes(product)).for_each(|(_, value)| *value += dual);
                if let EligibleSupply::WithQuickStarts(warning) = tier.supply {
                    of_staying_off += dual * startable_mw(problem, requirement, g, t, warning);
                }
            }
        }
        let floors = problem.system.online_floors.iter().zip(&formulation.online_floors);
        let of_being_on = floors
            .filter_map(|(floor, rows)| Some(rows[t].as_ref()?.dual(point) * floor.online(|other| other == g)))
            .sum();
        Self { margins, products, of_staying_off, of_being_on, of_output }
    }

    /// The value of one MW of a product or, with no product given, of the policy's margins.
    pub(super) fn of_award(&self, direction: Direction, product: Option<usize>) -> f64 {
        product.map_or(self.margins[usize::from(direction == Direction::Down)], |r| self.products[r])
    }
}
