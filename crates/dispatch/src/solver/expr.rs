//! Linear expressions, so that a formulation reads like its mathematics.

use std::iter::Sum;
use std::ops::{Add, AddAssign, Mul, Sub, SubAssign};

/// A constant plus a weighted sum of columns. A decision that is already made is just a constant.
#[derive(Clone, Debug, Default)]
pub(crate) struct Expr {
    pub(super) terms: Vec<(usize, f64)>,
    pub(super) constant: f64,
}

/// An expression held between two bounds.
pub(crate) struct Constraint {
    pub(super) expr: Expr,
    pub(super) lower: f64,
    pub(super) upper: f64,
}

impl Expr {
    pub(super) fn column(column: usize) -> Self {
        Self { terms: vec![(column, 1.0)], constant: 0.0 }
    }

    /// Its value, if no column can change it.
    pub(crate) fn fixed(&self) -> Option<f64> {
        self.terms.is_empty().then_some(self.constant)
    }

    /// Its value with every column at zero.
    pub(crate) fn constant(&self) -> f64 {
        self.constant
    }

    pub(crate) fn is_zero(&self) -> bool {
        self.fixed() == Some(0.0)
    }

    pub(crate) fn value(&self, values: &[f64]) -> f64 {
        self.constant + weighted_sum(&self.terms, values)
    }

    /// Adds `weight · other` in place.
    pub(crate) fn add_scaled(&mut self, other: &Self, weight: f64) {
        if weight != 0.0 {
            self.terms.extend(other.terms.iter().map(|&(column, own)| (column, own * weight)));
            self.constant += other.constant * weight;
        }
    }

    pub(crate) fn at_most(self, limit: impl Into<Self>) -> Constraint {
        Constraint { expr: self - limit.into(), lower: f64::NEG_INFINITY, upper: 0.0 }
    }

    pub(crate) fn at_least(self, limit: impl Into<Self>) -> Constraint {
        Constraint { expr: self - limit.into(), lower: 0.0, upper: f64::INFINITY }
    }

    pub(crate) fn equals(self, other: impl Into<Self>) -> Constraint {
        Constraint { expr: self - other.into(), lower: 0.0, upper: 0.0 }
    }

    /// Merges repeated columns and drops those that cancel.
    pub(super) fn tidy(&mut self) {
        self.terms.sort_unstable_by_key(|&(column, _)| column);
        self.terms.dedup_by(|next, kept| {
            let is_repeat = next.0 == kept.0;
            if is_repeat {
                kept.1 += next.1;
            }
            is_repeat
        });
        self.terms.retain(|&(_, weight)| weight.abs() > 1e-9);
    }
}

/// What `(column, weight)` terms add up to at these values.
pub(super) fn weighted_sum(terms: &[(usize, f64)], values: &[f64]) -> f64 {
    terms.iter().map(|&(column, weight)| weight * values[column]).sum()
}

/// The sum of some expressions.
pub(crate) fn sum<'a>(parts: impl IntoIterator<Item = &'a Expr>) -> Expr {
    parts.into_iter().fold(Expr::default(), |total, part| total + part)
}

impl From<f64> for Expr {
    fn from(constant: f64) -> Self {
        Self { terms: Vec::new(), constant }
    }
}

impl From<&Expr> for Expr {
    fn from(expr: &Expr) -> Self {
        expr.clone()
    }
}

impl Sum for Expr {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), Add::add)
    }
}

macro_rules! signed_operators {
    ($operator:ident, $method:ident, $assign:ident, $assign_method:ident, $sign:literal) => {
        impl $assign<&Expr> for Expr {
            fn $assign_method(&mut self, other: &Expr) {
                self.add_scaled(other, $sign);
            }
        }

        impl $assign<Expr> for Expr {
            fn $assign_method(&mut self, other: Expr) {
                self.add_scaled(&other, $sign);
            }
        }

        impl $assign<f64> for Expr {
            fn $assign_method(&mut self, other: f64) {
                self.add_scaled(&other.into(), $sign);
            }
        }

        impl<T> $operator<T> for Expr
        where
            Expr: $assign<T>,
        {
            type Output = Expr;
            fn $method(mut self, other: T) -> Expr {
                self.$assign_method(other);
                self
            }
        }

        impl<T> $operator<T> for &Expr
        where
            Expr: $assign<T>,
        {
            type Output = Expr;
            fn $method(self, other: T) -> Expr {
                self.clone().$method(other)
            }
        }
    };
}

signed_operators!(Add, add, AddAssign, add_assign, 1.0);
signed_operators!(Sub, sub, SubAssign, sub_assign, -1.0);

impl Mul<f64> for &Expr {
    type Output = Expr;
    fn mul(self, weight: f64) -> Expr {
        let mut product = Expr::default();
        product.add_scaled(self, weight);
        product
    }
}

impl Mul<f64> for Expr {
    type Output = Expr;
    fn mul(self, weight: f64) -> Expr {
        &self * weight
    }
}
