//! Loads, plant that follows a series, and flexible load.

use headroom_grid::{Quantity, SiteProfile};

use super::ViolationKind::{FlexibleLoad, SiteOutput};
use super::{Findings, Period, Subject, at};

pub(super) fn check(subject: Subject<'_>, periods: &[Period], found: &mut Findings) {
    let Subject { system, schedule, .. } = subject;
    for &period in periods {
        for (s, (site, part)) in system.sites.iter().zip(&schedule.sites).enumerate() {
            let (expected_mw, output_mw) = (part.expected_mw[period.t], part.output_mw[period.t]);
            let least_mw = if site.curtailable { expected_mw.min(0.0) } else { expected_mw };
            let most_mw = part.cap_mw.get(period.t).map_or(expected_mw, |cap_mw| cap_mw.min(expected_mw));
            let most_mw = system.available_mw(s, most_mw, period.from, period.to);
            found.at(&site.name, period.from).within(SiteOutput, output_mw, least_mw, most_mw);
        }
        if !system.flexible_loads.is_empty() {
            flexible_loads(subject.during(period.t), period, found);
        }
    }
}

/// A case's schedule plans on the case's own profiles, and takes their minimums.
pub(super) fn follow_profiles(subject: Subject<'_>, profiles: &[SiteProfile], found: &mut Findings) {
    let Subject { system, schedule, .. } = subject;
    for (s, ((site, part), profile)) in system.sites.iter().zip(&schedule.sites).zip(profiles).enumerate() {
        for (t, &available_mw) in profile.available_mw.iter().enumerate() {
            let (from, to) = (schedule.horizon.time(t), schedule.horizon.time(t + 1));
            let (available_mw, place) =
                (system.available_mw(s, available_mw, from, to), &mut found.at(&site.name, from));
            place.equal(SiteOutput, at(&part.expected_mw, t), available_mw);
            if let Some(&minimum_mw) = profile.minimum_mw.get(t) {
                place.at_most(SiteOutput, minimum_mw.min(available_mw), at(&part.output_mw, t));
            }
        }
    }
}

fn flexible_loads(Subject { system, schedule, .. }: Subject<'_>, Period { t, from, .. }: Period, found: &mut Findings) {
    let mut left_mw: Vec<f64> = system.buses.iter().map(|bus| bus.fixed_load_mw).collect();
    for (site, part) in system.sites.iter().zip(&schedule.sites).filter(|(site, _)| site.quantity == Quantity::Load) {
        site.buses.iter().for_each(|share| left_mw[share.bus] += share.share * part.output_mw[t]);
    }
    for (load, given_up_mw) in system.flexible_loads.iter().zip(&schedule.flexible_loads_mw) {
        let given_up_mw = at(given_up_mw, t);
        found.at(&load.name, from).at_most(FlexibleLoad, given_up_mw, load.max_mw.min(left_mw[load.bus].max(0.0)));
        left_mw[load.bus] -= given_up_mw;
    }
}
