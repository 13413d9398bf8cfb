//! Durable ingest, fit time, query latency and memory of a real service process, over gRPC on loopback.
//!
//! With `HEADROOM_DATA` set, the sites of RTS-GMLC and NREL-118 are measured too. Memory is read from Linux's /proc.

#[path = "../tests/service/synthetic.rs"]
mod synthetic;

use std::path::Path;
use std::process::Command;
use std::time::Instant;

use anyhow::{Context, Result};
use headroom_formats::{ReadOptions, SeriesKind, read_dataset};
use headroom_proto::v1::*;
use headroom_runtime::{Channel, Credentials, MAX_MESSAGE_BYTES};
use headroom_tests::{Process, free_address};
use synthetic::*;

const DAYS: i64 = 182;
const PERIODS: i64 = 12;

/// The first days of a published system's sites, moved to begin at `START`. Gaps are closed up.
fn published(folder: &Path, wind_only: bool) -> Result<Data> {
    use headroom_grid::Quantity as Read;
    let mut data = Data::default();
    for series in read_dataset(&[folder.into()], None, &ReadOptions::default())?.series {
        let quantity = match series.quantity {
            Read::Wind => Quantity::Wind,
            _ if wind_only => continue,
            Read::Solar => Quantity::Solar,
            Read::Load => Quantity::Load,
            Read::Hydro | Read::Other => Quantity::Hydro,
        };
        let step = series.span().step.as_secs();
        let values: Vec<f64> = series.points().map(|(_, mw)| mw).take(((DAYS + 2) * DAY / step) as usize).collect();
        if series.kind == SeriesKind::Actual {
            data.sites.push(SiteInfo {
                capacity_mw: series.capacity_mw,
                resolution: length(step),
                ..site(&series.site, quantity)
            });
            data.actuals.push(ActualRun { step: length(step), ..actuals(&series.site, START, &values) });
        } else {
            data.forecasts.push(forecasts(&series.site, START, &values));
        }
    }
    Ok(data)
}

/// What a dispatch asks at a new time: an outlook, then both tails of net load and its ramp in each period at 12
/// levels, and two quantiles of 24 sums with arbitrary weights. Gives the milliseconds taken.
async fn solve(client: &mut Client, data: &Data, as_of: i64, model_version: u64) -> Result<f64> {
    let step = data.sites[0].resolution.context("no resolution")?.seconds;
    let scope = Some(QueryScope { model_version, ..data.scope(as_of) });
    let starts = || (0..PERIODS).map(|period| as_of + period * step);
    let mut losses = Vec::new();
    for (start, kind) in starts().flat_map(|start| [(start, TargetKind::Output), (start, TargetKind::Ramp)]) {
        for (tail, level) in [(Tail::Below, 0.0), (Tail::Above, 1.0)] {
            let levels = (1..=12).map(|power| f64::abs(level - 0.5f64.powi(power))).collect();
            let target = Some(target(kind, &data.net_load(), start, step));
            losses.push(LossQuery { target, tail: tail.into(), thresholds_mw: vec![], levels });
        }
    }
    let line = |(line, start): (usize, i64)| {
        let weights: Vec<f64> = (0..data.sites.len()).map(|site| ((1 + line * site) as f64).sin()).collect();
        QuantileQuery { target: Some(target(TargetKind::Error, &weights, start, step)), levels: vec![0.02, 0.98] }
    };
    let lines = starts().chain(starts()).enumerate().map(line).collect();
    let outlook = GetOutlookRequest {
        scope: scope.clone(),
        start: time(as_of),
        step: length(step),
        periods: PERIODS as u32,
        forecast_only: false,
    };

    let started = Instant::now();
    client.get_outlook(outlook).await?;
    client.get_expected_losses(GetExpectedLossesRequest { scope: scope.clone(), queries: losses }).await?;
    client.get_quantiles(GetQuantilesRequest { scope, queries: lines }).await?;
    Ok(started.elapsed().as_secs_f64() * 1e3)
}

