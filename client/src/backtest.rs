//! A backtest's scores, as JSON and as text.

use std::fmt;

use jiff::{SignedDuration, Timestamp};
use serde::Serialize;
use uncertainty_svc::backtest::Score;

use crate::text::{columns, percent, printable};

/// The result of a backtest, with what is needed to repeat it.
#[derive(Serialize)]
pub(crate) struct Backtest {
    pub(crate) data: Vec<String>,
    /// What was predicted, in words.
    pub(crate) variable: String,
    pub(crate) sites: Vec<String>,
    pub(crate) lead_s: i64,
    pub(crate) zone: String,
    pub(crate) train_until: Timestamp,
    pub(crate) refit: bool,
    /// When the first and the last prediction were made.
    pub(crate) first: Timestamp,
    pub(crate) last: Timestamp,
    pub(crate) predictions: u64,
    #[serde(serialize_with = "by_name")]
    pub(crate) methods: Vec<(String, Score)>,
    pub(crate) notes: Vec<String>,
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
