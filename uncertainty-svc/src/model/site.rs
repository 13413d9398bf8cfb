//! The first stage of the default model: one site's mean and spread.

use headroom_proto::v1::Quantity;
use headroom_stats::{LinearFit, Mixture};
use serde::{Deserialize, Serialize};

use super::group::Group;
use super::inputs::{Ahead, Recent, Start, persistence, spread_inputs};
use super::knots::{Knot, Knots};
use crate::history::SiteHistory;
use crate::time::{DAY, HOUR};

/// Errors under this share of a site's size count as none.
pub(super) const NEGLIGIBLE: f64 = 1e-6;

/// A site of a group, with the range of the values that the fit saw.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Member {
    pub(crate) number: usize,
    pub(super) size_mw: f64,
    pub(super) least_mw: f64,
    pub(super) greatest_mw: f64,
}

impl Member {
    /// Zero and capacity, widened to what has been measured: some sites draw power, or exceed their rating.
    pub(super) fn limits(&self, site: &SiteHistory, now_mw: f64) -> (f64, f64) {
        let low = self.least_mw.min(now_mw).min(0.0);
        let high = site.site.capacity_mw.map_or(f64::INFINITY, |capacity| capacity.max(self.greatest_mw).max(now_mw));
        match site.quantity() {
            Quantity::Wind | Quantity::Solar | Quantity::Hydro => (low, high),
            Quantity::Load if low == 0.0 => (low, f64::INFINITY),
            _ => (f64::NEG_INFINITY, f64::INFINITY),
        }
    }
}

/// One site's regressions at one knot.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct SiteFit {
    /// Whether it was fitted with forecasts, or from history alone.
    pub(super) is_informed: bool,
    /// Of the error against the reference. A ramp has none, since its mean follows from two values'.
    pub(super) mean: Option<LinearFit>,
    /// Of the logarithm of the residual's size. There is none where the reference was always right.
    pub(super) spread: Option<LinearFit>,
    /// Turns the fitted spread into a standard deviation.
    pub(super) gain_mw: f64,
    /// The residuals' root mean square.
    pub(super) typical_mw: f64,
    /// The same for the forecast from history alone, which stands in when the publisher's fails to come.
    pub(super) blind_mw: f64,
}

impl SiteFit {
    pub(super) fn deviation(&self, inputs: &[f64], size_mw: f64) -> f64 {
        let fitted =
            |spread: &LinearFit| (self.gain_mw * spread.at(inputs).exp()).min(size_mw).max(NEGLIGIBLE * size_mw);
        self.spread.as_ref().map_or(0.0, fitted)
    }
}

/// What is predicted of one site: its value in an interval, or its change up to that interval.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Prediction {
    pub(crate) mean: f64,
    pub(crate) deviation: f64,
    pub(crate) low: f64,
    pub(crate) high: f64,
    /// The publisher's forecast, or its stand-in.
    pub(crate) forecast: f64,
    pub(crate) is_history_only: bool,
    pub(crate) is_prior: bool,
    /// In intervals from the origin.
    pub(super) lead: i64,
    pub(super) context: Context,
}

impl Prediction {
    /// What this full value comes to with the capacity that is in service in interval `target`.
    #[inline]
    pub(crate) fn in_service(self, site: &SiteHistory, target: i64) -> Self {
        let Some(ceiling_mw) = site.ceiling_mw(target) else { return self };
        let share = site.share(target);
        if ceiling_mw == 0.0 {
            return Self::default();
        }
        let mut scaled = self.times(share);
        // A ceiling that the scaling has not brought the site under cuts its distribution off.
        if scaled.high > 1.1 * ceiling_mw && scaled.deviation > 0.0 {
            let (mean, deviation) = Mixture::gaussian(scaled.mean, scaled.deviation).capped_moments(ceiling_mw);
            (scaled.mean, scaled.deviation) = (mean, deviation.max(NEGLIGIBLE * ceiling_mw));
        }
        let [low, high, forecast] = [scaled.low, scaled.high, scaled.forecast].map(|mw| mw.min(ceiling_mw));
        Self { mean: scaled.mean.max(low).min(high), low, high, forecast, ..scaled }
    }

