//! Payments and their aliases.

use sqlx::types::Json;

use super::{Tx, column, json, split_refs};
use crate::domain::{
    ids::{CustomerId, ExternalId, PaymentId, ProviderName, ProviderRef, ServiceName, SubscriptionId},
    ledger::Table,
    payment::{Payment, PaymentRecord},
};

/// Payments that match any of these.
#[derive(Default)]
pub struct Selection<'a> {
    pub refs: &'a [ProviderRef],
    pub awaiting: &'a [String],
    pub customers: &'a [CustomerId],
}

pub async fn load(tx: &mut Tx, service: &ServiceName, selection: Selection<'_>) -> sqlx::Result<Vec<Payment>> {
    let (providers, ids) = split_refs(selection.refs);
    let rows = sqlx::query!(
        r#"SELECT id AS "id: PaymentId", provider AS "provider: ProviderName", external_payment_id AS "external_id: ExternalId",
                  customer_id AS "customer: CustomerId", subscription_id AS "subscription: SubscriptionId", awaits,
                  record AS "record: Json<PaymentRecord>"
           FROM hookkeeper.payments
           WHERE service = $1 AND id = ANY(ARRAY(
               SELECT id FROM hookkeeper.payments WHERE external_payment_id = ANY($2) AND provider || '' = ANY($3)
               UNION ALL SELECT payment_id FROM hookkeeper.payment_aliases WHERE alias = ANY($2) AND provider || '' = ANY($3)
               UNION ALL SELECT id FROM hookkeeper.payments WHERE awaits && $4
               UNION ALL SELECT id FROM hookkeeper.payments WHERE customer_id = ANY($5)))"#,
        service as _,
        ids as _,
        providers as _,
        selection.awaiting,
        selection.customers as _,
    )
    .fetch_all(&mut **tx)
    .await?;
    let payments = rows.into_iter().map(|row| Payment {
        id: row.id,
        provider: row.provider,
        external_id: row.external_id,
        customer: row.customer,
        subscription: row.subscription,
        awaits: row.awaits.unwrap_or_default(),
        record: row.record.0,
    });
    Ok(payments.collect())
}

pub async fn save(tx: &mut Tx, service: &ServiceName, payments: &Table<PaymentId, Payment>) -> sqlx::Result<()> {
    // Absorbed payments go first, since the one that lives on may take over their id.
    let removed = payments.removed();
    if !removed.is_empty() {
        sqlx::query!("DELETE FROM hookkeeper.payments WHERE id = ANY($1)", removed as _).execute(&mut **tx).await?;
    }
    let rows: Vec<_> = payments.written().into_iter().map(|(_, payment)| payment).collect();
    if rows.is_empty() {
        return Ok(());
    }
    sqlx::query!(
        "INSERT INTO hookkeeper.payments
             (service, id, provider, external_payment_id, customer_id, subscription_id, status, amount, refunded_amount,
              currency, paid_at, partial, plan, hold, awaits, record)
         SELECT $1, id, provider, external_id, customer, subscription, status, amount, refunded, currency, paid_at, partial,
                plan, hold, CASE WHEN awaits IS NOT NULL THEN ARRAY(SELECT json_array_elements_text(awaits::json)) END, record::json
         FROM (SELECT unnest($2::uuid[]), unnest($3::text[]), unnest($4::text[]), unnest($5::uuid[]), unnest($6::uuid[]),
                      unnest($7::text[]), unnest($8::bigint[]), unnest($9::bigint[]), unnest($10::text[]),
                      unnest($11::timestamptz[]), unnest($12::bool[]), unnest($13::text[]), unnest($14::text[]),
                      unnest($15::text[]), unnest($16::text[]))
             AS new (id, provider, external_id, customer, subscription, status, amount, refunded, currency, paid_at,
                     partial, plan, hold, awaits, record)
         ON CONFLICT (id) DO UPDATE
         SET external_payment_id = excluded.external_payment_id, customer_id = excluded.customer_id,
             subscription_id = excluded.subscription_id, status = excluded.status, amount = excluded.amount,
             refunded_amount = excluded.refunded_amount, currency = excluded.currency, paid_at = excluded.paid_at,
             partial = excluded.partial, plan = excluded.plan, hold = excluded.hold, awaits = excluded.awaits,
             record = excluded.record",
        service as _,
        column(&rows, |it| it.id) as _,
        column(&rows, |it| &it.provider) as _,
        column(&rows, |it| &it.external_id) as _,
        column(&rows, |it| it.customer) as _,
        column(&rows, |it| it.subscription) as _,
        column(&rows, |it| it.facts().status()) as _,
        column(&rows, |it| it.facts().money().map(|money| money.amount)) as _,
        column(&rows, |it| it.facts().refunded()) as _,
        column(&rows, |it| it.facts().currency()) as _,
        column(&rows, |it| it.facts().paid_at()) as _,
        column(&rows, |it| !it.facts().complete) as _,
        column(&rows, |it| it.plan()) as _,
        column(&rows, |it| it.record.hold.as_ref().map(|hold| hold.code.as_str())) as _,
        column(&rows, |it| (!it.awaits.is_empty()).then(|| json(&it.awaits))) as _,
        column(&rows, |it| json(&it.record)) as _,
    )
    .execute(&mut **tx)
    .await?;
    save_aliases(tx, payments, &rows).await
}

fn aliases_of(payment: &Payment) -> impl Iterator<Item = &ExternalId> {
    payment.facts().ids.iter().map(|(_, id)| id).filter(|&id| *id != payment.external_id)
}

async fn save_aliases(tx: &mut Tx, payments: &Table<PaymentId, Payment>, rows: &[&Payment]) -> sqlx::Result<()> {
    let is_stored = |payment: &Payment, alias| {
        payments.loaded(&payment.id).is_some_and(|old| aliases_of(old).any(|id| id == alias))
    };
    let all = rows.iter().flat_map(|&payment| aliases_of(payment).map(move |alias| (payment, alias)));
    let new: Vec<_> = all.filter(|&(payment, alias)| !is_stored(payment, alias)).collect();
    if new.is_empty() {
        return Ok(());
    }
    sqlx::query!(
        "INSERT INTO hookkeeper.payment_aliases (provider, alias, payment_id)
         SELECT DISTINCT ON (provider, alias) * FROM unnest($1::text[], $2::text[], $3::uuid[]) AS new (provider, alias, payment)
         ON CONFLICT (alias, provider) DO UPDATE SET payment_id = excluded.payment_id",
        column(&new, |(payment, _)| &payment.provider) as _,
        column(&new, |(_, alias)| alias) as _,
        column(&new, |(payment, _)| payment.id) as _,
    )
    .execute(&mut **tx)
    .await?;
    Ok(())
}
