//! Everything that is encrypted, a page at a time.

use uuid::Uuid;

use crate::{
    domain::{
        ids::{CustomerId, EventId, ExternalId, ProviderName},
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

/// The cards stay locked until the transaction ends.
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

pub struct StoredBody {
    pub id: EventId,
    pub provider: ProviderName,
    pub event_id: ExternalId,
    pub body: Vec<u8>,
}

pub async fn bodies_after(tx: &mut Tx, after: Option<EventId>) -> sqlx::Result<Vec<StoredBody>> {
    sqlx::query_as!(
        StoredBody,
        r#"SELECT id, provider AS "provider: _", event_id AS "event_id: _", body AS "body!" FROM hookkeeper.webhook_events
           WHERE id > $1 AND body IS NOT NULL ORDER BY id LIMIT $2"#,
        after.map_or(Uuid::nil(), |id| id.0),
        PAGE,
    )
    .fetch_all(&mut **tx)
    .await
}

/// A body that retention has removed meanwhile stays removed.
pub async fn replace_body(tx: &mut Tx, id: EventId, body: &[u8]) -> sqlx::Result<()> {
    sqlx::query!("UPDATE hookkeeper.webhook_events SET body = $2 WHERE id = $1 AND body IS NOT NULL", id as _, body)
        .execute(&mut **tx)
        .await?;
    Ok(())
}
