//! Figures, tables and results for a terminal.

use std::fmt::Display;

use comfy_table::{CellAlignment, Table, presets};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::Serialize;

/// Prints a result for people, or for programs.
pub fn print(result: &(impl Display + Serialize), as_json: bool) -> anyhow::Result<()> {
    println!("{}", if as_json { serde_json::to_string_pretty(result)? } else { result.to_string() });
    Ok(())
}

/// A number with its thousands apart.
pub fn grouped(value: f64, decimals: usize) -> String {
    let mut text = format!("{:.decimals$}", value.abs());
    let whole_digits = text.find('.').unwrap_or(text.len());
    (1..whole_digits).rev().filter(|at| (whole_digits - at) % 3 == 0).for_each(|at| text.insert(at, ','));
    if value < 0.0 && text.contains(|digit| ('1'..='9').contains(&digit)) { format!("-{text}") } else { text }
}

/// Whole dollars.
pub fn dollars(value: f64) -> String {
    let text = grouped(value, 0);
    text.strip_prefix('-').map_or_else(|| format!("${text}"), |size| format!("-${size}"))
}

/// A share as a percentage, to two decimals.
pub fn percent(share: f64) -> String {
    format!("{:.2}%", 100.0 * share)
}

/// Rows with a label on the left and figures aligned on the right.
pub fn columns(rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let mut table = Table::new();
    table.load_style(presets::NOTHING).add_rows(rows);
    table.column_iter_mut().skip(1).for_each(|column| column.set_cell_alignment(CellAlignment::Right));
    table.trim_fmt()
}

/// Text from a user's file, with nothing that a terminal would obey.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// An instant as the clocks of `zone` show it, to the minute.
pub fn clock_time(time: Timestamp, zone: &TimeZone) -> String {
    time.to_zoned_datetime(zone.clone()).strftime("%Y-%m-%d %H:%M %Z").to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thousands_are_set_apart_and_zero_has_no_sign() {
        assert_eq!([1_234_567.8, -999.5, -0.2, 100.0].map(dollars), ["$1,234,568", "-$1,000", "$0", "$100"]);
        assert_eq!(grouped(12_345.67, 1), "12,345.7");
    }
}