    /// The same of a site that is larger by a factor above zero.
    pub(crate) fn times(self, factor: f64) -> Self {
        let [mean, deviation, low, high, forecast] =
            [self.mean, self.deviation, self.low, self.high, self.forecast].map(|mw| factor * mw);
        let Context { size, level, rise, reference, error, changes, activity } = self.context;
        let [size, level, rise, reference, error] = [size, level, rise, reference, error].map(|mw| factor * mw);
        let (changes, activity) = (changes.map(|mw| factor * mw), activity.map(|mw| factor * mw));
        let context = Context { size, level, rise, reference, error, changes, activity };
        Self { mean, deviation, low, high, forecast, context, ..self }
    }

    /// The same with no limits, unless it is certain.
    pub(crate) fn unbounded(self) -> Self {
        let reach = if self.deviation > 0.0 { f64::INFINITY } else { 0.0 };
        Self { low: self.mean - reach, high: self.mean + reach, ..self }
    }
}

/// What the second stage is told of a site. Each part is in MW, so that it adds over sites.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Context {
    pub(super) size: f64,
    pub(super) level: f64,
    pub(super) rise: f64,
    pub(super) reference: f64,
    pub(super) error: f64,
    pub(super) changes: [f64; 4],
    pub(super) activity: [f64; 3],
}

impl Context {
    pub(super) fn new(recent: &Recent, start: &Start, ahead: &Ahead, mean: f64, size_mw: f64) -> Self {
        Self {
            size: size_mw,
            level: mean,
            rise: mean - start.level,
            reference: ahead.reference,
            error: ahead.error,
            changes: std::array::from_fn(|at| recent.changes[at].into()),
            activity: recent.activity(size_mw),
        }
    }
}

/// A site's fitted mean, with what its spread will need.
pub(crate) struct Centre {
    pub(super) ahead: Ahead,
    pub(super) mean: f64,
    forecast: Option<f64>,
    /// The heads that it blends, with their weights.
    heads: [Option<(usize, f64)>; 2],
}

/// One member of a group, and what may be known of it.
#[derive(Clone, Copy)]
pub(crate) struct Subject<'a> {
    pub(crate) group: &'a Group,
    pub(crate) member: usize,
    pub(crate) site: &'a SiteHistory,
    pub(crate) as_of: i64,
}

impl<'a> Subject<'a> {
    fn size_mw(&self) -> f64 {
        self.group.members[self.member].size_mw
    }

    fn limits(&self, now_mw: f64) -> (f64, f64) {
        self.group.members[self.member].limits(self.site, now_mw)
    }

    fn fit(&self, head: usize) -> Option<(&'a SiteFit, Knot)> {
        let head = self.group.heads.get(head)?;
        Some((head.sites[self.member].as_ref()?, head.knot))
    }

    /// The mean from the two knots about the lead. `None` if neither has a fit.
    pub(super) fn centre(&self, recent: &Recent, target: i64) -> Option<Centre> {
        let forecast = self.site.consensus(target, self.as_of);
        let mut fits = [None; 2];
        for (slot, &(head, weight)) in
            fits.iter_mut().zip(self.group.knots.blend((target - recent.origin) as f64, 0).parts())
        {
            *slot = self.fit(head).map(|(fit, _)| (fit, head, weight));
        }
        // A fit with forecasts and one without cannot be blended, so those that suit the case are preferred.
        let suits = |(fit, ..): &(&SiteFit, usize, f64)| fit.is_informed == forecast.is_some();
        let is_suited = fits.iter().flatten().any(suits);
        fits = fits.map(|fit| fit.filter(|fit| !is_suited || suits(fit)));
        let whole: f64 = fits.iter().flatten().map(|(.., weight)| weight).sum();
        fits.iter_mut().flatten().for_each(|(.., weight)| *weight /= whole);

        let wants_forecast = fits.iter().flatten().next()?.0.is_informed;
        let ahead = Ahead::new(self.site, recent, target, forecast.filter(|_| wants_forecast), self.as_of);
        let mean = if ahead.is_dark(self.site) {
            ahead.reference
        } else if wants_forecast != ahead.is_informed {
            ahead.stand_in(self.site, recent, target)
        } else {
            let inputs = ahead.mean_inputs(recent, self.size_mw());
            let error = |(fit, _, weight): &(&SiteFit, usize, f64)| Some(weight * fit.mean.as_ref()?.at(&inputs));
            ahead.reference + fits.iter().flatten().filter_map(error).sum::<f64>()
        };
        let (low, high) = self.limits(recent.value);
        let heads = fits.map(|fit| fit.map(|(_, head, weight)| (head, weight)));
        Some(Centre { ahead, mean: mean.max(low).min(high), forecast: forecast.map(|it| it.forecast.mw), heads })
    }

