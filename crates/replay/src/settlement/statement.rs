//! `settlement.csv`: each asset's account over a whole run, summed from its days.

use std::collections::HashMap;
use std::path::Path;

use anyhow::Context;

use crate::rows::{DailySettlementRow, Rounded, Row};

pub(crate) const STATEMENT_FILE: &str = "settlement.csv";

/// Writes the statement from the daily accounts in `folder`. It has their columns, but for the day.
pub(crate) fn write_statement(folder: &Path) -> anyhow::Result<()> {
    let (days, statement) = (folder.join(DailySettlementRow::FILE), folder.join(STATEMENT_FILE));
    sum_days(&days, &statement).with_context(|| format!("cannot sum {} into {}", days.display(), statement.display()))
}

fn sum_days(days: &Path, statement: &Path) -> anyhow::Result<()> {
    let mut reader = csv::Reader::from_path(days)?;
    let (mut accounts, mut places) = (Vec::new(), HashMap::new());
    for row in reader.deserialize() {
        let (_day, kind, asset, figures): (String, String, String, Vec<f64>) = row?;
        let place = *places.entry((kind.clone(), asset.clone())).or_insert(accounts.len());
        if place == accounts.len() {
            accounts.push((kind, asset, vec![Rounded(0.0); figures.len()]));
        }
        accounts[place].2.iter_mut().zip(figures).for_each(|(sum, figure)| sum.0 += figure);
    }
    let mut writer = csv::WriterBuilder::new().has_headers(false).from_path(statement)?;
    writer.write_record(reader.headers()?.iter().skip(1))?;
    accounts.iter().try_for_each(|account| writer.serialize(account))?;
    Ok(writer.flush()?)
}
