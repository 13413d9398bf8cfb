//! The lines of a RAW file as records of fields, a section at a time.

use std::iter::Peekable;
use std::path::Path;

use crate::Fault;
use crate::error::quoted;

/// One line of data. A field that is empty or past the end takes its default.
pub(super) struct Record<'a> {
    path: &'a Path,
    line: usize,
    fields: Vec<&'a str>,
    comment: &'a str,
}

impl<'a> Record<'a> {
    /// Fields are parted by a comma or by blanks, text is quoted, and a slash begins a comment.
    pub(super) fn parse(path: &'a Path, line: usize, text: &'a str) -> Self {
        let (mut fields, mut rest) = (Vec::new(), text.trim());
        while !rest.is_empty() && !rest.starts_with('/') {
            let (field, after) = match rest.chars().next().filter(|first| ['\'', '"'].contains(first)) {
                Some(quote) => rest[1..].split_once(quote).unwrap_or((&rest[1..], "")),
                None => rest.split_at(rest.find([',', ' ', '\t', '/']).unwrap_or(rest.len())),
            };
            fields.push(field.trim());
            rest = after.trim_start();
            rest = rest.strip_prefix(',').unwrap_or(rest).trim_start();
        }
        Self { path, line, fields, comment: rest }
    }

    pub(super) fn len(&self) -> usize {
        self.fields.len()
    }

    pub(super) fn text(&self, at: usize) -> &'a str {
        self.fields.get(at).copied().unwrap_or("")
    }

    /// The number in field `at`, which the format calls `name`.
    pub(super) fn optional(&self, at: usize, name: &str) -> Result<Option<f64>, Fault> {
        let text = self.text(at);
        let parsed = text.parse().or_else(|_| text.replace(['d', 'D'], "e").parse());
        match parsed.ok().filter(|value: &f64| value.is_finite()) {
            None if !text.is_empty() => Err(self.fault(name, format!("{} is not a number", quoted(text)))),
            value => Ok(value),
        }
    }

    pub(super) fn number_or(&self, at: usize, name: &str, default: f64) -> Result<f64, Fault> {
        Ok(self.optional(at, name)?.unwrap_or(default))
    }

    pub(super) fn number(&self, at: usize, name: &str) -> Result<f64, Fault> {
        self.optional(at, name)?.ok_or_else(|| self.fault(name, "it is missing"))
    }

    pub(super) fn fault(&self, name: &str, cause: impl Into<String>) -> Fault {
        Fault::in_file(self.path, cause).at_line(self.line).at_column(name)
    }

    fn ends_section(&self) -> bool {
        self.text(0) == "0" && self.fields[1..].iter().all(|field| field.is_empty())
    }
}

/// The records after a file's three opening lines.
pub(super) struct Sections<'a> {
    path: &'a Path,
    records: Peekable<Box<dyn Iterator<Item = Record<'a>> + 'a>>,
    /// The comment on the record that ended the last section, which often names the next.
    announced: &'a str,
}

impl<'a> Sections<'a> {
    pub(super) fn new(path: &'a Path, lines: impl Iterator<Item = (usize, &'a str)> + 'a) -> Self {
        let records = lines.map(|(line, text)| Record::parse(path, line, text)).filter(|record| record.len() > 0);
        Self { path, records: (Box::new(records) as Box<dyn Iterator<Item = _>>).peekable(), announced: "" }
    }

    /// Whether the next record is other than a bus's, which begins with its number.
    pub(super) fn has_preamble(&mut self) -> bool {
        self.records.peek().is_some_and(|first| first.ends_section() || first.text(0).parse::<u32>().is_err())
    }

    pub(super) fn announces(&self, section: &str) -> bool {
        self.announced.to_uppercase().contains(&format!("BEGIN {section}"))
    }

    pub(super) fn is_spent(&mut self) -> bool {
        self.records.peek().is_none()
    }

    /// The first record of the section's next item; `None` at the section's end. `Q` ends every section left.
    pub(super) fn next_item(&mut self) -> Result<Option<Record<'a>>, Fault> {
        if self
            .records
            .peek()
            .is_some_and(|record| record.fields.len() == 1 && record.text(0).eq_ignore_ascii_case("q"))
        {
            return Ok(None);
        }
        let record = self.next_record()?;
        if record.ends_section() {
            self.announced = record.comment;
        }
        Ok((!record.ends_section()).then_some(record))
    }

    /// The next record of an item that has several.
    pub(super) fn next_record(&mut self) -> Result<Record<'a>, Fault> {
        self.records.next().ok_or_else(|| Fault::in_file(self.path, "it ends inside a section; it may be cut short"))
    }

    /// Passes over a section, if the file has it, and says whether it held anything.
    pub(super) fn skip(&mut self) -> Result<bool, Fault> {
        let mut is_filled = false;
        while !self.is_spent() && self.next_item()?.is_some() {
            is_filled = true;
        }
        Ok(is_filled)
    }
}
