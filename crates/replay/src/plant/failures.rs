//! Random trips, repairs and failed starts.
//!
//! Each draw depends only on the seed, the asset's name and the time, so every policy and every shard meets the same
//! luck. A failure strikes only what is running at that moment, since a mean time to failure counts running hours.

use headroom_grid::{Asset, Horizon, Reliability, System, Unit, floor_to_step};
use jiff::{SignedDuration, Timestamp};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::Exp1;

/// The mean time to repair of an asset that states none.
pub(crate) const DEFAULT_MTTR: SignedDuration = SignedDuration::from_hours(24);
const DAY: SignedDuration = SignedDuration::from_hours(24);

/// The moment at which an asset fails if it is running, and when its repair would be done.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Strike {
    pub(super) asset: Asset,
    pub(super) time: Timestamp,
    pub(super) repaired_at: Timestamp,
}

/// The luck of one seed.
pub(super) struct Failures {
    seed: u64,
    /// The start of the day in UTC whose strikes are held, with those strikes.
    day: Option<(Timestamp, Vec<Strike>)>,
}

impl Failures {
    pub(super) fn new(seed: u64) -> Self {
        Self { seed, day: None }
    }

    /// The strikes within an interval, which lies within one day, in order of time.
    pub(super) fn strikes(&mut self, system: &System, interval: Horizon) -> Vec<Strike> {
        let midnight = floor_to_step(interval.start, DAY);
        if self.day.as_ref().is_none_or(|(held, _)| *held != midnight) {
            let of_asset = |(asset, reliability)| self.day_of(system, asset, reliability, midnight, interval.step);
            let mut strikes: Vec<Strike> = system.reliabilities().flat_map(of_asset).collect();
            strikes.sort_by_key(|strike| strike.time);
            self.day = Some((midnight, strikes));
        }
        let strikes = self.day.iter().flat_map(|(_, strikes)| strikes);
        strikes.filter(|strike| interval.period_at(strike.time).is_some()).copied().collect()
    }

    /// Whether a start of the unit at `time` would fail.
    pub(super) fn start_fails(&self, unit: &Unit, time: Timestamp) -> bool {
        unit.start_failure_chance > 0.0
            && self.generator(b's', &unit.name, time).random::<f64>() < unit.start_failure_chance
    }

    /// One day of a Poisson process. Only an interval's first strike can matter, so the draw skips to the next one.
    fn day_of(
        &self,
        system: &System,
        asset: Asset,
        reliability: Reliability,
        midnight: Timestamp,
        step: SignedDuration,
    ) -> Vec<Strike> {
        let kind = match asset {
            Asset::Unit(_) => b'u',
            Asset::Storage(_) => b'e',
            Asset::Tie(_) => b't',
            Asset::Link(_) | Asset::Line(_) | Asset::Site(_) => b'l',
        };
        let mut generator = self.generator(kind, system.name_of(asset), midnight);
        let mut after = |time: Timestamp, mean: SignedDuration| {
            let span = SignedDuration::try_from_secs_f64(mean.as_secs_f64() * generator.sample::<f64, _>(Exp1));
            span.and_then(|span| time.checked_add(span)).unwrap_or(Timestamp::MAX)
        };
        let (mut strikes, mut from) = (Vec::new(), midnight);
        loop {
            let time = after(from, reliability.mttf);
            if time.duration_since(midnight) >= DAY {
                return strikes;
            }
            strikes.push(Strike { asset, time, repaired_at: after(time, reliability.mttr.unwrap_or(DEFAULT_MTTR)) });
            from = floor_to_step(time, step) + step;
        }
    }

    fn generator(&self, kind: u8, name: &str, time: Timestamp) -> StdRng {
        let words = [self.seed, kind.into(), crc32fast::hash(name.as_bytes()).into(), time.as_second().cast_unsigned()];
        let mut key = [0; 32];
        key.chunks_mut(8).zip(words).for_each(|(bytes, word)| bytes.copy_from_slice(&word.to_le_bytes()));
        StdRng::from_seed(key)
    }
}
