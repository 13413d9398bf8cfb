//! The part of its range to which a fixed output or a raised minimum holds a running unit.
//!
//! An order never overrides a ramp limit. A unit that cannot be there on time is held as near as it can get.

use jiff::SignedDuration;

use crate::initial_conditions::InitialConditions;
use crate::problem::Band;

impl InitialConditions<'_> {
    /// The unit's band in each period of the horizon, or none if nothing narrows its range. `on` may run past the
    /// horizon, and the last band then leaves the unit within reach of the orders that follow.
    pub(crate) fn bands(&self, on: &[bool]) -> Vec<Band> {
        let (unit, periods, step) = (self.unit(), self.horizon.periods, self.horizon.step);
        let running_on = on[periods - 1..].iter().take_while(|&&on| on).count().saturating_sub(1);
        if (0..periods + running_on).all(|t| self.ordered_band(t).is_none()) {
            return Vec::new();
        }
        let whole = Band { least_mw: unit.min_mw, most_mw: unit.max_mw, is_fixed: false };
        let mut bands: Vec<Band> = (0..periods).map(|t| self.ordered_band(t).unwrap_or(whole)).collect();
        for (later, t) in (1..).zip(periods..periods + running_on) {
            let (Some(coming), last) = (self.ordered_band(t), &mut bands[periods - 1]) else { continue };
            let span: SignedDuration = step * later;
            last.narrow(coming.least_mw - unit.rise_mw(span), coming.most_mw + unit.fall_mw(span));
        }

        let measured_mw = self.initial.filter(|state| state.on).and_then(|state| state.output_mw);
        let mut before = measured_mw.map(|mw| mw.clamp(unit.min_mw, unit.max_mw)).map(|mw| (mw, mw));
        for (t, band) in bands.iter_mut().enumerate() {
            let Some(max_mw) = self.max_mw(t) else {
                (*band, before) = (whole, None);
                continue;
            };
            let span = if t == 0 { (step + self.interval) / 2 } else { step };
            let mut reached = Band { most_mw: max_mw, ..whole };
            if let Some((least_mw, most_mw)) = before {
                reached.narrow(least_mw - unit.fall_mw(span), most_mw + unit.rise_mw(span));
            }
            reached.narrow(band.least_mw, band.most_mw);
            before = Some((reached.least_mw, reached.most_mw));
            (band.least_mw, band.most_mw) = (band.least_mw.min(reached.most_mw), band.most_mw.max(reached.least_mw));
        }
        bands
    }

    fn ordered_band(&self, t: usize) -> Option<Band> {
        let (unit, from, to) = (self.unit(), self.horizon.time(t), self.horizon.time(t + 1));
        let fixed = self.system.fixed_output_mw(self.g, from, to).map(|mw| (mw, mw, true));
        let raised = || self.system.raised_minimum_mw(self.g, from, to).map(|mw| (mw, unit.max_mw, false));
        let within = |mw: f64| mw.clamp(unit.min_mw, unit.max_mw);
        let (least_mw, most_mw, is_fixed) = fixed.or_else(raised)?;
        Some(Band { least_mw: within(least_mw), most_mw: within(most_mw), is_fixed })
    }
}

impl Band {
    /// Keeps the part that lies between two outputs, or else the point that is nearest to them.
    fn narrow(&mut self, least_mw: f64, most_mw: f64) {
        (self.least_mw, self.most_mw) =
            (least_mw.clamp(self.least_mw, self.most_mw), most_mw.clamp(self.least_mw, self.most_mw));
    }
}
