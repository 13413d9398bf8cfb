//! The sites and their points, in memory. A copy is cheap, and is not affected by later writes.

mod forecasts;
mod paged;
mod site;

use std::collections::HashMap;
use std::sync::Arc;

use headroom_proto::v1::Quantity;
use tonic::Status;

pub(crate) use self::forecasts::{Forecast, Known};
pub(crate) use self::site::{Evidence, SiteHistory};
use crate::time::Span;

/// The most sites that a service holds.
const MOST_SITES: usize = 1000;

/// What was declared of a site.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Site {
    pub(crate) name: String,
    pub(crate) quantity: Quantity,
    pub(crate) capacity_mw: Option<f64>,
    pub(crate) zone: String,
    pub(crate) resolution: i64,
}

/// Consecutive values of one site.
pub(crate) struct Run<'a> {
    pub(crate) site: &'a str,
    /// The first value's interval.
    pub(crate) first: Span,
    pub(crate) values_mw: &'a [f64],
    pub(crate) kind: RunKind,
}

#[derive(Clone, Copy)]
pub(crate) enum RunKind {
    Actual { is_capped: bool },
    Forecast(Known),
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

/// Sites are numbered in order of registration, and never removed.
#[derive(Clone, Debug, Default)]
pub(crate) struct History {
    sites: Vec<Arc<SiteHistory>>,
    numbers: Arc<HashMap<String, usize>>,
    stored_points: u64,
}

impl History {
    #[inline]
    pub(crate) fn site(&self, number: usize) -> &SiteHistory {
        &self.sites[number]
    }

    pub(crate) fn sites(&self) -> impl ExactSizeIterator<Item = &SiteHistory> + Clone {
        self.sites.iter().map(Arc::as_ref)
    }

    pub(crate) fn number(&self, name: &str) -> Result<usize, Status> {
        let unknown = || Status::not_found(format!("no site is registered as {name:?}"));
        self.numbers.get(name).copied().ok_or_else(unknown)
    }

    pub(crate) fn stored_points(&self) -> u64 {
        self.stored_points
    }

    /// The end of the newest measurement known at `as_of`.
    pub(crate) fn measured_until(&self, as_of: i64) -> Option<i64> {
        self.sites().filter_map(|site| site.age(as_of)).min().map(|age| as_of - age)
    }

    pub(crate) fn register(&mut self, mut site: Site) -> Result<Changes, Status> {
        let Some(&number) = self.numbers.get(&site.name) else {
            if self.sites.len() == MOST_SITES {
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
        if held.quantity != site.quantity || (held.resolution != site.resolution && self.sites[number].was_measured()) {
            return Err(Status::already_exists(format!(
                "{:?} is registered as {} measured every {} s, which cannot change; use another name",
                held.name,
                quantity_name(held.quantity),
                held.resolution
            )));
        }
        let any = *held != site;
        if any {
            Arc::make_mut(&mut self.sites[number]).site = site;
        }
        Ok(Changes { added: 0, any })
    }

    /// Stores a run. After an error the history may hold part of it, so write to a copy.
    pub(crate) fn insert(&mut self, run: &Run) -> Result<Changes, Status> {
        let number = self.number(run.site)?;
        if run.values_mw.is_empty() {
            return Ok(Changes::default());
        }
        let site = Arc::make_mut(&mut self.sites[number]);
        let changes = match run.kind {
            RunKind::Actual { is_capped } => site.insert_actuals(run.first, run.values_mw, is_capped),
            RunKind::Forecast(known) => site.insert_forecasts(run.first, run.values_mw, known),
        };
        let changes = changes.map_err(|cause| Status::invalid_argument(format!("site {:?}: {cause}", run.site)))?;
        self.stored_points += changes.added;
        Ok(changes)
    }

    /// Lets go of most of what lies before `time`.
    pub(crate) fn drop_before(&mut self, time: i64) {
        for site in &mut self.sites {
            self.stored_points -= Arc::make_mut(site).drop_before(time);
        }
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
