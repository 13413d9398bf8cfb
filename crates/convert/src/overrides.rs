//! The flags that change the rolling loop's settings.

use headroom_dispatch::{Policy, SettingsError};
use headroom_proto::{FieldError, v1};
use prost::Message;
use serde_json::{Map, Value, json};

use crate::settings::{overlay_settings, some_settings_to_proto};

/// Flags that change the rolling loop's settings. One that is not given changes nothing.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(about = None, long_about = None)]
pub struct Overrides {
    /// How risk becomes margins: priced (default), mixture, fixed, percentile, gaussian, symmetric, robust, adjusted, foresight
    #[arg(long, help_heading = "Scheduling")]
    pub policy: Option<Policy>,
    /// The uncertainty model to ask, in place of the default
    #[arg(long, value_name = "NAME", help_heading = "Scheduling")]
    pub model: Option<String>,
    /// The chance of violation that the set-risk policies allow [default: 0.02]
    #[arg(long, value_name = "FRACTION", help_heading = "Scheduling")]
    pub risk: Option<f64>,
    /// The fixed policy's margin as fractions of load: day-ahead, then the later stages
    #[arg(long, value_name = "A,B", value_parser = shares, help_heading = "Scheduling")]
    pub load_share: Option<(f64, f64)>,
    /// The fixed policy's margin as fractions of wind: day-ahead, then the later stages
    #[arg(long, value_name = "A,B", value_parser = shares, help_heading = "Scheduling")]
    pub wind_share: Option<(f64, f64)>,
    /// Make wind caps decisions
    #[arg(long, help_heading = "Scheduling")]
    pub caps: bool,
    /// Keep flows within emergency limits after the loss of any one line
    #[arg(long = "n-1", help_heading = "Scheduling")]
    pub n_minus_1: bool,
    /// Hold margins in each zone, besides the system's
    #[arg(long, help_heading = "Scheduling")]
    pub zonal: bool,
    /// Any other setting, such as dispatch.periods=6 or prices.spill_per_mwh=5; may be repeated
    #[arg(long, value_name = "KEY=VALUE", help_heading = "Scheduling")]
    pub setting: Vec<String>,
}

fn shares(text: &str) -> Result<(f64, f64), String> {
    let pair = text.split_once(',').and_then(|(a, b)| Some((a.trim().parse().ok()?, b.trim().parse().ok()?)));
    pair.ok_or_else(|| "expected two fractions, such as 0.08,0.05".into())
}

impl Overrides {
    /// The validated settings that come of changing `base`.
    pub fn apply(&self, base: &headroom_dispatch::Settings) -> Result<headroom_dispatch::Settings, SettingsError> {
        let settings = change(base, &self.changes()?)?;
        settings.validate()?;
        Ok(settings)
    }

    /// The message that makes these changes and no others. The service that gets it checks their ranges.
    pub fn to_proto(&self) -> Result<v1::Settings, SettingsError> {
        let changes = self.changes()?;
        let settings = change(&headroom_dispatch::Settings::default(), &changes)?;
        Ok(some_settings_to_proto(&settings, |key| changes.iter().any(|(changed, _)| changed == key)))
    }

    /// Each key with its value, as a user would write it.
    fn changes(&self) -> Result<Vec<(String, String)>, SettingsError> {
        let (load, wind) = (self.load_share.unzip(), self.wind_share.unzip());
        let numbers = [
            ("risk.up", self.risk),
            ("risk.down", self.risk),
            ("risk.line_forward", self.risk),
            ("risk.line_reverse", self.risk),
            ("load_share.day_ahead", load.0),
            ("load_share.later", load.1),
            ("wind_share.day_ahead", wind.0),
            ("wind_share.later", wind.1),
        ];
        let switches = [("caps", self.caps), ("n_minus_1", self.n_minus_1), ("zonal", self.zonal)];
        let flags = [("policy", self.policy.map(|policy| policy.to_string())), ("model", self.model.clone())]
            .into_iter()
            .chain(numbers.map(|(key, number)| (key, number.map(|number| number.to_string()))))
            .chain(switches.map(|(key, is_on)| (key, is_on.then(|| "true".into()))))
            .filter_map(|(key, value)| Some(Ok((key.to_owned(), value?))));
        let others = self.setting.iter().map(|text| {
            let (key, value) = text.split_once('=').ok_or_else(|| fault(text, "expected KEY=VALUE"))?;
            Ok((key.trim().to_owned(), value.trim().to_owned()))
        });
        flags.chain(others).collect()
    }
}

fn fault(key: &str, cause: impl std::fmt::Display) -> SettingsError {
    SettingsError(vec![format!("{key}: {cause}")])
}

fn change(
    base: &headroom_dispatch::Settings,
    changes: &[(String, String)],
) -> Result<headroom_dispatch::Settings, SettingsError> {
    changes.iter().try_fold(base.clone(), |settings, (key, text)| {
        let mut tree = json!(settings);
        let known: Vec<_> = entries(&tree).into_iter().map(|(key, _)| key).collect();
        if !known.contains(key) {
            return Err(fault(key, format!("there is no such setting; the keys are {}", known.join(", "))));
        }
        let leaf = key.split('.').fold(&mut tree, |node, part| &mut node[part]);
        *leaf = if text.is_empty() { Value::Null } else { serde_json::from_str(text).unwrap_or_else(|_| json!(text)) };
        serde_json::from_value(tree).map_err(|error| fault(key, error))
    })
}

/// The settings that a message holds, under the keys that `--setting` takes.
pub fn setting_entries(message: v1::Settings) -> Result<Map<String, Value>, FieldError> {
    let mut settings = headroom_dispatch::Settings::default();
    overlay_settings(&mut settings, message.clone())?;
    // A key is in the message if the message that sets it alone adds nothing to this one.
    let is_held = |key: &String| {
        let mut merged = message.clone();
        let alone = some_settings_to_proto(&settings, |wanted| wanted == key);
        merged.merge(&*alone.encode_to_vec()).is_ok() && merged == message
    };
    Ok(entries(&json!(settings)).into_iter().filter(|(key, _)| is_held(key)).collect())
}

fn entries(tree: &Value) -> Vec<(String, Value)> {
    let members = tree.as_object().into_iter().flatten();
    let below = |(name, node): (&String, &Value)| match node {
        Value::Object(_) => entries(node).into_iter().map(|(key, value)| (format!("{name}.{key}"), value)).collect(),
        leaf => vec![(name.clone(), leaf.clone())],
    };
    members.flat_map(below).collect()
}
