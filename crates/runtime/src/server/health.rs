//! The standard gRPC health service.
//!
//! The empty name says that the process is alive, the service's own name that it is ready for calls,
//! [`STORAGE_HEALTH`] that its database takes writes, and [`STORAGE_INTACT_HEALTH`] that nothing stored was found lost.

use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;

/// The name under which gRPC health says whether the service's database takes writes.
pub const STORAGE_HEALTH: &str = "headroom.storage";
/// The name under which gRPC health says that no lost or damaged data has been met in the last hour.
pub const STORAGE_INTACT_HEALTH: &str = "headroom.storage.intact";

/// Sets what a server says of its health. It starts out serving.
#[derive(Clone)]
pub struct Health(watch::Sender<State>);

#[derive(Clone, Copy)]
struct State {
    serving: bool,
    storing: bool,
    intact: bool,
}

impl Health {
    pub(super) fn new() -> Self {
        Self(watch::Sender::new(State { serving: true, storing: true, intact: true }))
    }

    /// Says whether the service is ready for calls. A standby is not.
    pub fn set_serving(&self, serving: bool) {
        self.0.send_modify(|state| state.serving = serving);
    }

    pub(crate) fn set_storage(&self, storing: bool, intact: bool) {
        self.0.send_modify(|state| (state.storing, state.intact) = (storing, intact));
    }

    pub(crate) fn is_serving(&self) -> bool {
        self.0.borrow().serving
    }

    /// Publishes the present state, and returns the task that keeps it current until the server drains.
    pub(super) async fn publish(
        &self,
        mut reporter: HealthReporter,
        service: &'static str,
        draining: CancellationToken,
    ) -> impl Future<Output = ()> + use<> {
        let mut states = self.0.subscribe();
        let state = *states.borrow_and_update();
        report(&reporter, service, state).await;
        let health = self.clone();
        async move {
            while draining.run_until_cancelled(states.changed()).await.is_some() {
                let state = *states.borrow_and_update();
                report(&reporter, service, state).await;
            }
            health.set_serving(false);
            for name in ["", service, STORAGE_HEALTH, STORAGE_INTACT_HEALTH] {
                reporter.set_service_status(name, ServingStatus::NotServing).await;
                // This ends the streams of those who watch, which would hold up the drain.
                reporter.clear_service_status(name).await;
            }
        }
    }
}

async fn report(reporter: &HealthReporter, service: &str, state: State) {
    for (name, is_well) in
        [(service, state.serving), (STORAGE_HEALTH, state.storing), (STORAGE_INTACT_HEALTH, state.intact)]
    {
        reporter
            .set_service_status(name, if is_well { ServingStatus::Serving } else { ServingStatus::NotServing })
            .await;
    }
}
