//! Tells the uncertainty service of a site's outage or derate, so that it learns and predicts per available MW.

use headroom_connection::{Credentials, Feeder, UncertaintyAddress};
use headroom_proto::time::to_timestamp;
use headroom_proto::v1;
use headroom_proto::v1::restriction::Asset;
use jiff::Timestamp;

/// The last second of the year 2199. A booking with no end would be a lasting change, which a later one ends.
const FURTHER_NOTICE: Timestamp = Timestamp::constant(7_258_118_399, 0);

#[derive(clap::Args)]
#[command(about = None, long_about = None)]
pub(super) struct Booking {
    /// For a site: only limit its output, and do not tell the uncertainty service that its capacity has changed
    #[arg(long)]
    limit_only: bool,
    #[command(flatten)]
    uncertainty: UncertaintyAddress,
}

impl Booking {
    pub(super) async fn make(&self, declared: v1::Restriction, credentials: &Credentials) {
        let available_mw = Some(declared.limit_mw.unwrap_or(0.0));
        self.send(declared, available_mw, credentials).await;
    }

    /// What has passed of it stays booked.
    pub(super) async fn take_back(&self, lifted: v1::Restriction, credentials: &Credentials) {
        let now = to_timestamp(Timestamp::now());
        if lifted.end.is_none_or(|end| end.seconds > now.seconds) {
            let start = lifted.start.filter(|start| start.seconds > now.seconds).or(Some(now));
            self.send(v1::Restriction { start, ..lifted }, None, credentials).await;
        }
    }

    /// The scheduler already keeps to the restriction, so a failure here is only a warning.
    async fn send(&self, restriction: v1::Restriction, available_mw: Option<f64>, credentials: &Credentials) {
        let Some(Asset::Site(site)) = restriction.asset.filter(|_| !self.limit_only) else { return };
        let (mut start, mut end) = (restriction.start, restriction.end.or(Some(to_timestamp(FURTHER_NOTICE))));
        start.iter_mut().chain(&mut end).for_each(|time| time.nanos = 0);
        let availability =
            vec![v1::Availability { site, start, end, available_mw, issue_time: Some(to_timestamp(Timestamp::now())) }];
        let sent = async {
            let mut feeder = Feeder::new(self.uncertainty.connect(credentials).await?);
            feeder.send(v1::IngestRequest { availability, ..Default::default() }).await?;
            anyhow::Ok(feeder.flush().await?)
        };
        match sent.await {
            Ok(_) => println!("The uncertainty service has the site's new availability."),
            Err(error) => {
                eprintln!("warning: the uncertainty service was not told of the site's availability: {error:#}")
            }
        }
    }
}
