//! A dispatch's periods as rows of named figures. The names are those of a replay's `intervals.csv`, so that the
//! dashboard and the report draw the same charts.

use std::collections::BTreeMap;

use headroom_grid::{Quantity, System};
use headroom_proto::v1::{self, Direction, MarginKind};
use serde_json::{Value, json};

/// One period's figures. An absent one has no entry.
#[derive(Clone, Default)]
pub(super) struct Row(BTreeMap<String, f64>);

impl Row {
    /// Adds to a figure, unless the value is absent.
    pub(super) fn add(&mut self, name: &str, value: Option<f64>) {
        if let Some(value) = value {
            *self.0.entry(name.into()).or_default() += value;
        }
    }

    /// Takes the figures of `other` in place of its own.
    pub(super) fn overlay(&mut self, other: Self) {
        self.0.extend(other.0);
    }

    pub(super) fn get(&self, name: &str) -> Option<f64> {
        self.0.get(name).copied()
    }
}

/// Rows by the start of their period, in Unix seconds.
pub(super) type Frame = BTreeMap<i64, Row>;

/// A frame by columns, with null where a figure is absent.
pub(super) fn to_json(frame: &Frame) -> Value {
    let mut columns = BTreeMap::new();
    for (index, row) in frame.values().enumerate() {
        for (name, value) in &row.0 {
            columns.entry(name).or_insert_with(|| vec![None; frame.len()])[index] = Some((value * 1e6).round() / 1e6);
        }
    }
    json!({ "time": frame.keys().collect::<Vec<_>>(), "columns": columns })
}

/// When each period begins and, last, when the horizon ends, in Unix seconds.
pub(super) fn edges(schedule: &v1::Schedule) -> Vec<i64> {
    let horizon = schedule.horizon.unwrap_or_default();
    let (start, step) = (horizon.start.unwrap_or_default().seconds, horizon.step.unwrap_or_default().seconds);
    (0..=i64::from(horizon.periods)).map(|t| start + t * step).collect()
}

/// Whether a schedule was made for this fleet, and not for one that was loaded before it.
pub(super) fn fits(schedule: &v1::Schedule, system: &System) -> bool {
    schedule.units.iter().map(|unit| &unit.name).eq(system.units.iter().map(|unit| &unit.name))
        && schedule.sites.iter().map(|site| &site.name).eq(system.sites.iter().map(|site| &site.name))
        && schedule.lines.iter().map(|line| &line.name).eq(system.lines.iter().map(|line| &line.name))
}

/// Each period of a schedule that [`fits`].
pub(super) fn rows(schedule: &v1::Schedule, system: &System) -> Frame {
    let row = |t: usize| {
        let mut row = Row::default();
        let at = |values: &[f64]| values.get(t).copied();
        add_supply(&mut row, schedule, system, at);
        add_margins(&mut row, schedule, at);
        schedule.risk.iter().for_each(|risk| add_risk(&mut row, risk, at));
        row
    };
    edges(schedule).windows(2).enumerate().map(|(t, period)| (period[0], row(t))).collect()
}

/// The standing plans joined into one, with the length of its last period in seconds. `schedules` go from the finest to
/// the coarsest, and each is followed from where the one before it ends.
pub(super) fn joined(schedules: &[&v1::Schedule], system: &System) -> (Frame, i64) {
    let (mut frame, mut until) = (Frame::new(), None);
    for schedule in schedules {
        let edges = edges(schedule);
        if until.is_some_and(|until| edges[0] > until) {
            break;
        }
        for ((start, row), &end) in rows(schedule, system).into_iter().zip(&edges[1..]) {
            if until.is_none_or(|until| until < end) {
                frame.insert(until.replace(end).unwrap_or(start), row);
            }
        }
    }
    let last_s = frame.last_key_value().zip(until).map_or(0, |((start, _), until)| until - start);
    (frame, last_s)
}

