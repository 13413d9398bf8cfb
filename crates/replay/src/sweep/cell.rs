//! One variant in one scenario: its runs, their totals, and how they differ from another's.

use headroom_dispatch::Policy;

use super::paired::{Estimate, Pairing};
use super::plan::Run;
use crate::promises::RiskRecord;
use crate::summary::{Day, Summary, Totals};

/// A total that variants are compared on.
pub(super) struct Measure {
    pub(super) key: &'static str,
    pub(super) title: &'static str,
    /// Empty for dollars.
    pub(super) unit: &'static str,
    pub(super) of_run: fn(&Totals) -> f64,
    of_day: fn(&Day) -> f64,
}

macro_rules! measure {
    ($key:ident, $title:literal, $unit:literal) => {
        Measure { key: stringify!($key), title: $title, unit: $unit, of_run: |it| it.$key, of_day: |it| it.$key }
    };
}

pub(super) const COST: Measure = measure!(realised_cost, "Realised cost", "");
pub(super) const MEASURES: &[Measure] = &[
    COST,
    measure!(unserved_mwh, "Lost load", "MWh"),
    measure!(spilled_mwh, "Curtailment", "MWh"),
    measure!(co2_t, "CO2", "t"),
];

/// The runs of one variant in one scenario, by period and then by seed.
#[derive(Clone, Copy)]
pub(super) struct Cell<'a> {
    pub(super) scenario: &'a str,
    pub(super) variant: &'a str,
    pub(super) runs: &'a [(Run, Summary)],
}

impl<'a> Cell<'a> {
    pub(super) fn policy(self) -> Policy {
        self.runs[0].1.policy
    }

    /// Each period's runs.
    pub(super) fn periods(self) -> impl Iterator<Item = Self> + use<'a> {
        self.runs.chunk_by(|a, b| a.0.period == b.0.period).map(move |runs| Self { runs, ..self })
    }

    fn seeds(self) -> Vec<Option<u64>> {
        let first_period = self.runs.iter().take_while(|(run, _)| run.period == self.runs[0].0.period);
        first_period.map(|(run, _)| run.outage_seed).collect()
    }

    /// A figure summed over the periods and averaged over the seeds.
    pub(super) fn total(self, figure: impl Fn(&Totals) -> f64) -> f64 {
        self.runs.iter().map(|(_, summary)| figure(&summary.totals)).sum::<f64>() / self.seeds().len() as f64
    }

    /// The risks that were promised and observed, over all its runs.
    pub(super) fn risk(self) -> Vec<RiskRecord> {
        let mut pooled = Vec::new();
        self.runs.iter().flat_map(|(_, summary)| &summary.risk).for_each(|record| record.clone().add_to(&mut pooled));
        pooled
    }

    /// How much more of `measure` it has than `other`, paired by the largest parts of which there are several.
    pub(super) fn against(self, other: Self, measure: &Measure, confidence: f64) -> Estimate {
        let seeds = self.seeds();
        let pairing = if self.runs.len() > seeds.len() {
            Pairing::Period
        } else if seeds.len() > 1 && seeds == other.seeds() {
            Pairing::Seed
        } else if self.days().len() > 1 && self.days() == other.days() {
            Pairing::Day
        } else {
            Pairing::Period
        };
        let [own, others] = [self, other].map(|cell| cell.parts(measure, pairing));
        let differences: Vec<f64> = own.iter().zip(others).map(|(own, other)| own - other).collect();
        Estimate::new(&differences, pairing, confidence)
    }

    fn days(self) -> Vec<jiff::civil::Date> {
        self.runs[0].1.days.iter().map(|it| it.day).collect()
    }

    fn parts(self, measure: &Measure, pairing: Pairing) -> Vec<f64> {
        let summaries = || self.runs.iter().map(|(_, summary)| summary);
        let mean_of_day = |day| {
            summaries().filter_map(|it| it.days.get(day)).map(measure.of_day).sum::<f64>() / self.runs.len() as f64
        };
        match pairing {
            Pairing::Period => self.periods().map(|period| period.total(measure.of_run)).collect(),
            Pairing::Seed => summaries().map(|summary| (measure.of_run)(&summary.totals)).collect(),
            Pairing::Day => (0..self.days().len()).map(mean_of_day).collect(),
        }
    }
}

/// A whole study: for each scenario, a cell for each variant.
pub(super) struct Grid<'a> {
    pub(super) scenarios: Vec<Vec<Cell<'a>>>,
    /// The position of the base among the variants.
    pub(super) base: usize,
    pub(super) confidence: f64,
}

impl<'a> Grid<'a> {
    pub(super) fn cells(&self) -> impl Iterator<Item = Cell<'a>> {
        self.scenarios.iter().flatten().copied()
    }

    /// Each cell with the base of its scenario, but for the bases themselves.
    pub(super) fn with_bases(&self) -> impl Iterator<Item = (Cell<'a>, Cell<'a>)> {
        self.scenarios.iter().flat_map(move |variants| {
            let others = variants.iter().enumerate().filter(move |(index, _)| *index != self.base);
            others.map(move |(_, cell)| (*cell, variants[self.base]))
        })
    }

    /// The share that a cell saves of what `foresight` saves over the base, if its scenario has that policy.
    pub(super) fn gap_closed(&self, cell: Cell<'_>) -> Option<f64> {
        let variants = self.scenarios.iter().find(|variants| variants[0].scenario == cell.scenario)?;
        let foresight = variants.iter().find(|it| it.policy().knows_the_future())?;
        let [own, base, best] = [cell, variants[self.base], *foresight].map(|it| it.total(COST.of_run));
        (base > best).then(|| (base - own) / (base - best))
    }
}
