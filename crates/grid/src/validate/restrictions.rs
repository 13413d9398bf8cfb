//! Checks outages, derates and orders.

use jiff::Timestamp;

use super::{Audit, MAX_MAGNITUDE};
use crate::{Asset, Key, Quantity, Restriction, RestrictionKind, System};

pub(super) fn restriction(audit: &mut Audit, restriction: &Restriction, system: &System) {
    match restriction.asset {
        Asset::Unit(index) => audit.refers("unit", index, system.units.len()),
        Asset::Line(index) => audit.refers("line", index, system.lines.len()),
        Asset::Link(index) => audit.refers("link", index, system.links.len()),
        Asset::Storage(index) => audit.refers("store", index, system.storage.len()),
        Asset::Tie(index) => audit.refers("tie", index, system.ties.len()),
        Asset::Site(index) => {
            audit.refers("site", index, system.sites.len());
            let is_load = system.sites.get(index).is_some_and(|site| site.quantity == Quantity::Load);
            audit.require(!is_load, || "site: only a site that gives power can be restricted, and no load".into());
        }
    }
    if let Some((field, cause)) = restriction.fault() {
        audit.require(false, || format!("{field}: {cause}"));
    }
}

impl Restriction {
    /// The field that is wrong whatever the system, and why.
    pub fn fault(&self) -> Option<(&'static str, String)> {
        match (self.kind, self.end) {
            (RestrictionKind::Derate { limit_mw }, _) if !(0.0..=MAX_MAGNITUDE).contains(&limit_mw) => {
                Some(("limit_mw", format!("{limit_mw} is not from 0 to {MAX_MAGNITUDE:e}")))
            }
            (RestrictionKind::MustRun, _) if !matches!(self.asset, Asset::Unit(_)) => {
                Some(("kind", "only a unit can be must-run".into()))
            }
            (RestrictionKind::FixedOutput { .. } | RestrictionKind::HeldOff, _)
                if !matches!(self.asset, Asset::Unit(_)) =>
            {
                Some(("kind", "only a unit can be held off or at a fixed output".into()))
            }
            (RestrictionKind::FixedOutput { output_mw }, _)
                if !(-MAX_MAGNITUDE..=MAX_MAGNITUDE).contains(&output_mw) =>
            {
                Some(("output_mw", format!("{output_mw} is not a number within ±{MAX_MAGNITUDE:e}")))
            }
            (_, Some(end)) if end <= self.start => {
                Some(("end", format!("{end} is not after the start, {}", self.start)))
            }
            _ if self.forced && self.known_from.is_some() => {
                Some(("known_from", "a forced restriction is known from its start; give one or the other".into()))
            }
            _ => None,
        }
    }
}

impl System {
    /// Why a restriction cannot do what it says to its asset, with the field at fault. A system that holds it is still
    /// valid, since ratings may have changed after it was booked.
    pub fn objection_to(&self, restriction: &Restriction) -> Option<(&'static str, String)> {
        let (asset, name) = (restriction.asset, self.name_of(restriction.asset));
        match (restriction.kind, asset) {
            (_, Asset::Site(site)) if self.sites[site].quantity == Quantity::Load => {
                return Some(("site", format!("{name:?} is a load; only a site that gives power can be restricted")));
            }
            (RestrictionKind::Outage, _) => return None,
            (RestrictionKind::Derate { limit_mw }, _) => {
                let rating_mw = self.highest_rating_mw(asset).filter(|&rating_mw| limit_mw > rating_mw)?;
                let cause =
                    format!("{limit_mw} MW is above the rating of {name:?}, {rating_mw} MW, so it limits nothing");
                return Some(("limit_mw", cause));
            }
            (RestrictionKind::FixedOutput { output_mw }, Asset::Unit(g)) => {
                let (min_mw, max_mw) = (self.units[g].min_mw, self.highest(Key::UnitMax.of(g))?);
                if !(min_mw..=max_mw).contains(&output_mw) {
                    let cause = format!("{output_mw} MW is outside the range of {name:?}, {min_mw} to {max_mw} MW");
                    return Some(("output_mw", cause));
                }
            }
            _ => {}
        }
        let contradicts = |other: &&Restriction| {
            let are_opposed = match (restriction.kind, other.kind) {
                (RestrictionKind::HeldOff, kind) | (kind, RestrictionKind::HeldOff) => kind.keeps_on(),
                (RestrictionKind::FixedOutput { .. }, RestrictionKind::FixedOutput { .. }) => {
                    restriction.kind != other.kind
                }
                _ => false,
            };
            are_opposed
                && other.asset == asset
                && other.overlaps(restriction.start, restriction.end.unwrap_or(Timestamp::MAX))
        };
        let other = self.restrictions.iter().find(contradicts)?;
        Some(("start", format!("it contradicts the order to {name:?} that begins at {:.0}", other.start)))
    }
}
