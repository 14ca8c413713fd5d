//! Putting jobs on their queues, and looking at what is there.

use std::{collections::HashSet, time::Duration};

use apalis::prelude::TaskBuilder;
use chrono::{DateTime, Utc};
use futures_util::TryStreamExt;
use sqlx::PgPool;

use crate::{Job, Priority, Tx, claims};

/// Keeps our queues apart from those of an application that uses apalis in the same database.
pub(crate) const PREFIX: &str = "hookkeeper.";

pub(crate) fn name(job_type: &str) -> String {
    format!("{PREFIX}{job_type}")
}

pub(crate) fn encode<J: Job>(job: &J) -> sqlx::Result<Vec<u8>> {
    serde_json::to_vec(job).map_err(|error| sqlx::Error::Encode(error.into()))
}

/// Enqueues jobs to run as soon as the transaction commits.
pub async fn enqueue<J: Job>(tx: &mut Tx, priority: Priority, jobs: &[J]) -> sqlx::Result<()> {
    let payloads = jobs.iter().map(encode).collect::<sqlx::Result<_>>()?;
    push(tx, J::TYPE, priority, None, payloads).await
}

/// Enqueues a job to run at `time`, in real time, rounded up to a whole second.
pub async fn enqueue_at<J: Job>(tx: &mut Tx, time: DateTime<Utc>, job: &J) -> sqlx::Result<()> {
    push(tx, J::TYPE, Priority::Normal, Some(time), vec![encode(job)?]).await
}

pub(crate) async fn push(
    tx: &mut Tx,
    job_type: &str,
    priority: Priority,
    run_at: Option<DateTime<Utc>>,
    payloads: Vec<Vec<u8>>,
) -> sqlx::Result<()> {
    if payloads.is_empty() {
        return Ok(());
    }
    // apalis sends a notice only for a job that was due when its transaction began, by the server's
    // clock. A second's lead covers a transaction that began in the second before, and a little skew.
    let run_at = match run_at {
        Some(time) => time.timestamp_micros().max(0).unsigned_abs().div_ceil(1_000_000),
        None => Utc::now().timestamp().unsigned_abs() - 1,
    };
    let task = |payload| TaskBuilder::new(payload).priority(priority as usize).run_at_timestamp(run_at).build();
    let tasks = payloads.into_iter().map(task).collect();
    apalis_postgres::queries::push_tasks(&mut **tx, &name(job_type), tasks).await.map_err(as_sqlx)
}

pub(crate) fn as_sqlx(error: apalis_postgres::Error) -> sqlx::Error {
    match error {
        apalis_postgres::Error::Database(error) => error,
        other => sqlx::Error::Decode(other.into()),
    }
}

/// Removes from `subjects` each one that a waiting or running job of type `J` is about.
pub async fn drop_those_in_hand<J: Job>(pool: &PgPool, subjects: &mut HashSet<String>) -> sqlx::Result<()> {
    let mut payloads = sqlx::query_scalar!(
        "SELECT job FROM apalis.jobs WHERE job_type = $1 AND status NOT IN ('Done', 'Killed')",
        name(J::TYPE),
    )
    .fetch(pool);
    while let Some(payload) = payloads.try_next().await? {
        for subject in serde_json::from_slice::<J>(&payload).iter().flat_map(J::subjects) {
            subjects.remove(&subject);
        }
    }
    Ok(())
}

/// The work of one job type that is due and not finished.
#[derive(Debug, Clone)]
pub struct Backlog {
    pub job_type: String,
    pub depth: i64,
    pub oldest: Duration,
}

/// Reads only unfinished rows, and leaves out job types that have none.
pub async fn backlogs(pool: &PgPool) -> sqlx::Result<Vec<Backlog>> {
    let mut tx = claims::begin(pool).await?;
    let rows = sqlx::query!(
        r#"SELECT substr(job_type, length($1) + 1) AS "job_type!", count(*) AS "depth!",
                  extract(epoch FROM now() - min(run_at))::float8 AS "oldest!"
           FROM apalis.jobs
           WHERE status NOT IN ('Done', 'Killed') AND starts_with(job_type, $1) AND run_at <= now()
           GROUP BY job_type ORDER BY job_type"#,
        PREFIX,
    )
    .fetch_all(&mut *tx)
    .await?;
    tx.commit().await?;
    let backlog =
        |job_type, depth, oldest: f64| Backlog { job_type, depth, oldest: Duration::from_secs_f64(oldest.max(0.0)) };
    Ok(rows.into_iter().map(|row| backlog(row.job_type, row.depth, row.oldest)).collect())
}

/// Deletes finished jobs, in batches, and the workers that are long gone.
pub(crate) async fn prune(pool: &PgPool) -> sqlx::Result<()> {
    const BATCH: i64 = 5000;
    loop {
        let deleted = sqlx::query!(
            "DELETE FROM apalis.jobs WHERE id = ANY(ARRAY(
                 SELECT id FROM apalis.jobs WHERE status = 'Done' AND starts_with(job_type, $1)
                 LIMIT $2 FOR UPDATE SKIP LOCKED))",
            PREFIX,
            BATCH,
        )
        .execute(pool)
        .await?;
        if deleted.rows_affected() < BATCH.unsigned_abs() {
            break;
        }
    }
    sqlx::query!(
        "DELETE FROM apalis.workers
         WHERE starts_with(worker_type, $1) AND last_seen < now() - interval '10 minutes'
           AND NOT EXISTS (SELECT FROM apalis.jobs WHERE lock_by = workers.id)",
        PREFIX,
    )
    .execute(pool)
    .await?;
    Ok(())
}
