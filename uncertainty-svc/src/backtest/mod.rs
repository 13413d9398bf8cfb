//! Scores the models out of sample, through the same views that answer the service's queries.
//!
//! The variable is the rise in net load over the lead: the fall in generation, plus the rise in load. It is predicted
//! at the end of each measured interval, from what was known then.

mod mosaic;
mod paths;
mod tally;
mod vendors;

use std::sync::Arc;

use headroom_proto::v1::{IngestRequest, Quantity, RegisterSitesRequest};
use jiff::{SignedDuration, Timestamp};
use rayon::prelude::*;
use tonic::Status;

use self::mosaic::Mosaic;
use self::paths::PathTally;
pub use self::paths::{LagScore, PathScore};
pub use self::tally::Score;
use self::tally::{Tally, Verdict};
pub use self::vendors::VendorScore;
use self::vendors::VendorTally;
use crate::api::points;
use crate::history::History;
use crate::model::Version;
use crate::papers::Model;
use crate::time::{DAY, Grid, HOUR, Span, floor, timestamp};
use crate::view::{Kind, View, seen};

/// The name of the operators' baseline, which only a backtest has.
pub const MOSAIC: &str = "mosaic";
const LONGEST_LEAD: i64 = 48 * HOUR;

/// What to score.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Plan {
    /// The models are fitted on what was measured before this, and scored on what comes after.
    pub train_until: Timestamp,
    /// Predictions end here, or with the data.
    pub test_until: Option<Timestamp>,
    /// From the end of the last measured interval to the end of the predicted one.
    pub lead: SignedDuration,
    /// Names from [`models`].
    pub models: Vec<String>,
    /// Refit at each midnight, as the service does. Calibration runs either way.
    pub refits: bool,
    /// The most days that a fit learns from.
    pub training_days: u32,
    /// Further sums that the default model is scored on, such as lines' flows: each with a name, and a weight for each
    /// site in order of registration.
    pub sums: Vec<(String, Vec<f64>)>,
    /// Score the default model's paths too.
    pub paths: bool,
}

/// The models that a backtest can score.
pub fn models() -> Vec<&'static str> {
    crate::MODELS.into_iter().chain([MOSAIC]).collect()
}

impl Plan {
    /// Every model, fitted once.
    pub fn new(train_until: Timestamp, lead: SignedDuration) -> Self {
        let models = models().into_iter().map(String::from).collect();
        Self {
            train_until,
            test_until: None,
            lead,
            models,
            refits: false,
            training_days: crate::TRAINING_DAYS,
            sums: Vec::new(),
            paths: false,
        }
    }
}

/// The result of a backtest.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Scores {
    /// The number of predictions scored. Those with a missing, suspect or capped actual at either end are left out.
    pub predictions: u64,
    /// The number of actuals in the data.
    pub actuals: u64,
    /// How many of them screening found suspect.
    pub suspect_actuals: u64,
    /// When the first and the last were made.
    pub span: (Timestamp, Timestamp),
    /// In the plan's order.
    pub models: Vec<(String, Score)>,
    /// The default model's, of the plan's further sums.
    pub sums: Vec<(String, Score)>,
    /// Empty unless a site has several sources or any quantiles.
    pub vendors: Vec<VendorScore>,
    /// `None` unless the plan asks, and the data has 36 hours without a gap.
    pub paths: Option<PathScore>,
}

