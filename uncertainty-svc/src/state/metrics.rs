//! What the service tells a monitor.

use opentelemetry::metrics::{Counter, Gauge};

use crate::history::History;
use crate::time::{HORIZON, Span};

pub(super) struct Metrics {
    pub(super) ingested: Counter<u64>,
    pub(super) refused: Counter<u64>,
    data_age: Gauge<i64>,
    version: Gauge<u64>,
    suspect_sites: Gauge<u64>,
    suspect_points: Gauge<u64>,
}

impl Metrics {
    pub(super) fn new() -> Self {
        let meter = opentelemetry::global::meter("headroom");
        let counter = |name, description| meter.u64_counter(name).with_description(description).build();
        let gauge = |name, description| meter.u64_gauge(name).with_description(description).build();
        Self {
            ingested: counter("headroom.points.ingested", "Values acknowledged"),
            refused: counter("headroom.runs.refused", "Runs left out of batches that were otherwise stored"),
            data_age: meter
                .i64_gauge("headroom.data.age")
                .with_unit("s")
                .with_description("Age of the newest actual")
                .build(),
            version: gauge("headroom.model.version", "The model version in force"),
            suspect_sites: gauge("headroom.data.suspect_sites", "Sites whose latest actual or forecast is suspect"),
            suspect_points: gauge("headroom.data.suspect_points", "Stored actuals that are suspect or voided"),
        }
    }

    pub(super) fn record(&self, history: &History, version: u64, as_of: i64) {
        if let Some(until) = history.measured_until(as_of) {
            self.data_age.record(as_of - until, &[]);
        }
        self.version.record(version, &[]);
        let ahead = Span { start: as_of, end: as_of + HORIZON };
        self.suspect_sites.record(history.sites().filter_map(|site| site.suspicion(ahead, as_of)).count() as u64, &[]);
        self.suspect_points.record(history.sites().map(|site| site.actual_counts().1).sum(), &[]);
    }
}
