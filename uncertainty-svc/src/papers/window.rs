//! The joint distribution of all sites in one window, under a paper's model.

use std::sync::{Arc, OnceLock};

use headroom_proto::v1::Quantity;
use headroom_stats::{Distribution, JointMixture, Mixture, SCORES, Shifted, normal};
use nalgebra::DMatrix;
use tonic::Status;

use super::Paper;
use super::fits::{Fits, unfit};
use super::table::Layout;
use crate::time::Span;
use crate::view::{Caveats, Forecaster, Joint, Kind, Pieces, View, course};

/// Wang's number of periods in one mixture (section V-A).
const WANG_PERIODS: i64 = 4;

/// The farms are the fitted wind sites or, where there are none, the first fitted group. With nothing fitted, the
/// default model's prior answers.
pub(super) fn joint(paper: Paper, view: &mut View, kind: Kind, span: Span) -> Result<Arc<dyn Joint>, Status> {
    let default = view.joint(kind, span);
    let groups = &view.version.groups;
    let wind =
        groups.iter().filter(|group| group.key.quantity() == Quantity::Wind).max_by_key(|group| group.members.len());
    let Some(group) = wind.or(groups.first()) else { return Ok(default) };
    let grid = group.key.grid;
    let farms: Vec<usize> = group.members.iter().map(|member| member.number).collect();
    // Until the refit that follows a site's removal.
    if farms.iter().any(|&farm| view.history.site(farm).is_retired) {
        return Ok(default);
    }
    let target = grid.index(span.start + span.length() / 2);
    let steps = if let Kind::Ramp(seconds) = kind { target - grid.index(grid.span(target).start - seconds) } else { 0 };
    if matches!(kind, Kind::Ramp(_)) && steps == 0 {
        return Ok(default);
    }
    let lead = target - grid.last_ended(view.as_of);
    let layout = Layout::new(grid, farms.iter().map(|&farm| vec![farm]).collect(), lead, steps, 2);
    let fits = Fits { history: view.history.clone(), version: view.version.clone() };
    let mixture = fits.mixture(paper, &layout)?;

    let starts: Vec<i64> = view.pieces_of(span).iter().map(|piece| grid.index(piece.start)).collect();
    let is_open = |farm: usize, index: i64| {
        index > grid.last_ended(view.as_of) || view.history.site(farm).available(index).is_none()
    };
    let is_open = farms.iter().map(|&farm| starts.iter().map(|&index| is_open(farm, index)).collect()).collect();
    let (as_of, errors) = (view.as_of, OnceLock::new());
    Ok(Arc::new(Window {
        paper,
        kind,
        span,
        fits,
        layout,
        mixture,
        default,
        farms,
        as_of,
        target,
        lead,
        starts,
        is_open,
        errors,
    }))
}

struct Window {
    paper: Paper,
    kind: Kind,
    span: Span,
    fits: Fits,
    /// One series for each farm.
    layout: Layout,
    mixture: Arc<JointMixture>,
    default: Arc<dyn Joint>,
    farms: Vec<usize>,
    as_of: i64,
    /// The window's middle interval, on whose forecasts the mixture is conditioned.
    target: i64,
    lead: i64,
    /// The interval of each piece.
    starts: Vec<i64>,
    /// By farm and piece: whether it is yet to be measured.
    is_open: Vec<Vec<bool>>,
    errors: OnceLock<Errors>,
}

/// The farms' joint error, and every site's means.
struct Errors {
    mixture: JointMixture,
    covariance: DMatrix<f64>,
    pieces: Pieces,
}

impl Window {
    /// Wang's mixture given the forecasts (39 to 42, 66 to 69).
    fn conditioned(&self, mixture: &JointMixture, layout: &Layout) -> Result<JointMixture, Status> {
        mixture.given_last(&layout.steps(&layout.forecasts(&self.fits.history, self.target, self.as_of))).map_err(unfit)
    }

    /// The forecast of each farm's value or ramp in an interval.
    fn forecasts(&self, index: i64) -> Vec<f64> {
        self.layout.outcomes(&self.layout.forecasts(&self.fits.history, index, self.as_of)).collect()
    }

