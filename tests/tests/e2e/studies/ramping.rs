//! `headroom study ramping`.

use super::{column, number, study};

#[test]
fn the_chosen_risk_is_price_over_penalty_and_choosing_it_costs_less() {
    let result = study("ramping", &[]).json();
    let [penalties, risks, missed] =
        ["Penalty, $/MW", "Risk where room is bought", "Missed"].map(|name| column(&result, "penalty", name));
    assert!(number(&penalties[0]) < 1.0 && risks[0].is_null(), "room is bought for more than the loss that it saves");
    for ((penalty, risk), missed) in penalties.iter().zip(&risks).zip(&missed).filter(|row| number(row.0.0) >= 3.0) {
        let best = 1.0 / number(penalty);
        assert!((number(risk) - best).abs() < 0.002, "{risk} at a penalty of {penalty}");
        // Three standard errors of 360 outcomes.
        assert!((number(missed) - best).abs() < 0.075, "{missed} missed at a penalty of {penalty}");
    }
    let total = |method: &str| number(&result["methods"][method]["total"]);
    assert!(total("proposed") < total("mixture_fixed") && total("proposed") < total("gaussian_adjustable"));
    assert!(result["findings"][0].as_str().unwrap().starts_with("The cheapest method is \"Mixture, adjustable\""));
    // 200 MW each way for 720 ramps, at $1/MW.
    assert_eq!(column(&result, "methods", "Method")[0], "Mixture, adjustable");
    assert!((number(&column(&result, "methods", "Capacity")[5]) - 288_000.0).abs() < 1.0);
}
