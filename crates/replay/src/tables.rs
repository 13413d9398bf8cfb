//! A run's CSV files, written as it goes.

use std::collections::BTreeMap;
use std::fs::{File, TryLockError};
use std::io::{Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use anyhow::Context;
use headroom_dispatch::Schedule;
use headroom_formats::BadInput;
use headroom_grid::System;
use jiff::Timestamp;

use crate::assets;
use crate::checkpoint::{Checkpoint, clear_conclusions};
use crate::interval::{Interval, Played};
use crate::plant::{Flow, first};
use crate::rows::{
    EventRow, FILES, FlowRow, PriceRow, ReserveRow, Rounded, Row, ScheduleRow, SiteRow, StorageRow, Text, UnitRow,
    ViolationRow, all_headings,
};

/// Each file's length in bytes, by name.
pub(crate) type Lengths = BTreeMap<String, u64>;

/// The open files, by name.
pub(crate) struct Tables {
    folder: PathBuf,
    writers: BTreeMap<&'static str, csv::Writer<File>>,
}

/// A quantity in a schedule's binding period, if the schedule has it.
fn binding(values: &[f64]) -> Option<Rounded> {
    values.first().copied().map(Rounded)
}

impl Tables {
    /// Begins every file, with its headings.
    pub(crate) fn create(folder: &Path, system: &System) -> anyhow::Result<Self> {
        let mut tables = Self::open(folder, &Lengths::new())?;
        Checkpoint::remove(folder)?;
        for (name, headings) in FILES.iter().zip(all_headings()?) {
            let written = tables.writers[name].get_ref().write_all(&headings);
            written.with_context(|| format!("cannot write {}", folder.join(name).display()))?;
        }
        assets::plant(system).into_iter().chain(assets::branches(system)).try_for_each(|row| tables.write(&row))?;
        tables.flush()?;
        Ok(tables)
    }

    /// Cuts each file to its length, and goes on from there. No other process may be writing them.
    pub(crate) fn open(folder: &Path, lengths: &Lengths) -> anyhow::Result<Self> {
        std::fs::create_dir_all(folder).map_err(|error| BadInput(format!("--out {}: {error}", folder.display())))?;
        let mut writers = BTreeMap::new();
        for &name in FILES {
            let path = folder.join(name);
            let failed = || format!("cannot write {}", path.display());
            let mut file = File::options().write(true).create(true).truncate(false).open(&path).with_context(failed)?;
            if name == Interval::FILE {
                // A file system that has no locks gives another error, and is trusted.
                if let Err(TryLockError::WouldBlock) = file.try_lock() {
                    return Err(BadInput(format!("another replay is writing to {}", folder.display())).into());
                }
                clear_conclusions(folder)?;
            }
            let length = lengths.get(name).copied().unwrap_or(0);
            file.set_len(length).and_then(|()| file.seek(SeekFrom::Start(length))).with_context(failed)?;
            writers.insert(name, csv::WriterBuilder::new().has_headers(false).from_writer(file));
        }
        Ok(Self { folder: folder.into(), writers })
    }

    pub(crate) fn write<R: Row>(&mut self, row: &R) -> anyhow::Result<()> {
        let writer = self.writers.get_mut(R::FILE).expect("every file is open");
        writer.serialize(row).with_context(|| format!("cannot write {}", self.folder.join(R::FILE).display()))
    }

    /// Puts all that has been written on the disk, and gives the files' lengths.
    pub(crate) fn sync(&mut self) -> anyhow::Result<Lengths> {
        self.flush()?;
        let length = |(&name, writer): (&&str, &csv::Writer<File>)| {
            let synced = writer.get_ref().sync_data().and_then(|()| writer.get_ref().metadata());
            Ok((
                name.into(),
                synced.with_context(|| format!("cannot write {}", self.folder.join(name).display()))?.len(),
            ))
        };
        self.writers.iter().map(length).collect()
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

    fn prices(&mut self, played: Played<'_>, time: &str) -> anyhow::Result<()> {
        let buses = played.system.buses.iter().zip(&played.schedule.buses);
        for ((bus, plan), withdrawal_mw) in buses.zip(played.withdrawals_mw()) {
            let parts = plan.price_per_mwh.first().zip(plan.energy_per_mwh.first());
            self.write(&PriceRow {
                time,
                bus: Text(&bus.name),
                price_per_mwh: binding(&plan.price_per_mwh),
                congestion_per_mwh: parts.map(|(price, energy)| Rounded(price - energy)),
                withdrawal_mw: Rounded(withdrawal_mw),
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
