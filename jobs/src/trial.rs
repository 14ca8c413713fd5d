//! Finds the job that kills the process, without blaming those that died beside it.
//!
//! A job that has lost its worker twice is a suspect. Suspects run one at a time, and each run is
//! marked in the database first, so a mark that is still there names the job that was running.

use std::time::Duration;

use sqlx::PgPool;

use crate::{is_outage, within, workers::Shared};

const FATAL_RUNS: i32 = 2;

pub(crate) enum Verdict {
    Run,
    /// It died once, and has several subjects, of which any may be the cause.
    Split,
    Guilty,
}

pub(crate) fn is_suspect(earlier_claims: usize) -> bool {
    earlier_claims >= 2
}

pub(crate) async fn begin(pool: &PgPool, job_id: &str, divisible: bool) -> sqlx::Result<Verdict> {
    let deaths = sqlx::query_scalar!(
        r#"INSERT INTO hookkeeper.job_trials (job_id, runs) VALUES ($1, 1)
           ON CONFLICT (job_id) DO UPDATE SET runs = job_trials.runs + 1
           RETURNING runs - 1 AS "deaths!""#,
        job_id,
    )
    .fetch_one(pool)
    .await?;
    Ok(match deaths {
        1.. if divisible => Verdict::Split,
        FATAL_RUNS.. => Verdict::Guilty,
        _ => Verdict::Run,
    })
}

/// Removes the mark, waiting out an outage so that it is not taken for a death.
pub(crate) async fn end(shared: &Shared, job_id: &str) {
    let unmark = || sqlx::query!("DELETE FROM hookkeeper.job_trials WHERE job_id = $1", job_id).execute(&shared.pool);
    while let Err(error) = within(Duration::from_secs(5), unmark()).await {
        if shared.pool.is_closed() || !is_outage(&error) {
            return tracing::warn!(job_id, %error, "could not clear a job's trial");
        }
        tokio::time::sleep(Duration::from_millis(500)).await;
    }
}
