//! Counts how often outcomes break each of a schedule's chance constraints.
//!
//! It shares no code with the policies. Units follow their island's imbalance by their participation factors, with
//! no redispatch, as the constraints assume.

use headroom_dispatch::{Margin, MarginKind, Policy, Schedule, Settings};
use headroom_grid::{Asset, Direction, Network, NetworkError, Site, System};
use headroom_stats::Rows;
use serde::Serialize;

/// A limit passed by no more than this is kept. A cap puts a lump of probability exactly on one.
const TOLERANCE_MW: f64 = 0.01;
/// The normal score of a two-sided 95% interval.
const SCORE_95: f64 = 1.959_963_984_540_054;

/// What a chance constraint limits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Limit {
    /// Upward reserve.
    ReserveUp,
    /// Downward reserve.
    ReserveDown,
    /// A unit's maximum.
    UnitMax,
    /// A unit's minimum.
    UnitMin,
    /// A line's limit, from its first bus to its second.
    LineForward,
    /// A line's limit, from its second bus to its first.
    LineReverse,
}

/// How often one constraint was broken.
#[derive(Clone, Debug, Serialize)]
pub struct Rate {
    /// What the constraint limits.
    pub limit: Limit,
    /// The area, unit or line. Empty for the whole system.
    pub name: String,
    /// The most that the policy allows. Absent where it sets no risk on this constraint.
    pub allowed: Option<f64>,
    /// The distance from the schedule to the limit.
    pub room_mw: f64,
    /// The share of samples that broke it.
    pub rate: f64,
    /// The lower end of Wilson's 95% interval, for independent samples.
    pub low: f64,
    /// The upper end of the same interval.
    pub high: f64,
}

impl Rate {
    /// The constraint, in words.
    pub fn label(&self) -> String {
        let name = &self.name;
        match self.limit {
            Limit::ReserveUp => format!("up reserve {name}").trim_end().into(),
            Limit::ReserveDown => format!("down reserve {name}").trim_end().into(),
            Limit::UnitMax => format!("{name} maximum"),
            Limit::UnitMin => format!("{name} minimum"),
            Limit::LineForward => format!("line {name} forward"),
            Limit::LineReverse => format!("line {name} reverse"),
        }
    }

    /// The interval, in percent.
    pub fn interval_text(&self) -> String {
        format!("{:.2}-{:.2}%", 100.0 * self.low, 100.0 * self.high)
    }

    pub(crate) fn is_line(&self) -> bool {
        matches!(self.limit, Limit::LineForward | Limit::LineReverse)
    }
}

/// The most often broken of the constraints on which the policy sets a risk.
pub fn worst(rates: &[Rate]) -> Option<&Rate> {
    rates.iter().filter(|rate| rate.allowed.is_some()).max_by(|a, b| a.rate.total_cmp(&b.rate))
}

/// Wilson's 95% interval for a rate seen in this many independent samples.
fn interval(rate: f64, samples: usize) -> (f64, f64) {
    let pull = SCORE_95 * SCORE_95 / samples as f64;
    let half_width = (pull * (rate * (1.0 - rate) + pull / 4.0)).sqrt();
    let end = |sign: f64| ((rate + pull / 2.0 + sign * half_width) / (1.0 + pull)).clamp(0.0, 1.0);
    (end(-1.0).min(rate), end(1.0).max(rate))
}

/// Checks period `t` against `outcomes_mw`, each row of which is the load or the power available at every site.
pub fn validate(
    system: &System,
    settings: &Settings,
    schedule: &Schedule,
    t: usize,
    outcomes_mw: &Rows,
) -> Result<Vec<Rate>, NetworkError> {
    let (from, to) = (schedule.horizon.time(t), schedule.horizon.time(t + 1));
    let network = Network::new(system, &system.lines_in_service(from, to))?;
    let policy = schedule.policy.unwrap_or(Policy::Fixed);
    let trial = Trial { system, settings, schedule, t, policy, network };
    let available = Deviations::new(&trial, outcomes_mw, false);
    let delivered = Deviations::new(&trial, outcomes_mw, !trial.sets_risk());

    let guards_error = |margin: &&Margin| margin.kind == MarginKind::Reserve;
    let margins = schedule.margins.iter().filter(guards_error).map(|margin| available.count(trial.margin(margin)));
    Ok(margins.chain(trial.units().into_iter().chain(trial.lines()).map(|row| delivered.count(row))).collect())
}

