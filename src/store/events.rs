//! The life of a stored webhook event.

use std::collections::HashSet;

use futures_util::{Stream, TryStreamExt};
use hookkeeper_jobs::Failure;
use sqlx::PgPool;

use super::{Tx, column, json, types::stored_as_text};
use crate::domain::{
    ids::{CustomerId, EventId, ExternalId, PaymentId, ProviderName, ServiceName, SubscriptionId},
    time::Time,
    words,
};

words! {
    EventStatus {
        /// Waiting for a worker.
        Received = "received",
        Processed = "processed",
        Ignored = "ignored",
        /// Waiting for a retry, or dead.
        Failed = "failed",
    }
}

stored_as_text!(EventStatus);

/// How far an event has come.
#[derive(Debug, Clone)]
pub struct Progress {
    pub id: EventId,
    pub status: EventStatus,
    pub attempts: i32,
    pub error_code: Option<String>,
    pub error_message: Option<String>,
}

pub async fn progress(pool: &PgPool, ids: &[EventId]) -> sqlx::Result<Vec<Progress>> {
    sqlx::query_as!(
        Progress,
        r#"SELECT id, status AS "status: _", attempts, error_code, error_message
           FROM hookkeeper.webhook_events WHERE id = ANY($1) ORDER BY id"#,
        ids as _,
    )
    .fetch_all(pool)
    .await
}

#[derive(Debug, Clone)]
pub struct Unfinished {
    pub id: EventId,
    pub provider: ProviderName,
    pub event_id: ExternalId,
    pub event_type: String,
    pub attempts: i32,
    pub received_at: Time,
    pub sandbox_at: Option<Time>,
    pub request_id: String,
    pub trace_id: String,
    /// Absent once retention has removed it.
    pub body: Option<Vec<u8>>,
}

/// Streams those of the events that are received or failed, so that only one body is held at a time.
pub fn unfinished<'a>(tx: &'a mut Tx, ids: &[EventId]) -> impl Stream<Item = sqlx::Result<Unfinished>> + use<'a> {
    sqlx::query_as!(
        Unfinished,
        r#"SELECT id, provider AS "provider: _", event_id AS "event_id: _", event_type, attempts, received_at,
                  sandbox_at, request_id, trace_id, body
           FROM hookkeeper.webhook_events WHERE id = ANY($1) AND status || '' IN ('received', 'failed')"#,
        ids as _,
    )
    .fetch(&mut **tx)
}

/// Of the events read earlier, those that nobody has tried or finished since.
pub async fn still_unfinished(tx: &mut Tx, ids: &[EventId]) -> sqlx::Result<HashSet<(EventId, i32)>> {
    // `|| ''` keeps the planner on the primary key and off the index of all unfinished events.
    sqlx::query!(
        r#"SELECT id AS "id: EventId", attempts FROM hookkeeper.webhook_events
           WHERE id = ANY($1) AND status || '' IN ('received', 'failed')"#,
        ids as _,
    )
    .fetch(&mut **tx)
    .map_ok(|row| (row.id, row.attempts))
    .try_collect()
    .await
}

/// The end of one try.
#[derive(Debug, Clone)]
pub struct Settlement {
    pub id: EventId,
    /// The event is left alone if its count has moved since it was read.
    pub earlier_attempts: i32,
    pub status: EventStatus,
    /// Why it failed or was ignored.
    pub reason: Option<Failure>,
    pub customer: Option<CustomerId>,
    pub payment: Option<PaymentId>,
    pub subscription: Option<SubscriptionId>,
    pub awaits: Vec<String>,
}

pub async fn settle(tx: &mut Tx, settlements: &[&Settlement]) -> sqlx::Result<()> {
    if settlements.is_empty() {
        return Ok(());
    }
    sqlx::query!(
        "UPDATE hookkeeper.webhook_events AS event
         SET status = new.status, error_code = new.code, error_message = new.message, attempts = attempts + 1,
             settled_at = now(), customer_id = coalesce(new.customer, customer_id),
             payment_id = coalesce(new.payment, payment_id), subscription_id = coalesce(new.subscription, subscription_id),
             awaits = CASE WHEN new.awaits IS NOT NULL THEN ARRAY(SELECT json_array_elements_text(new.awaits::json)) END
         FROM unnest($1::uuid[], $2::text[], $3::text[], $4::text[], $5::uuid[], $6::uuid[], $7::uuid[], $8::text[], $9::int[])
             AS new (id, status, code, message, customer, payment, subscription, awaits, earlier_attempts)
         WHERE event.id = new.id AND event.attempts = new.earlier_attempts",
        column(settlements, |it| it.id) as _,
        column(settlements, |it| it.status) as _,
        column(settlements, |it| it.reason.as_ref().map(|reason| &reason.code)) as _,
        column(settlements, |it| it.reason.as_ref().map(|reason| &reason.message)) as _,
        column(settlements, |it| it.customer) as _,
        column(settlements, |it| it.payment) as _,
        column(settlements, |it| it.subscription) as _,
        column(settlements, |it| (!it.awaits.is_empty()).then(|| json(&it.awaits))) as _,
        column(settlements, |it| it.earlier_attempts) as _,
    )
    .execute(&mut **tx)
    .await?;
    Ok(())
}

