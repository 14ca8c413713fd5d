//! The life of a delivery. Each change needs the endpoint's row locked.

use std::ops::Range;

use futures_util::TryStreamExt;

use crate::{
    domain::{
        delivery::{Attempt, DeliveryId, DeliveryStatus, Envelope, MessageId, RawJson},
        ids::{EndpointName, ServiceName, new_id},
        time::Time,
    },
    store::{Tx, column, json},
};

/// The newest attempts of a delivery are kept.
const MAX_HISTORY: i32 = 50;
/// Fewer deliveries than were asked for are read once their payloads reach this.
const MAX_BYTES_AT_ONCE: usize = 4 << 20;

/// Deliveries of one lane go one after another.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, sqlx::Type)]
#[sqlx(transparent)]
pub struct Lane(i64);

/// An id for each position, whether or not its event turns out to be wanted.
fn ids_for(positions: &Range<i64>) -> Vec<DeliveryId> {
    positions.clone().map(|_| new_id()).collect()
}

/// Makes a delivery of each wanted event at these positions, and moves the endpoint past them.
pub async fn fan_out(tx: &mut Tx, endpoint: &EndpointName, positions: Range<i64>) -> sqlx::Result<()> {
    if positions.is_empty() {
        return Ok(());
    }
    sqlx::query!(
        "WITH endpoint AS (UPDATE hookkeeper.endpoints SET position = $3::bigint - 1 WHERE name = $1 RETURNING endpoints AS it),
         wanted AS (
             SELECT id, position, created_at, event.service, event_type, hookkeeper.lane(aggregate_type, aggregate_id) AS lane
             FROM hookkeeper.outbox AS event, endpoint
             WHERE position >= $2 AND position < $3
               AND hookkeeper.wants(endpoint.it, event.service, event_type, aggregate_type, aggregate_id))
         INSERT INTO hookkeeper.deliveries
             (id, endpoint, event_id, position, outbox_service, outbox_event_type, lane, queued_at, status)
         SELECT ($4::uuid[])[position - $2 + 1], $1, id, position, service, event_type, lane, created_at,
                CASE WHEN position = min(position) OVER (PARTITION BY lane)
                      AND (SELECT max(position) FROM hookkeeper.deliveries
                           WHERE endpoint = $1 AND lane = wanted.lane AND finished_at IS NULL) IS NULL
                     THEN 'pending' ELSE 'waiting' END
         FROM wanted ORDER BY position",
        endpoint as _,
        positions.start,
        positions.end,
        ids_for(&positions) as _,
    )
    .execute(&mut **tx)
    .await?;
    Ok(())
}

/// Gives the first unfinished delivery of each lane its turn, unless it waits for a retry.
pub async fn promote(tx: &mut Tx, endpoint: &EndpointName, lanes: &[Lane]) -> sqlx::Result<()> {
    if lanes.is_empty() {
        return Ok(());
    }
    sqlx::query!(
        "UPDATE hookkeeper.deliveries SET status = 'pending' WHERE id = ANY(ARRAY(
             SELECT first.id FROM unnest($2::bigint[]) AS changed (lane), LATERAL (
                 SELECT id, status FROM hookkeeper.deliveries
                 WHERE endpoint = $1 AND lane = changed.lane AND finished_at IS NULL ORDER BY position LIMIT 1) AS first
             WHERE first.status = 'waiting'))",
        endpoint as _,
        lanes as _,
    )
    .execute(&mut **tx)
    .await?;
    Ok(())
}

/// A delivery whose turn has come.
pub struct Due {
    pub id: DeliveryId,
    pub lane: Lane,
    pub queued_at: Time,
    /// Its last attempt failed.
    pub is_retry: bool,
    pub event: Envelope,
}

/// How many due deliveries to read from either end.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Want {
    pub oldest: i64,
    pub newest: i64,
}

/// Reads due deliveries outside the `busy` lanes, oldest first.
pub async fn due(tx: &mut Tx, endpoint: &EndpointName, busy: &[Lane], want: Want) -> sqlx::Result<Vec<Due>> {
    let mut rows = sqlx::query!(
        r#"WITH due AS MATERIALIZED (
               (SELECT id, lane, queued_at, error_code, position FROM hookkeeper.deliveries
                WHERE endpoint = $1 AND status = 'pending' AND lane <> ALL($2) ORDER BY position LIMIT $3)
               UNION ALL
               (SELECT id, lane, queued_at, error_code, position FROM hookkeeper.deliveries
                WHERE endpoint = $1 AND status = 'pending' AND lane <> ALL($2) ORDER BY position DESC LIMIT $4))
           SELECT due.id AS "id!: DeliveryId", lane AS "lane!: Lane", queued_at AS "queued_at!",
                  error_code IS NOT NULL AS "is_retry!", event.id AS "event_id!: MessageId", event_type AS "event_type!",
                  aggregate_type AS "aggregate_type!", aggregate_id AS "aggregate_id!", sequence AS "sequence!",
                  occurred_at AS "occurred_at!", service AS "service!: ServiceName", payload::text AS "payload!: RawJson"
           FROM due, LATERAL (SELECT * FROM hookkeeper.outbox WHERE position = due.position LIMIT 1) AS event
           ORDER BY due.position"#,
        endpoint as _,
        busy as _,
        want.oldest,
        want.newest,
    )
    .fetch(&mut **tx);
    let (mut due, mut bytes) = (Vec::new(), 0);
    while bytes < MAX_BYTES_AT_ONCE
        && let Some(row) = rows.try_next().await?
    {
        bytes += row.payload.0.get().len();
        let event = Envelope {
            id: row.event_id,
            event_type: row.event_type,
            aggregate_type: row.aggregate_type,
            aggregate_id: row.aggregate_id,
            sequence: row.sequence,
            occurred_at: row.occurred_at,
            service: row.service,
            payload: row.payload,
        };
        due.push(Due { id: row.id, lane: row.lane, queued_at: row.queued_at, is_retry: row.is_retry, event });
    }
    Ok(due)
}

