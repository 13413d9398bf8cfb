//! Joins the pieces of each series, from several files or sheets, in time order.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use headroom_grid::{MAX_SITES, Quantity};
use jiff::SignedDuration;

use crate::limits::{MAX_INTERVALS, max_span};
use crate::{Fault, ReadError, Series, SeriesKind, names};

/// A stretch of a series, and the file that it came from.
pub(crate) struct Piece {
    pub(crate) series: Series,
    pub(crate) file: Arc<PathBuf>,
}

/// One series for each site, kind, role and source, in the order first met. Sites match in any letter case and spacing.
pub(crate) fn join(pieces: Vec<Piece>, notes: &mut Vec<String>) -> Result<Vec<Series>, ReadError> {
    let (mut sites, mut positions, mut groups) = (HashMap::new(), HashMap::new(), Vec::<Vec<Piece>>::new());
    let mut faults = ReadError::default();
    for mut piece in pieces {
        let series = &mut piece.series;
        let (name, quantity) = sites.entry(names::key(&series.site)).or_insert((series.site.clone(), series.quantity));
        series.site.clone_from(name);
        if *quantity == Quantity::Other {
            *quantity = series.quantity;
        } else if ![*quantity, Quantity::Other].contains(&series.quantity) {
            let cause = format!(
                "site {name:?} is {:?} here but {quantity:?} elsewhere; rename one with --column",
                series.quantity
            );
            faults.push(Fault::in_file(&piece.file, cause));
        }
        // Two horizons may be issued at one time.
        let horizon = series.provenance.horizon.clone().filter(|_| matches!(series.kind, SeriesKind::Vintage { .. }));
        let position = *positions
            .entry((name.clone(), series.kind, horizon, series.role, series.source.clone()))
            .or_insert(groups.len());
        groups.resize_with(groups.len().max(position + 1), Vec::new);
        groups[position].push(piece);
    }
    if sites.len() > MAX_SITES {
        faults.push(Fault::new(format!("the data has {} sites; the limit is {MAX_SITES}", sites.len())));
    }
    faults.check()?;
    let mut room = MAX_INTERVALS;
    let mut joined: Vec<_> =
        groups.into_iter().filter_map(|group| faults.keep(merge(group, &mut room, notes))).collect();
    faults.check()?;
    joined.iter_mut().for_each(|series| series.quantity = sites[&names::key(&series.site)].1);
    Ok(joined)
}

fn merge(mut pieces: Vec<Piece>, room: &mut usize, notes: &mut Vec<String>) -> Result<Series, Fault> {
    pieces.sort_by_key(|piece| piece.series.start);
    let (start, site) = (pieces[0].series.start, pieces[0].series.site.clone());
    let step = pieces.iter().map(|piece| piece.series.step.as_secs()).fold(i64::MAX, i64::min);
    let slot = |time: jiff::Timestamp| (time.duration_since(start).as_secs() / step) as usize;
    let periods = pieces.iter().map(|piece| slot(piece.series.span().end())).fold(0, usize::max);
    let last_file = &pieces[pieces.len() - 1].file;
    let too_many = || Fault::new(format!("the series span more than the limit of {MAX_INTERVALS} intervals"));
    *room = room.checked_sub(periods).ok_or_else(too_many)?;
    if pieces.len() == 1 {
        return Ok(pieces.swap_remove(0).series);
    }
    if periods > max_span(pieces.iter().map(|piece| piece.series.values_mw.len()).sum()) {
        return Err(Fault::in_file(last_file, format!("its {site:?} is too many years from the other files' to join")));
    }
    let (mut values, mut is_mixed) = (vec![f64::NAN; periods], false);
    for Piece { series, file } in &pieces {
        if series.step.as_secs() % step != 0 || series.start.duration_since(start).as_secs() % step != 0 {
            let cause = format!("the intervals of {site:?} do not line up with those in {}", pieces[0].file.display());
            return Err(Fault::in_file(file, cause));
        }
        let length = (series.step.as_secs() / step) as usize;
        is_mixed |= length > 1;
        for (time, value) in series.points() {
            let held = &mut values[slot(time)..slot(time) + length];
            if let Some(other) = held.iter().find(|other| (**other - value).abs() > 1e-6) {
                let source = pieces.iter().find(|piece| piece.series.at(time).is_some()).unwrap_or(&pieces[0]);
                let cause = format!(
                    "{site:?} is {value} MW at {time}, but {other} MW in {}; leave one file out, or tell them apart \
                     with --column, --source-per-file or a system file",
                    source.file.display()
                );
                return Err(Fault::in_file(file, cause));
            }
            held.fill(value);
        }
    }
    let step = SignedDuration::from_secs(step);
    if is_mixed {
        notes.push(format!("{site:?} comes at several resolutions; coarser values are held through each {step:#}."));
    }
    let capacity_mw = pieces.iter().filter_map(|piece| piece.series.capacity_mw).reduce(f64::max);
    let mut provenance = pieces[0].series.provenance.clone();
    provenance.is_total = pieces.iter().any(|piece| piece.series.provenance.is_total);
    provenance.former_site = pieces.iter().find_map(|piece| piece.series.provenance.former_site.clone());
    Ok(Series { capacity_mw, step, values_mw: values, provenance, ..pieces.swap_remove(0).series })
}
