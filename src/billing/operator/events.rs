//! Requeueing and discarding events.

use hookkeeper_jobs::{
    Job, Priority,
    dead_letters::{self, Resolution},
    failures,
    types::{Apply, LookUp},
};

use super::{Bulk, Tally};
use crate::{
    app::App,
    billing::{enqueue_apply, grouped},
    domain::ids::{EventId, ServiceName},
    store::{
        self, Tx, column,
        events::EventStatus,
        search::{
            Scope, Window,
            events::{self, EventFilter},
        },
    },
};

/// The job types whose subjects are events.
pub(super) const JOB_TYPES: [&str; 2] = [Apply::TYPE, LookUp::TYPE];

/// Who asks for events to be tried again, and how.
pub struct Requeue<'a> {
    pub by: &'a str,
    pub priority: Priority,
    /// Also those that were ignored or discarded, and not only those that failed.
    pub ignored_too: bool,
}

/// Has events tried again, and returns how many. Those that are processed or already queued are left alone.
/// A retry that is pending stays so, with its history; a dead letter closes, and its count starts anew.
pub async fn requeue(app: &App, service: &ServiceName, ids: &[EventId], how: &Requeue<'_>) -> sqlx::Result<usize> {
    let mut tx = locked(app, service).await?;
    let revived = store::operator::events::revive(&mut tx, ids, how.ignored_too).await?;
    let (subjects, resolution) = (column(ids, EventId::to_string), Resolution::Requeued { by: how.by.to_owned() });
    for job_type in JOB_TYPES {
        dead_letters::close(&mut tx, job_type, &subjects, &resolution).await?;
    }
    enqueue_apply(&mut tx, how.priority, column(&revived, |&id| (service.clone(), id))).await?;
    tx.commit().await?;
    Ok(revived.len())
}

/// Requeues the failed events that match. Ignored ones are requeued only by a filter that asks for that status.
pub async fn requeue_all(
    app: &App,
    scope: Scope<'_>,
    filter: &EventFilter,
    by: &str,
    bulk: &Bulk,
) -> sqlx::Result<Tally> {
    let ignored_too = filter.status == Some(EventStatus::Ignored);
    let how = Requeue { by, priority: Priority::Background, ignored_too };
    let (mut tally, mut window) = (bulk.tally(), Window::first(bulk.chunk()));
    loop {
        let matched = events::list(&mut store::begin_read(&app.pool).await?, scope, filter, window).await?;
        let Some(last) = matched.last() else { return Ok(tally) };
        window.before = Some(last.id.0);
        let wanted = matched.iter().filter(|event| ignored_too || event.status == EventStatus::Failed);
        let mut changed = 0;
        for (service, ids) in grouped(wanted.map(|event| (&event.service, event.id))) {
            changed += if bulk.dry_run { ids.len() } else { requeue(app, service, &ids, &how).await? };
        }
        bulk.count(&mut tally, matched.len(), changed);
    }
}

/// Gives up on unfinished events: they become `ignored`, their retries end, and their dead letters close.
pub async fn discard(app: &App, service: &ServiceName, ids: &[EventId], by: &str, reason: &str) -> sqlx::Result<usize> {
    let mut tx = locked(app, service).await?;
    let discarded = store::operator::events::discard(&mut tx, ids, &format!("discarded by {by}: {reason}")).await?;
    let resolution = Resolution::Discarded { by: by.to_owned(), reason: reason.to_owned() };
    let subjects = column(ids, EventId::to_string);
    for job_type in JOB_TYPES {
        failures::resolve(&mut tx, job_type, &subjects, &resolution).await?;
    }
    tx.commit().await?;
    Ok(discarded.len())
}

async fn locked(app: &App, service: &ServiceName) -> sqlx::Result<Tx> {
    let mut tx = store::begin(&app.pool).await?;
    store::services::lock(&mut tx, service).await?;
    Ok(tx)
}
