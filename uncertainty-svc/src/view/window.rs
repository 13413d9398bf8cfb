//! The joint distribution of all sites in one window, under the default model.

use std::sync::{Arc, OnceLock};

use headroom_stats::{Bounded, Distribution, Mixture, Stretch, Stretched};
use tonic::Status;

use super::doubt::Unconfirmed;
use super::{Caveats, Joint, Pieces, course};
use crate::model::{Bearings, Calibration, Lean, Noise, Version, error_terms};

/// Where a site's numbers lie among its group's.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Place {
    pub(super) group: usize,
    pub(super) member: usize,
}

/// Each list is by site number.
pub(super) struct Window {
    pub(super) pieces: Pieces,
    pub(super) limits: Vec<(f64, f64)>,
    pub(super) caveats: Vec<Caveats>,
    pub(super) places: Arc<[Place]>,
    /// Of the few sites whose latest reading is in doubt.
    pub(super) unconfirmed: Vec<Unconfirmed>,
    /// By group.
    pub(super) noises: Vec<Arc<Noise>>,
    /// The correlations of the groups' totals, row by row.
    pub(super) links: Vec<f64>,
    pub(super) steering: Steering,
}

/// What the corrections of a window's sums are worked out from, when the first is asked for.
pub(super) struct Steering {
    pub(super) version: Arc<Version>,
    pub(super) calibration: Arc<Calibration>,
    /// In seconds: how far ahead the window lies, and the span of a ramp neither of whose ends is measured.
    pub(super) lead: i64,
    pub(super) span: i64,
    pub(super) bearings: OnceLock<Bearings>,
}

impl Window {
    fn lean(&self, weights: &[(usize, f64)], terms: &[(f64, &Mixture)]) -> Stretch {
        let mut lean = Lean::default();
        for &(site, weight) in weights.iter().filter(|_| terms.last().is_some_and(|(scatter, _)| *scatter > 0.0)) {
            let (Place { group, member }, (low, high), mean) =
                (self.places[site], self.limits[site], self.pieces.mean(site));
            lean.add(weight * self.noises[group].deviations[member], weight * (low - mean), weight * (high - mean));
        }
        lean.stretch(terms)
    }

    fn stretch(&self, by_group: &[Vec<f64>]) -> Stretch {
        let Steering { version, calibration, lead, span, bearings } = &self.steering;
        bearings
            .get_or_init(|| calibration.bearings(&version.groups, &self.noises, *lead, *span))
            .stretch(&self.noises, by_group)
    }

    fn link(&self, first: usize, second: usize) -> f64 {
        self.links[first * self.noises.len() + second]
    }
}

impl Joint for Window {
    fn pieces(&self) -> &Pieces {
        &self.pieces
    }

    fn caveats(&self, site: usize) -> Caveats {
        self.caveats[site]
    }

    fn error_covariance(&self, first: usize, second: usize) -> f64 {
        let (a, b) = (self.places[first], self.places[second]);
        let loading =
            |at: Place| self.noises[at.group].shares[at.member] * self.noises[at.group].total.variance().sqrt();
        let scatter =
            if a.group == b.group { self.noises[a.group].scatter_covariance(a.member, b.member) } else { 0.0 };
        let doubt = self.unconfirmed.iter().find(|doubt| doubt.site == first && first == second);
        loading(a) * loading(b) * self.link(a.group, b.group) + scatter + doubt.map_or(0.0, Unconfirmed::variance)
    }

    fn sum(&self, weights: &[(usize, f64)]) -> Result<Box<dyn Distribution>, Status> {
        let mut by_group: Vec<Vec<f64>> = self.noises.iter().map(|noise| vec![0.0; noise.shares.len()]).collect();
        let (mut low, mut high) = (0.0, 0.0);
        for &(site, weight) in weights {
            by_group[self.places[site].group][self.places[site].member] = weight;
            let (from, to) = (weight * self.limits[site].0, weight * self.limits[site].1);
            (low, high) = (low + from.min(to), high + from.max(to));
        }

        let mut terms = error_terms(self.noises.iter().map(Arc::as_ref).zip(&by_group), |a, b| self.link(a, b));
        let lean = self.lean(weights, &terms);
        let error_variance: f64 = terms.iter().map(|(scale, shape)| scale * scale * shape.variance()).sum();
        for doubt in &self.unconfirmed {
            let place = self.places[doubt.site];
            terms.push(doubt.term(by_group[place.group][place.member]));
        }
        let course = course(&self.pieces.sums(weights));
        terms.push((1.0, &course));
        let (sum, mut stretch) = (Mixture::sum_about(course.mean(), &terms), self.stretch(&by_group));
        stretch.add(&lean, 1.0);
        if stretch == Stretch::default() || error_variance <= 0.0 {
            return Ok(Box::new(Bounded::keeping_mean(sum, low, high)));
        }
        // Only the error is corrected, and not the course of the mean through the window.
        let stretch = stretch.times(error_variance / sum.variance());
        Ok(Box::new(Bounded::keeping_mean(Stretched::new(sum, &stretch), low, high)))
    }
}