/// Records an attempt of each delivery, and the status that it leads to.
pub async fn record(tx: &mut Tx, attempts: &[(DeliveryId, DeliveryStatus, &Attempt)]) -> sqlx::Result<()> {
    sqlx::query!(
        "UPDATE hookkeeper.deliveries AS delivery
         SET status = new.status, attempts = attempts + 1, finished_at = CASE WHEN new.status <> 'retrying' THEN now() END,
             error_code = new.attempt ->> 'error_code', error_message = new.attempt ->> 'error_message',
             history = CASE WHEN jsonb_array_length(history) < $4 THEN history ELSE history - 0 END || new.attempt
         FROM unnest($1::uuid[], $2::text[], $3::text[]::jsonb[]) AS new (id, status, attempt)
         WHERE delivery.id = new.id",
        column(attempts, |(id, ..)| id) as _,
        column(attempts, |(_, status, _)| status) as _,
        column(attempts, |(.., attempt)| json(attempt)) as _,
        MAX_HISTORY,
    )
    .execute(&mut **tx)
    .await?;
    Ok(())
}

/// The oldest retrying deliveries that should have a job now: not waiting out a backoff, nor for an operator.
pub async fn overdue(tx: &mut Tx, limit: i64) -> sqlx::Result<Vec<(EndpointName, DeliveryId)>> {
    let rows = sqlx::query!(
        r#"SELECT endpoint AS "endpoint: EndpointName", id AS "id: DeliveryId" FROM hookkeeper.deliveries AS delivery
           WHERE status = 'retrying'
             AND NOT EXISTS (SELECT FROM hookkeeper.job_retries WHERE subject = delivery.id::text AND next_try_at > now())
             AND NOT EXISTS (SELECT FROM hookkeeper.dead_letters WHERE subject = delivery.id::text AND resolved_at IS NULL)
           ORDER BY id LIMIT $1"#,
        limit,
    )
    .fetch_all(&mut **tx)
    .await?;
    Ok(rows.into_iter().map(|row| (row.endpoint, row.id)).collect())
}

/// A delivery that is back in its lane, which then needs [`promote`].
pub struct Revived {
    pub id: DeliveryId,
    pub lane: Lane,
}

/// Revives those of the deliveries that have failed.
pub async fn revive(tx: &mut Tx, ids: &[DeliveryId]) -> sqlx::Result<Vec<Revived>> {
    // `|| ''` keeps the planner on the primary key and off the index of all failed deliveries.
    sqlx::query_as!(
        Revived,
        r#"UPDATE hookkeeper.deliveries
           SET status = 'waiting', finished_at = NULL, queued_at = CASE WHEN status = 'dead' THEN now() ELSE queued_at END
           WHERE id = ANY($1) AND status || '' IN ('retrying', 'dead') RETURNING id, lane AS "lane: _""#,
        ids as _,
    )
    .fetch_all(&mut **tx)
    .await
}

/// Revives or makes a delivery of each wanted event at these positions that occurred within `times`.
/// One that is on its way already is left alone.
pub async fn replay(
    tx: &mut Tx,
    endpoint: &EndpointName,
    positions: Range<i64>,
    times: &Range<Time>,
) -> sqlx::Result<Vec<Revived>> {
    sqlx::query_as!(
        Revived,
        r#"INSERT INTO hookkeeper.deliveries AS old
               (id, endpoint, event_id, position, outbox_service, outbox_event_type, lane, queued_at, status)
           SELECT ($6::uuid[])[event.position - $2::bigint + 1], name, id, event.position, event.service, event_type,
                  hookkeeper.lane(aggregate_type, aggregate_id), now(), 'waiting'
           FROM hookkeeper.endpoints AS endpoint, hookkeeper.outbox AS event
           WHERE name = $1 AND event.position >= $2 AND event.position < $3 AND occurred_at >= $4 AND occurred_at < $5
             AND hookkeeper.wants(endpoint, event.service, event_type, aggregate_type, aggregate_id)
           ON CONFLICT (event_id, endpoint) DO UPDATE SET status = 'waiting', finished_at = NULL, queued_at = now()
           WHERE old.status NOT IN ('pending', 'waiting')
           RETURNING id, lane AS "lane: _""#,
        endpoint as _,
        positions.start,
        positions.end,
        times.start,
        times.end,
        ids_for(&positions) as _,
    )
    .fetch_all(&mut **tx)
    .await
}
