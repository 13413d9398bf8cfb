//! Quantile regression on the forecast, in the manner of CAISO's mosaic method.
//!
//! The error of each quantity's total is regressed, level by level, on its forecast and that forecast's square. The
//! quantities' fitted quantiles add up to the *mosaic*, on which the error of the whole sum is regressed in the same
//! way. As an operator's short-term forecast does, each forecast here leans on the latest measurement, by least squares.

use std::collections::BTreeMap;

use headroom_proto::v1::Quantity;
use headroom_stats::{LinearFit, Observations, Rows};
use rayon::prelude::*;

use super::Trial;
use super::tally::levels;
use crate::history::History;
use crate::model::scramble;
use crate::time::{DAY, Span};
use crate::view::Forecaster;

const MOST_MOMENTS: usize = 12_000;
/// Load and solar have a fit for each of this many parts of the day.
const PARTS_OF_DAY: usize = 6;

/// One quantity's total at one moment: its latest value, and its forecasts for then and for the target.
type Known = [f64; 3];

/// A parabola in a value that is first scaled to about one, and held to the range that was seen.
struct Parabola {
    fit: LinearFit,
    range: (f64, f64),
}

impl Parabola {
    fn new(values: &[f64], errors: &[f64], level: f64) -> Self {
        let range = values.iter().fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), &x| (low.min(x), high.max(x)));
        let mut inputs = Rows::with_capacity(3, values.len());
        values.iter().for_each(|&value| inputs.push(&Self::inputs(value, range)));
        Self { fit: LinearFit::quantile(&inputs, errors, level), range }
    }

    fn inputs(value: f64, (low, high): (f64, f64)) -> [f64; 3] {
        let x = ((2.0 * value - low - high) / (high - low).max(1e-9)).clamp(-1.0, 1.0);
        [1.0, x, x * x]
    }

    fn at(&self, value: f64) -> f64 {
        self.fit.at(&Self::inputs(value, self.range))
    }
}

/// The fits for one part of the day.
struct Fits {
    /// By quantity.
    forecasts: Vec<LinearFit>,
    /// By level: a parabola for each quantity, and the mosaic's if there are several.
    quantiles: Vec<(Vec<Parabola>, Option<Parabola>)>,
}

fn forecast_inputs([latest, now, ahead]: Known) -> [f64; 4] {
    [1.0, latest, now, ahead]
}

impl Fits {
    /// From moments, each with every quantity's outcome.
    fn new(moments: &[&(i64, Vec<Known>, Vec<f64>)], quantities: usize) -> Self {
        let (mut forecasts, mut columns) = (Vec::new(), Vec::new());
        for quantity in 0..quantities {
            let mut inputs = Rows::new(4);
            moments.iter().for_each(|(_, known, _)| inputs.push(&forecast_inputs(known[quantity])));
            let outcomes: Vec<f64> = moments.iter().map(|(.., outcomes)| outcomes[quantity]).collect();
            let (spreads, halves) = (vec![1.0; moments.len()], vec![false; moments.len()]);
            let fit = LinearFit::mean(
                Observations { inputs: &inputs, outcomes: &outcomes, spreads: &spreads, halves: &halves },
                4,
            );
            let values: Vec<f64> = inputs.iter().map(|row| fit.at(row)).collect();
            let errors: Vec<f64> = outcomes.iter().zip(&values).map(|(outcome, value)| outcome - value).collect();
            columns.push((values, errors));
            forecasts.push(fit);
        }
        let at_level = |level: f64| {
            let parts: Vec<_> = columns.iter().map(|(values, errors)| Parabola::new(values, errors, level)).collect();
            let whole = (quantities > 1).then(|| {
                let row = |at: usize| {
                    let terms =
                        columns.iter().zip(&parts).map(|((values, errors), part)| (part.at(values[at]), errors[at]));
                    terms.fold((0.0, 0.0), |sum, term| (sum.0 + term.0, sum.1 + term.1))
                };
                let (mosaics, errors): (Vec<f64>, Vec<f64>) = (0..moments.len()).map(row).unzip();
                Parabola::new(&mosaics, &errors, level)
            });
            (parts, whole)
        };
        Self { forecasts, quantiles: levels().into_par_iter().map(at_level).collect() }
    }
}

