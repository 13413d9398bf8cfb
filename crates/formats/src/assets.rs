//! Conversions that the readers of systems share.

use std::collections::HashMap;

use headroom_grid::{BusShare, Profile, Reliability, ReserveProduct, Site, Unit};
use jiff::SignedDuration;

use crate::error::quoted;
use crate::table::Record;
use crate::{Fault, Series};

/// What a branch of no reactance gets: far below any real line's, and not so far as to spoil the factorisation.
const LEAST_REACTANCE_PU: f64 = 1e-6;

/// The response time of a reserve that states none.
pub(crate) const USUAL_RESPONSE: SignedDuration = SignedDuration::from_mins(10);

/// A tap ratio of zero stands for a plain line.
pub(crate) fn susceptance_mw_per_rad(base_mva: f64, reactance_pu: f64, tap: f64) -> f64 {
    let reactance_pu = if reactance_pu == 0.0 { LEAST_REACTANCE_PU } else { reactance_pu };
    base_mva / (reactance_pu * if tap == 0.0 { 1.0 } else { tap })
}

/// Hours as a duration, to the second. Validation refuses what is negative or absurd.
pub(crate) fn from_hours(hours: f64) -> SignedDuration {
    SignedDuration::from_secs((hours * 3600.0).round() as i64)
}

/// Failure and repair times from hours. Some tables write "never" as a huge number, which is cut to the limit.
pub(crate) fn mean_times(mttf_h: f64, mttr_h: Option<f64>) -> Reliability {
    let time = |hours: f64| from_hours(hours.min(1e6));
    Reliability { mttf: time(mttf_h), mttr: mttr_h.map(time) }
}

/// Shares in proportion to the buses' weights; `None` if those do not sum to more than zero.
pub(crate) fn shares(weights: impl IntoIterator<Item = (usize, f64)>) -> Option<Vec<BusShare>> {
    let weights: Vec<_> = weights.into_iter().filter(|&(_, weight)| weight != 0.0).collect();
    let total: f64 = weights.iter().map(|(_, weight)| weight).sum();
    (total > 0.0).then(|| weights.iter().map(|&(bus, weight)| BusShare { bus, share: weight / total }).collect())
}

pub(crate) fn at_bus(bus: usize) -> Vec<BusShare> {
    vec![BusShare { bus, share: 1.0 }]
}

/// The position of the bus that a record names.
pub(crate) fn bus_of(record: Record<'_>, heading: &str, buses: &HashMap<String, usize>) -> Result<usize, Fault> {
    let name = record.name(heading)?;
    buses.get(name).copied().ok_or_else(|| record.fault(heading, format!("there is no bus {}", quoted(name))))
}

/// Gives each site's series its quantity and capacity. A capacity that the data exceeds is raised to fit, since
/// forecasts are bounded by it.
pub(crate) fn describe_series(sites: &mut [Site], series: &mut [Series], notes: &mut Vec<String>) {
    let positions: HashMap<_, _> = sites.iter().enumerate().map(|(at, site)| (site.name.clone(), at)).collect();
    let mut peaks_mw = vec![0.0_f64; sites.len()];
    for one in series.iter() {
        if let Some(&at) = positions.get(&one.site) {
            peaks_mw[at] = peaks_mw[at].max(one.peak_mw());
            sites[at].capacity_mw = sites[at].capacity_mw.or(one.capacity_mw);
        }
    }
    let mut raised = Vec::new();
    for (site, peak_mw) in sites.iter_mut().zip(peaks_mw) {
        if let Some(listed_mw) = site.capacity_mw.filter(|&listed_mw| peak_mw > listed_mw) {
            site.capacity_mw = Some(peak_mw);
            let is_material = peak_mw > 1.01 * listed_mw;
            raised.extend(is_material.then(|| format!("{} ({listed_mw} to {peak_mw:.1} MW)", site.name)));
        }
    }
    if !raised.is_empty() {
        notes.push(format!("Capacities that the data exceeds are raised to its peak: {}.", listed(&raised)));
    }
    for one in series {
        if let Some(&at) = positions.get(&one.site) {
            (one.quantity, one.capacity_mw) = (sites[at].quantity, sites[at].capacity_mw);
        }
    }
}

/// Makes a series a product's requirement. In its gaps the fixed requirement holds, and a note says so.
pub(crate) fn requirement_profile(product: &mut ReserveProduct, series: Series, notes: &mut Vec<String>) {
    let Series { start, step, mut values_mw, .. } = series;
    let gaps = values_mw.iter_mut().filter(|value| value.is_nan()).map(|value| *value = product.requirement_mw);
    if let gaps @ 1.. = gaps.count() {
        notes.push(format!("In {gaps} periods with no value, {} keeps its fixed requirement.", product.name));
    }
    product.profile = Some(Profile { start, step, values_mw: values_mw.into() });
}

/// Says which units state a start or stop limit under their minimum, which the scheduler takes as the minimum.
pub(crate) fn raised_limits(units: &[Unit]) -> Option<String> {
    let raised = units.iter().filter_map(|unit| {
        let least_mw = unit.startup_mw.into_iter().chain(unit.shutdown_mw).reduce(f64::min)?;
        (least_mw < unit.min_mw - 1e-6).then(|| format!("{} ({least_mw} to {} MW)", unit.name, unit.min_mw))
    });
    let raised: Vec<_> = raised.collect();
    let what =
        "Start or stop limits below the minimum output, which would forbid every start or stop, are raised to it";
    (!raised.is_empty()).then(|| format!("{what}: {}.", listed(&raised)))
}

/// The first few names, and a count of the rest.
pub(crate) fn listed(names: &[impl AsRef<str>]) -> String {
    let shown: Vec<_> = names.iter().take(6).map(AsRef::as_ref).collect();
    match names.len() - shown.len() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
