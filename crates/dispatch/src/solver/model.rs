//! An optimisation model that any of the solvers can read. It only ever grows.

use std::hash::{BuildHasher, Hash};
use std::ops::Range;
use std::panic::Location;

use jiff::Timestamp;
use rustc_hash::FxBuildHasher;

use super::building;
use super::expr::{Constraint, Expr, weighted_sum};

/// The most tangents under a square cost, besides that at zero. They understate it by
/// at most `coefficient · (range / 16)²`.
const TANGENTS: usize = 8;
/// Planes are added under a cone until its norm passes its bound by no more than this share, or this much.
const CONE_SHARE: f64 = 0.005;
const CONE_SLACK: f64 = 0.05;
const TOLERANCE: f64 = 1e-7;

/// Names a row or column across successive models, so that a basis can follow a moving horizon.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Label {
    /// The owner, the line of code that made it, and how many that line had made before.
    pub(super) role: u64,
    pub(super) second: i64,
}

pub(super) struct Column {
    pub(super) lower: f64,
    pub(super) upper: f64,
    pub(super) cost: f64,
    pub(super) is_binary: bool,
    /// Part of a linear stand-in for something curved. The conic solver leaves it out.
    pub(super) is_stand_in: bool,
    pub(super) label: Label,
}

pub(super) struct Row {
    pub(super) lower: f64,
    pub(super) upper: f64,
    entries: Range<usize>,
    pub(super) is_stand_in: bool,
    pub(super) label: Label,
}

/// Whether a unit is on in a period, with what a search should know about that choice.
#[derive(Clone, Copy)]
pub(crate) struct Binary {
    pub(crate) column: usize,
    pub(crate) owner: usize,
    pub(crate) period: usize,
    /// The cost of the owner's shortest run.
    pub(crate) stake: f64,
    /// Whether the owner is certainly on in a neighbouring period, so that being on here needs no start.
    pub(crate) is_beside_a_run: bool,
    /// What the standing plan has, where a new one should differ only for a real gain.
    pub(crate) standing: Option<bool>,
}

/// `‖terms‖ ≤ bound`.
pub(super) struct Cone {
    pub(super) bound: Expr,
    pub(super) terms: Vec<Expr>,
    scope: Label,
}

/// The columns, rows and constant cost of one asset, which were made together.
pub(crate) struct Part {
    pub(super) columns: Range<usize>,
    pub(super) rows_end: usize,
    pub(super) constant_cost: f64,
}

/// A row whose dual is wanted.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RowId(pub(super) usize);

#[derive(Default)]
pub(crate) struct Model {
    pub(super) columns: Vec<Column>,
    pub(super) rows: Vec<Row>,
    entries: Vec<(usize, f64)>,
    binaries: Vec<Binary>,
    pub(super) constant_cost: f64,
    /// Costs of the form `coefficient · column²`.
    pub(super) squares: Vec<(usize, f64)>,
    pub(super) cones: Vec<Cone>,
    scope: Label,
    made_in_scope: Vec<(&'static Location<'static>, u32)>,
    /// Tangents may understate each square cost by this much, in $, if that takes fewer of them.
    pub(crate) square_tolerance: f64,
    /// Set once a solver has it. Rows added after that belong to the solve, which has its own deadlines.
    pub(super) is_built: bool,
    /// Set if time ran short while it might still lack rows that its solution breaks.
    pub(super) is_cut_short: bool,
}

impl Model {
    /// Says whom, and what time, the next rows and columns belong to. It affects speed alone.
    pub(crate) fn scope(&mut self, owner: impl Hash, time: Timestamp) {
        if !self.is_built {
            building::stop_if_late();
        }
        self.scope = Label { role: FxBuildHasher.hash_one(owner), second: time.as_second() };
        self.made_in_scope.clear();
    }

    pub(crate) fn begin_part(&self) -> Part {
        let first = self.columns.len();
        Part { columns: first..first, rows_end: self.rows.len(), constant_cost: -self.constant_cost }
    }

    pub(crate) fn end_part(&self, part: &mut Part) {
        (part.columns.end, part.rows_end) = (self.columns.len(), self.rows.len());
        part.constant_cost += self.constant_cost;
    }

