//! The joint distribution of all sites in one window, under the default model.

use std::sync::Arc;

use headroom_stats::{Bounded, Distribution, Mixture};
use tonic::Status;

use super::doubt::Unconfirmed;
use super::noise::Noise;
use super::{Caveats, Joint, Pieces, course};
use crate::model::Links;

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
}

impl Window {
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

        let mut terms = Vec::with_capacity(self.noises.len() + 2);
        let (mut scatter_variance, mut widest) = (0.0, (0.0, &self.noises[0].scatter));
        for (noise, weights) in self.noises.iter().zip(&by_group) {
            let (multiple, variance) = noise.split(weights);
            terms.push((multiple, &noise.total));
            scatter_variance += variance;
            if variance > widest.0 {
                widest = (variance, &noise.scatter);
            }
        }
        Links::correlate(&mut terms, |a, b| self.link(a, b));
        terms.push((scatter_variance.sqrt(), widest.1));
        for doubt in &self.unconfirmed {
            let place = self.places[doubt.site];
            terms.push(doubt.term(by_group[place.group][place.member]));
        }
        let course = course(&self.pieces.sums(weights));
        terms.push((1.0, &course));
        Ok(Box::new(Bounded::keeping_mean(Mixture::sum_about(course.mean(), &terms), low, high)))
    }
}
