//! Room on lines for forecast error, with units answering it by their participation factors.

use super::exposure::{Batch, Exposure, risk_grid};
use crate::formulation::LineMargins;
use crate::formulation::problem::{Problem, Shortage};
use crate::topology::{Gate, Limit};
use crate::{Policy, SiteOutlook, Stage, Unavailable, Uncertainty};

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
    /// `participation` is by unit, then by period.
    pub(super) fn new(problem: &'a Problem<'a>, participation: &[&[f64]], periods: usize) -> Self {
        let response = |t: usize| {
            let mut injections = vec![0.0; problem.system.buses.len()];
            problem
                .system
                .units
                .iter()
                .zip(participation)
                .for_each(|(unit, factors)| injections[unit.bus] += factors[t]);
            problem.topologies[t].network.flows_mw(&injections, &[])
        };
        Self { problem, responses: (0..periods).map(response).collect() }
    }

    /// The change in the line's flow for one more MW at each site.
    pub(super) fn of(&self, line: usize, t: usize) -> impl Iterator<Item = f64> {
        let (system, topology) = (self.problem.system, &self.problem.topologies[t]);
        let (island, response) = (topology.network.island_of(system.lines[line].from), self.responses[t][line]);
        system.sites.iter().zip(topology.site_flows(system)).map(move |(site, flows)| {
            let is_here = |part: &&headroom_grid::BusShare| topology.network.island_of(part.bus) == island;
            let here = if topology.network.islands() == 1 {
                1.0
            } else {
                site.buses.iter().filter(is_here).map(|part| part.share).sum()
            };
            flows[line] - site.sign() * here * response
        })
    }
}

/// The policy's line margins, asked for as lines come near their limits.
pub(crate) struct LineRisks<'a> {
    problem: &'a Problem<'a>,
    sensitivities: Sensitivities<'a>,
    /// Sites that are being held down, whose errors do not reach the network.
    is_held_down: Vec<bool>,
    /// By period, then by line. Periods past the end have no margin.
    widest_mw: Vec<Vec<f64>>,
    uncertainty: &'a mut dyn Uncertainty,
    failure: Option<Unavailable>,
}

impl<'a> LineRisks<'a> {
    /// `None` if the policy holds no line margin in this stage. At a set risk every period has them (Yang et al.,
    /// 31–32). At a priced one, only the period that no later solve can redispatch does (Wang et al., 52–56).
    pub(crate) fn new(
        problem: &'a Problem<'a>,
        stage: Stage,
        outlook: &[SiteOutlook],
        held_down: &[bool],
        uncertainty: &'a mut dyn Uncertainty,
    ) -> Option<Self> {
        let (periods, is_held_down) = match problem.settings.policy {
            _ if !problem.settings.line_margins || problem.system.lines.is_empty() => return None,
            Policy::Fixed | Policy::Foresight => return None,
            Policy::Priced if stage != Stage::Dispatch => return None,
            Policy::Priced => (1, held_down.to_vec()),
            _ => (problem.horizon.periods, vec![false; outlook.len()]),
        };
        let planned: Vec<&[bool]> = problem.units.iter().map(|window| window.planned.as_slice()).collect();
        let participation = crate::participation::participation(problem, &planned);
        let sensitivities =
            Sensitivities::new(problem, &participation.iter().map(Vec::as_slice).collect::<Vec<_>>(), periods);
        let widest_mw = crate::formulation::table(periods, problem.system.lines.len(), |t, line| {
            let spreads =
                sensitivities.of(line, t).zip(outlook).map(|(weight, site)| weight.abs() * site.deviation_mw[t]);
            SCREENED_DEVIATIONS * spreads.sum::<f64>()
        });
        Some(Self { problem, sensitivities, is_held_down, widest_mw, uncertainty, failure: None })
    }

    /// Whether every question was answered.
    pub(crate) fn finish(self) -> Result<(), Unavailable> {
        self.failure.map_or(Ok(()), Err)
    }

    fn ask(&mut self, limits: &[(Limit, usize)]) -> Result<Vec<Shortage>, Unavailable> {
        let (settings, mut batch) = (self.problem.settings, Batch::default());
        let is_priced = settings.policy == Policy::Priced;
        let ask = |&(limit, t): &(Limit, usize)| {
            let Gate::Line(line) = limit.gate else { return None };
            let weight = |(weight, &is_held): (f64, &bool)| if is_held { 0.0 } else { limit.sign() * weight };
            let weights = self.sensitivities.of(line, t).zip(&self.is_held_down).map(weight).collect();
            let risk = if limit.is_forward { settings.risk.line_forward } else { settings.risk.line_reverse };
            let risks = if is_priced { risk_grid([]) } else { vec![risk] };
            Some(batch.at_risks(Exposure::error(self.problem, weights, t), &risks))
        };
        let tickets: Vec<_> = limits.iter().map(ask).collect();
        let answers = batch.send(self.uncertainty)?;
        let prices = &settings.prices;
        let shortage = |ticket| match ticket {
            None => Shortage::default(),
            Some(ticket) if is_priced => answers.expected_loss(ticket, prices.overload_per_mwh, 0.0),
            Some(ticket) => {
                let price_per_mwh = prices.reserve_shortfall_per_mwh.min(prices.overload_per_mwh);
                Shortage::required(answers.point(ticket).threshold_mw, price_per_mwh)
            }
        };
        Ok(tickets.into_iter().map(shortage).collect())
    }
}

impl LineMargins for LineRisks<'_> {
    fn widest_mw(&self, line: usize, t: usize) -> f64 {
        self.widest_mw.get(t).filter(|_| self.failure.is_none()).map_or(0.0, |lines| lines[line])
    }

    fn shortages(&mut self, limits: &[(Limit, usize)]) -> Vec<Shortage> {
        self.ask(limits).unwrap_or_else(|failure| {
            self.failure = Some(failure);
            Vec::new()
        })
    }
}
