//! Changes to a system that stand inside a study file.

use std::path::PathBuf;
use std::sync::Arc;

use toml::de::DeTable;

use super::document::Document;
use crate::ReadError;

/// A study file's table of `changes`, which has the keys of a system file.
#[derive(Clone, PartialEq)]
pub struct Changes {
    pub(crate) path: PathBuf,
    /// The whole study file, so that a fault names its own line.
    pub(crate) text: Arc<str>,
    /// The section and the position of the entry that holds them. Absent for the top level.
    pub(crate) entry: Option<(&'static str, usize)>,
}

impl Changes {
    pub(super) fn document(&self, faults: &mut ReadError) -> Result<Document, ReadError> {
        let document = Document::parse(&self.path, &self.text, |root| self.within(&root).unwrap_or_default(), faults)?;
        if document.file.extends.is_some() {
            faults.push(document.fault(("", 0), "extends", "changes extend nothing; name the file under `system`"));
        }
        Ok(document)
    }

    fn within<'i>(&self, root: &DeTable<'i>) -> Option<DeTable<'i>> {
        let holder = match self.entry {
            Some((section, position)) => {
                root.get(section)?.get_ref().as_array()?.get(position)?.get_ref().as_table()?
            }
            None => root,
        };
        holder.get("changes")?.get_ref().as_table().cloned()
    }
}
