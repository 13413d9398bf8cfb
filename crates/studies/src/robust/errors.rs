//! Forecast errors with stated moments and a shape that is not Gaussian.

use headroom_formats::{BadInput, Series};
use headroom_stats::{JointComponent, JointMixture, Rows};
use nalgebra::{DMatrix, DVector};

use crate::inputs::Inputs;
use crate::recorded::Recorded;
use crate::solve::HOUR;

/// The paper's history is one year of hours.
const PAST_HOURS: usize = 8760;
const FEWEST_HOURS: usize = 240;

pub(super) struct Errors {
    /// What `adjusted` tunes on.
    pub(super) past_mw: Rows,
    pub(super) held_out_mw: Rows,
}

impl Errors {
    /// Errors with the mean and covariance of `stated`, in the shape of the user's wind if there is any.
    pub(super) fn new(stated: &JointMixture, inputs: &Inputs) -> anyhow::Result<Self> {
        let farms = stated.dimension();
        let (shapes, moments) = if inputs.wind.is_empty() {
            let law = skewed(farms)?;
            let draw = |count, stream| law.sample(count, &mut inputs.random(stream));
            ([draw(PAST_HOURS, 0), draw(inputs.samples, 1)], (law.mean(), law.covariance()))
        } else {
            let shapes = recorded(&inputs.wind, farms)?;
            let moments = shapes[0].moments();
            (shapes, moments)
        };
        let root = |covariance: DMatrix<f64>| covariance.cholesky().map(|factor| factor.l());
        let map = root(moments.1).and_then(|own| Some(root(stated.covariance())? * own.try_inverse()?));
        let map = map.ok_or_else(|| BadInput("the covariance of the farms' errors is not positive definite".into()))?;
        let shift = stated.mean() - &map * moments.0;
        let [past_mw, held_out_mw] = shapes.map(|shape| {
            let mut rows = Rows::new(farms);
            shape.iter().for_each(|row| rows.push((&map * DVector::from_row_slice(row) + &shift).as_slice()));
            rows
        });
        Ok(Self { past_mw, held_out_mw })
    }

    /// What stands in for the paper's errors.
    pub(super) fn note(inputs: &Inputs) -> String {
        if inputs.wind.is_empty() {
            format!(
                "The paper's CAISO errors are unpublished. These are SYNTHETIC, with a long tail of shortfalls: \
                 {PAST_HOURS} to tune on, and {} others to check on. The paper checks on the errors that it tuned on.",
                inputs.samples
            )
        } else {
            "The paper's CAISO errors are unpublished. These are the data's hourly errors, mapped linearly to the stated \
             moments; a farm that is needed twice is taken again two weeks later. Even days tune and odd days check. \
             Neighbouring hours are alike, so the intervals are too narrow."
                .into()
        }
    }
}

/// Mostly small errors, and now and then a shortfall at all farms together.
fn skewed(farms: usize) -> anyhow::Result<JointMixture> {
    let component = |(weight, mean, variance): (f64, f64, f64)| JointComponent {
        weight,
        mean: DVector::repeat(farms, mean),
        covariance: DMatrix::identity(farms, farms) * variance,
    };
    Ok(JointMixture::new([(0.85, 0.2, 0.6), (0.15, -1.2, 1.6)].map(component).into())?)
}

/// The hourly errors of even days, and of odd ones.
fn recorded(series: &[Series], farms: usize) -> Result<[Rows; 2], BadInput> {
    let recorded = Recorded::new(series)?;
    let span = recorded.span(HOUR);
    let sites = recorded.actuals_and_forecasts_mw(&span);
    let mut halves = [Rows::new(farms), Rows::new(farms)];
    for hour in 0..span.periods {
        let error_mw = |farm: usize| {
            // Two weeks keep a day even or odd, so that no hour is in both halves.
            let ([actual_mw, forecast_mw], hour) = (&sites[farm % sites.len()], hour + farm / sites.len() * 14 * 24);
            Some(actual_mw.get(hour)? - forecast_mw.get(hour)?).filter(|error_mw| error_mw.is_finite())
        };
        if let Some(row) = (0..farms).map(error_mw).collect::<Option<Vec<f64>>>() {
            halves[hour / 24 % 2].push(&row);
        }
    }
    match halves[0].len().min(halves[1].len()) {
        FEWEST_HOURS.. => Ok(halves),
        hours => {
            Err(BadInput(format!("half of the wind data has {hours} usable hours, and {FEWEST_HOURS} are needed")))
        }
    }
}
