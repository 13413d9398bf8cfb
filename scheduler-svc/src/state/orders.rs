//! What operators have told the scheduler: a system, settings and restrictions.

use std::sync::{Arc, Mutex, PoisonError};

use headroom_convert::{self as convert, SystemNames};
use headroom_dispatch::Settings;
use headroom_grid::{Restriction, System};
use headroom_proto::{FieldError, v1};
use jiff::Timestamp;

/// What drives the loop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Clock {
    Wall,
    Replay,
}

impl Clock {
    pub(crate) fn from_proto(number: i32) -> Result<Self, FieldError> {
        Ok(if convert::known::<v1::Clock>("clock", number)? == v1::Clock::Replay { Self::Replay } else { Self::Wall })
    }

    pub(crate) fn to_proto(self) -> i32 {
        if self == Self::Wall { v1::Clock::Wall } else { v1::Clock::Replay }.into()
    }

    /// Refuses settings that this clock cannot honour.
    pub(super) fn admit(self, settings: &Settings) -> Result<(), FieldError> {
        if self == Self::Wall && settings.actuals_first {
            return Err(FieldError::new("settings.actuals_first", "only a replay can know actuals in advance"));
        }
        Ok(())
    }
}

/// A system and its settings, as they were loaded.
pub(crate) struct LoadedSystem {
    pub(crate) system: Arc<System>,
    pub(crate) settings: Settings,
    pub(crate) clock: Clock,
    pub(crate) names: SystemNames,
    /// The system as the last solve knew it. Restrictions seldom change, and a system is costly to copy.
    last_known: Mutex<Arc<System>>,
}

impl LoadedSystem {
    /// Checks a request, whose settings are laid over `defaults`.
    pub(crate) fn from_proto(request: v1::LoadSystemRequest, defaults: &Settings) -> Result<Self, FieldError> {
        let clock = Clock::from_proto(request.clock)?;
        let settings = convert::settings_from_proto(request.settings.unwrap_or_default(), defaults)?;
        clock.admit(&settings)?;
        let system = Arc::new(convert::system_from_proto(headroom_proto::required("system", request.system)?)?);
        Ok(Self { names: SystemNames::new(&system), last_known: Mutex::new(system.clone()), system, settings, clock })
    }

    pub(super) fn to_proto(&self) -> v1::LoadSystemRequest {
        v1::LoadSystemRequest {
            system: Some(convert::system_to_proto(&self.system)),
            settings: Some(convert::settings_to_proto(&self.settings)),
            clock: self.clock.to_proto(),
            reason: String::new(),
        }
    }

    pub(super) fn repeats(&self, earlier: &Self) -> bool {
        (&self.system, &self.settings, self.clock) == (&earlier.system, &earlier.settings, earlier.clock)
    }

    /// Whether a ledger kept under `earlier` still fits: the same assets in the same order, and the same steps.
    pub(super) fn continues(&self, earlier: &Self) -> bool {
        let (now, before) = (&self.system, &earlier.system);
        macro_rules! same_names {
            ($($list:ident),+) => {
                $(now.$list.iter().map(|asset| &asset.name).eq(before.$list.iter().map(|asset| &asset.name)))&&+
            };
        }
        same_names!(buses, lines, links, interfaces, units, storage, sites, flexible_loads, reserves)
            && changed_step(&self.settings, &earlier.settings).is_none()
    }
}

/// The first stage whose step differs between two settings.
pub(super) fn changed_step(a: &Settings, b: &Settings) -> Option<&'static str> {
    let stages = [
        ("day_ahead", a.day_ahead, b.day_ahead),
        ("intraday", a.intraday, b.intraday),
        ("dispatch", a.dispatch, b.dispatch),
    ];
    stages.into_iter().find(|(_, a, b)| a.step != b.step).map(|(name, ..)| name)
}

/// A restriction that has not been lifted.
#[derive(Clone, Copy)]
pub(crate) struct NumberedRestriction {
    pub(super) id: u64,
    pub(super) restriction: Restriction,
    /// Whether it was declared by itself, and did not come with the system.
    pub(super) is_declared: bool,
}

impl NumberedRestriction {
    pub(crate) fn to_proto(self, system: &System) -> v1::Restriction {
        v1::Restriction { id: self.id, ..convert::restriction_to_proto(&self.restriction, system) }
    }

    pub(super) fn has_ended(&self, now: Option<Timestamp>) -> bool {
        self.restriction.end.zip(now).is_some_and(|(end, now)| end <= now)
    }
}

/// A loaded system, and what operators have changed since it was loaded.
#[derive(Clone)]
pub(crate) struct Orders {
    pub(crate) loaded: Arc<LoadedSystem>,
    /// The number of the audit entry that loaded the system.
    pub(crate) load_number: u64,
    pub(crate) settings: Settings,
    pub(super) restrictions: Vec<NumberedRestriction>,
    /// No number is used twice, not even after another load.
    pub(super) last_restriction_id: u64,
}

impl Orders {
    /// The restrictions that have not ended at `now`.
    pub(crate) fn standing(&self, now: Option<Timestamp>) -> impl Iterator<Item = &NumberedRestriction> {
        self.restrictions.iter().filter(move |standing| !standing.has_ended(now))
    }

    pub(super) fn add(&mut self, restriction: Restriction, is_declared: bool) -> NumberedRestriction {
        self.last_restriction_id += 1;
        let standing = NumberedRestriction { id: self.last_restriction_id, restriction, is_declared };
        self.restrictions.push(standing);
        standing
    }

    /// The system with the restrictions that are known at `time`.
    pub(crate) fn system_known_at(&self, time: Timestamp) -> Arc<System> {
        let all = self.restrictions.iter().map(|standing| standing.restriction);
        let restrictions: Vec<_> = all.filter(|each| each.is_known_at(time)).collect();
        let mut known = self.loaded.last_known.lock().unwrap_or_else(PoisonError::into_inner);
        if known.restrictions != restrictions {
            Arc::make_mut(&mut known).restrictions = restrictions;
        }
        known.clone()
    }
}
