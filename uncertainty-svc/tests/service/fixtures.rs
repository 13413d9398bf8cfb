//! Every release opens the checkpoints, changes and models that earlier ones stored.
//!
//! Each folder of `tests/fixtures` was written by `write_this_formats_fixture` from synthetic data, and is never changed.

use std::path::{Path, PathBuf};

use headroom_proto::v1::*;
use headroom_tests::eventually;

use crate::storage::{execute, garble, sqlite};
use crate::synthetic::*;
use crate::{Service, assert_near};

const FILE: &str = "uncertainty.db";
const DAYS: i64 = 8;
const END: i64 = START + DAYS * DAY;

fn fixtures() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures")
}

#[tokio::test]
async fn the_store_of_every_format_opens_from_its_checkpoint() {
    let (formats, data) = (std::fs::read_dir(fixtures()).unwrap().collect::<Vec<_>>(), Data::synthetic(1, START, DAYS));
    assert!(!formats.is_empty());
    for format in formats {
        let folder = tempfile::tempdir().unwrap();
        std::fs::copy(format.unwrap().path().join(FILE), folder.path().join(FILE)).unwrap();
        // Retention may have deleted the records from which a checkpoint could be built again.
        garble(&folder, "records", "log = 'uncertainty/points' AND sequence < 100").await;
        let mut service = Service::on(sqlite(&folder).await).await;
        let status = service.status(END).await;
        assert_eq!((status.stored_points as i64, status.storage_warnings), (2 * DAYS * 288 + (DAYS + 2) * 24, vec![]));
        assert_eq!(status.sites.iter().map(|site| site.suspect_points).collect::<Vec<_>>(), [0, 12]);
        let outlook = service.outlook(data.scope(END), END, STEP, 1).await;
        assert_eq!(outlook.model_version, status.model_version, "the stored model serves");
        // The load was made as 700 MW at midnight, with an error of 20.
        assert_near(outlook.sites[1].expected_mw[0], 700.0, 60.0);
        let trail = service.client.list_data_changes(ListDataChangesRequest::default()).await.unwrap().into_inner();
        assert_eq!(trail.changes[0].reason, "a bad meter");
    }
}

#[tokio::test]
#[ignore = "run once for each new stored format, with its folder's name in FORMAT"]
async fn write_this_formats_fixture() {
    let (folder, data) = (tempfile::tempdir().unwrap(), Data::synthetic(1, START, DAYS));
    let store = sqlite(&folder).await;
    let mut service = Service::on(store.clone()).await;
    Data { actuals: data.actuals[..1].into(), ..data.clone() }.send(&mut service.client).await.unwrap();
    let single = |(t, mw): (i64, &f64)| IngestRequest {
        actuals: vec![actuals("load", START + t * STEP, &[*mw])],
        ..Default::default()
    };
    ingest(&mut service.client, (0..).zip(&data.actuals[1].values_mw).map(single).collect()).await.unwrap();
    eventually("a checkpoint", async || store.get("checkpoint").await.unwrap()).await;
    service.void("load", START + DAY, START + DAY + HOUR, Voiding::Actuals).await.unwrap();
    service.outlook(data.scope(END), END, STEP, 1).await;
    service.stop().await;

    let format = fixtures().join(std::env::var("FORMAT").unwrap());
    std::fs::create_dir_all(&format).unwrap();
    // It refuses to overwrite a file.
    execute(&folder, format!("VACUUM INTO '{}'", format.join(FILE).display())).await;
}
