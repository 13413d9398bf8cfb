//! What one model version makes of the data known at one time.
//!
//! A view works out each interval and each window once, so the queries of one solve share almost all their work.

mod caller;
mod doubt;
mod forecast;
mod pieces;
mod slice;
mod window;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use headroom_stats::Distribution;
use rayon::prelude::*;
use tonic::Status;

pub(crate) use self::caller::Caller;
pub(crate) use self::forecast::Forecaster;
pub(crate) use self::pieces::{Pieces, course};
use self::slice::{GroupView, Piece};
use self::window::{Place, Steering, Window};
use crate::history::{Booking, Combination, History, SiteHistory};
use crate::model::{Calibration, Group, GroupKey, Noise, PRIOR_CORRELATION, Version};
use crate::time::Span;

/// Past this many site-intervals, a view forgets what it has worked out.
const MOST_CACHED: usize = 300_000;

/// Which property of the sites is asked about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    Output,
    Error,
    /// The change over this many seconds.
    Ramp(i64),
}

/// Reasons to trust an answer less.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Caveats {
    pub(crate) is_history_only: bool,
    pub(crate) is_prior: bool,
    pub(crate) is_stale: bool,
    pub(crate) is_suspect: bool,
}

impl std::ops::BitOrAssign for Caveats {
    fn bitor_assign(&mut self, other: Self) {
        self.is_history_only |= other.is_history_only;
        self.is_prior |= other.is_prior;
        self.is_stale |= other.is_stale;
        self.is_suspect |= other.is_suspect;
    }
}

/// The joint distribution of one property of the sites, in a measurement interval drawn from one window.
pub(crate) trait Joint: Send + Sync {
    fn pieces(&self) -> &Pieces;

    fn caveats(&self, site: usize) -> Caveats;

    /// The covariance of two sites' errors about their pieces' means.
    fn error_covariance(&self, first: usize, second: usize) -> f64;

    /// The distribution of a weighted sum. Each site appears once, with a weight that is not zero.
    fn sum(&self, weights: &[(usize, f64)]) -> Result<Box<dyn Distribution>, Status>;

    fn covariance(&self, first: usize, second: usize) -> f64 {
        let (first, second) = (first.min(second), first.max(second));
        self.error_covariance(first, second) + self.pieces().covariance(first, second)
    }
}

/// Limits that one query assumes, each with its site's number.
pub(crate) type Derates = [(usize, Booking)];

pub(crate) struct View {
    /// As it is stored. Whatever other queries share is worked out from this.
    pub(crate) stored: Arc<History>,
    /// The same as the version weighs its sources, with what is known to be available.
    pub(crate) history: Arc<History>,
    pub(crate) version: Arc<Version>,
    pub(crate) as_of: i64,
    /// Who asked the query that is being answered.
    pub(crate) caller: Caller,
    pub(crate) surrogates: crate::surrogates::Kept,
    /// The version's groups, then those of the sites on a prior. Empty until first needed.
    groups: Vec<GroupView>,
    places: Arc<[Place]>,
    calibration: Arc<Calibration>,
    /// What each site's actuals give cause for.
    caveats: Vec<Caveats>,
    windows: HashMap<(Kind, Span), Arc<Window>>,
    cached_pieces: usize,
}

impl View {
    pub(crate) fn new(stored: Arc<History>, version: Arc<Version>, as_of: i64, derates: &Derates) -> Self {
        let history = seen(&stored, &version.combinations, as_of, derates);
        let caveats = |site: &SiteHistory| Caveats {
            is_stale: site.is_stale(as_of),
            is_suspect: site.has_suspect_actual(as_of),
            ..Caveats::default()
        };
        let caveats = history.sites().map(caveats).collect();
        let (groups, places, calibration, windows) = Default::default();
        Self {
            stored,
            calibration,
            history,
            version,
            as_of,
            surrogates: Default::default(),
            groups,
            places,
            caveats,
            caller: Caller::default(),
            windows,
            cached_pieces: 0,
        }
    }

    /// The default model's distribution.
    pub(crate) fn joint(&mut self, kind: Kind, span: Span) -> Arc<dyn Joint> {
        if let Some(window) = self.windows.get(&(kind, span)) {
            return window.clone();
        }
        self.make_room();
        let window = Arc::new(self.window(kind, span));
        self.windows.insert((kind, span), window.clone());
        window
    }

    /// Works out the intervals of these windows on all cores, a group of sites on each, as far as the cache holds.
    pub(crate) fn prepare(&mut self, windows: impl Iterator<Item = (Kind, Span)>) {
        self.make_room();
        let wanted = windows.filter(|window| !self.windows.contains_key(window));
        let pieces = wanted.flat_map(|(kind, span)| self.pieces_of(span).into_iter().map(move |piece| (kind, piece)));
        let pieces: Vec<_> = pieces.take(MOST_CACHED / 4 / self.places.len().max(1)).collect();
        if !pieces.is_empty() {
            self.groups.par_iter_mut().with_max_len(1).for_each(|view| {
                pieces.iter().for_each(|&(kind, piece)| drop(view.piece(kind, piece.start)));
            });
        }
    }

    fn make_room(&mut self) {
        let cached = self.cached_pieces + self.groups.iter().map(GroupView::cached).sum::<usize>();
        if self.groups.is_empty() || cached > MOST_CACHED {
            self.start_afresh();
        }
    }

    /// The pieces of a window that [`View::joint`] was asked for.
    pub(crate) fn pieces_of(&self, span: Span) -> Vec<Span> {
        pieces::cut(span, self.groups.iter().map(|view| view.group.key.grid))
    }

