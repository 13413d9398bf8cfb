//! A case for one solve, made of a system and its sites' actuals over some periods.

use std::collections::HashMap;
use std::path::Path;

use headroom_grid::{Case, Horizon, SiteProfile};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, civil};

use crate::error::quoted;
use crate::pglib_uc::{HOUR, UNDATED_START};
use crate::{
    Dataset, Fault, ReadError, ReadOptions, Series, SeriesKind, read_case_with_notes, read_dataset, system_file,
};

/// More periods than this are solved at once only when they are asked for.
const MOST_PERIODS_BY_DEFAULT: usize = 200;

/// The periods that a system is solved over. What is left out is taken from its actuals.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct CasePeriods {
    /// When the first begins, in the data's zone.
    pub start: Option<civil::DateTime>,
    /// The length of each.
    pub step: Option<SignedDuration>,
    /// How many there are.
    pub count: Option<u16>,
}

/// Reads a case for one solve, with its notes. A system file, or a system's folder, is solved over `periods` with each
/// site at its actuals. Any other case has periods of its own.
pub fn read_case_over(
    path: &Path,
    periods: CasePeriods,
    ignore_angle_limits: bool,
) -> Result<(Case, Vec<String>), ReadError> {
    if !system_file::is_toml(path) && !path.is_dir() {
        if periods != CasePeriods::default() {
            let cause = "--start, --step and --periods are for a system file; write one that extends this case";
            return Err(Fault::in_file(path, cause).into());
        }
        return read_case_with_notes(path, ignore_angle_limits);
    }
    let options = ReadOptions { ignore_angle_limits, ..ReadOptions::default() };
    let Dataset { system, series, zone, notes, .. } = read_dataset(&[], Some(path), &options)?;
    let refuse = |cause: String| Fault::in_file(path, cause);
    let system = system.ok_or_else(|| refuse("it describes no system".into()))?;

    let measured: HashMap<_, _> =
        series.iter().filter(|one| one.kind == SeriesKind::Actual).map(|one| (&one.site, one)).collect();
    let actuals = system.sites.iter().map(|site| {
        let lack = || refuse(format!("site {} has no actuals to solve on; name them in [[data]]", quoted(&site.name)));
        measured.get(&site.name).copied().ok_or_else(lack)
    });
    let actuals = actuals.collect::<Result<Vec<_>, _>>()?;
    let horizon = horizon(&actuals, periods, &zone).map_err(refuse)?;
    let profiles = actuals.iter().map(|one| profile(one, horizon)).collect::<Result<_, _>>().map_err(refuse)?;
    let case = Case { system, horizon, profiles };
    case.validate().map_err(|faults| ReadError::invalid(path, faults))?;
    Ok((case, notes))
}

/// By default, all the time that every site has actuals for, at their finest step. With no site, it is one hour.
fn horizon(actuals: &[&Series], asked: CasePeriods, zone: &TimeZone) -> Result<Horizon, String> {
    let spans = || actuals.iter().map(|one| one.span());
    let start = match asked.start {
        Some(start) => zone.to_timestamp(start).map_err(|error| format!("--start {start}: {error}"))?,
        None => spans().map(|span| span.start).max().unwrap_or(UNDATED_START),
    };
    let step = asked.step.or(spans().map(|span| span.step).min()).unwrap_or(HOUR);
    if !(SignedDuration::from_secs(1)..=24 * HOUR).contains(&step) {
        return Err("--step must be from a second to a day".into());
    }
    let whole_steps = spans().map(|span| span.end().duration_since(start).as_secs() / step.as_secs()).min();
    let periods = asked.count.map_or(usize::try_from(whole_steps.unwrap_or(1)).unwrap_or(0).max(1), usize::from);
    if asked.count.is_none() && periods > MOST_PERIODS_BY_DEFAULT {
        return Err(format!(
            "its actuals cover {periods} periods of {step:#}; choose some with --start and --periods, or play them \
             with headroom replay"
        ));
    }
    Ok(Horizon { start, step, periods })
}

fn profile(actuals: &Series, horizon: Horizon) -> Result<SiteProfile, String> {
    let mean_mw = |t| {
        let (site, from, to) = (quoted(&actuals.site), horizon.time(t), horizon.time(t + 1));
        actuals.mean_mw(from, to).ok_or_else(|| format!("site {site} has no actual from {from} to {to}"))
    };
    Ok(SiteProfile { available_mw: (0..horizon.periods).map(mean_mw).collect::<Result<_, _>>()?, minimum_mw: vec![] })
}
