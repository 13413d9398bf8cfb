//! Past schedules and audit entries, in pages. A page's token is the last sequence number that it covered.

use headroom_proto::time::optional_timestamp;
use headroom_proto::{FieldError, v1};
use headroom_runtime::{Log, Store, StoreError};
use prost::Message;
use tokio::sync::Semaphore;
use tonic::Status;

use super::filter::Filter;
use crate::state::PublishedSchedule;

const DEFAULT_PAGE: u32 = 100;
const MAX_PAGE: u32 = 1000;
/// A page stops short of the largest message that gRPC clients accept by default, unless one schedule is larger.
const PAGE_BYTES: usize = 4_000_000;

/// Making a page unpacks up to 16 MiB of schedules, so a crowd of readers must take turns.
static PAGES_IN_MAKING: Semaphore = Semaphore::const_new(2);

fn page_size(asked: u32) -> usize {
    (if asked == 0 { DEFAULT_PAGE } else { asked.min(MAX_PAGE) }) as usize
}

fn position(token: &str) -> Result<Option<u64>, FieldError> {
    let parse = || token.parse().map_err(|_| FieldError::new("page_token", "no page ended with this token"));
    (!token.is_empty()).then(parse).transpose()
}

async fn next_token(store: &Store, log: Log, after: u64) -> Result<String, Status> {
    let has_more = store.span(log).await?.is_some_and(|span| *span.end() > after);
    Ok(if has_more { after.to_string() } else { String::new() })
}

/// Tells the caller of a listing how to go on after a damaged record.
fn with_way_past(error: StoreError) -> Status {
    match error {
        StoreError::Damaged { sequence, .. } => Status::data_loss(format!("{error}; go on with page_token {sequence}")),
        _ => error.into(),
    }
}

pub(crate) async fn list_schedules(
    store: &Store,
    request: v1::ListSchedulesRequest,
) -> Result<v1::ListSchedulesResponse, Status> {
    let filter = Filter::new(request.stages, request.detail)?;
    let (start, end) = (optional_timestamp("start", request.start)?, optional_timestamp("end", request.end)?);
    if start.zip(end).is_some_and(|(start, end)| end < start) {
        return Err(FieldError::new("end", "it is before `start`").into());
    }
    let mut page = v1::ListSchedulesResponse::default();
    let mut after = match (position(&request.page_token)?, start) {
        (Some(after), _) => after,
        (None, None) => 0,
        (None, Some(start)) => match store.first_at(Log::Schedules, start).await {
            Ok(Some(first)) => first - 1,
            Ok(None) => return Ok(page),
            Err(error) => return Err(with_way_past(error)),
        },
    };
    let (size, mut bytes) = (page_size(request.page_size), 0);
    let _turn = PAGES_IN_MAKING.acquire().await;
    let stored = loop {
        match PublishedSchedule::read(store, after, size.max(DEFAULT_PAGE as usize)).await {
            Err(StoreError::Damaged { sequence, .. }) if request.skip_unreadable => {
                page.unreadable.push(sequence);
                after = sequence;
                if page.unreadable.len() == size {
                    break Vec::new();
                }
            }
            stored => break stored.map_err(with_way_past)?,
        }
    };
    for published in stored {
        if end.is_some_and(|end| published.issued >= end) {
            return Ok(page);
        }
        if let Some(schedule) = filter.apply(&published) {
            bytes += schedule.encoded_len();
            if page.schedules.len() == size || (bytes > PAGE_BYTES && !page.schedules.is_empty()) {
                break;
            }
            page.schedules.push(schedule);
        }
        after = published.sequence();
    }
    page.next_page_token = next_token(store, Log::Schedules, after).await?;
    Ok(page)
}

pub(crate) async fn list_audit_entries(
    store: &Store,
    request: v1::ListAuditEntriesRequest,
) -> Result<v1::ListAuditEntriesResponse, Status> {
    let mut after = position(&request.page_token)?.unwrap_or(0);
    let mut entries = Vec::new();
    for record in store.read(Log::Inputs, after, page_size(request.page_size)).await.map_err(with_way_past)? {
        after = record.sequence;
        let unreadable = |error| Status::data_loss(format!("audit entry {after} cannot be read: {error}"));
        entries.push(v1::AuditEntry::decode(&*record.payload).map_err(unreadable)?);
    }
    Ok(v1::ListAuditEntriesResponse { entries, next_page_token: next_token(store, Log::Inputs, after).await? })
}
