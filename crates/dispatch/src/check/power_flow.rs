//! The checker's own DC power flow, by star-mesh elimination of one bus after another.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use headroom_grid::System;

/// One bus, with the branches that it has when its turn comes. A branch stands for all that joins two buses.
struct Star {
    bus: usize,
    /// Each neighbour, and the branch to it. None for the last bus of an island.
    rays: Vec<(usize, usize)>,
    /// The branch between each pair of neighbours.
    mesh: Vec<usize>,
}

/// One topology, with the order in which to eliminate its buses.
pub(super) struct Topology<'a> {
    system: &'a System,
    /// `None` for a line that is out of service.
    branch_of_line: Vec<Option<usize>>,
    branches: usize,
    stars: Vec<Star>,
}

/// For each bus, the first bus of its island.
pub(crate) fn islands(system: &System, in_service: impl IntoIterator<Item = bool>) -> Vec<usize> {
    fn root(parents: &mut [usize], mut bus: usize) -> usize {
        while parents[bus] != bus {
            parents[bus] = parents[parents[bus]];
            bus = parents[bus];
        }
        bus
    }
    let mut parents: Vec<_> = (0..system.buses.len()).collect();
    for (line, _) in system.lines.iter().zip(in_service).filter(|&(_, live)| live) {
        let (a, b) = (root(&mut parents, line.from), root(&mut parents, line.to));
        parents[a.max(b)] = a.min(b);
    }
    (0..parents.len()).map(|bus| root(&mut parents, bus)).collect()
}

impl<'a> Topology<'a> {
    pub(super) fn new(system: &'a System, in_service: &[bool]) -> Self {
        let mut neighbours = vec![BTreeMap::new(); system.buses.len()];
        let mut branches = 0;
        let mut join = |neighbours: &mut [BTreeMap<usize, usize>], a: usize, b: usize| {
            let branch = *neighbours[a].entry(b).or_insert(branches);
            neighbours[b].insert(a, branch);
            branches = branches.max(branch + 1);
            branch
        };
        let branch_of_line = (system.lines.iter().zip(in_service))
            .map(|(line, live)| live.then(|| join(&mut neighbours, line.from, line.to)))
            .collect();

        // Taking the bus with the fewest neighbours first keeps the meshes small.
        let mut queue: BinaryHeap<_> =
            neighbours.iter().enumerate().map(|(bus, it)| Reverse((it.len(), bus))).collect();
        let (mut stars, mut is_gone) = (Vec::new(), vec![false; system.buses.len()]);
        while let Some(Reverse((degree, bus))) = queue.pop() {
            if is_gone[bus] || degree != neighbours[bus].len() {
                continue;
            }
            is_gone[bus] = true;
            let rays: Vec<_> = std::mem::take(&mut neighbours[bus]).into_iter().collect();
            let mesh = pairs(&rays).map(|((a, _), (b, _))| join(&mut neighbours, a, b)).collect();
            for &(neighbour, _) in &rays {
                neighbours[neighbour].remove(&bus);
                queue.push(Reverse((neighbours[neighbour].len(), neighbour)));
            }
            stars.push(Star { bus, rays, mesh });
        }
        Self { system, branch_of_line, branches, stars }
    }

    /// For each bus, one bus that stands for its island.
    pub(super) fn islands(&self) -> Vec<usize> {
        islands(self.system, self.branch_of_line.iter().map(Option::is_some))
    }

    /// Eliminates the network, bus by bus.
    pub(super) fn power_flow(&self) -> PowerFlow<'_> {
        let mut susceptances = vec![0.0; self.branches];
        for (line, branch) in self.live_lines() {
            susceptances[branch] += self.system.lines[line].susceptance_mw_per_rad;
        }
        let mut totals = Vec::with_capacity(self.stars.len());
        for star in &self.stars {
            let total: f64 = star.rays.iter().map(|&(_, branch)| susceptances[branch]).sum();
            for (((_, a), (_, b)), &branch) in pairs(&star.rays).zip(&star.mesh) {
                susceptances[branch] += susceptances[a] * susceptances[b] / total;
            }
            totals.push(total);
        }
        PowerFlow { topology: self, susceptances, totals }
    }

    fn live_lines(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        self.branch_of_line.iter().enumerate().filter_map(|(line, branch)| Some((line, (*branch)?)))
    }
}

fn pairs<T: Copy>(items: &[T]) -> impl Iterator<Item = (T, T)> + '_ {
    items.iter().enumerate().flat_map(move |(i, &a)| items[i + 1..].iter().map(move |&b| (a, b)))
}

/// An eliminated network, ready to turn injections into flows.
pub(super) struct PowerFlow<'a> {
    topology: &'a Topology<'a>,
    susceptances: Vec<f64>,
    /// The sum of each star's susceptances.
    totals: Vec<f64>,
}

impl PowerFlow<'_> {
    /// The share of a line's flow that its loss adds to each line. `None` if it is out of service, or radial.
    pub(super) fn moved_by_losing(&self, lost: usize) -> Option<Vec<f64>> {
        let Topology { system, branch_of_line, .. } = self.topology;
        branch_of_line[lost]?;
        let mut transfer_mw = vec![0.0; system.buses.len()];
        (transfer_mw[system.lines[lost].from], transfer_mw[system.lines[lost].to]) = (1.0, -1.0);
        let mut shares = self.flows_mw(&transfer_mw, &[]);
        let round_about = 1.0 - shares[lost];
        shares.iter_mut().for_each(|share| *share /= round_about);
        shares[lost] = -1.0;
        (round_about.abs() > 1e-7).then_some(shares)
    }

    /// Each line's flow, for injections that balance in each island. `shifts_rad` is empty for none.
    pub(super) fn flows_mw(&self, injections_mw: &[f64], shifts_rad: &[f64]) -> Vec<f64> {
        let Topology { system, stars, .. } = self.topology;
        let mut power_mw = injections_mw.to_vec();
        for (index, _) in self.topology.live_lines().take_while(|&(index, _)| index < shifts_rad.len()) {
            let line = &system.lines[index];
            power_mw[line.from] += line.susceptance_mw_per_rad * shifts_rad[index];
            power_mw[line.to] -= line.susceptance_mw_per_rad * shifts_rad[index];
        }
        for (star, total) in stars.iter().zip(&self.totals) {
            if power_mw[star.bus] == 0.0 {
                continue;
            }
            for &(neighbour, branch) in &star.rays {
                power_mw[neighbour] += power_mw[star.bus] * self.susceptances[branch] / total;
            }
        }
        let mut angles_rad = vec![0.0; power_mw.len()];
        for (star, total) in stars.iter().zip(&self.totals).rev().filter(|(star, _)| !star.rays.is_empty()) {
            let pull_mw: f64 = star.rays.iter().map(|&(bus, branch)| self.susceptances[branch] * angles_rad[bus]).sum();
            angles_rad[star.bus] = (power_mw[star.bus] + pull_mw) / total;
        }
        let mut flows_mw = vec![0.0; system.lines.len()];
        for (index, _) in self.topology.live_lines() {
            let line = &system.lines[index];
            let across_rad = angles_rad[line.from] - angles_rad[line.to] - shifts_rad.get(index).unwrap_or(&0.0);
            flows_mw[index] = line.susceptance_mw_per_rad * across_rad;
        }
        flows_mw
    }
}
