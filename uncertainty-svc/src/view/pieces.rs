//! A window cut at the ends of its measurement intervals.

use headroom_stats::{Component, Mixture};

use crate::time::{Grid, Span};

/// Cuts `window` wherever an interval of any of the grids ends.
pub(super) fn cut(window: Span, grids: impl Iterator<Item = Grid> + Clone) -> Vec<Span> {
    let (mut spans, mut start) = (Vec::new(), window.start);
    while start < window.end {
        let end = grids.clone().map(|grid| grid.span(grid.index(start)).end).fold(window.end, i64::min);
        spans.push(Span { start, end });
        start = end;
    }
    spans
}

/// Each site's mean in each piece of a window.
#[derive(Clone)]
pub(crate) struct Pieces {
    /// Each piece's share of the window.
    shares: Vec<f64>,
    /// Site by site.
    means: Vec<f64>,
}

impl Pieces {
    /// All means start at zero.
    pub(crate) fn new(spans: &[Span], sites: usize) -> Self {
        let length: i64 = spans.iter().map(|span| span.length()).sum();
        let shares = spans.iter().map(|span| span.length() as f64 / length as f64).collect();
        Self { shares, means: vec![0.0; sites * spans.len()] }
    }

    pub(crate) fn of(&self, site: usize) -> &[f64] {
        &self.means[site * self.shares.len()..][..self.shares.len()]
    }

    pub(crate) fn of_mut(&mut self, site: usize) -> &mut [f64] {
        &mut self.means[site * self.shares.len()..][..self.shares.len()]
    }

    /// A site's mean over the window.
    pub(crate) fn mean(&self, site: usize) -> f64 {
        let means = self.of(site);
        means[0] + means.iter().zip(&self.shares).map(|(mean, share)| share * (mean - means[0])).sum::<f64>()
    }

    /// The covariance of two sites' means over the pieces.
    pub(crate) fn covariance(&self, first: usize, second: usize) -> f64 {
        let (a, b) = (self.mean(first), self.mean(second));
        self.of(first)
            .iter()
            .zip(self.of(second))
            .zip(&self.shares)
            .map(|((x, y), share)| share * (x - a) * (y - b))
            .sum()
    }

    /// Each piece's share, and its weighted sum of the sites' means.
    pub(crate) fn sums(&self, weights: &[(usize, f64)]) -> Vec<(f64, f64)> {
        let mut sums: Vec<(f64, f64)> = self.shares.iter().map(|&share| (share, 0.0)).collect();
        for &(site, weight) in weights {
            sums.iter_mut().zip(self.of(site)).for_each(|((_, sum), mean)| *sum += weight * mean);
        }
        sums
    }
}

/// The distribution of the pieces' means. In a long window, neighbouring pieces are merged.
pub(crate) fn course(pieces: &[(f64, f64)]) -> Mixture {
    const MOST: usize = 12;
    let merge = |run: &[(f64, f64)]| {
        let weight: f64 = run.iter().map(|(share, _)| share).sum();
        let mean = run[0].1 + run.iter().map(|(share, mean)| share * (mean - run[0].1)).sum::<f64>() / weight;
        let variance = run.iter().map(|(share, value)| share * (value - mean).powi(2)).sum::<f64>() / weight;
        Component { weight, mean, deviation: variance.sqrt() }
    };
    let components: Vec<Component> = pieces.chunks(pieces.len().div_ceil(MOST)).map(merge).collect();
    Mixture::new(&components).expect("a window has a piece, and its means are finite")
}
