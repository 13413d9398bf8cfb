//! Offline reserve, which the plant calls itself when it loses power.

use headroom_dispatch::Schedule;
use headroom_grid::Horizon;
use jiff::SignedDuration;

use super::outcome::{TOLERANCE_MW, first};
use super::unit::SimulatedUnit;

/// Orders stopped units that hold an offline award to start, the quickest first, until they make up for `lost_mw`.
/// Each comes on in the first interval that begins once its notice has run.
pub(super) fn call(
    schedule: &Schedule,
    units: &mut [SimulatedUnit],
    mut lost_mw: f64,
    interval: Horizon,
    notice: impl Fn(usize) -> SignedDuration,
) {
    let award_mw = |g: usize| {
        schedule.reserves.iter().filter_map(|product| product.units_mw.get(g)).map(|mw| first(mw)).sum::<f64>()
    };
    let mut holders: Vec<usize> =
        (0..units.len()).filter(|&g| !schedule.units[g].on[0] && award_mw(g) > TOLERANCE_MW).collect();
    holders.sort_by_key(|&g| notice(g));
    for g in holders {
        if lost_mw > TOLERANCE_MW && units[g].call(interval.time(interval.periods_covering(notice(g))), award_mw(g)) {
            lost_mw -= award_mw(g);
        }
    }
}