/// Scores the sum over all the sites. An error is the caller's, and its message says why.
///
/// `progress` is told the days done and the days in all.
pub fn run(
    sites: &RegisterSitesRequest,
    batches: impl IntoIterator<Item = IngestRequest>,
    plan: &Plan,
    mut progress: impl FnMut(u64, u64),
) -> Result<Scores, Status> {
    let served = |name: &String| (name != MOSAIC).then(|| Model::named(name, 0)).transpose();
    let models = plan.models.iter().map(served).collect::<Result<Vec<_>, _>>()?;
    let mut history = History::default();
    points::register(&mut history, &sites.sites)?;
    for mut batch in batches {
        points::insert(&mut history, &mut batch, None)?;
    }
    let trial = Trial::new(Arc::new(history), plan)?;
    let window = |end: i64| Span { start: end - i64::from(plan.training_days) * DAY, end };
    let days = trial.span.start.div_euclid(DAY)..=trial.span.end.div_euclid(DAY);
    progress(0, days.clone().count() as u64);
    let mut fitted = trial.fit(&Version::unfitted(), window(floor(trial.span.start, HOUR)), &models);
    if let Some((_, site)) = trial.history.sites().enumerate().find(|(number, _)| !fitted.version.is_fitted(*number)) {
        return Err(refusal(format!(
            "{:?} has under five days of actuals before {}",
            site.site.name, plan.train_until
        )));
    }

    let (mut tallies, mut times) = (vec![Tally::default(); models.len() + plan.sums.len()], None);
    let (mut vendors, mut paths) = (VendorTally::default(), PathTally::default());
    for (done, day) in days.clone().enumerate() {
        let today =
            Span { start: (day * DAY).max(trial.span.start + 1), end: ((day + 1) * DAY).min(trial.span.end + 1) };
        if plan.refits && today.start == day * DAY {
            fitted = trial.fit(&fitted.version, window(today.start), &models);
        }
        let ends = (trial.grid.index(today.start - 1) + 1..).map(|index| trial.grid.span(index).start);
        let moments: Vec<i64> = ends.take_while(|as_of| *as_of < today.end).collect();
        // Every view of the day then finds its calibration ready.
        fitted.version.calibration(&trial.history, today.end);
        let predict = |&as_of: &i64| Some(trial.predict(&fitted, &models, as_of, trial.change(&trial.weights, as_of)?));
        for prediction in moments.par_iter().filter_map(predict).collect::<Result<Vec<_>, _>>()? {
            times = Some((times.map_or(prediction.as_of, |(first, _)| first), prediction.as_of));
            tallies.iter_mut().zip(&prediction.verdicts).for_each(|(tally, verdict)| tally.add(done, verdict));
            vendors.add(prediction.vendors);
        }
        for &as_of in moments.iter().filter(|as_of| plan.paths && (*as_of - trial.grid.phase) % paths::EVERY == 0) {
            paths.add(&trial, &mut View::new(trial.history.clone(), fitted.version.clone(), as_of, &[]))?;
        }
        progress(done as u64 + 1, days.clone().count() as u64);
    }
    let (first, last) =
        times.ok_or_else(|| refusal(format!("there is no outcome to score after {}", plan.train_until)))?;
    Ok(Scores {
        predictions: tallies.first().map_or(0, |tally| tally.count() as u64),
        actuals: trial.history.sites().map(|site| site.actual_counts().0).sum(),
        suspect_actuals: trial.history.sites().map(|site| site.actual_counts().1).sum(),
        span: (timestamp(first), timestamp(last)),
        models: plan.models.iter().cloned().zip(tallies.iter().map(Tally::score)).collect(),
        sums: plan
            .sums
            .iter()
            .map(|(name, _)| name.clone())
            .zip(tallies[models.len()..].iter().map(Tally::score))
            .collect(),
        vendors: vendors.scores(),
        paths: paths.score(),
    })
}

fn refusal(cause: String) -> Status {
    Status::invalid_argument(cause)
}

struct Trial {
    history: Arc<History>,
    /// The coarsest of the sites'.
    grid: Grid,
    lead: i64,
    span: Span,
    weights: Vec<(usize, f64)>,
    further_sums: Vec<Vec<(usize, f64)>>,
}

struct Fitted {
    version: Arc<Version>,
    mosaic: Option<Mosaic>,
}

struct Prediction {
    as_of: i64,
    /// By model, and then by further sum.
    verdicts: Vec<Verdict>,
    vendors: Vec<(vendors::Key, vendors::Sums)>,
}

