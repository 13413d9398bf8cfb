//! What the scheduler reports to OTLP and Prometheus.

use headroom_convert::{alarm_kind_name, event_kind_name};
use headroom_dispatch::{AlarmKind, Schedule, Stage};
use headroom_proto::v1;
use jiff::Timestamp;
use opentelemetry::KeyValue;
use opentelemetry::metrics::{Counter, Gauge, Histogram, Meter};

use crate::wall_clock;

pub(crate) fn meter() -> Meter {
    opentelemetry::global::meter("headroom")
}

/// The loop's instruments.
pub(crate) struct Metrics {
    schedules: Counter<u64>,
    violations: Counter<u64>,
    events: Counter<u64>,
    missed_deadlines: Counter<u64>,
    solve_seconds: Histogram<f64>,
    delay_seconds: Histogram<f64>,
    published: Gauge<f64>,
    shortfall_chance: Gauge<f64>,
    stale_sites: Gauge<u64>,
    stale_measurements: Gauge<u64>,
    suspect_sites: Gauge<u64>,
    suspect_readings: Gauge<u64>,
    out_of_service: Gauge<u64>,
    uncovered_loss: Gauge<f64>,
    leader: Gauge<u64>,
    alarm: Gauge<u64>,
    alarm_peak: Gauge<f64>,
    alarm_start: Gauge<f64>,
}

impl Metrics {
    pub(crate) fn new() -> Self {
        let meter = meter();
        let counter = |name, text| meter.u64_counter(name).with_description(text).build();
        let gauge = |name, text| meter.u64_gauge(name).with_description(text).build();
        let real_gauge = |name, text| meter.f64_gauge(name).with_description(text);
        let seconds = |name, text| {
            let boundaries = vec![0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 60.0, 150.0, 300.0, 600.0];
            meter.f64_histogram(name).with_unit("s").with_description(text).with_boundaries(boundaries).build()
        };
        let missed_deadlines = counter("headroom.solve.missed_deadlines", "Solves replaced by a fallback when late");
        // A series that first appears at one shows no increase to alert on.
        [Stage::DayAhead, Stage::Intraday, Stage::Dispatch]
            .into_iter()
            .for_each(|stage| missed_deadlines.add(0, &[label(stage)]));
        let events = counter("headroom.events", "Trips, failed starts, returns to service, shortages and alarms");
        for kind in
            [v1::EventKind::Trip, v1::EventKind::FailedStart, v1::EventKind::ShortageStart, v1::EventKind::AlarmRaised]
        {
            events.add(0, &[KeyValue::new("kind", event_kind_name(kind))]);
        }
        Self {
            events,
            schedules: counter("headroom.schedules", "Schedules published"),
            violations: counter("headroom.schedule.violations", "Rules broken by published schedules"),
            missed_deadlines,
            solve_seconds: seconds("headroom.solve.duration", "Time of a solve, queries included"),
            delay_seconds: seconds("headroom.schedule.delay", "Time from a stage falling due to its schedule"),
            published: real_gauge("headroom.schedule.published", "When the last schedule went out")
                .with_unit("s")
                .build(),
            shortfall_chance: real_gauge("headroom.shortfall.chance", "Worst chance in the last dispatch").build(),
            stale_sites: gauge("headroom.stale.sites", "Sites whose actuals are overdue"),
            stale_measurements: gauge("headroom.stale.measurements", "1 while the plant's measurements are overdue"),
            suspect_sites: gauge("headroom.schedule.suspect_sites", "Sites whose latest data is in doubt"),
            suspect_readings: gauge(
                "headroom.schedule.suspect_readings",
                "Units and stores whose readings are not believed",
            ),
            out_of_service: gauge("headroom.out_of_service", "Assets that are out of service"),
            uncovered_loss: real_gauge("headroom.largest_loss.uncovered_mw", "Load that the largest loss would shed")
                .build(),
            leader: gauge("headroom.leader", "1 while this process holds the lease"),
            alarm: gauge("headroom.alarm", "1 while the standing plans show trouble of this kind"),
            alarm_peak: real_gauge("headroom.alarm.peak_mw", "The greatest size of that trouble").build(),
            alarm_start: real_gauge("headroom.alarm.start", "When that trouble begins").with_unit("s").build(),
        }
    }

