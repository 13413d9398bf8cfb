//! Goes through the audit trail, to give the system and the settings that each past dispatch was made under.

use std::collections::{BTreeMap, VecDeque};

use anyhow::Context;
use headroom_connection::SchedulerClient;
use headroom_convert::{self as convert, SystemNames};
use headroom_dispatch::Settings;
use headroom_grid::{Restriction, Step, Steps, System};
use headroom_proto::time::{optional_timestamp, to_timestamp};
use headroom_proto::v1::audit_entry::Change;
use headroom_proto::{required, v1};
use jiff::Timestamp;

/// An order counts from the first dispatch that obeyed it, which is when a replay should learn of it.
pub(super) struct Trail {
    scheduler: SchedulerClient,
    /// The span's start. What ended before it is dropped.
    start: Timestamp,
    page: VecDeque<v1::AuditEntry>,
    /// The number of the last entry that has been taken in.
    revision: u64,
    pub(super) load_revision: u64,
    pub(super) settings: Settings,
    declared: Vec<v1::Restriction>,
    /// The restrictions that came with the system and were lifted, each with when.
    lifted: Vec<(v1::Restriction, Timestamp)>,
    /// By section, name and key.
    inputs: BTreeMap<[String; 3], Steps>,
    /// The system of the load that was last asked for.
    loaded: Option<(u64, System)>,
}

impl Trail {
    pub(super) fn new(scheduler: &SchedulerClient, start: Timestamp) -> Self {
        let (page, revision, load_revision, settings, declared, lifted, inputs, loaded) = Default::default();
        Self {
            scheduler: scheduler.clone(),
            start,
            page,
            revision,
            load_revision,
            settings,
            declared,
            lifted,
            inputs,
            loaded,
        }
    }

    /// Takes in the entries up to `revision`, which the dispatch of `time` obeyed. Tells whether there were any.
    pub(super) async fn advance(&mut self, revision: u64, time: Timestamp) -> anyhow::Result<bool> {
        let (has_news, known_from) = (self.revision < revision, (self.revision > 0).then_some(time));
        while self.revision < revision {
            if self.page.is_empty() {
                let request = v1::ListAuditEntriesRequest { page_size: 1000, page_token: self.revision.to_string() };
                let page = self.scheduler.list_audit_entries(request).await.context("cannot read the audit trail")?;
                self.page = page.into_inner().entries.into();
            }
            let entry = self.page.pop_front().context("the audit trail ends before a schedule's revision")?;
            self.revision = entry.sequence;
            self.take_in(entry, known_from)?;
        }
        Ok(has_news)
    }

    /// `known_from` is absent for an entry that stood when the span began.
    fn take_in(&mut self, entry: v1::AuditEntry, known_from: Option<Timestamp>) -> anyhow::Result<()> {
        let since = known_from.unwrap_or(self.start);
        match entry.change {
            Some(Change::SystemLoaded(load)) => {
                if load.clock() == v1::Clock::Replay {
                    (self.declared, self.inputs) = Default::default();
                }
                self.lifted.clear();
                self.load_revision = entry.sequence;
                self.settings =
                    convert::settings_from_proto(required("settings", load.settings)?, &Settings::default())?;
            }
            Some(Change::SettingsChanged(changes)) => {
                self.settings = convert::settings_from_proto(changes, &self.settings)?
            }
            Some(Change::RestrictionDeclared(mut declared)) => {
                if let Some(time) = known_from.map(to_timestamp) {
                    let later = |own| std::iter::once(time).chain::<Option<_>>(own).max_by_key(|it| it.seconds);
                    declared.start = later(declared.start);
                    declared.known_from = later(declared.known_from).filter(|_| !declared.forced);
                }
                self.declared.push(declared);
            }
            Some(Change::RestrictionLifted(lifted)) => match self.declared.iter_mut().find(|it| it.id == lifted.id) {
                Some(declared) => declared.end = Some(to_timestamp(since)),
                None => self.lifted.push((lifted, since)),
            },
            None => {}
        }
        for v1::InputChange { input, steps, end } in entry.inputs_set {
            let v1::Input { section, name, key } = required("input", input)?;
            let mut steps = convert::steps_from_proto(steps)?;
            steps.drain(..steps.partition_point(|step| step.from <= since).saturating_sub(1));
            let known =
                |step: &Step| Step { from: step.from.max(since), known_from: step.known_from.max(known_from), ..*step };
            let (steps, end) = (steps.iter().map(known).collect::<Vec<_>>(), optional_timestamp("end", end)?);
            if end.is_none_or(|end| end > since) {
                let standing = self.inputs.entry([section, name, key]).or_default();
                *standing = standing.replaced_by(&steps, end);
            }
        }
        Ok(())
    }

    /// The system of the load numbered `load_revision`, with every order so far whose asset it has.
    pub(super) async fn system(&mut self, load_revision: u64) -> anyhow::Result<System> {
        if self.loaded.as_ref().is_none_or(|(revision, _)| *revision != load_revision) {
            let loaded = self.scheduler.get_loaded_system(v1::GetLoadedSystemRequest { revision: load_revision }).await;
            let message = loaded.context("the system of that time cannot be read")?.into_inner().system;
            self.loaded = Some((load_revision, convert::system_from_proto(required("system", message)?)?));
        }
        let mut system = self.loaded.as_ref().expect("it was just read").1.clone();
        let names = SystemNames::new(&system);
        let read = |message: &v1::Restriction| convert::restriction_from_proto(message.clone(), &names).ok();
        for (lifted, time) in self.lifted.iter().filter_map(|(message, time)| Some((read(message)?, *time))) {
            system.restrictions.iter_mut().filter(|own| **own == lifted).for_each(|own| own.end = Some(time));
        }
        system.restrictions.extend(self.declared.iter().filter_map(read));
        let lasts = |it: &Restriction| it.end.is_none_or(|end| end > it.start.max(self.start));
        system.restrictions.retain(lasts);
        for (place, steps) in &self.inputs {
            let [section, name, key] = place.clone();
            if let Ok(input) = convert::input_from_proto(Some(v1::Input { section, name, key }), &names) {
                system.variations.lay_over(input, steps);
            }
        }
        system.normalise();
        Ok(system)
    }
}
