//! Results for people: text for a terminal, the folder that `--out` names, and its `report.html`.
//!
//! A report is one file that needs nothing else. A replay's is made from the files that it wrote, so merged shards
//! get the same one. The page itself is in `crates/pages/web`, whose `types.d.ts` describes the data.

mod assets;
mod document;
mod episodes;
mod events;
mod folder;
mod frame;
mod run;
mod table;
#[cfg(test)]
mod tests;
pub mod text;

pub use document::{Block, Curve, Document, Figure, Mark, Table, write_document};
pub use folder::{SUMMARY_FILE, command_line, prepare_folder, write_summary};
pub use run::{write_comparison, write_replay};
