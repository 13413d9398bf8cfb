//! A backtest's scores, as JSON and as text.

use std::fmt;

use headroom_report::text::{columns, percent, printable};
use jiff::{SignedDuration, Timestamp};
use serde::Serialize;
use uncertainty_svc::backtest::Score;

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
        let levels = self.methods.iter().take(1).flat_map(|(_, score)| &score.below);
        let heading = ["Model", "Pinball, MW", "Cost"].map(String::from).into_iter();
        let heading = heading.chain(levels.map(|(level, _)| format!("under {:.0}%", 100.0 * level))).collect();
        let rows = self.methods.iter().map(|(name, score)| {
            let figures = [name.clone(), format!("{:.3}", score.pinball_mw), format!("{:.1}", score.cost)];
            figures.into_iter().chain(score.below.iter().map(|(_, share)| percent(*share))).collect()
        });
        write!(f, "{}", columns([heading].into_iter().chain(rows)))?;
        if !self.notes.is_empty() {
            write!(f, "\n\nNotes")?;
        }
        self.notes.iter().try_for_each(|note| write!(f, "\n- {}", printable(note)))
    }
}
