//! A run's CSV files, written as it goes.

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::Context;
use headroom_dispatch::Schedule;
use headroom_formats::csv_safe;
use jiff::Timestamp;
use serde::Serialize;

use super::interval::{Interval, Played};
use super::plant::{Flow, first};
use super::summary::SUMMARY_FILE;
use crate::error::BadInput;
use crate::report::REPORT_FILE;

/// Each file's name and heading. `intervals.csv` takes its heading from [`Interval`].
pub(super) const FILES: [(&str, &str); 8] = [
    ("intervals.csv", ""),
    (
        "units.csv",
        "time,unit,technology,on,set_point_mw,output_mw,reserve_up_mw,reserve_down_mw,ramp_up_mw,ramp_down_mw,\
         participation,cost",
    ),
    ("storage.csv", "time,storage,set_point_mw,output_mw,energy_mwh,reserve_up_mw,reserve_down_mw"),
    ("sites.csv", "time,site,expected_mw,set_point_mw,cap_mw,actual_mw,output_mw"),
    ("flows.csv", "time,kind,name,scheduled_mw,flow_mw,overload_mw,overload_chance,contingency_overload_mw"),
    ("prices.csv", "time,bus,price_per_mwh,congestion_per_mwh"),
    ("schedules.csv", "time,stage,first_period,status,objective,gap,model_version,degraded,solve_s,query_s"),
    ("violations.csv", "time,found_in,rule,asset,description"),
];

/// Makes `folder` ready for a run. An earlier summary and report go, so that a run cut short cannot pass for a
/// whole one.
pub(crate) fn prepare_folder(folder: &Path) -> Result<(), BadInput> {
    let remove = |name| match std::fs::remove_file(folder.join(name)) {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(()),
        removed => removed,
    };
    let cleared =
        std::fs::create_dir_all(folder).and_then(|()| remove(SUMMARY_FILE)).and_then(|()| remove(REPORT_FILE));
    cleared.map_err(|error| BadInput(format!("--out {}: {error}", folder.display())))
}

struct Table {
    path: PathBuf,
    writer: csv::Writer<File>,
}

impl Table {
    fn create(folder: &Path, (name, heading): (&str, &str)) -> anyhow::Result<Self> {
        let path = folder.join(name);
        let writer = csv::WriterBuilder::new().has_headers(heading.is_empty()).from_path(&path);
        let mut table = Self { writer: writer.with_context(|| format!("cannot create {}", path.display()))?, path };
        if !heading.is_empty() {
            table.row(heading.split(',').collect::<Vec<_>>())?;
        }
        Ok(table)
    }

    fn row(&mut self, row: impl Serialize) -> anyhow::Result<()> {
        self.writer.serialize(row).with_context(|| format!("cannot write {}", self.path.display()))
    }
}

/// A figure to four decimals, which is finer than any tolerance. Adding zero turns −0 into 0.
fn rounded(value: f64) -> f64 {
    (value * 1e4).round() / 1e4 + 0.0
}

/// The open files, in the order of [`FILES`].
pub(super) struct Tables([Table; 8]);

impl Tables {
    pub(super) fn create(folder: &Path) -> anyhow::Result<Self> {
        prepare_folder(folder)?;
        let [a, b, c, d, e, f, g, h] = FILES.map(|file| Table::create(folder, file));
        Ok(Self([a?, b?, c?, d?, e?, f?, g?, h?]))
    }

