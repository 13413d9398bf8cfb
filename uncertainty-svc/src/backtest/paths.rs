//! Scores the sites' joint paths by their sum, hour by hour.

use serde::Serialize;
use tonic::Status;

use super::Trial;
use super::tally::by_level;
use crate::papers::Model;
use crate::samples::Paths;
use crate::time::{HOUR, Span};
use crate::view::View;

const HOURS: usize = 36;
const PATHS: usize = 200;
const LAGS: [usize; 3] = [1, 4, 12];
const LEVELS: [f64; 6] = [0.02, 0.05, 0.2, 0.8, 0.95, 0.98];
/// Paths are drawn this far apart, which visits every hour of the day in turn.
pub(super) const EVERY: i64 = 7 * HOUR;

/// How paths of 36 hours fared against the hourly means that came.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PathScore {
    /// How many sets of paths were scored.
    pub origins: u64,
    /// The variogram score of order one half (Scheuerer and Hamill, 2015), as a mean over the pairs of hours.
    pub variogram: f64,
    /// The same for draws that are independent from hour to hour.
    pub independent_variogram: f64,
    /// At lags of 1, 4 and 12 hours.
    pub lags: Vec<LagScore>,
}

/// How the paths' hours hang together at one lag.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct LagScore {
    /// The lag.
    pub hours: usize,
    /// The correlation of the paths' distances from their mean.
    pub correlation: f64,
    /// That of the real errors.
    pub observed_correlation: f64,
    /// Each level, with the share of real ramps over the lag that lay under the paths' quantile.
    #[serde(serialize_with = "by_level")]
    pub ramps_below: Vec<(f64, f64)>,
}

/// The sums of products and of squares from which a correlation about zero follows.
#[derive(Clone, Copy, Default)]
struct Products([f64; 3]);

impl Products {
    fn add(&mut self, first: f64, second: f64) {
        self.0.iter_mut().zip([first * second, first * first, second * second]).for_each(|(sum, part)| *sum += part);
    }

    fn correlation(self) -> f64 {
        self.0[0] / (self.0[1] * self.0[2]).sqrt()
    }
}

#[derive(Default)]
pub(super) struct PathTally {
    origins: u64,
    variograms: [f64; 2],
    drawn: [Products; LAGS.len()],
    observed: [Products; LAGS.len()],
    ramps_below: [[f64; LEVELS.len()]; LAGS.len()],
}

impl PathTally {
    /// Draws paths from the view's time on, unless an actual is missing.
    pub(super) fn add(&mut self, trial: &Trial, view: &mut View) -> Result<(), Status> {
        let as_of = view.as_of;
        let periods: Vec<Span> =
            (0..HOURS as i64).map(|hour| Span { start: as_of + hour * HOUR, end: as_of + (hour + 1) * HOUR }).collect();
        let mean = |period: &Span| {
            let values =
                trial.grid.covering(*period).map(|index| trial.value(&trial.weights, trial.grid.span(index).end));
            Some(values.sum::<Option<f64>>()? / trial.grid.covering(*period).count() as f64)
        };
        let Some(came) = periods.iter().map(mean).collect::<Option<Vec<f64>>>() else { return Ok(()) };
        let (sites, mut hours): (Vec<_>, Vec<Vec<f64>>) =
            (trial.weights.iter().map(|&(site, _)| vec![(site, 1.0)]).collect(), Vec::new());
        Paths { periods: &periods, count: PATHS, seed: as_of as u64 }.draw(
            view,
            Model::Default,
            &sites,
            |_, _, values| {
                let total = |path: usize| {
                    values.iter().zip(&trial.weights).map(|(site, (_, weight))| weight * site[path]).sum()
                };
                hours.push((0..PATHS).map(total).collect());
            },
        )?;
        self.count(&hours, &came);
        Ok(())
    }

    fn count(&mut self, hours: &[Vec<f64>], came: &[f64]) {
        self.origins += 1;
        let means: Vec<f64> = hours.iter().map(|values| values.iter().sum::<f64>() / PATHS as f64).collect();
        for (first, second) in (0..HOURS).flat_map(|second| (0..second).map(move |first| (first, second))) {
            let ramp = came[second] - came[first];
            // Pairing each path with another's hour makes the two hours independent.
            let ramps =
                |shift: usize| (0..PATHS).map(move |path| hours[second][(path + shift) % PATHS] - hours[first][path]);
            for (shift, variogram) in self.variograms.iter_mut().enumerate() {
                let expected = ramps(shift).map(|ramp| ramp.abs().sqrt()).sum::<f64>() / PATHS as f64;
                *variogram += (ramp.abs().sqrt() - expected).powi(2) / (HOURS * (HOURS - 1) / 2) as f64;
            }
            let Some(lag) = LAGS.iter().position(|lag| *lag == second - first) else { continue };
            self.observed[lag].add(came[first] - means[first], came[second] - means[second]);
            hours[first]
                .iter()
                .zip(&hours[second])
                .for_each(|(a, b)| self.drawn[lag].add(a - means[first], b - means[second]));
            let [under, up_to] =
                [-1e-7, 1e-7].map(|slack| ramps(0).filter(|drawn| *drawn < ramp + slack).count() as f64);
            for (count, level) in self.ramps_below[lag].iter_mut().zip(LEVELS) {
                *count += ((level * (PATHS + 1) as f64 - under) / (up_to + 1.0 - under)).clamp(0.0, 1.0);
            }
        }
    }

    pub(super) fn score(&self) -> Option<PathScore> {
        let origins = self.origins as f64;
        let lag = |lag: usize| LagScore {
            hours: LAGS[lag],
            correlation: self.drawn[lag].correlation(),
            observed_correlation: self.observed[lag].correlation(),
            ramps_below: LEVELS
                .into_iter()
                .zip(self.ramps_below[lag].map(|count| count / origins / (HOURS - LAGS[lag]) as f64))
                .collect(),
        };
        let ([variogram, independent_variogram], lags) =
            (self.variograms.map(|sum| sum / origins), (0..LAGS.len()).map(lag).collect());
        (self.origins > 0).then_some(PathScore { origins: self.origins, variogram, independent_variogram, lags })
    }
}
