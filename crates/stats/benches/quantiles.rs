//! Batched quantiles against Yang's plain scalar Newton iteration, on synthetic mixtures.

use std::hint::black_box;
use std::time::{Duration, Instant};

use headroom_stats::{Component, Distribution, Mixture, normal};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

/// As many as the chance constraints of Yang's 24-bus case.
const QUERIES: usize = 1632;
/// Both methods must get this close to the level.
const ACCURACY: f64 = 1e-9;

fn cdf(parts: &[Component], x: f64) -> f64 {
    parts.iter().map(|part| part.weight * normal::cdf((x - part.mean) / part.deviation)).sum()
}

/// Equations 37 to 41.
fn yang(parts: &[Component], level: f64) -> f64 {
    let means = parts.iter().map(|part| part.mean);
    let mut x = if level > 0.5 { means.fold(f64::MIN, f64::max) } else { means.fold(f64::MAX, f64::min) };
    for _ in 0..100 {
        let miss = cdf(parts, x) - level;
        if miss.abs() <= ACCURACY {
            break;
        }
        let height =
            |part: &Component| part.weight * normal::density((x - part.mean) / part.deviation) / part.deviation;
        x -= miss / parts.iter().map(height).sum::<f64>();
    }
    x
}

/// The fastest of many runs, in nanoseconds for each quantile.
fn time(mut run: impl FnMut() -> Vec<f64>) -> f64 {
    let timed = |_| {
        let started = Instant::now();
        black_box(run());
        started.elapsed()
    };
    (0..100).map(timed).min().unwrap_or(Duration::ZERO).as_secs_f64() * 1e9 / QUERIES as f64
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build()?;
    println!(
        "components  Yang, ns  singly, ns  ratio  one thread, ns  ratio  all threads, ns  ratio  worst miss of the level"
    );
    for components in [10, 30] {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(components);
        let mut cases = Vec::new();
        while cases.len() < QUERIES {
            let part = |_| Component {
                weight: random.random_range(0.1..1.0),
                mean: random.random_range(-40.0..40.0),
                deviation: random.random_range(10.0..60.0),
            };
            let mixture = Mixture::new(&(0..components).map(part).collect::<Vec<_>>())?;
            let (parts, level): (Vec<_>, _) =
                (mixture.components().collect(), [0.02, 0.05, 0.95, 0.98][cases.len() % 4]);
            // Cases on which the plain iteration diverges are left out, in its favour.
            if (cdf(&parts, yang(&parts, level)) - level).abs() <= ACCURACY {
                cases.push((mixture, parts, level));
            }
        }
        let queries: Vec<_> = cases.iter().map(|(mixture, _, level)| (mixture, *level)).collect();
        let misses =
            cases.iter().zip(Mixture::quantile_batch(&queries)).map(|((_, parts, level), x)| cdf(parts, x) - level);
        let worst = misses.map(f64::abs).fold(0.0, f64::max);
        assert!(worst <= ACCURACY, "the batch missed a level by {worst}");

        let plain = time(|| cases.iter().map(|(_, parts, level)| yang(parts, *level)).collect());
        let singly = time(|| queries.iter().map(|(mixture, level)| mixture.quantile(*level)).collect());
        let single = one_thread.install(|| time(|| Mixture::quantile_batch(&queries)));
        let all = time(|| Mixture::quantile_batch(&queries));
        let [singly_ratio, single_ratio, all_ratio] = [singly, single, all].map(|own| plain / own);
        print!("{components:>10}{plain:>10.0}{singly:>12.0}{singly_ratio:>7.1}");
        println!("{single:>16.0}{single_ratio:>7.1}{all:>17.0}{all_ratio:>7.1}{worst:>25.1e}");
    }
    Ok(())
}