    /// The same, and `None` too unless `target` lies after the origin.
    pub(crate) fn centre_ahead(&self, recent: Option<&Recent>, target: i64) -> Option<Centre> {
        self.centre(recent.filter(|recent| recent.origin < target)?, target)
    }

    /// The full value in an interval that is not measured.
    pub(crate) fn value(&self, recent: Option<&Recent>, target: i64) -> Prediction {
        self.value_about(recent, recent.and_then(|recent| self.centre(recent, target)).as_ref(), target)
    }

    /// The same, for a caller that keeps the centre.
    pub(crate) fn value_about(&self, recent: Option<&Recent>, centre: Option<&Centre>, target: i64) -> Prediction {
        let is_fresh = |recent: &&Recent| (target - recent.origin) * self.site.grid().step <= 10 * DAY;
        let fitted = recent.filter(is_fresh).and_then(|recent| self.fitted(recent, centre?, target));
        fitted.unwrap_or_else(|| self.unfitted(recent, target))
    }

    fn fitted(&self, recent: &Recent, centre: &Centre, target: i64) -> Option<Prediction> {
        let (size_mw, lead, ahead) = (self.size_mw(), target - recent.origin, &centre.ahead);
        let start = Start::origin(recent, ahead);
        let mut deviation = 0.0;
        if !ahead.is_dark(self.site) {
            let inputs = spread_inputs(recent, &start, ahead, centre.mean, size_mw);
            let mut fitted_lead = 0.0;
            for &(head, weight) in centre.heads.iter().flatten() {
                let (fit, knot) = self.fit(head)?;
                if fit.spread.is_none() && ahead.error.abs() > 10.0 * NEGLIGIBLE * size_mw {
                    // A series that was never wrong is wrong now.
                    return None;
                }
                let is_deprived = fit.is_informed != ahead.is_informed;
                deviation += weight
                    * if is_deprived { fit.blind_mw.max(fit.typical_mw) } else { fit.deviation(&inputs, size_mw) };
                fitted_lead += weight * knot.lead as f64;
            }
            // Where one knot stands alone, the spread grows as a random walk's until it levels off.
            let levels_off = (8 * HOUR / self.site.grid().step) as f64;
            deviation *= ahead.widening * ((lead as f64).min(levels_off) / fitted_lead.min(levels_off)).sqrt();
        }
        let (low, high) = if deviation > 0.0 { self.limits(recent.value) } else { (centre.mean, centre.mean) };
        Some(Prediction {
            mean: centre.mean,
            deviation,
            low,
            high,
            forecast: centre.forecast.unwrap_or_else(|| ahead.stand_in(self.site, recent, target)),
            is_history_only: centre.forecast.is_none(),
            is_prior: false,
            lead,
            context: Context::new(recent, &start, ahead, centre.mean, size_mw),
        })
    }

