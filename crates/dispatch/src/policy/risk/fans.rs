//! The spread of net load and of wind through a horizon.

use headroom_grid::{Direction, Quantity};

use crate::policy::exposure::{net_load, target};
use crate::problem::{Area, Problem};
use crate::table::table;
use crate::{Fan, Measure, QuantileQuery, Unavailable, Uncertainty};

const FAN_LEVELS: [f64; 5] = [0.02, 0.2, 0.5, 0.8, 0.98];

/// The fans of net load and of wind.
pub(super) fn fans(problem: &Problem, uncertainty: &mut dyn Uncertainty) -> Result<[Fan; 2], Unavailable> {
    let periods = problem.horizon.periods;
    let system = &Area { name: String::new(), has_bus: vec![true; problem.system.buses.len()], is_whole_island: true };
    let net = net_load(problem, system, Direction::Up, |_| true);
    let wind = net_load(problem, system, Direction::Down, |site| site.quantity == Quantity::Wind);
    let query = |weights: &Vec<f64>, t| QuantileQuery {
        target: target(problem, Measure::Output, weights.clone(), t),
        levels: FAN_LEVELS.to_vec(),
    };
    let queries: Vec<_> =
        [&net, &wind].into_iter().flat_map(|weights| (0..periods).map(move |t| query(weights, t))).collect();
    let quantiles = uncertainty.quantiles(&queries)?;
    let fixed_load_mw: f64 = problem.system.buses.iter().map(|bus| bus.fixed_load_mw).sum();
    Ok([(0, fixed_load_mw), (periods, 0.0)].map(|(first, offset_mw)| Fan {
        levels: FAN_LEVELS.to_vec(),
        quantiles_mw: table(FAN_LEVELS.len(), periods, |level, t| quantiles[first + t][level] + offset_mw),
    }))
}
