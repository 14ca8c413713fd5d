//! Sessions of the console.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use sqlx::{PgPool, types::Json};

pub type SessionKey = Vec<u8>;

/// What the next page says of the last action.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Notice {
    Done(String),
    Refused(String),
}

/// Also forgets the sessions that have expired.
pub async fn open(pool: &PgPool, key: &[u8], lifetime: Duration) -> sqlx::Result<()> {
    sqlx::query!(
        "WITH expired AS (DELETE FROM hookkeeper.console_sessions WHERE expires_at < now())
         INSERT INTO hookkeeper.console_sessions (key, expires_at) VALUES ($1, now() + make_interval(secs => $2))",
        key,
        lifetime.as_secs_f64(),
    )
    .execute(pool)
    .await?;
    Ok(())
}

/// Whichever of the keys has a session, with its notice.
pub async fn find(pool: &PgPool, keys: &[SessionKey]) -> sqlx::Result<Option<(SessionKey, Option<Notice>)>> {
    let row = sqlx::query!(
        r#"SELECT key, notice AS "notice: Json<Notice>" FROM hookkeeper.console_sessions
           WHERE key = ANY($1) AND expires_at > now()"#,
        keys,
    )
    .fetch_optional(pool)
    .await?;
    Ok(row.map(|row| (row.key, row.notice.map(|notice| notice.0))))
}

pub async fn set_notice(pool: &PgPool, key: &[u8], notice: Option<Notice>) -> sqlx::Result<()> {
    sqlx::query!("UPDATE hookkeeper.console_sessions SET notice = $2 WHERE key = $1", key, notice.map(Json) as _)
        .execute(pool)
        .await?;
    Ok(())
}

pub async fn close(pool: &PgPool, key: &[u8]) -> sqlx::Result<()> {
    sqlx::query!("DELETE FROM hookkeeper.console_sessions WHERE key = $1", key).execute(pool).await?;
    Ok(())
}
