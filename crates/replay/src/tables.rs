//! A run's CSV files, written as it goes.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Context;
use headroom_dispatch::Schedule;
use headroom_report::prepare_folder;
use jiff::Timestamp;

use crate::interval::{Interval, Played};
use crate::plant::{Flow, first};
use crate::rows::{
    EventRow, FlowRow, PriceRow, ReserveRow, Rounded, Row, ScheduleRow, SiteRow, StorageRow, Text, UnitRow,
    ViolationRow,
};

/// The open files, by name.
pub(crate) struct Tables {
    folder: PathBuf,
    writers: BTreeMap<&'static str, csv::Writer<File>>,
}

/// A quantity in a schedule's binding period, if the schedule has it.
fn binding(values: &[f64]) -> Option<Rounded> {
    values.first().copied().map(Rounded)
}

/// The line of headings that goes with rows of type `R`.
fn headings<R: Row>() -> anyhow::Result<Vec<u8>> {
    let mut sample = csv::Writer::from_writer(Vec::new());
    sample.serialize(R::default())?;
    Ok(sample.into_inner()?.split_inclusive(|&byte| byte == b'\n').next().unwrap_or_default().to_vec())
}

impl Tables {
    pub(crate) fn create(folder: &Path) -> anyhow::Result<Self> {
        prepare_folder(folder)?;
        let mut tables = Self { folder: folder.into(), writers: BTreeMap::new() };
        tables.open::<Interval>()?;
        tables.open::<UnitRow>()?;
        tables.open::<StorageRow>()?;
        tables.open::<SiteRow>()?;
        tables.open::<FlowRow>()?;
        tables.open::<PriceRow>()?;
        tables.open::<ScheduleRow>()?;
        tables.open::<ViolationRow>()?;
        tables.open::<EventRow>()?;
        tables.open::<ReserveRow>()?;
        Ok(tables)
    }

    /// Creates a file with its headings, which it has even if no row follows.
    fn open<R: Row>(&mut self) -> anyhow::Result<()> {
        let (path, headings) = (self.folder.join(R::FILE), headings::<R>()?);
        let file = File::create(&path).and_then(|mut file| file.write_all(&headings).map(|()| file));
        let file = file.with_context(|| format!("cannot create {}", path.display()))?;
        self.writers.insert(R::FILE, csv::WriterBuilder::new().has_headers(false).from_writer(file));
        Ok(())
    }

    fn write<R: Row>(&mut self, row: &R) -> anyhow::Result<()> {
        let writer = self.writers.get_mut(R::FILE).expect("`create` opens every file");
        writer.serialize(row).with_context(|| format!("cannot write {}", self.folder.join(R::FILE).display()))
    }

    pub(crate) fn interval(&mut self, played: Played<'_>, interval: &Interval) -> anyhow::Result<()> {
        let time = &interval.time.to_string();
        self.write(interval)?;
        self.units(played, time)?;
        self.storage(played, time)?;
        self.sites(played, time)?;
        self.flows(played, time)?;
        self.prices(played, time)?;
        self.reserves(played, time)?;
        self.events(played)
    }

    fn reserves(&mut self, Played { system, schedule, .. }: Played<'_>, time: &str) -> anyhow::Result<()> {
        for (product, plan) in system.reserves.iter().zip(&schedule.reserves) {
            self.write(&ReserveRow {
                time,
                product: Text(&product.name),
                required_mw: binding(&plan.required_mw),
                held_mw: Rounded(plan.units_mw.iter().chain(&plan.storage_mw).map(|award| first(award)).sum()),
                shortfall_mw: Rounded(first(&plan.shortfall_mw)),
                price_per_mwh: binding(&plan.price_per_mwh),
            })?;
        }
        Ok(())
    }

    fn events(&mut self, Played { system, outcome, .. }: Played<'_>) -> anyhow::Result<()> {
        for event in &outcome.events {
            self.write(&EventRow {
                time: event.time,
                kind: event.kind.name(),
                asset: Text(event.asset.map_or("", |asset| system.name_of(asset))),
                mw: event.mw.map(Rounded),
                text: Text(&event.text(system)),
            })?;
        }
        Ok(())
    }

    fn units(&mut self, Played { system, schedule, outcome, .. }: Played<'_>, time: &str) -> anyhow::Result<()> {
        for ((unit, plan), done) in system.units.iter().zip(&schedule.units).zip(&outcome.units) {
            self.write(&UnitRow {
                time,
                unit: Text(&unit.name),
                technology: unit.technology,
                on: done.on,
                set_point_mw: Rounded(plan.output_mw[0]),
                output_mw: Rounded(done.output_mw),
                reserve_up_mw: Rounded(first(&plan.reserve_up_mw)),
                reserve_down_mw: Rounded(first(&plan.reserve_down_mw)),
                ramp_up_mw: Rounded(first(&plan.ramp_up_mw)),
                ramp_down_mw: Rounded(first(&plan.ramp_down_mw)),
                participation: Rounded(first(&plan.participation)),
                cost: Rounded(done.running_cost + done.switching_cost),
            })?;
        }
        Ok(())
    }

