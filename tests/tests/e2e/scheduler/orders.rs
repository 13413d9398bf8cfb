//! What operators and the plant tell the scheduler shows in its schedules, and in its audit trail.

use headroom_grid::{Case, Horizon, SiteProfile};
use headroom_proto::time::{to_duration, to_timestamp};
use headroom_proto::v1::audit_entry::Change;
use headroom_proto::v1::{self, RestrictionKind};
use scheduler_svc::convert;

use super::rig::{InProcess, advance, declare, morning, on_unit, status};
use super::valley::{self, DAY, STEP};

const GAS: usize = 1;
const PEAKER: usize = 2;

async fn measure(rig: &mut InProcess, t: i32, unit: &str, output_mw: f64) {
    let units = vec![v1::UnitReading { unit: unit.into(), on: Some(true), output_mw, suspect: false }];
    let measurement = Some(v1::Measurement { time: Some(to_timestamp(morning() + STEP * t)), units, storage: vec![] });
    let requests = tokio_stream::iter([v1::SendMeasurementsRequest { batch_id: 41, measurement }]);
    let mut acknowledgements = rig.client.send_measurements(requests).await.unwrap().into_inner();
    assert_eq!(acknowledgements.message().await.unwrap().unwrap().batch_id, 41);
}

#[tokio::test]
async fn a_restriction_binds_from_the_next_solve_until_it_is_lifted() {
    let mut rig = InProcess::replaying(Default::default()).await;
    assert!(rig.dispatch(0).await.units[GAS].output_mw[0] > 50.0);

    let derate = v1::Restriction { limit_mw: Some(30.0), ..on_unit("gas", RestrictionKind::Derate) };
    let id = declare(&mut rig.client, derate.clone()).await.unwrap();
    let derated = rig.dispatch(3).await;
    assert!(derated.units[GAS].output_mw[0] <= 30.001 && derated.units[PEAKER].on[0], "{derated:?}");
    assert_eq!((derated.revision, derated.degraded), (2, false));
    assert_eq!(declare(&mut rig.client, derate).await.unwrap(), id, "a repeat is the same restriction");

    rig.client.lift_restriction(v1::LiftRestrictionRequest { id, reason: "mended".into() }).await.unwrap();
    assert!(rig.dispatch(6).await.units[GAS].output_mw[0] > 50.0);
    assert_eq!(status(&mut rig.client).await.restrictions, 0);

    let (mut trail, mut request) = (Vec::new(), v1::ListAuditEntriesRequest { page_size: 2, ..Default::default() });
    for _ in 0..2 {
        let page = rig.client.list_audit_entries(request.clone()).await.unwrap().into_inner();
        trail.extend(page.entries);
        request.page_token = page.next_page_token;
    }
    let [loaded, declared, lifted] = &trail[..] else { panic!("{trail:?}") };
    assert!(matches!(&loaded.change, Some(Change::SystemLoaded(load)) if load.name == "valley"));
    assert!(matches!(&declared.change, Some(Change::RestrictionDeclared(derate)) if derate.limit_mw == Some(30.0)));
    assert!(matches!(&lifted.change, Some(Change::RestrictionLifted(derate)) if derate.id == id));
    assert!(lifted.reason == "mended" && lifted.caller.contains("127.0.0.1") && request.page_token.is_empty());
}

#[tokio::test]
async fn a_planned_outage_is_foreseen_and_a_forced_one_is_not() {
    for forced in [false, true] {
        let mut rig = InProcess::replaying(Default::default()).await;
        let start = Some(to_timestamp(morning() + STEP * 3));
        let outage = v1::Restriction { start, forced, ..on_unit("gas", RestrictionKind::Outage) };
        declare(&mut rig.client, outage).await.unwrap();
        assert_eq!(rig.dispatch(0).await.units[GAS].on[..4], [true, true, true, forced]);
        assert!(!rig.dispatch(3).await.units[GAS].on[0]);
    }
}

#[tokio::test]
async fn settings_are_laid_over_the_services_own_and_change_one_at_a_time() {
    let overrides = scheduler_svc::Overrides { risk: Some(0.1), ..Default::default() };
    let mut rig = InProcess::replaying(scheduler_svc::Settings { overrides, ..Default::default() }).await;
    assert_eq!(rig.dispatch(0).await.policy(), v1::Policy::Priced);

    let risk = Some(v1::RiskLevels { up: Some(0.05), ..Default::default() });
    let settings = Some(v1::Settings { policy: v1::Policy::Mixture.into(), risk, ..Default::default() });
    rig.client.change_settings(v1::ChangeSettingsRequest { settings, ..Default::default() }).await.unwrap();
    assert_eq!(rig.dispatch(1).await.policy(), v1::Policy::Mixture);
    let loaded = rig.client.get_system(v1::GetSystemRequest {}).await.unwrap().into_inner();
    let risk = loaded.settings.unwrap().risk.unwrap();
    assert_eq!((risk.up, risk.down), (Some(0.05), Some(0.1)));
    assert_eq!(convert::system_from_proto(loaded.system.unwrap()).unwrap(), valley::system());
}

#[tokio::test]
async fn a_solve_starts_from_the_measurement_and_says_when_measurements_stop() {
    let mut rig = InProcess::replaying(Default::default()).await;
    rig.dispatch(0).await;
    measure(&mut rig, 1, "gas", 77.5).await;
    let fresh = rig.dispatch(1).await;
    assert_eq!((fresh.units[GAS].initial.unwrap().output_mw, fresh.stale_measurements), (Some(77.5), false));
    assert!(!rig.dispatch(3).await.stale_measurements);
    assert!(rig.dispatch(4).await.stale_measurements);
    let status = status(&mut rig.client).await;
    assert_eq!((status.measurement_age, status.stale_measurements), (Some(to_duration(STEP * 3)), true));
    measure(&mut rig, 5, "gas", 80.0).await;
    assert!(!rig.dispatch(5).await.stale_measurements);
}

