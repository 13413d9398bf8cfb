//! The limits on a system's sites, as a query's scope states them.

use headroom_grid::{Asset, Horizon, Quantity, System};
use headroom_proto::time::to_timestamp;
use headroom_proto::v1;

/// The most that the service takes. The schedule keeps to any others by itself.
const MAX_DERATES: usize = 1_000;

/// Each run of periods in which a site has one limit, soonest first. Ramps reach a period past the horizon.
pub(super) fn of_sites(system: &System, horizon: &Horizon) -> Vec<v1::Availability> {
    let mut derates = Vec::new();
    for (s, site) in system.sites.iter().enumerate().filter(|(_, site)| site.quantity != Quantity::Load) {
        let limit_mw = |from: usize, to: usize| {
            system.derated_limit_mw(Asset::Site(s), horizon.time(from), horizon.time(to)).unwrap_or(0.0)
        };
        if limit_mw(0, horizon.periods + 1).is_infinite() {
            continue;
        }
        let limits_mw: Vec<(usize, f64)> = (0..=horizon.periods).map(|t| (t, limit_mw(t, t + 1))).collect();
        for run in limits_mw.chunk_by(|a, b| a.1 == b.1).filter(|run| run[0].1.is_finite()) {
            let [start, end] = [run[0].0, run[0].0 + run.len()].map(|t| Some(to_timestamp(horizon.time(t))));
            derates.push(v1::Availability {
                site: site.name.clone(),
                start,
                end,
                available_mw: Some(run[0].1),
                issue_time: None,
            });
        }
    }
    derates.sort_by_key(|derate| derate.start.map(|start| start.seconds));
    derates.truncate(MAX_DERATES);
    derates
}
