//! What a replay saves at the end of each day, so that it can go on from there and give the same results.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::Path;

use anyhow::Context;
use headroom_dispatch::check::Trajectory;
use headroom_formats::BadInput;
use headroom_report::{SUMMARY_FILE, prepare_folder};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::fingerprint::Fingerprint;
use crate::outage_desk::OutageDesk;
use crate::plant::SavedPlant;
use crate::record::SavedRecord;
use crate::services::SavedServices;
use crate::settlement::STATEMENT_FILE;
use crate::summary::Summary;

const CHECKPOINT_FILE: &str = "checkpoint.bin";
const UNFINISHED_CHECKPOINT_FILE: &str = "checkpoint.part";

/// A replay between two days. The forecasts and actuals are not in it, since they can be fed again.
#[derive(Serialize, Deserialize)]
pub(crate) struct Checkpoint {
    /// The start of the next interval to play.
    pub(crate) next: Timestamp,
    pub(crate) record: SavedRecord,
    pub(crate) services: SavedServices,
    pub(crate) plant: SavedPlant,
    pub(crate) outage_desk: OutageDesk,
    pub(crate) trajectory: Trajectory,
}

impl Checkpoint {
    /// Replaces the folder's checkpoint in one step, so that a kill at any moment leaves a whole one.
    pub(crate) fn write(&self, folder: &Path, fingerprint: &Fingerprint) -> anyhow::Result<()> {
        let (part, path) = (folder.join(UNFINISHED_CHECKPOINT_FILE), folder.join(CHECKPOINT_FILE));
        let bytes = postcard::to_allocvec(&(fingerprint, self))?;
        let written = File::create(&part).and_then(|mut file| {
            file.write_all(&crc32fast::hash(&bytes).to_le_bytes())?;
            file.write_all(&bytes)?;
            file.sync_data()?;
            std::fs::rename(&part, &path)
        });
        written.with_context(|| format!("cannot write {}", path.display()))
    }

    pub(crate) fn remove(folder: &Path) -> Result<(), BadInput> {
        [CHECKPOINT_FILE, UNFINISHED_CHECKPOINT_FILE].iter().try_for_each(|name| remove_if_there(&folder.join(name)))
    }
}

pub(crate) fn remove_if_there(path: &Path) -> Result<(), BadInput> {
    match std::fs::remove_file(path) {
        Err(error) if error.kind() != ErrorKind::NotFound => Err(BadInput(format!("{}: {error}", path.display()))),
        _ => Ok(()),
    }
}

/// Removes all that says how an earlier run in `folder` ended.
pub(crate) fn clear_conclusions(folder: &Path) -> Result<(), BadInput> {
    prepare_folder(folder)?;
    remove_if_there(&folder.join(STATEMENT_FILE))
}

/// How far the run in a folder has come.
pub(crate) enum Progress {
    /// Not to the end of its first day.
    None,
    Saved(Box<Checkpoint>),
    Finished(Box<Summary>),
}

impl Progress {
    /// It is an error if the folder holds another run, or a damaged one.
    pub(crate) fn read(folder: &Path, expected: &Fingerprint) -> Result<Self, BadInput> {
        let refuse = |cause: &str| {
            BadInput(format!("cannot resume {}: {cause}; leave out --resume to begin again", folder.display()))
        };
        let check = |found: &Fingerprint| match &found.differences(expected)[..] {
            [] => Ok(()),
            parts => Err(refuse(&format!("the run there differs in its {}", parts.join(" and its ")))),
        };
        // A summary that does not parse was cut short as it was written.
        if let Some(summary) = read_summary(folder) {
            check(&summary.fingerprint.ok_or_else(|| refuse("its summary does not say what was played"))?)?;
            // The checkpoint goes last, so a run that still has one may lack its report.
            if !summary.interrupted && !folder.join(CHECKPOINT_FILE).exists() {
                return Ok(Self::Finished(summary.into()));
            }
        }
        let bytes = match std::fs::read(folder.join(CHECKPOINT_FILE)) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Self::None),
            read => read.map_err(|error| refuse(&format!("{CHECKPOINT_FILE}: {error}")))?,
        };
        let damaged = || refuse(&format!("{CHECKPOINT_FILE} is damaged"));
        let sound = bytes.split_first_chunk().filter(|(sum, rest)| u32::from_le_bytes(**sum) == crc32fast::hash(rest));
        let (found, rest) = postcard::take_from_bytes(sound.ok_or_else(damaged)?.1).map_err(|_| damaged())?;
        check(&found)?;
        let checkpoint: Box<Checkpoint> = postcard::from_bytes(rest).map_err(|_| damaged())?;
        match checkpoint.record.shortened_table(folder) {
            Some(name) => Err(refuse(&format!("{name} has lost rows"))),
            None => Ok(Self::Saved(checkpoint)),
        }
    }
}

/// The folder's summary, if it has a readable one.
pub(crate) fn read_summary(folder: &Path) -> Option<Summary> {
    serde_json::from_slice(&std::fs::read(folder.join(SUMMARY_FILE)).ok()?).ok()
}
