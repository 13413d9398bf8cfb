//! How well each model fits the held-out ramps in nine bins of the forecast ramp (section V-B).

use headroom_dispatch::{LossQuery, Measure, Settings, Tail, Target, Uncertainty};
use headroom_formats::BadInput;
use headroom_stats::{Distribution, Empirical, Mixture, ScaledBeta, StudentT};

use super::rig::Rig;
use super::wind::{Wind, spread};
use crate::result::Format::Decimals;
use crate::result::{Figure, Study, Table, cells};

const BINS: usize = 9;
/// The bins span this share of the forecast ramps, and the cells this share of the actual ones.
const COVERED: f64 = 0.99;
/// The cells of a histogram.
const CELLS: usize = 25;
/// A bin with fewer ramps than this, to fit on or to test on, is left out.
const FEWEST_RAMPS: usize = 15;
/// The mixture of a bin is its mean over this many of the bin's moments.
const MOMENTS: usize = 30;
const MODELS: [&str; 4] = ["mixture", "Gaussian", "Beta", "Student's t"];

struct Bin {
    centre: f64,
    trained: Vec<f64>,
    /// The periods that the held-out ramps lead into.
    tested: Vec<usize>,
    /// The held-out ramps' distribution function, at the cells' edges.
    observed: Vec<f64>,
}

/// Ramps are shares of capacity.
pub(super) struct Bins {
    bins: Vec<Bin>,
    edges: Vec<f64>,
}

/// A model's distance from the held-out ramps.
#[derive(Clone, Copy, Default)]
pub(super) struct Misfit {
    pub(super) density_rmse: f64,
    pub(super) cumulative_rmse: f64,
    /// Of one ramp, by the density of its cell.
    pub(super) log_likelihood: f64,
}

impl Bins {
    pub(super) fn new(wind: &Wind) -> anyhow::Result<Self> {
        let ramps: Vec<(usize, (f64, f64))> =
            (1..wind.span.periods).filter_map(|t| Some((t, wind.ramps(t)?))).collect();
        let too_few = || BadInput("the wind data has too few ramps to fit on and to test on".into());
        let reach = |pick: fn(&(f64, f64)) -> f64| {
            let sizes = Empirical::new(ramps.iter().map(|(_, ramp)| pick(ramp).abs()).collect());
            sizes.map(|sizes| sizes.quantile(COVERED).max(1e-6)).map_err(|_| too_few())
        };
        let (actual_reach, forecast_reach) = (reach(|ramp| ramp.0)?, reach(|ramp| ramp.1)?);
        let edges: Vec<f64> = (0..=CELLS).map(|edge| actual_reach * (2.0 * edge as f64 / CELLS as f64 - 1.0)).collect();
        let (width, first_tested) = (2.0 * forecast_reach / BINS as f64, wind.first_tested());
        let bin = |index: usize| {
            let centre = (index as f64 + 0.5) * width - forecast_reach;
            let inside = ramps.iter().filter(|(_, (_, forecast))| (forecast - centre).abs() < width / 2.0);
            let (trained, tested): (Vec<_>, Vec<_>) =
                inside.map(|&(t, ramp)| (t, ramp.0)).partition(|ramp| ramp.0 <= first_tested);
            let (tested, outcomes): (Vec<usize>, Vec<f64>) = tested.into_iter().unzip();
            let observed = at_edges(&Empirical::new(outcomes).ok()?, &edges);
            let bin = Bin { centre, trained: trained.into_iter().map(|ramp| ramp.1).collect(), tested, observed };
            (bin.trained.len().min(bin.tested.len()) >= FEWEST_RAMPS).then_some(bin)
        };
        let bins: Vec<Bin> = (0..BINS).filter_map(bin).collect();
        if bins.is_empty() { Err(too_few().into()) } else { Ok(Self { bins, edges }) }
    }

    /// The mean misfit of the service's mixture with this many components.
    pub(super) fn mean_misfit(&self, rig: &Rig, components: u32) -> anyhow::Result<Misfit> {
        let (mut mean, bins) = (Misfit::default(), self.bins.len() as f64);
        let ramps: usize = self.bins.iter().map(|bin| bin.tested.len()).sum();
        for bin in &self.bins {
            let misfit = self.misfit(bin, &self.mixture(rig, bin, components)?);
            mean.density_rmse += misfit.density_rmse / bins;
            mean.cumulative_rmse += misfit.cumulative_rmse / bins;
            mean.log_likelihood += misfit.log_likelihood * bin.tested.len() as f64 / ramps as f64;
        }
        Ok(mean)
    }

