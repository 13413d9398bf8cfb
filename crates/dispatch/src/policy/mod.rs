//! Policies: how the outlook becomes the power to plan on, and how risk becomes needs for room.

pub(crate) mod caps;
mod exposure;
mod fixed;
mod foresight;
mod lines;
mod mixture;
mod moments;
mod multiple;
mod priced;
mod risk;

use std::collections::BTreeSet;
use std::sync::Arc;

use headroom_grid::Direction;
use jiff::Timestamp;

use lines::LineTails;
use moments::{Covariances, LineCones};
pub(crate) use risk::assess;

use crate::fleet::Fleet;
use crate::formulation::LineMargins;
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

/// What a posed problem rests on.
pub(crate) struct Posed {
    outlook: Vec<SiteOutlook>,
    /// Present under the policies that work from moments.
    covariances: Option<Covariances>,
}

/// Fills in the problem's sites and needs by its policy.
pub(crate) fn pose(
    problem: &mut Problem,
    occasion: Occasion,
    uncertainty: &mut dyn Uncertainty,
) -> Result<Posed, Unavailable> {
    let policy = problem.settings.policy;
    let outlook = match policy {
        Policy::Foresight => foresight::pose(problem, uncertainty)?,
        _ => uncertainty.outlook(&problem.horizon, policy == Policy::Fixed)?,
    };
    let as_expected = || outlook.iter().map(|site| SiteWindow::expecting(site.expected_mw.clone())).collect();
    let mut covariances = None;
    match policy {
        Policy::Foresight => {}
        Policy::Fixed => fixed::pose(problem, occasion.stage, fixed::persisted(problem, &outlook)),
        Policy::Priced => {
            problem.sites = priced::sites(&outlook);
            problem.needs = priced::needs(problem, occasion, uncertainty)?;
        }
        Policy::Mixture => {
            problem.sites = as_expected();
            problem.needs = mixture::needs(problem, occasion.stage, uncertainty)?;
        }
        Policy::Gaussian | Policy::Symmetric | Policy::Robust | Policy::Adjusted => {
            problem.sites = as_expected();
            let covariances = covariances.insert(Covariances::ask(problem, uncertainty)?);
            problem.needs = moments::needs(problem, occasion.stage, covariances, uncertainty)?;
        }
    }
    Ok(Posed { outlook, covariances })
}

/// Poses the problem with no query at all: the fixed rule, on the power last expected.
pub(crate) fn pose_blind(problem: &mut Problem, stage: Stage, expected_mw: Vec<Vec<f64>>) {
    fixed::pose(problem, stage, expected_mw);
}

impl Posed {
    /// `None` if the policy holds no line margin in this stage. Under `mixture` every period has them, and under
    /// Fang's policies the first. Under `priced` only the period that no later solve can redispatch does, and sites
    /// that are `held_down` move no flow.
    pub(crate) fn line_margins<'a>(
        &self,
        problem: &'a Problem<'a>,
        stage: Stage,
        held_down: Vec<bool>,
        uncertainty: &'a mut dyn Uncertainty,
    ) -> Option<Box<dyn LineMargins + 'a>> {
        let (periods, held_down) = match (problem.settings.policy, &self.covariances) {
            _ if !problem.settings.line_margins || problem.system.lines.is_empty() => return None,
            (_, Some(covariances)) => return Some(Box::new(LineCones::new(problem, covariances, uncertainty))),
            (Policy::Mixture, _) => (problem.horizon.periods, vec![false; held_down.len()]),
            (Policy::Priced, _) if stage == Stage::Dispatch => (1, held_down),
            _ => return None,
        };
        Some(Box::new(LineTails::new(problem, periods, &self.outlook, held_down, uncertainty)))
    }

    /// What an operator should know about the outlook.
    pub(crate) fn notes(&self, problem: &Problem) -> Vec<String> {
        let note = |what: &str, applies: fn(&SiteOutlook) -> bool| {
            let sites = problem.system.sites.iter().zip(&self.outlook).filter(|(_, outlook)| applies(outlook));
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

/// The whole system in period `t`, or each of its islands.
fn islands(problem: &Problem, t: usize) -> Vec<Area> {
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
fn areas(problem: &Problem) -> Vec<Arc<Area>> {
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

/// The risk that the set-risk policies allow of running out of room in one direction.
fn risk_of(problem: &Problem, direction: Direction) -> f64 {
    if direction == Direction::Up { problem.settings.risk.up } else { problem.settings.risk.down }
}

/// The margin that the operator adds to the whole system's reserve (Yang et al., 22–23).
fn extra_mw(problem: &Problem, need: &Need) -> f64 {
    match need.direction {
        _ if need.kind != MarginKind::Reserve || !need.area.is_whole_island => 0.0,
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
