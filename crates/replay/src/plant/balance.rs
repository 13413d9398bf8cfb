//! Closes one island's imbalance by moving plant in a fixed order.

/// An imbalance this small is rounding.
const NEGLIGIBLE_MW: f64 = 1e-7;
/// A smaller participation factor is a solver's rounding.
const LEAST_PARTICIPATION: f64 = 1e-9;

/// What kind of plant a resource moves.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    /// Plant on automatic generation control (AGC), which follows the imbalance with this participation factor.
    Regulating(f64),
    /// A unit that should stay on its set point, as one that is starting or about to stop.
    OnSetPoint,
    Store,
    Site,
    /// Load that the schedule itself gave up.
    PlannedShed,
}

impl Role {
    /// The role of plant that has this participation factor, if it has one.
    pub(super) fn regulating(participation: f64) -> Option<Self> {
        (participation > LEAST_PARTICIPATION).then_some(Self::Regulating(participation))
    }
}

/// One injection, and how far it can move within the interval.
#[derive(Clone, Copy, Debug)]
pub(super) struct Resource {
    pub(super) role: Role,
    pub(super) mw: f64,
    pub(super) least_mw: f64,
    pub(super) most_mw: f64,
}

impl Resource {
    /// A resource as near to `set_point_mw` as its limits allow. Where they cross, the upper one holds.
    pub(super) fn new(role: Role, set_point_mw: f64, least_mw: f64, most_mw: f64) -> Self {
        let least_mw = least_mw.min(most_mw);
        Self { role, mw: set_point_mw.clamp(least_mw, most_mw), least_mw, most_mw }
    }

    fn room_mw(&self, is_short: bool) -> f64 {
        if is_short { self.most_mw - self.mw } else { self.mw - self.least_mw }
    }

    /// Resources move in order of priority, each only when all before it are at their limits. No store is drawn on
    /// while power is being spilled, and none is left unfilled.
    fn priority(&self, is_short: bool) -> u8 {
        match self.role {
            Role::PlannedShed => 0,
            Role::Regulating(_) => 1,
            Role::Site if is_short => 2,
            Role::Store => 3,
            Role::Site => 4,
            Role::OnSetPoint => 5,
        }
    }
}

/// Adds `needed_mw` of supply, or takes it away if negative, and gives what could not be.
pub(super) fn close(resources: &mut [&mut Resource], needed_mw: f64) -> f64 {
    let (is_short, sign) = (needed_mw > 0.0, needed_mw.signum());
    let weight = |resource: &Resource| match resource.role {
        Role::Regulating(participation) => participation,
        _ => resource.room_mw(is_short),
    };
    // Within a priority, those that saturate soonest go first, so that the others take up what they cannot.
    let saturation = |resource: &Resource| resource.room_mw(is_short) / weight(resource).max(f64::MIN_POSITIVE);
    resources
        .sort_by(|a, b| a.priority(is_short).cmp(&b.priority(is_short)).then(saturation(a).total_cmp(&saturation(b))));

    let mut left_mw = needed_mw.abs();
    for alike in resources.chunk_by_mut(|a, b| a.priority(is_short) == b.priority(is_short)) {
        let mut weight_left: f64 = alike.iter().map(|resource| weight(resource)).sum();
        for resource in alike {
            let own_weight = weight(resource);
            if left_mw > NEGLIGIBLE_MW && own_weight > 0.0 {
                let moved_mw = (left_mw * own_weight / weight_left.max(own_weight)).min(resource.room_mw(is_short));
                resource.mw += sign * moved_mw;
                left_mw -= moved_mw;
                weight_left -= own_weight;
            }
        }
    }
    if left_mw > NEGLIGIBLE_MW { sign * left_mw } else { 0.0 }
}