impl Trial {
    fn new(history: Arc<History>, plan: &Plan) -> Result<Self, Status> {
        let grid = history.sites().map(|site| site.grid()).max().ok_or_else(|| refusal("there is no site".into()))?;
        let lead = plan.lead.as_secs();
        if !(1..=LONGEST_LEAD).contains(&lead) || lead % grid.step != 0 || plan.lead.subsec_nanos() != 0 {
            let step = SignedDuration::from_secs(grid.step);
            return Err(refusal(format!(
                "a lead of {:#} is not a multiple of the data's step, {step:#}, up to 48h",
                plan.lead
            )));
        }
        let start = plan.train_until.as_second();
        let measured = history.measured_until(i64::MAX / 2).unwrap_or(start);
        let end = plan.test_until.map_or(measured, |until| until.as_second().min(measured));
        if end <= start {
            return Err(refusal(format!(
                "there is nothing to score between {} and {}",
                plan.train_until,
                timestamp(end)
            )));
        }
        let weight = |(number, site): (usize, &crate::history::SiteHistory)| {
            (number, if site.quantity() == Quantity::Load { 1.0 } else { -1.0 })
        };
        let weights = history.sites().enumerate().map(weight).collect();
        let further = |(name, weights): &(String, Vec<f64>)| match weights.len() == history.sites().len() {
            true => Ok(weights.iter().copied().enumerate().filter(|(_, weight)| *weight != 0.0).collect()),
            false => Err(refusal(format!("the sum {name:?} does not have one weight for each site"))),
        };
        let further_sums = plan.sums.iter().map(further).collect::<Result<_, _>>()?;
        Ok(Self { history, grid, lead, span: Span { start, end }, weights, further_sums })
    }

    /// A sum in the interval that ends at `time`.
    fn value(&self, weights: &[(usize, f64)], time: i64) -> Option<f64> {
        let term = |&(number, weight): &(usize, f64)| {
            let site = self.history.site(number);
            Some(weight * site.available(site.grid().last_ended(time))?.mw)
        };
        weights.iter().map(term).sum()
    }

    /// Its change from the interval that ends at `as_of` to the one that ends a lead later.
    fn change(&self, weights: &[(usize, f64)], as_of: i64) -> Option<f64> {
        Some(self.value(weights, as_of + self.lead)? - self.value(weights, as_of)?)
    }

    /// Among the `models`, `None` is the mosaic.
    fn fit(&self, last: &Version, window: Span, models: &[Option<Model>]) -> Fitted {
        let version = Arc::new(last.next(&self.history, window));
        let history = seen(&self.history, &version.combinations, window.end, &[]);
        Fitted { mosaic: models.contains(&None).then(|| Mosaic::fit(self, &history, window)), version }
    }

    fn predict(
        &self,
        fitted: &Fitted,
        models: &[Option<Model>],
        as_of: i64,
        outcome: f64,
    ) -> Result<Prediction, Status> {
        let mut view = View::new(self.history.clone(), fitted.version.clone(), as_of, &[]);
        let finest = self.history.sites().map(|site| site.grid().step).min().unwrap_or(self.grid.step);
        let (kind, window) =
            (Kind::Ramp(self.lead), Span { start: as_of + self.lead - finest, end: as_of + self.lead });
        let mut prediction = Prediction { as_of, verdicts: Vec::new(), vendors: Vec::new() };
        let unmeasured = || Status::internal("a sum that was measured is missing");
        for model in models {
            let Some(model) = model else {
                let quantiles = fitted.mosaic.as_ref().and_then(|mosaic| mosaic.predict(self, &view.history, as_of));
                prediction.verdicts.push(Verdict::of_quantiles(quantiles.ok_or_else(unmeasured)?, outcome));
                continue;
            };
            let predicted = model.joint(&mut view, kind, window)?.sum(&self.weights)?;
            let verdict = Verdict::of(predicted.as_ref(), outcome);
            if *model == Model::Default && !fitted.version.combinations.is_empty() {
                prediction.vendors = vendors::score(self, &view.history, as_of, predicted.as_ref(), &verdict);
            }
            prediction.verdicts.push(verdict);
        }
        for weights in &self.further_sums {
            let outcome = self.change(weights, as_of).ok_or_else(unmeasured)?;
            prediction.verdicts.push(Verdict::of(view.joint(kind, window).sum(weights)?.as_ref(), outcome));
        }
        Ok(prediction)
    }
}
