//! A backtest's scores, as JSON and as text.

use std::fmt;

use headroom_report::text::{columns, percent, printable};
use jiff::{SignedDuration, Timestamp};
use serde::Serialize;
use uncertainty_svc::backtest::{PathScore, Score, VendorScore};

/// The result of a backtest, with what is needed to repeat it.
#[derive(Serialize)]
pub struct Backtest {
    /// The paths of the inputs.
    pub data: Vec<String>,
    /// What was predicted, in words.
    pub variable: String,
    /// The sites whose sum was predicted.
    pub sites: Vec<String>,
    /// How far ahead.
    pub lead_s: i64,
    /// The data's time zone.
    pub zone: String,
    /// Where the training data ends.
    pub train_until: Timestamp,
    /// Whether the models were refitted at each midnight.
    pub refit: bool,
    /// When the first prediction was made.
    pub first: Timestamp,
    /// When the last prediction was made.
    pub last: Timestamp,
    /// How many were scored.
    pub predictions: u64,
    /// Each model's name and score.
    #[serde(serialize_with = "by_name")]
    pub methods: Vec<(String, Score)>,
    /// The default model's score on each line's flow.
    #[serde(serialize_with = "by_name")]
    pub lines: Vec<(String, Score)>,
    /// The vendors' own forecasts and quantiles, beside the default model's.
    pub vendors: Vec<VendorScore>,
    /// The default model's paths.
    pub paths: Option<PathScore>,
    /// What the readers want a user to know.
    pub notes: Vec<String>,
}

fn by_name<S: serde::Serializer>(methods: &[(String, Score)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(methods.iter().map(|(name, score)| (name, score)))
}

impl fmt::Display for Backtest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (lead, sites) = (SignedDuration::from_secs(self.lead_s), self.sites.len());
        writeln!(
            f,
            "The {} over {lead:#}, summed over {sites} site{}",
            self.variable,
            if sites == 1 { "" } else { "s" }
        )?;
        writeln!(f, "{} predictions from {} to {}\n", self.predictions, self.first, self.last)?;
        write!(f, "{}", score_table("Model", &self.methods))?;
        if !self.lines.is_empty() {
            write!(f, "\n\n{}", score_table("Line", &self.lines))?;
        }
        if !self.vendors.is_empty() {
            write!(f, "\n\n{}", vendor_table(&self.vendors))?;
        }
        if let Some(paths) = &self.paths {
            let PathScore { origins, variogram, independent_variogram, .. } = paths;
            write!(f, "\n\nPaths from {origins} times have a variogram score of {variogram:.2}, ")?;
            write!(f, "and independent draws {independent_variogram:.2}\n{}", lag_table(paths))?;
        }
        if !self.notes.is_empty() {
            write!(f, "\n\nNotes")?;
        }
        self.notes.iter().try_for_each(|note| write!(f, "\n- {}", printable(note)))
    }
}

fn table(heading: &[&str], shares: Option<&Vec<(f64, f64)>>, rows: impl Iterator<Item = Vec<String>>) -> String {
    let levels = shares.into_iter().flatten().map(|(level, _)| format!("under {:.0}%", 100.0 * level));
    columns([heading.iter().map(|text| text.to_string()).chain(levels).collect()].into_iter().chain(rows))
}

fn with_shares(figures: &[String], shares: &[(f64, f64)]) -> Vec<String> {
    figures.iter().cloned().chain(shares.iter().map(|(_, share)| percent(*share))).collect()
}

fn score_table(what: &str, scores: &[(String, Score)]) -> String {
    let row = |(name, Score { pinball_mw, crps_mw, cost, below, .. }): &(String, Score)| {
        with_shares(
            &[printable(name), format!("{pinball_mw:.3}"), format!("{crps_mw:.3}"), format!("{cost:.1}")],
            below,
        )
    };
    table(&[what, "Pinball, MW", "CRPS, MW", "Cost"], scores.first().map(|(_, it)| &it.below), scores.iter().map(row))
}

fn vendor_table(vendors: &[VendorScore]) -> String {
    let row = |it: &VendorScore| {
        let what = it
            .level
            .map_or("forecast, RMS error".into(), |level| format!("P{}, pinball", (1e4 * level).round() / 100.0));
        let [theirs, ours] = [it.loss_mw, it.model_loss_mw].map(|mw| format!("{mw:.3}"));
        vec![
            format!("{} {what}", printable(&it.source)).trim().into(),
            theirs,
            ours,
            percent(it.below),
            percent(it.model_below),
        ]
    };
    let heading = ["Vendor's own", "Its loss, MW", "The model's", "Under it", "Under the model's"];
    table(&heading, None, vendors.iter().map(row))
}

fn lag_table(paths: &PathScore) -> String {
    let rows = paths.lags.iter().map(|lag| {
        let figures =
            [format!("{}h", lag.hours), format!("{:.3}", lag.correlation), format!("{:.3}", lag.observed_correlation)];
        with_shares(&figures, &lag.ramps_below)
    });
    table(&["Lag and ramp", "Correlation", "Observed"], paths.lags.first().map(|lag| &lag.ramps_below), rows)
}
