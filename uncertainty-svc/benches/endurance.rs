//! A real service process with default settings, under years of data and under a crowd. It needs Linux.
//!
//! `-- years [DAYS...]` feeds 100 synthetic sites whose 48-hour forecasts are issued again every 15 minutes, and after
//! each number of days (40 and 400) gives the peak memory and the time of a restart. `-- crowd` makes 150 of the largest
//! `GetSamples` calls at once, under a 4 GB cap on address space, while a schedule's queries go on.

#[allow(dead_code, reason = "it is shared with the tests")]
#[path = "../tests/service/synthetic.rs"]
mod synthetic;

use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use headroom_proto::v1::forecast_run::Known;
use headroom_proto::v1::*;
use headroom_runtime::{Channel, Credentials, MAX_MESSAGE_BYTES};
use headroom_tests::{Process, free_address};
use synthetic::*;

const SITES: usize = 100;
const QUARTER: i64 = 900;
const RESTARTS: usize = 5;
const CROWD: usize = 150;

fn start(state: &Path) -> Result<(Process, String)> {
    let (address, mut command) = (free_address(), Command::new("sh"));
    command.args(["-c", r#"ulimit -v 4194304 && exec "$0" "$@""#, env!("CARGO_BIN_EXE_uncertainty-svc")]);
    command.args(["--listen", &address, "--state"]).arg(state);
    Ok((Process::listening(&mut command, &[&address]), address))
}

fn connect(address: &str) -> Result<Client> {
    Ok(Client::new(Channel::new(address, &Credentials::default())?).max_decoding_message_size(MAX_MESSAGE_BYTES))
}

fn peak_megabytes(process: &Process) -> Result<f64> {
    let status = std::fs::read_to_string(format!("/proc/{}/status", process.id()))?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).context("no VmHWM")?;
    Ok(line.trim_end_matches("kB").trim().parse::<f64>()? / 1024.0)
}

/// The processor time that a process has used, which other work on the machine disturbs less than it does the clock.
fn processor_seconds(process: &Process) -> Result<f64> {
    let stat = std::fs::read_to_string(format!("/proc/{}/stat", process.id()))?;
    let ticks =
        stat.rsplit(')').next().context("no fields")?.split_whitespace().skip(11).take(2).map(str::parse::<f64>);
    Ok(ticks.sum::<Result<f64, _>>()? / 100.0)
}

/// The 98% quantile of net load in the next interval. It must come from a fitted model.
async fn ask(client: &mut Client, data: &Data, as_of: i64, urgent: bool) -> Result<()> {
    let target = Some(target(TargetKind::Output, &data.net_load(), as_of, STEP));
    let (scope, queries) =
        (Some(QueryScope { urgent, ..data.scope(as_of) }), vec![QuantileQuery { target, levels: vec![0.98] }]);
    let answer = client.get_quantiles(GetQuantilesRequest { scope, queries }).await?.into_inner().answers.remove(0);
    anyhow::ensure!(answer.caveats.is_some_and(|caveats| !caveats.prior && !caveats.stale), "{answer:?}");
    Ok(())
}

/// What comes in one quarter of an hour: its actuals, and a forecast whose error grows with the lead.
fn quarter(data: &Data, number: usize) -> IngestRequest {
    let (mut batch, begins) = (IngestRequest::default(), START + number as i64 * QUARTER);
    for (site, run) in data.actuals.iter().enumerate() {
        batch.actuals.push(actuals(&run.site, begins, &run.values_mw[3 * number..][..3]));
        let drift_mw = 0.15 * ((number + 37 * site) as f64 / 23.0).sin();
        let ahead = run.values_mw[3 * number + 4..].iter().step_by(3).take(192);
        let values_mw = ahead.enumerate().map(|(lead, mw)| (mw + drift_mw * (40 + lead) as f64).max(0.0)).collect();
        let (start, known) = (time(begins + QUARTER), time(begins + QUARTER).map(Known::IssueTime));
        batch.forecasts.push(ForecastRun {
            site: run.site.clone(),
            start,
            step: length(QUARTER),
            values_mw,
            known,
            ..Default::default()
        });
    }
    batch
}

async fn years(stops: &[i64]) -> Result<()> {
    let data = Data::synthetic(SITES - 1, START, stops.iter().max().context("no days")? + 3);
    let state = tempfile::tempdir()?;
    let (mut process, mut address) = start(state.path())?;
    connect(&address)?.register_sites(RegisterSitesRequest { sites: data.sites.clone() }).await?;
    println!("days   values, millions   peak, MB   restart, s   processor, s   peak after it, MB   store, MB");
    let mut fed = 0;
    for &stop in stops {
        let mut client = connect(&address)?;
        for day in fed..stop {
            ingest(&mut client, (0..96).map(|at| quarter(&data, day as usize * 96 + at)).collect()).await?;
            // The last days each get their fit, so that the versions that a restart reads are all there.
            if day >= (stop - 9).max(6) {
                ask(&mut client, &data, START + (day + 1) * DAY, false).await?;
            }
        }
        fed = stop;
        let values = client.get_model_status(GetModelStatusRequest::default()).await?.into_inner().stored_points;
        // A checkpoint that is due is stored once ingest has paused.
        tokio::time::sleep(Duration::from_secs(10)).await;
        let (peak, mut seconds) = (peak_megabytes(&process)?, Vec::new());
        for _ in 0..RESTARTS {
            drop(process);
            let started = Instant::now();
            (process, address) = start(state.path())?;
            ask(&mut connect(&address)?, &data, START + stop * DAY, false).await?;
            seconds.push([started.elapsed().as_secs_f64(), processor_seconds(&process)?]);
        }
        let [restart, processor] = [0, 1].map(|kind| {
            seconds.sort_by(|a, b| a[kind].total_cmp(&b[kind]));
            seconds[RESTARTS / 2][kind]
        });
        let files = std::fs::read_dir(state.path())?.map(|file| Ok(file?.metadata()?.len()));
        let (store, after) = (files.sum::<Result<u64>>()? >> 20, peak_megabytes(&process)?);
        println!(
            "{stop:>4}{:>19}{peak:>11.0}{restart:>13.2}{processor:>15.2}{after:>20.0}{store:>12}",
            values / 1_000_000,
        );
    }
    Ok(())
}

async fn crowd() -> Result<()> {
    let (data, as_of, state) = (Data::synthetic(SITES - 1, START, 14), START + 14 * DAY, tempfile::tempdir()?);
    let (process, address) = start(state.path())?;
    let mut client = connect(&address)?;
    data.send(&mut client).await?;
    ask(&mut client, &data, as_of, true).await?;

    let targets =
        (0..40).map(|period| target(TargetKind::Output, &data.net_load(), as_of + period * STEP, STEP)).collect();
    let sampling = Some(Sampling { source: SampleSource::Model.into(), count: 100_000, seed: 1 });
    let request = GetSamplesRequest { scope: Some(data.scope(as_of)), targets, sampling };
    let mut calls = tokio::task::JoinSet::new();
    for _ in 0..CROWD {
        let (mut client, request, started) = (connect(&address)?, request.clone(), Instant::now());
        calls.spawn(async move {
            (client.get_samples(request).await.map(drop).map_err(|status| status.code()), started.elapsed())
        });
    }
    let (mut outcomes, mut slowest_small) = (Vec::new(), Duration::ZERO);
    for offset in (0..300).cycle() {
        outcomes.extend(std::iter::from_fn(|| calls.try_join_next()).collect::<Result<Vec<_>, _>>()?);
        if calls.is_empty() {
            break;
        }
        let started = Instant::now();
        ask(&mut client, &data, as_of + offset, offset % 2 == 0).await?;
        slowest_small = slowest_small.max(started.elapsed());
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
    let count = |outcome: Result<(), tonic::Code>| outcomes.iter().filter(|(found, _)| *found == outcome).count();
    let slowest = outcomes.iter().map(|(_, took)| *took).max().unwrap_or_default();
    println!(
        "Of {CROWD} calls, {} were answered and {} refused, the last after {slowest:.1?}.",
        count(Ok(())),
        count(Err(tonic::Code::ResourceExhausted))
    );
    println!(
        "The slowest small query, urgent or not, took {slowest_small:.0?}. Peak memory was {:.0} MB.",
        peak_megabytes(&process)?
    );
    Ok(())
}

#[tokio::main]
async fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let is_asked = |part: &str| arguments.first().is_none_or(|first| first == part);
    if is_asked("crowd") {
        crowd().await?;
    }
    if is_asked("years") {
        let stops = arguments.iter().skip(1).map(|days| days.parse()).collect::<Result<Vec<i64>, _>>()?;
        years(if stops.is_empty() { &[40, 400] } else { &stops }).await?;
    }
    Ok(())
}
