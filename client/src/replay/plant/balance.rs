//! Closes one island's imbalance by moving plant in a fixed order.

/// An imbalance this small is rounding.
const NEGLIGIBLE_MW: f64 = 1e-7;

/// What kind of plant a lever moves.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    /// A unit that follows the imbalance with this participation factor.
    Follower(f64),
    /// A unit that should stay on its set point, as one that is starting or about to stop.
    Holder,
    Store,
    Site,
    /// Load that the schedule itself gave up.
    PlannedShed,
}

/// One injection, and how far it can move within the interval.
#[derive(Clone, Copy, Debug)]
pub(super) struct Lever {
    pub(super) role: Role,
    pub(super) mw: f64,
    pub(super) least_mw: f64,
    pub(super) most_mw: f64,
}

impl Lever {
    /// A lever as near to `set_point_mw` as its limits allow. Where they cross, the upper one holds.
    pub(super) fn new(role: Role, set_point_mw: f64, least_mw: f64, most_mw: f64) -> Self {
        let least_mw = least_mw.min(most_mw);
        Self { role, mw: set_point_mw.clamp(least_mw, most_mw), least_mw, most_mw }
    }

    fn room_mw(&self, is_short: bool) -> f64 {
        if is_short { self.most_mw - self.mw } else { self.mw - self.least_mw }
    }

    /// Levers move in the order of their turns, each only when all before it are at their limits.
    fn turn(&self) -> u8 {
        match self.role {
            Role::PlannedShed => 0,
            Role::Follower(_) => 1,
            Role::Store => 2,
            Role::Site => 3,
            Role::Holder => 4,
        }
    }
}

/// Adds `needed_mw` of supply, or takes it away if negative, and gives what could not be.
pub(super) fn close(levers: &mut [&mut Lever], needed_mw: f64) -> f64 {
    let (is_short, sign) = (needed_mw > 0.0, needed_mw.signum());
    let weight = |lever: &Lever| match lever.role {
        Role::Follower(participation) => participation,
        _ => lever.room_mw(is_short),
    };
    // Within a turn, those that saturate soonest go first, so that the others take up what they cannot.
    let saturation = |lever: &Lever| lever.room_mw(is_short) / weight(lever).max(f64::MIN_POSITIVE);
    levers.sort_by(|a, b| a.turn().cmp(&b.turn()).then(saturation(a).total_cmp(&saturation(b))));

    let mut left_mw = needed_mw.abs();
    for alike in levers.chunk_by_mut(|a, b| a.turn() == b.turn()) {
        let mut weight_left: f64 = alike.iter().map(|lever| weight(lever)).sum();
        for lever in alike {
            let own_weight = weight(lever);
            if left_mw > NEGLIGIBLE_MW && own_weight > 0.0 {
                let moved_mw = (left_mw * own_weight / weight_left.max(own_weight)).min(lever.room_mw(is_short));
                lever.mw += sign * moved_mw;
                left_mw -= moved_mw;
                weight_left -= own_weight;
            }
        }
    }
    if left_mw > NEGLIGIBLE_MW { sign * left_mw } else { 0.0 }
}
