//! A capacity-outage probability table (COPT): how much is lost at once, with what chance.

/// Losses that lie closer together than this share of the largest one are taken as one, at their mean.
const RESOLUTION: f64 = 1.0 / 256.0;
/// A state that is less likely than this is left out.
const NEGLIGIBLE_CHANCE: f64 = 1e-13;
/// A table with more states than this is thinned before the uncertainty model is asked about each.
const MOST_STATES: usize = 48;
/// A thinned table has a state each time the distance from the room grows by this factor.
const THINNING_FACTOR: f64 = 1.3;

/// One amount that may be lost.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct State {
    pub(super) loss_mw: f64,
    pub(super) chance: f64,
}

/// The states in which any of these independent losses happen, by rising loss. `room_mw` is what they are to be set
/// against: states on its two sides are never taken as one.
pub(super) fn outage_states(losses: &[State], room_mw: f64) -> Vec<State> {
    let width_mw = RESOLUTION * losses.iter().map(|loss| loss.loss_mw).fold(0.0, f64::max);
    let (mut states, mut intact_chance) = (Vec::<State>::new(), 1.0);
    for loss in losses.iter().filter(|loss| loss.loss_mw > 0.0 && loss.chance > 0.0) {
        let intact = State { loss_mw: 0.0, chance: intact_chance };
        let with_it =
            |state: &State| State { loss_mw: state.loss_mw + loss.loss_mw, chance: state.chance * loss.chance };
        let without_it = |state: &State| State { chance: state.chance * (1.0 - loss.chance), ..*state };
        let mut next: Vec<State> = (states.iter().map(without_it))
            .chain([&intact].into_iter().chain(&states).map(with_it))
            .filter(|state| state.chance > NEGLIGIBLE_CHANCE)
            .collect();
        next.sort_by(|a, b| a.loss_mw.total_cmp(&b.loss_mw));
        states = merged(&next, |loss_mw| ((loss_mw - room_mw) / width_mw).ceil());
        intact_chance *= 1.0 - loss.chance;
    }
    if states.len() <= MOST_STATES {
        return states;
    }
    // What matters is how far a loss lies from the room, and the nearer the more.
    let band =
        |beyond_mw: f64| (1.0 + beyond_mw.abs() / (4.0 * width_mw)).log(THINNING_FACTOR).ceil().copysign(beyond_mw);
    merged(&states, |loss_mw| band(loss_mw - room_mw))
}

/// Takes the neighbours that fall in one band as one state, at their mean loss.
fn merged(states: &[State], band: impl Fn(f64) -> f64) -> Vec<State> {
    let (mut merged, mut last_band) = (Vec::<State>::with_capacity(states.len()), f64::NAN);
    for state in states {
        let own_band = band(state.loss_mw);
        match merged.last_mut().filter(|_| own_band == last_band) {
            Some(last) => {
                last.chance += state.chance;
                last.loss_mw += (state.loss_mw - last.loss_mw) * state.chance / last.chance;
            }
            None => merged.push(*state),
        }
        last_band = own_band;
    }
    merged
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn the_table_gives_the_shortfall_that_enumeration_does(
            units in prop::collection::vec((5.0..400.0_f64, 1e-4..0.1_f64), 1..11),
            room_mw in 0.0..700.0_f64,
        ) {
            let losses: Vec<State> = units.iter().map(|&(loss_mw, chance)| State { loss_mw, chance }).collect();
            let every_way = (1..1_u32 << units.len()).map(|lost| {
                let is_lost = |index: usize| lost >> index & 1 == 1;
                let parts = units.iter().enumerate();
                State {
                    loss_mw: parts.clone().filter(|(index, _)| is_lost(*index)).map(|(_, unit)| unit.0).sum(),
                    chance: parts.map(|(index, unit)| if is_lost(index) { unit.1 } else { 1.0 - unit.1 }).product(),
                }
            });
            let shortfall = |states: &[State]| {
                let short = || states.iter().filter(|state| state.loss_mw > room_mw);
                [short().map(|state| state.chance).sum::<f64>(), short().map(|it| it.chance * (it.loss_mw - room_mw)).sum()]
            };
            let exact = shortfall(&every_way.collect::<Vec<_>>());
            for (tabled, exact) in shortfall(&outage_states(&losses, room_mw)).into_iter().zip(exact) {
                prop_assert!((tabled - exact).abs() <= 0.02 * exact + 1e-9, "{tabled} for {exact}");
            }
        }
    }
}
