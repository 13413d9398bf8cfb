//! `headroom study commitment`.

use super::{column, number, study};

#[test]
fn the_mixture_holds_its_risk_on_skewed_errors_and_cost_rises_with_correlation() {
    let result = study("commitment", &[]).json();
    let case = &result["cases"]["bus5"];
    // Three standard errors of 2%, from 26,280 errors to fit on and 100,000 to check on.
    let error = 0.0029;
    for constraint in ["up", "down", "lines"] {
        assert!((number(&case["mixture"][constraint]) - 0.02).abs() < error, "{constraint}: {case}");
    }
    assert!(number(&case["gaussian"]["up"]) > 0.02 + error, "{case}");
    assert!(number(&case["no_line_margins"]["lines"]) > 0.2, "{case}");

    let costs: Vec<f64> = column(&result, "bus5_correlation", "Cost, one commitment").iter().map(number).collect();
    assert!(costs.len() == 5 && costs.is_sorted_by(|lower, higher| lower < higher), "{costs:?}");
}
