//! Scores the models out of sample, through the same views that answer the service's queries.
//!
//! The variable is the rise in net load over the lead: the fall in generation, plus the rise in load. It is predicted
//! at the end of each measured interval, from what was known then.

use std::sync::Arc;

use headroom_proto::v1::{IngestRequest, Quantity, RegisterSitesRequest};
use jiff::{SignedDuration, Timestamp};
use rayon::prelude::*;
use serde::Serialize;
use tonic::Status;

use crate::api::points;
use crate::history::History;
use crate::model::Version;
use crate::papers::Model;
use crate::time::{DAY, Grid, HOUR, Span, floor, timestamp};
use crate::view::{Kind, View};

/// The levels whose pinball losses are averaged.
const LEVELS: [f64; 7] = [0.02, 0.05, 0.2, 0.5, 0.8, 0.95, 0.98];
/// Further levels, of which only the coverage is given.
const FAR_LEVELS: [f64; 4] = [0.001, 0.005, 0.995, 0.999];
/// A MW of ramp that is not covered costs this many times a MW held (Wang's ratio), so the best risk is a fifth.
const PENALTY: f64 = 5.0;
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
    /// Names from [`MODELS`](crate::MODELS).
    pub models: Vec<String>,
    /// Refit at each midnight, as the service does. Calibration runs either way.
    pub refits: bool,
    /// The most days that a fit learns from.
    pub training_days: u32,
}

impl Plan {
    /// Every model, fitted once.
    pub fn new(train_until: Timestamp, lead: SignedDuration) -> Self {
        let models = crate::MODELS.map(String::from).into();
        Self { train_until, test_until: None, lead, models, refits: false, training_days: crate::TRAINING_DAYS }
    }
}

/// One model's result.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Score {
    /// The mean pinball loss over the levels of `below`.
    pub pinball_mw: f64,
    /// The mean of the MW held up and down, at the 80% and 20% quantiles, plus five times the MW uncovered.
    pub cost: f64,
    /// Each level, with the share of outcomes strictly under its quantile.
    #[serde(serialize_with = "by_level")]
    pub below: Vec<(f64, f64)>,
    /// The same for the 0.1% and 0.5% tails.
    #[serde(serialize_with = "by_level")]
    pub far_below: Vec<(f64, f64)>,
    /// The mean distance from the 2% to the 98% quantile.
    pub band_mw: f64,
}