fn add_supply(row: &mut Row, schedule: &v1::Schedule, system: &System, at: impl Fn(&[f64]) -> Option<f64>) {
    for (unit, plan) in system.units.iter().zip(&schedule.units) {
        row.add(&format!("units.{:?}", unit.technology), at(&plan.output_mw));
    }
    row.add("expected_net_load_mw", Some(system.buses.iter().map(|bus| bus.fixed_load_mw).sum()));
    for (site, plan) in system.sites.iter().zip(&schedule.sites) {
        row.add("expected_net_load_mw", at(&plan.expected_mw).map(|power_mw| -site.sign() * power_mw));
        match site.quantity {
            Quantity::Load => {}
            Quantity::Wind => {
                row.add("expected_wind_mw", at(&plan.expected_mw));
                row.add("wind_mw", at(&plan.output_mw));
            }
            Quantity::Solar => row.add("solar_mw", at(&plan.output_mw)),
            Quantity::Hydro | Quantity::Other => row.add("other_sites_mw", at(&plan.output_mw)),
        }
    }
    row.add("energy_price_per_mwh", schedule.buses.first().and_then(|bus| at(&bus.energy_per_mwh)));
    let Some(totals) = &schedule.totals else { return };
    for (name, values) in [
        ("load_mw", &totals.load_mw),
        ("storage_mw", &totals.storage_mw),
        ("ties_mw", &totals.ties_mw),
        ("flexible_load_mw", &totals.flexible_load_mw),
        ("unserved_mw", &totals.unserved_mw),
        ("over_generation_mw", &totals.surplus_mw),
        ("spilled_mw", &totals.curtailed_mw),
        ("overload_mw", &totals.overload_mw),
        ("min_price_per_mwh", &totals.min_price_per_mwh),
        ("max_price_per_mwh", &totals.max_price_per_mwh),
    ] {
        row.add(name, at(values));
    }
}

fn add_margins(row: &mut Row, schedule: &v1::Schedule, at: impl Fn(&[f64]) -> Option<f64>) {
    for margin in &schedule.margins {
        let way = if margin.direction() == Direction::Up { "up" } else { "down" };
        let kind = if margin.kind() == MarginKind::Ramp { "ramp" } else { "reserve" };
        if margin.area.is_empty() && margin.ramp_periods <= 1 {
            row.add(&format!("{kind}_{way}_mw"), at(&margin.held_mw));
            row.add(&format!("{kind}_{way}_required_mw"), at(&margin.required_mw));
        }
    }
    // Requirements overlap, so the largest gap says more than their sum.
    let upward = schedule.margins.iter().filter(|margin| margin.direction() == Direction::Up);
    let unmet = upward.map(|it| &it.shortfall_mw).chain(schedule.reserves.iter().map(|it| &it.shortfall_mw));
    row.add("unmet_reserve_mw", unmet.filter_map(|values| at(values)).reduce(f64::max));
}

fn add_risk(row: &mut Row, risk: &v1::Risk, at: impl Fn(&[f64]) -> Option<f64>) {
    for (way, side) in [("up", &risk.up), ("down", &risk.down)] {
        let Some(side) = side else { continue };
        row.add(&format!("available_{way}_mw"), at(&side.available_mw));
        row.add(&format!("shortfall_chance_{way}"), at(&side.chance));
        row.add(&format!("trip_chance_{way}"), at(&side.trip_chance));
        row.add(&format!("expected_shortfall_{way}_mw"), at(&side.expected_mw));
    }
    for (name, fan) in [("net_load", &risk.net_load), ("wind", &risk.wind)] {
        let [low, inner_low, .., inner_high, high] = &fan[..] else { continue };
        for (edge, level) in [("low", low), ("inner_low", inner_low), ("inner_high", inner_high), ("high", high)] {
            row.add(&format!("{name}_{edge}_mw"), at(&level.quantiles_mw));
        }
    }
}
