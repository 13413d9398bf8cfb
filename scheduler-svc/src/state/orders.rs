//! What operators have told the scheduler: a system, settings, restrictions and the values of inputs.

use std::sync::{Arc, Mutex, PoisonError};

use headroom_convert::{self as convert, SystemNames};
use headroom_dispatch::Settings;
use headroom_grid::{Restriction, System, Variations};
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
}

impl LoadedSystem {
    /// Checks a request, whose settings are laid over `defaults`.
    pub(crate) fn from_proto(request: v1::LoadSystemRequest, defaults: &Settings) -> Result<Self, FieldError> {
        let clock = Clock::from_proto(request.clock)?;
        let settings = convert::settings_from_proto(request.settings.unwrap_or_default(), defaults)?;
        clock.admit(&settings)?;
        let system = Arc::new(convert::system_from_proto(headroom_proto::required("system", request.system)?)?);
        Ok(Self { names: SystemNames::new(&system), system, settings, clock })
    }

    pub(super) fn to_proto(&self) -> v1::LoadSystemRequest {
        v1::LoadSystemRequest {
            system: Some(convert::system_to_proto(&self.system)),
            settings: Some(convert::settings_to_proto(&self.settings)),
            clock: self.clock.to_proto(),
            reason: String::new(),
        }
    }

    /// Those of these variations that can be laid over this system.
    pub(super) fn fitting(&self, variations: Vec<v1::Variation>) -> Variations {
        let named =
            variations.into_iter().filter_map(|message| convert::variation_from_proto(message, &self.names).ok());
        named.filter(|(input, steps)| self.system.fault_in_steps(*input, steps).is_none()).collect()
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
            && same_names!(ties, online_floors)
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
#[derive(Clone, Copy, PartialEq)]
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
    varied: Arc<Varied>,
}

impl Orders {
    /// The orders of a system as it was loaded, before any restriction is numbered.
    pub(super) fn new(loaded: Arc<LoadedSystem>, load_number: u64, inputs: Variations) -> Self {
        let (settings, varied) = (loaded.settings.clone(), Varied::new(&loaded, inputs));
        Self { loaded, load_number, settings, restrictions: Vec::new(), last_restriction_id: 0, varied }
    }

    /// The loaded system, with the inputs that have been set.
    pub(crate) fn system(&self) -> &System {
        &self.varied.system
    }

    /// The steps that `SetInputs` has given.
    pub(super) fn inputs(&self) -> &Variations {
        &self.varied.inputs
    }

    pub(crate) fn inputs_to_proto(&self) -> Vec<v1::Variation> {
        let messages =
            self.inputs().iter().map(|(input, steps)| convert::variation_to_proto(input, steps, self.system()));
        messages.map(|message| v1::Variation { declared: true, ..message }).collect()
    }

    pub(super) fn set_inputs(&mut self, inputs: Variations) {
        self.varied = Varied::new(&self.loaded, inputs);
    }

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

    /// The system with the restrictions and the steps that are known at `time`.
    pub(crate) fn system_known_at(&self, time: Timestamp) -> Arc<System> {
        let all = self.restrictions.iter().map(|standing| standing.restriction);
        let restrictions: Vec<_> = all.filter(|each| each.is_known_at(time)).collect();
        let variations = self.varied.system.variations.known_at(time);
        let mut known = self.varied.last_known.lock().unwrap_or_else(PoisonError::into_inner);
        if known.restrictions != restrictions || known.variations != variations {
            let known = Arc::make_mut(&mut known);
            (known.restrictions, known.variations) = (restrictions, variations);
        }
        known.clone()
    }
}

/// A loaded system with the inputs that have been set laid over it.
struct Varied {
    inputs: Variations,
    system: Arc<System>,
    /// The system as the last solve knew it. What is known seldom changes, and a system is costly to copy.
    last_known: Mutex<Arc<System>>,
}

impl Varied {
    fn new(loaded: &LoadedSystem, inputs: Variations) -> Arc<Self> {
        let mut system = loaded.system.clone();
        if !inputs.is_empty() {
            let system = Arc::make_mut(&mut system);
            inputs.iter().for_each(|(input, steps)| system.variations.lay_over(input, steps));
            system.normalise();
        }
        Arc::new(Self { inputs, last_known: Mutex::new(system.clone()), system })
    }
}
