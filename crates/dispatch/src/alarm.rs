//! Trouble that the standing plans show, up to a day and a half ahead.

use headroom_grid::{Direction, System};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

use crate::{MarginKind, Schedule, Stage};

/// Less than this is not worth an operator's attention.
const LEAST_MW: f64 = 0.1;

/// What an alarm warns of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum AlarmKind {
    /// Load will go unserved.
    Shortage,
    /// There will be generation that nothing can absorb.
    OverGeneration,
    /// A reserve product, or the upward reserve that the policy requires, will not be met.
    ReserveShortfall,
    /// A line or an interface will pass its limit.
    Overload,
    /// The dispatch has no forecast or actual to go on for some site.
    MissingData,
}

impl AlarmKind {
    /// Every kind, the gravest first.
    pub const ALL: [Self; 5] =
        [Self::MissingData, Self::Shortage, Self::OverGeneration, Self::Overload, Self::ReserveShortfall];

    /// Its name in JSON and metrics.
    pub fn name(self) -> &'static str {
        match self {
            Self::Shortage => "shortage",
            Self::OverGeneration => "over_generation",
            Self::ReserveShortfall => "reserve_shortfall",
            Self::Overload => "overload",
            Self::MissingData => "missing_data",
        }
    }

    /// One sentence for people to read when an alarm of this kind is cleared.
    pub fn cleared_text(self) -> &'static str {
        match self {
            Self::Shortage => "The plans serve all load again.",
            Self::OverGeneration => "The plans absorb all generation again.",
            Self::ReserveShortfall => "The plans meet every reserve again.",
            Self::Overload => "The plans keep every flow within its limit again.",
            Self::MissingData => "Every site has data now.",
        }
    }
}

/// All the trouble of one kind that the standing plans show.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Alarm {
    /// What it warns of.
    pub kind: AlarmKind,
    /// The stage that shows its first period.
    pub stage: Stage,
    /// When the trouble begins.
    pub start: Timestamp,
    /// When its last period ends.
    pub end: Timestamp,
    /// Its greatest size. Zero for missing data.
    pub peak_mw: f64,
    /// The name of the line, interface or product at that peak, or of a site with no data. Otherwise empty.
    pub place: String,
    /// When it was raised.
    pub raised: Timestamp,
}

impl Alarm {
    /// One sentence for people to read, with the clock times of `zone`.
    pub fn text(&self, zone: &TimeZone) -> String {
        let clock = |time: Timestamp| time.to_zoned_datetime(zone.clone()).strftime("%a %H:%M").to_string();
        let size = format!("{:.*} MW", usize::from(self.peak_mw < 10.0), self.peak_mw);
        let (place, span) = (&self.place, format!("between {} and {}", clock(self.start), clock(self.end)));
        match self.kind {
            AlarmKind::Shortage => format!("Up to {size} of load is unserved {span}."),
            AlarmKind::OverGeneration => format!("Up to {size} of generation cannot be absorbed {span}."),
            AlarmKind::ReserveShortfall if place.is_empty() => format!("Upward reserve is up to {size} short {span}."),
            AlarmKind::ReserveShortfall => format!("The reserve {place} is up to {size} short {span}."),
            AlarmKind::Overload => format!("{place} is up to {size} past its limit {span}."),
            AlarmKind::MissingData if place.is_empty() => "No forecasts or actuals have reached the scheduler.".into(),
            AlarmKind::MissingData => format!("There are no forecasts or actuals for {place}."),
        }
    }
}

/// What one new schedule did to the alarms.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct AlarmReview {
    /// Those that stand now, the gravest first.
    pub standing: Vec<Alarm>,
    /// Those that are new, or much sooner or larger than when they were last raised.
    pub raised: Vec<Alarm>,
    /// Those that stand no longer, as they last stood.
    pub cleared: Vec<Alarm>,
}

/// Trouble of one kind in one period of a plan.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Trouble {
    pub(crate) kind: AlarmKind,
    pub(crate) period: usize,
    pub(crate) size_mw: f64,
    pub(crate) place: String,
}

impl Trouble {
    /// Of each kind, the largest in each period.
    pub(crate) fn all_in(system: &System, schedule: &Schedule) -> Vec<Self> {
        let lines = system.lines.iter().zip(&schedule.lines).map(|(line, part)| (&*line.name, &part.intact));
        let interfaces = system.interfaces.iter().map(|interface| &*interface.name).zip(&schedule.interfaces);
        let overloads = lines.chain(interfaces).map(|(name, flow)| (name, &flow.overload_mw));
        let products = system.reserves.iter().zip(&schedule.reserves).map(|(it, part)| (&*it.name, &part.shortfall_mw));
        let margins =
            schedule.margins.iter().filter(|it| (it.kind, it.direction) == (MarginKind::Reserve, Direction::Up));
        let shortfalls = products.chain(margins.map(|margin| ("", &margin.shortfall_mw)));

        let mut troubles = Vec::new();
        for period in 0..schedule.horizon.periods {
            let imbalance_mw =
                |sign: f64| schedule.buses.iter().map(|bus| (sign * bus.imbalance_mw[period]).max(0.0)).sum::<f64>();
            let found = [
                (AlarmKind::Shortage, ("", imbalance_mw(1.0))),
                (AlarmKind::OverGeneration, ("", imbalance_mw(-1.0))),
                (AlarmKind::Overload, largest(overloads.clone(), period)),
                (AlarmKind::ReserveShortfall, largest(shortfalls.clone(), period)),
            ];
            let notable = found.into_iter().filter(|(_, (_, size_mw))| *size_mw >= LEAST_MW);
            troubles.extend(notable.map(|(kind, (place, size_mw))| Self {
                kind,
                period,
                size_mw,
                place: place.into(),
            }));
        }
        troubles
    }
}

fn largest<'a>(sizes_mw: impl Iterator<Item = (&'a str, &'a Vec<f64>)>, period: usize) -> (&'a str, f64) {
    let in_period = sizes_mw.filter_map(|(name, sizes_mw)| Some((name, *sizes_mw.get(period)?)));
    in_period.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
}
