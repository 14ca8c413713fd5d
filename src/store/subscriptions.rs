//! Subscriptions, and the history of their status.

use futures_util::TryStreamExt;
use sqlx::types::Json;

use super::{Tx, column, json, split_refs};
use crate::domain::{
    coverage::Coverage,
    ids::{CustomerId, ExternalId, PlanName, ProviderName, ProviderRef, ServiceName, SubscriptionId},
    ledger::Table,
    subscription::{BilledBy, Subscription, SubscriptionRecord, SubscriptionStatus},
    time::Time,
};

/// Subscriptions that match any of these. One that matches several comes as often.
#[derive(Default)]
pub struct Selection<'a> {
    pub ids: &'a [SubscriptionId],
    pub refs: &'a [ProviderRef],
    /// Those of these customers that have not expired, and their single ones.
    pub customers: &'a [CustomerId],
    pub expired_too: bool,
}

pub async fn load(tx: &mut Tx, service: &ServiceName, selection: Selection<'_>) -> sqlx::Result<Vec<Subscription>> {
    let (providers, external_ids) = split_refs(selection.refs);
    sqlx::query!(
        r#"SELECT id AS "id!: SubscriptionId", customer_id AS "customer!: CustomerId", provider AS "provider!: ProviderName",
                  external_id AS "external_id: ExternalId", billed_by AS "billed_by!: BilledBy",
                  status AS "status!: SubscriptionStatus", plan AS "plan: PlanName", coverage AS "coverage: Json<Coverage>",
                  access_until, review_at, next_billing_at, retry_count AS "retry_count!",
                  record AS "record!: Json<SubscriptionRecord>"
           FROM (SELECT * FROM hookkeeper.subscriptions WHERE id = ANY($2)
                 UNION ALL SELECT * FROM hookkeeper.subscriptions WHERE external_id = ANY($3) AND provider || '' = ANY($4)
                 UNION ALL SELECT * FROM hookkeeper.subscriptions WHERE customer_id = ANY($5)
                     AND ($6 OR status <> 'expired' OR access_until IS NOT NULL OR (external_id IS NULL AND billed_by = 'provider'))
           ) AS found WHERE service || '' = $1"#,
        service as _,
        selection.ids as _,
        external_ids as _,
        providers as _,
        selection.customers as _,
        selection.expired_too,
    )
    .fetch(&mut **tx)
    .map_ok(|row| Subscription {
        id: row.id,
        customer: row.customer,
        provider: row.provider,
        external_id: row.external_id,
        billed_by: row.billed_by,
        status: row.status,
        plan: row.plan,
        coverage: row.coverage.map(|coverage| coverage.0),
        access_until: row.access_until,
        review_at: row.review_at,
        next_billing_at: row.next_billing_at,
        retry_count: row.retry_count,
        record: row.record.0,
    })
    .try_collect()
    .await
}

