//! Clearing out what is old. Each function looks at one page of rows, in the order of their key.

use uuid::Uuid;

use super::{Tx, search::first_id_at};
use crate::domain::time::Time;

pub struct Page<Key> {
    /// Where the next page starts. Absent when no old row is left.
    pub last: Option<Key>,
    pub changed: i64,
}

/// Moves to the archive the events from before `cutoff` that every endpoint and channel is done with.
/// A dead delivery counts as done once its letter has been discarded.
pub async fn archive(tx: &mut Tx, cutoff: Time, after: i64, limit: i64) -> sqlx::Result<Page<i64>> {
    // With their rows held, no endpoint can have a delivery revived while its event goes.
    sqlx::query!("SELECT FROM hookkeeper.endpoints ORDER BY name FOR UPDATE").execute(&mut **tx).await?;
    sqlx::query_as!(
        Page::<i64>,
        r#"WITH old AS MATERIALIZED (
               SELECT position, id FROM (SELECT position, id, created_at FROM hookkeeper.outbox
                                         WHERE position > $2 ORDER BY position LIMIT $3) AS page
               WHERE created_at < $1
           ), done AS MATERIALIZED (
               SELECT position, id FROM old
               WHERE position <= ALL(SELECT least(endpoint.position, notice.position) FROM hookkeeper.endpoints AS endpoint
                                     LEFT JOIN hookkeeper.notice_cursors AS notice ON channel = name AND service IS NULL
                                     WHERE configured)
                 AND (SELECT bool_and(status = 'delivered' OR (status = 'dead' AND (
                          SELECT count(*) > 0 FROM hookkeeper.dead_letters
                          WHERE subject = delivery.id::text AND resolved_at >= finished_at AND resolution = 'discarded')))
                      FROM hookkeeper.deliveries AS delivery WHERE event_id = old.id) IS NOT FALSE
           ), forgotten AS (
               DELETE FROM hookkeeper.deliveries WHERE event_id = ANY(ARRAY(SELECT id FROM done))
           ), moved AS (
               DELETE FROM hookkeeper.outbox WHERE position = ANY(ARRAY(SELECT position FROM done)) RETURNING *
           ), archived AS (
               INSERT INTO hookkeeper.outbox_archive
                   (position, id, sequence, occurred_at, created_at, service, event_type, aggregate_type, aggregate_id, payload, deliveries)
               SELECT position, id, sequence, occurred_at, created_at, service, event_type, aggregate_type, aggregate_id,
                      CASE WHEN aggregate_type <> 'provider_event' THEN payload END,
                      (SELECT coalesce(jsonb_agg(jsonb_build_object('id', id, 'endpoint', endpoint, 'status', status, 'history', history)), '[]')
                       FROM hookkeeper.deliveries WHERE event_id = moved.id)
               FROM moved
           )
           SELECT (SELECT max(position) FROM old) AS last, (SELECT count(*) FROM moved) AS "changed!""#,
        cutoff,
        after,
        limit,
    )
    .fetch_one(&mut **tx)
    .await
}

/// Removes the bodies of webhook events that were finished before `cutoff`. The rows stay, as dedupe keys.
pub async fn remove_bodies(tx: &mut Tx, cutoff: Time, after: Uuid, limit: i64) -> sqlx::Result<Page<Uuid>> {
    // `|| ''` keeps the planner on the primary key and off the index of all unprocessed events.
    sqlx::query_as!(
        Page::<Uuid>,
        r#"WITH page AS MATERIALIZED (
               SELECT id FROM hookkeeper.webhook_events WHERE id > $2 AND id < $4 ORDER BY id LIMIT $3
           ), removed AS (
               UPDATE hookkeeper.webhook_events SET body = NULL WHERE id = ANY(ARRAY(
                   SELECT id FROM hookkeeper.webhook_events AS event
                   WHERE id = ANY(ARRAY(SELECT id FROM page)) AND body IS NOT NULL AND settled_at < $1
                     AND status || '' IN ('processed', 'ignored')
                     AND (SELECT count(*) = 0 FROM hookkeeper.dead_letters WHERE subject = event.id::text AND resolved_at IS NULL)
                   FOR UPDATE SKIP LOCKED))
               RETURNING id
           )
           SELECT (SELECT id FROM page ORDER BY id DESC LIMIT 1) AS last, (SELECT count(*) FROM removed) AS "changed!""#,
        cutoff,
        after,
        limit,
        first_id_at(cutoff),
    )
    .fetch_one(&mut **tx)
    .await
}
