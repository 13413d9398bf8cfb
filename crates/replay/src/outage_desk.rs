//! Tells the scheduler of drawn outages as a control room would: once they have begun, and until further notice.

use headroom_grid::Restriction;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::services::Services;

/// The outages that have been declared and not lifted, each with its number.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct OutageDesk(Vec<(Restriction, u64)>);

impl OutageDesk {
    /// Lifts what has been repaired by `now`, and declares what else is among the `drawn` outages.
    pub(crate) async fn update(
        &mut self,
        services: &mut Services<'_>,
        drawn: &[Restriction],
        now: Timestamp,
    ) -> anyhow::Result<()> {
        let goes_on = |outage: &Restriction| outage.overlaps(now, Timestamp::MAX);
        for (_, id) in self.0.extract_if(.., |(outage, _)| !goes_on(outage)).collect::<Vec<_>>() {
            services.lift(id).await?;
        }
        for outage in drawn.iter().filter(|outage| goes_on(outage)) {
            if self.0.iter().all(|(declared, _)| declared != outage) {
                let id = services.declare(&Restriction { end: None, ..*outage }).await?;
                self.0.push((*outage, id));
            }
        }
        Ok(())
    }
}
