//! The one mechanism for all that changes with time: steps laid over a system's numbers, and the system that they make
//! of it for any span.

use std::borrow::Cow;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::{ALWAYS, Horizon, Input, Key, Step, Steps, System};

/// The steps of each input that changes with time, in order of input.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Variations(Vec<(Input, Steps)>);

impl Variations {
    /// Whether nothing changes with time.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Each input with its steps.
    pub fn iter(&self) -> impl Iterator<Item = (Input, &Steps)> {
        self.0.iter().map(|(input, steps)| (*input, steps))
    }

    /// An input's steps, if it has any.
    pub fn of(&self, input: Input) -> Option<&Steps> {
        self.position(input).ok().map(|at| &self.0[at].1)
    }

    /// Replaces an input's steps. With none, it no longer varies.
    pub fn set(&mut self, input: Input, steps: Steps) {
        let place = self.position(input).map_or_else(|at| at..at, |at| at..at + 1);
        self.0.splice(place, (!steps.is_empty()).then_some((input, steps)));
    }

    /// Lays steps over those that an input has.
    pub fn lay_over(&mut self, input: Input, steps: &Steps) {
        self.set(input, self.of(input).map_or_else(|| steps.clone(), |under| steps.over(under)));
    }

    /// The steps that a solve at `time` knows of.
    pub fn known_at(&self, time: Timestamp) -> Self {
        self.iter().map(|(input, steps)| (input, steps.known_at(time))).collect()
    }

    /// When the last step to become known does. Absent if all are known from the first.
    pub fn all_known_from(&self) -> Option<Timestamp> {
        self.iter().filter_map(|(_, steps)| steps.all_known_from()).max()
    }

    fn position(&self, input: Input) -> Result<usize, usize> {
        self.0.binary_search_by_key(&input, |&(own, _)| own)
    }
}

impl FromIterator<(Input, Steps)> for Variations {
    /// Later steps of an input are laid over its earlier ones.
    fn from_iter<I: IntoIterator<Item = (Input, Steps)>>(entries: I) -> Self {
        let mut variations = Self::default();
        entries.into_iter().for_each(|(input, steps)| variations.lay_over(input, &steps));
        variations
    }
}

impl System {
    /// Brings a validated system into the form that solves rely on. Each unit's costs include its fuel and carbon at the
    /// stated prices. A unit's or a site's stated range is the widest that its steps give it.
    pub fn normalise(&mut self) {
        self.price_fuels();
        for (input, steps) in self.variations.clone().iter().filter(|(input, _)| input.key.narrows_a_range()) {
            let Some(stated) = self.stated(input) else { continue };
            let widest = steps.values().fold(stated, if input.key == Key::UnitMin { f64::min } else { f64::max });
            if widest != stated {
                self.state(input, widest);
                self.variations.set(input, steps.over(&Steps::from_iter([Step::new(ALWAYS, stated)])));
            }
        }
    }

    /// The value that an input's steps give it for `[from, to)`: the mean of a price, and the tightest of a limit or a
    /// requirement. Absent if they give none then.
    pub fn varied(&self, input: Input, from: Timestamp, to: Timestamp) -> Option<f64> {
        self.variations.of(input)?.blend(input.key.blend(), self.stated(input), from, to)
    }

    /// The highest value that an input ever has. Absent if it has none apart from its steps.
    pub(crate) fn highest(&self, input: Input) -> Option<f64> {
        Some(self.variations.of(input).into_iter().flat_map(Steps::values).fold(self.stated(input)?, f64::max))
    }

    /// The system as it stands during `[from, to)`, with each price, limit and requirement at its value then.
    ///
    /// A unit's range and a site's capacity stay at their widest. [`System::derated_limit_mw`] and
    /// [`System::raised_minimum_mw`] give what is left of them.
    pub fn during(&self, from: Timestamp, to: Timestamp) -> Cow<'_, Self> {
        if self.changing().next().is_none() {
            return Cow::Borrowed(self);
        }
        let mut then = self.clone();
        then.variations.0.retain(|(input, _)| input.key.narrows_a_range());
        for (input, steps) in self.changing() {
            if matches!(input.key, Key::UnitCost | Key::UnitNoLoadCost | Key::UnitStartCost) {
                then.units[input.asset].price_fuel_without_carbon(&self.fuels);
            }
            if let Some(value) = steps.blend(input.key.blend(), then.stated(input), from, to) {
                then.state(input, value);
            }
        }
        // Where limits cross, the upper one holds.
        then.links.iter_mut().for_each(|link| link.min_mw = link.min_mw.min(link.max_mw));
        for interface in &mut then.interfaces {
            interface.min_mw = interface.min_mw.map(|min_mw| min_mw.min(interface.max_mw.unwrap_or(min_mw)));
        }
        then.price_fuels();
        Cow::Owned(then)
    }

    /// The system as it stands in each period of a horizon.
    pub fn over(&self, horizon: &Horizon) -> Timeline<'_> {
        let (mut stretches, mut last) = (Vec::new(), None);
        for t in 0..horizon.periods.max(1) {
            let (from, to) = (horizon.time(t), horizon.time(t + 1));
            let values = Some(self.changing().map(|(input, _)| self.varied(input, from, to)).collect::<Vec<_>>());
            if values != last {
                stretches.push((t, self.during(from, to)));
                last = values;
            }
        }
        Timeline(stretches)
    }

    /// The variations that [`System::during`] applies.
    fn changing(&self) -> impl Iterator<Item = (Input, &Steps)> {
        self.variations.iter().filter(|(input, _)| !input.key.narrows_a_range())
    }
}

/// A system as it stands in each period of a horizon. Where nothing varies, nothing is copied.
pub struct Timeline<'a>(Vec<(usize, Cow<'a, System>)>);

impl Timeline<'_> {
    /// The system in period `t`.
    pub fn at(&self, t: usize) -> &System {
        &self.0[self.0.partition_point(|&(first, _)| first <= t) - 1].1
    }

    /// The same periods, with a change made to each system.
    pub fn map(&self, change: impl Fn(&System) -> System) -> Timeline<'static> {
        Timeline(self.0.iter().map(|(first, system)| (*first, Cow::Owned(change(system)))).collect())
    }
}
