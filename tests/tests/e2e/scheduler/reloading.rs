//! Loading a system over one that is running.

use headroom::connection::SchedulerClient;
use headroom_proto::v1::{self, RestrictionKind, Stage};
use jiff::SignedDuration;

use super::commands::command;
use super::inputs::{change, set};
use super::rig::{InProcess, declare, from_the_start, on_unit};
use super::valley;

async fn get(client: &mut SchedulerClient) -> v1::LoadSystemRequest {
    let v1::GetSystemResponse { system, settings, clock, .. } =
        client.get_system(v1::GetSystemRequest {}).await.unwrap().into_inner();
    v1::LoadSystemRequest { system, settings, clock, ..Default::default() }
}

/// Each change as its place, field, and values before and after.
async fn load(client: &mut SchedulerClient, request: v1::LoadSystemRequest) -> Vec<[String; 4]> {
    let changes = client.load_system(request).await.unwrap().into_inner().changes;
    changes.into_iter().map(|change| [change.place, change.field, change.before, change.after]).collect()
}

#[tokio::test]
async fn a_system_that_is_read_edited_and_loaded_changes_only_by_the_edit() {
    let mut client = InProcess::empty(Default::default()).await;
    let client = &mut client.client;
    assert!(load(client, valley::load(v1::Clock::Wall)).await.is_empty());
    let outage = declare(client, on_unit("peaker", RestrictionKind::Outage)).await.unwrap();
    let derate = v1::Restriction { limit_mw: Some(200.0), ..on_unit("gas", RestrictionKind::Derate) };
    let derate = declare(client, derate).await.unwrap();
    set(client, vec![change(["unit", "coal", "cost_per_mwh"], &[(None, 25.0)])]).await.unwrap();
    let original = get(client).await;
    assert!(load(client, original.clone()).await.is_empty());
    assert_eq!(get(client).await, original);

    let mut edited = original;
    let system = edited.system.as_mut().unwrap();
    (system.units[0].max_mw, system.restrictions[1].limit_mw) = (240.0, Some(150.0));
    system.buses.reverse();
    let changes = load(client, edited.clone()).await;
    assert_eq!(changes.len(), 2, "{changes:?}");
    assert!(changes[0][0] == format!("restriction {derate}") && changes[0][3].contains("derate to 150 MW of \"gas\""));
    assert_eq!(changes[1], ["unit \"coal\"", "max_mw", "250", "240"]);
    assert_eq!(get(client).await, edited);

    client.lift_restriction(v1::LiftRestrictionRequest { id: outage, ..Default::default() }).await.unwrap();
    let left = get(client).await.system.unwrap().restrictions;
    assert_eq!(left.iter().map(|restriction| restriction.id).collect::<Vec<_>>(), [derate]);
}

#[tokio::test]
async fn set_system_says_which_settings_it_resets_and_can_keep_them() {
    let (rig, folder) = (InProcess::empty(Default::default()).await, tempfile::tempdir().unwrap());
    let file = folder.path().join("system.toml");
    let set_system = async |names: &[&str], flags: &str| {
        let units = names.iter().map(|name| format!("[[unit]]\nname = \"{name}\"\nmax_mw = 9\ncost_per_mwh = 1\n"));
        std::fs::write(&file, units.collect::<String>()).unwrap();
        command(&rig, &format!("set system {}{flags}", file.display())).await.success()
    };
    set_system(&["a"], "").await;
    command(&rig, "set policy mixture").await.success();
    let kept = set_system(&["a", "b"], " --keep-settings").await;
    assert!(kept.contains("unit \"b\": added") && !kept.contains("policy"), "{kept}");
    let reset = set_system(&["b"], "").await;
    for text in [reset, command(&rig, "set history").await.success()] {
        assert!(
            text.contains("settings, policy: was mixture, now priced") && text.contains("unit \"a\": removed"),
            "{text}"
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_unit_ramps_to_a_minimum_that_a_load_has_raised() {
    let mut rig = InProcess::empty(Default::default()).await;
    let mut request = valley::live_load(SignedDuration::from_secs(1));
    let system = request.system.as_mut().unwrap();
    (system.sites, system.lines[0].limit_mw, system.buses[1].fixed_load_mw) = (Vec::new(), None, 100.0);
    // Gas is dearer than coal, so it sits at its minimum of 5 MW. It ramps 10 MW in an interval.
    (system.units[1].must_run, system.units[1].ramp_up_mw_per_min) = (true, Some(600.0));
    rig.client.load_system(request.clone()).await.unwrap();
    let (mut subscription, mut outputs_mw) = (from_the_start(&rig.client).await, Vec::new());
    while outputs_mw.last() != Some(&40.0) {
        let schedule = subscription.next().await.unwrap();
        assert_eq!(schedule.violations, []);
        if schedule.stage() == Stage::Dispatch {
            outputs_mw.push(schedule.units[1].output_mw[0].round());
            request.system.as_mut().unwrap().units[1].min_mw = 40.0;
            rig.client.load_system(request.clone()).await.unwrap();
        }
        assert!(outputs_mw.len() < 60, "{outputs_mw:?}");
    }
    outputs_mw.dedup();
    assert_eq!(outputs_mw, [5.0, 15.0, 25.0, 35.0, 40.0]);
}
