//! Policies: how the outlook becomes the power to plan on, and how risk becomes needs for room.

mod exposure;
mod fixed;
mod foresight;
mod lines;
mod mixture;
mod priced;
mod risk;

use std::sync::Arc;

use headroom_grid::Direction;
use jiff::Timestamp;

pub(crate) use lines::LineRisks;
pub(crate) use risk::assess;

use crate::fleet::Fleet;
use crate::formulation::problem::{Area, Cover, Need, Problem, Shortage, SiteWindow, Tier};
use crate::{MarginKind, Policy, SiteOutlook, Stage, Unavailable, Uncertainty};

const DIRECTIONS: [Direction; 2] = [Direction::Up, Direction::Down];

/// What a policy knows of a solve, besides its problem.
#[derive(Clone, Copy)]
pub(crate) struct Occasion {
    pub(crate) stage: Stage,
    pub(crate) now: Timestamp,
    pub(crate) fleet: Fleet,
}

/// Fills in the problem's sites and needs by its policy, and returns the outlook that they rest on.
pub(crate) fn pose(
    problem: &mut Problem,
    occasion: Occasion,
    uncertainty: &mut dyn Uncertainty,
) -> Result<Vec<SiteOutlook>, Unavailable> {
    let policy = problem.settings.policy;
    if policy == Policy::Foresight {
        return foresight::pose(problem, uncertainty);
    }
    let outlook = uncertainty.outlook(&problem.horizon, policy == Policy::Fixed)?;
    match policy {
        Policy::Fixed => fixed::pose(problem, occasion.stage, fixed::persisted(problem, &outlook)),
        Policy::Priced => {
            problem.sites = priced::sites(&outlook);
            problem.needs = priced::needs(problem, occasion, uncertainty)?;
        }
        _ => {
            problem.sites = outlook.iter().map(|site| SiteWindow::expecting(site.expected_mw.clone())).collect();
            problem.needs = mixture::needs(problem, occasion.stage, uncertainty)?;
        }
    }
    Ok(outlook)
}

/// Poses the problem with no query at all: the fixed rule, on the power last expected.
pub(crate) fn pose_blind(problem: &mut Problem, stage: Stage, expected_mw: Vec<Vec<f64>>) {
    fixed::pose(problem, stage, expected_mw);
}

/// What an operator should know about the outlook.
pub(crate) fn notes(problem: &Problem, outlook: &[SiteOutlook]) -> Vec<String> {
    let note = |what: &str, applies: fn(&SiteOutlook) -> bool| {
        let sites = problem.system.sites.iter().zip(outlook).filter(|(_, outlook)| applies(outlook));
        let names: Vec<&str> = sites.map(|(site, _)| site.name.as_str()).collect();
        let more = if names.len() > 5 { format!(" and {} more", names.len() - 5) } else { String::new() };
        (!names.is_empty()).then(|| format!("{what}: {}{more}", names[..names.len().min(5)].join(", ")))
    };
    let notes = [
        note("forecast from history alone", |site| site.history_only),
        note("too little history, so a wide prior stands in", |site| site.prior),
        note("stale measurements", |site| site.stale),
    ];
    notes.into_iter().flatten().collect()
}

/// Every margin that a stage holds, with no tier yet: reserve in each direction and area, and in dispatch ramp too.
fn empty_needs(problem: &Problem, stage: Stage, counts_spill: bool, is_required: bool) -> Vec<Need> {
    let spans = if stage == Stage::Dispatch { problem.settings.ramp_spans.min(problem.horizon.periods) } else { 0 };
    let mut needs = Vec::new();
    for area in areas(problem) {
        for kind in [MarginKind::Reserve].into_iter().chain((1..=spans).map(MarginKind::Ramp)) {
            let tiers = vec![Vec::new(); problem.horizon.periods];
            let need = |direction| Need {
                kind,
                direction,
                area: Arc::clone(&area),
                counts_spill,
                is_required,
                tiers: tiers.clone(),
            };
            needs.extend(DIRECTIONS.map(need));
        }
    }
    needs
}

/// The whole system, or each of its islands; and with zonal margins each zone (Wang et al., 21–23).
fn areas(problem: &Problem) -> Vec<Arc<Area>> {
    let (buses, network) = (&problem.system.buses, &problem.topologies[0].network);
    let area = |name: String, has: &dyn Fn(usize) -> bool| Area { name, has_bus: (0..buses.len()).map(has).collect() };
    let mut areas = Vec::new();
    for (first, bus) in buses.iter().enumerate() {
        let island = network.island_of(first);
        if island == areas.len() {
            let name = if network.islands() == 1 { String::new() } else { format!("island of {}", bus.name) };
            areas.push(area(name, &|other| network.island_of(other) == island));
        }
    }
    if problem.settings.zonal {
        let zones: std::collections::BTreeSet<&String> =
            buses.iter().map(|bus| &bus.zone).filter(|zone| !zone.is_empty()).collect();
        let zones = zones.into_iter().map(|zone| area(zone.clone(), &|bus| buses[bus].zone == *zone));
        areas.extend(zones.filter(|zone| zone.has_bus.contains(&false)));
    }
    let has_site = |area: &Area| problem.system.sites.iter().any(|site| area.share_of(site) != 0.0);
    areas.into_iter().filter(|area| area.name.is_empty() || has_site(area)).map(Arc::new).collect()
}

/// The margin that the operator adds to the whole system's reserve (Yang et al., 22–23).
fn extra_mw(problem: &Problem, need: &Need) -> f64 {
    match need.direction {
        _ if need.kind != MarginKind::Reserve || !need.area.is_island(problem) => 0.0,
        Direction::Up => problem.settings.extra_up_mw,
        Direction::Down => problem.settings.extra_down_mw,
    }
}

/// The one tier of a margin that is a requirement. None if nothing is required.
fn required(problem: &Problem, need: &Need, margin_mw: f64) -> Vec<Tier> {
    let required_mw = margin_mw.max(0.0) + extra_mw(problem, need);
    let shortage = Shortage::required(required_mw, problem.settings.prices.reserve_shortfall_per_mwh);
    if required_mw > 1e-6 { vec![Tier { cover: Cover::Held, shortage }] } else { Vec::new() }
}
