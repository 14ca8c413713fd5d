//! How many events came when. A scheduled job counts them in slices, away from the path of any event.

use chrono::{DurationRound, TimeDelta, Utc};
use sqlx::PgPool;

use crate::{
    domain::time::Time,
    store::{Tx, begin_read, search::first_id_at},
};

const SLICE: TimeDelta = TimeDelta::seconds(10);
const KEPT: TimeDelta = TimeDelta::hours(25);
/// The most events that a chart reads for itself: of those not yet counted, and of the failed.
const MOST_READ: i64 = 10_000;

/// Counts the slices since the last count, and the two before, into which late commits may have fallen.
pub async fn count(pool: &PgPool) -> sqlx::Result<()> {
    let now = Utc::now();
    let latest = latest_slice(&mut begin_read(pool).await?).await?;
    let from = latest.map_or(now - KEPT, |latest| (latest - SLICE).max(now - KEPT));
    // The present slice is written even if it is empty, so that the next count begins there.
    sqlx::query!(
        "WITH old AS (DELETE FROM hookkeeper.event_counts WHERE slice < $4)
         INSERT INTO hookkeeper.event_counts (slice, events)
         SELECT date_bin('10 seconds', at, 'epoch'), sum(events)
         FROM (SELECT received_at AS at, 1 AS events FROM hookkeeper.webhook_events
               WHERE id >= $2 AND received_at BETWEEN $1 AND $3
               UNION ALL SELECT $3, 0) AS event
         GROUP BY 1 ORDER BY 1
         ON CONFLICT (slice) DO UPDATE SET events = greatest(event_counts.events, excluded.events)",
        from,
        first_id_at(from - SLICE),
        now,
        now - KEPT - SLICE,
    )
    .execute(pool)
    .await?;
    Ok(())
}

async fn latest_slice(tx: &mut Tx) -> sqlx::Result<Option<Time>> {
    sqlx::query_scalar!("SELECT max(slice) FROM hookkeeper.event_counts").fetch_one(&mut **tx).await
}

#[derive(Debug, Clone, Copy)]
pub struct Bar {
    pub start: Time,
    pub received: i64,
    /// Of those, how many are failed now.
    pub failed: i64,
}

/// The last `count` stretches of time of this width, oldest first.
pub async fn bars(tx: &mut Tx, width: TimeDelta, count: i32) -> sqlx::Result<Vec<Bar>> {
    let now = Utc::now();
    let first = now.duration_trunc(width).unwrap_or(now) - width * (count - 1);
    let uncounted = latest_slice(tx).await?.unwrap_or(first).max(first);
    sqlx::query_as!(
        Bar,
        r#"WITH slices AS (
               SELECT slice, events FROM hookkeeper.event_counts WHERE slice >= $1
               UNION ALL
               SELECT date_bin('10 seconds', received_at, 'epoch'), count(*)
               FROM (SELECT received_at FROM hookkeeper.webhook_events WHERE id >= $5 ORDER BY id DESC LIMIT $6) AS latest
               GROUP BY 1
           ), received AS (
               SELECT date_bin(make_interval(secs => $2), slice, $1) AS start, sum(events) AS events
               FROM (SELECT slice, max(events) AS events FROM slices GROUP BY slice) AS slices GROUP BY 1
           ), failed AS (
               SELECT date_bin(make_interval(secs => $2), received_at, $1) AS start, count(*) AS events
               FROM (SELECT received_at FROM hookkeeper.webhook_events
                     WHERE status = ANY('{failed}') AND id >= $4 ORDER BY status DESC, id DESC LIMIT $6) AS latest
               GROUP BY 1
           )
           SELECT start AS "start!", coalesce(greatest(received.events, failed.events), 0)::bigint AS "received!",
                  coalesce(failed.events, 0) AS "failed!"
           FROM generate_series($1, $3, make_interval(secs => $2)) AS start
           LEFT JOIN received USING (start) LEFT JOIN failed USING (start) ORDER BY start"#,
        first,
        width.as_seconds_f64(),
        now,
        first_id_at(first),
        first_id_at(uncounted),
        MOST_READ,
    )
    .fetch_all(&mut **tx)
    .await
}
