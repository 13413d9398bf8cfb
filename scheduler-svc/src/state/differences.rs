//! What a load changes, for people to read.

use std::collections::BTreeMap;

use headroom_convert as convert;
use headroom_grid::{Asset, RestrictionKind, System};
use headroom_proto::v1;
use jiff::Timestamp;
use serde_json::{Value, json};

use super::orders::{NumberedRestriction, Orders};

const MAX_CHANGES: usize = 1000;
const MAX_TEXT_CHARACTERS: usize = 200;

/// Each place's fields. A place with one nameless field is a whole that is not taken apart.
type Description = BTreeMap<String, BTreeMap<String, Value>>;

/// The differences between what was in force and what is: the settings first, since a load resets those.
pub(super) fn differences(before: &Orders, after: &Orders, now: Option<Timestamp>) -> Vec<v1::LoadChange> {
    let mut changes = Vec::new();
    for (old, new) in describe(before, now).iter().zip(&describe(after, now)) {
        for place in old.keys().chain(new.keys().filter(|place| !old.contains_key(*place))) {
            let mut note = |field: &str, before, after| {
                changes.push(v1::LoadChange { place: place.clone(), field: field.into(), before, after });
            };
            let whole = |fields: &BTreeMap<String, Value>| fields.get("").map_or("present".into(), text);
            let (Some(old), Some(new)) = (old.get(place), new.get(place)) else {
                note("", old.get(place).map(whole).unwrap_or_default(), new.get(place).map(whole).unwrap_or_default());
                continue;
            };
            let fields = old.keys().chain(new.keys().filter(|field| !old.contains_key(*field)));
            for field in fields.filter(|field| old.get(*field) != new.get(*field)) {
                let [before, after] =
                    shortened([old, new].map(|fields| fields.get(field).map(text).unwrap_or_default()));
                note(field, before, after);
            }
        }
    }
    if let more @ 1.. = changes.len().saturating_sub(MAX_CHANGES) {
        changes.truncate(MAX_CHANGES);
        changes.push(v1::LoadChange { place: "more".into(), after: format!("{more} changes"), ..Default::default() });
    }
    changes
}

fn text(value: &Value) -> String {
    match value {
        Value::Null => "none".into(),
        Value::String(text) => text.clone(),
        Value::Number(number) => number.as_f64().unwrap_or_default().to_string(),
        other => other.to_string(),
    }
}

/// Long texts, such as two series, from shortly before they first differ.
fn shortened(texts: [String; 2]) -> [String; 2] {
    let alike = texts[0].chars().zip(texts[1].chars()).take_while(|(a, b)| a == b).count();
    let skipped = alike.saturating_sub(MAX_TEXT_CHARACTERS / 2);
    texts.map(|text| {
        let mut characters = text.chars().skip(skipped);
        let shown: String = characters.by_ref().take(MAX_TEXT_CHARACTERS).collect();
        let [opening, closing] = [skipped > 0, characters.next().is_some()].map(|is_cut| if is_cut { "…" } else { "" });
        format!("{opening}{shown}{closing}")
    })
}

/// The settings, the restrictions and the assets.
fn describe(orders: &Orders, now: Option<Timestamp>) -> [Description; 3] {
    let system = &*orders.loaded.system;
    let settings = convert::setting_entries(convert::settings_to_proto(&orders.settings)).unwrap_or_default();
    let restriction = |standing: &NumberedRestriction| {
        (format!("restriction {}", standing.id), BTreeMap::from([(String::new(), json!(in_words(standing, system)))]))
    };
    let mut assets = assets(system);
    for (variations, suffix) in [(&system.variations, "through time"), (orders.inputs(), "as set")] {
        for (input, steps) in variations.iter() {
            let section = input.key.section();
            let place = place(section, system.name_in(section, input.asset).unwrap_or_default());
            let steps = steps.iter().map(|step| format!("{} from {:.0}", text(&json!(step.value)), step.from));
            let field = format!("{} {suffix}", input.key.name());
            assets.entry(place).or_default().insert(field, json!(steps.collect::<Vec<_>>().join(", ")));
        }
    }
    [
        [("settings".into(), settings.into_iter().collect())].into(),
        orders.standing(now).map(restriction).collect(),
        assets,
    ]
}

fn place(section: &str, name: &str) -> String {
    if name.is_empty() { section.into() } else { format!("{section} {name:?}") }
}

fn in_words(NumberedRestriction { restriction, .. }: &NumberedRestriction, system: &System) -> String {
    let kind = match restriction.kind {
        RestrictionKind::Outage => "outage".into(),
        RestrictionKind::Derate { limit_mw } => format!("derate to {limit_mw} MW"),
        RestrictionKind::MustRun => "must-run".into(),
        RestrictionKind::FixedOutput { output_mw } => format!("fixed output at {output_mw} MW"),
        RestrictionKind::HeldOff => "hold off".into(),
    };
    let end = restriction.end.map_or("further notice".into(), |end| format!("{end:.0}"));
    format!("{kind} of {:?}, {:.0} until {end}", system.name_of(restriction.asset), restriction.start)
}

fn assets(system: &System) -> Description {
    let own = [("name".into(), json!(system.name)), ("carbon_price_per_t".into(), json!(system.carbon_price_per_t))];
    let mut described = Description::from([("system".into(), own.into())]);
    for (section, list) in [
        ("bus", json!(system.buses)),
        ("line", json!(system.lines)),
        ("link", json!(system.links)),
        ("interface", json!(system.interfaces)),
        ("unit", json!(system.units)),
        ("storage", json!(system.storage)),
        ("site", json!(system.sites)),
        ("flexible_load", json!(system.flexible_loads)),
        ("reserve", json!(system.reserves)),
        ("tie", json!(system.ties)),
        ("online_floor", json!(system.online_floors)),
        ("fuel", json!(system.fuels)),
    ] {
        for asset in list.as_array().into_iter().flatten() {
            let mut fields = BTreeMap::new();
            flatten(String::new(), with_names(system, "", asset), &mut fields);
            described.insert(place(section, asset["name"].as_str().unwrap_or_default()), fields);
        }
    }
    described
}

/// The value of a field, with the name of each asset that it refers to in place of the position, which may have moved.
fn with_names(system: &System, field: &str, value: &Value) -> Value {
    match (value, value.as_u64().and_then(|at| usize::try_from(at).ok())) {
        (Value::Array(items), _) => items.iter().map(|item| with_names(system, field, item)).collect(),
        (Value::Object(fields), _) => fields.iter().map(|(key, value)| (key, with_names(system, key, value))).collect(),
        (_, Some(at)) => match field {
            "bus" | "from" | "to" => json!(system.buses[at].name),
            "unit" | "excluded_units" => json!(system.name_of(Asset::Unit(at))),
            "excluded_storage" => json!(system.name_of(Asset::Storage(at))),
            "line" | "fuel" => json!(system.name_in(field, at)),
            _ => value.clone(),
        },
        _ => value.clone(),
    }
}

/// Lists nested fields by their paths. The names of an enum's variants, which begin with a capital, are left out.
fn flatten(path: String, value: Value, fields: &mut BTreeMap<String, Value>) {
    let Value::Object(members) = value else { return drop(fields.insert(path, value)) };
    for (key, member) in members {
        let parts = [path.as_str(), &key].into_iter().filter(|part| part.starts_with(char::is_lowercase));
        flatten(parts.collect::<Vec<_>>().join("."), member, fields);
    }
}
