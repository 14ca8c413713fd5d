//! How far each channel's notices have summed up the outbox.

use futures_util::TryStreamExt;
use uuid::Uuid;

use crate::{
    domain::{
        ids::{EndpointName, ServiceName},
        notice::DeadLetters,
        time::Time,
    },
    store::Tx,
};

pub struct Cursor {
    pub position: i64,
    pub noticed_at: Option<Time>,
    /// The position of the newest event.
    pub head: i64,
    pub now: Time,
}

/// A new channel starts at the end of the outbox.
pub async fn start(tx: &mut Tx, channel: &EndpointName) -> sqlx::Result<()> {
    sqlx::query!(
        "INSERT INTO hookkeeper.notice_cursors (channel, position)
         SELECT $1, coalesce(max(position), 0) FROM hookkeeper.outbox ON CONFLICT DO NOTHING",
        channel as _,
    )
    .execute(&mut **tx)
    .await?;
    Ok(())
}

pub async fn lock(tx: &mut Tx, channel: &EndpointName) -> sqlx::Result<Option<Cursor>> {
    sqlx::query_as!(
        Cursor,
        r#"SELECT position, noticed_at, (SELECT coalesce(max(position), 0) FROM hookkeeper.outbox) AS "head!", now() AS "now!"
           FROM hookkeeper.notice_cursors WHERE channel = $1 FOR UPDATE"#,
        channel as _,
    )
    .fetch_optional(&mut **tx)
    .await
}

pub async fn advance(tx: &mut Tx, channel: &EndpointName, position: i64, noticed: bool) -> sqlx::Result<()> {
    sqlx::query!(
        "UPDATE hookkeeper.notice_cursors SET position = $2, noticed_at = CASE WHEN $3 THEN now() ELSE noticed_at END
         WHERE channel = $1 AND position < $2",
        channel as _,
        position,
        noticed,
    )
    .execute(&mut **tx)
    .await?;
    Ok(())
}

/// These letters by service and cause. Those of notices are left out, or each would beget another.
pub async fn causes(tx: &mut Tx, letters: &[Uuid]) -> sqlx::Result<Vec<(ServiceName, DeadLetters)>> {
    sqlx::query!(
        r#"SELECT service AS "service: ServiceName", job_type, error_code, min(error_message) AS "error_message!", count(*) AS "count!"
           FROM hookkeeper.dead_letters WHERE id = ANY($1) AND (job_type <> 'deliver' OR service IS NOT NULL)
           GROUP BY service, job_type, error_code"#,
        letters,
    )
    .fetch(&mut **tx)
    .map_ok(|row| {
        let (count, job_type, error_code, error_message) = (row.count, row.job_type, row.error_code, row.error_message);
        (row.service.unwrap_or_default(), DeadLetters { count, job_type, error_code, error_message })
    })
    .try_collect()
    .await
}
