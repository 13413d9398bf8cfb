//! The one way in which the state changes: drafted, stored under the lease, and only then shown.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use headroom_runtime::{Lease, Store, StoreError, Write};
use tokio::sync::{Mutex, watch};
use tonic::Status;
use tracing::Instrument;

use crate::broadcast::Broadcast;
use crate::state::{Draft, Ends, RecentEntries, Recollection, State, restore};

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

struct Leadership {
    lease: Arc<Lease>,
    /// A write that failed may have been stored even so, and then the store is ahead of the view.
    is_in_doubt: bool,
}

/// This process's copy of the state. The leader's takes changes, and a standby's follows what is stored.
pub(crate) struct Replica {
    pub(crate) store: Store,
    pub(crate) broadcast: Broadcast,
    view: watch::Sender<View>,
    /// Held for the whole of each change.
    leadership: Mutex<Option<Leadership>>,
    entries: Mutex<RecentEntries>,
    /// Set from when the database is found to be rewound until it and this process agree again.
    is_out_of_step: AtomicBool,
}

impl Replica {
    /// A standby's replica, with the state that `store` holds.
    pub(crate) async fn open(store: Store) -> Result<Self, StoreError> {
        let replica = Self {
            store,
            broadcast: Broadcast::default(),
            view: watch::Sender::default(),
            leadership: Mutex::default(),
            entries: Mutex::default(),
            is_out_of_step: AtomicBool::new(false),
        };
        replica.refresh().await?;
        Ok(replica)
    }

    pub(crate) fn view(&self) -> View {
        self.view.borrow().clone()
    }

    pub(crate) fn state(&self) -> Arc<State> {
        self.view.borrow().state.clone()
    }

    /// Waits for a view in which `holds`.
    pub(crate) async fn until(&self, holds: impl FnMut(&View) -> bool) -> View {
        self.view.subscribe().wait_for(holds).await.expect("the replica holds the sender").clone()
    }

    /// Makes one change. It runs to its end even if the caller goes away.
    pub(crate) async fn change<T: Send + 'static>(
        self: &Arc<Self>,
        edit: impl FnOnce(&mut Draft) -> Result<T, Status> + Send + 'static,
    ) -> Result<T, Status> {
        let replica = self.clone();
        let change = tokio::spawn(async move { replica.draft_and_store(edit).await }.in_current_span());
        change.await.unwrap_or_else(|error| Err(Status::internal(format!("the change was not made: {error}"))))
    }

    async fn draft_and_store<T>(&self, edit: impl FnOnce(&mut Draft) -> Result<T, Status>) -> Result<T, Status> {
        let mut leadership = self.leadership.lock().await;
        let leadership = leadership.as_mut().ok_or_else(standing_by)?;
        self.recover_from_rewind(Some(&leadership.lease)).await?;
        if leadership.is_in_doubt {
            leadership.lease.commit(in_turn(Write::new())).await.inspect_err(|error| self.note_fault(error))?;
            self.refresh().await?;
            leadership.is_in_doubt = false;
        }
        let mut draft = Draft::new(State::clone(&self.state()));
        let answer = edit(&mut draft)?;
        if !draft.is_changed {
            return Ok(answer);
        }
        if let Err(error) = leadership.lease.commit(in_turn(draft.to_write(self.store.is_durable()))).await {
            leadership.is_in_doubt = true;
            self.note_fault(&error);
            return Err(error.into());
        }
        if let Some(entry) = draft.entry {
            tracing::info!(revision = entry.sequence, caller = entry.caller, reason = entry.reason, "orders changed");
            self.entries.lock().await.push(entry);
        }
        self.show(draft.state);
        if let Some(published) = draft.published {
            self.broadcast.announce(published);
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
            self.entries.lock().await.catch_up(&self.store, state.revision).await?;
            self.show(state);
            self.broadcast.catch_up(&self.store, last_sequence).await
        };
        refresh.await.inspect_err(|error| self.note_fault(error))
    }

    /// Brings this process and a database that has lost commits back into step. If this process remembers what was
    /// lost, it stores that again under `lease`, or without one fails until a leader has. Otherwise it starts over
    /// from what is stored.
    async fn recover_from_rewind(&self, lease: Option<&Lease>) -> Result<(), StoreError> {
        let is_rewound = self.store.accept_rewind();
        if !(self.is_out_of_step.fetch_or(is_rewound, Ordering::SeqCst) || is_rewound) {
            return Ok(());
        }
        let recover = async {
            let entries = self.entries.lock().await.clone();
            let recollection = Recollection { state: self.state(), schedules: self.broadcast.held(), entries };
            match (recollection.ahead_of(&self.store).await?, lease) {
                (Some(ends), Some(lease)) => {
                    let (write, account) = recollection.to_write(ends);
                    lease.commit(in_turn(write)).await?;
                    self.store.report_loss(account);
                }
                (Some(_), None) => {
                    return Err(StoreError::Failed("the database was rewound, and no leader has mended it yet".into()));
                }
                (None, _) => {
                    let state = restore(&self.store, &State::default()).await?;
                    *self.entries.lock().await = RecentEntries::default();
                    self.broadcast.start_over("the database was rewound");
                    self.show(state);
                }
            }
            self.refresh().await
        };
        recover.await.inspect_err(|error| self.note_fault(error))?;
        self.broadcast.set_closed(None);
        self.is_out_of_step.store(false, Ordering::SeqCst);
        Ok(())
    }

    /// Has a leader mend a rewound database as soon as that is found, for ever. The next change might be minutes away.
    pub(crate) async fn mend_rewinds(self: &Arc<Self>) -> std::convert::Infallible {
        loop {
            self.store.rewound().await;
            while self.change(|_| Ok(())).await.is_err() {
                tokio::time::sleep(FOLLOW_PERIOD).await;
            }
        }
    }

    /// Keeps up with the leader, for ever. A standby that cannot tell what is published sends its subscribers on.
    pub(crate) async fn follow(&self) -> std::convert::Infallible {
        loop {
            tokio::time::sleep(FOLLOW_PERIOD).await;
            let outcome = self.refresh_if_behind().await.inspect_err(|error| self.note_fault(error));
            self.broadcast.set_closed(outcome.err().map(|_| "this scheduler has lost its database"));
        }
    }

    async fn refresh_if_behind(&self) -> Result<(), StoreError> {
        self.recover_from_rewind(None).await?;
        let view = self.view();
        let own = Ends { schedules: self.broadcast.last_sequence(), entries: view.state.revision };
        if Ends::read(&self.store).await? != own || view.storage_fault.is_some() {
            self.refresh().await?;
        }
        Ok(())
    }

    /// Begins to lead, from whatever the last leader stored.
    pub(crate) async fn become_leader(&self, lease: Arc<Lease>) {
        let resume = async || {
            self.recover_from_rewind(Some(&lease)).await?;
            self.refresh().await
        };
        while let Err(error) = resume().await {
            tracing::warn!(%error, "cannot read the state to lead from");
            tokio::time::sleep(FOLLOW_PERIOD).await;
        }
        *self.leadership.lock().await = Some(Leadership { lease, is_in_doubt: false });
        self.broadcast.set_closed(None);
        self.view.send_modify(|view| view.is_leader = true);
    }

    /// Waits for the change in progress, and refuses later ones.
    pub(crate) async fn step_down(&self) {
        self.view.send_modify(|view| view.is_leader = false);
        *self.leadership.lock().await = None;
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