fn by_level<S: serde::Serializer>(shares: &[(f64, f64)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(shares.iter().map(|(level, share)| (level.to_string(), share)))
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
    let models = plan.models.iter().map(|name| Model::named(name, 0)).collect::<Result<Vec<_>, _>>()?;
    let mut history = History::default();
    points::register(&mut history, &sites.sites)?;
    for mut batch in batches {
        points::insert(&mut history, &mut batch, None)?;
    }
    let trial = Trial::new(Arc::new(history), plan)?;
    let window = |end: i64| Span { start: end - i64::from(plan.training_days) * DAY, end };
    let mut version = Arc::new(Version::unfitted().next(&trial.history, window(floor(trial.span.start, HOUR))));
    if let Some((_, site)) = trial.history.sites().enumerate().find(|(number, _)| !version.is_fitted(*number)) {
        return Err(refusal(format!(
            "{:?} has under five days of actuals before {}",
            site.site.name, plan.train_until
        )));
    }

    let (mut tallies, mut times) = (vec![Tally::default(); models.len()], None);
    let days = trial.span.start.div_euclid(DAY)..=trial.span.end.div_euclid(DAY);
    for (done, day) in days.clone().enumerate() {
        let today =
            Span { start: (day * DAY).max(trial.span.start + 1), end: ((day + 1) * DAY).min(trial.span.end + 1) };
        if plan.refits && today.start == day * DAY {
            version = Arc::new(version.next(&trial.history, window(today.start)));
        }
        let ends = (trial.grid.index(today.start - 1) + 1..).map(|index| trial.grid.span(index).start);
        let moments: Vec<i64> = ends.take_while(|as_of| *as_of < today.end).collect();
        let predict = |&as_of: &i64| Some(trial.predict(&version, &models, as_of, trial.outcome(as_of)?));
        for prediction in moments.par_iter().filter_map(predict).collect::<Result<Vec<_>, _>>()? {
            times = Some((times.map_or(prediction.as_of, |(first, _)| first), prediction.as_of));
            tallies.iter_mut().zip(&prediction.quantiles).for_each(|(tally, at)| tally.add(prediction.outcome, at));
        }
        progress(done as u64 + 1, days.clone().count() as u64);
    }
    let (first, last) =
        times.ok_or_else(|| refusal(format!("there is no outcome to score after {}", plan.train_until)))?;
    Ok(Scores {
        predictions: tallies.first().map_or(0, |tally| tally.count),
        actuals: trial.history.sites().map(|site| site.actual_counts().0).sum(),
        suspect_actuals: trial.history.sites().map(|site| site.actual_counts().1).sum(),
        span: (timestamp(first), timestamp(last)),
        models: plan.models.iter().cloned().zip(tallies.iter().map(Tally::score)).collect(),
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
}

struct Prediction {
    as_of: i64,
    outcome: f64,
    /// By model: at `LEVELS`, then at `FAR_LEVELS`.
    quantiles: Vec<Vec<f64>>,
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
        Ok(Self { history, grid, lead, span: Span { start, end }, weights })
    }

    /// The change from the interval that ends at `as_of` to the one that ends a lead later.
    fn outcome(&self, as_of: i64) -> Option<f64> {
        let change = |&(number, weight): &(usize, f64)| {
            let site = self.history.site(number);
            let at = |time: i64| Some(site.available(site.grid().last_ended(time))?.mw);
            Some(weight * (at(as_of + self.lead)? - at(as_of)?))
        };
        self.weights.iter().map(change).sum()
    }

    fn predict(
        &self,
        version: &Arc<Version>,
        models: &[Model],
        as_of: i64,
        outcome: f64,
    ) -> Result<Prediction, Status> {
        let mut view = View::new(self.history.clone(), version.clone(), as_of);
        let finest = self.history.sites().map(|site| site.grid().step).min().unwrap_or(self.grid.step);
        let window = Span { start: as_of + self.lead - finest, end: as_of + self.lead };
        let levels = [LEVELS.as_slice(), &FAR_LEVELS].concat();
        let predict = |model: &Model| {
            Ok(model.joint(&mut view, Kind::Ramp(self.lead), window)?.sum(&self.weights)?.quantiles(&levels))
        };
        Ok(Prediction { as_of, outcome, quantiles: models.iter().map(predict).collect::<Result<_, Status>>()? })
    }
}

#[derive(Clone, Default)]
struct Tally {
    count: u64,
    pinball: f64,
    cost: f64,
    band: f64,
    below: [u64; LEVELS.len() + FAR_LEVELS.len()],
}

impl Tally {
    fn add(&mut self, outcome: f64, quantiles: &[f64]) {
        self.count += 1;
        for (level, quantile) in LEVELS.iter().zip(quantiles) {
            self.pinball +=
                (level * (outcome - quantile)).max((level - 1.0) * (outcome - quantile)) / LEVELS.len() as f64;
        }
        self.below.iter_mut().zip(quantiles).for_each(|(count, quantile)| *count += u64::from(outcome < *quantile));
        let (up, down) = (quantiles[4].max(0.0), (-quantiles[2]).max(0.0));
        self.cost += up + down + PENALTY * ((outcome - up).max(0.0) + (-outcome - down).max(0.0));
        self.band += quantiles[6] - quantiles[0];
    }

    fn score(&self) -> Score {
        let count = self.count as f64;
        let mut below: Vec<_> =
            LEVELS.into_iter().chain(FAR_LEVELS).zip(self.below.map(|under| under as f64 / count)).collect();
        let far_below = below.split_off(LEVELS.len());
        Score {
            pinball_mw: self.pinball / count,
            cost: self.cost / count,
            below,
            far_below,
            band_mw: self.band / count,
        }
    }
}
