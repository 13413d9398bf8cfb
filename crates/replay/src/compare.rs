//! The same replay under several policies, side by side.

use std::collections::BTreeMap;

use futures_util::{StreamExt, TryStreamExt, stream};
use headroom_dispatch::Policy;
use headroom_formats::BadInput;
use headroom_report::{prepare_folder, write_summary};
use indicatif::MultiProgress;
use serde::{Serialize, Serializer};
use tokio_util::task::AbortOnDropHandle;

use crate::checkpoint::{Checkpoint, Progress, clear_conclusions};
use crate::run::Replay;
use crate::services::Addresses;
use crate::summary::Summary;

/// The outcome of a comparison, and its `summary.json`.
#[derive(Clone, Debug, Serialize)]
pub struct Comparison {
    /// One run for each policy, in the order asked.
    #[serde(serialize_with = "by_policy")]
    pub(crate) policies: Vec<Summary>,
    /// For each other policy, the share that it saves of what `foresight` saves over `fixed`. Empty unless both ran.
    pub(crate) gap_closed: BTreeMap<String, f64>,
    /// A signal cut some run short, so their totals cannot be compared.
    pub(crate) interrupted: bool,
}

fn by_policy<S: Serializer>(runs: &[Summary], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(runs.iter().map(|run| (run.policy, run)))
}

/// Runs `replay` under each policy, `jobs` at a time. Each has services of its own, so none learns from another.
pub async fn compare(replay: &Replay, policies: &[Policy], jobs: usize) -> anyhow::Result<Comparison> {
    let progress = MultiProgress::new();
    let watched = policies.iter().find(|&&policy| policy == Policy::default()).or(policies.last());
    let mut runs = Vec::new();
    for (index, &policy) in policies.iter().enumerate() {
        if policies[..index].contains(&policy) {
            return Err(BadInput(format!("--policies names {policy} twice")).into());
        }
        let mut run = replay.clone();
        run.settings.policy = policy;
        run.settings.caps &= policy.allows_caps();
        run.dashboard = run.dashboard.filter(|_| watched == Some(&policy));
        run.out = run.out.map(|folder| folder.join(policy.to_string()));
        runs.push((index, run, progress.clone()));
    }
    for (_, run, _) in &runs {
        match &run.out {
            // No run may begin before all are known to be the ones that the folder holds.
            Some(folder) if run.resume => drop(Progress::read(folder, &run.fingerprint())?),
            // A later `--resume` must not meet what another comparison left for a policy that this one never reached.
            Some(folder) if folder.is_dir() => clear_conclusions(folder).and_then(|()| Checkpoint::remove(folder))?,
            _ => {}
        }
    }
    replay.out.as_deref().map(prepare_folder).transpose()?;

    let start = |(index, run, progress): (usize, Replay, MultiProgress)| async move {
        let task = tokio::spawn(async move { run.run(&Addresses::default(), &progress).await });
        anyhow::Ok((index, AbortOnDropHandle::new(task).await??))
    };
    let finished: BTreeMap<_, _> = stream::iter(runs).map(start).buffer_unordered(jobs).try_collect().await?;
    let policies: Vec<Summary> = finished.into_values().collect();
    let interrupted = policies.iter().any(|run| run.interrupted);
    let gap_closed = gap_closed(&policies).filter(|_| !interrupted).unwrap_or_default();
    let comparison = Comparison { policies, gap_closed, interrupted };
    if let Some(folder) = &replay.out {
        write_summary(folder, &comparison)?;
        let runs: Vec<_> = comparison.policies.iter().map(|run| folder.join(run.policy.to_string())).collect();
        if !interrupted {
            headroom_report::write_comparison(folder, &runs)?;
        }
    }
    Ok(comparison)
}

fn gap_closed(runs: &[Summary]) -> Option<BTreeMap<String, f64>> {
    let cost = |policy| runs.iter().find(|run| run.policy == policy).map(|run| run.totals.realised_cost);
    let (fixed, foresight) = (cost(Policy::Fixed)?, cost(Policy::Foresight)?);
    let others = runs.iter().filter(|run| ![Policy::Fixed, Policy::Foresight].contains(&run.policy));
    let share = |run: &Summary| (run.policy.to_string(), (fixed - run.totals.realised_cost) / (fixed - foresight));
    (fixed > foresight).then(|| others.map(share).collect())
}