    /// A decision between two bounds, or a constant if they leave no choice.
    #[track_caller]
    pub(crate) fn continuous(&mut self, lower: f64, upper: f64, cost: f64) -> Expr {
        let label = self.next_label();
        if upper - lower <= TOLERANCE {
            self.constant_cost += cost * lower;
            return lower.into();
        }
        self.columns.push(Column { lower, upper, cost, is_binary: false, is_stand_in: false, label });
        Expr::column(self.columns.len() - 1)
    }

    /// A decision that is 0 or 1. An owner's binaries must be made together, in order of period.
    #[track_caller]
    pub(crate) fn binary(&mut self, describe: impl FnOnce(usize) -> Binary) -> Expr {
        let label = self.next_label();
        self.binaries.push(describe(self.columns.len()));
        self.columns.push(Column { lower: 0.0, upper: 1.0, cost: 0.0, is_binary: true, is_stand_in: false, label });
        Expr::column(self.columns.len() - 1)
    }

    /// Adds `price · amount` to the objective.
    pub(crate) fn charge(&mut self, amount: &Expr, price: f64) {
        self.constant_cost += amount.constant * price;
        for &(column, weight) in &amount.terms {
            self.columns[column].cost += weight * price;
        }
    }

    /// Adds `coefficient · amount²` to the objective, for an amount in `[0, most · on]`.
    pub(crate) fn charge_square(&mut self, amount: &Expr, coefficient: f64, most: f64, on: &Expr) {
        let column = match amount.terms[..] {
            _ if coefficient == 0.0 => return,
            [] => return self.constant_cost += coefficient * amount.constant.powi(2),
            [(column, 1.0)] if amount.constant == 0.0 => column,
            _ => {
                let copy = self.continuous(0.0, f64::INFINITY, 0.0);
                self.add_row(copy.equals(amount));
                self.columns.len() - 1
            }
        };
        self.squares.push((column, coefficient));
        let enough = (most / 2.0 * (coefficient / self.square_tolerance).sqrt()).ceil() as usize;
        let tangents = enough.clamp(1, TANGENTS);
        let spacing = most / tangents as f64;
        let touches = (0..=tangents).map(|k| spacing * k as f64);
        if on.fixed().is_some() {
            // The same tangents as segments need one row, and the simplex method crosses them with no pivot.
            let width = |touch: f64| if touch == 0.0 { spacing / 2.0 } else { spacing };
            let segments = touches.map(|touch| self.stand_in(width(touch), 2.0 * coefficient * touch)).sum::<Expr>();
            self.add_stand_in(segments.at_least(Expr::column(column)));
        } else {
            let square = self.stand_in(f64::INFINITY, coefficient);
            for touch in touches.skip(1) {
                self.add_stand_in(square.clone().at_least(amount * (2.0 * touch) - on * (touch * touch)));
            }
        }
    }

    /// How far these values leave a row under its upper bound.
    pub(crate) fn room(&self, row: RowId, values: &[f64]) -> f64 {
        let row = &self.rows[row.0];
        row.upper - weighted_sum(self.entries(row), values)
    }

    /// The objective with every square as it is, not as its stand-in has it.
    pub(super) fn exact_objective(&self, values: &[f64]) -> f64 {
        let real = self.columns.iter().zip(values).filter(|(column, _)| !column.is_stand_in);
        let linear: f64 = real.map(|(column, value)| column.cost * value).sum();
        let curved: f64 = self.squares.iter().map(|&(column, coefficient)| coefficient * values[column].powi(2)).sum();
        self.constant_cost + linear + curved
    }

    /// Requires `‖terms‖ ≤ bound`. For the linear solver, planes that touch the cone stand in for it.
    pub(crate) fn require_cone(&mut self, bound: Expr, terms: Vec<Expr>) {
        for term in &terms {
            for sign in [1.0, -1.0].into_iter().filter(|sign| term.fixed().is_none_or(|value| sign * value > 0.0)) {
                self.add_stand_in((term * sign).at_most(&bound));
            }
        }
        self.cones.push(Cone { bound, terms, scope: self.scope });
    }

    /// Adds a touching plane to each cone that these values lie too far outside.
    pub(super) fn cut_cones(&mut self, values: &[f64]) {
        for k in 0..self.cones.len() {
            let Cone { bound, terms, scope } = &self.cones[k];
            let norm = terms.iter().map(|term| term.value(values).powi(2)).sum::<f64>().sqrt();
            if norm - bound.value(values) > (CONE_SHARE * norm).max(CONE_SLACK) {
                let plane = terms.iter().map(|term| term * (term.value(values) / norm)).sum::<Expr>().at_most(bound);
                (self.scope, self.made_in_scope) = (*scope, Vec::new());
                self.add_stand_in(plane);
            }
        }
    }

