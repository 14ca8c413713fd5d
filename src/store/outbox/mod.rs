//! Writing to the outbox.

use std::collections::BTreeMap;

use uuid::Uuid;

use super::{Tx, column};
use crate::domain::{ids::ServiceName, outbox::Message, time::Time};

/// Appends the messages in order. Commit straight after: every other writer waits until then, which
/// is what makes positions visible in order.
pub async fn append(tx: &mut Tx, service: &ServiceName, occurred_at: Time, messages: &[Message]) -> sqlx::Result<()> {
    if messages.is_empty() {
        return Ok(());
    }
    let sequences = number(tx, service, messages).await?;
    sqlx::query!("SELECT FROM pg_advisory_xact_lock(hashtext('hookkeeper.outbox'), 0)").execute(&mut **tx).await?;
    sqlx::query!(
        "INSERT INTO hookkeeper.outbox (service, occurred_at, id, sequence, event_type, aggregate_type, aggregate_id, payload)
         SELECT $1, $2, * FROM unnest($3::uuid[], $4::bigint[], $5::text[], $6::text[], $7::text[], $8::text[]::json[])",
        service as _,
        occurred_at,
        column(messages, |_| Uuid::now_v7()) as _,
        &sequences,
        column(messages, |it| &it.event_type) as _,
        column(messages, |it| &it.aggregate_type) as _,
        column(messages, |it| &it.aggregate_id) as _,
        column(messages, |it| it.payload.get()) as _,
    )
    .execute(&mut **tx)
    .await?;
    Ok(())
}

/// Gives each message the next number of its aggregate.
async fn number(tx: &mut Tx, service: &ServiceName, messages: &[Message]) -> sqlx::Result<Vec<i64>> {
    let keys = column(messages, |it| (it.aggregate_type.as_str(), it.aggregate_id.as_str()));
    let mut counts = BTreeMap::<_, i64>::new();
    keys.iter().for_each(|&key| *counts.entry(key).or_default() += 1);
    let rows = sqlx::query!(
        "INSERT INTO hookkeeper.outbox_sequences (service, aggregate_type, aggregate_id, last_sequence)
         SELECT $1, * FROM unnest($2::text[], $3::text[], $4::bigint[])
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
