//! The part of MATLAB that case files use: assignments of numbers, matrices and lists of names.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;

use crate::error::quoted;
use crate::{Fault, ReadError};

/// The fields that make up the system. Statements about any other are passed over.
const MATRICES: [&str; 7] = ["baseMVA", "bus", "gen", "branch", "gencost", "dcline", "dclinecost"];
/// Fields that would change MATPOWER's answer, and what they hold.
const UNREAD: [(&str, &str); 5] = [
    ("if", "interface limits"),
    ("reserves", "reserve requirements"),
    ("softlims", "soft limits"),
    ("A", "extra constraints"),
    ("N", "extra costs"),
];
const CONTROL_WORDS: [&str; 7] = ["if", "for", "while", "switch", "try", "eval", "load"];

/// One row of a matrix.
pub(super) struct Row {
    pub(super) line: usize,
    pub(super) values: Vec<f64>,
}

#[derive(Default)]
pub(super) struct Fields {
    pub(super) matrices: HashMap<&'static str, Vec<Row>>,
    /// The first column of `gen_name`.
    pub(super) unit_names: Vec<String>,
    /// The fields of `UNREAD` that the case sets.
    pub(super) unread: BTreeSet<(&'static str, &'static str)>,
}

/// A statement without its comments, cut into rows where a matrix would be. Each row has its line.
type Statement = Vec<(usize, String)>;

pub(super) fn parse(path: &Path, text: &str) -> Result<Fields, ReadError> {
    let (mut fields, mut faults) = (Fields::default(), ReadError::default());
    let mut case_name = "mpc".to_owned();
    for mut statement in statements(text).map_err(|(line, cause)| Fault::in_file(path, cause).at_line(line))? {
        let (line, head) = statement[0].clone();
        let (target, value) = head.split_once('=').map_or((head.trim(), ""), |(left, right)| (left.trim(), right));
        let word = target.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap_or_default();
        if word == "function" {
            case_name = target[word.len()..].trim().into();
            continue;
        }
        // Version 1 files assign to plain variables.
        let field = target.strip_prefix(&case_name).and_then(|rest| rest.strip_prefix('.')).unwrap_or(target);
        let name = field.split(['(', '{']).next().unwrap_or_default().trim();
        let matrix = MATRICES.into_iter().find(|matrix| *matrix == name);
        if CONTROL_WORDS.contains(&word) || target == case_name || (matrix.is_some() && name != field) {
            let cause = format!(
                "{} computes the case in code, which is not run; in MATPOWER, savecase writes it as plain numbers",
                quoted(head.trim())
            );
            faults.push(Fault::in_file(path, cause).at_line(line));
            continue;
        }
        statement[0].1 = value.into();
        if let Some(matrix) = matrix {
            let at = |line, cause| Fault::in_file(path, cause).at_line(line).at_column(matrix);
            let rows = statement.iter().map(|(line, text)| row(*line, text).map_err(|cause| at(*line, cause)));
            let rows = rows.filter_map(|row| faults.keep(row)).filter(|row| !row.values.is_empty());
            fields.matrices.insert(matrix, rows.collect());
        } else if field == "gen_name" {
            let names = statement.iter().filter_map(|(_, text)| text.split(['\'', '"']).nth(1));
            fields.unit_names = names.map(|name| name.trim().into()).collect();
        } else if field != target {
            fields.unread.extend(UNREAD.into_iter().find(|(unread, _)| name.split('.').next() == Some(unread)));
        }
    }
    faults.check()?;
    Ok(fields)
}

fn row(line: usize, text: &str) -> Result<Row, String> {
    let number = |token: &str| {
        let value = token.parse().or_else(|_| token.replace(['d', 'D'], "e").parse());
        value
            .map_err(|_| format!("{} is not a plain number; MATPOWER's savecase writes out expressions", quoted(token)))
    };
    let tokens = text.trim().trim_start_matches('[').trim_end_matches(']').split([' ', '\t', '\u{a0}', ',']);
    Ok(Row { line, values: tokens.filter(|token| !token.is_empty()).map(number).collect::<Result<_, _>>()? })
}

/// Gathers statements a character at a time.
#[derive(Default)]
struct Splitter {
    statements: Vec<Statement>,
    rows: Statement,
    text: String,
    /// The line that `text` began on.
    line: usize,
    depth: usize,
}

impl Splitter {
    fn end_row(&mut self) {
        if !self.text.is_empty() {
            self.rows.push((self.line, std::mem::take(&mut self.text)));
        }
        if self.depth == 0 && !self.rows.is_empty() {
            self.statements.push(std::mem::take(&mut self.rows));
        }
    }

    fn add_line(&mut self, line: usize, text: &str) -> Result<(), &'static str> {
        let (mut quote, mut before) = (None, ' ');
        for (at, c) in text.char_indices() {
            match (quote, c) {
                (Some(open), _) => quote = Some(open).filter(|&open| open != c),
                (_, '%' | '#') => break,
                (_, '.') if text[at..].starts_with("...") => {
                    self.text.extend((!self.text.is_empty()).then_some(' '));
                    return Ok(());
                }
                // After a value, an apostrophe transposes it.
                (_, '\'') if before.is_alphanumeric() || ")]}.".contains(before) => {}
                (_, '\'' | '"') => quote = Some(c),
                (_, '[' | '{' | '(') => self.depth += 1,
                (_, ']' | '}' | ')') => {
                    self.depth = self.depth.checked_sub(1).ok_or("a bracket closes that never opened")?
                }
                (_, ';' | ',') if c == ';' || self.depth == 0 => {
                    self.end_row();
                    before = c;
                    continue;
                }
                _ => {}
            }
            if self.text.is_empty() {
                self.line = line;
            }
            if !(self.text.is_empty() && c.is_whitespace()) {
                self.text.push(c);
            }
            before = c;
        }
        self.end_row();
        Ok(())
    }
}

fn statements(text: &str) -> Result<Vec<Statement>, (usize, &'static str)> {
    let (mut splitter, mut open_comments) = (Splitter::default(), 0_usize);
    for (line, text) in (1..).zip(text.lines()) {
        match text.trim() {
            "%{" => open_comments += 1,
            "%}" => open_comments = open_comments.saturating_sub(1),
            _ if open_comments == 0 => splitter.add_line(line, text).map_err(|cause| (line, cause))?,
            _ => {}
        }
    }
    splitter.end_row();
    match splitter.rows.first() {
        Some(&(line, _)) => Err((line, "a bracket is never closed; the file may be cut short")),
        None => Ok(splitter.statements),
    }
}
