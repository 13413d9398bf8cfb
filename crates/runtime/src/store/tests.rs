use headroom_tests::Postgres;
use jiff::SignedDuration;
use tempfile::TempDir;

use super::*;

const LONG_TERM: Duration = Duration::from_secs(600);

fn at(second: i64) -> Timestamp {
    Timestamp::from_second(second).unwrap()
}

fn record(log: Log, second: i64, text: &str) -> Write {
    Write::new().append(log, at(second), text.into())
}

async fn sqlite(dir: &TempDir) -> anyhow::Result<Store> {
    let state = Some(dir.path().join("odd ?#%41 name"));
    Store::open(&StoreSettings { state, database: None, retention_days: Some(2) }, "test").await
}

async fn postgres(server: &Postgres) -> Store {
    let settings = StoreSettings { state: None, database: Some(server.url()), retention_days: Some(2) };
    Store::open(&settings, "test").await.unwrap()
}

fn database(store: &Store) -> &Database {
    store.database().unwrap()
}

async fn on_each_database(check: impl AsyncFn(Store)) {
    let dir = tempfile::tempdir().unwrap();
    check(sqlite(&dir).await.unwrap()).await;
    if let Some(server) = Postgres::create() {
        check(postgres(&server).await).await;
    }
}

async fn on_each_store(check: impl AsyncFn(Store)) {
    check(Store::memory()).await;
    on_each_database(check).await;
}

#[tokio::test]
async fn records_are_numbered_and_found_again() {
    on_each_store(async |store| {
        assert_eq!((store.last(Log::Inputs).await, store.span(Log::Inputs).await), (Ok(None), Ok(None)));
        assert_eq!((store.get("loop").await, store.read(Log::Inputs, 0, 9).await), (Ok(None), Ok(vec![])));
        let write =
            record(Log::Inputs, 30, "a").append(Log::Sites, at(0), vec![]).append(Log::Inputs, at(-10), "b".into());
        assert_eq!(store.commit(write.put("loop", vec![1])).await, Ok(vec![1, 1, 2]));
        assert_eq!(store.commit(record(Log::Inputs, 50, "c").put("loop", vec![0, 2])).await, Ok(vec![3]));

        let second = Record { sequence: 2, time: at(-10), payload: "b".into() };
        assert_eq!(store.read(Log::Inputs, 1, 1).await, Ok(vec![second]));
        assert_eq!(store.read(Log::Inputs, u64::MAX, usize::MAX).await, Ok(vec![]));
        assert_eq!(store.last(Log::Inputs).await.unwrap().unwrap().payload, b"c");
        assert_eq!(store.last(Log::Sites).await.unwrap().unwrap().payload, b"");
        assert_eq!(store.span(Log::Inputs).await, Ok(Some(1..=3)));
        assert_eq!(store.first_at(Log::Inputs, at(31)).await, Ok(Some(3)));
        assert_eq!(store.first_at(Log::Inputs, at(51)).await, Ok(None));
        assert_eq!(store.get("loop").await, Ok(Some(vec![0, 2])));
    })
    .await;
}

#[tokio::test]
async fn a_write_with_a_wrong_number_stores_nothing() {
    on_each_store(async |store| {
        let write =
            |sequence| record(Log::Inputs, 0, "a").put("k", vec![1]).append_as(Log::Schedules, sequence, at(0), vec![]);
        assert_eq!(
            store.commit(write(2)).await,
            Err(StoreError::Conflict { log: Log::Schedules, sequence: 2, next: 1 })
        );
        assert_eq!((store.span(Log::Inputs).await, store.get("k").await), (Ok(None), Ok(None)));
        assert_eq!(store.commit(write(1)).await, Ok(vec![1, 1]));
    })
    .await;
}

