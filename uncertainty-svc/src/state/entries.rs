//! The records of the logs, and what each does to a history.
//!
//! The points log orders every change. Declarations and operators' changes are copied to the sites log, which is never
//! pruned, and the latter to the inputs log too, which is their audit trail. A record of release 0.1.0 is a request as
//! it came, and reads as one of these with the later fields absent.

use headroom_proto::v1::{ActualRun, Availability, DataChange, ForecastRun, IngestRequest, SiteInfo};
use prost::Message;
use tonic::Status;

use crate::api::{mending, points};
use crate::history::{Days, History};

/// A record of the points log. One with no field set does nothing.
#[derive(Clone, PartialEq, Message)]
pub(super) struct Entry {
    #[prost(message, repeated, tag = "2")]
    pub(super) actuals: Vec<ActualRun>,
    #[prost(message, repeated, tag = "3")]
    pub(super) forecasts: Vec<ForecastRun>,
    #[prost(message, repeated, tag = "5")]
    pub(super) availability: Vec<Availability>,
    /// When the points reached a service that runs by the wall clock.
    #[prost(int64, optional, tag = "1001")]
    pub(super) received: Option<i64>,
    #[prost(message, optional, tag = "1002")]
    pub(super) declaration: Option<Declaration>,
    /// A checkpoint was stored with this record.
    #[prost(bool, tag = "1003")]
    pub(super) is_checkpoint: bool,
}

/// A record of the sites log.
#[derive(Clone, PartialEq, Message)]
pub(super) struct Declaration {
    #[prost(message, repeated, tag = "1")]
    pub(super) sites: Vec<SiteInfo>,
    #[prost(message, optional, tag = "1001")]
    pub(super) change: Option<DataChange>,
    /// The number of its record in the points log. Zero if it has none there, and so comes before the points.
    #[prost(uint64, tag = "1002")]
    pub(super) position: u64,
}

impl Entry {
    /// Adds the days that must be in memory for [`Entry::apply`].
    pub(super) fn add_days(&self, history: &History, days: &mut Days) {
        points::add_days(history, (&self.actuals, &self.forecasts, &self.availability), days);
        let Some(declaration) = &self.declaration else { return };
        for site in &declaration.sites {
            history.add_rerated(&site.name, site.capacity_mw, days);
        }
        if let Some(change) = &declaration.change {
            mending::add_days(change, days);
        }
    }

    /// Its points, as a batch of which every sound run is kept.
    pub(super) fn into_batch(self) -> IngestRequest {
        let Self { actuals, forecasts, availability, .. } = self;
        IngestRequest { actuals, forecasts, availability, keep_sound_runs: true, batch_id: 0 }
    }

    /// Applies what it can, and gives the first refusal.
    pub(super) fn apply(self, history: &mut History) -> Result<(), Status> {
        if let Some(declaration) = &self.declaration {
            points::register(history, &declaration.sites)?;
            declaration.change.as_ref().map(|change| mending::apply(history, change)).transpose()?;
        }
        let received = self.received;
        let outcome = points::insert(history, &mut self.into_batch(), received)?;
        outcome.refused.first().map_or(Ok(()), |run| Err(Status::invalid_argument(&run.cause)))
    }
}

impl From<Declaration> for Entry {
    fn from(declaration: Declaration) -> Self {
        Self { declaration: Some(declaration), ..Self::default() }
    }
}