    fn storage(&mut self, Played { system, schedule, outcome, .. }: Played<'_>, time: &str) -> anyhow::Result<()> {
        for (index, (store, plan)) in system.storage.iter().zip(&schedule.storage).enumerate() {
            self.write(&StorageRow {
                time,
                storage: Text(&store.name),
                set_point_mw: Rounded(first(&plan.discharge_mw) - first(&plan.charge_mw)),
                output_mw: Rounded(outcome.storage_mw[index]),
                energy_mwh: Rounded(outcome.stored_mwh[index]),
                reserve_up_mw: Rounded(first(&plan.reserve_up_mw)),
                reserve_down_mw: Rounded(first(&plan.reserve_down_mw)),
            })?;
        }
        Ok(())
    }

    fn sites(&mut self, played: Played<'_>, time: &str) -> anyhow::Result<()> {
        for (index, (site, plan)) in played.system.sites.iter().zip(&played.schedule.sites).enumerate() {
            self.write(&SiteRow {
                time,
                site: Text(&site.name),
                expected_mw: binding(&plan.expected_mw),
                set_point_mw: binding(&plan.output_mw),
                cap_mw: binding(&plan.cap_mw),
                actual_mw: Rounded(played.actuals_mw[index]),
                output_mw: Rounded(played.outcome.sites_mw[index]),
            })?;
        }
        Ok(())
    }

    fn flows(&mut self, Played { system, schedule, outcome, .. }: Played<'_>, time: &str) -> anyhow::Result<()> {
        let row = |kind, name, scheduled_mw: &[f64], real: &Flow| FlowRow {
            time,
            kind,
            name: Text(name),
            scheduled_mw: Rounded(first(scheduled_mw)),
            flow_mw: Rounded(real.flow_mw),
            overload_mw: Rounded(real.overload_mw),
            ..FlowRow::default()
        };
        let mut chances = vec![None; system.lines.len()];
        for watched in schedule.risk.iter().flat_map(|risk| &risk.lines) {
            chances[watched.line] = binding(&watched.overload_chance);
        }
        for (index, (line, plan)) in system.lines.iter().zip(&schedule.lines).enumerate() {
            self.write(&FlowRow {
                overload_chance: chances[index],
                contingency_overload_mw: binding(&plan.contingency_overload_mw),
                ..row("line", &line.name, &plan.intact.flow_mw, &outcome.lines[index])
            })?;
        }
        for ((link, plan), real) in system.links.iter().zip(&schedule.links_mw).zip(&outcome.links) {
            self.write(&row("link", &link.name, plan, real))?;
        }
        for ((tie, plan), &flow_mw) in system.ties.iter().zip(&schedule.ties_mw).zip(&outcome.ties_mw) {
            self.write(&row("tie", &tie.name, plan, &Flow { flow_mw, overload_mw: 0.0 }))?;
        }
        for ((interface, plan), real) in system.interfaces.iter().zip(&schedule.interfaces).zip(&outcome.interfaces) {
            self.write(&row("interface", &interface.name, &plan.flow_mw, real))?;
        }
        Ok(())
    }

    fn prices(&mut self, Played { system, schedule, .. }: Played<'_>, time: &str) -> anyhow::Result<()> {
        for (bus, plan) in system.buses.iter().zip(&schedule.buses) {
            let parts = plan.price_per_mwh.first().zip(plan.energy_per_mwh.first());
            self.write(&PriceRow {
                time,
                bus: Text(&bus.name),
                price_per_mwh: binding(&plan.price_per_mwh),
                congestion_per_mwh: parts.map(|(price, energy)| Rounded(price - energy)),
            })?;
        }
        Ok(())
    }

    pub(crate) fn schedule(&mut self, schedule: &Schedule) -> anyhow::Result<()> {
        self.write(&ScheduleRow {
            time: schedule.issued,
            stage: schedule.stage.name(),
            first_period: schedule.horizon.start,
            status: schedule.status.name(),
            objective: Rounded(schedule.costs.objective),
            gap: schedule.costs.gap().map(Rounded),
            model_version: schedule.model_version,
            degraded: schedule.degraded.as_deref().map(Text),
            solve_s: Rounded(schedule.solve_time.as_secs_f64()),
            query_s: Rounded(schedule.query_time.as_secs_f64()),
        })
    }

    pub(crate) fn violation(
        &mut self,
        time: Timestamp,
        found_in: &str,
        rule: &str,
        asset: &str,
        description: &str,
    ) -> anyhow::Result<()> {
        self.write(&ViolationRow {
            time,
            found_in,
            rule: Text(rule),
            asset: Text(asset),
            description: Text(description),
        })
    }

    /// Ends every file on a whole interval, so that a run can be followed, or stopped, at any time.
    pub(crate) fn flush(&mut self) -> anyhow::Result<()> {
        self.writers.iter_mut().try_for_each(|(name, writer)| {
            writer.flush().with_context(|| format!("cannot write {}", self.folder.join(name).display()))
        })
    }
}
