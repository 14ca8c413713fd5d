//! The group commit: requests that are waiting share one statement, and one job.

use std::time::Duration;

use hookkeeper_jobs::is_outage;
use sqlx::PgPool;

use super::Refusal;
use crate::{
    batch::{Batcher, Limits, Rush, halves},
    billing::intake::{self, Receipt},
    config,
    store::{self, intake::NewEvent},
    telemetry::metrics,
};

/// A commit costs far more than an event, so groups go one at a time, unless one outlasts its head start.
pub const LANES: u32 = 2;
const HEAD_START: Duration = Duration::from_millis(20);
/// Leaves time to answer 503 within five seconds.
const TIME_LIMIT: Duration = Duration::from_secs(4);
/// A body counts as one event for each of these, which bounds a group's bytes too.
const BYTES_PER_EVENT: usize = 8 << 10;

pub struct Committer(Batcher<Vec<NewEvent>, Option<Vec<Receipt>>>);

impl Committer {
    pub fn new(pool: PgPool, limits: &config::Ingest, rush: Rush) -> Self {
        let limits = Limits { waiting: limits.max_waiting, weight: limits.max_group, lanes: LANES as usize };
        Self(Batcher::new(
            limits,
            || HEAD_START,
            move |requests| {
                rush.note_group(requests.len());
                commit_group(pool.clone(), requests)
            },
        ))
    }

    /// Stores all of one request's events or none. A refusal may still have stored them, in which
    /// case the sender's next try is a duplicate.
    pub async fn commit(&self, events: Vec<NewEvent>) -> Result<Vec<Receipt>, Refusal> {
        let weight = events.iter().map(|event| event.body.len().div_ceil(BYTES_PER_EVENT)).sum();
        match tokio::time::timeout(TIME_LIMIT, self.0.submit(events, weight)).await {
            Ok(Ok(Some(receipts))) => Ok(receipts),
            Ok(Err(crate::batch::Unserved::Full)) => Err(Refusal::IntakeFull),
            _ => Err(Refusal::NotCommitted),
        }
    }
}

async fn commit_group(pool: PgPool, requests: Vec<Vec<NewEvent>>) -> Vec<Option<Vec<Receipt>>> {
    let mut result = commit(&pool, &requests).await;
    if result.as_ref().is_err_and(was_cut) {
        result = commit(&pool, &requests).await;
    }
    let error = match result {
        Ok(receipts) => return receipts,
        Err(error) => error,
    };
    tracing::error!(%error, requests = requests.len(), "cannot store a group of webhooks");
    if is_outage(&error) || requests.len() == 1 {
        return vec![None; requests.len()];
    }
    commit_around_faults(&pool, &requests).await
}

/// Halves a group that failed until each request at fault stands alone, which leaves the others time for their reply.
async fn commit_around_faults(pool: &PgPool, requests: &[Vec<NewEvent>]) -> Vec<Option<Vec<Receipt>>> {
    let (mut results, mut groups) = (Vec::new(), Vec::from(halves(requests)));
    while let Some(group) = groups.pop() {
        match commit(pool, group).await {
            Ok(receipts) => results.extend(receipts),
            Err(error) if is_outage(&error) || group.len() == 1 => results.extend(vec![None; group.len()]),
            Err(_) => groups.extend(halves(group)),
        }
    }
    results
}

/// A pooled connection that the server had closed fails at once, and a fresh one may well work.
fn was_cut(error: &sqlx::Error) -> bool {
    let timed_out = matches!(error, sqlx::Error::PoolTimedOut)
        || matches!(error, sqlx::Error::Io(io) if io.kind() == std::io::ErrorKind::TimedOut);
    is_outage(error) && !timed_out
}

async fn commit(pool: &PgPool, requests: &[Vec<NewEvent>]) -> sqlx::Result<Vec<Option<Vec<Receipt>>>> {
    let events: Vec<_> = requests.iter().flatten().collect();
    let receipts = store::within(TIME_LIMIT, intake::accept_and_commit(pool, &events)).await?;
    for (event, receipt) in events.iter().zip(&receipts) {
        let Some(receipt) = receipt else { continue };
        let (provider, event_id) = (event.key.0.as_str(), event.key.1.as_str());
        metrics::event_stored(&event.key.0, receipt.duplicate);
        let (event_type, request_id, trace_id) = (&event.event_type, &event.request_id, &event.trace_id);
        if receipt.duplicate {
            tracing::info!(provider, event_id, event_type, request_id, trace_id, "event is a duplicate");
        } else {
            tracing::debug!(provider, event_id, event_type, request_id, trace_id, "event stored");
        }
    }
    let mut rest = &receipts[..];
    Ok(requests.iter().map(|events| rest.split_off(..events.len())?.iter().cloned().collect()).collect())
}