pub(super) struct Mosaic {
    /// The weighted sites of each quantity.
    quantities: Vec<Vec<(usize, f64)>>,
    parts_of_day: Vec<Fits>,
}

impl Mosaic {
    pub(super) fn fit(trial: &Trial, history: &History, window: Span) -> Self {
        let mut by_quantity: BTreeMap<Quantity, Vec<(usize, f64)>> = BTreeMap::new();
        trial
            .weights
            .iter()
            .for_each(|&term| by_quantity.entry(history.site(term.0).quantity()).or_default().push(term));
        let has_daily_cycle = [Quantity::Load, Quantity::Solar].iter().any(|it| by_quantity.contains_key(it));
        let mut mosaic = Self { quantities: by_quantity.into_values().collect(), parts_of_day: Vec::new() };

        let ends = (trial.grid.index(window.start)..=trial.grid.index(window.end - trial.lead))
            .map(|at| trial.grid.span(at).start);
        let mut times: Vec<i64> = ends.filter(|&as_of| trial.change(&trial.weights, as_of).is_some()).collect();
        let stride = times.len() as f64 / MOST_MOMENTS as f64;
        times.retain(|&as_of| scramble(trial.grid.index(as_of)) * stride < 1.0);
        let moment = |&as_of: &i64| {
            let outcomes = mosaic.quantities.iter().map(|weights| trial.value(weights, as_of + trial.lead));
            Some((as_of, mosaic.known(trial, history, as_of)?, outcomes.collect::<Option<_>>()?))
        };
        let moments: Vec<_> = times.par_iter().filter_map(moment).collect();
        let parts = if has_daily_cycle { PARTS_OF_DAY } else { 1 };
        for part in 0..parts {
            let within: Vec<_> = moments.iter().filter(|(as_of, ..)| part_of_day(*as_of, parts) == part).collect();
            mosaic.parts_of_day.push(Fits::new(&within, mosaic.quantities.len()));
        }
        mosaic
    }

    fn known(&self, trial: &Trial, history: &History, as_of: i64) -> Option<Vec<Known>> {
        let of = |weights: &Vec<(usize, f64)>| {
            let mut known = [trial.value(weights, as_of)?, 0.0, 0.0];
            for &(number, weight) in weights {
                let (site, forecaster) = (history.site(number), Forecaster::new(history.site(number), as_of));
                for (sum, time) in known[1..].iter_mut().zip([as_of, as_of + trial.lead]) {
                    *sum += weight * forecaster.at(site.grid().last_ended(time)).0;
                }
            }
            Some(known)
        };
        self.quantities.iter().map(of).collect()
    }

    /// The quantiles of the change over the lead, at [`levels`].
    pub(super) fn predict(&self, trial: &Trial, history: &History, as_of: i64) -> Option<Vec<f64>> {
        let (known, fits) =
            (self.known(trial, history, as_of)?, &self.parts_of_day[part_of_day(as_of, self.parts_of_day.len())]);
        let values: Vec<f64> =
            fits.forecasts.iter().zip(&known).map(|(fit, known)| fit.at(&forecast_inputs(*known))).collect();
        let change = values.iter().zip(&known).map(|(value, [latest, ..])| value - latest).sum::<f64>();
        let quantile = |(parts, whole): &(Vec<Parabola>, Option<Parabola>)| {
            let mosaic = parts.iter().zip(&values).map(|(part, &value)| part.at(value)).sum();
            change + whole.as_ref().map_or(mosaic, |whole| whole.at(mosaic))
        };
        // Quantiles that were fitted apart may cross, and are put back in order.
        let (mut sorted, levels): (Vec<f64>, _) = (fits.quantiles.iter().map(quantile).collect(), levels());
        sorted.sort_by(f64::total_cmp);
        Some(levels.iter().map(|level| sorted[levels.iter().filter(|other| *other < level).count()]).collect())
    }
}

fn part_of_day(time: i64, parts: usize) -> usize {
    time.rem_euclid(DAY) as usize * parts / DAY as usize
}
