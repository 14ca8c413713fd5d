//! Each endpoint's row: its filter, its place in the outbox, and the lease of its one dispatcher.

use std::time::Duration;

use hookkeeper_jobs::{Priority, queue, types::outbox::Dispatch};
use uuid::Uuid;

use crate::{
    domain::{
        breaker::Breaker,
        ids::{EndpointName, ProviderName, ServiceName},
        time::Time,
    },
    store::{Tx, column},
};

/// A dispatcher that has been silent for this long is replaced.
pub const LEASE: Duration = Duration::from_secs(6);

/// Mirrors an endpoint, or with no `service` a notice channel. A new one starts at the end of the outbox.
pub async fn save(
    tx: &mut Tx,
    name: &EndpointName,
    service: Option<&ServiceName>,
    events: &[String],
    providers: &[ProviderName],
) -> sqlx::Result<()> {
    sqlx::query!(
        "INSERT INTO hookkeeper.endpoints (name, service, event_types, providers, position)
         SELECT $1, $2, $3, $4, coalesce(max(position), 0) FROM hookkeeper.outbox
         ON CONFLICT (name) DO UPDATE
         SET service = excluded.service, event_types = excluded.event_types, providers = excluded.providers",
        name as _,
        service as _,
        &column(events, |pattern| pattern.replace('_', r"\_").replace('*', "%")),
        providers as _,
    )
    .execute(&mut **tx)
    .await?;
    Ok(())
}

/// Any other endpoint keeps its place and its deliveries, and goes on if it is configured again.
pub async fn mark_configured(tx: &mut Tx, names: &[&EndpointName]) -> sqlx::Result<()> {
    sqlx::query!(
        "UPDATE hookkeeper.endpoints SET configured = NOT configured WHERE configured <> (name = ANY($1))",
        names as _,
    )
    .execute(&mut **tx)
    .await?;
    Ok(())
}

/// Enqueues a dispatcher for each endpoint that has work and none.
pub async fn wake(tx: &mut Tx) -> sqlx::Result<()> {
    let woken = sqlx::query_scalar!(
        "UPDATE hookkeeper.endpoints SET dispatcher = NULL, lease_until = clock_timestamp() + make_interval(secs => $1)
         WHERE name = ANY(ARRAY(
             SELECT name FROM hookkeeper.endpoints
             WHERE configured AND lease_until <= clock_timestamp()
               AND (position < (SELECT max(position) FROM hookkeeper.outbox)
                    OR (SELECT max(position) FROM hookkeeper.deliveries WHERE endpoint = name AND status = 'pending') IS NOT NULL)
             FOR UPDATE SKIP LOCKED))
         RETURNING name",
        LEASE.as_secs_f64(),
    )
    .fetch_all(&mut **tx)
    .await?;
    enqueue_dispatchers(tx, woken).await
}

pub(super) async fn enqueue_dispatchers(tx: &mut Tx, endpoints: Vec<String>) -> sqlx::Result<()> {
    let jobs: Vec<_> = endpoints.into_iter().map(|endpoint| Dispatch { endpoint }).collect();
    queue::enqueue(tx, Priority::Normal, &jobs).await
}

/// Makes `dispatcher` the endpoint's only one. `None` if another is at work.
pub async fn claim(tx: &mut Tx, name: &EndpointName, dispatcher: Uuid) -> sqlx::Result<Option<Breaker>> {
    sqlx::query_as!(
        Breaker,
        "UPDATE hookkeeper.endpoints SET dispatcher = $2, lease_until = clock_timestamp() + make_interval(secs => $3)
         WHERE name = $1 AND (dispatcher IS NULL OR lease_until <= clock_timestamp())
         RETURNING failures, paused_until",
        name as _,
        dispatcher,
        LEASE.as_secs_f64(),
    )
    .fetch_optional(&mut **tx)
    .await
}

pub struct Place {
    pub position: i64,
    /// The position of the newest event.
    pub head: i64,
    pub paused_until: Option<Time>,
}

/// Locks the row, renews the lease, and saves the breaker's count and any new pause. `None` if
/// `dispatcher` has been replaced.
pub async fn renew(
    tx: &mut Tx,
    name: &EndpointName,
    dispatcher: Uuid,
    failures: i32,
    new_pause: Option<Time>,
) -> sqlx::Result<Option<Place>> {
    sqlx::query_as!(
        Place,
        r#"UPDATE hookkeeper.endpoints
           SET lease_until = clock_timestamp() + make_interval(secs => $3), failures = $4, paused_until = coalesce($5, paused_until)
           WHERE name = $1 AND dispatcher = $2
           RETURNING position, (SELECT coalesce(max(position), 0) FROM hookkeeper.outbox) AS "head!", paused_until"#,
        name as _,
        dispatcher,
        LEASE.as_secs_f64(),
        failures,
        new_pause,
    )
    .fetch_optional(&mut **tx)
    .await
}

pub async fn release(tx: &mut Tx, name: &EndpointName, dispatcher: Uuid) -> sqlx::Result<()> {
    sqlx::query!(
        "UPDATE hookkeeper.endpoints SET dispatcher = NULL, lease_until = '-infinity' WHERE name = $1 AND dispatcher = $2",
        name as _,
        dispatcher,
    )
    .execute(&mut **tx)
    .await?;
    Ok(())
}

/// Waits until nobody else can change the endpoint's deliveries.
pub async fn lock(tx: &mut Tx, name: &EndpointName) -> sqlx::Result<()> {
    sqlx::query!("SELECT FROM hookkeeper.endpoints WHERE name = $1 FOR UPDATE", name as _).execute(&mut **tx).await?;
    Ok(())
}

/// Ends any pause.
pub async fn resume(tx: &mut Tx, name: &EndpointName) -> sqlx::Result<()> {
    sqlx::query!("UPDATE hookkeeper.endpoints SET paused_until = NULL WHERE name = $1", name as _)
        .execute(&mut **tx)
        .await?;
    Ok(())
}