#[tokio::test]
async fn a_page_ends_once_it_is_full() {
    on_each_store(async |store| {
        for bytes in [PAGE_BYTES - 1, 1, 1] {
            store.commit(Write::new().append(Log::Models, at(0), vec![7; bytes])).await.unwrap();
        }
        assert_eq!(store.read(Log::Models, 0, 9).await.unwrap().len(), 2);
        assert_eq!(store.read(Log::Models, 2, 9).await.unwrap().len(), 1);
    })
    .await;
}

#[tokio::test]
async fn retention_spares_recent_records_the_last_one_and_the_audit_trail() {
    on_each_database(async |store| {
        let write = || record(Log::Points, 0, "p").append(Log::Inputs, at(0), vec![]);
        for _ in 0..2 {
            store.commit(write()).await.unwrap();
        }
        let between = Timestamp::now() + SignedDuration::from_micros(1);
        tokio::time::sleep(Duration::from_millis(2)).await;
        for _ in 0..2 {
            store.commit(write()).await.unwrap();
        }
        for (hours_later, kept) in [(47, 1..=4), (48, 3..=4), (49, 4..=4)] {
            database(&store).prune(between + SignedDuration::from_hours(hours_later)).await.unwrap();
            assert_eq!(
                (store.span(Log::Points).await, store.span(Log::Inputs).await),
                (Ok(Some(kept)), Ok(Some(1..=4)))
            );
        }
        assert_eq!(store.commit(write()).await, Ok(vec![5, 5]));
    })
    .await;
}

async fn execute(store: &Store, statement: &'static str) {
    assert_eq!(sqlx::query(statement).execute(&database(store).writers).await.unwrap().rows_affected(), 1);
}

#[tokio::test]
async fn a_reader_gets_every_sound_record_and_the_number_of_each_bad_one() {
    on_each_database(async |store| {
        for second in 1..=8 {
            store.commit(record(Log::Points, second, &format!("point {second}")).put("k", vec![1])).await.unwrap();
        }
        execute(&store, "UPDATE records SET time_us = time_us + 1 WHERE sequence = 2").await;
        execute(
            &store,
            "UPDATE records SET payload = (SELECT payload FROM records WHERE sequence = 1) WHERE sequence = 4",
        )
        .await;
        execute(&store, "DELETE FROM records WHERE sequence = 6").await;
        execute(&store, "DELETE FROM records WHERE sequence = 8").await;
        execute(&store, "UPDATE checked_states SET payload = (SELECT payload FROM records WHERE sequence = 1)").await;
        assert!(store.is_intact());

        let (mut sound, mut bad, mut after) = (Vec::new(), Vec::new(), 0);
        while after < 8 {
            match store.read(Log::Points, after, 9).await {
                Ok(records) => sound.extend(records.iter().map(|record| record.sequence)),
                Err(StoreError::Damaged { sequence, .. }) => bad.push(sequence),
                Err(other) => panic!("{other}"),
            }
            after = sound.last().max(bad.last()).copied().unwrap();
        }
        assert_eq!((sound, bad), (vec![1, 3, 5, 7], vec![2, 4, 6, 8]));
        assert!(matches!(store.get("k").await, Err(StoreError::DamagedValue { key, .. }) if key == "k"));
        assert_eq!((store.warnings().len(), store.is_intact()), (5, false));
    })
    .await;
}

#[tokio::test]
async fn a_first_record_that_is_lost_is_not_taken_for_a_pruned_one() {
    let dir = tempfile::tempdir().unwrap();
    let settings = StoreSettings { state: Some(dir.path().into()), ..StoreSettings::default() };
    let store = Store::open(&settings, "test").await.unwrap();
    store.commit(record(Log::Points, 0, "a").append(Log::Points, at(0), vec![])).await.unwrap();
    execute(&store, "DELETE FROM records WHERE sequence = 1").await;
    assert_eq!(store.read(Log::Points, 0, 9).await, Err(Log::Points.damaged(1, "it is missing")));
}