/// A constraint: the sites' deviations, so weighted, must stay within the room.
struct Row {
    limit: Limit,
    name: String,
    allowed: Option<f64>,
    weights: Vec<f64>,
    room_mw: f64,
}

/// How far each site's injection lies from the schedule, by site and then by sample.
struct Deviations {
    by_site_mw: Vec<Vec<f64>>,
    widest_mw: Vec<f64>,
    samples: usize,
}

impl Deviations {
    /// A site that is dispatched down keeps its error, as in Yang et al. (22–25), unless it `holds_set_points`.
    fn new(trial: &Trial, outcomes_mw: &Rows, holds_set_points: bool) -> Self {
        let of_site = |(s, site): (usize, &Site)| {
            let (part, t) = (&trial.schedule.sites[s], trial.t);
            let is_held = holds_set_points && part.output_mw[t] < part.expected_mw[t] - TOLERANCE_MW;
            let (most_mw, planned_mw) = match part.cap_mw.get(t) {
                _ if is_held => (part.output_mw[t], part.output_mw[t]),
                Some(&cap_mw) => (cap_mw, part.output_mw[t]),
                None => (f64::INFINITY, part.expected_mw[t]),
            };
            outcomes_mw.iter().map(|row| site.sign() * (row[s].min(most_mw) - planned_mw)).collect()
        };
        let by_site_mw: Vec<Vec<f64>> = trial.system.sites.iter().enumerate().map(of_site).collect();
        let widest_mw = by_site_mw.iter().map(|own| own.iter().fold(0.0, |most, mw| mw.abs().max(most))).collect();
        Self { by_site_mw, widest_mw, samples: outcomes_mw.len() }
    }

    fn count(&self, Row { limit, name, allowed, weights, room_mw }: Row) -> Rate {
        let reach_mw: f64 = weights.iter().zip(&self.widest_mw).map(|(weight, mw)| weight.abs() * mw).sum();
        let mut moves_mw = vec![0.0; if reach_mw > room_mw + TOLERANCE_MW { self.samples } else { 0 }];
        for (weight, own_mw) in weights.iter().zip(&self.by_site_mw) {
            moves_mw.iter_mut().zip(own_mw).for_each(|(move_mw, mw)| *move_mw += weight * mw);
        }
        let rate = moves_mw.iter().filter(|&&mw| mw > room_mw + TOLERANCE_MW).count() as f64 / self.samples as f64;
        let (low, high) = interval(rate, self.samples);
        Rate { limit, name, allowed, room_mw, rate, low, high }
    }
}

struct Trial<'a> {
    system: &'a System,
    settings: &'a Settings,
    schedule: &'a Schedule,
    t: usize,
    policy: Policy,
    network: Network,
}

