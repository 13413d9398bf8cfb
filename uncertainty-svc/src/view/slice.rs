//! One group in one measurement interval.

use std::collections::HashMap;
use std::sync::Arc;

use headroom_stats::Calibrator;

use super::Kind;
use super::doubt::Unconfirmed;
use crate::history::{Doubt, History};
use crate::model::{Centre, Group, Noise, Prediction, Recent, Subject, persistence};
use crate::time::{HOUR, Span};

/// How fast a lift fades.
const LIFT_MEMORY: i64 = 4 * HOUR;
/// Doubt of anything but a fall in generation widens the spread by at most this many deviations.
const WIDEST_DOUBT: f64 = 4.0;

/// The members' values in one interval.
pub(super) struct Slice {
    /// Their means add up to that of the calibrated total.
    pub(super) sites: Vec<Prediction>,
    pub(super) noise: Arc<Noise>,
    /// Every ramp that begins or ends here needs them again.
    centres: Vec<Option<Centre>>,
}

/// What a window needs of one of its pieces.
pub(super) struct Piece {
    pub(super) slice: Arc<Slice>,
    /// Where a ramp begins.
    pub(super) earlier: Option<Arc<Slice>>,
    pub(super) noise: Arc<Noise>,
}

/// A group as seen at one time, with the slices worked out so far.
pub(super) struct GroupView {
    pub(super) group: Arc<Group>,
    history: Arc<History>,
    as_of: i64,
    calibrators: Vec<Calibrator>,
    recents: Vec<Option<Recent>>,
    /// For a member whose latest reading moves the mean though it is no origin: its interval, and by how much.
    lifts: Vec<Option<(i64, f64)>>,
    /// The members whose latest reading is a jump, with its interval and how far the spread reaches towards it.
    doubts: Vec<(usize, i64, f64)>,
    values: HashMap<i64, Arc<Slice>>,
    ramps: HashMap<(i64, i64), Arc<Noise>>,
}

impl GroupView {
    pub(super) fn new(group: Arc<Group>, history: Arc<History>, as_of: i64, calibrators: &[Calibrator]) -> Self {
        let recent = |member: usize| Recent::before(history.site(group.members[member].number), i64::MAX, as_of);
        let recents = (0..group.members.len()).map(recent).collect();
        let (calibrators, lifts, values, ramps) = (calibrators.to_vec(), Vec::new(), HashMap::new(), HashMap::new());
        let mut view = Self { group, history, as_of, calibrators, recents, lifts, doubts: Vec::new(), values, ramps };
        view.lifts = (0..view.recents.len()).map(|member| view.lift(member)).collect();
        for member in 0..view.recents.len() {
            if let Some(doubt) = view.subject(member).site.doubt(as_of).filter(Doubt::is_jump) {
                view.weigh(member, &doubt);
            }
        }
        view
    }