#[tokio::test]
async fn an_index_by_time_that_names_no_record_is_an_error() {
    let dir = tempfile::tempdir().unwrap();
    let store = sqlite(&dir).await.unwrap();
    store.commit(record(Log::Schedules, 1, "a").append(Log::Schedules, at(2), vec![])).await.unwrap();
    execute(&store, "UPDATE records SET sequence = -126 WHERE sequence = 2").await;
    assert!(matches!(store.first_at(Log::Schedules, at(2)).await, Err(StoreError::Damaged { .. })));
}

#[tokio::test]
async fn what_a_process_of_format_1_writes_meanwhile_is_read_and_then_given_a_checksum() {
    on_each_database(async |store| {
        store.commit(record(Log::Points, 0, "new").put("k", "new".into())).await.unwrap();
        store.commit(record(Log::Points, 0, "old")).await.unwrap();
        execute(&store, "UPDATE records SET checksum = NULL WHERE sequence = 2").await;
        execute(&store, "INSERT INTO states SELECT 'test/k', payload FROM records WHERE sequence = 2").await;
        for _ in 0..2 {
            assert_eq!(store.get("k").await, Ok(Some("old".into())));
            assert_eq!(store.last(Log::Points).await.unwrap().unwrap().payload, b"old");
            store.lead(LONG_TERM).await.release().await;
            store.upkeep().await.unwrap();
        }
        execute(&store, "UPDATE records SET time_us = 1 WHERE sequence = 2").await;
        execute(&store, "UPDATE checked_states SET checksum = checksum + 1 WHERE name = 'test/k'").await;
        assert!(store.last(Log::Points).await.is_err() && store.get("k").await.is_err());
    })
    .await;
}

#[tokio::test]
async fn memory_keeps_only_the_latest_schedules() {
    let store = Store::memory();
    for second in 0..300 {
        store.commit(record(Log::Schedules, second, "s").append(Log::Points, at(0), vec![])).await.unwrap();
    }
    assert_eq!((store.span(Log::Schedules).await, store.span(Log::Points).await), (Ok(Some(13..=300)), Ok(None)));
}

#[tokio::test]
async fn sqlite_has_one_user_at_a_time_and_outlives_it() {
    let dir = tempfile::tempdir().unwrap();
    let first = sqlite(&dir).await.unwrap();
    first.commit(record(Log::Points, 0, "kept")).await.unwrap();
    assert!(sqlite(&dir).await.err().unwrap().to_string().contains("another test service is using it"));
    assert!(
        !sqlite(&dir).await.err().unwrap().is::<crate::SettingsError>(),
        "a lock may pass, so it is no bad setting"
    );
    drop(first);
    assert_eq!(sqlite(&dir).await.unwrap().last(Log::Points).await.unwrap().unwrap().payload, b"kept");
}

#[tokio::test]
async fn a_later_releases_schema_is_refused() {
    let dir = tempfile::tempdir().unwrap();
    let store = sqlite(&dir).await.unwrap();
    sqlx::query("UPDATE _sqlx_migrations SET version = 99 WHERE version = 2")
        .execute(&database(&store).writers)
        .await
        .unwrap();
    drop(store);
    assert!(format!("{:#}", sqlite(&dir).await.err().unwrap()).contains("a later release of Headroom wrote it"));
}

#[tokio::test]
async fn a_full_database_refuses_the_write_and_leaves_no_gap() {
    let dir = tempfile::tempdir().unwrap();
    let store = sqlite(&dir).await.unwrap();
    // The limit lasts as long as the connection, so the failure also frees the space.
    sqlx::raw_sql("PRAGMA max_page_count = 30").execute(&database(&store).writers).await.unwrap();
    let write = || Write::new().append(Log::Points, at(0), vec![1; 1 << 20]);
    assert!(matches!(store.commit(write()).await, Err(StoreError::Failed(cause)) if cause.contains("full")));
    assert_eq!(store.span(Log::Points).await, Ok(None));
    assert_eq!(store.commit(write()).await, Ok(vec![1]));
}

