//! What the uncertainty service adds to the picture: actuals, the ramp needed, calibration and the data's age.

use headroom_connection::Channel;
use headroom_dispatch::Settings;
use headroom_grid::{Quantity, System};
use headroom_proto::time::{to_duration, to_timestamp};
use headroom_proto::v1;
use headroom_proto::v1::uncertainty_service_client::UncertaintyServiceClient;
use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};
use tonic::Status;

use super::frame::{Frame, edges};
use super::happened::{Dispatches, show_what_happened};

/// The levels between which the ramp needed is drawn. They are those of a schedule's fan.
const RAMP_LEVELS: [f64; 2] = [0.02, 0.98];
/// The version that serves before any is fitted.
const UNFITTED: u64 = 1;
/// The service answers for windows within this long of the present.
const REACH_S: i64 = 72 * 3600;

type Client = UncertaintyServiceClient<Channel>;

/// One look at the uncertainty service, for one system at one time.
pub(super) struct Outlook<'a> {
    pub(super) client: Client,
    pub(super) system: &'a System,
    pub(super) settings: &'a Settings,
    pub(super) as_of: Timestamp,
    pub(super) dispatches: &'a Dispatches,
}

impl Outlook<'_> {
    /// Gives the state of the models and the data, and adds to the rows of `frame`.
    pub(super) async fn read(mut self, dispatch: Option<&v1::Schedule>, frame: &mut Frame) -> Result<Value, Status> {
        let request = v1::GetModelStatusRequest { as_of: Some(to_timestamp(self.as_of)) };
        let status = self.client.get_model_status(request).await?.into_inner();
        let known: Option<Vec<_>> =
            self.system.sites.iter().map(|site| status.sites.iter().find(|it| it.site == site.name)).collect();
        if let (Some(known), Some(dispatch)) = (known.filter(|known| !known.is_empty()), dispatch) {
            // With its version pinned, a query never starts a fit.
            let version = status.model_version.max(UNFITTED);
            self.add_actuals(&known, version, frame).await?;
            if let Some(version) = dispatch.model_version.filter(|_| dispatch.risk.is_some()) {
                self.add_ramps(dispatch, version, frame).await?;
            }
        }
        let coverage = status.coverage.iter().filter(|it| it.outcomes > 0).map(|it| {
            let lead_s = it.lead.map(|lead| lead.seconds);
            json!({ "sum": it.sum, "lead_s": lead_s, "level": it.level, "observed": it.observed, "outcomes": it.outcomes })
        });
        Ok(json!({
            "model_version": status.model_version,
            "data_age_s": status.data_age.map(|age| age.seconds),
            "coverage": coverage.collect::<Vec<_>>(),
        }))
    }

    fn scope(&self, as_of: Timestamp, model_version: u64) -> v1::QueryScope {
        let sites = self.system.sites.iter().map(|site| site.name.clone()).collect();
        v1::QueryScope { as_of: Some(to_timestamp(as_of)), model_version, sites, ..Default::default() }
    }

    /// Adds net load and wind for each period in which every site of the sum was measured, and puts what happened in
    /// the place of what was planned.
    async fn add_actuals(
        &mut self,
        known: &[&v1::SiteDataStatus],
        version: u64,
        frame: &mut Frame,
    ) -> Result<(), Status> {
        let (step, now) = (self.settings.dispatch.step, self.as_of.as_second());
        let step_s = step.as_secs().max(1);
        let Some((&first, _)) = frame.range(now - REACH_S..=now - step_s.min(REACH_S)).next() else { return Ok(()) };
        let request = v1::GetOutlookRequest {
            scope: Some(self.scope(self.as_of, version)),
            start: Some(prost_types::Timestamp { seconds: first, nanos: 0 }),
            step: Some(to_duration(step)),
            periods: ((now - first) / step_s).clamp(1, 1000) as u32,
            forecast_only: false,
        };
        let outlooks = self.client.get_outlook(request).await?.into_inner().sites;
        let fixed_load_mw: f64 = self.system.buses.iter().map(|bus| bus.fixed_load_mw).sum();
        for (&start, row) in frame.range_mut(first..).filter(|(start, _)| (**start - first) % step_s == 0) {
            let t = ((start - first) / step_s) as usize;
            let measured_mw = |site: usize| {
                let outlook = outlooks.get(site)?;
                let measured_until = now - known[site].actual_age?.seconds;
                let resolution_s = measured_until - outlook.latest.as_ref()?.start?.seconds;
                // A measured value has no spread, except that of finer measurements within the period.
                let is_estimate = *outlook.deviation_mw.get(t)? > 1e-3 && resolution_s >= step_s;
                outlook.expected_mw.get(t).copied().filter(|_| start + step_s <= measured_until && !is_estimate)
            };
            let sites = || self.system.sites.iter().enumerate();
            let net_mw: Option<f64> = sites().map(|(index, site)| Some(-site.sign() * measured_mw(index)?)).sum();
            row.add("net_load_mw", net_mw.map(|net_mw| net_mw + fixed_load_mw));
            let farms = sites().filter(|(_, site)| site.quantity == Quantity::Wind);
            row.add("wind_available_mw", farms.map(|(index, _)| measured_mw(index)).sum());
            // Under a cap or in a gap, the model's estimate stands in for a site's actual.
            let past_mw = |(outlook, status): (&v1::SiteOutlook, &&v1::SiteDataStatus)| {
                let measured_until = now - status.actual_age?.seconds;
                outlook.expected_mw.get(t).copied().filter(|_| start + step_s <= measured_until)
            };
            if let Some(actuals_mw) = outlooks.iter().zip(known).map(past_mw).collect::<Option<Vec<f64>>>() {
                show_what_happened(row, self.system, self.dispatches, start, &actuals_mw);
            }
        }
        Ok(())
    }

    /// Adds how far net load's change over each later period of the dispatch may stray from the change expected.
    async fn add_ramps(&mut self, dispatch: &v1::Schedule, version: u64, frame: &mut Frame) -> Result<(), Status> {
        let (edges, step) = (edges(dispatch), dispatch.horizon.and_then(|horizon| horizon.step));
        let issued = Timestamp::from_second(dispatch.issue_time.unwrap_or_default().seconds).unwrap_or(self.as_of);
        let reach = self.settings.as_of(issued).saturating_add(SignedDuration::from_secs(REACH_S));
        let later = edges.windows(2).skip(1).filter(|it| reach.as_ref().is_ok_and(|reach| it[1] <= reach.as_second()));
        let starts: Vec<i64> = later.map(|period| period[0]).collect();
        if starts.is_empty() {
            return Ok(());
        }
        let query = |&seconds: &i64| v1::QuantileQuery {
            target: Some(v1::Target {
                kind: v1::TargetKind::Ramp.into(),
                weights: self.system.sites.iter().map(|site| -site.sign()).collect(),
                window: Some(v1::TimeWindow {
                    start: Some(prost_types::Timestamp { seconds, nanos: 0 }),
                    duration: step,
                }),
                ramp_span: step,
            }),
            levels: RAMP_LEVELS.into(),
        };
        let model = self.settings.model.clone().unwrap_or_default();
        let scope = Some(v1::QueryScope { model, ..self.scope(self.settings.as_of(issued), version) });
        let request = v1::GetQuantilesRequest { scope, queries: starts.iter().map(query).collect() };
        for (start, answer) in starts.iter().zip(self.client.get_quantiles(request).await?.into_inner().answers) {
            let (Some(row), &[low_mw, high_mw]) = (frame.get_mut(start), &answer.quantiles_mw[..]) else { continue };
            row.add("ramp_low_mw", Some(low_mw - answer.mean_mw));
            row.add("ramp_high_mw", Some(high_mw - answer.mean_mw));
        }
        Ok(())
    }
}
