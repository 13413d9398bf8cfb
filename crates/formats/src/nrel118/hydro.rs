//! NREL-118's hydro figures by month: energy budgets, capacities and fixed levels.

use std::collections::HashMap;
use std::path::Path;

use headroom_grid::{Asset, EnergyBudget, Horizon, Quantity, Restriction, RestrictionKind, System};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp, ToSpan};

use crate::limits::{MAX_POWER_MW, too_much_power};
use crate::table::{Records, Table, number, simplified};
use crate::{ReadError, ReadOptions, Series, SeriesKind, source};

/// Each plant's figure for each month of the year.
type ByMonth = HashMap<String, [Option<f64>; 12]>;

#[derive(Default)]
pub(super) struct Monthly {
    budgets_gwh: ByMonth,
    capacities_mw: ByMonth,
    levels_mw: ByMonth,
}

/// One calendar month of the data.
pub(super) struct Month {
    /// January is 0.
    index: usize,
    start: Timestamp,
    end: Timestamp,
}

/// The months that the series touch.
pub(super) fn months(series: &[Series], zone: &TimeZone) -> Vec<Month> {
    let (first, end) = (series.iter().map(|one| one.start).min(), series.iter().map(|one| one.span().end()).max());
    let Some((first, end)) = first.zip(end) else { return Vec::new() };
    let month = |date: jiff::civil::Date| {
        let [start, end] = [date, date.checked_add(1.month()).ok()?].map(|date| zone.to_timestamp(date.into()).ok());
        Some(Month { index: date.month() as usize - 1, start: start?, end: end? })
    };
    let dates = zone.to_datetime(first).date().first_of_month().series(1.month());
    dates.map_while(month).take_while(|month| month.start < end).collect()
}

/// The month that a time slice such as `M9` names, counted from 0.
fn month_index(slice: &str) -> Option<usize> {
    slice.strip_prefix(['M', 'm'])?.parse::<usize>().ok()?.checked_sub(1).filter(|&index| index < 12)
}

impl Monthly {
    pub(super) fn read(folder: &Path, options: &ReadOptions) -> Result<Self, ReadError> {
        let (mut monthly, mut faults) = (Self::default(), ReadError::default());
        if let Some(path) = source::locate(folder, "Hydro/118-hydro.csv") {
            // A PLEXOS export with no header: plant, property and value stand in the third to fifth columns.
            let table = Table::open(&path, options)?;
            let decimal = number::decimal_mark(&table, table.rows(0), &[4], options)?;
            for row in table.rows(0) {
                let figures = match &*simplified(row.cell(3)) {
                    "maxenergymonth" => &mut monthly.budgets_gwh,
                    "maxcapacity" => &mut monthly.capacities_mw,
                    _ => continue,
                };
                let Some(month) = row.cells().find_map(month_index) else { continue };
                let refusal = || table.fault(number::refusal(row.cell(4), decimal)).at_line(row.line);
                let value = faults.keep(number::parse(row.cell(4), decimal).ok_or_else(refusal));
                figures.entry(row.cell(2).into()).or_default()[month] = value;
            }
        }
        if let Some(path) = source::locate(folder, "Hydro/Hydro_nondispatchable.csv") {
            Records::open(&path, &["Generator", "Value", "Timeslice"], options)?.read_each(&mut faults, |record| {
                if let Some(month) = month_index(record.text("Timeslice")) {
                    let level_mw = record.number("Value")?;
                    if level_mw.abs() > MAX_POWER_MW {
                        return Err(record.fault("Value", too_much_power(level_mw)));
                    }
                    monthly.levels_mw.entry(record.text("Generator").into()).or_default()[month] = Some(level_mw);
                }
                Ok(())
            });
        }
        faults.check()?;
        Ok(monthly)
    }

    pub(super) fn has_budget(&self, plant: &str) -> bool {
        self.budgets_gwh.contains_key(plant)
    }

    pub(super) fn has_level(&self, plant: &str) -> bool {
        self.levels_mw.contains_key(plant)
    }

    /// Gives dispatchable hydro its energy budgets, and its monthly capacities as planned derates.
    pub(super) fn limit_units(&self, system: &mut System, months: &[Month]) {
        for (index, unit) in system.units.iter_mut().enumerate() {
            for &Month { index: month, start, end } in months {
                let figure = |figures: &ByMonth| figures.get(&unit.name)?[month];
                let limit_mw = figure(&self.capacities_mw).filter(|&limit_mw| limit_mw < unit.max_mw);
                let budget = figure(&self.budgets_gwh).map(|gwh| EnergyBudget { start, end, energy_mwh: 1000.0 * gwh });
                unit.energy_budgets.extend(budget);
                system.restrictions.extend(limit_mw.map(|limit_mw| Restriction {
                    asset: Asset::Unit(index),
                    kind: RestrictionKind::Derate { limit_mw },
                    start,
                    end: Some(end),
                    forced: false,
                    known_from: None,
                }));
            }
        }
    }

    /// The hourly forecast and actual of each site that runs at a level for each month.
    pub(super) fn levels(&self, system: &System, months: &[Month], forecast: SeriesKind) -> Vec<Series> {
        let Some(first) = months.first() else { return Vec::new() };
        let hours = Horizon { start: first.start, step: SignedDuration::from_hours(1), periods: 0 };
        let mut series = Vec::new();
        for (site, levels) in system.sites.iter().filter_map(|site| Some((site, self.levels_mw.get(&site.name)?))) {
            let mut values_mw = Vec::new();
            for month in months {
                let so_far = hours.periods_covering(month.end.duration_since(hours.start));
                values_mw.resize(so_far, levels[month.index].unwrap_or(f64::NAN));
            }
            let of_kind =
                |kind| Series::new(&site.name, Quantity::Hydro, kind, hours.start, hours.step, values_mw.clone());
            series.extend([forecast, SeriesKind::Actual].map(of_kind).into_iter().filter_map(Series::trimmed));
        }
        series
    }
}