#[cfg(unix)]
#[tokio::test]
async fn nothing_is_acknowledged_into_a_deleted_or_replaced_file() {
    for (name, is_replaced) in [("test.db", false), ("test.db", true), ("test.db-wal", false)] {
        let dir = tempfile::tempdir().unwrap();
        let store = sqlite(&dir).await.unwrap();
        store.commit(record(Log::Points, 0, "before")).await.unwrap();
        let file = database(&store).files.as_ref().unwrap().database().with_file_name(name);
        std::fs::remove_file(&file).unwrap();
        if is_replaced {
            std::fs::write(&file, "").unwrap();
        }
        for _ in 0..2 {
            assert!(
                matches!(store.commit(record(Log::Points, 0, "after")).await, Err(StoreError::Failed(_))),
                "{name}"
            );
        }
    }
}

#[tokio::test]
async fn a_lost_database_gives_errors_until_it_is_back() {
    let Some(server) = Postgres::create() else { return };
    let store = postgres(&server).await;
    store.commit(record(Log::Points, 0, "before")).await.unwrap();
    server.set_reachable(false);
    assert!(matches!(store.commit(record(Log::Points, 0, "during")).await, Err(StoreError::Failed(_))));
    server.set_reachable(true);
    assert_eq!(store.commit(record(Log::Points, 0, "after")).await, Ok(vec![2]));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_follower_of_concurrent_writers_misses_nothing() {
    let Some(server) = Postgres::create() else { return };
    let (one, other, follower) = tokio::join!(postgres(&server), postgres(&server), postgres(&server));
    let mut writers = tokio::task::JoinSet::new();
    for n in 0..120_u8 {
        let store = [&one, &other][usize::from(n % 2)].clone();
        writers.spawn(async move { store.commit(Write::new().append(Log::Points, at(0), vec![n])).await.unwrap() });
    }
    let (mut seen, mut after) = (Vec::new(), 0);
    while after < 120 {
        for record in follower.read(Log::Points, after, 7).await.unwrap() {
            after = record.sequence;
            seen.extend(record.payload);
        }
        writers.try_join_next().transpose().unwrap();
    }
    seen.sort_unstable();
    assert_eq!(seen, Vec::from_iter(0..120));
}

#[tokio::test]
async fn a_standby_waits_for_the_lease_and_the_old_leader_is_fenced() {
    let Some(server) = Postgres::create() else { return };
    let (one, other) = (postgres(&server).await, postgres(&server).await);
    let old = one.lead(LONG_TERM).await;
    assert_eq!(old.commit(record(Log::Schedules, 0, "old")).await, Ok(vec![1]));
    assert!(tokio::time::timeout(Duration::from_millis(300), other.lead(LONG_TERM)).await.is_err());

    // As if the leader had slept through its term.
    sqlx::query("UPDATE leases SET expires_us = 1").execute(&database(&other).writers).await.unwrap();
    let new = other.lead(LONG_TERM).await;
    assert!(new.epoch() > old.epoch());
    assert_eq!(old.commit(record(Log::Schedules, 0, "late")).await, Err(StoreError::Fenced));
    old.lost().await;
    assert_eq!(new.commit(record(Log::Schedules, 0, "new")).await, Ok(vec![2]));

    new.release().await;
    assert_eq!(one.lead(LONG_TERM).await.commit(record(Log::Schedules, 0, "back")).await, Ok(vec![3]));
}

#[tokio::test]
async fn a_lease_that_is_no_longer_renewed_passes_on() {
    let Some(server) = Postgres::create() else { return };
    let store = postgres(&server).await;
    let first = store.lead(Duration::from_millis(200)).await.epoch();
    assert_eq!(store.lead(LONG_TERM).await.epoch(), first + 1);
}
