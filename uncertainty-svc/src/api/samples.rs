//! Checks and answers a request for outcomes.

use headroom_proto::v1::{self, SampleSource};
use headroom_proto::{FieldError, required};
use tonic::Status;

use super::admission::Cost;
use super::fields::{at_most, within};
use super::questions::{MOST_QUERIES, Scope, Target};
use crate::history::History;
use crate::samples::{drawn, historical};
use crate::view::{Kind, View};

const MOST_OUTCOMES: usize = 100_000;
const MOST_OUTCOMES_IN_ALL: usize = 4_000_000;

pub(super) struct Query {
    targets: Vec<Target>,
    pub(super) is_historical: bool,
    count: usize,
    seed: u64,
}

impl Query {
    pub(super) fn new(request: v1::GetSamplesRequest, scope: &Scope) -> Result<Self, Status> {
        let sampling = required("sampling", request.sampling)?;
        let (count, is_historical) = (sampling.count as usize, sampling.source() == SampleSource::History);
        if sampling.source() == SampleSource::Unspecified {
            return Err(FieldError::new("sampling.source", "must be model or history").into());
        }
        if count == 0 {
            return Err(FieldError::new("sampling.count", "must be at least 1").into());
        }
        at_most("sampling.count", count, MOST_OUTCOMES)?;
        at_most("targets", request.targets.len(), MOST_QUERIES)?;
        at_most("sampling.count times targets", count * request.targets.len(), MOST_OUTCOMES_IN_ALL)?;
        let check = |target: v1::Target| match Target::new(Some(target), scope)? {
            Target { kind: Kind::Ramp(_), .. } if is_historical => {
                Err(FieldError::new("kind", "history gives outputs and errors, not ramps").into())
            }
            target => Ok(target),
        };
        let checked = |(index, target)| check(target).map_err(|status| within("targets", index, status));
        let targets: Vec<Target> = request.targets.into_iter().enumerate().map(checked).collect::<Result<_, _>>()?;
        super::questions::limit_work(targets.iter().map(Target::when))?;
        Ok(Self { targets, is_historical, count, seed: sampling.seed })
    }

    pub(super) fn cost(&self, history: &History, scope: &Scope) -> Cost {
        let (sites, targets) = (scope.sites.len(), self.targets.len());
        // History is rehearsed for every site, and a draw needs the sites' covariance and the sums' weights.
        let (rehearsed, table) = if self.is_historical {
            (self.count * history.sites().len(), self.count * sites)
        } else {
            (0, sites * sites)
        };
        let cost = Cost::of(self.count * targets + (table + sites * targets) / 2).working(rehearsed);
        cost.predicting(history, self.targets.iter().map(Target::when))
    }

    pub(super) fn answer(&self, view: &mut View, scope: &Scope) -> Result<v1::GetSamplesResponse, Status> {
        let key = |at: usize| self.targets[at].when();
        let mut answers = vec![v1::TargetSamples::default(); self.targets.len()];
        for first in 0..self.targets.len() {
            if !answers[first].values_mw.is_empty() {
                continue;
            }
            let (kind, window) = key(first);
            let together: Vec<usize> = (first..self.targets.len()).filter(|&at| key(at) == key(first)).collect();
            let sums: Vec<&[(usize, f64)]> = together.iter().map(|&at| self.targets[at].weights.as_slice()).collect();
            let joint = scope.model.joint(view, kind, window)?;
            let (outcomes, unseen) = if self.is_historical {
                historical(view, scope.model, joint.as_ref(), window, &sums, self.count)?
            } else {
                let seed = self.seed.wrapping_add((first as u64) << 32);
                (drawn(joint.as_ref(), &sums, self.count, seed, &view.caller)?, self.count)
            };
            for (at, values_mw) in together.into_iter().zip(outcomes) {
                answers[at] = v1::TargetSamples { values_mw, unseen: unseen as u32 };
            }
        }
        Ok(v1::GetSamplesResponse { model_version: view.version.number, targets: answers })
    }
}
