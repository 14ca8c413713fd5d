//! Business time, which is the database's unless the sandbox clock is set.

use sqlx::PgExecutor;

use crate::domain::time::Time;

pub async fn now(db: impl PgExecutor<'_>) -> sqlx::Result<Time> {
    sqlx::query_scalar!(r#"SELECT hookkeeper.now() AS "now!""#).fetch_one(db).await
}

pub async fn set(db: impl PgExecutor<'_>, now: Time) -> sqlx::Result<()> {
    sqlx::query!(
        "INSERT INTO hookkeeper.sandbox_clock (now) VALUES ($1) ON CONFLICT (single_row) DO UPDATE SET now = $1",
        now
    )
    .execute(db)
    .await?;
    Ok(())
}

pub async fn unset(db: impl PgExecutor<'_>) -> sqlx::Result<()> {
    sqlx::query!("DELETE FROM hookkeeper.sandbox_clock").execute(db).await?;
    Ok(())
}
