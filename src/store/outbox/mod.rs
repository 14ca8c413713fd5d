//! The outbox, and how far each endpoint has come with it.

pub mod backlog;
pub mod deliveries;
pub mod endpoints;
pub mod notices;
pub mod search;
pub mod stream;

use std::collections::BTreeMap;

use serde_json::value::RawValue;
use sqlx::PgPool;

use super::{
    Tx, column,
    types::{stored_as, stored_as_text, stored_as_uuid},
};
use crate::domain::{
    delivery::{DeliveryId, DeliveryStatus, MessageId, RawJson},
    ids::{EndpointName, ServiceName, new_id},
    outbox::Message,
    time::Time,
};

stored_as_uuid!(MessageId, DeliveryId);
stored_as_text!(EndpointName, DeliveryStatus);
stored_as!(&str, |json| json.0.get(), |text| RawJson(RawValue::from_string(text.to_owned())?), RawJson);

/// Appends the messages in order, wakes the service's endpoints that sleep, and returns each message's
/// id and sequence. Commit straight after: every other writer waits until then, which is what makes
/// positions visible in order.
pub async fn append(
    tx: &mut Tx,
    service: &ServiceName,
    occurred_at: Time,
    messages: &[Message],
) -> sqlx::Result<Vec<(MessageId, i64)>> {
    if messages.is_empty() {
        return Ok(Vec::new());
    }
    let ids: Vec<MessageId> = column(messages, |_| new_id());
    let sequences = number(tx, service, messages).await?;
    sqlx::query!("SELECT FROM pg_advisory_xact_lock(hashtext('hookkeeper.outbox'), 0)").execute(&mut **tx).await?;
    // An endpoint whose row is held is passed over, so that no writer ever waits for delivery.
    let woken = sqlx::query_scalar!(
        "WITH appended AS (
             INSERT INTO hookkeeper.outbox (service, occurred_at, id, sequence, event_type, aggregate_type, aggregate_id, payload)
             SELECT $1, $2, unnest($3::uuid[]), unnest($4::bigint[]), unnest($5::text[]), unnest($6::text[]),
                    unnest($7::text[]), unnest($8::text[])::json)
         UPDATE hookkeeper.endpoints SET dispatcher = NULL, lease_until = clock_timestamp() + make_interval(secs => $9)
         WHERE name = ANY(ARRAY(SELECT name FROM hookkeeper.endpoints
                                WHERE service = $1 AND configured AND lease_until <= clock_timestamp()
                                FOR UPDATE SKIP LOCKED))
         RETURNING name",
        service as _,
        occurred_at,
        &ids as _,
        &sequences,
        column(messages, |it| &it.event_type) as _,
        column(messages, |it| &it.aggregate_type) as _,
        column(messages, |it| &it.aggregate_id) as _,
        column(messages, |it| it.payload.get()) as _,
        endpoints::LEASE.as_secs_f64(),
    )
    .fetch_all(&mut **tx)
    .await?;
    endpoints::enqueue_dispatchers(tx, woken).await?;
    Ok(ids.into_iter().zip(sequences).collect())
}

/// Returns once every append that is under way has ended.
pub async fn await_appends(pool: &PgPool) -> sqlx::Result<()> {
    sqlx::query!("SELECT FROM pg_advisory_xact_lock_shared(hashtext('hookkeeper.outbox'), 0)").execute(pool).await?;
    Ok(())
}

/// Gives each message the next number of its aggregate.
async fn number(tx: &mut Tx, service: &ServiceName, messages: &[Message]) -> sqlx::Result<Vec<i64>> {
    let keys = column(messages, |it| (it.aggregate_type.as_str(), it.aggregate_id.as_str()));
    let mut counts = BTreeMap::<_, i64>::new();
    keys.iter().for_each(|&key| *counts.entry(key).or_default() += 1);
    let rows = sqlx::query!(
        "INSERT INTO hookkeeper.outbox_sequences (service, aggregate_type, aggregate_id, last_sequence)
         SELECT $1, unnest($2::text[]), unnest($3::text[]), unnest($4::bigint[])
         ON CONFLICT (aggregate_id, aggregate_type, service) DO UPDATE
         SET last_sequence = outbox_sequences.last_sequence + excluded.last_sequence
         RETURNING aggregate_type, aggregate_id, last_sequence",
        service as _,
        counts.keys().map(|(kind, _)| kind).collect::<Vec<_>>() as _,
        counts.keys().map(|(_, id)| id).collect::<Vec<_>>() as _,
        counts.values().collect::<Vec<_>>() as _,
    )
    .fetch_all(&mut **tx)
    .await?;
    for row in &rows {
        counts.entry((&row.aggregate_type, &row.aggregate_id)).and_modify(|count| *count = row.last_sequence - *count);
    }
    let next = |key| *counts.entry(key).and_modify(|used| *used += 1).or_default();
    Ok(keys.into_iter().map(next).collect())
}