    fn start_afresh(&mut self) {
        let mut groups = self.version.groups.clone();
        let mut unfitted: BTreeMap<GroupKey, Vec<usize>> = BTreeMap::new();
        for (number, site) in self.history.sites().enumerate().filter(|(number, _)| !self.version.is_fitted(*number)) {
            unfitted.entry(GroupKey::of(site)).or_default().push(number);
        }
        for (key, numbers) in unfitted {
            let peers = self.peers(key).map(|peers| self.version.groups[peers].as_ref());
            groups.push(Arc::new(Group::unfitted(key, &numbers, peers)));
        }
        let mut places = vec![Place::default(); self.history.sites().len()];
        for (number, group) in groups.iter().enumerate() {
            for (member, site) in group.members.iter().enumerate() {
                places[site.number] = Place { group: number, member };
            }
        }
        let calibration = self.version.calibration(&self.stored, self.as_of);
        let view =
            |(number, group)| GroupView::new(group, self.history.clone(), self.as_of, calibration.calibrators(number));
        self.groups = groups.into_iter().enumerate().map(view).collect();
        (self.places, self.calibration, self.cached_pieces) = (places.into(), calibration, 0);
        self.windows.clear();
    }

    /// The fitted group that sites on a prior borrow from.
    fn peers(&self, key: GroupKey) -> Option<usize> {
        self.version.groups.iter().position(|group| group.key.quantity() == key.quantity())
    }

    /// The correlation of two groups' totals. A group on a prior partly follows its peers.
    fn link(&self, first: usize, second: usize, lead: i64) -> f64 {
        let fitted = |group: usize| match self.groups[group].group.key {
            _ if group < self.version.groups.len() => Some((group, 1.0)),
            key => Some((self.peers(key)?, PRIOR_CORRELATION)),
        };
        match fitted(first).zip(fitted(second)) {
            _ if first == second => 1.0,
            Some(((a, follows_a), (b, follows_b))) => follows_a * follows_b * self.version.links.between(a, b, lead),
            None => 0.0,
        }
    }

    fn window(&mut self, kind: Kind, span: Span) -> Window {
        let (sites, groups) = (self.places.len(), self.groups.len());
        let spans = self.pieces_of(span);
        self.cached_pieces += sites * spans.len();
        let link = |at: usize| self.link(at / groups, at % groups, span.end - self.as_of);
        let mut window = Window {
            pieces: Pieces::new(&spans, sites),
            limits: vec![(f64::INFINITY, f64::NEG_INFINITY); sites],
            caveats: self.caveats.clone(),
            unconfirmed: self.groups.iter().flat_map(|view| view.unconfirmed(kind, span)).collect(),
            places: self.places.clone(),
            noises: Vec::with_capacity(groups),
            links: (0..groups * groups).map(link).collect(),
            steering: self.steering(kind, spans[spans.len() / 2]),
        };
        for view in &mut self.groups {
            let noises: Vec<_> = spans
                .iter()
                .enumerate()
                .map(|(piece, span)| fill(&mut window, view, kind, piece, span.start))
                .collect();
            window.noises.push(Noise::pool(&noises));
        }
        for (caveats, site) in window.caveats.iter_mut().zip(self.history.sites()) {
            caveats.is_suspect |= site.has_suspect_forecast(span, self.as_of);
        }
        if kind == Kind::Error {
            self.match_period_forecasts(&mut window, span);
        }
        window
    }

    fn steering(&self, kind: Kind, piece: Span) -> Steering {
        let lead = piece.end - self.as_of;
        let span = match kind {
            Kind::Ramp(span) if span < lead => span,
            _ => 0,
        };
        let (version, calibration) = (self.version.clone(), self.calibration.clone());
        Steering { version, calibration, lead, span, bearings: Default::default() }
    }

    /// Interpolated forecasts need not average to the period's own, against which the mean error is stated.
    fn match_period_forecasts(&self, window: &mut Window, span: Span) {
        for (number, site) in self.history.sites().enumerate() {
            let shift = Forecaster::new(site, self.as_of).interpolation_gain(span);
            window.pieces.of_mut(number).iter_mut().for_each(|mean| *mean += shift);
            window.limits[number] = (window.limits[number].0 + shift, window.limits[number].1 + shift);
        }
    }
}

/// The history as a query sees it, under one version's combinations.
pub(crate) fn seen(
    stored: &Arc<History>,
    combinations: &[(usize, Arc<Combination>)],
    as_of: i64,
    derates: &Derates,
) -> Arc<History> {
    if combinations.is_empty() && derates.is_empty() && !stored.has_bookings() {
        return stored.clone();
    }
    let mut history = stored.through(combinations, as_of);
    derates.iter().for_each(|&(site, derate)| history.derate(site, derate));
    Arc::new(history)
}

/// Writes one group's part of the piece that starts at `time`, and gives its noise.
fn fill(window: &mut Window, view: &mut GroupView, kind: Kind, piece: usize, time: i64) -> Arc<Noise> {
    let Piece { earlier, slice, noise } = view.piece(kind, time);
    for (member, (place, site)) in view.group.members.iter().zip(&slice.sites).enumerate() {
        let (mean, low, high) = match &earlier {
            Some(earlier) => (earlier.sites[member].mean, earlier.sites[member].low, earlier.sites[member].high),
            None if kind == Kind::Error => (site.forecast, site.forecast, site.forecast),
            None => (0.0, 0.0, 0.0),
        };
        window.pieces.of_mut(place.number)[piece] = site.mean - mean;
        let limits = &mut window.limits[place.number];
        *limits = (limits.0.min(site.low - high), limits.1.max(site.high - low));
        window.caveats[place.number] |=
            Caveats { is_history_only: site.is_history_only, is_prior: site.is_prior, ..Caveats::default() };
    }
    noise
}
