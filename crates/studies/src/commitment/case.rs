//! A day to commit: a network, synthetic unit data, and wind with skewed, correlated errors.

use std::f64::consts::TAU;

use headroom_formats::{Series, SeriesKind};
use headroom_grid::{BusShare, Quantity, Site, System};
use headroom_stats::{Empirical, Nataf, Rows};
use nalgebra::DMatrix;
use rand::{Rng, RngExt};
use rand_distr::{Beta, StandardNormal};

use crate::solve::{HOUR, START};
use crate::systems::{add_farm, busiest_buses, load_mw, make_committable};

pub(super) const HOURS: usize = 24;
/// The draws behind each marginal's histogram.
const MARGINAL_DRAWS: usize = 200_000;
/// With its own ratings no line of the 24-bus network comes near its limit.
const RATING_SHARE_24_BUS: f64 = 0.6;

pub(super) struct Case {
    /// Its sites are the farms, then the load.
    pub(super) system: System,
    pub(super) risk: f64,
    pub(super) components: u32,
    /// What the paper reports for its solve of a system this size.
    pub(super) paper_time: Option<&'static str>,
    pub(super) note: String,
    farm_mw: f64,
    peak_load_mw: f64,
}

impl Case {
    /// Sets wind on 24 and 118 buses as section IV does, and on any other network at 30% of its load.
    pub(super) fn new(mut system: System) -> anyhow::Result<Self> {
        let (wind_mw, buses, risk, components, paper_time) = match system.buses.len() {
            24 => (550.0, ["2", "6", "7"].map(String::from).into(), 0.02, 10, Some("over 30 s")),
            118 => (1200.0, busiest_buses(&system, 6), 0.005, 30, Some("over 60 s")),
            _ => (0.3 * load_mw(&system)?, busiest_buses(&system, 3), 0.02, 10, None),
        };
        make_committable(&mut system);
        buses.iter().try_for_each(|bus| add_farm(&mut system, bus, true))?;
        let mut note = format!(
            "{}: {} units, and {wind_mw:.0} MW of wind in equal farms at buses {}; the risk is {}% and the mixture has \
             {components} components.",
            system.name,
            system.units.len(),
            buses.join(", "),
            100.0 * risk
        );
        if system.buses.len() == 24 {
            system.lines.iter_mut().filter_map(|line| line.limit_mw.as_mut()).for_each(|mw| *mw *= RATING_SHARE_24_BUS);
            note += &format!(" Lines keep {:.0}% of their ratings, so that some bind.", 100.0 * RATING_SHARE_24_BUS);
        }
        load_mw(&system)?;
        let peak_load_mw = make_load_a_site(&mut system);
        Ok(Self { system, risk, components, paper_time, note, farm_mw: wind_mw / buses.len() as f64, peak_load_mw })
    }

    fn farms(&self) -> usize {
        self.system.sites.len() - 1
    }

    /// Each site's forecast in an hour of any day. Wind is strongest at night, and load in the afternoon.
    pub(super) fn forecast_mw(&self, hour: usize) -> Vec<f64> {
        let wave = |peak_hour: usize| (TAU * (hour as f64 - peak_hour as f64) / HOURS as f64).cos();
        let farms = (0..self.farms()).map(|farm| self.farm_mw * (0.58 + 0.12 * wave(farm)));
        farms.chain([self.peak_load_mw * (0.8 + 0.2 * wave(15))]).collect()
    }

    /// Left-skewed, right-skewed and bimodal errors in turn (Fig. 3), in MW.
    pub(super) fn marginals(&self, random: &mut impl Rng) -> anyhow::Result<Vec<Vec<f64>>> {
        let (left, right) = (Beta::new(5.0, 1.2)?, Beta::new(1.5, 5.0)?);
        let mut draw = |farm: usize| match farm % 3 {
            0 => 0.55 * (random.sample(left) - 5.0 / 6.2),
            1 => 0.3 * (random.sample(right) - 1.5 / 6.5),
            _ => 0.015 * random.sample::<f64, _>(StandardNormal) + if random.random() { 0.04 } else { -0.04 },
        };
        Ok((0..self.farms()).map(|farm| (0..MARGINAL_DRAWS).map(|_| self.farm_mw * draw(farm)).collect()).collect())
    }

    /// Forecasts up to the end of the day to commit, and an hour of actuals before it for each row of errors.
    pub(super) fn history(&self, errors_mw: &Rows) -> Vec<Series> {
        let past = errors_mw.len() / HOURS * HOURS;
        let forecasts_mw: Vec<Vec<f64>> = (0..HOURS).map(|hour| self.forecast_mw(hour)).collect();
        let start = START - HOUR * past as i32;
        let of_site = |(s, site): (usize, &Site)| {
            let forecast_mw = |hour: usize| forecasts_mw[hour % HOURS][s];
            let actual_mw = |hour: usize| forecast_mw(hour) + errors_mw.row(hour).get(s).unwrap_or(&0.0);
            let series = |kind, values_mw| Series::new(&site.name, site.quantity, kind, start, HOUR, values_mw);
            [
                series(SeriesKind::Actual, (0..past).map(actual_mw).collect()),
                series(SeriesKind::Forecast { lead: HOUR * 48 }, (0..past + 2 * HOURS).map(forecast_mw).collect()),
            ]
        };
        self.system.sites.iter().enumerate().flat_map(of_site).collect()
    }

    /// What each site turns out to be in an hour, for each row of the farms' errors.
    pub(super) fn outcomes(&self, hour: usize, errors_mw: &Rows) -> Rows {
        let (forecast_mw, mut rows) = (self.forecast_mw(hour), Rows::new(self.system.sites.len()));
        let mut row = forecast_mw.clone();
        for errors_mw in errors_mw.iter() {
            errors_mw.iter().enumerate().for_each(|(farm, error_mw)| row[farm] = forecast_mw[farm] + error_mw);
            rows.push(&row);
        }
        rows
    }
}

/// Joins the marginals so that the first farm has this correlation with each of the others, and they have none
/// among themselves (42).
pub(super) fn correlated(marginals_mw: &[Vec<f64>], correlation: f64) -> anyhow::Result<Nataf<Empirical>> {
    let farms = marginals_mw.len();
    let entry = |i: usize, j: usize| if i == j { 1.0 } else { f64::from(i.min(j) == 0) * correlation };
    let histograms = marginals_mw.iter().cloned().map(Empirical::new).collect::<Result<_, _>>()?;
    Ok(Nataf::new(histograms, &DMatrix::from_fn(farms, farms, entry))?)
}

/// Moves the buses' load into one site, so that it can follow a profile, and gives its size.
fn make_load_a_site(system: &mut System) -> f64 {
    let total_mw: f64 = system.buses.iter().map(|bus| bus.fixed_load_mw.max(0.0)).sum();
    let loaded = system.buses.iter_mut().enumerate().filter(|(_, bus)| bus.fixed_load_mw > 0.0);
    let buses = loaded.map(|(bus, at)| BusShare { bus, share: std::mem::take(&mut at.fixed_load_mw) / total_mw });
    system.sites.push(Site {
        name: "load".into(),
        quantity: Quantity::Load,
        buses: buses.collect(),
        ..Site::default()
    });
    total_mw
}
