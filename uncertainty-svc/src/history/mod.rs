//! The sites and their points, in memory. A copy is cheap, and is not affected by later writes.

mod availability;
mod combination;
mod days;
mod doubt;
mod forecasts;
mod issues;
mod lens;
mod norms;
mod paged;
mod screen;
mod site;
mod writes;

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use headroom_proto::v1::{Quantity, Voiding};
use serde::{Deserialize, Serialize};
use tonic::Status;

pub(crate) use self::availability::Booking;
pub(crate) use self::combination::{AtLead, Combination, MOST_SOURCES, Opinions, Weighing, disagreement_mw};
pub(crate) use self::days::{Days, StoredDay};
pub(crate) use self::doubt::Doubt;
pub(crate) use self::forecasts::Level;
pub(crate) use self::issues::Known;
pub(crate) use self::lens::Consensus;
pub(crate) use self::site::{Evidence, SiteHistory};
use crate::time::Span;

/// The most sites that a service holds.
const MOST_SITES: usize = 1000;
/// A write reads and changes no day further than this from its own: the days of the norms, and a forecast's neighbours.
const REACH_DAYS: i64 = norms::NORM_DAYS + 4;

/// What was declared of a site.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Site {
    pub(crate) name: String,
    #[serde(with = "by_number")]
    pub(crate) quantity: Quantity,
    pub(crate) capacity_mw: Option<f64>,
    pub(crate) zone: String,
    pub(crate) resolution: i64,
}

mod by_number {
    use headroom_proto::v1::Quantity;
    use serde::{Deserialize, Deserializer, Serializer};

    pub(super) fn serialize<S: Serializer>(quantity: &Quantity, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_i32((*quantity).into())
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Quantity, D::Error> {
        Quantity::try_from(i32::deserialize(deserializer)?).map_err(serde::de::Error::custom)
    }
}

/// Consecutive values of one site.
pub(crate) struct Run<'a> {
    pub(crate) site: &'a str,
    /// The first value's interval.
    pub(crate) first: Span,
    pub(crate) values_mw: &'a [f64],
    pub(crate) kind: RunKind<'a>,
    /// Its feeder marks it as bad.
    pub(crate) is_suspect: bool,
}

impl Run<'_> {
    pub(crate) fn span(&self) -> Span {
        Span { start: self.first.start, end: self.first.start + self.first.length() * self.values_mw.len() as i64 }
    }
}

#[derive(Clone, Copy)]
pub(crate) enum RunKind<'a> {
    /// `received` is when it reached a service that runs by the wall clock.
    Actual {
        is_capped: bool,
        received: Option<i64>,
    },
    Forecast(Issuer<'a>),
}

/// Who made a forecast, of which quantile if any, and when.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Issuer<'a> {
    pub(crate) source: &'a str,
    pub(crate) level: Option<Level>,
    pub(crate) known: Known,
}

/// What a write did.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Changes {
    /// How many sites or values were not held before.
    pub(crate) added: u64,
    /// Whether anything differs now.
    pub(crate) any: bool,
}

impl std::ops::AddAssign for Changes {
    fn add_assign(&mut self, other: Self) {
        self.added += other.added;
        self.any |= other.any;
    }
}

/// Sites are numbered in order of registration, and a number is never used again.
///
/// Its serialised form has everything but the points, which are stored [by the day](days).
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct History {
    sites: Vec<Arc<SiteHistory>>,
    numbers: Arc<HashMap<String, usize>>,
    /// Whether old forecast issues are thinned.
    thins: bool,
    /// Rises with each of an operator's changes. A model that was fitted before one is out of date.
    pub(crate) revision: u64,
    /// The days that have changed since they were last stored.
    #[serde(skip)]
    pub(crate) changed: BTreeSet<i64>,
    /// The days that are stored, but not in memory.
    #[serde(skip)]
    pub(crate) absent: Arc<BTreeSet<i64>>,
}

impl History {
    /// An empty history that thins old forecast issues, as one that runs for years must.
    pub(crate) fn thinning() -> Self {
        Self { thins: true, ..Self::default() }
    }

    #[inline]
    pub(crate) fn site(&self, number: usize) -> &SiteHistory {
        &self.sites[number]
    }

    /// By number, so with the retired ones, which are empty.
    pub(crate) fn sites(&self) -> impl ExactSizeIterator<Item = &SiteHistory> + Clone {
        self.sites.iter().map(Arc::as_ref)
    }

    pub(crate) fn number(&self, name: &str) -> Result<usize, Status> {
        let unknown = || Status::not_found(format!("no site is registered as {name:?}"));
        self.numbers.get(name).copied().ok_or_else(unknown)
    }

    pub(crate) fn stored_points(&self) -> u64 {
        self.sites().map(|site| site.points).sum()
    }

    /// The end of the newest measurement known at `as_of`.
    pub(crate) fn measured_until(&self, as_of: i64) -> Option<i64> {
        self.sites().filter_map(|site| site.age(as_of)).min().map(|age| as_of - age)
    }

