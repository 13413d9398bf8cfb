//! The islands and zones that hold margins.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::problem::{Area, Problem};

/// The whole system in period `t`, or each of its islands.
pub(super) fn islands(problem: &Problem, t: usize) -> Vec<Area> {
    let (buses, network) = (&problem.system.buses, &problem.topologies[t].network);
    let mut islands = Vec::new();
    for (first, bus) in buses.iter().enumerate() {
        let island = network.island_of(first);
        if island == islands.len() {
            let name = if network.islands() == 1 { String::new() } else { format!("island of {}", bus.name) };
            let has_bus = (0..buses.len()).map(|other| network.island_of(other) == island).collect();
            islands.push(Area { name, has_bus, is_whole_island: true });
        }
    }
    islands
}

/// The areas that hold margins: the islands, and with zonal margins each zone (Wang et al., 21–23).
pub(super) fn areas(problem: &Problem) -> Vec<Arc<Area>> {
    let (buses, mut areas) = (&problem.system.buses, islands(problem, 0));
    let zones: BTreeSet<&String> =
        buses.iter().map(|bus| &bus.zone).filter(|zone| problem.settings.zonal && !zone.is_empty()).collect();
    for zone in zones {
        let has_bus: Vec<bool> = buses.iter().map(|bus| bus.zone == *zone).collect();
        if areas.iter().all(|area| area.has_bus != has_bus) {
            areas.push(Area { name: zone.clone(), has_bus, is_whole_island: false });
        }
    }
    let has_site = |area: &Area| problem.system.sites.iter().any(|site| area.share_of(site) != 0.0);
    areas.into_iter().filter(|area| area.name.is_empty() || has_site(area)).map(Arc::new).collect()
}
