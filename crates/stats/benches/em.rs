//! EM against scikit-learn's, on synthetic data. `PYTHON` names an interpreter that has scikit-learn.
//!
//! Both start from the same mixture and take the same number of iterations, so they must reach the same likelihood.
//! Each also fits from its own start to its own stop.

use std::error::Error;
use std::process::{Command, Stdio};
use std::time::Instant;

use headroom_stats::{EmFit, EmSettings, JointComponent, JointMixture, Rows, StatsError};
use nalgebra::{DMatrix, DVector};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde::Deserialize;
use serde_json::json;

const ITERATIONS: usize = 25;

#[derive(Deserialize)]
struct Timing {
    seconds: f64,
    log_likelihood: f64,
}

/// Draws from overlapping Gaussians, scaled to unit variance so that both ridges mean the same.
fn synthetic(count: usize, width: usize, components: usize) -> Result<Rows, StatsError> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(7);
    let component = |_| {
        let root = DMatrix::from_fn(width, width, |_, _| random.random_range(-1.0..1.0));
        let mean = DVector::from_fn(width, |_, _| random.random_range(-2.0..2.0));
        let covariance = &root * root.transpose() + DMatrix::identity(width, width) * 0.1;
        JointComponent { weight: random.random_range(0.2..1.0), mean, covariance }
    };
    let truth = JointMixture::new((0..components).map(component).collect())?;
    let unit = DMatrix::from_diagonal(&truth.covariance().diagonal().map(|variance| variance.powf(-0.5)));
    Ok(truth.affine(&unit, &DVector::zeros(width))?.sample(count, &mut random))
}

fn scikit_learn(rows: &Rows, start: &JointMixture) -> Result<[Timing; 2], Box<dyn Error>> {
    let parts = start.components();
    let problem = json!({
        "rows": rows.iter().collect::<Vec<_>>(),
        "iterations": ITERATIONS,
        "weights": parts.iter().map(|part| part.weight).collect::<Vec<_>>(),
        "means": parts.iter().map(|part| part.mean.as_slice()).collect::<Vec<_>>(),
        "covariances": parts.iter().map(|part| part.covariance.as_slice()).collect::<Vec<_>>(),
    });
    let mut python = Command::new(std::env::var_os("PYTHON").unwrap_or("python3".into()));
    let mut child =
        python.args(["-c", include_str!("sklearn_em.py")]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
    serde_json::to_writer(std::io::BufWriter::new(child.stdin.take().ok_or("no input pipe")?), &problem)?;
    Ok(serde_json::from_slice(&child.wait_with_output()?.stdout)?)
}

/// The fastest of three runs.
fn time(fit: impl Fn() -> Result<EmFit, StatsError>) -> Result<Timing, StatsError> {
    let mut best = Timing { seconds: f64::INFINITY, log_likelihood: f64::NAN };
    for _ in 0..3 {
        let started = Instant::now();
        best.log_likelihood = fit()?.log_likelihood;
        best.seconds = best.seconds.min(started.elapsed().as_secs_f64());
    }
    Ok(best)
}

fn main() -> Result<(), Box<dyn Error>> {
    println!("  rows  variables  components  start  scikit-learn, s  ours, s  ratio  their log-likelihood  ours");
    // Wang's mixture of four periods, and Yang's of 17 farms.
    for (count, width, components) in [(30_000, 8, 15), (20_000, 17, 10)] {
        let (rows, settings) = (synthetic(count, width, components)?, EmSettings::new(components));
        let start = JointMixture::fit(&rows, EmSettings { iterations: 1, ..settings })?.mixture;
        let fixed = EmSettings { iterations: ITERATIONS, tolerance: 0.0, ..settings };
        let ours = [time(|| start.refit(&rows, fixed))?, time(|| JointMixture::fit(&rows, settings))?];
        let theirs = scikit_learn(&rows, &start)?;
        assert!((ours[0].log_likelihood - theirs[0].log_likelihood).abs() < 1e-4, "the likelihoods differ");
        for ((name, ours), theirs) in ["same", "own"].iter().zip(ours).zip(theirs) {
            print!("{count:>6}{width:>11}{components:>12}{name:>7}{:>17.3}{:>9.3}", theirs.seconds, ours.seconds);
            println!(
                "{:>7.1}{:>22.4}{:>9.4}",
                theirs.seconds / ours.seconds,
                theirs.log_likelihood,
                ours.log_likelihood
            );
        }
    }
    Ok(())
}
