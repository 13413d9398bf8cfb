//! Reads a table whose rows keep arriving, as from a pipe.

use std::collections::VecDeque;
use std::path::Path;

use crate::options::{Doubt, Renaming};
use crate::table::Content;
use crate::timeseries::{self, Reading};
use crate::{Fault, ReadError, ReadOptions, Series, issues, names, source};

/// How many earlier lines are kept, to place new rows in a repeated hour and to settle their date order.
const CONTEXT_LINES: usize = 10_000;
const MAX_HEADER_LINES: usize = 200;

/// A table of series that is read a few lines at a time.
pub struct TableStream {
    options: ReadOptions,
    /// The lines above the first row of data, once that has come.
    header: Option<Vec<u8>>,
    recent: VecDeque<Vec<u8>>,
    /// How many lines have come, and how many of them have left `recent` as too old.
    lines: usize,
    dropped: usize,
}

impl TableStream {
    /// A stream that has had no line yet.
    pub fn new(options: ReadOptions) -> Self {
        Self { options, header: None, recent: VecDeque::new(), lines: 0, dropped: 0 }
    }

    /// Takes whole lines, and gives the values in them. A row may correct one from an earlier call.
    pub fn push(&mut self, lines: &[u8]) -> Result<Vec<Series>, ReadError> {
        let (path, first_new) = (Path::new("-"), self.lines + 1);
        if self.lines == 0 {
            self.options = self.options.with_layouts()?;
        }
        for line in lines.split_inclusive(|&byte| byte == b'\n') {
            self.recent.push_back(line.into());
            self.lines += 1;
        }
        let bytes: Vec<_> = self.header.iter().chain(&self.recent).flatten().copied().collect();
        if bytes.trim_ascii().is_empty() {
            return Ok(Vec::new());
        }
        let text = source::decode(path, bytes, self.options.encoding.as_deref())?;
        let mut table = Content::Text(text).into_tables(path)?.swap_remove(0);
        let Some(first_data) = timeseries::first_data_line(&table, &self.options) else {
            return if self.lines > MAX_HEADER_LINES { Err(no_rows()) } else { Ok(Vec::new()) };
        };
        table.shift_lines(self.dropped);
        let series = self.settle(timeseries::read_from(&table, &self.options, first_new)?)?;
        self.header.get_or_insert_with(|| self.recent.drain(..(first_data - 1).min(self.lines)).flatten().collect());
        self.dropped += self.recent.drain(..self.recent.len().saturating_sub(CONTEXT_LINES)).count();
        Ok(series)
    }

    /// What a whole file's reading does, as far as a few rows allow: names, issues and the totals that a layout lists.
    fn settle(&self, reading: Reading) -> Result<Vec<Series>, Fault> {
        let Reading { mut series, zone, unused_zone, .. } = reading;
        if let Some(spoken) = unused_zone.filter(|_| !self.options.accept.contains(&Doubt::UnusedZone)) {
            return Err(Fault::new(format!("standard input speaks of the time zone {spoken:?}; pass --zone")));
        }
        let parts: Vec<_> = series.iter().filter(|one| !one.provenance.is_total).map(|one| one.quantity).collect();
        series.retain(|one| self.options.count_totals || !(one.provenance.is_total && parts.contains(&one.quantity)));
        for Renaming { old, new } in &self.options.rename_sites {
            series.iter_mut().filter(|one| names::is_same(&one.site, old)).for_each(|one| one.site.clone_from(new));
        }
        issues::apply_leads(series.iter_mut().collect(), &self.options.forecast_lead, &zone);
        Ok(series.into_iter().flat_map(issues::split).collect())
    }

    /// Ends the stream, which fails if no row of data ever came.
    pub fn finish(self) -> Result<(), ReadError> {
        self.header.map(drop).ok_or_else(no_rows)
    }
}

fn no_rows() -> ReadError {
    Fault::new("standard input has no row with a date and values").into()
}
