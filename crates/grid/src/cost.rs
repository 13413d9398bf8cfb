//! What a unit costs to run.

use serde::{Deserialize, Serialize};

/// One point of a piecewise-linear cost curve.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct CostPoint {
    /// Output.
    pub output_mw: f64,
    /// The whole hourly cost at that output, no-load cost included.
    pub cost_per_h: f64,
}

/// The hourly cost of a running unit, as a function of its output.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum CostCurve {
    /// Straight lines between points of rising output, continued beyond both ends. One point is a constant
    /// cost. The curve must be convex, apart from dents that rounding can explain.
    Piecewise(Vec<CostPoint>),
    /// `no_load + linear·p + quadratic·p²`.
    Quadratic {
        /// The cost of being on.
        no_load_per_h: f64,
        /// The linear coefficient.
        linear_per_mwh: f64,
        /// The quadratic coefficient, in $/MW²h. Not negative.
        quadratic_per_mw2h: f64,
    },
}

impl Default for CostCurve {
    fn default() -> Self {
        Self::linear(0.0)
    }
}

impl CostCurve {
    /// One price for all output, and no cost for being on.
    pub fn linear(linear_per_mwh: f64) -> Self {
        Self::Quadratic { no_load_per_h: 0.0, linear_per_mwh, quadratic_per_mw2h: 0.0 }
    }

    /// The hourly cost of running at `output_mw`.
    pub fn cost_per_h(&self, output_mw: f64) -> f64 {
        match self {
            Self::Quadratic { no_load_per_h, linear_per_mwh, quadratic_per_mw2h } => {
                no_load_per_h + output_mw * (linear_per_mwh + output_mw * quadratic_per_mw2h)
            }
            Self::Piecewise(points) if points.len() < 2 => points.first().map_or(0.0, |point| point.cost_per_h),
            Self::Piecewise(points) => {
                let right = points.partition_point(|point| point.output_mw < output_mw).clamp(1, points.len() - 1);
                let left = points[right - 1];
                left.cost_per_h + left.slope_to(points[right]) * (output_mw - left.output_mw)
            }
        }
    }

    /// The corners of the greatest convex curve under a piecewise curve between two outputs, both included.
    /// For a quadratic curve, the two ends.
    pub fn convex_corners(&self, from_mw: f64, to_mw: f64) -> Vec<CostPoint> {
        let at = |output_mw| CostPoint { output_mw, cost_per_h: self.cost_per_h(output_mw) };
        let inner = match self {
            Self::Piecewise(points) => points.as_slice(),
            Self::Quadratic { .. } => &[],
        };
        let inner = inner.iter().copied().filter(|p| p.output_mw > from_mw + 1e-6 && p.output_mw < to_mw - 1e-6);
        let mut hull = vec![at(from_mw)];
        for point in inner.chain((to_mw > from_mw).then(|| at(to_mw))) {
            while let [.., before, last] = hull[..]
                && before.slope_to(last) >= last.slope_to(point)
            {
                hull.pop();
            }
            hull.push(point);
        }
        hull
    }
}

impl CostPoint {
    /// The incremental cost between two points, in $/MWh.
    pub fn slope_to(self, other: Self) -> f64 {
        (other.cost_per_h - self.cost_per_h) / (other.output_mw - self.output_mw)
    }
}
