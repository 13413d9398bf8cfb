//! Finds the layout that a table has, and with it what the table leaves unsaid.

use std::borrow::Cow;
use std::sync::Arc;

use jiff::SignedDuration;

use super::header::{Header, MAX_TITLE_ROWS, time_cell};
use crate::error::quoted;
use crate::layouts::{Layout, Marks, PUBLISHERS, Patterns, Subject};
use crate::options::{DateOrder, TimeLabels};
use crate::table::{Row, Table};
use crate::{Fault, ReadOptions, source};

/// What is known of a table before its rows are read.
#[derive(Clone, Default)]
pub(crate) struct Conventions {
    pub(crate) layout: Arc<Layout>,
    pub(crate) date_order: Option<DateOrder>,
    pub(crate) labels: Option<TimeLabels>,
    pub(crate) step: Option<SignedDuration>,
    /// Headings are names of assets, to be taken as they are, and the table is meant to be complete.
    pub(crate) is_part_of_system: bool,
}

impl Conventions {
    /// For a table in the folder of a whole system.
    pub(crate) fn of_system(name: &str) -> Self {
        Self { layout: Arc::new(Layout::named(name)), is_part_of_system: true, ..Self::default() }
    }

    fn of(layout: &Arc<Layout>) -> Self {
        Self {
            layout: Arc::clone(layout),
            date_order: layout.date_order,
            labels: layout.time_labels,
            ..Self::default()
        }
    }
}

/// A table's header and conventions: those of the first of the user's layouts that fits, else of a publisher's.
pub(super) fn recognise(table: &Table, options: &ReadOptions) -> Result<(Header, Conventions), Fault> {
    for layout in &options.loaded_layouts {
        // The header may not be found without the column of times that the layout names.
        let cells = || table.rows(0).take(MAX_TITLE_ROWS).flat_map(|row| row.cells().take(64));
        let Ok(header) = Header::find(table, &with_columns(options, layout, cells)) else { continue };
        if first_fitting(std::slice::from_ref(layout), table, &header).is_some() {
            if let Some(heading) = layout.missing_label(&header.headings) {
                let cause = format!(
                    "layout {} names sites by a column {}, which it lacks",
                    quoted(&layout.name),
                    quoted(heading)
                );
                return Err(table.fault(cause));
            }
            return Ok((settled(header, table, layout), Conventions::of(layout)));
        }
    }
    let header = Header::find(table, options)?;
    let Some(layout) = first_fitting(&PUBLISHERS, table, &header) else { return Ok((header, Conventions::default())) };
    let header = match with_columns(options, layout, || header.headings.iter().map(String::as_str)) {
        Cow::Owned(options) => Header::find(table, &options)?,
        Cow::Borrowed(_) => header,
    };
    Ok((settled(header, table, layout), Conventions::of(layout)))
}

fn first_fitting<'l>(layouts: &'l [Arc<Layout>], table: &Table, header: &Header) -> Option<&'l Arc<Layout>> {
    let title = table.rows(0).take(header.first_row).map(Row::text).collect::<Vec<_>>().join(" ");
    let file_name = source::file_name(&table.path);
    let headings = header.headings.iter().map(|heading| Subject::new(heading)).collect();
    let marks = Marks { headings, title: Subject::new(&title), file_name: Subject::new(&file_name) };
    layouts.iter().find(|layout| layout.fits(&marks))
}

/// The options, with the layout's columns of times wherever they name none.
fn with_columns<'o, 't, I: Iterator<Item = &'t str>>(
    options: &'o ReadOptions,
    layout: &Layout,
    headings: impl Fn() -> I,
) -> Cow<'o, ReadOptions> {
    if layout.time_column.is_empty() && layout.issue_column.is_empty() {
        return Cow::Borrowed(options);
    }
    let find = |patterns: &Patterns| headings().find(|heading| patterns.matches(heading)).map(String::from);
    let own = ReadOptions {
        time_column: find(&layout.time_column),
        issue_column: find(&layout.issue_column),
        ..ReadOptions::default()
    };
    Cow::Owned(options.clone().or(&own))
}

/// A layout's column of whole times needs no column of hours, even if its first rows are all at midnight.
fn settled(mut header: Header, table: &Table, layout: &Layout) -> Header {
    let column = header.date_column();
    let first = table.rows(header.first_row).next().and_then(|row| time_cell(row.cell(column)));
    if layout.time_column.matches(&header.headings[column])
        && first.is_some_and(|it| it.clock.is_some_and(|clock| clock.offset.is_some()))
    {
        header.clock = None;
    }
    header
}
