//! Outages, derates and orders, and what they leave each asset free to do.

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use crate::{Key, Reliability, System, Unit};

/// Something that a restriction can apply to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Asset {
    /// A generating unit.
    Unit(usize),
    /// An AC line.
    Line(usize),
    /// An HVDC link.
    Link(usize),
    /// A store.
    Storage(usize),
    /// A tie to a neighbour.
    Tie(usize),
    /// A site that gives power.
    Site(usize),
}

/// What a restriction does.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum RestrictionKind {
    /// The asset is out of service.
    Outage,
    /// The asset's power is limited, both ways. A unit derated below its minimum is out of service.
    Derate {
        /// The limit.
        limit_mw: f64,
    },
    /// The unit runs, from as soon as its notice and minimum down time allow.
    MustRun,
    /// The unit runs at one output, and holds no reserve. It starts and ramps beforehand, to be there on time.
    FixedOutput {
        /// The output.
        output_mw: f64,
    },
    /// The unit is off, from as soon as its minimum up time and its ramp allow. This overrides any order to run.
    HeldOff,
}

impl RestrictionKind {
    /// Whether it orders a unit to run.
    pub fn keeps_on(self) -> bool {
        matches!(self, Self::MustRun | Self::FixedOutput { .. })
    }
}

/// An outage, a derate or an order to a unit. It applies to every period that it overlaps.
///
/// Outages and derates override a unit's minimum up time, ramp-down limit and shutdown limit.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Restriction {
    /// What it applies to.
    pub asset: Asset,
    /// What it does.
    pub kind: RestrictionKind,
    /// When it begins.
    pub start: Timestamp,
    /// When it ends. Absent for until further notice.
    pub end: Option<Timestamp>,
    /// Whether it comes without warning. A replay tells the scheduler of it only once it has begun.
    pub forced: bool,
    /// When the scheduler learns of it. Absent for from the first, or from its start if it is forced.
    #[serde(default)]
    pub known_from: Option<Timestamp>,
}

impl Restriction {
    /// Whether a solve at `time` knows of it.
    pub fn is_known_at(&self, time: Timestamp) -> bool {
        self.known_from.or(self.forced.then_some(self.start)).is_none_or(|known| known <= time)
    }

    /// Whether it holds at some time in `[from, to)`.
    pub fn overlaps(&self, from: Timestamp, to: Timestamp) -> bool {
        self.start < to && self.end.is_none_or(|end| end > from)
    }
}

impl System {
    /// The name of an asset, which is unique among those of its kind.
    pub fn name_of(&self, asset: Asset) -> &str {
        match asset {
            Asset::Unit(unit) => &self.units[unit].name,
            Asset::Line(line) => &self.lines[line].name,
            Asset::Link(link) => &self.links[link].name,
            Asset::Storage(store) => &self.storage[store].name,
            Asset::Tie(tie) => &self.ties[tie].name,
            Asset::Site(site) => &self.sites[site].name,
        }
    }

    /// The most power that an asset is ever rated for, either way. Absent if it has no rating.
    pub fn highest_rating_mw(&self, asset: Asset) -> Option<f64> {
        let (keys, at): (&[Key], usize) = match asset {
            Asset::Unit(unit) => (&[Key::UnitMax], unit),
            Asset::Line(line) => (&[Key::LineLimit, Key::LineEmergencyLimit], line),
            Asset::Link(link) => (&[Key::LinkMax, Key::LinkMin], link),
            Asset::Storage(store) => (&[Key::StorageDischarge, Key::StorageCharge], store),
            Asset::Tie(tie) => (&[Key::TieImport, Key::TieExport], tie),
            Asset::Site(site) => (&[Key::SiteCapacity], site),
        };
        let values = keys.iter().flat_map(|key| {
            let steps = self.variations.of(key.of(at)).into_iter().flat_map(|steps| steps.values());
            steps.chain(self.stated(key.of(at)))
        });
        Some(values.map(f64::abs).fold(self.stated(keys[0].of(at))?, f64::max))
    }

