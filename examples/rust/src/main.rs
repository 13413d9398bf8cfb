//! Follows a scheduler's dispatches: `subscriber-example HOST:PORT [COUNT]`.

use headroom::connection::{Channel, Credentials, Subscription, scheduler_client};
use headroom::proto::v1::{Detail, Stage, SubscribeRequest};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut arguments = std::env::args().skip(1);
    let address = arguments.next().ok_or("usage: subscriber-example HOST:PORT [COUNT]")?;
    let count = arguments.next().map_or(Ok(u64::MAX), |count| count.parse())?;

    let credentials = Credentials { token: std::env::var("HEADROOM_TOKEN").ok(), ..Credentials::default() };
    let request = SubscribeRequest {
        stages: vec![Stage::Dispatch.into()],
        detail: Detail::FirstPeriod.into(),
        // From the oldest schedule that is kept.
        after_sequence: Some(0),
    };
    let mut dispatches = Subscription::open(scheduler_client(Channel::new(&address, &credentials)?), request).await?;
    for _ in 0..count {
        let dispatch = dispatches.next().await?;
        for unit in &dispatch.units {
            let set_point_mw = unit.output_mw.first().unwrap_or(&0.0);
            println!("dispatch {}: {:?} at {set_point_mw:.1} MW", dispatch.sequence, unit.name);
        }
    }
    Ok(())
}
