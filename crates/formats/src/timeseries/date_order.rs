//! Settles whether 03/04/16 is in March or April from the whole column, or refuses to.

use super::stamp::{DAY, RawDate, civil, day_number, full_year};
use crate::options::DateOrder;

/// A run of rows with the same date.
#[derive(Clone, Copy)]
pub(super) struct DateRun {
    pub(super) date: RawDate,
    pub(super) line: usize,
    pub(super) rows: usize,
}

/// Why no order could be settled, and the line that shows it.
pub(super) type Refusal = (usize, String);

impl DateOrder {
    pub(super) fn spelled(self) -> &'static str {
        match self {
            Self::Dmy => "day/month/year",
            Self::Mdy => "month/day/year",
            Self::Ymd => "year/month/day",
        }
    }

    pub(super) fn day(self, date: RawDate) -> Option<i32> {
        let [a, b, c] = match date {
            RawDate::Known(day) => return Some(day),
            RawDate::Unordered { fields, .. } => fields.map(i64::from),
        };
        match self {
            Self::Dmy => day_number(full_year(c), b, a),
            Self::Mdy => day_number(full_year(c), a, b),
            Self::Ymd => day_number(full_year(a), b, c),
        }
    }
}

/// The order of the column's dates; `None` if none of them needs one.
///
/// The order given wins. Otherwise it is the only one that makes every date real, then the only one that makes the
/// days consecutive, then the publisher's.
pub(super) fn settle(
    runs: &[DateRun],
    given: Option<DateOrder>,
    publishers: Option<DateOrder>,
) -> Result<Option<DateOrder>, Refusal> {
    let Some(first) = runs.iter().find(|run| matches!(run.date, RawDate::Unordered { .. })) else { return Ok(None) };
    let misfit = |order: DateOrder| runs.iter().find(|run| order.day(run.date).is_none());
    let mut orders = given.map_or(vec![DateOrder::Dmy, DateOrder::Mdy, DateOrder::Ymd], |given| vec![given]);
    orders.retain(|&order| misfit(order).is_none());
    if orders.is_empty() {
        return Err(no_rule(runs, given));
    }
    let is_dotted = matches!(first.date, RawDate::Unordered { is_dotted: true, .. });
    narrow(&mut orders, |order| is_consecutive(runs, order));
    narrow(&mut orders, |order| Some(order) == publishers);
    narrow(&mut orders, |order| order != DateOrder::Ymd);
    narrow(&mut orders, |order| is_dotted && order == DateOrder::Dmy);
    if let [one, other, ..] = orders[..]
        && let Some(run) = runs.iter().find(|run| one.day(run.date) != other.day(run.date))
    {
        let [one, other] = [one, other].map(|order| named(order.day(run.date).unwrap_or_default()));
        let cause = format!("\"{}\" could be {one} or {other}; pass --date-order dmy or mdy", written(run.date));
        return Err((run.line, cause));
    }
    refuse_swapped_days(runs, orders[0])?;
    Ok(Some(orders[0]))
}

/// Keeps the orders that pass a test, unless none does.
fn narrow(orders: &mut Vec<DateOrder>, passes: impl Fn(DateOrder) -> bool) {
    if orders.len() > 1 && orders.iter().any(|&order| passes(order)) {
        orders.retain(|&order| passes(order));
    }
}

/// One row a day proves nothing: it could as well be one a month.
fn is_consecutive(runs: &[DateRun], order: DateOrder) -> bool {
    let mut days: Vec<_> = runs.iter().filter_map(|run| order.day(run.date)).collect();
    days.sort_unstable();
    days.dedup();
    runs.iter().map(|run| run.rows).sum::<usize>() > days.len() && days.windows(2).all(|pair| pair[1] == pair[0] + 1)
}

fn no_rule(runs: &[DateRun], given: Option<DateOrder>) -> Refusal {
    let misfits = |order: DateOrder| runs.iter().filter(move |run| order.day(run.date).is_none());
    let (dmy, mdy) = (DateOrder::Dmy, DateOrder::Mdy);
    let (best, other) = if misfits(dmy).count() <= misfits(mdy).count() { (dmy, mdy) } else { (mdy, dmy) };
    let order = given.unwrap_or(best);
    let run = misfits(order).next().unwrap_or(&runs[0]);
    let cause = match misfits(other).next() {
        Some(proof) if given.is_none() && other.day(run.date).is_some() => format!(
            "the dates follow no one rule: \"{}\" is {}, but \"{}\" on line {} is {}; export them as YYYY-MM-DD",
            written(run.date),
            other.spelled(),
            written(proof.date),
            proof.line,
            best.spelled()
        ),
        _ => format!("\"{}\" is not a date as {}", written(run.date), order.spelled()),
    };
    (run.line, cause)
}

/// A spreadsheet in the wrong locale swaps day and month wherever it can, that is up to the 12th. Every date is then
/// real, but an ordered file leaps between the 12th and the 13th, and at each month's end.
fn refuse_swapped_days(runs: &[DateRun], order: DateOrder) -> Result<(), Refusal> {
    if 4 * runs.len() > runs.iter().map(|run| run.rows).sum::<usize>() {
        return Ok(());
    }
    let swapped = |day: i32| {
        let date = civil(i64::from(day) * DAY).date();
        day_number(date.year().into(), date.day().into(), date.month().into())
    };
    for pair in runs.windows(2) {
        let [before, after] = [pair[0], pair[1]].map(|run| order.day(run.date).unwrap_or_default());
        let mended = match (swapped(before), swapped(after)) {
            (Some(mended), None) => after - mended,
            (None, Some(mended)) => mended - before,
            _ => continue,
        };
        if mended.abs() == 1 && (after - before).abs() > 1 {
            let cause = format!(
                "the dates follow no one rule: they leap from {} to {}, as when a spreadsheet swaps day and month in \
                 some rows; export them again as YYYY-MM-DD",
                named(before),
                named(after)
            );
            return Err((pair[1].line, cause));
        }
    }
    Ok(())
}

fn named(day: i32) -> String {
    civil(i64::from(day) * DAY).strftime("%-d %B %Y").to_string()
}

fn written(date: RawDate) -> String {
    match date {
        RawDate::Known(day) => named(day),
        RawDate::Unordered { fields: [a, b, c], .. } => format!("{a:02}/{b:02}/{c:02}"),
    }
}