#[tokio::test]
async fn overdue_measurements_add_reserve_for_an_unseen_trip_of_the_largest_unit() {
    let overrides = scheduler_svc::Overrides { policy: "fixed".parse().ok(), ..Default::default() };
    let mut rig = InProcess::replaying(scheduler_svc::Settings { overrides, ..Default::default() }).await;
    let required_mw = |schedule: &v1::Schedule, direction| {
        let is_wanted = |it: &&v1::Margin| (it.kind(), it.direction()) == (v1::MarginKind::Reserve, direction);
        schedule.margins.iter().find(is_wanted).unwrap().required_mw[0]
    };
    // The fixed rule asks the same each way.
    let extra_mw = |it: &v1::Schedule| required_mw(it, v1::Direction::Up) - required_mw(it, v1::Direction::Down);
    rig.dispatch(0).await;
    measure(&mut rig, 1, "gas", 77.5).await;
    let fresh = rig.dispatch(3).await;
    let largest_mw = fresh.units.iter().map(|unit| unit.output_mw[0]).fold(0.0, f64::max);
    assert!(extra_mw(&fresh).abs() < 1e-6 && largest_mw > 50.0);
    assert!((extra_mw(&rig.dispatch(4).await) - largest_mw).abs() < 1e-6);
}

#[tokio::test]
async fn overdue_actuals_are_flagged_and_widen_the_margins() {
    let mut schedules = Vec::new();
    for measured_until in [morning(), morning() - STEP * 12] {
        let overrides = scheduler_svc::Overrides { policy: "mixture".parse().ok(), ..Default::default() };
        let mut rig = InProcess::empty(scheduler_svc::Settings { overrides, ..Default::default() }).await;
        valley::feed(rig.uncertainty.channel(), morning(), measured_until).await;
        rig.client.load_system(valley::load(v1::Clock::Replay)).await.unwrap();
        schedules.push(rig.dispatch(0).await);
    }
    let required_mw = |schedule: &v1::Schedule| {
        let reserves = schedule.margins.iter().filter(|margin| margin.kind() == v1::MarginKind::Reserve);
        reserves.map(|margin| margin.required_mw[0]).sum::<f64>()
    };
    let [fresh, stale] = &schedules[..] else { unreachable!() };
    assert_eq!(
        (fresh.stale_sites.len(), stale.stale_sites.as_slice()),
        (0, &["wind".to_owned(), "load".to_owned()][..])
    );
    assert!(required_mw(stale) > 1.2 * required_mw(fresh), "{} against {}", required_mw(stale), required_mw(fresh));
}

#[tokio::test]
async fn a_new_replay_starts_afresh_and_sequence_numbers_carry_on() {
    let mut rig = InProcess::replaying(Default::default()).await;
    let first = rig.dispatch(0).await;
    assert!(advance(&mut rig.client, 0).await.unwrap().is_empty(), "a repeated advance publishes nothing");
    declare(&mut rig.client, on_unit("gas", RestrictionKind::Outage)).await.unwrap();
    let last = rig.dispatch(1).await.sequence;

    let loaded = rig.client.load_system(valley::load(v1::Clock::Replay)).await.unwrap().into_inner();
    let again = rig.dispatch(0).await;
    assert_eq!((loaded.last_sequence, again.sequence), (last, last + 3));
    assert_eq!(again.units, first.units);
}

#[tokio::test]
async fn a_case_is_solved_with_no_system_loaded_and_is_not_published() {
    let mut rig = InProcess::empty(Default::default()).await;
    let profiles = [40.0, 200.0].map(|mw| SiteProfile { available_mw: vec![mw], minimum_mw: vec![] }).into();
    let horizon = Horizon { start: morning(), step: DAY / 24, periods: 1 };
    let case = Some(convert::case_to_proto(&Case { system: valley::system(), horizon, profiles }));
    let solved = rig.client.solve_case(v1::SolveCaseRequest { case, ..Default::default() }).await.unwrap();
    let schedule = solved.into_inner().schedule.unwrap();
    // The line carries the wind and 80 MW of coal, and gas gives the other 80 MW.
    let cost = 2.0 * 100.0 + 80.0 * 20.0 + 80.0 * 40.0;
    assert!((schedule.costs.unwrap().objective - cost).abs() < 1e-3 && schedule.violations.is_empty(), "{schedule:?}");
    assert_eq!((schedule.sequence, status(&mut rig.client).await.last_sequence), (0, 0));
}

#[tokio::test]
async fn a_declared_outage_outlives_the_same_one_in_the_system() {
    let mut rig = InProcess::empty(Default::default()).await;
    let outage = on_unit("gas", RestrictionKind::Outage);
    let mut load = valley::live_load(STEP);
    let listed = v1::Restriction { start: Some(to_timestamp(morning())), ..outage.clone() };
    load.system.as_mut().unwrap().restrictions.push(listed);
    rig.client.load_system(load).await.unwrap();
    declare(&mut rig.client, outage).await.unwrap();
    rig.client.load_system(valley::live_load(STEP)).await.unwrap();
    assert_eq!(status(&mut rig.client).await.restrictions, 1);
}
