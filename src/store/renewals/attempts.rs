//! Attempts to charge a card.

use futures_util::TryStreamExt;
use sqlx::{PgPool, types::Json};

use crate::{
    domain::{
        ids::{CustomerId, CustomerName, ExternalId, PaymentId, ProviderName, ServiceName, SubscriptionId},
        ledger::Table,
        money::{Amount, Currency, Money},
        renewals::{Attempt, AttemptId, AttemptRecord, AttemptStatus, CardId, Lease, Purpose},
    },
    store::{Tx, column, json},
};

pub async fn load(tx: &mut Tx, service: &ServiceName, ids: &[AttemptId]) -> sqlx::Result<Vec<Attempt>> {
    sqlx::query!(
        r#"SELECT id AS "id: AttemptId", customer_id AS "customer: CustomerId",
                  subscription_id AS "subscription: SubscriptionId", card_id AS "card: CardId",
                  payment_id AS "payment: PaymentId", provider AS "provider: ProviderName",
                  provider_ref AS "provider_ref: ExternalId", purpose AS "purpose: Purpose",
                  status AS "status: AttemptStatus", amount AS "amount: Amount", currency AS "currency: Currency",
                  follows, sent_at, leased_at, leased_until, request_key AS "request_key: ExternalId",
                  record AS "record: Json<AttemptRecord>"
           FROM hookkeeper.charge_attempts WHERE service = $1 AND id = ANY($2)"#,
        service as _,
        ids as _,
    )
    .fetch(&mut **tx)
    .map_ok(|row| Attempt {
        id: row.id,
        customer: row.customer,
        subscription: row.subscription,
        card: row.card,
        payment: row.payment,
        provider: row.provider,
        provider_ref: row.provider_ref,
        purpose: row.purpose,
        status: row.status,
        money: Money { amount: row.amount, currency: row.currency },
        follows: row.follows,
        sent_at: row.sent_at,
        lease: Lease { from: row.leased_at, until: row.leased_until },
        request_key: row.request_key,
        record: row.record.0,
    })
    .try_collect()
    .await
}

/// A new renewal takes the place of those that were never sent, or an outage would pile them up.
pub async fn save(tx: &mut Tx, service: &ServiceName, attempts: &Table<AttemptId, Attempt>) -> sqlx::Result<()> {
    let rows: Vec<_> = attempts.written().into_iter().map(|(_, attempt)| attempt).collect();
    if rows.is_empty() {
        return Ok(());
    }
    let new = rows.iter().filter(|it| it.purpose == Purpose::Renewal && attempts.loaded(&it.id).is_none());
    sqlx::query!(
        "WITH replaced AS (
             DELETE FROM hookkeeper.charge_attempts
             WHERE subscription_id = ANY($18) AND status = 'unsent' AND purpose = 'renewal')
         INSERT INTO hookkeeper.charge_attempts
             (service, id, customer_id, subscription_id, card_id, payment_id, provider, purpose, status, amount,
              currency, follows, sent_at, leased_at, leased_until, request_key, record)
         SELECT $1, * FROM unnest($2::uuid[], $3::uuid[], $4::uuid[], $5::uuid[], $6::uuid[], $7::text[], $8::text[],
             $9::text[], $10::bigint[], $11::text[], $12::timestamptz[], $13::timestamptz[], $14::timestamptz[],
             $15::timestamptz[], $16::text[], $17::text[]::json[])
         ON CONFLICT (id) DO UPDATE
         SET payment_id = excluded.payment_id, status = excluded.status, sent_at = excluded.sent_at,
             leased_at = excluded.leased_at, leased_until = excluded.leased_until, record = excluded.record",
        service as _,
        column(&rows, |it| it.id) as _,
        column(&rows, |it| it.customer) as _,
        column(&rows, |it| it.subscription) as _,
        column(&rows, |it| it.card) as _,
        column(&rows, |it| it.payment) as _,
        column(&rows, |it| &it.provider) as _,
        column(&rows, |it| it.purpose) as _,
        column(&rows, |it| it.status) as _,
        column(&rows, |it| it.money.amount) as _,
        column(&rows, |it| it.money.currency) as _,
        column(&rows, |it| it.follows) as _,
        column(&rows, |it| it.sent_at) as _,
        column(&rows, |it| it.lease.from) as _,
        column(&rows, |it| it.lease.until) as _,
        column(&rows, |it| &it.request_key) as _,
        column(&rows, |it| json(&it.record)) as _,
        new.filter_map(|it| it.subscription).collect::<Vec<_>>() as _,
    )
    .execute(&mut **tx)
    .await?;
    Ok(())
}

