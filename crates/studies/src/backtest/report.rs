//! A backtest as a report.

use headroom_report::{Block, Curve, Document, Figure, Mark, Table};
use jiff::SignedDuration;
use serde_json::json;
use uncertainty_svc::backtest::Score;

use super::scores::Backtest;

type Ranked<'a> = [&'a (String, Score)];

/// The report of a backtest.
pub fn document(backtest: &Backtest) -> Document {
    let mut ranked: Vec<_> = backtest.methods.iter().collect();
    ranked.sort_by(|a, b| a.1.pinball_mw.total_cmp(&b.1.pinball_mw));
    let mut blocks = vec![
        bars(&ranked, "Skill", "The mean pinball loss. Lower is better.", "Pinball loss, MW", |it| it.pinball_mw),
        bars(
            &ranked,
            "The cost of covering the ramp",
            "The MW held up and down, at the 80% and 20% quantiles, plus five times the MW left uncovered.",
            "Cost, MW",
            |it| it.cost,
        ),
        calibration(&ranked),
        sharpness(&ranked),
        scores(&ranked),
    ];
    if !backtest.notes.is_empty() {
        blocks.push(Block::Notes { title: "Notes".into(), items: backtest.notes.clone() });
    }
    let mut record = json!(backtest);
    if let Some(record) = record.as_object_mut() {
        record.retain(|key, _| !["methods", "lines", "vendors", "paths", "notes"].contains(&key.as_str()));
    }
    let lead = SignedDuration::from_secs(backtest.lead_s);
    let title = format!("Backtest: the {} over {lead:#}", backtest.variable);
    Document { title, finding: finding(&ranked, backtest.predictions), blocks, record }
}

fn finding(ranked: &Ranked<'_>, predictions: u64) -> String {
    let Some((name, best)) = ranked.first() else { return "No model was scored.".into() };
    let margin = ranked.get(1).filter(|(_, next)| next.pinball_mw > 0.0).map_or(String::new(), |(other, next)| {
        format!(", {:.1}% under that of {other}, the next best", 100.0 * (1.0 - best.pinball_mw / next.pinball_mw))
    });
    let miss = best.below.iter().map(|(level, share)| 100.0 * (share - level).abs()).fold(0.0, f64::max);
    format!(
        "Over {predictions} predictions out of sample, {name} has a pinball loss of {:.3} MW{margin}. \
         Its quantiles hold within {miss:.2} points of what they promise.",
        best.pinball_mw
    )
}

fn bars(ranked: &Ranked<'_>, title: &str, caption: &str, label: &str, figure: fn(&Score) -> f64) -> Block {
    Block::Figure(Figure {
        title: title.into(),
        caption: caption.into(),
        x_label: "Model".into(),
        y_label: label.into(),
        categories: ranked.iter().map(|(name, _)| name.clone()).collect(),
        curves: vec![Curve { y: ranked.iter().map(|(_, score)| figure(score)).collect(), ..Curve::default() }],
    })
}

fn calibration(ranked: &Ranked<'_>) -> Block {
    let curve = |(name, score): &&(String, Score)| {
        let (x, y) = score.below.iter().map(|(level, share)| (100.0 * level, 100.0 * (share - level))).unzip();
        Curve { name: name.clone(), mark: Mark::Line, x, y }
    };
    let ideal = Curve { name: "as promised".into(), mark: Mark::Dashed, x: vec![0.0, 100.0], y: vec![0.0; 2] };
    Block::Figure(Figure {
        title: "Promised against observed".into(),
        caption: "How much more often than promised the outcome fell under each quantile.".into(),
        x_label: "Promised, %".into(),
        y_label: "Observed less promised, points".into(),
        categories: Vec::new(),
        curves: ranked.iter().map(curve).chain([ideal]).collect(),
    })
}

fn sharpness(ranked: &Ranked<'_>) -> Block {
    let point = |(name, score): &&(String, Score)| {
        let share = |level: Option<&(f64, f64)>| level.map_or(f64::NAN, |(_, share)| *share);
        let outside = share(score.below.first()) + 1.0 - share(score.below.last());
        Curve { name: name.clone(), mark: Mark::Points, x: vec![score.band_mw], y: vec![100.0 * outside] }
    };
    Block::Figure(Figure {
        title: "Room held against room that ran out".into(),
        caption: "The band from the 2% to the 98% quantile should miss 4% of outcomes, and be as narrow as it can."
            .into(),
        x_label: "Mean width of the band, MW".into(),
        y_label: "Outcomes outside it, %".into(),
        categories: Vec::new(),
        curves: ranked.iter().map(point).collect(),
    })
}

fn scores(ranked: &Ranked<'_>) -> Block {
    let shares = |score: &Score| {
        let mut shares = [&score.below[..], &score.far_below].concat();
        shares.sort_by(|a, b| a.0.total_cmp(&b.0));
        shares
    };
    let levels = ranked.iter().take(1).flat_map(|(_, score)| shares(score));
    let levels = levels.map(|(level, _)| format!("{}%", (1e4 * level).round() / 100.0));
    let row = |(name, score): &&(String, Score)| {
        let figures = [
            name.clone(),
            format!("{:.3}", score.pinball_mw),
            format!("{:.3}", score.crps_mw),
            format!("{:.1}", score.cost),
        ];
        figures.into_iter().chain(shares(score).iter().map(|(_, share)| format!("{:.2}%", 100.0 * share))).collect()
    };
    Block::Table(Table {
        title: "Scores".into(),
        caption: "Each column headed by a level gives the share of outcomes that fell under that quantile.".into(),
        columns: ["Model", "Pinball, MW", "CRPS, MW", "Cost, MW"].map(String::from).into_iter().chain(levels).collect(),
        rows: ranked.iter().map(row).collect(),
    })
}
