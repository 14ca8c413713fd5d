//! The replies that were given under an `Idempotency-Key`.

use sqlx::PgPool;

use crate::domain::ids::{ExternalId, ServiceName};

pub struct Key {
    pub service: ServiceName,
    pub key: ExternalId,
}

pub struct Earlier {
    pub fingerprint: Vec<u8>,
    pub status: Option<i32>,
    pub reply: Option<Vec<u8>>,
}

/// Takes the key and returns `None`, or returns the request that has it. A request that has not ended
/// after five minutes died with its process, and its repeat takes over.
pub async fn claim(pool: &PgPool, Key { service, key }: &Key, fingerprint: &[u8]) -> sqlx::Result<Option<Earlier>> {
    loop {
        let claimed = sqlx::query!(
            "INSERT INTO hookkeeper.idempotency_keys AS old (service, key, fingerprint) VALUES ($1, $2, $3)
             ON CONFLICT (key, service) DO UPDATE SET started_at = now()
             WHERE old.status IS NULL AND old.fingerprint = $3 AND old.started_at < now() - interval '5 minutes'",
            service as _,
            key as _,
            fingerprint,
        );
        if claimed.execute(pool).await?.rows_affected() == 1 {
            return Ok(None);
        }
        let earlier = sqlx::query_as!(
            Earlier,
            "SELECT fingerprint, status, reply FROM hookkeeper.idempotency_keys WHERE service = $1 AND key = $2",
            service as _,
            key as _,
        );
        if let Some(earlier) = earlier.fetch_optional(pool).await? {
            return Ok(Some(earlier));
        }
    }
}

pub async fn keep(pool: &PgPool, Key { service, key }: &Key, status: u16, reply: &[u8]) -> sqlx::Result<()> {
    sqlx::query!(
        "UPDATE hookkeeper.idempotency_keys SET status = $3, reply = $4 WHERE service = $1 AND key = $2",
        service as _,
        key as _,
        i32::from(status),
        reply,
    )
    .execute(pool)
    .await?;
    Ok(())
}

pub async fn release(pool: &PgPool, Key { service, key }: &Key) -> sqlx::Result<()> {
    sqlx::query!("DELETE FROM hookkeeper.idempotency_keys WHERE service = $1 AND key = $2", service as _, key as _)
        .execute(pool)
        .await?;
    Ok(())
}

pub async fn forget_old(pool: &PgPool) -> sqlx::Result<()> {
    sqlx::query!("DELETE FROM hookkeeper.idempotency_keys WHERE started_at < now() - interval '7 days'")
        .execute(pool)
        .await?;
    Ok(())
}