/// Saves the provider's id unless there is one, and returns the one that stands. `None` if the attempt
/// has been settled meanwhile.
pub async fn save_provider_ref(
    pool: &PgPool,
    id: AttemptId,
    provider_ref: &ExternalId,
) -> sqlx::Result<Option<ExternalId>> {
    let mut tx = crate::store::begin(pool).await?;
    let saved = sqlx::query_scalar!(
        r#"UPDATE hookkeeper.charge_attempts SET provider_ref = coalesce(provider_ref, $2)
           WHERE id = $1 AND status = 'pending' RETURNING provider_ref AS "provider_ref!: ExternalId""#,
        id as _,
        provider_ref as _,
    )
    .fetch_optional(&mut *tx)
    .await?;
    tx.commit().await.map(|()| saved)
}

/// The last attempt that a request with this key made, for as long as keys are remembered.
pub async fn of_request(tx: &mut Tx, service: &ServiceName, key: &ExternalId) -> sqlx::Result<Option<AttemptId>> {
    let ids = sqlx::query_scalar!(
        r#"SELECT id AS "id: AttemptId" FROM hookkeeper.charge_attempts
           WHERE request_key = $2 AND service = $1 AND created_at > now() - interval '7 days'"#,
        service as _,
        key as _,
    );
    Ok(ids.fetch_all(&mut **tx).await?.into_iter().max())
}

pub async fn open_of(tx: &mut Tx, customer: CustomerId) -> sqlx::Result<Vec<AttemptId>> {
    sqlx::query_scalar!(
        r#"SELECT id AS "id: AttemptId" FROM hookkeeper.charge_attempts
           WHERE customer_id = $1 AND status IN ('pending', 'unknown')"#,
        customer as _,
    )
    .fetch_all(&mut **tx)
    .await
}

pub struct Unresolved {
    pub id: AttemptId,
    pub service: ServiceName,
    pub provider: ProviderName,
    pub customer: CustomerName,
}

/// The open attempts, oldest first, then those given up within the hour, which may yet turn up paid.
pub async fn unresolved(tx: &mut Tx) -> sqlx::Result<Vec<Unresolved>> {
    sqlx::query_as!(
        Unresolved,
        r#"SELECT id AS "id: _", service AS "service: _", provider AS "provider: _",
                  (SELECT name FROM hookkeeper.customers WHERE id = customer_id) AS "customer!: _"
           FROM hookkeeper.charge_attempts
           WHERE status IN ('pending', 'unknown') OR (status = 'lost' AND leased_until > now() - interval '1 hour')
           ORDER BY status = 'lost', id"#,
    )
    .fetch_all(&mut **tx)
    .await
}

/// How many attempts are open, and the age in seconds of the oldest by whichever clock has gone further.
pub async fn backlog(tx: &mut Tx) -> sqlx::Result<(i64, f64)> {
    let row = sqlx::query!(
        r#"SELECT count(*) AS "count!",
                  coalesce(extract(epoch FROM greatest(now() - min(created_at), hookkeeper.now() - min(sent_at))), 0)::float8 AS "age!"
           FROM hookkeeper.charge_attempts WHERE status IN ('pending', 'unknown')"#,
    )
    .fetch_one(&mut **tx)
    .await?;
    Ok((row.count, row.age))
}
