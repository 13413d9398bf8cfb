//! The network as it stands in one period, and the limits on its flows.

use std::cmp::Reverse;
use std::sync::{Arc, OnceLock};

use headroom_grid::{Asset, Horizon, Interface, Network, NetworkError, System};

/// Outage factors below this move less than the checker's tolerance on any real line.
const NEGLIGIBLE_FACTOR: f64 = 1e-7;

/// One set of lines in service, factorised, with what is worth keeping about it.
pub(crate) struct Topology {
    in_service: Vec<bool>,
    pub(crate) network: Network,
    site_flows: OnceLock<Vec<Vec<f64>>>,
    outage_factors: OnceLock<Vec<Vec<(usize, f64)>>>,
}

/// A flow that has a limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum MonitoredElement {
    Line(usize),
    Interface(usize),
    /// A line's flow after the loss of another.
    Contingency {
        line: usize,
        lost: usize,
    },
}

impl MonitoredElement {
    /// Its name for people.
    pub(crate) fn name(self, system: &System) -> String {
        match self {
            Self::Line(line) => system.lines[line].name.clone(),
            Self::Interface(i) => system.interfaces[i].name.clone(),
            Self::Contingency { line, lost } => {
                format!("{} after the loss of {}", system.lines[line].name, system.lines[lost].name)
            }
        }
    }
}

/// One side of an element's limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Limit {
    pub(crate) element: MonitoredElement,
    pub(crate) is_forward: bool,
    /// The reserves that have been called, if the limit is on the flow that they leave.
    pub(crate) deployed: Option<Deployed>,
}

/// Which of the reserves are called.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Deployed {
    Upward,
    Downward,
}

impl Limit {
    /// A limit on the flow as scheduled.
    pub(crate) fn new(element: MonitoredElement, is_forward: bool) -> Self {
        Self { element, is_forward, deployed: None }
    }

    /// 1 where the limit bounds the flow from above, and −1 from below.
    pub(crate) fn sign(self) -> f64 {
        if self.is_forward { 1.0 } else { -1.0 }
    }
}

/// The ratings of the lines and interfaces in one period, derates included. Infinite where there is none.
pub(crate) struct Ratings {
    normal_mw: Vec<f64>,
    emergency_mw: Vec<f64>,
    /// The most that each interface may carry, backward and forward.
    interfaces_mw: Vec<[f64; 2]>,
}

impl Ratings {
    pub(crate) fn new(system: &System, horizon: &Horizon, t: usize) -> Self {
        let (from, to) = (horizon.time(t), horizon.time(t + 1));
        let system = system.during(from, to);
        let rating = |(l, line): (usize, &headroom_grid::Line)| {
            let derated = system.derated_limit_mw(Asset::Line(l), from, to).unwrap_or(f64::INFINITY);
            let or_derated = |limit_mw: Option<f64>| limit_mw.unwrap_or(f64::INFINITY).min(derated);
            (or_derated(line.limit_mw), or_derated(line.emergency_limit_mw.or(line.limit_mw)))
        };
        let (normal_mw, emergency_mw) = system.lines.iter().enumerate().map(rating).unzip();
        let sides = |it: &Interface| [it.min_mw.map(|min_mw| -min_mw), it.max_mw].map(|mw| mw.unwrap_or(f64::INFINITY));
        Self { normal_mw, emergency_mw, interfaces_mw: system.interfaces.iter().map(sides).collect() }
    }

    /// The most that the limit's sign times its flow may be.
    pub(crate) fn of(&self, limit: Limit) -> f64 {
        match limit.element {
            MonitoredElement::Line(line) => self.normal_mw[line],
            MonitoredElement::Contingency { line, .. } => self.emergency_mw[line],
            MonitoredElement::Interface(i) => self.interfaces_mw[i][usize::from(limit.is_forward)],
        }
    }
}

impl Topology {
    fn new(system: &System, in_service: Vec<bool>) -> Result<Self, NetworkError> {
        let network = Network::new(system, &in_service)?;
        Ok(Self { in_service, network, site_flows: OnceLock::new(), outage_factors: OnceLock::new() })
    }

    pub(crate) fn is_in_service(&self, line: usize) -> bool {
        self.in_service[line]
    }

    /// For each site, the line flows that one more MW of it makes, with the reference bus taking it up.
    pub(crate) fn site_flows(&self, system: &System) -> &[Vec<f64>] {
        self.site_flows.get_or_init(|| {
            let flows = |site: &headroom_grid::Site| {
                let mut injections = vec![0.0; system.buses.len()];
                site.buses.iter().for_each(|part| injections[part.bus] += site.sign() * part.share);
                self.network.flows_mw(&injections, &[])
            };
            system.sites.iter().map(flows).collect()
        })
    }

    /// What one more MW of site `s` adds to a weighted sum of line flows, with the reference bus taking it up.
    pub(crate) fn site_flow(&self, system: &System, s: usize, lines: &[(usize, f64)]) -> f64 {
        let flows = &self.site_flows(system)[s];
        lines.iter().map(|&(line, weight)| weight * flows[line]).sum()
    }

    /// The injection that one more MW of site `s` makes in the island of `line`.
    pub(crate) fn injection_beside(&self, system: &System, s: usize, line: usize) -> f64 {
        let (site, island) = (&system.sites[s], self.network.island_of(system.lines[line].from));
        if self.network.islands() == 1 {
            return site.sign();
        }
        let here = site.buses.iter().filter(|part| self.network.island_of(part.bus) == island);
        site.sign() * here.map(|part| part.share).sum::<f64>()
    }