/// Marks as received again the failed events that await any of `news`, and returns them.
pub async fn wake(
    tx: &mut Tx,
    service: &ServiceName,
    news: &[String],
    except: &[EventId],
) -> sqlx::Result<Vec<EventId>> {
    if news.is_empty() {
        return Ok(Vec::new());
    }
    sqlx::query_scalar!(
        r#"UPDATE hookkeeper.webhook_events SET status = 'received', awaits = NULL
           WHERE awaits && $2 AND service = $1 AND status || '' = 'failed' AND id <> ALL($3)
           RETURNING id AS "id: EventId""#,
        service as _,
        news,
        except as _,
    )
    .fetch_all(&mut **tx)
    .await
}

/// Points the events of each old payment at the payment that it now is, and at that one's owners.
pub async fn follow_payments(tx: &mut Tx, moves: &[(PaymentId, PaymentId)]) -> sqlx::Result<()> {
    if moves.is_empty() {
        return Ok(());
    }
    sqlx::query!(
        "UPDATE hookkeeper.webhook_events AS event
         SET (payment_id, customer_id, subscription_id) =
             (SELECT id, customer_id, subscription_id FROM hookkeeper.payments WHERE id = move.new)
         FROM unnest($1::uuid[], $2::uuid[]) AS move (old, new)
         WHERE event.payment_id = move.old",
        column(moves, |(old, _)| old) as _,
        column(moves, |(_, new)| new) as _,
    )
    .execute(&mut **tx)
    .await?;
    Ok(())
}

/// Points the events of each provisional customer at the real one.
pub async fn follow_customers(tx: &mut Tx, moves: &[(CustomerId, CustomerId)]) -> sqlx::Result<()> {
    if moves.is_empty() {
        return Ok(());
    }
    sqlx::query!(
        "UPDATE hookkeeper.webhook_events AS event
         SET customer_id = move.new, subscription_id = (SELECT id FROM hookkeeper.subscriptions WHERE id = subscription_id)
         FROM unnest($1::uuid[], $2::uuid[]) AS move (old, new)
         WHERE event.customer_id = move.old",
        column(moves, |(old, _)| old) as _,
        column(moves, |(_, new)| new) as _,
    )
    .execute(&mut **tx)
    .await?;
    Ok(())
}

/// A page of failed events with one of these codes, in order of id.
pub async fn failed_with(
    tx: &mut Tx,
    codes: &[&str],
    after: Option<EventId>,
    limit: i64,
) -> sqlx::Result<Vec<(ServiceName, EventId)>> {
    sqlx::query!(
        r#"SELECT service AS "service: ServiceName", id AS "id: EventId" FROM hookkeeper.webhook_events
           WHERE status = 'failed' AND error_code = ANY($1) AND ($2::uuid IS NULL OR id > $2) ORDER BY id LIMIT $3"#,
        codes as _,
        after as _,
        limit,
    )
    .fetch(&mut **tx)
    .map_ok(|row| (row.service, row.id))
    .try_collect()
    .await
}

/// The oldest events that should have a job now: unfinished, not dead, and not waiting out a backoff.
pub async fn due(tx: &mut Tx, limit: i64) -> sqlx::Result<Vec<(ServiceName, EventId)>> {
    sqlx::query!(
        r#"SELECT service AS "service: ServiceName", id AS "id: EventId" FROM hookkeeper.webhook_events AS event
           WHERE status IN ('received', 'failed')
             AND NOT EXISTS (SELECT FROM hookkeeper.dead_letters
                             WHERE subject = event.id::text AND resolved_at IS NULL
                               AND (event.status = 'failed' OR created_at > coalesce(event.settled_at, '-infinity')))
             AND NOT EXISTS (SELECT FROM hookkeeper.job_retries WHERE subject = event.id::text AND next_try_at > now())
           ORDER BY id LIMIT $1"#,
        limit,
    )
    .fetch(&mut **tx)
    .map_ok(|row| (row.service, row.id))
    .try_collect()
    .await
}

/// Shows as failed the events of these letters whose job never got as far as saying so itself.
pub async fn fail_for_letters(tx: &mut Tx, letters: &[uuid::Uuid]) -> sqlx::Result<()> {
    sqlx::query!(
        "WITH letter AS MATERIALIZED (
             SELECT subject::uuid AS event, error_code, error_message, created_at FROM hookkeeper.dead_letters
             WHERE id = ANY($1) AND job_type IN ('apply', 'look_up') AND subject NOT LIKE 'job:%' AND resolution IS NULL)
         UPDATE hookkeeper.webhook_events AS event
         SET status = 'failed', error_code = letter.error_code, error_message = letter.error_message,
             attempts = attempts + 1, settled_at = now()
         FROM letter
         WHERE event.id = letter.event AND status || '' IN ('received', 'failed')
           AND letter.created_at > coalesce(settled_at, '-infinity')",
        letters,
    )
    .execute(&mut **tx)
    .await?;
    Ok(())
}
