//! What is suspect about a site now, and how to say so.

use headroom_proto::v1::Quantity;

use super::History;
use super::issues::WITHDRAWN;
use super::screen::{Measured, Verdict};
use super::site::SiteHistory;
use crate::time::{DAY, Span, timestamp};

/// A site's latest reading, which is not believed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Doubt {
    pub(crate) index: i64,
    pub(crate) reading: Measured,
    /// It is a sudden fall in generation, within the site's limits. That is the costly kind to doubt wrongly.
    pub(crate) is_fall: bool,
}

impl Doubt {
    /// Whether the next reading may yet confirm it.
    pub(crate) fn is_jump(&self) -> bool {
        self.reading.verdict == Verdict::Jump
    }
}

impl SiteHistory {
    pub(crate) fn doubt(&self, as_of: i64) -> Option<Doubt> {
        let (index, reading) = self.readings(i64::MIN..self.grid().last_ended(as_of) + 1).next_back()?;
        if matches!(reading.verdict, Verdict::Sound | Verdict::Voided) {
            return None;
        }
        let generates = matches!(self.quantity(), Quantity::Wind | Quantity::Solar | Quantity::Hydro);
        let is_lower =
            || self.last_available(index).and_then(|at| self.available(at)).is_some_and(|last| reading.mw < last.mw);
        Some(Doubt { index, reading, is_fall: generates && reading.verdict == Verdict::Jump && is_lower() })
    }

    /// The start of the interval that a reading was last stamped with ahead of the clock, while that time is to come.
    fn early_stamp(&self, as_of: i64) -> Option<i64> {
        let (received, stamp) = self.early?;
        // A wrong date that is far off is not worth a warning on every schedule until it comes.
        let until = (stamp + self.site.resolution).min(received + DAY);
        // A solve asks as of the start of its interval, which may be a little before the reading came.
        (received - self.site.resolution..until).contains(&as_of).then_some(stamp)
    }

    /// Whether [`SiteHistory::suspicion`] has anything to say of the actuals.
    pub(crate) fn has_suspect_actual(&self, as_of: i64) -> bool {
        self.doubt(as_of).is_some() || self.early_stamp(as_of).is_some()
    }

    pub(crate) fn has_suspect_forecast(&self, span: Span, as_of: i64) -> bool {
        self.forecasts.first_rejected(span, &self.sieve(as_of)).is_some()
    }

    /// Why the latest actual, or a forecast for `span`, is not believed.
    pub(crate) fn suspicion(&self, span: Span, as_of: i64) -> Option<String> {
        let clock = |time: i64| {
            let form = if (time - as_of).abs() < DAY / 2 { "%H:%M" } else { "%Y-%m-%d %H:%M" };
            timestamp(time).strftime(form).to_string()
        };
        let actual = self.doubt(as_of).map(|Doubt { index, reading, .. }| {
            let cause = match reading.verdict {
                Verdict::Flagged => "is marked as bad by its feeder",
                Verdict::Early => "was stamped ahead of the clock",
                Verdict::Jump => "is a jump that the next reading has yet to confirm",
                Verdict::Frozen => "is frozen: the reading has stopped changing",
                Verdict::OutOfRange | Verdict::Sound | Verdict::Voided => "is far outside the site's range",
            };
            format!("{} at {} {cause}", megawatts(reading.mw), clock(self.grid().span(index).start))
        });
        let early =
            || Some(format!("the actual for {} was stamped ahead of the clock", clock(self.early_stamp(as_of)?)));
        let forecast = || {
            Some(match self.forecasts.first_rejected(span, &self.sieve(as_of))? {
                (start, WITHDRAWN) => format!("the forecast for {} is marked as bad", clock(start)),
                (start, mw) => format!("the forecast of {} for {} is implausible", megawatts(mw), clock(start)),
            })
        };
        actual.or_else(early).or_else(forecast)
    }

    /// Whether the site fell by more than on a usual day in interval `index`. `None` if it has no readings to tell by.
    fn fell_sharply(&self, index: i64) -> Option<bool> {
        let (before, now) = (self.available(index - 1)?, self.actuals.get(index)?);
        // Meters that fail together read zero together, which confirms nothing.
        if !now.is_held() || now.mw == 0.0 || now.is_capped || !matches!(now.verdict, Verdict::Sound | Verdict::Jump) {
            return None;
        }
        Some(before.mw - now.mw > self.yardstick(self.days.on(self.day_of(index))?.norms).usual_step_mw()?)
    }
}

impl History {
    /// Whether a doubted fall at one site was shared by at least half of the like sites in its zone.
    pub(crate) fn neighbours_confirm(&self, site: &SiteHistory, doubt: &Doubt) -> bool {
        let is_neighbour = |other: &&SiteHistory| {
            let is_alike = other.quantity() == site.quantity() && other.grid() == site.grid();
            is_alike && other.site.zone == site.site.zone && other.site.name != site.site.name
        };
        let falls: Vec<bool> =
            self.sites().filter(is_neighbour).filter_map(|other| other.fell_sharply(doubt.index)).collect();
        doubt.is_fall && !falls.is_empty() && 2 * falls.iter().filter(|fell| **fell).count() >= falls.len()
    }
}

/// Such as `822,680 MW`, or `4.5 MW`.
fn megawatts(mw: f64) -> String {
    if mw.abs() < 99.95 {
        return format!("{} MW", (mw * 10.0).round() / 10.0 + 0.0);
    }
    let mut digits = format!("{:.0}", mw.abs());
    for place in (1..digits.len()).rev().skip(2).step_by(3) {
        digits.insert(place, ',');
    }
    format!("{}{digits} MW", if mw < 0.0 { "-" } else { "" })
}
