//! Adam on the conditional likelihood, over blocks of examples in single precision.

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;

use super::{Examples, LOG_DEVIATIONS, standardise};
use crate::vector::{exp_f32, vectorised};

pub(super) const MOST_COMPONENTS: usize = 8;
const BLOCK: usize = 64;
const BLOCKS_PER_STEP: usize = 4;
/// The prior's precision for each slope.
const DECAY: f64 = 30.0;

type Column = [f32; BLOCK];

/// How long and how boldly to descend.
#[derive(Clone, Copy)]
pub(super) struct Schedule {
    passes: usize,
    steps: (usize, usize),
    rate: f32,
}

pub(super) const FROM_SCRATCH: Schedule = Schedule { passes: 12, steps: (250, 2000), rate: 0.02 };
pub(super) const FROM_LAST: Schedule = Schedule { passes: 6, steps: (100, 1000), rate: 0.005 };

/// Examples side by side, for vector instructions.
pub(super) struct Block {
    inputs: Vec<Column>,
    outcomes: Column,
    /// One for an example, zero for a spare lane.
    presence: Column,
}

/// Shuffles the examples into blocks.
pub(super) fn pack(examples: &Examples, standards: &[(f64, f64)]) -> Vec<Block> {
    let mut order: Vec<usize> = (0..examples.len()).collect();
    order.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(1));
    let block = |members: &[usize]| {
        let inputs = vec![[0.0; BLOCK]; standards.len() + 1];
        let mut block = Block { inputs, outcomes: [0.0; BLOCK], presence: [0.0; BLOCK] };
        for (lane, &index) in members.iter().enumerate() {
            for (column, input) in block.inputs.iter_mut().zip(standardise(examples.inputs.row(index), standards)) {
                column[lane] = input as f32;
            }
            block.outcomes[lane] = examples.outcomes[index].clamp(-100.0, 100.0) as f32;
            block.presence[lane] = 1.0;
        }
        block
    };
    order.chunks(BLOCK).map(block).collect()
}

/// Components from narrow and likely to wide and rare, on alternate sides of zero.
pub(super) fn initial(components: usize, inputs: usize) -> Vec<f32> {
    let width = inputs + 1;
    let mut coefficients = vec![0.0; 3 * components * width];
    for (index, rows) in coefficients.chunks_exact_mut(3 * width).enumerate().filter(|_| components > 1) {
        let along = index as f32 / (components - 1) as f32;
        rows[0] = -2.5 * along * along;
        rows[width] = if index % 2 == 0 { 0.3 } else { -0.3 };
        rows[2 * width] = -0.8 + 1.6 * along * along;
    }
    coefficients
}

/// The mean negative log-likelihood, or zero if there is no example.
pub(super) fn loss(coefficients: &[f32], blocks: &[Block]) -> f64 {
    let mut outputs = [[0.0; BLOCK]; 3 * MOST_COMPONENTS];
    let (mut sum, mut count) = (0.0, 0.0);
    for block in blocks {
        let densities = vectorised(
            #[inline(always)]
            || differentiate(coefficients, block, &mut outputs),
        );
        for (density, presence) in densities.into_iter().zip(block.presence) {
            sum -= f64::from(presence) * (f64::from(density) * crate::normal::PEAK_DENSITY).ln();
            count += f64::from(presence);
        }
    }
    sum / f64::max(count, 1.0)
}

