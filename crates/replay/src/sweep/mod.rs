//! A sweep: every variant of a study, in every scenario, over every period and under every outage seed.

mod cell;
mod findings;
mod paired;
mod plan;
mod presentation;

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Context;
use futures_util::{StreamExt, stream};
use headroom_formats::{BadInput, StudyFile};
use headroom_report::text::{columns, dollars};
use indicatif::{MultiProgress, ProgressBar, ProgressStyle};
use jiff::Timestamp;
use serde::Serialize;
use tokio::task::spawn_blocking;

use self::findings::Findings;
use self::plan::Run;
use crate::checkpoint::{Progress, read_summary, remove_if_there};
use crate::fingerprint::Fingerprint;
use crate::interrupt::{self, Interrupted};
use crate::rows::{AwardRow, DayAheadPriceRow, DayAheadRow, FlowRow, PriceRow, Row, SiteRow, StorageRow, UnitRow};
use crate::services::Addresses;
use crate::summary::Summary;
use crate::window::Window;

/// The tables with a row for each asset in each period, which take nearly all of a run's space.
const LARGE_TABLES: [&str; 8] = [
    UnitRow::FILE,
    StorageRow::FILE,
    SiteRow::FILE,
    FlowRow::FILE,
    PriceRow::FILE,
    AwardRow::FILE,
    DayAheadRow::FILE,
    DayAheadPriceRow::FILE,
];
const INTERRUPTED: Interrupted = Interrupted("the same command goes on from the last finished day of each run");
/// How many unfinished runs an error names.
const NAMED_RUNS: usize = 5;

/// A study, and the folder that its results go in.
pub struct Sweep {
    study: StudyFile,
    out: Option<PathBuf>,
}

/// A run whose inputs have been read and found sound.
struct Checked {
    run: Run,
    window: Window,
    /// Its results, if the folder holds them.
    finished: Option<Summary>,
}

impl Sweep {
    /// Reads a study file. `base` names the variant to measure against, in place of the study's.
    pub fn read(
        path: &Path,
        data_folder: Option<&Path>,
        base: Option<&str>,
        out: Option<PathBuf>,
    ) -> anyhow::Result<Arc<Self>> {
        let mut study = StudyFile::read(path, data_folder)?;
        if let Some(name) = base {
            let unknown = || BadInput(format!("--base: {} has no variant {name:?}", path.display()));
            study.base = study.variants.iter().position(|variant| variant.name == name).ok_or_else(unknown)?;
        }
        if let Some(out) = out.as_ref().filter(|out| out.exists() && !out.is_dir()) {
            return Err(BadInput(format!("--out {}: it is not a folder", out.display())).into());
        }
        Ok(Arc::new(Self { study, out }))
    }

    fn folder(&self, run: &Run) -> Option<PathBuf> {
        self.out.as_ref().map(|out| out.join("runs").join(&run.name))
    }

    /// Reads and checks every run's inputs, one system at a time, and finds the runs that are finished.
    async fn check(self: &Arc<Self>) -> anyhow::Result<Vec<Checked>> {
        let sweep = self.clone();
        spawn_blocking(move || {
            let (study, mut checked) = (&sweep.study, Vec::new());
            for alike in plan::runs(study).chunk_by(|a, b| a.reads_like(b, study)) {
                let scenario = alike[0].read(study, sweep.out.as_deref())?;
                for run in alike {
                    let replay = run.replay(study, scenario.clone())?;
                    let finished = sweep.folder(run).and_then(|folder| finished(&folder, || replay.fingerprint()));
                    checked.push(Checked { run: run.clone(), window: replay.window, finished });
                }
            }
            refuse_overlaps(study, &checked)?;
            Ok(checked)
        })
        .await?
    }

    /// Checks every input, and lists the runs.
    pub async fn list(self: &Arc<Self>) -> anyhow::Result<impl fmt::Display + Serialize + use<>> {
        let listed = |Checked { run, window, finished }| ListedRun {
            scenario: self.study.scenarios[run.scenario].name.clone(),
            variant: self.study.variants[run.variant].name.clone(),
            start: window.start,
            outage_seed: run.outage_seed,
            folder: self.folder(&run).map(|folder| folder.display().to_string()),
            finished: finished.is_some(),
            name: run.name,
        };
        Ok(Listing {
            study: self.study.common.name.clone(),
            runs: self.check().await?.into_iter().map(listed).collect(),
        })
    }

    /// Plays the run called `name`, unless it is finished. It touches no folder but that run's.
    pub async fn play_one(self: &Arc<Self>, name: &str) -> anyhow::Result<Summary> {
        let unknown = || BadInput(format!("--run: the study has no run {name:?}; --list names them"));
        let run = plan::runs(&self.study).into_iter().find(|run| run.name == name).ok_or_else(unknown)?;
        self.clone().play_run(run, MultiProgress::new()).await
    }

    async fn play_run(self: Arc<Self>, run: Run, progress: MultiProgress) -> anyhow::Result<Summary> {
        let (sweep, folder) = (self.clone(), self.folder(&run).context("a sweep needs a folder to play into")?);
        let out = folder.clone();
        let prepare = move || {
            let mut replay = run.replay(&sweep.study, run.read(&sweep.study, sweep.out.as_deref())?)?;
            // What an earlier form of the study left there is played again.
            replay.resume = Progress::read(&out, &replay.fingerprint()).is_ok();
            replay.out = Some(out);
            anyhow::Ok(replay)
        };
        let summary = spawn_blocking(prepare).await??.run(&Addresses::default(), &progress).await?;
        if summary.interrupted {
            return Err(INTERRUPTED.into());
        }
        if !self.study.keep_tables {
            LARGE_TABLES.iter().try_for_each(|name| remove_if_there(&folder.join(name)))?;
        }
        Ok(summary)
    }