    pub(super) fn interval(&mut self, played: Played<'_>, interval: &Interval) -> anyhow::Result<()> {
        let Played { system, schedule, actuals_mw, outcome, .. } = played;
        let [intervals, units, storage, sites, flows, prices, ..] = &mut self.0;
        let time = &interval.time.to_string();
        intervals.row(interval)?;
        for ((unit, plan), done) in system.units.iter().zip(&schedule.units).zip(&outcome.units) {
            let power_mw = [plan.output_mw[0], done.output_mw].map(rounded);
            let awards_mw = [&plan.reserve_up_mw, &plan.reserve_down_mw, &plan.ramp_up_mw, &plan.ramp_down_mw];
            let awards_mw = awards_mw.map(|values| rounded(first(values)));
            let rest = [first(&plan.participation), done.running_cost + done.switching_cost].map(rounded);
            units.row((time, csv_safe(&unit.name), unit.technology, done.on, power_mw, awards_mw, rest))?;
        }
        for (index, (store, plan)) in system.storage.iter().zip(&schedule.storage).enumerate() {
            let set_point_mw = first(&plan.discharge_mw) - first(&plan.charge_mw);
            let state = [set_point_mw, outcome.storage_mw[index], outcome.stored_mwh[index]].map(rounded);
            let awards_mw = [&plan.reserve_up_mw, &plan.reserve_down_mw].map(|values| rounded(first(values)));
            storage.row((time, csv_safe(&store.name), state, awards_mw))?;
        }
        for (index, (site, plan)) in system.sites.iter().zip(&schedule.sites).enumerate() {
            let planned_mw =
                [&plan.expected_mw, &plan.output_mw, &plan.cap_mw].map(|it| it.first().copied().map(rounded));
            sites.row((
                time,
                csv_safe(&site.name),
                planned_mw,
                [actuals_mw[index], outcome.sites_mw[index]].map(rounded),
            ))?;
        }

        let mut flow = |kind: &str, name: &str, scheduled_mw: &[f64], real: &Flow, risks: [Option<f64>; 2]| {
            let power_mw = [first(scheduled_mw), real.flow_mw, real.overload_mw].map(rounded);
            flows.row((time, kind, csv_safe(name), power_mw, risks.map(|risk| risk.map(rounded))))
        };
        let mut chances = vec![None; system.lines.len()];
        for watched in schedule.risk.iter().flat_map(|risk| &risk.lines) {
            chances[watched.line] = watched.overload_chance.first().copied();
        }
        for (index, (line, plan)) in system.lines.iter().zip(&schedule.lines).enumerate() {
            let risks = [chances[index], plan.contingency_overload_mw.first().copied()];
            flow("line", &line.name, &plan.intact.flow_mw, &outcome.lines[index], risks)?;
        }
        for ((link, plan), real) in system.links.iter().zip(&schedule.links_mw).zip(&outcome.links) {
            flow("link", &link.name, plan, real, [None; 2])?;
        }
        for ((interface, plan), real) in system.interfaces.iter().zip(&schedule.interfaces).zip(&outcome.interfaces) {
            flow("interface", &interface.name, &plan.flow_mw, real, [None; 2])?;
        }

        for (bus, plan) in system.buses.iter().zip(&schedule.buses) {
            let price = plan.price_per_mwh.first().copied();
            let congestion = price.zip(plan.energy_per_mwh.first()).map(|(price, energy)| price - energy);
            prices.row((time, csv_safe(&bus.name), price.map(rounded), congestion.map(rounded)))?;
        }
        Ok(())
    }

    pub(super) fn schedule(&mut self, schedule: &Schedule) -> anyhow::Result<()> {
        let [.., schedules, _] = &mut self.0;
        schedules.row((
            (schedule.issued, schedule.stage.name(), schedule.horizon.start, schedule.status.name()),
            (rounded(schedule.costs.objective), schedule.costs.gap().map(rounded), schedule.model_version),
            schedule.degraded.as_deref().map(csv_safe),
            [schedule.solve_time, schedule.query_time].map(|span| rounded(span.as_secs_f64())),
        ))
    }

    /// `what` is the rule, the asset and a description.
    pub(super) fn violation(&mut self, time: Timestamp, found_in: &str, what: [&str; 3]) -> anyhow::Result<()> {
        let [.., violations] = &mut self.0;
        violations.row((time, found_in, what.map(csv_safe)))
    }

    /// Ends every file on a whole interval, so that a run can be followed, or stopped, at any time.
    pub(super) fn flush(&mut self) -> anyhow::Result<()> {
        let flush =
            |table: &mut Table| table.writer.flush().with_context(|| format!("cannot write {}", table.path.display()));
        self.0.iter_mut().try_for_each(flush)
    }
}
