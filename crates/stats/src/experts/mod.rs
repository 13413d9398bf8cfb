//! A conditional mixture whose weights, means and log-deviations are linear in its inputs.

mod training;

use serde::{Deserialize, Serialize};

use crate::{Component, Mixture, Rows};

/// Standardised inputs stop here, so that an unheard-of input cannot give an unheard-of prediction.
const INPUT_LIMIT: f64 = 4.0;
const LOG_DEVIATIONS: (f32, f32) = (-3.5, 3.5);

/// Inputs with their outcomes. Outcomes should be scaled to about one.
#[derive(Clone, Debug)]
pub struct Examples {
    inputs: Rows,
    outcomes: Vec<f64>,
}

impl Examples {
    /// No examples yet, of `width` inputs each.
    pub fn new(width: usize) -> Self {
        Self { inputs: Rows::new(width), outcomes: Vec::new() }
    }

    /// Adds one example.
    pub fn push(&mut self, inputs: &[f64], outcome: f64) {
        self.inputs.push(inputs);
        self.outcomes.push(outcome);
    }

    /// The number of examples.
    pub fn len(&self) -> usize {
        self.outcomes.len()
    }

    /// Each example's inputs and outcome.
    pub fn iter(&self) -> impl Iterator<Item = (&[f64], f64)> {
        self.inputs.iter().zip(self.outcomes.iter().copied())
    }

    /// Whether there is no example.
    pub fn is_empty(&self) -> bool {
        self.outcomes.is_empty()
    }
}

/// A mixture of Gaussian experts, trained on the conditional likelihood.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Experts {
    /// Each input's mean, and one over its deviation.
    standards: Vec<(f64, f64)>,
    /// For each component three rows, of its logit, mean and log-deviation. A row is a constant, then the slopes.
    coefficients: Vec<f32>,
}

impl Experts {
    /// Tries each number of components in turn, for as long as the score on `held_out` improves. With nothing held
    /// out, the first is kept.
    ///
    /// `independent` is how many independent examples the training set is worth; it sets the weight decay.
    pub fn fit(training: &Examples, held_out: &Examples, component_counts: &[usize], independent: f64) -> Self {
        let (mean, covariance) = training.inputs.moments();
        let standard =
            |j: usize| (mean[j], if covariance[(j, j)] > 1e-12 { covariance[(j, j)].powf(-0.5) } else { 0.0 });
        let standards: Vec<_> = (0..mean.len()).map(standard).collect();
        let (blocks, held_blocks) = (training::pack(training, &standards), training::pack(held_out, &standards));
        let (mut least_loss, mut coefficients) = (f64::INFINITY, training::initial(1, standards.len()));
        for &components in component_counts {
            let mut candidate = training::initial(components.clamp(1, training::MOST_COMPONENTS), standards.len());
            training::descend(&mut candidate, &blocks, independent, training::FROM_SCRATCH);
            match training::loss(&candidate, &held_blocks) {
                loss if loss < least_loss => (least_loss, coefficients) = (loss, candidate),
                _ => break,
            }
        }
        Self { standards, coefficients }
    }

    /// Trains on from this model, for a fraction of a first fit's time.
    pub fn refined(&self, training: &Examples, independent: f64) -> Self {
        let mut refined = self.clone();
        let blocks = training::pack(training, &self.standards);
        training::descend(&mut refined.coefficients, &blocks, independent, training::FROM_LAST);
        refined
    }

    /// The mean negative log-likelihood of the examples; lower is better.
    pub fn loss(&self, examples: &Examples) -> f64 {
        training::loss(&self.coefficients, &training::pack(examples, &self.standards))
    }

    /// The number of components.
    pub fn components(&self) -> usize {
        self.coefficients.len() / (3 * (self.standards.len() + 1))
    }

    /// The outcome's distribution, given the inputs.
    pub fn predict(&self, inputs: &[f64]) -> Mixture {
        let inputs: Vec<f64> = standardise(inputs, &self.standards).collect();
        let output = |row: &[f32]| row.iter().zip(&inputs).map(|(slope, x)| f64::from(*slope) * x).sum::<f64>();
        let width = inputs.len();
        let component = |rows: &[f32]| Component {
            weight: output(&rows[..width]).clamp(-40.0, 40.0).exp(),
            mean: output(&rows[width..2 * width]),
            deviation: output(&rows[2 * width..]).clamp(LOG_DEVIATIONS.0.into(), LOG_DEVIATIONS.1.into()).exp(),
        };
        Mixture::from_valid(&self.coefficients.chunks_exact(3 * width).map(component).collect::<Vec<_>>())
    }
}

/// A constant 1, then the standardised inputs.
fn standardise<'a>(inputs: &'a [f64], standards: &'a [(f64, f64)]) -> impl Iterator<Item = f64> + 'a {
    let scaled = inputs.iter().zip(standards).map(|(input, (mean, sharpness))| (input - mean) * sharpness);
    std::iter::once(1.0).chain(scaled.map(|x| if x.is_nan() { 0.0 } else { x.clamp(-INPUT_LIMIT, INPUT_LIMIT) }))
}