    /// Compares the one mixture with three distributions that are each fitted to the bin's own past ramps.
    pub(super) fn report(&self, study: &mut Study, rig: &Rig) -> anyhow::Result<()> {
        let mut columns = vec![("Forecast ramp", Decimals(3)), ("Ramps", Decimals(0))];
        columns.extend(MODELS.map(|model| (model, Decimals(3))));
        let mut density = Table::new("fit_density", "RMSE of the density of held-out ramps, by bin (Fig. 4)", &columns);
        let mut cumulative = Table::new("fit_cumulative", "RMSE of their distribution function (Fig. 5)", &columns);
        let mut wins = [0, 0];
        for (index, bin) in self.bins.iter().enumerate() {
            let past = Empirical::new(bin.trained.clone())?;
            let curves = [
                self.mixture(rig, bin, 0)?,
                at_edges(&Mixture::gaussian(past.mean(), past.variance().sqrt()), &self.edges),
                at_edges(&ScaledBeta::fit(&bin.trained)?, &self.edges),
                at_edges(&StudentT::fit(&bin.trained)?, &self.edges),
            ];
            let misfits = curves.each_ref().map(|curve| self.misfit(bin, curve));
            let errors = [misfits.map(|misfit| misfit.density_rmse), misfits.map(|misfit| misfit.cumulative_rmse)];
            for ((table, errors), wins) in [&mut density, &mut cumulative].into_iter().zip(errors).zip(&mut wins) {
                table.rows.push(cells![bin.centre, bin.tested.len(), errors[0], errors[1], errors[2], errors[3]]);
                *wins += usize::from(errors.iter().all(|&error| errors[0] <= error));
            }
            if [1, self.bins.len() / 2, self.bins.len().saturating_sub(2)].contains(&index) {
                let title = format!("Ramps when {:+.3} is forecast (Fig. 3)", bin.centre);
                let mut figure =
                    Figure::new(format!("fit_bin{}", index + 1), title, "Ramp, share of capacity", "Density");
                for (name, curve) in [("held out", &bin.observed)].into_iter().chain(MODELS.into_iter().zip(&curves)) {
                    figure.add(
                        name,
                        self.edges.windows(2).map(|cell| cell[0].midpoint(cell[1])).zip(self.density(curve)),
                    );
                }
                study.figures.push(figure);
            }
        }
        study.tables.extend([density, cumulative]);
        study.findings.push(format!(
            "The mixture has the best density in {} of {} bins, and the best distribution function in {}. The paper \
             finds it best throughout.",
            wins[0],
            self.bins.len(),
            wins[1]
        ));
        Ok(())
    }

    fn mixture(&self, rig: &Rig, bin: &Bin, components: u32) -> anyhow::Result<Vec<f64>> {
        let (span, settings) = (rig.wind.span, Settings { model: Some("wang".into()), ..Settings::default() });
        let (moments, mut mean) = (spread(&bin.tested, MOMENTS), vec![0.0; self.edges.len()]);
        for &t in &moments {
            let measure = Measure::Ramp(span.step);
            let query = LossQuery {
                target: Target { measure, weights: vec![1.0], start: span.time(t), duration: span.step },
                tail: Tail::Below,
                thresholds_mw: self.edges.iter().map(|edge| edge * rig.capacity_mw).collect(),
                levels: Vec::new(),
            };
            let answers = rig.view(&settings, components, span.time(t - 1)).losses(&[query])?;
            let points = answers.iter().flat_map(|answer| &answer.points);
            mean.iter_mut().zip(points).for_each(|(mean, point)| *mean += point.probability / moments.len() as f64);
        }
        Ok(mean)
    }

    fn density(&self, cumulative: &[f64]) -> Vec<f64> {
        cumulative.windows(2).map(|cell| (cell[1] - cell[0]) / (self.edges[1] - self.edges[0])).collect()
    }

    fn misfit(&self, bin: &Bin, cumulative: &[f64]) -> Misfit {
        let rmse = |ours: &[f64], theirs: &[f64]| {
            (ours.iter().zip(theirs).map(|(a, b)| (a - b).powi(2)).sum::<f64>() / ours.len() as f64).sqrt()
        };
        let density = self.density(cumulative);
        let shares = bin.observed.windows(2).map(|cell| cell[1] - cell[0]);
        Misfit {
            density_rmse: rmse(&density, &self.density(&bin.observed)),
            cumulative_rmse: rmse(cumulative, &bin.observed),
            log_likelihood: shares.zip(&density).map(|(share, density)| share * density.max(1e-9).ln()).sum(),
        }
    }
}

fn at_edges(distribution: &impl Distribution, edges: &[f64]) -> Vec<f64> {
    edges.iter().map(|&edge| distribution.cdf(edge)).collect()
}