    fn errors(&self) -> &Errors {
        self.errors.get_or_init(|| {
            let is_wang = matches!(self.paper, Paper::Wang { .. });
            let mixture = match is_wang {
                true => {
                    self.conditioned(&self.mixture, &self.layout).expect("a fitted mixture conditions on finite values")
                }
                false => JointMixture::clone(&self.mixture),
            };
            // Wang's variables are the outcomes themselves, and so are a baseline's ramps.
            let mut biases = mixture.mean();
            if is_wang {
                biases.iter_mut().zip(self.forecasts(self.target)).for_each(|(bias, forecast)| *bias -= forecast);
            }
            for (bias, &site) in biases.iter_mut().zip(&self.farms).filter(|_| self.kind == Kind::Error) {
                *bias += Forecaster::new(self.fits.history.site(site), self.as_of).interpolation_gain(self.span);
            }
            let follows_forecast = match self.kind {
                Kind::Output => true,
                Kind::Error => false,
                Kind::Ramp(_) => !matches!(self.paper, Paper::Baseline(_)),
            };
            let mut pieces = self.default.pieces().clone();
            for (piece, &index) in self.starts.iter().enumerate() {
                let base = if follows_forecast { self.forecasts(index) } else { vec![0.0; self.farms.len()] };
                for (farm, &site) in self.farms.iter().enumerate().filter(|(farm, _)| self.is_open[*farm][piece]) {
                    pieces.of_mut(site)[piece] = base[farm] + biases[farm];
                }
            }
            Errors { covariance: mixture.covariance(), mixture, pieces }
        })
    }

    /// How much of a farm's deviation is left, given what is measured of the window.
    fn openness(&self, farm: usize) -> f64 {
        (self.is_open[farm].iter().filter(|is_open| **is_open).count() as f64 / self.starts.len() as f64).sqrt()
    }

    fn farm(&self, site: usize) -> Option<usize> {
        self.farms.binary_search(&site).ok()
    }

    /// Wang's main form, for a ramp of farms with one weight, such as a zone's: one mixture of their total over
    /// several periods (29 to 45).
    fn wang_total(&self, weights: &[f64]) -> Option<Mixture> {
        let weight = *weights.iter().find(|weight| **weight != 0.0)?;
        let is_total = weights.iter().all(|other| *other == weight || *other == 0.0);
        let span = self.layout.lags[0];
        if !(matches!(self.paper, Paper::Wang { .. }) && span > 0 && is_total) {
            return None;
        }
        let sites =
            self.farms.iter().zip(weights).filter(|(_, weight)| **weight != 0.0).map(|(site, _)| *site).collect();
        let layout = Layout::new(self.layout.grid, vec![sites], self.lead, span, WANG_PERIODS);
        let mixture = self.fits.mixture(self.paper, &layout).ok()?;
        self.conditioned(&mixture, &layout).ok()?.project(&[weight]).ok()
    }
}

impl Joint for Window {
    fn pieces(&self) -> &Pieces {
        &self.errors().pieces
    }

    fn caveats(&self, site: usize) -> Caveats {
        self.default.caveats(site)
    }

    fn error_covariance(&self, first: usize, second: usize) -> f64 {
        match (self.farm(first), self.farm(second)) {
            (Some(a), Some(b)) => self.errors().covariance[(a, b)] * self.openness(a) * self.openness(b),
            (None, None) => self.default.error_covariance(first, second),
            _ => 0.0,
        }
    }

    fn sum(&self, weights: &[(usize, f64)]) -> Result<Box<dyn Distribution>, Status> {
        let (mut by_farm, mut others) = (vec![0.0; self.farms.len()], Vec::new());
        for &(site, weight) in weights {
            match self.farm(site) {
                Some(farm) => by_farm[farm] = weight * self.openness(farm),
                None => others.push((site, weight)),
            }
        }
        let is_plain = others.is_empty() && self.starts.len() == 1;
        let total = self.wang_total(&by_farm);
        if let Some(total) = total.as_ref().filter(|_| is_plain && self.is_open.iter().all(|is_open| is_open[0])) {
            return Ok(Box::new(total.clone()));
        }

        let means = course(&self.pieces().sums(weights));
        let projected = self.errors().mixture.project(&by_farm).map_err(unfit)?;
        let mean = means.mean() + total.as_ref().map_or(0.0, |total| total.mean() - projected.mean());
        let farms = match self.paper {
            Paper::Baseline(baseline) if projected.variance() > 0.0 => {
                let fitted = self.fits.baseline(baseline, &self.layout, &by_farm)?;
                if is_plain {
                    let shift = mean - projected.mean();
                    return Ok(Box::new(Shifted::new(fitted, shift)));
                }
                let quantiles = SCORES.map(|score| fitted.quantile(normal::cdf(score)));
                Mixture::through_quantiles(&quantiles, f64::NEG_INFINITY, f64::INFINITY)
            }
            _ => total.unwrap_or(projected),
        };
        let rest = self.default.sum(&others)?.variance() - course(&self.default.pieces().sums(&others)).variance();
        let rest = Mixture::gaussian(0.0, rest.max(0.0).sqrt());
        Ok(Box::new(Mixture::sum_about(mean, &[(1.0, &farms), (1.0, &means), (1.0, &rest)])))
    }
}
