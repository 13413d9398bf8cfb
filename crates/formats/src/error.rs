//! Faults in input, each with its place and cause.

use std::fmt;
use std::path::{Path, PathBuf};

/// How many faults are listed before the rest are only counted.
const MAX_LISTED: usize = 40;

/// A fault in what a user gave, told in one sentence. A command that meets it exits with 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct BadInput(pub String);

/// One thing wrong with the input.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Fault {
    /// The file, if the fault lies in one.
    pub file: Option<PathBuf>,
    /// The line or worksheet row, counted from 1.
    pub line: Option<usize>,
    /// The column's heading, or the key.
    pub column: Option<String>,
    /// What is wrong, and what would settle it.
    pub cause: String,
}

impl Fault {
    pub(crate) fn new(cause: impl Into<String>) -> Self {
        Self { cause: cause.into(), ..Self::default() }
    }

    pub(crate) fn in_file(file: &Path, cause: impl Into<String>) -> Self {
        Self { file: Some(file.into()), ..Self::new(cause) }
    }

    pub(crate) fn in_sheet(file: &Path, sheet: Option<&str>, cause: impl Into<String>) -> Self {
        match sheet {
            Some(sheet) => Self::in_file(file, format!("in sheet {sheet:?}, {}", cause.into())),
            None => Self::in_file(file, cause),
        }
    }

    pub(crate) fn at_line(self, line: usize) -> Self {
        Self { line: Some(line), ..self }
    }

    pub(crate) fn at_column(self, column: &str) -> Self {
        Self { column: Some(column.into()), ..self }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let place = [
            self.file.as_ref().map(|file| file.display().to_string()),
            self.line.map(|line| format!("line {line}")),
            self.column.as_deref().map(quoted),
        ];
        match place.into_iter().flatten().collect::<Vec<_>>().join(", ") {
            place if place.is_empty() => f.write_str(&self.cause),
            place => write!(f, "{place}: {}", self.cause),
        }
    }
}

/// Everything wrong with the input, one fault a line.
#[derive(Clone, Debug, Default, PartialEq, thiserror::Error)]
pub struct ReadError {
    faults: Vec<Fault>,
    unlisted: usize,
}

impl ReadError {
    /// The faults. Past the fortieth they are only counted.
    pub fn faults(&self) -> &[Fault] {
        &self.faults
    }

    pub(crate) fn push(&mut self, fault: Fault) {
        if self.faults.contains(&fault) {
            return;
        }
        if self.faults.len() < MAX_LISTED {
            self.faults.push(fault);
        } else {
            self.unlisted += 1;
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.faults.is_empty()
    }

    /// Records a failure, so that reading can go on and find the other faults.
    pub(crate) fn keep<T>(&mut self, result: Result<T, impl Into<Self>>) -> Option<T> {
        let other: Self = match result {
            Ok(value) => return Some(value),
            Err(error) => error.into(),
        };
        self.unlisted += other.unlisted;
        other.faults.into_iter().for_each(|fault| self.push(fault));
        None
    }

    /// Puts the faults in the order that a reader of the files meets them.
    pub(crate) fn sort_by_line(&mut self) {
        self.faults.sort_by(|a, b| (&a.file, a.line).cmp(&(&b.file, b.line)));
    }

    /// Fails with the faults recorded so far, if there are any.
    pub(crate) fn check(&mut self) -> Result<(), Self> {
        if self.is_empty() { Ok(()) } else { Err(std::mem::take(self)) }
    }

    /// The model's objections to a system that was read from `file`.
    pub(crate) fn invalid(file: &Path, faults: headroom_grid::Faults) -> Self {
        let mut error = Self::default();
        for fault in faults.0 {
            error.push(Fault::in_file(file, format!("{}: {}", fault.place, fault.cause)));
        }
        error
    }
}

impl From<Fault> for ReadError {
    fn from(fault: Fault) -> Self {
        Self { faults: vec![fault], unlisted: 0 }
    }
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut lines: Vec<_> = self.faults.iter().map(Fault::to_string).collect();
        if self.unlisted > 0 {
            lines.push(format!("and {} more faults", self.unlisted));
        }
        f.write_str(&lines.join("\n"))
    }
}

/// Text from a file as a message shows it: in quotes, escaped, and cut short if it is long.
pub(crate) fn quoted(text: &str) -> String {
    match text.char_indices().nth(100) {
        Some((cut, _)) => format!("{:?}…", &text[..cut]),
        None => format!("{text:?}"),
    }
}
