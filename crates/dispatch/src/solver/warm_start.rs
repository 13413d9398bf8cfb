//! Carries a basis from one model to the next, as the horizon moves and rows come and go.

use rustc_hash::FxHashMap;

use super::model::{Label, Model};
use super::simplex::Basis;

#[derive(Default)]
pub(super) struct WarmStart {
    columns: Statuses,
    rows: Statuses,
}

#[derive(Default)]
struct Statuses {
    by_label: FxHashMap<Label, i32>,
    /// The last period's status of each role, which stands in for periods that the horizon has not reached before.
    by_role: FxHashMap<u64, i32>,
    last_second: i64,
}

impl WarmStart {
    pub(super) fn remember(&mut self, model: &Model, basis: &Basis) {
        self.columns.remember(model.columns.iter().map(|column| column.label), &basis.columns);
        self.rows.remember(model.rows.iter().map(|row| row.label), &basis.rows);
    }

    /// The remembered basis, laid over a new model.
    pub(super) fn basis_for(&self, model: &Model) -> Option<Basis> {
        (!self.columns.by_label.is_empty()).then(|| Basis {
            columns: model.columns.iter().map(|c| self.columns.recall(c.label).unwrap_or(Basis::AT_LOWER)).collect(),
            rows: model.rows.iter().map(|row| self.rows.recall(row.label).unwrap_or(Basis::BASIC)).collect(),
        })
    }
}

impl Statuses {
    fn remember(&mut self, labels: impl Iterator<Item = Label> + Clone, statuses: &[i32]) {
        self.by_label.clear();
        self.by_role.clear();
        self.last_second = labels.clone().map(|label| label.second).max().unwrap_or_default();
        for (label, &status) in labels.zip(statuses) {
            self.by_label.insert(label, status);
            if label.second == self.last_second {
                self.by_role.insert(label.role, status);
            }
        }
    }

    fn recall(&self, label: Label) -> Option<i32> {
        if label.second > self.last_second { self.by_role.get(&label.role) } else { self.by_label.get(&label) }.copied()
    }
}