    pub(crate) fn register(&mut self, mut site: Site) -> Result<Changes, Status> {
        let Some(&number) = self.numbers.get(&site.name) else {
            if self.numbers.len() == MOST_SITES {
                return Err(Status::resource_exhausted(format!("a service holds at most {MOST_SITES} sites")));
            }
            Arc::make_mut(&mut self.numbers).insert(site.name.clone(), self.sites.len());
            self.sites.push(Arc::new(SiteHistory::new(site)));
            return Ok(Changes { added: 1, any: true });
        };
        let held = &self.sites[number].site;
        // A feeder may not know what an operator has said of the site.
        site.capacity_mw = site.capacity_mw.or(held.capacity_mw);
        if site.zone.is_empty() {
            site.zone.clone_from(&held.zone);
        }
        if held.quantity != site.quantity || (held.resolution != site.resolution && self.sites[number].grid.is_some()) {
            return Err(Status::already_exists(format!(
                "{:?} is registered as {} measured every {} s, which cannot change; use another name, or \
                 remove the site with `headroom mend remove`",
                held.name,
                quantity_name(held.quantity),
                held.resolution
            )));
        }
        let any = *held != site;
        if any {
            let held = Arc::make_mut(&mut self.sites[number]);
            held.rerate(site.capacity_mw, &mut self.changed);
            held.site = site;
        }
        Ok(Changes { added: 0, any })
    }

    /// Stores a run. After an error the history is as it was.
    pub(crate) fn insert(&mut self, run: &Run) -> Result<Changes, Status> {
        let number = self.number(run.site)?;
        if run.values_mw.is_empty() {
            return Ok(Changes::default());
        }
        let (site, changed) = (Arc::make_mut(&mut self.sites[number]), &mut self.changed);
        let changes = match run.kind {
            RunKind::Actual { is_capped, received } => site.insert_actuals(run, is_capped, received, changed),
            RunKind::Forecast(issuer) => site.insert_forecasts(run, issuer, changed),
        };
        let changes = changes.map_err(|cause| Status::invalid_argument(format!("site {:?}: {cause}", run.site)))?;
        site.points += changes.added;
        if self.thins && changes.any && matches!(run.kind, RunKind::Forecast(_)) {
            site.forecasts.thin(run.span(), changed);
        }
        Ok(changes)
    }

    /// Stores what is available of a site.
    pub(crate) fn book(&mut self, name: &str, booking: Booking) -> Result<Changes, Status> {
        let number = self.generator(name)?;
        if self.sites[number].bookings.len() >= availability::MOST_BOOKINGS {
            let most = availability::MOST_BOOKINGS;
            return Err(Status::resource_exhausted(format!(
                "site {name:?} already holds {most} changes in availability"
            )));
        }
        Ok(Arc::make_mut(&mut self.sites[number]).book(booking, &mut self.changed))
    }

    /// The number of a site that can have an availability.
    pub(crate) fn generator(&self, name: &str) -> Result<usize, Status> {
        let number = self.number(name)?;
        match self.sites[number].quantity() {
            Quantity::Load => {
                Err(Status::invalid_argument(format!("site {name:?} is a load, which has no availability")))
            }
            _ => Ok(number),
        }
    }

    /// Voids or restores a span of a site's points, and counts them.
    pub(crate) fn void(&mut self, name: &str, span: Span, voiding: Voiding) -> Result<u64, Status> {
        let number = self.number(name)?;
        let site = Arc::make_mut(&mut self.sites[number]);
        Ok(match voiding {
            Voiding::Forecasts => site.void_forecasts(span, &mut self.changed),
            _ => site.void_actuals(span, voiding == Voiding::RestoreActuals, &mut self.changed),
        })
    }

    /// Sets a site aside. Gives its declaration, and the number of its points.
    pub(crate) fn retire(&mut self, name: &str) -> Result<(Site, u64), Status> {
        let number = self.number(name)?;
        let (site, points) = (self.sites[number].site.clone(), self.sites[number].points);
        self.sites[number] = Arc::new(SiteHistory { is_retired: true, ..SiteHistory::new(site.clone()) });
        Arc::make_mut(&mut self.numbers).remove(name);
        Ok((site, points))
    }

    /// A copy for a fit on `window`, without the readings that slipped past the screen when they came.
    pub(crate) fn in_hindsight(&self, window: Span) -> Self {
        let mut copy = self.clone();
        for site in &mut copy.sites {
            let outliers = site.outliers(window);
            if !outliers.is_empty() {
                Arc::make_mut(site).set_aside(outliers);
            }
        }
        copy
    }
}

pub(crate) fn quantity_name(quantity: Quantity) -> &'static str {
    match quantity {
        Quantity::Wind => "wind",
        Quantity::Solar => "solar",
        Quantity::Hydro => "hydro",
        Quantity::Load => "load",
        Quantity::Other | Quantity::Unspecified => "other",
    }
}