    /// Plays the unfinished runs, `jobs` at a time, and tabulates them all. One that fails does not stop the others.
    pub async fn play(self: &Arc<Self>, jobs: usize) -> anyhow::Result<impl fmt::Display + Serialize + use<>> {
        let mut runs = self.check().await?;
        let waiting: Vec<usize> = (0..runs.len()).filter(|&index| runs[index].finished.is_none()).collect();
        let (count, kept) = (runs.len(), runs.len() - waiting.len());
        eprintln!("{kept} of the study's {count} runs are finished; {} are left to play.", waiting.len());
        self.out.as_deref().map(findings::clear).transpose()?;
        let (progress, interrupt) = (MultiProgress::new(), interrupt::listen()?);
        let style = ProgressStyle::with_template("{pos} of {len} runs [{bar:30}] {elapsed}, about {eta} to go")?;
        let bar = progress.add(ProgressBar::new(waiting.len() as u64).with_style(style.progress_chars("=> ")));
        bar.tick();

        let tasks: Vec<_> = waiting.into_iter().map(|index| (index, runs[index].run.clone())).collect();
        let start = |(index, run)| {
            let task = tokio::spawn(self.clone().play_run(run, progress.clone()));
            async move { (index, task.await.unwrap_or_else(|crash| Err(crash.into()))) }
        };
        let unstarted = tasks.into_iter().take_while(|_| !interrupt.is_cancelled());
        let (mut outcomes, mut failure) = (stream::iter(unstarted).map(start).buffer_unordered(jobs), None);
        while let Some((index, outcome)) = outcomes.next().await {
            let Checked { run, finished, .. } = &mut runs[index];
            bar.inc(1);
            let place = format!("[{}/{count}] {}", kept as u64 + bar.position(), run.name);
            match outcome {
                Ok(summary) => {
                    let (cost, seconds) = (dollars(summary.totals.realised_cost), summary.elapsed_s);
                    progress.suspend(|| eprintln!("{place} cost {cost}, and took {seconds:.0} s"));
                    *finished = Some(summary);
                }
                Err(error) if error.is::<Interrupted>() => {}
                Err(error) => {
                    progress.suspend(|| eprintln!("{place} failed"));
                    failure.get_or_insert(error.context(format!("run {}", run.name)));
                }
            }
        }
        bar.finish_and_clear();
        match failure {
            Some(error) => Err(error),
            None if interrupt.is_cancelled() => Err(INTERRUPTED.into()),
            None => self.conclude(runs),
        }
    }

    /// Writes the tables and the report of runs that are all finished.
    pub async fn tabulate(self: &Arc<Self>) -> anyhow::Result<impl fmt::Display + Serialize + use<>> {
        self.conclude(self.check().await?)
    }

    fn conclude(&self, runs: Vec<Checked>) -> anyhow::Result<Findings> {
        let unfinished: Vec<_> =
            runs.iter().filter(|it| it.finished.is_none()).map(|it| it.run.name.as_str()).collect();
        if !unfinished.is_empty() {
            let (count, names) = (unfinished.len(), unfinished[..unfinished.len().min(NAMED_RUNS)].join(", "));
            let more = if count > NAMED_RUNS { " and others" } else { "" };
            let cause = format!("{count} of {} runs are unfinished, or were played with other inputs", runs.len());
            return Err(BadInput(format!("{cause}: {names}{more}; leave out --tabulate to play them")).into());
        }
        let played: Vec<_> = runs.into_iter().filter_map(|it| Some((it.run, it.finished?))).collect();
        let findings = Findings::new(&self.study, &played);
        if let Some(out) = &self.out {
            findings.write(out)?;
        }
        Ok(findings)
    }
}

/// The results in `folder`, if they are whole and have this fingerprint.
fn finished(folder: &Path, fingerprint: impl FnOnce() -> Fingerprint) -> Option<Summary> {
    read_summary(folder).filter(|summary| !summary.interrupted && summary.fingerprint == Some(fingerprint()))
}

/// Periods that overlap would count the same hours twice, and make the intervals too narrow.
fn refuse_overlaps(study: &StudyFile, checked: &[Checked]) -> Result<(), BadInput> {
    let mut periods: Vec<_> = checked.iter().filter(|it| (it.run.scenario, it.run.variant) == (0, 0)).collect();
    periods.dedup_by_key(|it| it.run.period);
    periods.sort_by_key(|it| it.window.start);
    let Some([first, second]) = periods.array_windows().find(|[a, b]| b.window.start < a.window.end) else {
        return Ok(());
    };
    let [first, second] = [first, second].map(|it| study.starts[it.run.period]);
    Err(BadInput(format!("{}, \"starts\": the periods from {first} and {second} overlap", study.path.display())))
}

#[derive(Serialize)]
struct Listing {
    study: String,
    runs: Vec<ListedRun>,
}

#[derive(Serialize)]
struct ListedRun {
    name: String,
    scenario: String,
    variant: String,
    start: Timestamp,
    outage_seed: Option<u64>,
    folder: Option<String>,
    finished: bool,
}

impl fmt::Display for Listing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let row = |run: &ListedRun| vec![run.name.clone(), if run.finished { "finished" } else { "to play" }.into()];
        f.write_str(&columns(self.runs.iter().map(row)))
    }
}
