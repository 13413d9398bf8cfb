//! A value that steps through time.

use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::hours;

/// The first instant that the API can name. A step from then has always held.
pub const ALWAYS: Timestamp = Timestamp::constant(-62_135_596_800, 0);

/// A value that holds until the next step.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Step {
    /// When it begins to hold.
    pub from: Timestamp,
    /// Absent for a return to the value that the steps are laid over.
    pub value: Option<f64>,
    /// When the scheduler learns of it. Absent for from the first.
    pub known_from: Option<Timestamp>,
}

impl Step {
    /// A step that is known from the first.
    pub fn new(from: Timestamp, value: impl Into<Option<f64>>) -> Self {
        Self { from, value: value.into(), known_from: None }
    }
}

/// How one value stands for a span in which several hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Blend {
    /// For a price, or a schedule of energy.
    Mean,
    /// For an upper limit.
    Least,
    /// For a lower limit, or a requirement.
    Greatest,
}

/// Steps in order of time. Cheap to clone.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Steps {
    steps: Arc<[Step]>,
    /// When the last of them becomes known, so that no solve has to search a long series for it.
    all_known_from: Option<Timestamp>,
}

impl FromIterator<Step> for Steps {
    /// Leaves out each step that changes nothing.
    fn from_iter<I: IntoIterator<Item = Step>>(steps: I) -> Self {
        let mut steps: Vec<Step> = steps.into_iter().skip_while(|step| step.value.is_none()).collect();
        steps.dedup_by(|next, last| {
            last.from < next.from && (next.value, next.known_from) == (last.value, last.known_from)
        });
        Self { all_known_from: steps.iter().filter_map(|step| step.known_from).max(), steps: steps.into() }
    }
}

impl std::ops::Deref for Steps {
    type Target = [Step];

    fn deref(&self) -> &[Step] {
        &self.steps
    }
}

impl Steps {
    fn in_force_at(&self, time: Timestamp) -> Option<&Step> {
        self[..self.partition_point(|step| step.from <= time)].last()
    }

    /// The value at `time`. Absent before the first step, and after one that has none.
    pub fn at(&self, time: Timestamp) -> Option<f64> {
        self.in_force_at(time)?.value
    }

    /// Every value that the steps take.
    pub fn values(&self) -> impl Iterator<Item = f64> + '_ {
        self.iter().filter_map(|step| step.value)
    }

    /// These steps, with those of `under` wherever these give no value.
    pub fn over(&self, under: &Self) -> Self {
        let mut times: Vec<Timestamp> = self.iter().chain(under.iter()).map(|step| step.from).collect();
        times.sort_unstable();
        times.dedup();
        let step = |from: Timestamp| {
            let layers = [self.in_force_at(from), under.in_force_at(from)];
            let shown = layers.into_iter().flatten().find(|step| step.value.is_some());
            Step { from, ..shown.or(layers[0]).copied().unwrap_or(Step::new(from, None)) }
        };
        times.into_iter().map(step).collect()
    }

    /// These steps, with `new` in their place from its first until `until`, or for good.
    pub fn replaced_by(&self, new: &[Step], until: Option<Timestamp>) -> Self {
        let Some(first) = new.first() else { return self.clone() };
        let before = self.iter().take_while(|step| step.from < first.from);
        let meanwhile = new.iter().take_while(|step| until.is_none_or(|until| step.from < until));
        let resumed = until.map(|until| Step::new(until, self.at(until)));
        let after = self.iter().filter(|step| until.is_some_and(|until| step.from > until));
        before.chain(meanwhile).chain(&resumed).chain(after).copied().collect()
    }

    /// The steps that hold at `time` or later.
    pub fn since(&self, time: Timestamp) -> Self {
        self[self.partition_point(|step| step.from <= time).saturating_sub(1)..].iter().copied().collect()
    }

    /// When the last step to become known does. Absent if all are known from the first.
    pub(crate) fn all_known_from(&self) -> Option<Timestamp> {
        self.all_known_from
    }

    /// The steps that a solve at `time` knows of.
    pub(crate) fn known_at(&self, time: Timestamp) -> Self {
        if self.all_known_from <= Some(time) {
            return self.clone();
        }
        self.iter().copied().filter(|step| step.known_from <= Some(time)).collect()
    }

    /// One value for `[from, to)`, with `stated` wherever the steps give none. Absent if they never give one then.
    pub(crate) fn blend(&self, blend: Blend, stated: Option<f64>, from: Timestamp, to: Timestamp) -> Option<f64> {
        let first = self.partition_point(|step| step.from <= from);
        let inside = &self[first..first + self[first..].partition_point(|step| step.from < to)];
        let opening = Step::new(from, self.at(from));
        if inside.is_empty() {
            return opening.value;
        }
        let ends = inside.iter().map(|step| step.from).chain([to]);
        let pieces = std::iter::once(&opening).chain(inside).zip(ends);
        let pieces =
            pieces.filter_map(|(step, end)| Some((step.value.or(stated)?, hours(end.duration_since(step.from)))));
        match blend {
            Blend::Least => pieces.map(|(value, _)| value).reduce(f64::min),
            Blend::Greatest => pieces.map(|(value, _)| value).reduce(f64::max),
            Blend::Mean => {
                let (sum, span_h) = pieces.fold((0.0, 0.0), |(sum, span_h), (value, h)| (sum + value * h, span_h + h));
                (span_h > 0.0).then(|| sum / span_h)
            }
        }
    }
}
