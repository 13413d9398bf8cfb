//! Checks the steps of what changes with time.

use super::{Audit, MAX_MAGNITUDE};
use crate::{Input, Key, Quantity, Step, System};

/// The most steps of one input: ten years of five-minute values.
pub const MAX_STEPS: usize = 1_100_000;

pub(super) fn variations(audit: &mut Audit, system: &System) {
    for (input @ Input { key, asset }, steps) in system.variations.iter() {
        audit.place = "the system".into();
        let Some(name) = system.name_in(key.section(), asset) else {
            audit.require(false, || format!("steps refer to {} number {asset}, which it lacks", key.section()));
            continue;
        };
        if key != Key::CarbonPrice {
            audit.place = format!("{} {name:?}", key.section().replace('_', " "));
        }
        if let Some(cause) = system.fault_in_steps(input, steps) {
            audit.require(false, || format!("{} {cause}", key.name()));
        }
    }
}

impl System {
    /// What is wrong with these steps for one of its inputs, as words that follow the key's name.
    pub fn fault_in_steps(&self, Input { key, asset }: Input, steps: &[Step]) -> Option<String> {
        if steps.len() > MAX_STEPS {
            return Some(format!("has {} steps; the limit is {MAX_STEPS}", steps.len()));
        }
        if let Some(pair) = steps.windows(2).find(|pair| pair[0].from >= pair[1].from) {
            return Some(format!("has a step from {:.0} that is not after the one before it", pair[1].from));
        }
        if key.section() == "site" && self.sites[asset].quantity == Quantity::Load {
            return Some("cannot change with time for a load".into());
        }
        let (least, most, ends) = self.bounds(key.of(asset));
        steps.iter().find_map(|step| {
            let (value, from) = (step.value?, step.from);
            let fault = if !(-MAX_MAGNITUDE..=MAX_MAGNITUDE).contains(&value) {
                "not a number within ±1e12".into()
            } else if value < 0.0 && !key.may_be_negative() {
                "below zero".into()
            } else {
                (value < least || value > most).then(|| format!("beyond {ends}"))?
            };
            Some(format!("is {value} from {from:.0}, {fault}"))
        })
    }

    /// The least and the most that the asset's other numbers allow an input to be, and those in words.
    pub(super) fn bounds(&self, Input { key, asset }: Input) -> (f64, f64, String) {
        let highest = |key: Key| self.highest(key.of(asset)).unwrap_or(f64::INFINITY);
        match key {
            Key::UnitMin => (f64::NEG_INFINITY, highest(Key::UnitMax), format!("max_mw ({})", highest(Key::UnitMax))),
            Key::TieSchedule => {
                let (import_mw, export_mw) = (highest(Key::TieImport), highest(Key::TieExport));
                (-export_mw, import_mw, format!("import_mw ({import_mw}) or export_mw ({export_mw})"))
            }
            Key::OnlineFloorMinimum => {
                let most = self.online_floors[asset].online(|_| true);
                (f64::NEG_INFINITY, most * (1.0 + 1e-9), format!("what all its units together give ({most})"))
            }
            _ => (f64::NEG_INFINITY, f64::INFINITY, String::new()),
        }
    }
}
