//! Loads a system, in place of any that is running.

use std::sync::Arc;

use headroom_convert as convert;
use headroom_dispatch::{Ledger, Stage};
use headroom_grid::{Restriction, Variations};
use headroom_proto::v1;
use headroom_proto::v1::audit_entry::Change;
use tonic::Status;

use super::differences::differences;
use super::draft::{Attribution, Draft};
use super::orders::{Clock, LoadedSystem, NumberedRestriction, Orders};
use super::run::{PerStage, Run};

/// A checked `LoadSystem` request.
pub(crate) struct Load {
    pub(crate) loaded: LoadedSystem,
    /// The number that each of the system's restrictions came with, or zero.
    numbers: Vec<u64>,
    /// The variations that the request marks as declared.
    declared: Variations,
}

impl Load {
    /// Checks a request, whose settings are laid over `defaults`.
    pub(crate) fn from_proto(
        mut request: v1::LoadSystemRequest,
        defaults: &headroom_dispatch::Settings,
    ) -> Result<Self, headroom_proto::FieldError> {
        let (mut numbers, mut declared) = (Vec::new(), Vec::new());
        if let Some(system) = &mut request.system {
            numbers.extend(system.restrictions.iter().map(|restriction| restriction.id));
            declared.extend(system.variations.extract_if(.., |variation| variation.declared));
        }
        let loaded = LoadedSystem::from_proto(request, defaults)?;
        let declared = loaded.fitting(declared);
        Ok(Self { loaded, numbers, declared })
    }

    /// Takes out of the system each restriction that is a copy of a declared one, as `GetSystem` gives them, and puts it
    /// in that one's place.
    fn without_copies(self, declared: &mut [NumberedRestriction]) -> LoadedSystem {
        let is_own = |&(restriction, number): &(&Restriction, &u64)| {
            let is_original = |it: &&mut NumberedRestriction| {
                (it.id == *number && it.restriction.asset == restriction.asset) || it.restriction == *restriction
            };
            declared.iter_mut().find(is_original).map(|original| original.restriction = *restriction).is_none()
        };
        let own =
            self.loaded.system.restrictions.iter().zip(&self.numbers).filter(is_own).map(|(&own, _)| own).collect();
        let mut loaded = self.loaded;
        Arc::make_mut(&mut loaded.system).restrictions = own;
        loaded
    }
}

impl Draft {
    /// Gives what the load changed.
    pub(crate) fn load(&mut self, load: Load, attribution: Attribution) -> Result<Vec<v1::LoadChange>, Status> {
        let last_restriction_id = self.state.run.as_ref().map_or(0, |run| run.orders.last_restriction_id);
        let live = self.state.run.clone().filter(|run| run.orders.loaded.clock == Clock::Wall);
        if live.is_some() && load.loaded.clock == Clock::Replay {
            let cause = "the wall clock drives this scheduler, and a replay would replace its plans; use another";
            return Err(Status::failed_precondition(cause));
        }
        let standing = live.as_ref().map(|run| still_standing(run, &load.loaded)).unwrap_or_default();
        let (mut declared, mut own): (Vec<_>, Vec<_>) = standing.into_iter().partition(|standing| standing.is_declared);
        let inputs =
            live.as_ref().map_or(load.declared.clone(), |run| load.loaded.fitting(run.orders.inputs_to_proto()));
        let unamended = declared.clone();
        let loaded = Arc::new(load.without_copies(&mut declared));
        if live.as_ref().is_some_and(|run| loaded.repeats(&run.orders.loaded)) && declared == unamended {
            return Ok(Vec::new());
        }

        let mut orders = Orders::new(loaded.clone(), self.state.revision + 1, inputs);
        (orders.restrictions, orders.last_restriction_id) = (declared, last_restriction_id);
        for &restriction in &loaded.system.restrictions {
            // One that came with the last system too keeps its number.
            match own.iter().position(|standing| standing.restriction == restriction) {
                Some(at) => orders.restrictions.push(own.remove(at)),
                None => drop(orders.add(restriction, false)),
            }
        }
        orders.restrictions.sort_by_key(|standing| standing.id);
        let changes = live.as_ref().map(|run| differences(&run.orders, &orders, run.time())).unwrap_or_default();
        let (name, settings) = (loaded.system.name.clone(), Some(convert::settings_to_proto(&loaded.settings)));
        let record = v1::SystemLoaded { name, settings, clock: loaded.clock.to_proto(), changes: changes.clone() };
        self.audit(attribution, Change::SystemLoaded(record));

        let orders = Arc::new(orders);
        self.state.run = Some(match live {
            Some(run) => carried_on(run, orders),
            None => Run { orders, ledger: Ledger::new(&loaded.system), measured: None, latest: PerStage::default() },
        });
        Ok(changes)
    }
}

/// A live run under the orders of a new load. Its plans stand only if they still fit the system.
fn carried_on(mut run: Run, orders: Arc<Orders>) -> Run {
    let before = std::mem::replace(&mut run.orders, orders.clone());
    if orders.loaded.continues(&before.loaded) {
        run.request_commitment();
    } else {
        run.ledger = run.ledger.carried_over(&before.loaded.system, &orders.loaded.system);
        // The ledger has the plant at the end of the interval last dispatched, so that dispatch stands.
        let dispatch = std::mem::take(&mut run.latest).of(Stage::Dispatch).clone();
        run.latest
            .set(Stage::Dispatch, dispatch.filter(|_| before.settings.dispatch.step == orders.settings.dispatch.step));
    }
    run.ledger.note_load(before.system(), orders.system());
    run
}

/// The standing restrictions of `run` whose assets `loaded` has too, with their numbers.
fn still_standing(run: &Run, loaded: &LoadedSystem) -> Vec<NumberedRestriction> {
    let carry = |standing: &NumberedRestriction| {
        let restriction =
            convert::restriction_from_proto(standing.to_proto(&run.orders.loaded.system), &loaded.names).ok()?;
        let is_on_a_load = matches!(loaded.system.objection_to(&restriction), Some(("site", _)));
        (!is_on_a_load).then_some(NumberedRestriction { restriction, ..*standing })
    };
    run.orders.standing(run.time()).filter_map(carry).collect()
}
