//! Counts of unfinished work. Each stops at a limit, so it costs the same however much there is.

use crate::{
    domain::time::Time,
    store::{Tx, events::EventStatus},
};

/// A count that is greater than this means only "more than this".
pub const MOST: i64 = 10_000;

/// How many events have this status, which is not `processed`, and when the oldest came.
pub async fn events(tx: &mut Tx, status: EventStatus) -> sqlx::Result<(i64, Option<Time>)> {
    // Only the index of unprocessed events gives this order, so no statistics can lead the planner elsewhere.
    let row = sqlx::query!(
        r#"SELECT count(*) AS "count!", min(received_at) AS oldest FROM (
               SELECT received_at FROM hookkeeper.webhook_events
               WHERE status = ANY(ARRAY[$1]) ORDER BY status, id LIMIT $2) AS event"#,
        status as _,
        MOST + 1,
    )
    .fetch_one(&mut **tx)
    .await?;
    Ok((row.count, row.oldest))
}

pub async fn open_letters(tx: &mut Tx) -> sqlx::Result<i64> {
    sqlx::query_scalar!(
        r#"SELECT count(*) AS "count!" FROM (
               SELECT FROM hookkeeper.dead_letters WHERE resolved_at IS NULL ORDER BY error_code LIMIT $1) AS letter"#,
        MOST + 1,
    )
    .fetch_one(&mut **tx)
    .await
}

/// The open dead letters of one job type and one error.
#[derive(Debug, Clone)]
pub struct Cause {
    pub job_type: String,
    pub error_code: String,
    pub count: i64,
    /// Of the newest.
    pub error_message: String,
    pub latest: Time,
}

/// Largest first. It skips through the index from each cause to the next.
pub async fn causes(tx: &mut Tx) -> sqlx::Result<Vec<Cause>> {
    sqlx::query_as!(
        Cause,
        r#"WITH RECURSIVE cause AS (
               (SELECT job_type, error_code, error_message, created_at FROM hookkeeper.dead_letters WHERE resolved_at IS NULL
                ORDER BY job_type DESC, error_code DESC, id DESC LIMIT 1)
               UNION ALL
               SELECT next.* FROM cause, LATERAL (
                   SELECT job_type, error_code, error_message, created_at FROM hookkeeper.dead_letters
                   WHERE resolved_at IS NULL AND (job_type, error_code) < (cause.job_type, cause.error_code)
                   ORDER BY job_type DESC, error_code DESC, id DESC LIMIT 1) AS next
           )
           SELECT job_type AS "job_type!", error_code AS "error_code!", error_message AS "error_message!", created_at AS "latest!",
                  (SELECT count(*) FROM (
                       SELECT FROM hookkeeper.dead_letters
                       WHERE resolved_at IS NULL AND job_type = ANY(ARRAY[cause.job_type]) AND error_code = cause.error_code
                       ORDER BY job_type LIMIT $1) AS letter) AS "count!"
           FROM cause ORDER BY 5 DESC, 4 DESC"#,
        MOST + 1,
    )
    .fetch_all(&mut **tx)
    .await
}