    /// The line outage distribution factors (LODFs): for each line, the other lines whose loss moves flow onto it, with
    /// the share that moves, the largest first. A radial line's loss moves none.
    fn outage_factors(&self) -> &[Vec<(usize, f64)>] {
        self.outage_factors.get_or_init(|| {
            let mut onto = vec![Vec::new(); self.in_service.len()];
            for lost in 0..onto.len() {
                let factors = self.network.outage_factors(lost).unwrap_or_default().into_iter().enumerate();
                let moved = factors.filter(|&(line, factor)| line != lost && factor.abs() > NEGLIGIBLE_FACTOR);
                moved.for_each(|(line, factor)| onto[line].push((lost, factor)));
            }
            for factors in &mut onto {
                factors.sort_unstable_by_key(|&(lost, factor): &(usize, f64)| (Reverse(factor.abs().to_bits()), lost));
                factors.shrink_to_fit();
            }
            onto
        })
    }

    /// An element's flow as a weighted sum of line flows.
    pub(crate) fn lines_of(&self, system: &System, element: MonitoredElement) -> Vec<(usize, f64)> {
        match element {
            MonitoredElement::Line(line) => vec![(line, 1.0)],
            MonitoredElement::Interface(i) => {
                system.interfaces[i].lines.iter().map(|member| (member.line, member.weight)).collect()
            }
            MonitoredElement::Contingency { line, lost } => {
                let moved = self.outage_factors()[line].iter().find(|&&(other, _)| other == lost);
                [(line, 1.0)].into_iter().chain(moved.map(|&(_, factor)| (lost, factor))).collect()
            }
        }
    }

    /// Calls `visit` with the nearer side of each element, how far past it these flows are (negative if inside), and
    /// the lines whose weighted sum it is. `contingencies` is absent without N-1, and otherwise has each line's widest
    /// margin, or is empty for none. A contingency that leaves its line that much room is passed over.
    pub(crate) fn for_each_excess(
        &self,
        system: &System,
        ratings: &Ratings,
        flows_mw: &[f64],
        contingencies: Option<&[f64]>,
        mut visit: impl FnMut(Limit, f64, &[(usize, f64)]),
    ) {
        for (line, &flow) in flows_mw.iter().enumerate() {
            let limit = Limit::new(MonitoredElement::Line(line), flow >= 0.0);
            visit(limit, flow.abs() - ratings.normal_mw[line], &[(line, 1.0)]);
        }
        for element in (0..system.interfaces.len()).map(MonitoredElement::Interface) {
            let lines = self.lines_of(system, element);
            let flow: f64 = lines.iter().map(|&(line, weight)| weight * flows_mw[line]).sum();
            for limit in [true, false].map(|is_forward| Limit::new(element, is_forward)) {
                visit(limit, limit.sign() * flow - ratings.of(limit), &lines);
            }
        }
        let Some(margins_mw) = contingencies else { return };
        let margin_mw = |line: usize| margins_mw.get(line).copied().unwrap_or_default();
        let at_most_mw: Vec<f64> = flows_mw.iter().enumerate().map(|(l, flow)| flow.abs() + margin_mw(l)).collect();
        let heaviest_mw = at_most_mw.iter().copied().fold(0.0, f64::max);
        for (line, factors) in self.outage_factors().iter().enumerate() {
            let room_mw = ratings.emergency_mw[line] - at_most_mw[line];
            for &(lost, factor) in factors.iter().take_while(|(_, factor)| factor.abs() * heaviest_mw > room_mw) {
                if factor.abs() * at_most_mw[lost] > room_mw {
                    let flow = flows_mw[line] + factor * flows_mw[lost];
                    let limit = Limit::new(MonitoredElement::Contingency { line, lost }, flow >= 0.0);
                    visit(limit, flow.abs() - ratings.emergency_mw[line], &[(line, 1.0), (lost, factor)]);
                }
            }
        }
    }
}

/// Keeps the topologies of the last horizon, since the next one nearly always has the same.
#[derive(Default)]
pub(crate) struct Topologies(Vec<Arc<Topology>>);

impl Topologies {
    /// The topology of each period.
    pub(crate) fn over(&mut self, system: &System, horizon: &Horizon) -> Result<Vec<Arc<Topology>>, NetworkError> {
        let mut periods: Vec<Arc<Topology>> = Vec::new();
        for t in 0..horizon.periods {
            let in_service = system.lines_in_service(horizon.time(t), horizon.time(t + 1));
            let topology = match periods.iter().rev().chain(&self.0).find(|known| known.in_service == in_service) {
                Some(known) => Arc::clone(known),
                None => Arc::new(Topology::new(system, in_service)?),
            };
            periods.push(topology);
        }
        self.0.clone_from(&periods);
        Ok(periods)
    }

    /// Every bus on its own: all that is left to plan on when the real network has no power flow.
    pub(crate) fn without_lines(system: &System, periods: usize) -> Vec<Arc<Topology>> {
        let topology = Topology::new(system, vec![false; system.lines.len()]).expect("an identity matrix has a factor");
        std::iter::repeat_n(Arc::new(topology), periods).collect()
    }
}