    #[track_caller]
    fn stand_in(&mut self, upper: f64, cost: f64) -> Expr {
        let label = self.next_label();
        self.columns.push(Column { lower: 0.0, upper, cost, is_binary: false, is_stand_in: true, label });
        Expr::column(self.columns.len() - 1)
    }

    #[track_caller]
    fn add_stand_in(&mut self, constraint: Constraint) {
        let row = self.add_row(constraint);
        self.rows[row.0].is_stand_in = true;
    }

    /// Requires a constraint as cheaply as it can: not at all if it cannot bind, and as a bound if it has one
    /// column. One with no column left is the caller's own decision, and is the checker's to judge.
    #[track_caller]
    pub(crate) fn require(&mut self, mut constraint: Constraint) {
        constraint.expr.tidy();
        let (lower, upper) = (constraint.lower - constraint.expr.constant, constraint.upper - constraint.expr.constant);
        match constraint.expr.terms[..] {
            [] => {}
            [(column, weight)] if weight > 0.0 => self.tighten(column, lower / weight, upper / weight),
            [(column, weight)] => self.tighten(column, upper / weight, lower / weight),
            ref terms => {
                let (least, most) = self.reach(terms);
                if least < lower - TOLERANCE || most > upper + TOLERANCE {
                    self.add_row(constraint);
                    return;
                }
            }
        }
        self.next_label();
    }

    /// Adds a constraint as a row, whatever its shape. Rows added during a solve must come this way.
    #[track_caller]
    pub(crate) fn add_row(&mut self, Constraint { mut expr, lower, upper }: Constraint) -> RowId {
        expr.tidy();
        let (first, label) = (self.entries.len(), self.next_label());
        self.entries.extend(expr.terms);
        let (lower, upper) = (lower - expr.constant, upper - expr.constant);
        self.rows.push(Row { lower, upper, entries: first..self.entries.len(), is_stand_in: false, label });
        RowId(self.rows.len() - 1)
    }

    /// The most that an expression can be, by its columns' bounds.
    pub(crate) fn most(&self, expr: &Expr) -> f64 {
        expr.constant + self.reach(&expr.terms).1
    }

    pub(super) fn entries(&self, row: &Row) -> &[(usize, f64)] {
        &self.entries[row.entries.clone()]
    }

    pub(super) fn is_curved(&self) -> bool {
        !self.squares.is_empty() || !self.cones.is_empty()
    }

    /// The binary columns that are still undecided.
    pub(super) fn binaries(&self) -> Vec<Binary> {
        let is_open = |binary: &Binary| self.columns[binary.column].lower < self.columns[binary.column].upper;
        self.binaries.iter().copied().filter(is_open).collect()
    }

    fn tighten(&mut self, column: usize, lower: f64, upper: f64) {
        let column = &mut self.columns[column];
        let (lower, upper) =
            if column.is_binary { ((lower - 1e-6).ceil(), (upper + 1e-6).floor()) } else { (lower, upper) };
        column.lower = column.lower.max(lower);
        column.upper = column.upper.min(upper);
        if column.lower > column.upper && column.lower - column.upper < 1e-6 {
            column.lower = column.upper;
        }
    }

    /// The least and the most that a sum can be, by its columns' bounds.
    fn reach(&self, terms: &[(usize, f64)]) -> (f64, f64) {
        terms.iter().fold((0.0, 0.0), |(least, most), &(column, weight)| {
            let (low, high) = (weight * self.columns[column].lower, weight * self.columns[column].upper);
            (least + low.min(high), most + low.max(high))
        })
    }

    #[track_caller]
    fn next_label(&mut self) -> Label {
        let place = Location::caller();
        let position =
            self.made_in_scope.iter().position(|&(seen, _)| std::ptr::eq(seen, place)).unwrap_or_else(|| {
                self.made_in_scope.push((place, 0));
                self.made_in_scope.len() - 1
            });
        let count = &mut self.made_in_scope[position].1;
        *count += 1;
        let role = FxBuildHasher.hash_one((self.scope.role, place.file().len(), place.line(), place.column(), *count));
        Label { role, ..self.scope }
    }
}
