//! A system file's sites and reserves, and the series that they follow.

use std::collections::{HashMap, HashSet};

use headroom_grid::{Bus, BusShare, Key, Quantity, System};

use super::edit::{Editor, set};
use super::schema;
use crate::assets::{USUAL_RESPONSE, at_bus, listed, requirement_profile, shares};
use crate::error::quoted;
use crate::limits::{MAX_POWER_MW, too_much_power};
use crate::timeseries::Meaning;
use crate::{Series, SeriesKind, names};

/// The data's series, by their sites' names in any case and spacing.
struct Catalogue<'s>(HashMap<String, Vec<&'s Series>>);

impl<'s> Catalogue<'s> {
    fn new(series: &'s [Series]) -> Self {
        let mut by_name = HashMap::<_, Vec<_>>::new();
        series.iter().for_each(|one| by_name.entry(names::key(&one.site)).or_default().push(one));
        Self(by_name)
    }

    /// The series of a name, or of the name that a column so headed gets.
    fn get(&self, name: &str) -> &[&'s Series] {
        let found = self.0.get(&names::key(name)).or_else(|| self.0.get(&names::key(&Meaning::of(name).site)));
        // A layout, or a forecast's pairing with its actual, may have given it another name than its file's.
        let paired = || {
            let was_named =
                |one: &&Series| one.provenance.former_site.as_deref().is_some_and(|old| names::is_same(old, name));
            let mut renamed = self.0.values().filter(|series| series.iter().any(was_named));
            renamed.next().filter(|_| renamed.next().is_none())
        };
        found.or_else(paired).map_or(&[], Vec::as_slice)
    }
}