    /// Each unit, link, store and tie that has a failure rate.
    pub fn reliabilities(&self) -> impl Iterator<Item = (Asset, Reliability)> + '_ {
        let units = self.units.iter().enumerate().map(|(index, unit)| (Asset::Unit(index), unit.reliability));
        let links = self.links.iter().enumerate().map(|(index, link)| (Asset::Link(index), link.reliability));
        let stores = self.storage.iter().enumerate().map(|(index, store)| (Asset::Storage(index), store.reliability));
        let ties = self.ties.iter().enumerate().map(|(index, tie)| (Asset::Tie(index), tie.reliability));
        units.chain(links).chain(stores).chain(ties).filter_map(|(asset, reliability)| Some((asset, reliability?)))
    }

    /// What the restrictions on `asset` do at some time in `[from, to)`.
    pub fn restrictions_on(
        &self,
        asset: Asset,
        from: Timestamp,
        to: Timestamp,
    ) -> impl Iterator<Item = RestrictionKind> + '_ {
        let applies = move |r: &&Restriction| r.asset == asset && r.overlaps(from, to);
        self.restrictions.iter().filter(applies).map(|restriction| restriction.kind)
    }

    /// The limit that derates put on `asset` during `[from, to)`: infinite if there is none, and `None` if the
    /// asset is out of service. The steps of a unit's `max_mw` or a site's `capacity_mw` count as derates.
    pub fn derated_limit_mw(&self, asset: Asset, from: Timestamp, to: Timestamp) -> Option<f64> {
        let rating_mw = match asset {
            Asset::Unit(unit) => self.varied(Key::UnitMax.of(unit), from, to),
            Asset::Site(site) => self.varied(Key::SiteCapacity.of(site), from, to),
            _ => None,
        };
        let limit_mw = self.restrictions_on(asset, from, to).try_fold(
            rating_mw.unwrap_or(f64::INFINITY),
            |least, kind| match kind {
                RestrictionKind::Outage => None,
                RestrictionKind::Derate { limit_mw } => Some(least.min(limit_mw)),
                RestrictionKind::MustRun | RestrictionKind::FixedOutput { .. } | RestrictionKind::HeldOff => {
                    Some(least)
                }
            },
        )?;
        match asset {
            Asset::Unit(unit) if limit_mw < self.units[unit].min_mw => None,
            _ => Some(limit_mw),
        }
    }

    /// As much of a site's `power_mw` as its outages, derates and capacity allow during `[from, to)`.
    pub fn available_mw(&self, site: usize, power_mw: f64, from: Timestamp, to: Timestamp) -> f64 {
        power_mw.min(self.derated_limit_mw(Asset::Site(site), from, to).unwrap_or(0.0))
    }

    /// The least output of unit `g` during `[from, to)`, if its steps raise that above its stated minimum. It still
    /// starts and stops at the stated one, and ramps between the two.
    pub fn raised_minimum_mw(&self, g: usize, from: Timestamp, to: Timestamp) -> Option<f64> {
        self.varied(Key::UnitMin.of(g), from, to).filter(|&min_mw| min_mw > self.units[g].min_mw)
    }

    /// The output at which unit `g` is fixed at some time in `[from, to)`. Of several orders, the last holds.
    pub fn fixed_output_mw(&self, g: usize, from: Timestamp, to: Timestamp) -> Option<f64> {
        let fixed = |kind| if let RestrictionKind::FixedOutput { output_mw } = kind { Some(output_mw) } else { None };
        self.restrictions_on(Asset::Unit(g), from, to).filter_map(fixed).last()
    }

    /// Whether unit `g` is held off at some time in `[from, to)`.
    pub fn is_held_off(&self, g: usize, from: Timestamp, to: Timestamp) -> bool {
        self.restrictions_on(Asset::Unit(g), from, to).any(|kind| kind == RestrictionKind::HeldOff)
    }

    /// Whether unit `g` must run at some time in `[from, to)`: by its nature, by order, or on its way to or from a fixed
    /// output.
    pub fn must_run(&self, g: usize, from: Timestamp, to: Timestamp) -> bool {
        let unit = &self.units[g];
        let applies = |order: &Restriction| {
            let [rising, falling] = match order.kind {
                RestrictionKind::FixedOutput { output_mw } => ramp_times(unit, output_mw),
                _ => [SignedDuration::ZERO; 2],
            };
            order.overlaps(
                from.checked_sub(falling).unwrap_or(Timestamp::MIN),
                to.checked_add(rising).unwrap_or(Timestamp::MAX),
            )
        };
        unit.must_run
            || self.restrictions.iter().filter(|it| it.asset == Asset::Unit(g) && it.kind.keeps_on()).any(applies)
    }

    /// Whether each line is in service throughout `[from, to)`.
    pub fn lines_in_service(&self, from: Timestamp, to: Timestamp) -> Vec<bool> {
        (0..self.lines.len()).map(|line| self.derated_limit_mw(Asset::Line(line), from, to).is_some()).collect()
    }
}

/// How long a unit needs between a start and `output_mw`, and between that and a stop.
fn ramp_times(unit: &Unit, output_mw: f64) -> [SignedDuration; 2] {
    /// A unit that hardly ramps at all is not kept on for longer than this.
    const LONGEST_S: f64 = 86_400.0;
    [(unit.ramp_up_mw_per_min, unit.startup_mw), (unit.ramp_down_mw_per_min, unit.shutdown_mw)].map(
        |(rate, limit_mw)| {
            let ramping_s = rate.map_or(0.0, |rate| 60.0 * (output_mw - unit.min_mw) / rate);
            // A start or stop limit alone takes one period, however short.
            let least_s = f64::from(limit_mw.is_some_and(|limit_mw| limit_mw < output_mw));
            SignedDuration::from_secs_f64(ramping_s.max(least_s).min(LONGEST_S))
        },
    )
}
