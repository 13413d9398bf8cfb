//! A small synthetic system, and synthetic data for it: a town, fed from a windy hill over one line.

use headroom::connection::{Channel, Feeder, uncertainty_client};
use headroom_grid::{Bus, BusShare, CostCurve, Line, Quantity, Site, System, Technology, Unit, UnitState};
use headroom_proto::time::{to_duration, to_timestamp};
use headroom_proto::v1;
use jiff::{SignedDuration, Timestamp};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

/// The resolution of the data, and the default dispatch step.
pub(crate) const STEP: SignedDuration = SignedDuration::from_mins(5);
pub(crate) const DAY: SignedDuration = SignedDuration::from_hours(24);

/// `coal` is the cheapest unit but stands behind the line, `gas` comes next, and `peaker` is needed only without one
/// of them. The town takes 170 to 230 MW, and the wind gives 10 to 70 MW.
pub(crate) fn system() -> System {
    let unit = |name: &str, bus, max_mw, linear_per_mwh, on| Unit {
        name: name.into(),
        bus,
        technology: Technology::Turbine,
        min_mw: 5.0,
        max_mw,
        cost: CostCurve::Quadratic { no_load_per_h: 100.0, linear_per_mwh, quadratic_per_mw2h: 0.0 },
        notice: Some(SignedDuration::ZERO),
        initial: Some(UnitState { on, elapsed: DAY, output_mw: None }),
        ..Unit::default()
    };
    let site = |name: &str, quantity, bus| Site {
        name: name.into(),
        quantity,
        buses: vec![BusShare { bus, share: 1.0 }],
        capacity_mw: (quantity == Quantity::Wind).then_some(100.0),
        curtailable: quantity == Quantity::Wind,
        bid_per_mwh: 0.0,
    };
    let tie = Line { name: "tie".into(), to: 1, susceptance_mw_per_rad: 1e3, limit_mw: Some(120.0), ..Line::default() };
    System {
        name: "valley".into(),
        buses: ["hill", "town"].map(|name| Bus { name: name.into(), ..Bus::default() }).into(),
        lines: vec![tie],
        units: vec![
            unit("coal", 0, 250.0, 20.0, true),
            unit("gas", 1, 300.0, 40.0, true),
            unit("peaker", 1, 300.0, 90.0, false),
        ],
        sites: vec![site("wind", Quantity::Wind, 0), site("load", Quantity::Load, 1)],
        ..System::default()
    }
}

pub(crate) fn site_info(name: &str, quantity: v1::Quantity) -> v1::SiteInfo {
    let capacity_mw = (quantity == v1::Quantity::Wind).then_some(100.0);
    let resolution = Some(to_duration(STEP));
    v1::SiteInfo { name: name.into(), quantity: quantity.into(), capacity_mw, resolution, ..Default::default() }
}

/// Feeds a week of history before `now`, actuals until `measured_until`, and forecasts for three days more.
pub(crate) async fn feed(uncertainty: Channel, now: Timestamp, measured_until: Timestamp) {
    let start = Timestamp::from_second(now.as_second() / 3600 * 3600).unwrap() - DAY * 7;
    feed_span(uncertainty, start, measured_until).await;
}

/// Feeds the actuals of a span, and forecasts for three days more.
pub(crate) async fn feed_span(uncertainty: Channel, from: Timestamp, until: Timestamp) {
    let mut client = uncertainty_client(uncertainty);
    let sites = vec![site_info("wind", v1::Quantity::Wind), site_info("load", v1::Quantity::Load)];
    client.register_sites(v1::RegisterSitesRequest { sites }).await.unwrap();

    let [first, last] = [from, until].map(|time| time.as_second() / STEP.as_secs());
    let (start, step) = (Some(to_timestamp(from)), Some(to_duration(STEP)));
    let (mut batch, mut random) = (v1::IngestRequest::default(), StdRng::seed_from_u64(first.unsigned_abs()));
    for (site, mean_mw, swing_mw, noise_mw) in [("wind", 40.0, 15.0, 3.0), ("load", 200.0, 20.0, 1.5)] {
        let shape = |t: i64| mean_mw + swing_mw * ((t % 288) as f64 * std::f64::consts::TAU / 288.0).sin();
        let mut error_mw = 0.0;
        let actual = |t| {
            error_mw = 0.8 * error_mw + noise_mw * random.random_range(-1.0..1.0);
            shape(t) + error_mw
        };
        let values_mw = (first..last).map(actual).collect();
        batch.actuals.push(v1::ActualRun { site: site.into(), start, step, values_mw, ..Default::default() });
        let known = Some(v1::forecast_run::Known::Lead(to_duration(DAY * 3)));
        let values_mw = (first..last + 3 * 288).map(shape).collect();
        batch.forecasts.push(v1::ForecastRun {
            site: site.into(),
            start,
            step,
            values_mw,
            known,
            ..Default::default()
        });
    }
    let mut feeder = Feeder::new(client);
    feeder.send(batch).await.unwrap();
    feeder.flush().await.unwrap();
}

pub(crate) fn load(clock: v1::Clock) -> v1::LoadSystemRequest {
    let system = Some(scheduler_svc::convert::system_to_proto(&system()));
    v1::LoadSystemRequest { system, clock: clock.into(), ..Default::default() }
}

/// A load under the wall clock, with a dispatch every `step` and an intraday commitment every third.
pub(crate) fn live_load(step: SignedDuration) -> v1::LoadSystemRequest {
    let stage =
        |step| Some(v1::StageSettings { step: Some(to_duration(step)), periods: Some(4), ..Default::default() });
    let settings = v1::Settings { dispatch: stage(step), intraday: stage(step * 3), ..Default::default() };
    v1::LoadSystemRequest { settings: Some(settings), ..load(v1::Clock::Wall) }
}
