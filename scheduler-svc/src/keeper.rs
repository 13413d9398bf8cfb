//! The one way in which the state changes: drafted, stored under the lease, and only then shown.

use std::sync::Arc;
use std::time::Duration;

use headroom_runtime::{Lease, Log, Store, StoreError, Write};
use tokio::sync::{Mutex, watch};
use tonic::Status;
use tracing::Instrument;

use crate::state::{Draft, State, restore};
use crate::streams::Bulletin;

/// How often a standby looks for what the leader has stored.
const FOLLOW_PERIOD: Duration = Duration::from_millis(200);

/// What readers see.
#[derive(Clone, Default)]
pub(crate) struct View {
    pub(crate) state: Arc<State>,
    pub(crate) is_leader: bool,
    /// Why the last use of storage failed, if it did.
    pub(crate) storage_fault: Option<String>,
}

struct Tenure {
    lease: Arc<Lease>,
    /// A write that failed may have been stored even so, and then the store is ahead of the view.
    is_in_doubt: bool,
}

pub(crate) struct Keeper {
    pub(crate) store: Store,
    pub(crate) bulletin: Bulletin,
    view: watch::Sender<View>,
    /// Held for the whole of each change.
    tenure: Mutex<Option<Tenure>>,
}

impl Keeper {
    /// A standby's keeper, with the state that `store` holds.
    pub(crate) async fn open(store: Store) -> Result<Self, StoreError> {
        let keeper =
            Self { store, bulletin: Bulletin::default(), view: watch::Sender::default(), tenure: Mutex::default() };
        keeper.refresh().await?;
        Ok(keeper)
    }

    pub(crate) fn view(&self) -> View {
        self.view.borrow().clone()
    }

    pub(crate) fn state(&self) -> Arc<State> {
        self.view.borrow().state.clone()
    }

    /// Waits for a view in which `holds`.
    pub(crate) async fn until(&self, holds: impl FnMut(&View) -> bool) -> View {
        self.view.subscribe().wait_for(holds).await.expect("the keeper holds the sender").clone()
    }

    /// Makes one change. It runs to its end even if the caller goes away.
    pub(crate) async fn change<T: Send + 'static>(
        self: &Arc<Self>,
        edit: impl FnOnce(&mut Draft) -> Result<T, Status> + Send + 'static,
    ) -> Result<T, Status> {
        let keeper = self.clone();
        let change = tokio::spawn(async move { keeper.draft_and_store(edit).await }.in_current_span());
        change.await.unwrap_or_else(|error| Err(Status::internal(format!("the change was not made: {error}"))))
    }

    async fn draft_and_store<T>(&self, edit: impl FnOnce(&mut Draft) -> Result<T, Status>) -> Result<T, Status> {
        let mut tenure = self.tenure.lock().await;
        let tenure = tenure.as_mut().ok_or_else(standing_by)?;
        if tenure.is_in_doubt {
            tenure.lease.commit(in_turn(Write::new())).await.inspect_err(|error| self.note_fault(error))?;
            self.refresh().await?;
            tenure.is_in_doubt = false;
        }
        let mut draft = Draft::new(State::clone(&self.state()));
        let answer = edit(&mut draft)?;
        if !draft.is_changed {
            return Ok(answer);
        }
        if let Err(error) = tenure.lease.commit(in_turn(draft.to_write(self.store.is_durable()))).await {
            tenure.is_in_doubt = true;
            self.note_fault(&error);
            return Err(error.into());
        }
        if let Some(entry) = &draft.entry {
            tracing::info!(revision = entry.sequence, caller = entry.caller, reason = entry.reason, "orders changed");
        }
        self.show(draft.state);
        if let Some(posted) = draft.posted {
            self.bulletin.post(posted);
        }
        Ok(answer)
    }

    fn show(&self, state: State) {
        self.view.send_modify(|view| (view.state, view.storage_fault) = (Arc::new(state), None));
    }

    fn note_fault(&self, error: &StoreError) {
        if *error != StoreError::Fenced {
            self.view.send_modify(|view| view.storage_fault = Some(error.to_string()));
        }
    }

    /// Brings the view and the subscribers up to what is stored.
    async fn refresh(&self) -> Result<(), StoreError> {
        let refresh = async {
            let state = restore(&self.store, &self.state()).await?;
            let last_sequence = state.last_sequence;
            self.show(state);
            self.bulletin.catch_up(&self.store, last_sequence).await
        };
        refresh.await.inspect_err(|error| self.note_fault(error))
    }

    /// Keeps up with the leader, for ever. A standby that cannot tell what is published sends its subscribers on.
    pub(crate) async fn follow(&self) -> std::convert::Infallible {
        loop {
            tokio::time::sleep(FOLLOW_PERIOD).await;
            let outcome = self.refresh_if_behind().await.inspect_err(|error| self.note_fault(error));
            self.bulletin.set_closed(outcome.err().map(|_| "this scheduler has lost its database"));
        }
    }

    async fn refresh_if_behind(&self) -> Result<(), StoreError> {
        let last = async |log| Ok::<_, StoreError>(self.store.span(log).await?.map_or(0, |span| *span.end()));
        let view = self.view();
        let stored = (last(Log::Schedules).await?, last(Log::Inputs).await?);
        if stored != (self.bulletin.last_sequence(), view.state.revision) || view.storage_fault.is_some() {
            self.refresh().await?;
        }
        Ok(())
    }

    /// Begins to lead, from whatever the last leader stored.
    pub(crate) async fn take_office(&self, lease: Arc<Lease>) {
        while let Err(error) = self.refresh().await {
            tracing::warn!(%error, "cannot read the state to lead from");
            tokio::time::sleep(FOLLOW_PERIOD).await;
        }
        *self.tenure.lock().await = Some(Tenure { lease, is_in_doubt: false });
        self.bulletin.set_closed(None);
        self.view.send_modify(|view| view.is_leader = true);
    }

    /// Waits for the change in progress, and refuses later ones.
    pub(crate) async fn step_down(&self) {
        self.view.send_modify(|view| view.is_leader = false);
        *self.tenure.lock().await = None;
    }
}

/// Makes a write wait for any earlier one that the database is still committing, since both lock this value. Once
/// it is through, a write in doubt has either been stored or never will be.
fn in_turn(write: Write) -> Write {
    write.put("turn", Vec::new())
}

pub(crate) fn standing_by() -> Status {
    Status::unavailable("this scheduler is a standby; the one that holds the lease takes writes")
}