    fn unfitted(&self, recent: Option<&Recent>, target: i64) -> Prediction {
        let (site, grid) = (self.site, self.site.grid());
        let published = site.consensus(target, self.as_of);
        let forecast = published.map_or_else(|| stand_in(site, recent, target), |it| it.forecast.mw);
        let lead = recent.map_or(2 * grid.per_day(), |recent| target - recent.origin);
        let (kept, now_mw) = (persistence(site, lead), recent.map_or(0.0, |recent| recent.value));
        let error = recent.map_or(0.0, |recent| published.map_or(recent.error(false), |it| recent.error_against(&it)));
        let (low, high) = self.limits(now_mw);
        let prior = &self.group.prior;
        let seen_mw = now_mw.abs().max(forecast.abs());
        let size_mw =
            site.site.capacity_mw.unwrap_or(if seen_mw > 0.0 { seen_mw } else { prior.size_mw.unwrap_or(1.0) });
        let share = prior.deviation(site.quantity(), lead * grid.step);
        let is_dark =
            recent.is_some_and(|recent| Ahead::new(site, recent, target, published, self.as_of).is_dark(site));
        let deviation =
            if is_dark { 0.0 } else { (size_mw.max(seen_mw) * share).max(error.abs() * (1.0 - kept * kept).sqrt()) };
        let mean = (forecast + if published.is_some() && !is_dark { kept * error } else { 0.0 }).max(low).min(high);
        Prediction {
            mean,
            deviation,
            low: if is_dark { mean } else { low },
            high: if is_dark { mean } else { high },
            forecast,
            is_history_only: published.is_none(),
            is_prior: true,
            lead,
            context: Context { size: size_mw, level: mean, reference: forecast, ..Context::default() },
        }
    }

    /// The change over `span` intervals up to `target`, neither end of which is measured.
    pub(crate) fn ramp(&self, recent: Option<&Recent>, target: i64, span: i64) -> Prediction {
        let [from, to] = [target - span, target].map(|at| self.centre_ahead(recent, at));
        self.ramp_between(recent, [from.as_ref(), to.as_ref()], target, span)
    }

    /// The same, for a caller that has kept the centres of its ends.
    pub(crate) fn ramp_between(
        &self,
        recent: Option<&Recent>,
        [from, to]: [Option<&Centre>; 2],
        target: i64,
        span: i64,
    ) -> Prediction {
        let fitted = recent
            .filter(|recent| recent.origin < target - span)
            .and_then(|recent| self.fitted_ramp(recent, [from?, to?], target, span));
        let ramp = fitted.unwrap_or_else(|| {
            let (to, from) = (self.value(recent, target), self.value(recent, target - span));
            let walk = self.group.prior.deviation(self.site.quantity(), span * self.site.grid().step) * to.context.size;
            Prediction { mean: to.mean - from.mean, deviation: walk.min(to.deviation.hypot(from.deviation)), ..to }
        });
        ramp.unbounded()
    }

    fn fitted_ramp(&self, recent: &Recent, [from, to]: [&Centre; 2], target: i64, span: i64) -> Option<Prediction> {
        let (size_mw, lead, start) = (self.size_mw(), target - recent.origin, Start::predicted(&from.ahead, from.mean));
        let mut deviation = 0.0;
        if !(to.ahead.is_dark(self.site) && from.ahead.is_dark(self.site)) {
            let inputs = spread_inputs(recent, &start, &to.ahead, to.mean, size_mw);
            let mut log_deviation = 0.0;
            for &(head, weight) in self.group.knots.blend(lead as f64, span).parts() {
                let (fit, _) = self
                    .fit(head)
                    .filter(|(fit, _)| fit.spread.is_some() && fit.is_informed <= to.ahead.is_informed)?;
                log_deviation += weight * fit.deviation(&inputs, size_mw).ln();
            }
            deviation = to.ahead.widening * log_deviation.exp();
            if Knots::stretch(span) > 1.0 {
                let ends = [(to, target), (from, target - span)].map(|(end, at)| self.fitted(recent, end, at));
                deviation = (deviation * Knots::stretch(span)).min(ends[0]?.deviation.hypot(ends[1]?.deviation));
            }
        }
        let context = Context::new(recent, &start, &to.ahead, to.mean, size_mw);
        Some(Prediction { mean: to.mean - from.mean, deviation, lead, context, ..Prediction::default() })
    }
}

/// The forecast from history alone. With no history at all, it is a third of any capacity.
pub(crate) fn stand_in(site: &SiteHistory, recent: Option<&Recent>, target: i64) -> f64 {
    recent.map_or_else(|| site.site.capacity_mw.unwrap_or(0.0) / 3.0, |recent| recent.stand_in(site, target))
}
