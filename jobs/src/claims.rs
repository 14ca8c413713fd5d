//! A job row's way from waiting, through a worker's hands, to done.

use apalis::prelude::WorkerContext;
use apalis_postgres::{Config, PgTask};
use sqlx::{PgConnection, PgPool};

use crate::{Priority, Tx, queue};

/// Begins a transaction that only moves jobs about. It does not wait for the disk: if a crash undoes
/// it, a job runs again. The queue's size swings too fast for statistics, so plans are held to its indexes.
pub(crate) const BEGIN: &str = "BEGIN ISOLATION LEVEL READ COMMITTED;
    SET LOCAL synchronous_commit = off;
    SET LOCAL idle_in_transaction_session_timeout = '5s'; SET LOCAL lock_timeout = '2s';
    SET LOCAL enable_seqscan = off; SET LOCAL enable_bitmapscan = off; SET LOCAL enable_sort = off;
    SET LOCAL enable_hashjoin = off; SET LOCAL enable_mergejoin = off; SET LOCAL jit = off";

pub(crate) async fn begin(pool: &PgPool) -> sqlx::Result<Tx> {
    pool.begin_with(BEGIN).await
}

pub(crate) async fn register(pool: &PgPool, queue: &str, worker: &str) -> sqlx::Result<()> {
    let mut tx = begin(pool).await?;
    sqlx::query!(
        "INSERT INTO apalis.workers (id, worker_type, storage_name) VALUES ($1, $2, 'PgStorage')",
        worker,
        queue
    )
    .execute(&mut *tx)
    .await?;
    tx.commit().await
}

/// Takes up to `most` due jobs, highest priority first.
pub(crate) async fn claim(
    pool: &PgPool,
    queue: &str,
    worker: &WorkerContext,
    most: usize,
) -> sqlx::Result<Vec<PgTask>> {
    let mut tx = begin(pool).await?;
    let config = Config::default().queue(queue).batch_size(most);
    let jobs = apalis_postgres::queries::fetch_next(&mut *tx, &config, worker).await.map_err(queue::as_sqlx)?;
    tx.commit().await.map(|()| jobs)
}

pub(crate) async fn finish(pool: &PgPool, jobs: &[String]) -> sqlx::Result<()> {
    let mut tx = begin(pool).await?;
    sqlx::query!("UPDATE apalis.jobs SET status = 'Done', done_at = now(), lock_by = NULL WHERE id = ANY($1)", jobs)
        .execute(&mut *tx)
        .await?;
    tx.commit().await
}

/// Finishes a job and enqueues its parts in one step, so that a part that kills the process cannot
/// bring the whole back. The parts inherit its count of lost workers.
pub(crate) async fn replace(tx: &mut Tx, job_type: &str, job: &str, parts: Vec<Vec<u8>>) -> sqlx::Result<()> {
    queue::push(tx, job_type, Priority::Normal, None, parts.clone()).await?;
    sqlx::query!(
        "WITH whole AS (UPDATE apalis.jobs SET status = 'Done', done_at = now(), lock_by = NULL WHERE id = $1
                        RETURNING job_type, attempts)
         UPDATE apalis.jobs SET attempts = whole.attempts FROM whole
         WHERE whole.attempts > 0 AND jobs.job_type = whole.job_type AND status = 'Pending' AND job = ANY($2)",
        job,
        &parts,
    )
    .execute(&mut **tx)
    .await?;
    Ok(())
}

/// Frees the jobs of a worker of ours that has ended, without counting it against them. The worker is
/// marked dead too, in case a claim of its own is still on its way to the server.
pub(crate) async fn release(pool: &PgPool, worker: &str) -> sqlx::Result<()> {
    let mut tx = begin(pool).await?;
    sqlx::query!(
        "WITH dead AS (UPDATE apalis.workers SET last_seen = now() - interval '1 minute' WHERE id = $1)
         UPDATE apalis.jobs SET status = 'Pending', lock_by = NULL, lock_at = NULL WHERE lock_by = $1",
        worker,
    )
    .execute(&mut *tx)
    .await?;
    tx.commit().await
}

/// Says that these workers live. A row is rewritten only every few seconds, to spare the vacuum.
pub(crate) async fn keep_alive(connection: &mut PgConnection, workers: &[String]) -> sqlx::Result<()> {
    sqlx::query!(
        "UPDATE apalis.workers SET last_seen = now() WHERE id = ANY(ARRAY(
             SELECT id FROM apalis.workers WHERE id = ANY($1) AND now() - last_seen > interval '2.5 seconds'
             FOR NO KEY UPDATE SKIP LOCKED))",
        workers,
    )
    .execute(connection)
    .await?;
    Ok(())
}

/// Frees the jobs of workers that have gone silent, and counts against each that it lost its worker.
/// `|| ''` keeps the planner on the worker's own jobs and off the whole backlog.
pub(crate) async fn rescue_orphans(connection: &mut PgConnection) -> sqlx::Result<u64> {
    let rescued = sqlx::query!(
        "UPDATE apalis.jobs SET status = 'Pending', lock_by = NULL, lock_at = NULL, attempts = attempts + 1
         WHERE id = ANY(ARRAY(
             SELECT id FROM apalis.jobs
             WHERE lock_by = ANY(ARRAY(SELECT id FROM apalis.workers
                                       WHERE starts_with(worker_type, $1) AND last_seen < now() - interval '12 seconds'))
               AND status || '' IN ('Queued', 'Running')
             FOR UPDATE SKIP LOCKED))",
        queue::PREFIX,
    );
    Ok(rescued.execute(connection).await?.rows_affected())
}

/// Those of the queues that have a job to claim.
pub(crate) async fn with_due_jobs(pool: &PgPool, queues: &[String]) -> sqlx::Result<Vec<String>> {
    let mut tx = begin(pool).await?;
    let due = sqlx::query_scalar!(
        r#"SELECT queue AS "queue!" FROM unnest($1::text[]) AS queue,
           LATERAL (SELECT FROM apalis.jobs WHERE job_type = queue AND status = 'Pending' AND run_at < now() LIMIT 1) AS job"#,
        queues,
    )
    .fetch_all(&mut *tx)
    .await?;
    tx.commit().await.map(|()| due)
}
