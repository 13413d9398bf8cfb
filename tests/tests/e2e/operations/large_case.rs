//! A case of any size.

use headroom_proto::v1::{self, unit};

/// A synthetic commitment of unlike units against a daily cycle of load.
pub(crate) fn case(units: u32, periods: u32, time_limit_s: i64) -> v1::SolveCaseRequest {
    let unit = |g: u32| v1::Unit {
        name: format!("unit {g}"),
        bus: "main".into(),
        technology: v1::Technology::Turbine.into(),
        min_mw: 40.0 + f64::from(g % 13),
        max_mw: 100.0,
        cost: Some(unit::Cost::QuadraticCost(v1::QuadraticCost {
            linear_per_mwh: 20.0 + f64::from(g % 29),
            no_load_per_h: 300.0 + f64::from(g * 37 % 101),
            ..Default::default()
        })),
        ..Default::default()
    };
    let buses = vec![v1::BusShare { bus: "main".into(), share: 1.0 }];
    let system = v1::System {
        name: "synthetic".into(),
        buses: vec![v1::Bus { name: "main".into(), ..Default::default() }],
        units: (0..units).map(unit).collect(),
        sites: vec![v1::Site { name: "town".into(), quantity: v1::Quantity::Load.into(), buses, ..Default::default() }],
        ..Default::default()
    };
    let available_mw = (0..periods).map(|t| f64::from(units) * (70.0 + 15.0 * (f64::from(t) / 3.8).sin())).collect();
    let seconds = |seconds| Some(prost_types::Duration { seconds, nanos: 0 });
    let start = Some(prost_types::Timestamp::default());
    let case = v1::Case {
        system: Some(system),
        horizon: Some(v1::Horizon { start, step: seconds(3600), periods }),
        profiles: vec![v1::SiteProfile { site: "town".into(), available_mw, ..Default::default() }],
    };
    v1::SolveCaseRequest { case: Some(case), gap: Some(0.0), time_limit: seconds(time_limit_s), ..Default::default() }
}
