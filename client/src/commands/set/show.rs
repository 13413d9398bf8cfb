//! Shows what has been set, and by whom.

use std::fmt;

use anyhow::Context;
use headroom_connection::SchedulerClient;
use headroom_convert::setting_entries;
use headroom_proto::time::timestamp;
use headroom_proto::v1::audit_entry::Change;
use headroom_proto::{required, v1};
use jiff::Timestamp;
use serde::Serialize;
use serde_json::{Map, Value, json};

use super::restriction::Shown;
use super::value::ShownValues;

/// One thing that a load changed.
#[derive(Serialize)]
pub(super) struct Difference {
    place: String,
    field: String,
    before: String,
    after: String,
}

impl From<v1::LoadChange> for Difference {
    fn from(v1::LoadChange { place, field, before, after }: v1::LoadChange) -> Self {
        Self { place, field, before, after }
    }
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { place, field, before, after } = self;
        let place = if field.is_empty() { place.clone() } else { format!("{place}, {field}") };
        let text = match (before.as_str(), after.as_str()) {
            ("", "present") => format!("{place}: added"),
            ("present", "") => format!("{place}: removed"),
            ("", _) => format!("{place}: now {after}"),
            (_, "") => format!("{place}: no longer {before}"),
            _ => format!("{place}: was {before}, now {after}"),
        };
        f.write_str(&text.replace(char::is_control, " "))
    }
}

/// The settings that a message holds, as `--setting` would take them.
pub(super) fn settings_text(settings: v1::Settings) -> anyhow::Result<String> {
    Ok(assignments(&setting_entries(settings)?).join(", "))
}

fn assignments(settings: &Map<String, Value>) -> Vec<String> {
    let text = |value: &Value| match value {
        Value::Null => String::new(),
        Value::String(text) => text.escape_debug().to_string(),
        other => other.to_string(),
    };
    settings.iter().map(|(key, value)| format!("{key}={}", text(value))).collect()
}

pub(super) async fn in_force(mut scheduler: SchedulerClient, as_json: bool) -> anyhow::Result<()> {
    let response = scheduler.get_system(v1::GetSystemRequest {}).await.context("nothing is set")?.into_inner();
    let system = required("system", response.system)?;
    let restrictions = system.restrictions.into_iter().map(Shown::new).collect::<anyhow::Result<Vec<_>>>()?;
    let declared = system.variations.into_iter().filter(|variation| variation.declared);
    let values = declared
        .map(|v1::Variation { input, steps, .. }| ShownValues::new(v1::InputChange { input, steps, end: None }));
    let values = values.collect::<anyhow::Result<Vec<_>>>()?;
    let settings = setting_entries(required("settings", response.settings)?)?;
    if as_json {
        let (name, revision) = (system.name, response.revision);
        println!(
            "{:#}",
            json!({"system": name, "revision": revision, "restrictions": restrictions, "settings": settings, "values": values})
        );
        return Ok(());
    }
    println!("System {:?}, at revision {}\nRestrictions", system.name, response.revision);
    if restrictions.is_empty() {
        println!("  none");
    }
    restrictions.iter().for_each(|restriction| println!("  {restriction}"));
    if !values.is_empty() {
        println!("Values");
    }
    values.iter().for_each(|values| println!("  {values}"));
    println!("Settings\n  {}", assignments(&settings).join("\n  "));
    Ok(())
}

#[derive(Serialize)]
struct Entry {
    revision: u64,
    time: Timestamp,
    caller: String,
    reason: String,
    #[serde(flatten)]
    action: Action,
}

#[derive(Serialize)]
#[serde(tag = "action", rename_all = "snake_case")]
enum Action {
    Loaded { system: String, settings: Map<String, Value>, changes: Vec<Difference> },
    Declared { restriction: Shown },
    Lifted { restriction: Shown },
    Changed { settings: Map<String, Value> },
    Recommitted,
    ValuesSet { values: Vec<ShownValues> },
}

impl Entry {
    fn new(entry: v1::AuditEntry) -> anyhow::Result<Self> {
        let action = match required("change", entry.change)? {
            _ if entry.commitment_requested => Action::Recommitted,
            _ if !entry.inputs_set.is_empty() => Action::ValuesSet {
                values: entry.inputs_set.into_iter().map(ShownValues::new).collect::<Result<_, _>>()?,
            },
            Change::SystemLoaded(load) => Action::Loaded {
                system: load.name,
                settings: setting_entries(load.settings.unwrap_or_default())?,
                changes: load.changes.into_iter().map(Difference::from).collect(),
            },
            Change::RestrictionDeclared(restriction) => Action::Declared { restriction: Shown::new(restriction)? },
            Change::RestrictionLifted(restriction) => Action::Lifted { restriction: Shown::new(restriction)? },
            Change::SettingsChanged(settings) => Action::Changed { settings: setting_entries(settings)? },
        };
        let time = timestamp("time", entry.time)?;
        Ok(Self { revision: entry.sequence, time, caller: entry.caller, reason: entry.reason, action })
    }

    fn text(&self) -> String {
        let action = match &self.action {
            Action::Loaded { system, .. } => format!("loaded {system:?}"),
            Action::Recommitted => "asked for a new commitment".into(),
            Action::ValuesSet { values } => {
                format!("set {}", values.iter().map(ToString::to_string).collect::<Vec<_>>().join("; "))
            }
            Action::Declared { restriction } => format!("declared {restriction}"),
            Action::Lifted { restriction } => format!("lifted {restriction}"),
            Action::Changed { settings } => format!("set {}", assignments(settings).join(", ")),
        };
        let reason = if self.reason.is_empty() { String::new() } else { format!(" ({:?})", self.reason) };
        let mut lines =
            vec![format!("{:>5}  {:.0}  {}  {action}{reason}", self.revision, self.time, self.caller.escape_debug())];
        if let Action::Loaded { changes, .. } = &self.action {
            lines.extend(changes.iter().map(|change| format!("{:7}{change}", "")));
        }
        lines.join("\n")
    }
}

pub(super) async fn history(mut scheduler: SchedulerClient, as_json: bool) -> anyhow::Result<()> {
    let (mut entries, mut request) = (Vec::new(), v1::ListAuditEntriesRequest::default());
    loop {
        let page = scheduler.list_audit_entries(request.clone()).await?.into_inner();
        entries.extend(page.entries.into_iter().map(Entry::new).collect::<anyhow::Result<Vec<_>>>()?);
        if page.next_page_token.is_empty() {
            break;
        }
        request.page_token = page.next_page_token;
    }
    if as_json {
        println!("{:#}", json!({ "entries": entries }));
    } else {
        entries.iter().for_each(|entry| println!("{}", entry.text()));
    }
    Ok(())
}