pub async fn save(
    tx: &mut Tx,
    service: &ServiceName,
    subscriptions: &Table<SubscriptionId, Subscription>,
) -> sqlx::Result<()> {
    let removed = subscriptions.removed();
    if !removed.is_empty() {
        sqlx::query!(
            "WITH grants AS (DELETE FROM hookkeeper.grants WHERE subscription_id = ANY($1)),
                  changes AS (DELETE FROM hookkeeper.subscription_changes WHERE subscription_id = ANY($1))
             DELETE FROM hookkeeper.subscriptions WHERE id = ANY($1)",
            removed as _,
        )
        .execute(&mut **tx)
        .await?;
    }
    let rows: Vec<_> = subscriptions.written().into_iter().map(|(_, subscription)| subscription).collect();
    if rows.is_empty() {
        return Ok(());
    }
    sqlx::query!(
        "INSERT INTO hookkeeper.subscriptions
             (service, id, customer_id, provider, external_id, billed_by, status, plan, current_period_start,
              current_period_end, access_until, review_at, next_billing_at, retry_count, coverage, record)
         SELECT $1, unnest($2::uuid[]), unnest($3::uuid[]), unnest($4::text[]), unnest($5::text[]), unnest($6::text[]),
                unnest($7::text[]), unnest($8::text[]), unnest($9::timestamptz[]), unnest($10::timestamptz[]),
                unnest($11::timestamptz[]), unnest($12::timestamptz[]), unnest($13::timestamptz[]), unnest($14::int[]),
                unnest($15::text[])::json, unnest($16::text[])::json
         ON CONFLICT (id) DO UPDATE
         SET customer_id = excluded.customer_id, provider = excluded.provider, status = excluded.status, plan = excluded.plan,
             current_period_start = excluded.current_period_start, current_period_end = excluded.current_period_end,
             access_until = excluded.access_until, review_at = excluded.review_at, next_billing_at = excluded.next_billing_at,
             retry_count = excluded.retry_count, coverage = excluded.coverage, record = excluded.record",
        service as _,
        column(&rows, |it| it.id) as _,
        column(&rows, |it| it.customer) as _,
        column(&rows, |it| &it.provider) as _,
        column(&rows, |it| &it.external_id) as _,
        column(&rows, |it| it.billed_by) as _,
        column(&rows, |it| it.status) as _,
        column(&rows, |it| &it.plan) as _,
        column(&rows, |it| it.coverage.as_ref().map(|coverage| coverage.period.start)) as _,
        column(&rows, |it| it.coverage.as_ref().map(|coverage| coverage.period.end)) as _,
        column(&rows, |it| it.access_until) as _,
        column(&rows, |it| it.review_at) as _,
        column(&rows, |it| it.next_billing_at) as _,
        column(&rows, |it| it.retry_count) as _,
        column(&rows, |it| it.coverage.as_ref().map(json)) as _,
        column(&rows, |it| json(&it.record)) as _,
    )
    .execute(&mut **tx)
    .await?;
    Ok(())
}

/// Adds a row of history for each subscription whose status changed, or that took a step of the
/// gateway's life cycle, which is then its cause.
pub async fn note_changes(
    tx: &mut Tx,
    subscriptions: &Table<SubscriptionId, Subscription>,
    now: Time,
    cause: &str,
) -> sqlx::Result<()> {
    let changes = subscriptions.changes().filter_map(|change| {
        let (from, after) = (change.before.map(|it| it.status), change.after?);
        let billing = &after.record.billing;
        let step = billing.cause().filter(|_| change.before.map_or(0, |it| it.record.billing.steps) != billing.steps);
        (from != Some(after.status) || step.is_some()).then_some((change.key, step, from, after.status))
    });
    let changes: Vec<_> = changes.collect();
    if changes.is_empty() {
        return Ok(());
    }
    sqlx::query!(
        "INSERT INTO hookkeeper.subscription_changes (changed_at, cause, subscription_id, from_status, to_status)
         SELECT $1, * FROM unnest($2::text[], $3::uuid[], $4::text[], $5::text[])",
        now,
        column(&changes, |(_, step, ..)| step.as_deref().unwrap_or(cause)) as _,
        column(&changes, |(id, ..)| id) as _,
        column(&changes, |(.., from, _)| from) as _,
        column(&changes, |(.., to)| to) as _,
    )
    .execute(&mut **tx)
    .await?;
    Ok(())
}

/// The subscriptions whose status the clock has changed, longest overdue first.
pub async fn due_for_review(tx: &mut Tx, limit: i64) -> sqlx::Result<Vec<(ServiceName, SubscriptionId)>> {
    sqlx::query!(
        r#"SELECT service AS "service: ServiceName", id AS "id: SubscriptionId" FROM hookkeeper.subscriptions
           WHERE review_at <= (SELECT hookkeeper.now()) ORDER BY review_at LIMIT $1"#,
        limit,
    )
    .fetch(&mut **tx)
    .map_ok(|row| (row.service, row.id))
    .try_collect()
    .await
}
