//! Stored cards.

use futures_util::TryStreamExt;

use crate::{
    domain::{
        ids::{CustomerId, ProviderName, ServiceName},
        ledger::Table,
        renewals::{Card, CardFace, CardId, CardStatus, Fingerprint},
    },
    store::{Tx, column},
};

/// The cards of these customers, and those with these keys. Deleted ones are left out.
pub async fn load(
    tx: &mut Tx,
    service: &ServiceName,
    customers: &[CustomerId],
    keys: &[Fingerprint],
) -> sqlx::Result<Vec<Card>> {
    sqlx::query!(
        r#"SELECT id AS "id: CardId", customer_id AS "customer: CustomerId", provider AS "provider: ProviderName",
                  status AS "status: CardStatus", masked_number, brand, sealed_key, fingerprint
           FROM hookkeeper.cards
           WHERE service = $1 AND (customer_id = ANY($2) OR fingerprint = ANY($3)) AND status <> 'deleted'"#,
        service as _,
        customers as _,
        column(keys, |key| &key.0) as _,
    )
    .fetch(&mut **tx)
    .map_ok(|row| Card {
        id: row.id,
        customer: row.customer,
        provider: row.provider,
        status: row.status,
        face: CardFace { masked_number: row.masked_number, brand: row.brand },
        key: row.sealed_key.zip(row.fingerprint.map(Fingerprint)),
    })
    .try_collect()
    .await
}

/// A stored key can be erased here but not replaced, so this never undoes a re-encryption.
pub async fn save(tx: &mut Tx, service: &ServiceName, cards: &Table<CardId, Card>) -> sqlx::Result<()> {
    for (_, card) in cards.written() {
        sqlx::query!(
            "INSERT INTO hookkeeper.cards
                 (service, id, customer_id, provider, status, masked_number, brand, sealed_key, fingerprint)
             VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)
             ON CONFLICT (id) DO UPDATE
             SET status = $5, masked_number = $6, brand = $7,
                 sealed_key = CASE WHEN $5 <> 'deleted' THEN cards.sealed_key END,
                 fingerprint = CASE WHEN $5 <> 'deleted' THEN cards.fingerprint END",
            service as _,
            card.id as _,
            card.customer as _,
            card.provider as _,
            card.status as _,
            card.face.masked_number,
            card.face.brand,
            card.key.as_ref().map(|(sealed, _)| sealed),
            card.key.as_ref().map(|(_, fingerprint)| &fingerprint.0),
        )
        .execute(&mut **tx)
        .await?;
    }
    Ok(())
}
