//! What the checker reports.

use std::fmt;

use jiff::Timestamp;
use serde::Serialize;

/// A limit counts as broken when it is passed by more than this many MW or MWh.
const TOLERANCE: f64 = 0.01;

/// Which rule was broken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ViolationKind {
    /// A list has the wrong length, a number is not finite, or an amount is negative.
    Malformed,
    /// A schedule does not begin at the time or in the state that it should.
    Continuity,
    /// An asset is used while it is out of service.
    Outage,
    /// A unit's output, with its reserves, lies outside its range, or is not zero while it is off.
    UnitRange,
    /// A unit rises, or promises to rise, faster than it can.
    RampUp,
    /// A unit falls, or promises to fall, faster than it can.
    RampDown,
    /// A unit starts at too high an output.
    StartupLimit,
    /// A unit stops from too high an output.
    ShutdownLimit,
    /// A unit stops too soon after a start.
    MinimumUpTime,
    /// A unit starts too soon after a stop.
    MinimumDownTime,
    /// A must-run unit is off, and nothing holds it off.
    MustRun,
    /// A unit produces more energy than its budget allows.
    EnergyBudget,
    /// A store's power, with its reserves, passes its rating.
    StoragePower,
    /// A store's energy does not follow from its power, leaves its range, or cannot sustain its reserves.
    StorageEnergy,
    /// A site's power lies outside what is available, allowed or required.
    SiteOutput,
    /// A flexible load gives up more than it can.
    FlexibleLoad,
    /// An asset holds a reserve that it may not hold or cannot deliver.
    ReserveAward,
    /// A reserve product or a margin is not covered.
    ReserveShortfall,
    /// Participation factors fall on a stopped unit, or do not sum to one in an island.
    Participation,
    /// Power does not balance at a bus.
    Balance,
    /// A stated flow is not the one that the network would carry.
    Flow,
    /// A line, link, tie or interface passes its limit, or a tie is off its schedule.
    Overload,
    /// A phase shift lies outside its range.
    PhaseShift,
    /// A line passes its emergency limit after the loss of another.
    Contingency,
    /// A stated cost is not what the schedule costs.
    Cost,
    /// A unit starts with less warning than it needs.
    Notice,
    /// A line or an interface would pass its limit if the upward reserves were called.
    Deliverability,
    /// The stated risk counts on more room than the plant can reach.
    StatedRoom,
    /// A unit, with its reserves, is off its fixed output or under its raised minimum, and could have been there.
    OrderedOutput,
    /// A unit that is held off runs, and could have stopped.
    HeldOff,
    /// Too few units run for a floor, or the schedule misstates how many do.
    OnlineFloor,
}

impl ViolationKind {
    /// The unit of a violation's size. Empty where the size is a pure number.
    pub fn unit(self) -> &'static str {
        match self {
            Self::Malformed | Self::Continuity | Self::Participation | Self::OnlineFloor => "",
            Self::MinimumUpTime | Self::MinimumDownTime | Self::MustRun | Self::Notice | Self::HeldOff => "h",
            Self::EnergyBudget | Self::StorageEnergy => "MWh",
            Self::PhaseShift => "rad",
            Self::Cost => "$",
            _ => "MW",
        }
    }

    fn tolerance(self) -> f64 {
        match self {
            Self::MinimumUpTime | Self::MinimumDownTime | Self::MustRun | Self::Notice | Self::HeldOff => 0.0,
            Self::Participation | Self::OnlineFloor => 1e-4,
            Self::PhaseShift => 1e-6,
            _ => TOLERANCE,
        }
    }
}

/// One broken rule.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Violation {
    /// The rule.
    pub kind: ViolationKind,
    /// The name of the asset that breaks it.
    pub asset: String,
    /// When the period at fault begins.
    pub time: Timestamp,
    /// By how much, in [`ViolationKind::unit`]; 1 where the fault has no size.
    pub size: f64,
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?} of {:?} at {}", self.kind, self.asset, self.time)?;
        match self.kind.unit() {
            "" => Ok(()),
            unit => write!(f, ", by {:.3} {unit}", self.size),
        }
    }
}

/// The violations found so far.
#[derive(Default)]
pub(super) struct Findings(Vec<Violation>);

impl Findings {
    /// Prepares to judge one asset in one period.
    pub(super) fn at<'a>(&'a mut self, asset: &'a str, time: Timestamp) -> Place<'a> {
        Place { found: &mut self.0, asset, time }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The violations in time order, with only the largest of each kind for one asset at one time.
    pub(super) fn into_violations(mut self) -> Vec<Violation> {
        fn place(violation: &Violation) -> (Timestamp, u8, &str) {
            (violation.time, violation.kind as u8, &violation.asset)
        }
        self.0.sort_by(|a, b| place(a).cmp(&place(b)).then(b.size.total_cmp(&a.size)));
        self.0.dedup_by(|later, first| place(later) == place(first));
        self.0
    }
}

/// One asset in one period.
pub(super) struct Place<'a> {
    found: &'a mut Vec<Violation>,
    asset: &'a str,
    time: Timestamp,
}

impl Place<'_> {
    pub(super) fn at_most(&mut self, kind: ViolationKind, value: f64, limit: f64) {
        let size = value - limit;
        if size > kind.tolerance() || size.is_nan() {
            self.found.push(Violation { kind, asset: self.asset.into(), time: self.time, size });
        }
    }

    pub(super) fn within(&mut self, kind: ViolationKind, value: f64, least: f64, most: f64) {
        self.at_most(kind, value, most);
        self.at_most(kind, least, value);
    }

    pub(super) fn equal(&mut self, kind: ViolationKind, value: f64, expected: f64) {
        self.at_most(kind, (value - expected).abs(), 0.0);
    }

    /// Reports a fault that has no size.
    pub(super) fn flag(&mut self, kind: ViolationKind) {
        self.at_most(kind, 1.0, 0.0);
    }
}
