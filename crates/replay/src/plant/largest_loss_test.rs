//! Reserve for the largest loss is put to the test in the plant, on RTS-GMLC.

use std::path::PathBuf;

use headroom_dispatch::{Schedule, Settings};
use headroom_formats::{ReadOptions, read_dataset};
use headroom_grid::{Asset, ReserveProduct, Restriction, RestrictionKind, System};
use jiff::{SignedDuration, Timestamp};

use super::Plant;
use crate::actuals::Actuals;
use crate::feed::{Feed, site_infos};
use crate::services::{Addresses, Services};

/// The load that is shed if unit `g` trips once the dispatch is out, and the forecast comes true.
fn shed_mw(system: &System, dispatch: &Schedule, g: usize) -> f64 {
    let (mut system, start) = (system.clone(), dispatch.horizon.start);
    system.units.iter_mut().zip(&dispatch.units).for_each(|(unit, part)| unit.initial = part.initial);
    system.storage.iter_mut().zip(&dispatch.storage).for_each(|(store, part)| store.initial_mwh = part.initial_mwh);
    let (asset, kind) = (Asset::Unit(g), RestrictionKind::Outage);
    system.restrictions.push(Restriction { asset, kind, start, end: None, forced: true, known_from: None });
    let expected_mw: Vec<f64> = dispatch.sites.iter().map(|site| site.expected_mw[0]).collect();
    Plant::new(&system, Default::default(), start, None).run(dispatch, &expected_mw).unwrap().unserved_mw
}

#[tokio::test(flavor = "multi_thread")]
async fn with_five_minute_reserve_for_the_largest_loss_no_trip_sheds_load() {
    let Some(data) = std::env::var_os("HEADROOM_DATA").map(PathBuf::from) else {
        use std::io::Write;
        return writeln!(std::io::stderr(), "SKIPPED: reserve for the largest loss needs HEADROOM_DATA").unwrap();
    };
    let mut dataset = read_dataset(&[data.join("rts-gmlc")], None, &ReadOptions::default()).unwrap();
    let mut system = dataset.prepare_replay().unwrap();
    let response_time = Some(SignedDuration::from_mins(5));
    let contingency = ReserveProduct { response_time, largest_loss_share: 1.0, ..ReserveProduct::default() };
    system.reserves.push(ReserveProduct { name: "contingency".into(), ..contingency });

    // The evening, when solar power fades and the units ramp hardest.
    let (start, settings) =
        ("2020-07-06T15:00Z".parse::<Timestamp>().unwrap(), Settings { trip_risk: false, ..Settings::default() });
    let (series, step) = (&dataset.series, settings.dispatch.step);
    let sites = site_infos(series, Some(&system));
    let mut services = Services::open(&Addresses::default(), &system, &settings, sites, None, None).await.unwrap();
    let (mut feed, actuals) =
        (Feed::new(series, start - SignedDuration::from_hours(24 * 20)), Actuals::new(&system, series).unwrap());
    let mut plant = Plant::new(&system, settings.notice, start, None);
    for now in (0..50).map(|t| start + step * t) {
        services.feed(&mut feed, &settings, now).await.unwrap();
        let dispatch = services.advance(now).await.unwrap().pop().unwrap().schedule;
        assert!(dispatch.degraded.is_none() && dispatch.largest_loss[0].unwrap().is_survived(), "at {now}");
        for g in (0..system.units.len()).filter(|&g| dispatch.units[g].on[0]) {
            assert!(shed_mw(&system, &dispatch, g) < 0.01, "{} at {now}", system.units[g].name);
        }
        let outcome = plant.run(&dispatch, &actuals.means_mw(now, now + step)).unwrap();
        services.measure(&outcome.measurement(now + step)).await.unwrap();
    }
    services.close().await;
}
