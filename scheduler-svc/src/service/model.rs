//! Catches a mistyped model before it degrades every schedule.

use std::time::Duration;

use headroom_grid::System;
use headroom_proto::v1::uncertainty_service_client::UncertaintyServiceClient;
use headroom_proto::{FieldError, v1};
use headroom_runtime::Channel;

const PATIENCE: Duration = Duration::from_secs(2);

/// Refuses a model that the uncertainty service says it lacks. One that is away must not hold up an operator.
pub(super) async fn check_model(uncertainty: &Channel, model: Option<&str>, system: &System) -> Result<(), FieldError> {
    let (Some(model), Some(site)) = (model, system.sites.first()) else { return Ok(()) };
    let scope = Some(v1::QueryScope { model: model.to_owned(), sites: vec![site.name.clone()], ..Default::default() });
    // With no periods the query is refused in any case, and costs nothing. The scope is judged first.
    let mut client = UncertaintyServiceClient::new(uncertainty.clone());
    let answer =
        tokio::time::timeout(PATIENCE, client.get_outlook(v1::GetOutlookRequest { scope, ..Default::default() }));
    let Ok(Err(refusal)) = answer.await else { return Ok(()) };
    refusal
        .message()
        .strip_prefix("scope.model: ")
        .map_or(Ok(()), |cause| Err(FieldError::new("settings.model", cause)))
}
