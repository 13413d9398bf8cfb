//! Splits text into cells, whatever separates them.

use std::collections::BTreeMap;
use std::path::Path;

use super::Table;
use crate::Fault;
use crate::source::Text;

/// In order of preference. Commas come last, since they also stand in prose and in decimal numbers.
const SEPARATORS: [(u8, &str); 4] = [(b'\t', "tab"), (b';', "semicolon"), (b'|', "bar"), (b',', "comma")];
const SAMPLE_ROWS: usize = 400;

pub(super) fn read(path: &Path, text: &Text) -> Result<Table, Fault> {
    let mut table = Table { path: path.into(), ..Table::default() };
    if text.is_guessed {
        table.notes.push("It is not UTF-8 and was read as Windows-1252; if names look wrong, pass --encoding.".into());
    }
    let reshaped;
    let (content, (separator, name)) = match detect(&text.content) {
        Some(found) => (text.content.as_str(), found),
        None => {
            reshaped = reshape(&text.content);
            (reshaped.as_str(), detect(&reshaped).unwrap_or(SEPARATORS[3]))
        }
    };
    table.storage = format!("{}, {name}-separated", text.encoding.name());
    table.separator = Some(separator);
    table.text.reserve(content.len());

    let (mut reader, mut record) = (reader(content, separator), csv::StringRecord::new());
    while reader.read_record(&mut record).map_err(|error| table.fault(error.to_string()))? {
        let (byte, line) = record.position().map_or((0, 0), |at| (at.byte() as usize, at.line() as usize));
        // The parser dates a record from the blank lines that it passed over.
        let blank_lines = content.as_bytes()[byte..].iter().take_while(|&&byte| byte == b'\n').count();
        let line = line + blank_lines;
        let rest = &content[byte + blank_lines..];
        let reaches_end = reader.position().byte() as usize == content.len();
        if reaches_end && record.as_slice().trim_end().contains('\n') && rest.matches('"').count() % 2 == 1 {
            return Err(table.fault("a quotation mark is never closed").at_line(line));
        }
        table.empty_rows += blank_lines;
        if !(line == 1 && rest.starts_with("sep=")) {
            table.push_row(line, &record)?;
        }
    }
    Ok(table)
}

fn reader(content: &str, separator: u8) -> csv::Reader<&[u8]> {
    csv::ReaderBuilder::new().has_headers(false).flexible(true).delimiter(separator).from_reader(content.as_bytes())
}

/// The most preferred separator that splits about as many rows evenly as any other does.
fn detect(content: &str) -> Option<(u8, &'static str)> {
    let sample = &content[..content.floor_char_boundary(4 << 20)];
    let scores = SEPARATORS.map(|(separator, _)| {
        let mut rows_by_width = BTreeMap::new();
        for record in reader(sample, separator).into_byte_records().take(SAMPLE_ROWS).flatten() {
            *rows_by_width.entry(record.len()).or_insert(0) += 1;
        }
        rows_by_width.range(2..).map(|(_, &rows)| rows).max().unwrap_or(0)
    });
    let best = scores.into_iter().max().filter(|&best| 8 * best >= sample.lines().take(SAMPLE_ROWS).count())?;
    // Bars also stand in names, such as ENTSO-E's `BZN|BE`, but then do not split the header.
    let is_enough = |separator: u8, score: usize| if separator == b'|' { score == best } else { 3 * score >= 2 * best };
    let found = SEPARATORS.into_iter().zip(scores).find(|&((separator, _), score)| is_enough(separator, score));
    found.map(|(separator, _)| separator)
}

/// Recovers text that no separator splits: rows that a spreadsheet quoted whole, or columns aligned with spaces.
fn reshape(content: &str) -> String {
    let lines = content.lines().map(|line| match line.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(inner) => inner.replace("\"\"", "\""),
        None => line.split("  ").filter(|cell| !cell.is_empty()).collect::<Vec<_>>().join("\t"),
    });
    lines.collect::<Vec<_>>().join("\n")
}
