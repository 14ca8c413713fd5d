//! How far each walk through a provider's lists has come, and when the next is due.

use std::time::Duration;

use sqlx::PgPool;
use uuid::Uuid;

use super::{Tx, events::Unfinished, types::stored_as_text};
use crate::{
    domain::{
        ids::{EventId, ExternalId, ProviderName, ServiceName},
        time::Time,
        words,
    },
    providers::backfill::{IMPORT_PREFIX, List},
};

words! {
    /// A provider has one walk of each purpose, so that they never disturb one another.
    Purpose { Events = "events", Import = "import", Schedule = "schedule" }
}

stored_as_text!(Purpose, List);

#[derive(Debug, Clone)]
pub struct Walk {
    pub provider: ProviderName,
    pub purpose: Purpose,
    pub owner: Uuid,
    pub since: Time,
    /// Lists run from new to old, so a finished walk has seen everything from `since` to here.
    pub started_at: Time,
    /// `None` once it is finished.
    pub list: Option<List>,
    pub cursor: Option<ExternalId>,
    pub seen: i64,
    pub stored: i64,
}

pub async fn load(tx: &mut Tx, provider: &ProviderName, purpose: Purpose) -> sqlx::Result<Option<Walk>> {
    sqlx::query_as!(
        Walk,
        r#"SELECT provider AS "provider: _", purpose AS "purpose: _", owner, since, started_at, list AS "list: _",
                  cursor AS "cursor: _", seen, stored
           FROM hookkeeper.backfills WHERE provider = $1 AND purpose = $2 FOR UPDATE"#,
        provider as _,
        purpose as _,
    )
    .fetch_optional(&mut **tx)
    .await
}

pub async fn save(tx: &mut Tx, walk: &Walk) -> sqlx::Result<()> {
    sqlx::query!(
        "INSERT INTO hookkeeper.backfills (provider, purpose, owner, since, started_at, list, cursor, seen, stored)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)
         ON CONFLICT (provider, purpose) DO UPDATE
         SET owner = $3, since = $4, started_at = $5, list = $6, cursor = $7, seen = $8, stored = $9",
        walk.provider as _,
        walk.purpose as _,
        walk.owner,
        walk.since,
        walk.started_at,
        walk.list as _,
        walk.cursor as _,
        walk.seen,
        walk.stored,
    )
    .execute(&mut **tx)
    .await
    .map(drop)
}

/// True for one caller in each period.
pub async fn claim_turn(tx: &mut Tx, provider: &ProviderName, every: Duration) -> sqlx::Result<bool> {
    let claimed = sqlx::query!(
        "INSERT INTO hookkeeper.backfill_schedules (provider, enqueued_at) VALUES ($1, now())
         ON CONFLICT (provider) DO UPDATE SET enqueued_at = now()
         WHERE backfill_schedules.enqueued_at <= now() - make_interval(secs => $2)",
        provider as _,
        every.as_secs_f64(),
    );
    Ok(claimed.execute(&mut **tx).await?.rows_affected() == 1)
}

/// A page, oldest first, of the imported events that wait for a worker and came before the list of `event`.
pub async fn waiting_in_earlier_lists(
    pool: &PgPool,
    service: &ServiceName,
    event: &Unfinished,
    after: Option<EventId>,
    limit: i64,
) -> sqlx::Result<Vec<EventId>> {
    // `|| ''` keeps the planner on the index of unfinished events, and off those of the provider's whole history.
    sqlx::query_scalar!(
        r#"WITH waiting AS NOT MATERIALIZED (
               SELECT id, event_type FROM hookkeeper.webhook_events
               WHERE status = 'received' AND id < $1 AND ($2::uuid IS NULL OR id > $2)
                 AND service || '' = $3 AND provider || '' = $4 AND starts_with(event_id || '', $5))
           SELECT id AS "id!: EventId" FROM waiting
           WHERE id <= (SELECT id FROM waiting WHERE event_type <> $6 ORDER BY id DESC LIMIT 1)
           ORDER BY id LIMIT $7"#,
        event.id as _,
        after as _,
        service as _,
        event.provider as _,
        IMPORT_PREFIX,
        event.event_type,
        limit,
    )
    .fetch_all(pool)
    .await
}
