//! Reading the outbox in order, and what it forwards.

use std::ops::Range;

use futures_util::{Stream, TryStreamExt};
use serde_json::value::RawValue;

use crate::{
    domain::{
        delivery::{Envelope, MessageId, RawJson},
        ids::{EndpointName, EventId, ExternalId, ProviderName, ServiceName},
        outbox::ProviderEvent,
        time::Time,
    },
    store::{Tx, search::Scope},
};

pub struct Bounds {
    /// The position of the scope's newest archived event.
    pub archived: i64,
    /// The position of the newest event. No earlier one can still appear.
    pub head: i64,
}

pub async fn bounds(tx: &mut Tx, scope: Scope<'_>) -> sqlx::Result<Bounds> {
    sqlx::query_as!(
        Bounds,
        r#"SELECT coalesce(CASE WHEN $1::text IS NULL THEN newest
                                ELSE (SELECT max(position) FROM hookkeeper.outbox_archive WHERE service = $1) END, 0) AS "archived!",
                  greatest((SELECT max(position) FROM hookkeeper.outbox), newest, 0) AS "head!"
           FROM (SELECT max(position) AS newest FROM hookkeeper.outbox_archive) AS archive"#,
        scope as _,
    )
    .fetch_one(&mut **tx)
    .await
}

pub struct Selection<'a> {
    pub scope: Scope<'a>,
    pub positions: Range<i64>,
    /// Absent for all.
    pub event_types: Option<&'a [&'a str]>,
    pub without_aggregates: &'a [&'a str],
    pub limit: i64,
}

pub struct Entry {
    pub position: i64,
    /// In real time.
    pub created_at: Time,
    pub event: Envelope,
}

/// Streams events, oldest first.
pub fn read<'a>(tx: &'a mut Tx, selection: &Selection) -> impl Stream<Item = sqlx::Result<Entry>> + use<'a> {
    let rows = sqlx::query!(
        r#"SELECT position, created_at, id AS "id: MessageId", event_type, aggregate_type, aggregate_id, sequence,
                  occurred_at, service AS "service: ServiceName", payload::text AS "payload!: RawJson"
           FROM hookkeeper.outbox
           WHERE position >= $1 AND position < $2 AND ($3::text IS NULL OR service = $3)
             AND ($4::text[] IS NULL OR event_type = ANY($4)) AND aggregate_type <> ALL($5)
           ORDER BY position LIMIT $6"#,
        selection.positions.start,
        selection.positions.end,
        selection.scope as _,
        selection.event_types as _,
        selection.without_aggregates as _,
        selection.limit,
    );
    rows.fetch(&mut **tx).map_ok(|row| Entry {
        position: row.position,
        created_at: row.created_at,
        event: Envelope {
            id: row.id,
            event_type: row.event_type,
            aggregate_type: row.aggregate_type,
            aggregate_id: row.aggregate_id,
            sequence: row.sequence,
            occurred_at: row.occurred_at,
            service: row.service,
            payload: row.payload,
        },
    })
}

/// The events that a replay would cover.
pub struct Extent {
    pub count: i64,
    pub first: i64,
    pub end: i64,
}

/// Of the events that the endpoint has passed, those that it wants and that occurred within `times`.
pub async fn extent(tx: &mut Tx, endpoint: &EndpointName, times: &Range<Time>) -> sqlx::Result<Extent> {
    sqlx::query_as!(
        Extent,
        r#"SELECT count(*) AS "count!", coalesce(min(event.position), 0) AS "first!", coalesce(max(event.position) + 1, 0) AS "end!"
           FROM hookkeeper.endpoints AS endpoint, hookkeeper.outbox AS event
           WHERE name = $1 AND event.position <= endpoint.position AND occurred_at >= $2 AND occurred_at < $3
             AND hookkeeper.wants(endpoint, event.service, event_type, aggregate_type, aggregate_id)"#,
        endpoint as _,
        times.start,
        times.end,
    )
    .fetch_one(&mut **tx)
    .await
}

/// Those of the webhook events that came verified and have not been forwarded, oldest first. What an
/// import made up is no event of the provider's. `quote` turns a body into JSON, or passes its event over.
pub async fn unforwarded(
    tx: &mut Tx,
    ids: &[EventId],
    quote: fn(&[u8]) -> Option<Box<RawValue>>,
) -> sqlx::Result<Vec<ProviderEvent>> {
    let rows = sqlx::query!(
        r#"SELECT provider AS "provider: ProviderName", event_id AS "event_id: ExternalId", event_type, body AS "body!"
           FROM hookkeeper.webhook_events AS event
           WHERE id = ANY($1) AND NOT hint AND NOT starts_with(event_id, 'import:') AND body IS NOT NULL
             AND (SELECT last_sequence FROM hookkeeper.outbox_sequences
                  WHERE aggregate_id = provider || ':' || event_id AND aggregate_type = 'provider_event'
                    AND service = event.service COLLATE "C") IS NULL
           ORDER BY id"#,
        ids as _,
    );
    let events = rows.fetch(&mut **tx).try_filter_map(|row| async move {
        let (provider, event_id, event_type) = (row.provider, row.event_id, row.event_type);
        Ok(quote(&row.body).map(|body| ProviderEvent { provider, event_id, event_type, body }))
    });
    events.try_collect().await
}
