//! DC power flow on a sparse factor of the susceptance matrix.

use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::Lu;
use faer::sparse::{SparseColMat, Triplet};
use faer::{Mat, MatMut};

use crate::System;

/// The network's equations have no single solution.
#[derive(Debug, thiserror::Error)]
#[error("the network has no unique power flow: its lines' reactances cancel each other")]
pub struct NetworkError;

#[derive(Clone, Copy)]
struct Branch {
    from: usize,
    to: usize,
    /// Zero when the line is out of service.
    susceptance: f64,
}

/// One topology of a system's AC network, factorised.
///
/// The first bus of each island is its reference: it takes up whatever the island's injections do not balance.
pub struct Network {
    branches: Vec<Branch>,
    island_of_bus: Vec<usize>,
    references: Vec<usize>,
    factor: Lu<usize, f64>,
}

impl Network {
    /// Factorises the lines for which `in_service` is true.
    pub fn new(system: &System, in_service: &[bool]) -> Result<Self, NetworkError> {
        let branches: Vec<Branch> = (system.lines.iter().zip(in_service))
            .map(|(line, &live)| Branch {
                from: line.from,
                to: line.to,
                susceptance: if live { line.susceptance_mw_per_rad } else { 0.0 },
            })
            .collect();
        let buses = system.buses.len();
        let (island_of_bus, references) = islands(buses, &branches);

        let is_reference = |bus: usize| references[island_of_bus[bus]] == bus;
        let mut entries: Vec<_> = references.iter().map(|&bus| Triplet::new(bus, bus, 1.0)).collect();
        for &Branch { from, to, susceptance: b } in branches.iter().filter(|branch| branch.susceptance != 0.0) {
            for (row, column, value) in [(from, from, b), (to, to, b), (from, to, -b), (to, from, -b)] {
                if !is_reference(row) && !is_reference(column) {
                    entries.push(Triplet::new(row, column, value));
                }
            }
        }
        let matrix = SparseColMat::try_new_from_triplets(buses, buses, &entries).map_err(|_| NetworkError)?;
        let factor = matrix.sp_lu().map_err(|_| NetworkError)?;
        if !factor.solve(Mat::<f64>::ones(buses, 1)).is_all_finite() {
            return Err(NetworkError);
        }
        Ok(Self { branches, island_of_bus, references, factor })
    }

    /// How many islands there are.
    pub fn islands(&self) -> usize {
        self.references.len()
    }

    /// The island that `bus` lies in.
    pub fn island_of(&self, bus: usize) -> usize {
        self.island_of_bus[bus]
    }

    /// Each line's flow, given each bus's injection and each line's phase shift (empty for none).
    pub fn flows_mw(&self, injections_mw: &[f64], shifts_rad: &[f64]) -> Vec<f64> {
        let mut angles = injections_mw.to_vec();
        for (branch, shift) in self.branches.iter().zip(shifts_rad) {
            angles[branch.from] += branch.susceptance * shift;
            angles[branch.to] -= branch.susceptance * shift;
        }
        self.solve(&mut angles);
        let shifts = shifts_rad.iter().chain(std::iter::repeat(&0.0));
        let flow =
            |(branch, shift): (&Branch, &f64)| branch.susceptance * (angles[branch.from] - angles[branch.to] - shift);
        self.branches.iter().zip(shifts).map(flow).collect()
    }

    /// How much one MW injected at each bus adds to a weighted sum of line flows, given as `(line, weight)`.
    pub fn shift_factors(&self, lines: &[(usize, f64)]) -> Vec<f64> {
        let mut factors = vec![0.0; self.island_of_bus.len()];
        for &(line, weight) in lines {
            let Branch { from, to, susceptance } = self.branches[line];
            factors[from] += weight * susceptance;
            factors[to] -= weight * susceptance;
        }
        self.solve(&mut factors);
        factors
    }

    /// The share of `line`'s flow that moves to each line when it trips. `None` if it is already out, or if it
    /// is radial, so that its loss splits an island and no flow can move.
    pub fn outage_factors(&self, line: usize) -> Option<Vec<f64>> {
        let Branch { from, to, susceptance } = self.branches[line];
        let mut transfer = vec![0.0; self.island_of_bus.len()];
        transfer[from] += 1.0;
        transfer[to] -= 1.0;
        let mut factors = self.flows_mw(&transfer, &[]);
        let elsewhere = 1.0 - factors[line];
        if susceptance == 0.0 || elsewhere.abs() < 1e-7 {
            return None;
        }
        factors.iter_mut().for_each(|factor| *factor /= elsewhere);
        factors[line] = -1.0;
        Some(factors)
    }

    /// Turns injections into angles. The matrix is symmetric, so this also gives shift factors.
    fn solve(&self, values: &mut [f64]) {
        for &reference in &self.references {
            values[reference] = 0.0;
        }
        let rows = values.len();
        self.factor.solve_in_place(MatMut::from_column_major_slice_mut(values, rows, 1));
    }
}

/// Each bus's island, and each island's first bus.
fn islands(buses: usize, branches: &[Branch]) -> (Vec<usize>, Vec<usize>) {
    let mut neighbours = vec![Vec::new(); buses];
    for branch in branches.iter().filter(|branch| branch.susceptance != 0.0) {
        neighbours[branch.from].push(branch.to);
        neighbours[branch.to].push(branch.from);
    }
    let (mut island_of_bus, mut references) = (vec![usize::MAX; buses], Vec::new());
    for first in 0..buses {
        if island_of_bus[first] != usize::MAX {
            continue;
        }
        let mut reached = vec![first];
        while let Some(bus) = reached.pop() {
            if island_of_bus[bus] == usize::MAX {
                island_of_bus[bus] = references.len();
                reached.extend(&neighbours[bus]);
            }
        }
        references.push(first);
    }
    (island_of_bus, references)
}
