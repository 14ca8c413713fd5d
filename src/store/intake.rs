//! Storing webhook events as they arrive.

use std::collections::{HashMap, HashSet};

use bytes::Bytes;
use hookkeeper_jobs::Priority;
use sqlx::PgExecutor;

use super::{
    Tx, column,
    events::{EventStatus, Progress},
    split_refs,
};
use crate::domain::{
    ids::{EventId, ExternalId, ProviderName, ProviderRef, ServiceName},
    time::Time,
};

#[derive(Debug, Clone)]
pub struct NewEvent {
    /// Made no later than `received_at`, and within a moment of it: searches by time rely on that.
    pub id: EventId,
    pub received_at: Time,
    pub service: ServiceName,
    pub key: ProviderRef,
    pub event_type: String,
    pub request_id: String,
    pub trace_id: String,
    /// A redelivery is worth another look-up.
    pub hint: bool,
    /// A JSON object.
    pub headers: String,
    pub body: Bytes,
}

/// Inserts the events whose key is new, with an apply job for each of their services, and returns their ids.
/// It is one statement, so on a pool it is its own transaction.
///
/// Rows go in order of key, so that two groups that share events wait for each other and never deadlock.
pub async fn insert(
    executor: impl PgExecutor<'_>,
    priority: Priority,
    events: &[&NewEvent],
) -> sqlx::Result<HashSet<EventId>> {
    let mut events = events.to_vec();
    events.sort_by_key(|event| &event.key);
    let inserted = sqlx::query_scalar!(
        r#"WITH inserted AS (
               INSERT INTO hookkeeper.webhook_events
                   (id, received_at, service, provider, event_id, event_type, request_id, trace_id, headers, body, hint, sandbox_at)
               SELECT unnest($1::uuid[]), unnest($2::timestamptz[]), unnest($3::text[]), unnest($4::text[]),
                      unnest($5::text[]), unnest($6::text[]), unnest($7::text[]), unnest($8::text[]),
                      unnest($9::text[])::json, unnest($10::bytea[]), unnest($11::bool[]),
                      (SELECT now FROM hookkeeper.sandbox_clock)
               ON CONFLICT (event_id, provider) DO NOTHING
               RETURNING service, id)
           SELECT unnest(hookkeeper.enqueue_apply(service, array_agg(id), $12)) AS "id!: EventId"
           FROM inserted GROUP BY service"#,
        column(&events, |event| event.id) as _,
        column(&events, |event| event.received_at) as _,
        column(&events, |event| &event.service) as _,
        column(&events, |event| &event.key.0) as _,
        column(&events, |event| &event.key.1) as _,
        column(&events, |event| &event.event_type) as _,
        column(&events, |event| &event.request_id) as _,
        column(&events, |event| &event.trace_id) as _,
        column(&events, |event| &event.headers) as _,
        column(&events, |event| &event.body[..]) as _,
        column(&events, |event| event.hint) as _,
        priority as i32,
    )
    .fetch_all(executor)
    .await?;
    Ok(inserted.into_iter().collect())
}

/// Makes redelivered hints wait for a worker again. Counting an attempt voids a
/// look-up that is under way, which may have been answered before the news that this delivery brings.
pub async fn reopen(tx: &mut Tx, hints: &[(EventId, &NewEvent)]) -> sqlx::Result<()> {
    if hints.is_empty() {
        return Ok(());
    }
    sqlx::query!(
        "UPDATE hookkeeper.webhook_events AS event
         SET status = 'received', attempts = attempts + 1, body = coalesce(event.body, new.body)
         FROM unnest($1::uuid[], $2::bytea[]) AS new (id, body) WHERE event.id = new.id",
        column(hints, |(id, _)| id) as _,
        column(hints, |(_, event)| &event.body[..]) as _,
    )
    .execute(&mut **tx)
    .await?;
    Ok(())
}

/// The events stored under these keys.
pub async fn find(tx: &mut Tx, keys: &[ProviderRef]) -> sqlx::Result<HashMap<ProviderRef, (ServiceName, Progress)>> {
    if keys.is_empty() {
        return Ok(HashMap::new());
    }
    let (providers, event_ids) = split_refs(keys);
    let rows = sqlx::query!(
        r#"SELECT id AS "id: EventId", service AS "service: ServiceName", provider AS "provider: ProviderName",
                  event_id AS "event_id: ExternalId", status AS "status: EventStatus", attempts, error_code, error_message
           FROM hookkeeper.webhook_events WHERE event_id = ANY($1) AND provider = ANY($2)"#,
        event_ids as _,
        providers as _,
    )
    .fetch_all(&mut **tx)
    .await?;
    let found = rows.into_iter().map(|row| {
        let progress = Progress {
            id: row.id,
            status: row.status,
            attempts: row.attempts,
            error_code: row.error_code,
            error_message: row.error_message,
        };
        ((row.provider, row.event_id), (row.service, progress))
    });
    Ok(found.collect())
}
