//! Enqueues recurring jobs, once for all replicas.

use std::time::Duration;

use sqlx::PgPool;

use crate::{Priority, outage::within, queue, workers::Shared};

pub(crate) struct Schedule {
    pub job_type: &'static str,
    pub payload: Vec<u8>,
    pub period: Duration,
}

const TICK: Duration = Duration::from_secs(1);

/// Never returns.
pub(crate) async fn keep(shared: &Shared, schedules: &[Schedule]) {
    loop {
        if let Err(error) = shared.watchdog.guard(within(TICK * 10, enqueue_due(&shared.queue_pool, schedules))).await {
            tracing::debug!(%error, "could not enqueue scheduled jobs");
        }
        tokio::time::sleep(TICK).await;
    }
}

/// Only the replica that moves a schedule's time on enqueues its job, in the same transaction.
/// No second job joins one that is unfinished, so slow work does not pile up.
async fn enqueue_due(pool: &PgPool, schedules: &[Schedule]) -> sqlx::Result<()> {
    let mut tx = crate::begin(pool).await?;
    let due = sqlx::query_scalar!(
        "INSERT INTO hookkeeper.job_schedules (name, due_at)
         SELECT name, now() + make_interval(secs => period) FROM unnest($1::text[], $2::float8[]) AS wanted (name, period)
         WHERE NOT EXISTS (SELECT FROM hookkeeper.job_schedules WHERE name = wanted.name AND due_at > now())
           AND NOT EXISTS (SELECT FROM apalis.jobs WHERE job_type = $3 || name
                           AND status NOT IN ('Done', 'Killed') AND run_at <= now())
         ORDER BY name
         ON CONFLICT (name) DO UPDATE SET due_at = excluded.due_at WHERE job_schedules.due_at <= now()
         RETURNING name",
        schedules.iter().map(|schedule| schedule.job_type).collect::<Vec<_>>() as _,
        schedules.iter().map(|schedule| schedule.period.as_secs_f64()).collect::<Vec<_>>() as _,
        queue::PREFIX,
    )
    .fetch_all(&mut *tx)
    .await?;
    for schedule in schedules.iter().filter(|schedule| due.iter().any(|name| name == schedule.job_type)) {
        queue::push(&mut tx, schedule.job_type, Priority::Normal, None, vec![schedule.payload.clone()]).await?;
    }
    tx.commit().await
}
