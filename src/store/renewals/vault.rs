//! Everything that is encrypted, a page at a time. Each page stays locked until its transaction ends.

use uuid::Uuid;

use crate::{
    domain::{
        ids::CustomerId,
        renewals::{CardId, Fingerprint},
    },
    store::Tx,
};

const PAGE: i64 = 200;

pub struct SealedKey {
    pub id: CardId,
    pub customer: CustomerId,
    pub sealed: Vec<u8>,
}

pub async fn keys_after(tx: &mut Tx, after: Option<CardId>) -> sqlx::Result<Vec<SealedKey>> {
    sqlx::query_as!(
        SealedKey,
        r#"SELECT id AS "id: _", customer_id AS "customer: _", sealed_key AS "sealed!" FROM hookkeeper.cards
           WHERE id > $1 AND sealed_key IS NOT NULL ORDER BY id LIMIT $2 FOR UPDATE"#,
        after.map_or(Uuid::nil(), |id| id.0),
        PAGE,
    )
    .fetch_all(&mut **tx)
    .await
}

pub async fn replace_key(tx: &mut Tx, id: CardId, (sealed, fingerprint): &(Vec<u8>, Fingerprint)) -> sqlx::Result<()> {
    sqlx::query!(
        "UPDATE hookkeeper.cards SET sealed_key = $2, fingerprint = $3 WHERE id = $1",
        id as _,
        sealed,
        fingerprint.0
    )
    .execute(&mut **tx)
    .await?;
    Ok(())
}

pub struct SealedBody {
    pub id: Uuid,
    pub event_id: String,
    pub body: Vec<u8>,
}

/// The events whose id begins with `prefix` and sorts after `after`.
pub async fn bodies_after(tx: &mut Tx, prefix: &str, after: &str) -> sqlx::Result<Vec<SealedBody>> {
    sqlx::query_as!(
        SealedBody,
        r#"SELECT id, event_id, body AS "body!" FROM hookkeeper.webhook_events
           WHERE event_id > $2 AND event_id < $1 || '~' AND body IS NOT NULL ORDER BY event_id LIMIT $3 FOR UPDATE"#,
        prefix,
        after,
        PAGE,
    )
    .fetch_all(&mut **tx)
    .await
}

pub async fn replace_body(tx: &mut Tx, id: Uuid, body: &[u8]) -> sqlx::Result<()> {
    sqlx::query!("UPDATE hookkeeper.webhook_events SET body = $2 WHERE id = $1", id, body).execute(&mut **tx).await?;
    Ok(())
}
