//! What a linear model's rows imply: bounds on its columns, and on its cost.

use super::model::Model;

/// A chain from a status to an output to an award is no longer than this.
const PASSES: usize = 3;
const TOLERANCE: f64 = 1e-9;

/// For each column, whether its upper bound follows from the rows and the lower bounds. No bound helps to prove itself,
/// so all of these can be left out together.
pub(super) fn implied_uppers(model: &Model) -> Vec<bool> {
    let mut is_implied: Vec<bool> = model.columns.iter().map(|column| column.lower == column.upper).collect();
    let inequalities = || model.rows.iter().filter(|row| row.lower < row.upper);
    for _ in 0..PASSES {
        for (row, (sign, bound)) in
            inequalities().flat_map(|row| finite_sides(row.lower, row.upper).map(move |side| (row, side)))
        {
            let least = |&(j, weight): &(usize, f64)| match sign * weight {
                weight if weight > 0.0 => weight * model.columns[j].lower,
                weight if is_implied[j] => weight * model.columns[j].upper,
                _ => f64::NEG_INFINITY,
            };
            let room = sign * bound - model.entries(row).iter().map(least).sum::<f64>();
            for &(j, weight) in model.entries(row).iter().filter(|&&(_, weight)| sign * weight > 0.0) {
                let column = &model.columns[j];
                is_implied[j] |= room.is_finite() && room <= sign * weight * (column.upper - column.lower) + TOLERANCE;
            }
        }
    }
    is_implied
}

/// A range as up to two of `sign · terms ≤ sign · bound`, each given as `(sign, bound)`.
pub(super) fn finite_sides(lower: f64, upper: f64) -> impl Iterator<Item = (f64, f64)> {
    [(1.0, upper), (-1.0, lower)].into_iter().filter(|(_, bound)| bound.is_finite())
}

/// The least cost once each row is priced at its dual and dropped. That is a bound however rough the duals are, which
/// an interior point's own dual objective is not. A column that has no limit on the side that would pay stays at its
/// value: at the optimum no such column pays.
pub(super) fn lagrangian(model: &Model, duals: &[f64], values: &[f64]) -> f64 {
    let mut reduced: Vec<f64> = model.columns.iter().map(|column| column.cost).collect();
    let mut bound = model.constant_cost;
    for (row, &dual) in model.rows.iter().zip(duals) {
        let side = if dual > 0.0 { row.lower } else { row.upper };
        if side.is_finite() {
            bound += dual * side;
            model.entries(row).iter().for_each(|&(j, weight)| reduced[j] -= dual * weight);
        }
    }
    for ((column, cost), &value) in model.columns.iter().zip(reduced).zip(values) {
        let cheapest = if cost > 0.0 { column.lower } else { column.upper };
        bound += cost * if cheapest.is_finite() { cheapest } else { value };
    }
    bound
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn bounds_are_implied_along_a_chain_but_never_by_each_other() {
        let mut model = Model::default();
        let [output, on, stop, left, right] = [50.0, 1.0, 0.5, 1.0, 1.0].map(|most| model.continuous(0.0, most, 0.0));
        model.add_row(output.at_most(&on * 50.0));
        model.add_row((on + stop).at_most(1.0));
        model.add_row(left.clone().at_most(&right));
        model.add_row(left.at_least(right));
        assert_eq!(implied_uppers(&model), [true, true, false, false, false]);
    }

    #[test]
    fn a_row_that_leaves_endless_room_implies_nothing() {
        let mut model = Model::default();
        let (one_way, other) = (model.continuous(f64::NEG_INFINITY, 1.0, 0.0), model.continuous(0.0, 9.0, 0.0));
        model.add_row((one_way + other).at_most(5.0));
        assert_eq!(implied_uppers(&model), [false, false]);
    }

    /// The least 5 + x + 2y with x + y ≥ 3 and x ≤ y + 1 is 9, at (2, 1), with duals of 1.5 and −0.5.
    fn bound_at(duals: [f64; 2]) -> f64 {
        let mut model = Model::default();
        let (x, y) = (model.continuous(0.0, 10.0, 1.0), model.continuous(0.0, 10.0, 2.0));
        model.charge(&5.0.into(), 1.0);
        model.add_row((&x + &y).at_least(3.0));
        model.add_row((x - y).at_most(1.0));
        lagrangian(&model, &duals, &[2.0, 1.0])
    }

    #[test]
    fn exact_duals_give_the_optimum() {
        assert_eq!(bound_at([1.5, -0.5]), 9.0);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn no_duals_give_more(duals in prop::array::uniform2(-3.0..3.0)) {
            prop_assert!(bound_at(duals) <= 9.0 + 1e-12);
        }
    }
}
