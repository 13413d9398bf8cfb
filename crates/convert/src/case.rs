//! A case to solve once.

use headroom_grid::{Case, Horizon, SiteProfile};
use headroom_proto::time::{duration, timestamp, to_duration, to_timestamp};
use headroom_proto::{FieldError, required, v1};

use crate::fields::{count, each, invalid};
use crate::names::Names;
use crate::system::{system_from_proto, system_to_proto};

/// The message for a case.
pub fn case_to_proto(case: &Case) -> v1::Case {
    let profiles = case.system.sites.iter().zip(&case.profiles).map(|(site, profile)| v1::SiteProfile {
        site: site.name.clone(),
        available_mw: profile.available_mw.clone(),
        minimum_mw: profile.minimum_mw.clone(),
    });
    v1::Case {
        system: Some(system_to_proto(&case.system)),
        horizon: Some(horizon_to_proto(&case.horizon)),
        profiles: profiles.collect(),
    }
}

/// The validated case of a message.
pub fn case_from_proto(message: v1::Case) -> Result<Case, FieldError> {
    let case = resolve(message).map_err(|error| error.within("case"))?;
    case.validate().map_err(|faults| invalid("case", faults))?;
    Ok(case)
}

fn resolve(message: v1::Case) -> Result<Case, FieldError> {
    let system = system_from_proto(required("system", message.system)?)?;
    let sites = Names::new("site", &system.sites, |site| &site.name);
    let mut profiles = vec![None; system.sites.len()];
    each("profiles", message.profiles, |v1::SiteProfile { site, available_mw, minimum_mw }| {
        match profiles[sites.find("site", &site)?].replace(SiteProfile { available_mw, minimum_mw }) {
            Some(_) => Err(FieldError::new("site", format!("{site:?} has a profile already"))),
            None => Ok(()),
        }
    })?;
    let profiles = profiles.into_iter().zip(&system.sites).map(|(profile, site)| {
        profile.ok_or_else(|| FieldError::new("profiles", format!("site {:?} has none", site.name)))
    });
    Ok(Case { horizon: horizon_from_proto(message.horizon)?, profiles: profiles.collect::<Result<_, _>>()?, system })
}

pub(crate) fn horizon_to_proto(horizon: &Horizon) -> v1::Horizon {
    v1::Horizon {
        start: Some(to_timestamp(horizon.start)),
        step: Some(to_duration(horizon.step)),
        periods: count(horizon.periods),
    }
}

pub(crate) fn horizon_from_proto(horizon: Option<v1::Horizon>) -> Result<Horizon, FieldError> {
    let v1::Horizon { start, step, periods } = required("horizon", horizon)?;
    let (start, step) = (timestamp("horizon.start", start)?, duration("horizon.step", step)?);
    Ok(Horizon { start, step, periods: periods as usize })
}