impl Trial<'_> {
    fn sets_risk(&self) -> bool {
        !matches!(self.policy, Policy::Fixed | Policy::Percentile | Policy::Priced | Policy::Foresight)
    }

    fn derated_mw(&self, asset: Asset) -> Option<f64> {
        self.system.derated_limit_mw(asset, self.schedule.horizon.time(self.t), self.schedule.horizon.time(self.t + 1))
    }

    /// Each site's share in the buses that `has` picks, times `scale`.
    fn shares(&self, scale: f64, has: impl Fn(usize) -> bool) -> Vec<f64> {
        let share = |site: &Site| site.buses.iter().filter(|part| has(part.bus)).map(|part| part.share).sum::<f64>();
        self.system.sites.iter().map(|site| scale * share(site)).collect()
    }

    fn margin(&self, margin: &Margin) -> Row {
        let (buses, area) = (&self.system.buses, &margin.area);
        let named = buses.iter().position(|bus| area.strip_prefix("island of ") == Some(&bus.name));
        let has = |bus: usize| match named {
            Some(named) => self.network.island_of(bus) == self.network.island_of(named),
            None => area.is_empty() || buses[bus].zone == *area,
        };
        let (limit, sign, risk) = match margin.direction {
            Direction::Up => (Limit::ReserveUp, -1.0, self.settings.risk.up),
            Direction::Down => (Limit::ReserveDown, 1.0, self.settings.risk.down),
        };
        let mut weights = self.shares(sign, has);
        if limit == Limit::ReserveDown && !self.sets_risk() {
            // These policies spill a curtailable site's own surplus.
            weights.iter_mut().zip(&self.system.sites).filter(|(_, site)| site.curtailable).for_each(|(w, _)| *w = 0.0);
        }
        let allowed = match self.policy {
            Policy::Priced => margin.confidence.get(self.t).map(|confidence| 1.0 - confidence),
            _ => self.sets_risk().then_some(risk),
        };
        Row { limit, name: area.clone(), allowed, weights, room_mw: margin.held_mw[self.t] }
    }

    /// Only a policy that decides the participation factors keeps each unit within its limits.
    fn units(&self) -> Vec<Row> {
        let is_promised = self.sets_risk() && self.policy != Policy::Mixture;
        let mut rows = Vec::new();
        for (g, (unit, part)) in self.system.units.iter().zip(&self.schedule.units).enumerate() {
            let Some(derated_mw) = self.derated_mw(Asset::Unit(g)).filter(|_| part.on[self.t]) else { continue };
            let (output_mw, island) = (part.output_mw[self.t], self.network.island_of(unit.bus));
            let factor = part.participation.get(self.t).copied().unwrap_or(0.0);
            let row = |limit, sign: f64, risk, room_mw| Row {
                limit,
                name: unit.name.clone(),
                allowed: is_promised.then_some(risk),
                weights: self.shares(sign * factor, |bus| self.network.island_of(bus) == island),
                room_mw,
            };
            rows.push(row(Limit::UnitMax, -1.0, self.settings.risk.up, unit.max_mw.min(derated_mw) - output_mw));
            rows.push(row(Limit::UnitMin, 1.0, self.settings.risk.down, output_mw - unit.min_mw));
        }
        rows
    }

    /// The flows that one more MW at a site makes, once the units have given way.
    fn flows_per_mw(&self, site: &Site) -> Vec<f64> {
        let (mut injections, mut islands) = (vec![0.0; self.system.buses.len()], vec![0.0; self.network.islands()]);
        for part in &site.buses {
            injections[part.bus] += part.share;
            islands[self.network.island_of(part.bus)] += part.share;
        }
        for (unit, part) in self.system.units.iter().zip(&self.schedule.units) {
            let factor = part.participation.get(self.t).copied().unwrap_or(0.0);
            injections[unit.bus] -= factor * islands[self.network.island_of(unit.bus)];
        }
        self.network.flows_mw(&injections, &[])
    }

    fn lines(&self) -> Vec<Row> {
        let by_site: Vec<Vec<f64>> = self.system.sites.iter().map(|site| self.flows_per_mw(site)).collect();
        let (risk, is_promised) = (self.settings.risk, self.sets_risk() && self.settings.line_margins);
        let mut rows = Vec::new();
        for (l, (line, part)) in self.system.lines.iter().zip(&self.schedule.lines).enumerate() {
            let limit_mw = self.derated_mw(Asset::Line(l)).map(|mw| mw.min(line.limit_mw.unwrap_or(f64::INFINITY)));
            let Some(limit_mw) = limit_mw.filter(|mw| mw.is_finite()) else { continue };
            let sides = [(Limit::LineForward, 1.0, risk.line_forward), (Limit::LineReverse, -1.0, risk.line_reverse)];
            rows.extend(sides.map(|(limit, sign, risk): (Limit, f64, f64)| Row {
                limit,
                name: line.name.clone(),
                allowed: is_promised.then_some(risk),
                weights: by_site.iter().map(|flows| sign * flows[l]).collect(),
                room_mw: limit_mw - sign * part.intact.flow_mw[self.t],
            }));
        }
        rows
    }
}

