//! Sums up the files that have a row for each unit, bus or line, so that a report does not grow with the fleet.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Serialize;
use serde_json::{Value, json};

use crate::frame::Frame;
use crate::table::{as_typed, each_row, number};

/// The timeline shows the units that switch most, within both of these limits.
const MAX_UNITS: usize = 60;
const MAX_SPELLS: usize = 10_000;
const MAX_LINES: usize = 10;

/// The entry of `name`, which is copied only the first time.
fn entry<'a, T>(map: &'a mut BTreeMap<String, T>, name: &str, new: impl FnOnce() -> T) -> &'a mut T {
    if !map.contains_key(name) {
        map.insert(name.into(), new());
    }
    map.get_mut(name).expect("it was just added")
}

#[derive(Serialize)]
struct Unit {
    name: String,
    technology: String,
    /// Each spell of running: its first interval, and the one after its last.
    spells: Vec<[usize; 2]>,
}

/// Adds each technology's output to `frame`, and gives the commitment timeline.
pub(crate) fn read_units(folder: &Path, frame: &mut Frame) -> anyhow::Result<Value> {
    let (mut units, mut outputs_mw, periods) = (BTreeMap::new(), BTreeMap::new(), frame.len());
    let columns = ["time", "unit", "technology", "on", "output_mw"];
    each_row(&folder.join("units.csv"), columns, |[time, name, technology, on, output_mw]| {
        let t = frame.interval_at(time)?;
        entry(&mut outputs_mw, technology, || vec![0.0; periods])[t] += number(output_mw)?;
        let new = || Unit { name: as_typed(name).into(), technology: technology.into(), spells: Vec::new() };
        let spells = &mut entry(&mut units, name, new).spells;
        match (on.parse()?, spells.last_mut()) {
            (false, _) => {}
            (true, Some([_, end])) if *end == t => *end += 1,
            (true, _) => spells.push([t, t + 1]),
        }
        Ok(())
    })?;
    outputs_mw.into_iter().for_each(|(technology, column)| frame.insert(format!("units.{technology}"), column));

    let (fleet, switches) = (units.len(), |unit: &Unit| {
        unit.spells.as_flattened().iter().filter(|&&edge| 0 < edge && edge < periods).count()
    });
    let mut ran: Vec<Unit> = units.into_values().filter(|unit| !unit.spells.is_empty()).collect();
    let never_on = fleet - ran.len();
    ran.sort_by_cached_key(|unit| std::cmp::Reverse(switches(unit)));
    let mut spells = 0;
    let fits = |unit: &&Unit| {
        let has_room = spells < MAX_SPELLS;
        spells += unit.spells.len();
        has_room
    };
    let shown: Vec<&Unit> = ran.iter().take(MAX_UNITS).take_while(fits).collect();
    Ok(json!({ "units": shown, "never_on": never_on, "left_out": ran.len() - shown.len() }))
}

/// Adds the lowest and the highest price at any bus to `frame`.
pub(crate) fn read_prices(folder: &Path, frame: &mut Frame) -> anyhow::Result<()> {
    let (mut lowest, mut highest) = (vec![f64::NAN; frame.len()], vec![f64::NAN; frame.len()]);
    each_row(&folder.join("prices.csv"), ["time", "price_per_mwh"], |[time, price]| {
        let (t, price) = (frame.interval_at(time)?, number(price)?);
        (lowest[t], highest[t]) = (lowest[t].min(price), highest[t].max(price));
        Ok(())
    })?;
    frame.insert("min_price_per_mwh".into(), lowest);
    frame.insert("max_price_per_mwh".into(), highest);
    Ok(())
}

/// How one line, link or interface fared.
#[derive(Default, Serialize)]
pub(crate) struct Line {
    name: String,
    /// Intervals in which the dispatch gave a chance of overload.
    watched: u64,
    /// The sum of those chances.
    expected_overloads: f64,
    overloads: u64,
    overload_mwh: f64,
    peak_overload_mw: f64,
}

pub(crate) struct Flows {
    /// Those overloaded most, and then those most at risk.
    pub(crate) lines: Vec<Line>,
    /// For each interval with an overload, the largest, and where it was.
    pub(crate) most_overloaded: BTreeMap<usize, (f64, String)>,
}

pub(crate) fn read_flows(folder: &Path, frame: &Frame) -> anyhow::Result<Flows> {
    let (mut lines, mut most_overloaded) = (BTreeMap::new(), BTreeMap::<usize, (f64, String)>::new());
    let columns = ["time", "kind", "name", "overload_mw", "overload_chance"];
    each_row(&folder.join("flows.csv"), columns, |[time, kind, name, overload_mw, chance]| {
        let (name, overload_mw, chance) = (as_typed(name), number(overload_mw)?, number(chance)?);
        if overload_mw == 0.0 && chance.is_nan() {
            return Ok(());
        }
        let name = if kind == "line" { name.to_owned() } else { format!("{name} ({kind})") };
        let line = entry(&mut lines, &name, || Line { name: name.clone(), ..Line::default() });
        if !chance.is_nan() {
            line.watched += 1;
            line.expected_overloads += chance;
        }
        if overload_mw > 0.0 {
            line.overloads += 1;
            line.overload_mwh += overload_mw * frame.step_s as f64 / 3600.0;
            line.peak_overload_mw = line.peak_overload_mw.max(overload_mw);
            let most = most_overloaded.entry(frame.interval_at(time)?).or_default();
            if overload_mw > most.0 {
                *most = (overload_mw, name);
            }
        }
        Ok(())
    })?;
    let mut lines: Vec<Line> = lines.into_values().collect();
    lines.sort_by(|a, b| {
        b.overload_mwh.total_cmp(&a.overload_mwh).then(b.expected_overloads.total_cmp(&a.expected_overloads))
    });
    lines.truncate(MAX_LINES);
    Ok(Flows { lines, most_overloaded })
}
