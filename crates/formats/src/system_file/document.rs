//! Parses a system file, keeping every key that is sound and the line of each, so that all faults are found at once.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::Deserialize;
use toml::Spanned;
use toml::de::{DeArray, DeString, DeTable, DeValue, Deserializer};

use super::schema::SystemFile;
use crate::limits::MAX_SYSTEM_FILE_BYTES;
use crate::{Fault, ReadError, source};

/// An entry of the file: its section, empty for the top level, and its position there.
pub(super) type Place = (&'static str, usize);

pub(super) struct Document {
    pub(super) path: PathBuf,
    pub(super) file: SystemFile,
    /// The line of each key as `section.position.key`, and of each entry as `section.position.`.
    lines: HashMap<String, usize>,
    /// For each section, where its first entries came from, if from tables. Those written in the file follow them.
    pub(super) tabled: HashMap<&'static str, Vec<TableRow>>,
}

/// Where an entry that a table gave stands.
pub(super) struct TableRow {
    pub(super) source: Arc<TableSource>,
    pub(super) line: usize,
    /// For each of the source's columns, whether this row fills it.
    pub(super) filled: Vec<bool>,
}

pub(super) struct TableSource {
    pub(super) path: PathBuf,
    pub(super) sheet: Option<String>,
    /// Each column's heading, and its key.
    pub(super) columns: Vec<(String, String)>,
}

type Key<'i> = Spanned<DeString<'i>>;
type Value<'i> = Spanned<DeValue<'i>>;

impl Document {
    /// Fails only if the file is not TOML. Keys that are unknown or of the wrong type go to `faults`.
    pub(super) fn open(path: &Path, faults: &mut ReadError) -> Result<Self, ReadError> {
        let text = source::decode(path, source::read_bytes(path, MAX_SYSTEM_FILE_BYTES)?, None)?.content;
        Self::parse(path, &text, |root| root, faults)
    }

    /// The same, for the table of `text` that `select` picks.
    pub(super) fn parse<'i>(
        path: &Path,
        text: &'i str,
        select: impl FnOnce(DeTable<'i>) -> DeTable<'i>,
        faults: &mut ReadError,
    ) -> Result<Self, ReadError> {
        let line_ends: Vec<_> = text.match_indices('\n').map(|(at, _)| at).collect();
        let line_at = |offset: usize| line_ends.partition_point(|&end| end < offset) + 1;
        let describe = |error: &toml::de::Error| Fault {
            line: error.span().map(|span| line_at(span.start)),
            ..Fault::in_file(path, plainly(error.message()))
        };
        let (root, errors) = DeTable::parse_recoverable(text);
        let mut malformed = ReadError::default();
        errors.iter().for_each(|error| malformed.push(describe(error)));
        malformed.check()?;

        let (mut root, mut lines) = (select(root.into_inner()), HashMap::new());
        for (section, value) in &root {
            lines.insert(format!(".0.{}", section.get_ref()), line_at(section.span().start));
            for (position, entry) in entries(value).into_iter().enumerate() {
                let keys = entry.get_ref().as_table().into_iter().flat_map(DeTable::keys);
                for (key, span) in keys.map(|key| (key.get_ref().as_ref(), key.span())).chain([("", entry.span())]) {
                    lines.insert(format!("{}.{position}.{key}", section.get_ref()), line_at(span.start));
                }
            }
        }
        if deserialize(root.clone()).is_err() {
            root = without_faults(root, &mut |key, error| {
                faults
                    .push(Fault { line: Some(line_at(key.span().start)), ..describe(&error) }.at_column(key.get_ref()));
            });
        }
        let file = deserialize(root).map_err(|error| describe(&error))?;
        Ok(Self { path: path.into(), file, lines, tabled: HashMap::new() })
    }

    /// The table's row that gave an entry, or else its position among those written in the file.
    fn origin(&self, (section, position): Place) -> Result<&TableRow, usize> {
        let rows = self.tabled.get(section).map_or(&[][..], Vec::as_slice);
        rows.get(position).ok_or_else(|| position - rows.len())
    }

    pub(super) fn is_tabled(&self, place: Place) -> bool {
        self.origin(place).is_ok()
    }

    /// Whether the entry has the key, sound or not.
    pub(super) fn has(&self, place: Place, key: &str) -> bool {
        match self.origin(place) {
            Ok(row) => row.source.columns.iter().zip(&row.filled).any(|((_, own), &filled)| filled && own == key),
            Err(position) => self.lines.contains_key(&format!("{}.{position}.{key}", place.0)),
        }
    }

    /// A fault at a key, or at its entry if the key is absent or empty.
    pub(super) fn fault(&self, place: Place, key: &str, cause: impl Into<String>) -> Fault {
        let (section, position) = match self.origin(place) {
            Err(position) => (place.0, position),
            Ok(TableRow { source, line, .. }) => {
                let column = source.columns.iter().find(|(_, own)| own == key).map(|(heading, _)| heading.clone());
                return Fault {
                    column,
                    ..Fault::in_sheet(&source.path, source.sheet.as_deref(), cause).at_line(*line)
                };
            }
        };
        let line = [key, ""].iter().find_map(|key| self.lines.get(&format!("{section}.{position}.{key}")));
        let column = (!key.is_empty()).then(|| key.into());
        Fault { line: line.copied(), column, ..Fault::in_file(&self.path, cause) }
    }

    /// A path that the file gives, which is relative to the file.
    pub(super) fn resolve(&self, path: &Path) -> PathBuf {
        let folder = self.path.parent().unwrap_or(Path::new(""));
        source::locate(folder, &path.to_string_lossy()).unwrap_or_else(|| folder.join(path))
    }
}

fn deserialize(root: DeTable<'_>) -> Result<SystemFile, toml::de::Error> {
    SystemFile::deserialize(Deserializer::from(Spanned::new(0..0, root)))
}

/// The tables of a section, whether it is `[one]` or `[[several]]`.
fn entries<'a, 'i>(section: &'a Value<'i>) -> Vec<&'a Value<'i>> {
    let all: Vec<_> = section.get_ref().as_array().map_or(vec![section], |array| array.iter().collect());
    if all.iter().all(|entry| entry.get_ref().is_table()) { all } else { Vec::new() }
}

/// Tries each key alone in an otherwise empty file, and drops and reports those that fail.
fn without_faults<'i>(root: DeTable<'i>, report: &mut dyn FnMut(&Key<'i>, toml::de::Error)) -> DeTable<'i> {
    let table = |key: &Key<'i>, value: &Value<'i>| DeTable::from_iter([(key.clone(), value.clone())]);
    let mut sound = DeTable::new();
    for (section, value) in &root {
        let rebuilt = |mut tables: Vec<DeTable<'i>>| {
            let spanned = |value| Spanned::new(section.span(), value);
            if !value.get_ref().is_array() {
                return spanned(DeValue::Table(tables.pop().unwrap_or_default()));
            }
            spanned(DeValue::Array(DeArray::from_iter(tables.into_iter().map(DeValue::Table).map(spanned))))
        };
        let entries = entries(value);
        let shell = if entries.is_empty() { value.clone() } else { rebuilt(Vec::new()) };
        if let Err(error) = deserialize(table(section, &shell)) {
            report(section, error);
            continue;
        }
        let mut is_sound = |key: &Key<'i>, value: &Value<'i>| {
            deserialize(table(section, &rebuilt(vec![table(key, value)]))).map_err(|error| report(key, error)).is_ok()
        };
        let kept = entries.iter().filter_map(|entry| entry.get_ref().as_table()).map(|entry| {
            entry.clone().into_iter().filter(|(key, value)| is_sound(key, value)).collect::<DeTable<'i>>()
        });
        sound.insert(section.clone(), if entries.is_empty() { shell } else { rebuilt(kept.collect()) });
    }
    sound
}

/// The deserialiser's message in the file's terms rather than Rust's.
pub(crate) fn plainly(message: &str) -> String {
    let terms = [
        ("unknown field", "unknown key"),
        ("missing field", "missing key"),
        ("unknown variant", "unknown choice"),
        ("expected f64", "expected a number"),
        ("expected u16", "expected a count"),
        ("expected u32", "expected a count"),
        ("expected u64", "expected a whole number that is not negative"),
        ("map, expected a sequence", "one table, expected a list; write its heading in [[double brackets]]"),
        ("a sequence", "a list"),
    ];
    terms.iter().fold(message.trim().to_owned(), |text, (rust, plain)| text.replace(rust, plain))
}