    fn subject(&self, member: usize) -> Subject<'_> {
        let site = self.history.site(self.group.members[member].number);
        Subject { group: &self.group, member, site, as_of: self.as_of }
    }

    /// Output under a cap is not the available power, but it is a floor for it.
    fn lift(&self, member: usize) -> Option<(i64, f64)> {
        let subject = self.subject(member);
        let latest = subject.site.latest(self.as_of)?;
        let capped = subject.site.measured(latest).filter(|cell| cell.is_capped)?;
        Some((
            latest,
            (capped.mw - subject.value(self.recents[member].as_ref(), latest).in_service(subject.site, latest).mean)
                .max(0.0),
        ))
    }

    /// A jump that the neighbours confirm moves the mean. Any other leaves it, and widens the spread.
    fn weigh(&mut self, member: usize, doubt: &Doubt) {
        let subject = self.subject(member);
        let predicted = subject.value(self.recents[member].as_ref(), doubt.index).in_service(subject.site, doubt.index);
        let gap_mw = doubt.reading.mw - predicted.mean;
        if self.history.neighbours_confirm(subject.site, doubt) {
            self.lifts[member] = Some((doubt.index, gap_mw));
        } else {
            let widest_mw = if doubt.is_fall { f64::INFINITY } else { WIDEST_DOUBT * predicted.deviation };
            self.doubts.push((member, doubt.index, gap_mw.clamp(-widest_mw, widest_mw)));
        }
    }

    /// What the readings in doubt would do to a window, were they true.
    pub(super) fn unconfirmed(&self, kind: Kind, window: Span) -> impl Iterator<Item = Unconfirmed> {
        self.doubts.iter().map(move |&(member, from, reach_mw)| {
            let site = self.subject(member).site;
            let kept = |time: i64| match site.grid().index(time) - from {
                ..0 => 0.0,
                lead => persistence(site, lead),
            };
            let middle = window.start + window.length() / 2;
            let share = kept(middle) - if let Kind::Ramp(span) = kind { kept(middle - span) } else { 0.0 };
            Unconfirmed { site: self.group.members[member].number, reach_mw: share * reach_mw }
        })
    }

    pub(super) fn cached(&self) -> usize {
        (self.values.len() + self.ramps.len()) * self.recents.len()
    }

    fn predict(&self, member: usize, centre: Option<&Centre>, target: i64) -> Prediction {
        let (subject, grid) = (self.subject(member), self.group.key.grid);
        if subject.site.is_retired {
            return Prediction::default();
        }
        let measured = (target <= grid.last_ended(self.as_of)).then(|| subject.site.measured(target)).flatten();
        let full = match self.recents[member].as_ref() {
            Some(recent) if recent.origin >= target => {
                subject.value(Recent::before(subject.site, target, self.as_of).as_ref(), target)
            }
            recent => subject.value_about(recent, centre, target),
        };
        let mut prediction = full.in_service(subject.site, target);
        match (measured, self.lifts[member]) {
            (Some(cell), _) if !cell.is_capped => {
                (prediction.mean, prediction.low, prediction.high) = (cell.mw, cell.mw, cell.mw);
                (prediction.deviation, prediction.is_prior) = (0.0, false);
            }
            (Some(cell), _) => {
                (prediction.low, prediction.high) = (cell.mw, prediction.high.max(cell.mw));
                prediction.mean = prediction.mean.max(cell.mw);
            }
            (None, Some((from, lift_mw))) if target >= from => {
                let kept = (-(((target - from) * grid.step) as f64) / LIFT_MEMORY as f64).exp();
                prediction.mean = (prediction.mean + kept * lift_mw).min(prediction.high).max(prediction.low);
            }
            (None, _) => {}
        }
        prediction
    }

    fn noise(&self, predictions: &[Prediction], target: i64, span: i64) -> Arc<Noise> {
        let error = self.group.error(predictions, target, span, &self.calibrators);
        Arc::new(Noise::new(error, predictions.iter().map(|prediction| prediction.deviation).collect()))
    }

    /// The piece of a window that starts at `time`.
    pub(super) fn piece(&mut self, kind: Kind, time: i64) -> Piece {
        let grid = self.group.key.grid;
        let slice = self.values(grid.index(time));
        let Kind::Ramp(span) = kind else { return Piece { noise: slice.noise.clone(), earlier: None, slice } };
        let from = grid.index(time - span);
        Piece { slice, earlier: Some(self.values(from)), noise: self.ramp(from, grid.index(time)) }
    }

    fn values(&mut self, target: i64) -> Arc<Slice> {
        if let Some(slice) = self.values.get(&target) {
            return slice.clone();
        }
        let centre = |member: usize| self.subject(member).centre_ahead(self.recents[member].as_ref(), target);
        let centres: Vec<_> = (0..self.recents.len()).map(centre).collect();
        let predict = |member: usize| self.predict(member, centres[member].as_ref(), target);
        let mut sites: Vec<Prediction> = (0..centres.len()).map(predict).collect();
        let noise = self.noise(&sites, target, 0);
        noise.share_out(&mut sites);
        self.values.entry(target).or_insert(Arc::new(Slice { sites, noise, centres })).clone()
    }

    /// The error of the members' change from interval `from` to interval `to`.
    fn ramp(&mut self, from: i64, to: i64) -> Arc<Noise> {
        let (earlier, later) = (self.values(from), self.values(to));
        if from != to && earlier.sites.iter().all(|site| site.deviation == 0.0) {
            return later.noise.clone();
        }
        if let Some(noise) = self.ramps.get(&(from, to)) {
            return noise.clone();
        }
        let predict = |member: usize| match (earlier.sites[member], later.sites[member]) {
            _ if from == to => Prediction::default(),
            (known, other) | (other, known) if known.deviation == 0.0 => other.unbounded(),
            _ => {
                let ends = [&earlier, &later].map(|end| end.centres[member].as_ref());
                let subject = self.subject(member);
                let [before, after] = [from, to].map(|index| subject.site.share(index));
                let kept =
                    subject.ramp_between(self.recents[member].as_ref(), ends, to, to - from).times(before.min(after));
                // Capacity that comes into service or leaves it brings the whole of its error.
                let larger = if after > before { &later } else { &earlier };
                let switched_mw = larger.sites[member].deviation * (after - before).abs() / before.max(after);
                let mut ramp = kept;
                ramp.deviation = (kept.deviation.powi(2) + switched_mw.powi(2)).sqrt();
                if subject.site.ceiling_mw(to).is_some() {
                    ramp.deviation =
                        ramp.deviation.min(earlier.sites[member].deviation.hypot(later.sites[member].deviation));
                }
                ramp
            }
        };
        let predictions: Vec<Prediction> = (0..self.recents.len()).map(predict).collect();
        let noise = self.noise(&predictions, to, (to - from).max(1));
        self.ramps.entry((from, to)).or_insert(noise).clone()
    }
}
