//! Questions about wind caps, and their checked answers.

use headroom_dispatch::{
    CapPoint, CapQuery, CapSurrogates, CappedSum, FarmSurrogate, LossPoint, Losses, SumSurrogate, Unavailable,
};
use headroom_proto::v1;

use super::fields::{expect_count, expect_finite, failure, numbers, window};
use crate::fields::count;

pub(super) fn request(scope: Option<v1::QueryScope>, query: &CapQuery) -> v1::GetCapSurrogatesRequest {
    let sum = |CappedSum { weights, thresholds_mw, levels }| v1::CappedSum { weights, thresholds_mw, levels };
    let question = v1::CapQuestion {
        farms: query.farms.iter().copied().map(count).collect(),
        sums: query.sums.iter().cloned().map(sum).collect(),
        caps_mw: query.caps_mw.clone(),
    };
    v1::GetCapSurrogatesRequest { scope, window: Some(window(query.start, query.duration)), question: Some(question) }
}

pub(super) fn surrogates(query: &CapQuery, answer: v1::GetCapSurrogatesResponse) -> Result<CapSurrogates, Unavailable> {
    expect_count("farms", answer.farms.len(), query.farms.len())?;
    expect_count("sums", answer.sums.len(), query.sums.len())?;
    let sums = query.sums.iter().zip(answer.sums).map(|(asked, answer)| sum(query, asked, answer));
    Ok(CapSurrogates {
        farms: answer.farms.into_iter().map(|answer| farm(query, answer)).collect::<Result<_, _>>()?,
        sums: sums.collect::<Result<_, _>>()?,
    })
}

fn farm(query: &CapQuery, answer: v1::FarmSurrogate) -> Result<FarmSurrogate, Unavailable> {
    let corners = answer.curve.len();
    if corners < 2 {
        return Err(failure(format!("gave a farm's curve with {corners} points")));
    }
    let point = |(corner, point): (usize, v1::CapPoint)| {
        let [mean_mw, deviation_mw] = [point.mean, point.deviation].map(|it| it.map_or(f64::NAN, |it| it.value_mw));
        let needs_cap = query.caps_mw.is_empty() && corner + 1 < corners;
        let cap_mw = point.cap_mw.unwrap_or(f64::INFINITY);
        expect_finite("capped moments", [mean_mw, deviation_mw].into_iter().chain(needs_cap.then_some(cap_mw)))?;
        Ok(CapPoint { cap_mw, mean_mw, deviation_mw })
    };
    Ok(FarmSurrogate {
        curve: answer.curve.into_iter().enumerate().map(point).collect::<Result<_, _>>()?,
        loadings: numbers("loadings", answer.loadings, query.farms.len())?,
    })
}

fn sum(query: &CapQuery, asked: &CappedSum, answer: v1::SumSurrogate) -> Result<SumSurrogate, Unavailable> {
    let (farms, levels) = (query.farms.len(), asked.levels.len());
    let (linear, points) = if query.caps_mw.is_empty() { (levels, 0) } else { (0, asked.thresholds_mw.len() + levels) };
    expect_count("compensations", answer.compensations.len(), linear)?;
    expect_count("capped losses", answer.points.len(), points)?;
    let values = answer.points.iter().flat_map(|point| [point.threshold_mw, point.expected_mw, point.probability]);
    expect_finite("capped losses", values.chain([answer.mean_mw]))?;
    let point = |v1::CappedPoint { threshold_mw, expected_mw, probability, .. }| LossPoint {
        threshold_mw,
        expected_mw,
        probability,
    };
    let slopes = answer.compensations.into_iter().map(|linear| numbers("slopes", linear.slopes, farms));
    Ok(SumSurrogate {
        rest_loadings_mw: numbers("loadings", answer.rest_loadings_mw, farms + 1)?,
        slopes: slopes.collect::<Result<_, _>>()?,
        losses: Losses { mean_mw: answer.mean_mw, points: answer.points.into_iter().map(point).collect() },
    })
}