/// One quantile as of a time, which waits for that day's version. Gives the version and the seconds taken.
async fn one_quantile(mut client: Client, data: &Data, as_of: i64) -> Result<(u64, f64)> {
    let queries = vec![QuantileQuery {
        target: Some(target(TargetKind::Output, &data.net_load(), as_of, STEP)),
        levels: vec![0.98],
    }];
    let started = Instant::now();
    let answer = client.get_quantiles(GetQuantilesRequest { scope: Some(data.scope(as_of)), queries }).await?;
    Ok((answer.into_inner().model_version, started.elapsed().as_secs_f64()))
}

fn percentile(mut values: Vec<f64>, share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    values[((values.len() - 1) as f64 * share).round() as usize]
}

fn peak_megabytes(process: &Process) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{}/status", process.id())).ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.trim().strip_suffix(" kB")?.parse::<f64>().ok()? / 1024.0)
}

async fn measure(name: &str, data: &Data) -> Result<()> {
    let (folder, address) = (tempfile::tempdir()?, free_address());
    let mut command = Command::new(env!("CARGO_BIN_EXE_uncertainty-svc"));
    command.args(["--repeatable", "--listen", &address, "--state"]).arg(folder.path());
    let process = Process::listening(&mut command, &[&address]);
    let mut client =
        Client::new(Channel::new(&address, &Credentials::default())?).max_decoding_message_size(MAX_MESSAGE_BYTES);

    let started = Instant::now();
    let rate = data.send(&mut client).await? as f64 / started.elapsed().as_secs_f64();
    let today = START + (DAYS - 1) * DAY;
    let (_, first_fit) = one_quantile(client.clone(), data, today - DAY).await?;
    let (version, refit) = one_quantile(client.clone(), data, today).await?;
    let (mut singles, mut solves) = (Vec::new(), Vec::new());
    for as_of in (1..=144).map(|interval| today + interval * STEP) {
        solves.push(solve(&mut client, data, as_of, version).await?);
        singles.push(1e3 * one_quantile(client.clone(), data, as_of).await?.1);
    }

    // A query about an earlier day sets off a fit from scratch, on every core.
    let mut fit = std::pin::pin!(one_quantile(client.clone(), data, today - 2 * DAY));
    let mut busy = Vec::new();
    for as_of in (1..=144).cycle().map(|interval| today + interval * STEP) {
        tokio::select! {
            biased;
            fitted = &mut fit, if !busy.is_empty() => { fitted?; break }
            took = solve(&mut client, data, as_of, version) => busy.push(took?),
        }
    }
    let [single, solve, slow, busy] = [(singles, 0.5), (solves.clone(), 0.5), (solves, 0.99), (busy, 0.5)]
        .map(|(took, share)| percentile(took, share));
    let memory = peak_megabytes(&process).map_or("-".into(), |megabytes| format!("{megabytes:.0}"));
    print!("{name:<16}{:>6}{rate:>11.0}{first_fit:>8.2}{refit:>10.2}", data.sites.len());
    println!("{single:>11.2}{solve:>11.2}{slow:>9.2}{busy:>14.2}{memory:>10}");
    Ok(())
}

#[tokio::main]
async fn main() -> Result<()> {
    println!(
        "data             sites   points/s  fit, s  refit, s  query, ms  solve, ms  99%, ms  in a fit, ms  peak, MB"
    );
    if let Some(folder) = std::env::var_os("HEADROOM_DATA") {
        for (name, system, wind_only) in
            [("RTS-GMLC wind", "rts-gmlc", true), ("NREL-118 wind", "nrel118", true), ("RTS-GMLC", "rts-gmlc", false)]
        {
            measure(name, &published(&Path::new(&folder).join(system), wind_only)?).await?;
        }
    }
    measure("synthetic", &Data::synthetic(169, START, DAYS)).await
}