#[cfg(test)]
mod tests {
    use headroom_dispatch::{RiskLevels, Stage};

    use super::*;
    use crate::inputs::Inputs;
    use crate::known::{Known, gaussian, outcomes};
    use crate::solve::{hourly, solve};
    use crate::systems::{add_farm, five_bus};

    const SAMPLES: usize = 200_000;

    /// Five buses, with 200 MW of wind at bus 2 whose error is N(0, 100²).
    fn trial(settings: &Settings, amend: impl Fn(&mut Schedule)) -> Vec<Rate> {
        let mut system = five_bus([0.0, 300.0, 300.0, 400.0, 0.0]);
        add_farm(&mut system, "2", false).unwrap();
        let mut known = Known::new(vec![vec![200.0]], gaussian(&[0.0], &[1e4]).unwrap());
        let mut schedule = solve(&system, settings, Stage::DayAhead, &mut known).unwrap();
        amend(&mut schedule);
        let errors_mw = known.errors.sample(SAMPLES, &mut Inputs::default().random(0));
        validate(&system, settings, &schedule, 0, &outcomes(&[200.0], &errors_mw)).unwrap()
    }

    fn rate(rates: &[Rate], label: &str) -> f64 {
        rates.iter().find(|rate| rate.label() == label).unwrap().rate
    }

    #[test]
    fn a_binding_constraint_fails_as_often_as_its_own_risk() {
        let risk = RiskLevels { up: 0.05, down: 0.1, line_forward: 0.01, line_reverse: 0.03 };
        for policy in [Policy::Mixture, Policy::Gaussian] {
            let rates = trial(&Settings { risk, ..hourly(policy, 0.05, 1) }, |_| ());
            for (label, risk) in [("up reserve", 0.05), ("down reserve", 0.1)] {
                assert!((rate(&rates, label) - risk).abs() < 0.002, "{policy}, {label}: {rates:#?}");
            }
            assert!(
                rates.iter().all(|rate| rate.allowed.is_none_or(|allowed| rate.rate < allowed + 0.002)),
                "{rates:#?}"
            );
            assert!(policy != Policy::Mixture || (rate(&rates, "line 4-5 reverse") - 0.03).abs() < 0.002, "{rates:#?}");
        }
    }

    #[test]
    fn the_lump_of_probability_at_a_cap_breaks_only_a_margin_that_is_really_short() {
        let down_rate = |held_mw: f64| {
            let amend = |schedule: &mut Schedule| {
                schedule.sites[0].cap_mw = vec![300.0];
                schedule.margins[1].held_mw = vec![held_mw];
            };
            rate(&trial(&hourly(Policy::Mixture, 0.05, 1), amend), "down reserve")
        };
        assert_eq!(down_rate(99.995), 0.0);
        // One deviation leaves 15.87% of the normal distribution.
        assert!((down_rate(99.98) - 0.1587).abs() < 0.003);
    }

    #[test]
    fn intervals_are_wilsons() {
        // By scipy.stats.binomtest(k, n).proportion_ci(method="wilson").
        for (broken, samples, expected) in [(81, 263, (0.255_289, 0.366_210)), (0, 20, (0.0, 0.161_125))] {
            let (low, high) = interval(f64::from(broken) / samples as f64, samples);
            assert!((low - expected.0).abs() < 1e-6 && (high - expected.1).abs() < 1e-6, "{low} to {high}");
        }
    }
}
