//! PGLib-UC commitment cases: one bus, hourly periods, and everything known in advance.

use std::path::Path;

use headroom_grid::{
    Bus, Case, CostCurve, CostPoint, Horizon, Profile, Quantity, ReserveProduct, Site, SiteProfile, StartCost, System,
    Unit, UnitState,
};
use jiff::{SignedDuration, Timestamp};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use crate::assets::{at_bus, from_hours};
use crate::timeseries::Meaning;
use crate::{Fault, ReadError, foreign, source};

/// The cases carry no dates.
pub(crate) const UNDATED_START: Timestamp = Timestamp::constant(946_684_800, 0);
pub(crate) const HOUR: SignedDuration = SignedDuration::from_hours(1);

#[derive(Deserialize)]
struct StartCategory {
    lag: f64,
    cost: f64,
}

#[derive(Deserialize)]
struct ProductionPoint {
    mw: f64,
    cost: f64,
}

pub(crate) fn is_case(text: &str) -> bool {
    text.trim_start().starts_with('{')
}

/// One JSON object, whose keys are read one by one so that each fault names its key.
struct Object<'a> {
    path: &'a Path,
    place: String,
    value: &'a Value,
}

impl Object<'_> {
    fn fault(&self, key: &str, cause: String) -> Fault {
        Fault::in_file(self.path, cause).at_column(&format!("{}{key}", self.place))
    }

    fn optional<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>, Fault> {
        self.value
            .get(key)
            .map(|value| T::deserialize(value).map_err(|e| self.fault(key, e.to_string().replace("f64", "a number"))))
            .transpose()
    }

    fn get<T: DeserializeOwned>(&self, key: &str) -> Result<T, Fault> {
        self.optional(key)?.ok_or_else(|| self.fault(key, "it is missing; a PGLib-UC case needs it".into()))
    }

    fn flag(&self, key: &str) -> Result<bool, Fault> {
        match self.get::<Value>(key)? {
            Value::Bool(flag) => Ok(flag),
            value if [Some(0.0), Some(1.0)].contains(&value.as_f64()) => Ok(value.as_f64() == Some(1.0)),
            value => Err(self.fault(key, format!("it is {value}, not 0 or 1"))),
        }
    }

    fn hourly(&self, key: &str, periods: usize) -> Result<Vec<f64>, Fault> {
        let values: Vec<f64> = self.get(key)?;
        if values.len() != periods {
            return Err(self.fault(key, format!("it has {} values for {periods} periods", values.len())));
        }
        Ok(values)
    }

    /// Reads each member of the object under `key`, keeping the faults of those that fail.
    fn each<T>(
        &self,
        key: &str,
        faults: &mut ReadError,
        read: impl Fn(&str, &Object<'_>) -> Result<T, Fault>,
    ) -> Vec<T> {
        let members = faults.keep(self.optional::<Map<String, Value>>(key)).flatten().unwrap_or_default();
        let member = |(name, value): (&String, _)| {
            faults.keep(read(name, &Object { path: self.path, place: format!("{key}.{name}."), value }))
        };
        members.iter().filter_map(member).collect()
    }
}

pub(crate) fn read(path: &Path, text: &str) -> Result<Case, ReadError> {
    let value =
        serde_json::from_str(text).map_err(|error| Fault::in_file(path, format!("it is not valid JSON: {error}")))?;
    if let Some(format) = foreign::json_format(&value) {
        return Err(foreign::refusal(path, format).into());
    }
    let case = Object { path, place: String::new(), value: &value };
    let periods = case.get::<f64>("time_periods")?.ceil() as usize;
    let mut faults = ReadError::default();
    faults.keep(case.get::<Value>("thermal_generators"));
    let demand_mw = faults.keep(case.hourly("demand", periods)).unwrap_or_default();
    let reserve_mw = value.get("reserves").and_then(|_| faults.keep(case.hourly("reserves", periods)));
    let units = case.each("thermal_generators", &mut faults, unit);
    let renewables = case.each("renewable_generators", &mut faults, |name, plant| renewable(name, plant, periods));
    faults.check()?;

    let demand = Site { name: "demand".into(), quantity: Quantity::Load, buses: at_bus(0), ..Site::default() };
    let demand = (demand, SiteProfile { available_mw: demand_mw, minimum_mw: Vec::new() });
    let (sites, profiles) = [demand].into_iter().chain(renewables).unzip();
    let reserve = reserve_mw.map(|values_mw| ReserveProduct {
        name: "spinning".into(),
        profile: Some(Profile { start: UNDATED_START, step: HOUR, values_mw: Vec::into(values_mw) }),
        ..ReserveProduct::default()
    });
    let system = System {
        name: source::stem(path),
        buses: vec![Bus { name: "1".into(), ..Bus::default() }],
        units,
        sites,
        reserves: reserve.into_iter().collect(),
        ..System::default()
    };
    Ok(Case { system, horizon: Horizon { start: UNDATED_START, step: HOUR, periods }, profiles })
}

fn unit(name: &str, plant: &Object<'_>) -> Result<Unit, Fault> {
    let hours = |key| plant.get(key).map(from_hours);
    let per_minute = |key| plant.get(key).map(|mw_per_h: f64| Some(mw_per_h / 60.0));
    let points = plant.get::<Vec<ProductionPoint>>("piecewise_production")?;
    let mut points: Vec<_> = points.iter().map(|p| CostPoint { output_mw: p.mw, cost_per_h: p.cost }).collect();
    points.dedup();
    let starts = plant.get::<Vec<StartCategory>>("startup")?;
    let on = plant.flag("unit_on_t0")?;
    Ok(Unit {
        name: name.into(),
        min_mw: plant.get("power_output_minimum")?,
        max_mw: plant.get("power_output_maximum")?,
        cost: CostCurve::Piecewise(points),
        start_costs: starts.iter().map(|start| StartCost { after: from_hours(start.lag), cost: start.cost }).collect(),
        min_up: hours("time_up_minimum")?,
        min_down: hours("time_down_minimum")?,
        ramp_up_mw_per_min: per_minute("ramp_up_limit")?,
        ramp_down_mw_per_min: per_minute("ramp_down_limit")?,
        startup_mw: Some(plant.get("ramp_startup_limit")?),
        shutdown_mw: Some(plant.get("ramp_shutdown_limit")?),
        notice: Some(SignedDuration::ZERO),
        must_run: plant.flag("must_run")?,
        initial: Some(UnitState {
            on,
            elapsed: hours(if on { "time_up_t0" } else { "time_down_t0" })?,
            output_mw: Some(plant.get("power_output_t0")?),
        }),
        ..Unit::default()
    })
}

fn renewable(name: &str, plant: &Object<'_>, periods: usize) -> Result<(Site, SiteProfile), Fault> {
    let quantity = Meaning::of(name).quantity.filter(|&quantity| quantity != Quantity::Load).unwrap_or_default();
    let site =
        Site { name: name.into(), quantity, buses: at_bus(0), capacity_mw: None, curtailable: true, bid_per_mwh: 0.0 };
    let available_mw = plant.hourly("power_output_maximum", periods)?;
    Ok((site, SiteProfile { available_mw, minimum_mw: plant.hourly("power_output_minimum", periods)? }))
}
