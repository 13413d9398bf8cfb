//! Room under limits on flow for forecast error, with units answering it by participation factors set beforehand.

use super::cap_reliefs::ask_reliefs;
use super::exposure::{Batch, Exposure, expected_loss, risk_grid};
use crate::formulation::{LineMargin, LineMargins};
use crate::participation::{participation, response_flows_mw};
use crate::problem::{DemandCurve, Problem};
use crate::topology::Limit;
use crate::{SiteOutlook, Unavailable, Uncertainty};

/// A line is asked about when its flow comes within this many deviations of its limit, were all errors to align.
const SCREENED_DEVIATIONS: f64 = 3.0;

/// How each site's error moves each line, once units have answered it (Lei et al., 6). Without that answer the
/// result would depend on the choice of reference bus.
pub(super) struct Sensitivities<'a> {
    problem: &'a Problem<'a>,
    /// For each period, the flows that the units make when they raise one MW in every island.
    responses: Vec<Vec<f64>>,
}

impl<'a> Sensitivities<'a> {
    /// `factors` gives a period's participation factors, each with its bus.
    pub(super) fn new(problem: &'a Problem<'a>, periods: usize, factors: impl Fn(usize) -> Vec<(usize, f64)>) -> Self {
        let response = |t: usize| response_flows_mw(problem, t, factors(t).into_iter());
        Self { problem, responses: (0..periods).map(response).collect() }
    }

    /// The change in a weighted sum of line flows for one more MW at each site.
    pub(super) fn of(&self, lines: &[(usize, f64)], t: usize) -> impl Iterator<Item = f64> {
        let (system, topology) = (self.problem.system, &self.problem.topologies[t]);
        topology.site_flows(system).iter().enumerate().map(move |(s, flows)| {
            let of_line =
                |line: usize| flows[line] - topology.injection_beside(system, s, line) * self.responses[t][line];
            lines.iter().map(|&(line, weight)| weight * of_line(line)).sum()
        })
    }
}

/// What it costs to keep less than a line's error free.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum TailPrice {
    /// The shortfall price, for each MW under the quantile at the set risk.
    SetRisk,
    /// The overload price, for the expected overload.
    ExpectedOverload,
}

/// Line margins from the error mixture, asked for as lines come near their limits: quantiles at a set risk (Yang
/// et al., 31–32), or expected overloads at a price (Wang et al., 52–56).
pub(super) struct LineTails<'a> {
    problem: &'a Problem<'a>,
    price: TailPrice,
    sensitivities: Sensitivities<'a>,
    /// Sites that are being held down, whose errors do not reach the network.
    is_held_down: Vec<bool>,
    /// By period, then by line. Periods past the end have no margin.
    widest_mw: Vec<Vec<f64>>,
    uncertainty: &'a mut dyn Uncertainty,
}

impl<'a> LineTails<'a> {
    /// Margins in the first `periods` periods.
    pub(super) fn new(
        problem: &'a Problem<'a>,
        price: TailPrice,
        periods: usize,
        outlook: &[SiteOutlook],
        is_held_down: Vec<bool>,
        uncertainty: &'a mut dyn Uncertainty,
    ) -> Self {
        let planned: Vec<&[bool]> = problem.units.iter().map(|window| window.planned.as_slice()).collect();
        let factors = participation(problem, &planned);
        let sensitivities = Sensitivities::new(problem, periods, |t| {
            problem.system.units.iter().zip(&factors).map(|(unit, factors)| (unit.bus, factors[t])).collect()
        });
        let widest_mw = crate::table::table(periods, problem.system.lines.len(), |t, line| {
            let spread_mw = |(weight, site): (f64, &SiteOutlook)| weight.abs() * site.deviation_mw[t];
            SCREENED_DEVIATIONS * sensitivities.of(&[(line, 1.0)], t).zip(outlook).map(spread_mw).sum::<f64>()
        });
        Self { problem, price, sensitivities, is_held_down, widest_mw, uncertainty }
    }
}

impl LineMargins for LineTails<'_> {
    fn widest_mw(&self, line: usize, t: usize, _: Option<f64>) -> f64 {
        self.widest_mw.get(t).map_or(0.0, |lines| lines[line])
    }

    fn margins(&mut self, limits: &[(Limit, usize)]) -> Result<Vec<LineMargin>, Unavailable> {
        let (settings, mut batch) = (self.problem.settings, Batch::default());
        let is_priced = self.price == TailPrice::ExpectedOverload;
        let sum = |&(limit, t): &(Limit, usize)| {
            let lines = self.problem.topologies[t].lines_of(self.problem.system, limit.element);
            let weight = |(weight, &is_held): (f64, &bool)| if is_held { 0.0 } else { limit.sign() * weight };
            let weights: Vec<f64> = self.sensitivities.of(&lines, t).zip(&self.is_held_down).map(weight).collect();
            (weights, if limit.is_forward { settings.risk.line_forward } else { settings.risk.line_reverse })
        };
        let ask = |limit: &(Limit, usize)| {
            let (weights, risk) = sum(limit);
            let risks = if is_priced { risk_grid([]) } else { vec![risk] };
            batch.at_risks(Exposure::error(self.problem, weights, limit.1), &risks)
        };
        let ids: Vec<_> = limits.iter().map(ask).collect();
        let mut reliefs = vec![None; limits.len()];
        if let Some(choice) = &self.problem.caps {
            let first_period = limits.iter().enumerate().filter(|(_, limit)| limit.1 == 0);
            let (places, sums): (Vec<usize>, _) = first_period.map(|(at, limit)| (at, sum(limit))).unzip();
            let (_, found) = ask_reliefs(self.problem, &choice.farms, sums, self.uncertainty)?;
            places.into_iter().zip(found).for_each(|(at, relief)| reliefs[at] = relief);
        }
        let answers = batch.send(self.uncertainty)?;
        let demand = |id| match self.price {
            TailPrice::ExpectedOverload => expected_loss(answers.points(id), settings.prices.overload_per_mwh),
            TailPrice::SetRisk => {
                DemandCurve::required(answers.point(id).threshold_mw, self.problem.line_shortfall_per_mwh())
            }
        };
        let margin = |(room, relief)| match relief {
            Some(relief) => LineMargin::Relieved(room, relief),
            None => LineMargin::Room(room),
        };
        Ok(ids.into_iter().map(demand).zip(reliefs).map(margin).collect())
    }
}