    pub(crate) fn set_leader(&self, is_leader: bool) {
        self.leader.record(is_leader.into(), &[]);
    }

    /// Each figure is zero for a kind that has no alarm.
    pub(crate) fn set_alarms(&self, alarms: &[v1::Alarm]) {
        for kind in AlarmKind::ALL.map(AlarmKind::name) {
            let alarm = alarms.iter().find(|alarm| alarm_kind_name(alarm.kind()) == kind);
            let label = [KeyValue::new("kind", kind)];
            self.alarm.record(alarm.is_some().into(), &label);
            self.alarm_peak.record(alarm.map_or(0.0, |alarm| alarm.peak_mw), &label);
            self.alarm_start
                .record(alarm.and_then(|alarm| alarm.start).map_or(0.0, |time| time.seconds as f64), &label);
        }
    }

    /// Notes when a schedule from storage went out.
    pub(crate) fn resumed(&self, schedule: &v1::Schedule) {
        let stage = headroom_convert::stage_from_proto("stage", schedule.stage);
        if let (Ok(Some(stage)), Some(time)) = (stage, schedule.publish_time) {
            self.published.record(time.seconds as f64 + f64::from(time.nanos) / 1e9, &[label(stage)]);
        }
    }

    pub(crate) fn missed_deadline(&self, stage: Stage) {
        self.missed_deadlines.add(1, &[label(stage)]);
    }

    /// Notes how long after the wall clock's `now` a schedule went out.
    pub(crate) fn delayed(&self, stage: Stage, now: Timestamp) {
        self.delay_seconds.record(wall_clock::now().duration_since(now).as_secs_f64(), &[label(stage)]);
    }

    pub(crate) fn published(&self, schedule: &Schedule, message: &v1::Schedule) {
        let stage = [label(schedule.stage)];
        self.schedules.add(1, &[label(schedule.stage), KeyValue::new("degraded", message.degraded)]);
        self.violations.add(message.violations.len() as u64, &[]);
        self.solve_seconds.record(schedule.solve_time.as_secs_f64(), &stage);
        self.published.record(wall_clock::now().as_duration().as_secs_f64(), &stage);
        self.set_alarms(&message.alarms);
        for event in &message.events {
            self.events.add(1, &[KeyValue::new("kind", event_kind_name(event.kind()))]);
        }
        if schedule.stage == Stage::Dispatch {
            self.dispatched(message);
        }
    }

    fn dispatched(&self, message: &v1::Schedule) {
        self.stale_sites.record(message.stale_sites.len() as u64, &[]);
        self.stale_measurements.record(message.stale_measurements.into(), &[]);
        self.suspect_sites.record(message.suspect_sites.len() as u64, &[]);
        self.suspect_readings.record(message.suspect_readings.len() as u64, &[]);
        self.out_of_service.record(message.out_of_service.len() as u64, &[]);
        let uncovered = message.largest_loss.first().filter(|loss| !loss.survived);
        self.uncovered_loss.record(uncovered.map_or(0.0, |loss| loss.loss_mw - loss.cover_mw), &[]);
        let Some(risk) = &message.risk else { return };
        for (direction, shortfall) in [("up", &risk.up), ("down", &risk.down)] {
            let worst = shortfall.iter().flat_map(|shortfall| &shortfall.chance).copied().fold(0.0, f64::max);
            self.shortfall_chance.record(worst, &[KeyValue::new("direction", direction)]);
        }
    }
}

fn label(stage: Stage) -> KeyValue {
    KeyValue::new("stage", stage.name())
}
