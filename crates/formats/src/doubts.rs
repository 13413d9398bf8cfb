//! Readings that would make a replay or a feed mislead. Each stops it, and names the flag that settles it.

use std::collections::{BTreeSet, HashSet};

use clap::ValueEnum;
use headroom_grid::Quantity;

use crate::assets::listed;
use crate::options::Doubt;
use crate::timeseries::quantity_word;
use crate::{Dataset, Fault, ReadError, Series, SeriesKind};

fn site_names<'a>(series: impl Iterator<Item = &'a Series>) -> Option<String> {
    let names: BTreeSet<_> = series.map(|one| &one.site).collect();
    (!names.is_empty()).then(|| listed(&Vec::from_iter(names)))
}

impl Dataset {
    /// Each doubt with its sentence. `elsewhere` are the sites that a service already holds.
    pub(crate) fn doubts(&self, elsewhere: &[(String, Quantity)]) -> Vec<(Doubt, String)> {
        let unpaired = self.unpaired_forecasts(elsewhere).into_iter().map(|cause| (Doubt::UnpairedForecast, cause));
        let zones = self.unused_zones.iter().map(|(file, zone)| {
            let name = file.file_name().unwrap_or(file.as_os_str()).display();
            let cause = format!("{name} speaks of the time zone {zone:?}, but was read as UTC; pass --zone");
            (Doubt::UnusedZone, cause)
        });
        unpaired.chain(self.missing_wind(elsewhere).map(|cause| (Doubt::NoWind, cause))).chain(zones.take(6)).collect()
    }

    /// Fails with the doubts that the user has not accepted.
    pub(crate) fn refuse_doubts(&self, elsewhere: &[(String, Quantity)]) -> Result<(), ReadError> {
        let mut faults = ReadError::default();
        for (doubt, cause) in self.doubts(elsewhere).into_iter().filter(|(doubt, _)| !self.accepted.contains(doubt)) {
            let name = doubt.to_possible_value().unwrap_or_default();
            faults.push(Fault::new(format!("{cause}. To go on as it is, pass --accept {}", name.get_name())));
        }
        faults.check()
    }

    /// A forecast with no actual, beside an actual of its quantity with no forecast, is most likely that actual's.
    fn unpaired_forecasts(&self, elsewhere: &[(String, Quantity)]) -> Vec<String> {
        let series = self.series.iter().filter(|one| one.role != crate::Role::Availability);
        let (actuals, forecasts): (Vec<_>, Vec<_>) = series.partition(|one| one.kind == SeriesKind::Actual);
        let measured: HashSet<_> =
            actuals.iter().map(|one| &one.site).chain(elsewhere.iter().map(|it| &it.0)).collect();
        let forecast: HashSet<_> = forecasts.iter().map(|one| &one.site).collect();
        let modelled: Option<HashSet<_>> =
            self.system.as_ref().map(|it| it.sites.iter().map(|site| &site.name).collect());
        let is_used = |one: &Series| modelled.as_ref().map_or(!one.is_redundant(), |sites| sites.contains(&one.site));
        let quantities = [Quantity::Wind, Quantity::Solar, Quantity::Hydro, Quantity::Load, Quantity::Other];
        let unpaired = |quantity: Quantity| {
            // Plant that is known to be of other kinds has nothing in common.
            let is_of_it =
                |one: &&Series| one.quantity == quantity && (quantity != Quantity::Other || one.is_unclassified());
            let lone =
                site_names(forecasts.iter().copied().filter(is_of_it).filter(|one| !measured.contains(&one.site)))?;
            let bare =
                actuals.iter().copied().filter(is_of_it).filter(|one| is_used(one) && !forecast.contains(&one.site));
            Some(format!(
                "the {} forecast of {lone} has no actual, and the actual of {} has no forecast; if they are one site, \
                 pass --rename-site OLD=NEW or --column HEADING=SITE, and if not, --ignore-column",
                quantity_word(quantity),
                site_names(bare)?
            ))
        };
        quantities.into_iter().filter_map(unpaired).collect()
    }

    /// A system file says for itself which sites there are.
    fn missing_wind(&self, elsewhere: &[(String, Quantity)]) -> Option<String> {
        let has_wind = self.series.iter().map(|one| one.quantity).chain(elsewhere.iter().map(|it| it.1));
        if self.system.is_some() || has_wind.into_iter().any(|quantity| quantity == Quantity::Wind) {
            return None;
        }
        let known: HashSet<_> = elsewhere.iter().map(|(name, _)| name).collect();
        let is_unknown = |one: &&Series| one.is_unclassified() && !one.is_redundant() && !known.contains(&one.site);
        Some(format!(
            "no series is wind, and nothing says what {} measures; pass --quantity, or --column HEADING=SITE:wind",
            site_names(self.series.iter().filter(is_unknown))?
        ))
    }
}