impl Editor<'_> {
    /// The series that the entry's `series` key names. With no data at all, as for a live system, none is needed.
    fn named_series<'c, 's>(&mut self, catalogue: &'c Catalogue<'s>, name: &str) -> &'c [&'s Series] {
        let found = catalogue.get(name);
        if found.is_empty() && !catalogue.0.is_empty() {
            let mut names: Vec<_> = catalogue.0.values().map(|series| &series[0].site).collect();
            names.sort();
            self.refuse("series", format!("the data has no series {}; it has {}", quoted(name), listed(&names)));
        }
        found
    }

    /// Applies the sites, and renames and scales the series that they follow.
    pub(super) fn sites(&mut self, system: &mut System, series: &mut Vec<Series>) {
        let catalogue = Catalogue::new(series);
        let (mut attached, mut replaced) = (Vec::new(), HashSet::new());
        for (position, entry) in self.document.file.site.iter().enumerate() {
            let name = &entry.name.0;
            let Some((site, is_new)) = self.begin(("site", position), name, &mut system.sites) else { continue };
            let followed = match &entry.series {
                Some(other) => self.named_series(&catalogue, &other.0),
                None => catalogue.get(name),
            };
            if is_new {
                let shown = followed.first().map(|one| one.quantity).filter(|&quantity| quantity != Quantity::Other);
                let quantity = entry.quantity.map(Quantity::from).or(shown).or(Meaning::of(name).quantity);
                if quantity.is_none() {
                    self.require(&["quantity"]);
                }
                (site.name, site.quantity) = (name.clone(), quantity.unwrap_or_default());
                site.curtailable = matches!(site.quantity, Quantity::Wind | Quantity::Solar);
            }
            set(&mut site.quantity, entry.quantity);
            set(&mut site.curtailable, entry.curtailable);
            set(&mut site.bid_per_mwh, self.value(Key::SiteBid, &entry.bid_per_mwh));
            if is_new || entry.bus.is_some() || entry.buses.is_some() || entry.zones.is_some() {
                site.buses = self.spread(entry, site.quantity, &mut system.buses).unwrap_or_else(|| at_bus(0));
            }
            let scale = entry.scale.unwrap_or(1.0);
            if !(scale > 0.0 && scale <= 1e6) {
                self.refuse("scale", "it must be above zero, and at most a million");
                continue;
            }
            let peak_mw = followed.iter().flat_map(|one| one.capacity_mw.into_iter().chain([one.peak_mw()]));
            if let Some(scaled_mw) = peak_mw.map(|mw| mw * scale).find(|mw| mw.abs() > MAX_POWER_MW) {
                self.refuse("scale", too_much_power(scaled_mw));
                continue;
            }
            self.mirror(Key::SiteCapacity, Key::SiteCapacity, scale);
            site.capacity_mw = self
                .value(Key::SiteCapacity, &entry.capacity_mw)
                .or(site.capacity_mw.map(|capacity_mw| capacity_mw * scale));
            attached.extend(followed.iter().map(|&one| {
                let mut scaled =
                    Series { site: name.clone(), capacity_mw: one.capacity_mw.map(|mw| mw * scale), ..one.clone() };
                scaled.values_mw.iter_mut().for_each(|value| *value *= scale);
                scaled
            }));
            // A series stays under its own name too if another site goes by it.
            let source = followed.first().map(|one| one.site.clone());
            replaced.extend(source.filter(|source| !self.positions.contains_key(&("site", source.clone()))));
            replaced.insert(name.clone());
        }
        series.retain(|one| !replaced.contains(&one.site));
        series.extend(attached);
    }

    /// Where a site lies. A load that names no bus takes over the buses' fixed loads, in proportion to them.
    fn spread(&mut self, entry: &schema::Site, quantity: Quantity, buses: &mut [Bus]) -> Option<Vec<BusShare>> {
        self.forbid_with("bus", &["buses", "zones"]);
        self.forbid_with("buses", &["zones"]);
        if let Some(weights) = &entry.buses {
            let found: Vec<_> =
                weights.iter().map(|(name, &weight)| Some((self.find("bus", "buses", name)?, weight))).collect();
            let spread = shares(found.into_iter().collect::<Option<Vec<_>>>()?);
            if spread.is_none() {
                self.refuse("buses", "the weights must sum to more than zero");
            }
            return spread;
        }
        if buses.len() == 1 || self.document.has(self.place, "bus") {
            return self.bus("bus", entry.bus.as_ref()).map(at_bus);
        }
        if quantity != Quantity::Load {
            self.require(&["bus", "buses"]);
            return None;
        }
        for zone in entry.zones.iter().flatten().filter(|zone| !buses.iter().any(|bus| bus.zone == zone.0)) {
            self.refuse("zones", format!("no bus lies in zone {}", quoted(&zone.0)));
        }
        let is_covered =
            |bus: &Bus| entry.zones.as_ref().is_none_or(|zones| zones.iter().any(|zone| zone.0 == bus.zone));
        let covered = buses.iter_mut().enumerate().filter(|(_, bus)| is_covered(bus));
        let spread = shares(covered.map(|(position, bus)| (position, std::mem::take(&mut bus.fixed_load_mw))));
        if spread.is_none() {
            self.refuse("", "no bus has a fixed load left to share this load by; give bus or buses");
        }
        spread
    }

    pub(super) fn reserves(&mut self, system: &mut System, series: &[Series], notes: &mut Vec<String>) {
        let catalogue = Catalogue::new(series);
        for (position, entry) in self.document.file.reserve.iter().enumerate() {
            let place = ("reserve", position);
            let Some((product, is_new)) = self.begin(place, &entry.name.0, &mut system.reserves) else { continue };
            if is_new {
                self.require(&["requirement_mw", "series", "largest_loss_share"]);
                (product.name, product.response_time) = (entry.name.0.clone(), Some(USUAL_RESPONSE));
            }
            set(&mut product.kind, entry.kind);
            set(&mut product.response_time, entry.response_time.map(|time| time.0));
            if let Some(zones) = &entry.zones {
                product.zones = zones.iter().map(|zone| zone.0.clone()).collect();
            }
            if let Some(units) = &entry.excluded_units {
                product.excluded_units = self.find_units("excluded_units", units);
            }
            if let Some(stores) = &entry.excluded_storage {
                let find = |store: &schema::Name| self.find("storage", "excluded_storage", &store.0);
                product.excluded_storage = stores.iter().filter_map(find).collect();
            }
            set(&mut product.largest_loss_share, entry.largest_loss_share);
            if let Some(requirement_mw) = self.value(Key::ReserveRequirement, &entry.requirement_mw) {
                (product.requirement_mw, product.profile) = (requirement_mw, None);
            }
            let Some(name) = &entry.series else { continue };
            match self.named_series(&catalogue, &name.0) {
                [] if catalogue.0.is_empty() => {
                    notes.push(format!("With no data, {} keeps its fixed requirement.", product.name))
                }
                [] => {}
                [one] if !matches!(one.kind, SeriesKind::Vintage { .. }) => {
                    requirement_profile(product, (*one).clone(), notes)
                }
                _ => self.refuse("series", "it names both forecasts and actuals; a requirement needs one series"),
            }
        }
    }
}
