//! Joins the results of a replay's shards.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use anyhow::Context;
use headroom_formats::BadInput;
use headroom_report::{SUMMARY_FILE, prepare_folder, write_summary};

use crate::rows::{AssetRow, DailySettlementRow, FILES, Row};
use crate::settlement::write_statement;
use crate::summary::Summary;
use crate::window::Shard;

/// How many of [`FILES`] release 0.1.0 wrote.
const FIRST_FILES: usize = 8;

/// Joins every shard of one replay, given in any order, into the files that a single run writes.
pub fn merge(folders: &[PathBuf], out: &Path) -> anyhow::Result<Summary> {
    let mut shards = folders.iter().map(|folder| read(folder, out)).collect::<Result<Vec<_>, _>>()?;
    shards.sort_by_key(|(shard, ..)| shard.index);
    check_whole(&shards)?;

    prepare_folder(out)?;
    // Shards of an earlier release lack the newer files.
    let (first_files, newer_files) = FILES.split_at(FIRST_FILES);
    let is_written = |name: &str| shards.iter().any(|(_, folder, _)| folder.join(name).exists());
    for &name in first_files.iter().chain(newer_files.iter().filter(|name| is_written(name))) {
        let path = out.join(name);
        let mut joined = File::create(&path).with_context(|| format!("cannot create {}", path.display()))?;
        // Every shard lists the same assets.
        for (shard, folder, _) in shards.iter().filter(|(shard, ..)| name != AssetRow::FILE || shard.index == 0) {
            let part = folder.join(name);
            let mut rows = BufReader::new(File::open(&part).map_err(|cause| at(&part, cause))?);
            if shard.index > 0 {
                rows.skip_until(b'\n').map_err(|cause| at(&part, cause))?;
            }
            std::io::copy(&mut rows, &mut joined).with_context(|| format!("cannot write {}", path.display()))?;
        }
    }

    if is_written(DailySettlementRow::FILE) {
        write_statement(out)?;
    }

    let count = shards.len();
    let mut summaries = shards.into_iter().map(|(.., summary)| summary);
    let mut whole = summaries.next().context("there is no shard to merge")?;
    summaries.for_each(|next| whole.append(next));
    (whole.shard, whole.fingerprint) = (None, None);
    whole.notes.push(format!("Merged from {count} shards, whose plant and models met only through their warm-ups."));
    write_summary(out, &whole)?;
    headroom_report::write_replay(out)?;
    Ok(whole)
}

fn at(path: &Path, cause: impl std::fmt::Display) -> BadInput {
    BadInput(format!("{}: {cause}", path.display()))
}

fn read<'a>(folder: &'a Path, out: &Path) -> Result<(Shard, &'a Path, Summary), BadInput> {
    let path = folder.join(SUMMARY_FILE);
    let file = File::open(&path).map_err(|cause| at(&path, format!("{cause}; has that shard finished?")))?;
    let summary: Summary = serde_json::from_reader(BufReader::new(file)).map_err(|cause| at(&path, cause))?;
    if folder.canonicalize().ok() == out.canonicalize().ok() {
        return Err(at(folder, "--out would overwrite this shard"));
    }
    if summary.interrupted {
        return Err(at(folder, "this shard was interrupted; finish it with --resume"));
    }
    let shard = summary.shard.ok_or_else(|| at(&path, "this run was not made with --shard"))?;
    Ok((shard, folder, summary))
}

/// The shards, in order, are all those of one replay.
fn check_whole(shards: &[(Shard, &Path, Summary)]) -> Result<(), BadInput> {
    for [(shard, folder, summary), (next_shard, next_folder, next)] in shards.array_windows() {
        let difference = if shard == next_shard {
            "it is the same shard as"
        } else if shard.count != next_shard.count {
            "it splits the days otherwise than"
        } else if (&summary.system, &summary.inputs, &summary.settings, summary.outage_seed, &summary.version)
            != (&next.system, &next.inputs, &next.settings, next.outage_seed, &next.version)
        {
            "its system, inputs, settings, outages or version differ from those of"
        } else if shard.index + 1 == next_shard.index && summary.end != next.start {
            "it does not begin at the end of"
        } else {
            continue;
        };
        return Err(at(next_folder, format!("{difference} {}", folder.display())));
    }
    let count = shards.first().map_or(0, |(shard, ..)| shard.count);
    match (0..count).find(|&index| shards.get(index as usize).is_none_or(|(shard, ..)| shard.index != index)) {
        Some(index) => Err(BadInput(format!("shard {index}/{count} is missing"))),
        None => Ok(()),
    }
}