/// Improves the coefficients in place.
pub(super) fn descend(coefficients: &mut [f32], blocks: &[Block], independent: f64, schedule: Schedule) {
    let Some(width) = blocks.first().map(|block| block.inputs.len()) else { return };
    let steps = (schedule.passes * blocks.len() / BLOCKS_PER_STEP).clamp(schedule.steps.0, schedule.steps.1);
    let decay = (DECAY / independent.max(1.0)) as f32;
    let decays: Vec<f32> = (0..coefficients.len()).map(|index| if index % width == 0 { 0.0 } else { decay }).collect();
    let mut random = Xoshiro256PlusPlus::seed_from_u64(2);
    let mut order: Vec<&Block> = blocks.iter().collect();
    let mut next = order.len();
    let [mut gradient, mut momentum, mut energy] = [(); 3].map(|()| vec![0.0f32; coefficients.len()]);
    let mut partial_sums = vec![[0.0f32; 8]; coefficients.len()];
    let mut outputs = [[0.0; BLOCK]; 3 * MOST_COMPONENTS];
    vectorised(
        #[inline(always)]
        || {
            for step in 0..steps {
                partial_sums.fill([0.0; 8]);
                for _ in 0..BLOCKS_PER_STEP {
                    if next == order.len() {
                        order.shuffle(&mut random);
                        next = 0;
                    }
                    differentiate(coefficients, order[next], &mut outputs);
                    accumulate(&mut partial_sums, order[next], &outputs);
                    next += 1;
                }
                for (sum, part) in gradient.iter_mut().zip(&partial_sums) {
                    *sum = ((part[0] + part[4]) + (part[2] + part[6])) + ((part[1] + part[5]) + (part[3] + part[7]));
                }
                let unbiased = (1.0 - 0.99f32.powi(step as i32 + 1)).sqrt();
                let rate = schedule.rate * unbiased * (1.0 - step as f32 / steps as f32);
                let states = momentum.iter_mut().zip(&mut energy).zip(gradient.iter().zip(&decays));
                for (coefficient, ((momentum, energy), (gradient, decay))) in coefficients.iter_mut().zip(states) {
                    let slope = gradient / (BLOCK * BLOCKS_PER_STEP) as f32 + decay * *coefficient;
                    *momentum = 0.9 * *momentum + 0.1 * slope;
                    *energy = 0.99 * *energy + 0.01 * slope * slope + 1e-14;
                    *coefficient -= rate * *momentum / energy.sqrt();
                }
            }
        },
    );
}

/// Leaves in `outputs` the loss's derivative by each linear output. Returns the densities, times the root of 2π.
#[inline(always)]
fn differentiate(coefficients: &[f32], block: &Block, outputs: &mut [Column; 3 * MOST_COMPONENTS]) -> Column {
    let width = block.inputs.len();
    let outputs = &mut outputs[..coefficients.len() / width];
    for (output, row) in outputs.iter_mut().zip(coefficients.chunks_exact(width)) {
        let mut sum = [0.0; BLOCK];
        for (coefficient, input) in row.iter().zip(&block.inputs) {
            for lane in 0..BLOCK {
                sum[lane] = coefficient.mul_add(input[lane], sum[lane]);
            }
        }
        *output = sum;
    }

    let components = outputs.as_chunks_mut::<3>().0;
    let mut heights = [[0.0; BLOCK]; MOST_COMPONENTS];
    let (mut all_gates, mut all_heights) = ([0.0f32; BLOCK], [0.0f32; BLOCK]);
    for ([gate, mean, spread], height) in components.iter_mut().zip(&mut heights) {
        for lane in 0..BLOCK {
            let sharpness = exp_f32(-spread[lane].clamp(LOG_DEVIATIONS.0, LOG_DEVIATIONS.1));
            let z = ((block.outcomes[lane] - mean[lane]) * sharpness).clamp(-8.0, 8.0);
            gate[lane] = exp_f32(gate[lane].clamp(-20.0, 20.0));
            height[lane] = gate[lane] * sharpness * exp_f32(-0.5 * z * z);
            all_gates[lane] += gate[lane];
            all_heights[lane] += height[lane];
            mean[lane] = -z * sharpness;
            // A component at its narrowest is not pressed any further.
            spread[lane] = if spread[lane] < LOG_DEVIATIONS.0 { -z * z } else { 1.0 - z * z };
        }
    }
    for ([gate, mean, spread], height) in components.iter_mut().zip(&heights) {
        for lane in 0..BLOCK {
            let responsibility = block.presence[lane] * height[lane] / all_heights[lane];
            gate[lane] = block.presence[lane] * gate[lane] / all_gates[lane] - responsibility;
            mean[lane] *= responsibility;
            spread[lane] *= responsibility;
        }
    }
    std::array::from_fn(|lane| all_heights[lane] / all_gates[lane])
}

#[inline(always)]
fn accumulate(gradient: &mut [[f32; 8]], block: &Block, derivatives: &[Column]) {
    for (row, derivative) in gradient.chunks_exact_mut(block.inputs.len()).zip(derivatives) {
        let derivative = *derivative;
        for (entry, input) in row.iter_mut().zip(&block.inputs) {
            let mut sums = *entry;
            for (a, b) in derivative.as_chunks::<8>().0.iter().zip(input.as_chunks::<8>().0) {
                for lane in 0..8 {
                    sums[lane] = a[lane].mul_add(b[lane], sums[lane]);
                }
            }
            *entry = sums;
        }
    }
}
