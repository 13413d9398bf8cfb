//! Leads while this process holds the lease, and follows the leader while it does not.

use std::sync::Arc;
use std::time::Duration;

use headroom_runtime::Health;
use tokio_util::sync::CancellationToken;

use super::runner::Runner;
use super::wall;

/// Stands by until the lease is free, runs the loop while it is held, and so on until the server drains.
pub(crate) async fn lead_or_follow(runner: Arc<Runner>, term: Duration, health: Health, draining: CancellationToken) {
    let replica = &runner.replica;
    let announce = |is_leader| {
        health.set_serving(is_leader);
        runner.metrics.set_leader(is_leader);
        // Until its own first schedule, this process would otherwise seem never to have published one.
        let state = replica.state();
        let latest = state.run.iter().flat_map(|run| run.latest.0.iter().flatten());
        latest.clone().for_each(|published| runner.metrics.resumed(published.full()));
        let newest = latest.max_by_key(|published| published.sequence()).filter(|_| is_leader);
        runner.metrics.set_alarms(newest.map_or(&[], |published| &published.full().alarms));
    };
    announce(false);
    while !draining.is_cancelled() {
        let lease = tokio::select! {
            lease = replica.store.lead(term) => lease,
            never = replica.follow() => match never {},
            () = draining.cancelled() => break,
        };
        let lease = Arc::new(lease);
        let lead = async {
            draining.run_until_cancelled(replica.become_leader(lease.clone())).await?;
            announce(true);
            tracing::info!(epoch = lease.epoch(), "leading");
            tokio::select! {
                () = wall::run(&runner, &draining) => Some(()),
                never = replica.mend_rewinds() => match never {},
            }
        };
        tokio::select! {
            _ = lead => {}
            () = lease.lost() => tracing::warn!("the lease is lost; standing by"),
        }
        announce(false);
        replica.step_down().await;
        if let Some(lease) = Arc::into_inner(lease) {
            lease.release().await;
        }
    }
    replica.broadcast.set_closed(Some("this scheduler is stopping"));
}
