//! Whole tables, streamed for `doctor` to recompute. Each stream is one statement, and so one moment.
//! JSON comes as text, so that a record that cannot be read is a finding and not the end of the check.

use futures_util::stream::BoxStream;
use sqlx::PgPool;

use crate::domain::{
    ids::{CustomerId, EventId, ExternalId, PaymentId, ProviderName, SubscriptionId},
    payment::PaymentStatus,
    subscription::{BilledBy, SubscriptionStatus},
    time::Time,
};

pub struct StoredPayment {
    pub id: PaymentId,
    pub status: PaymentStatus,
    pub amount: Option<i64>,
    pub refunded_amount: i64,
    pub currency: Option<String>,
    pub paid_at: Option<Time>,
    pub subscription: Option<SubscriptionId>,
    pub record: String,
    pub granted_to: Option<SubscriptionId>,
    pub granted_at: Option<Time>,
    pub withdrawn: Option<bool>,
    pub terms: Option<String>,
}

/// Each payment, with its grant if it has one.
pub fn payments(pool: &PgPool) -> BoxStream<'_, sqlx::Result<StoredPayment>> {
    sqlx::query_as!(
        StoredPayment,
        r#"SELECT id AS "id!", status AS "status!: _", amount, refunded_amount AS "refunded_amount!", currency, paid_at,
                  payments.subscription_id AS "subscription: _", record::text AS "record!",
                  grants.subscription_id AS "granted_to?: _", effective_at AS "granted_at?", withdrawn AS "withdrawn?",
                  terms::text AS "terms?"
           FROM hookkeeper.payments LEFT JOIN hookkeeper.grants ON payment_id = id"#
    )
    .fetch(pool)
}

pub struct StoredGrant {
    pub subscription: SubscriptionId,
    pub effective_at: Time,
    pub reference: String,
    pub withdrawn: bool,
    pub terms: String,
    pub coverage: Option<String>,
    pub coverage_before: Option<String>,
}

/// Each grant, with the coverage that the one before it left.
pub fn grants(pool: &PgPool) -> BoxStream<'_, sqlx::Result<StoredGrant>> {
    sqlx::query_as!(
        StoredGrant,
        r#"SELECT subscription_id AS subscription, effective_at, reference, withdrawn, terms::text AS "terms!", coverage::text,
                  lag(coverage::text) OVER (PARTITION BY subscription_id ORDER BY effective_at, reference) AS coverage_before
           FROM hookkeeper.grants"#
    )
    .fetch(pool)
}

pub struct StoredSubscription {
    pub id: SubscriptionId,
    pub customer: CustomerId,
    pub provider: ProviderName,
    pub external_id: Option<ExternalId>,
    pub billed_by: BilledBy,
    pub status: SubscriptionStatus,
    pub plan: Option<String>,
    pub current_period_start: Option<Time>,
    pub current_period_end: Option<Time>,
    pub access_until: Option<Time>,
    pub review_at: Option<Time>,
    pub coverage: Option<String>,
    pub record: String,
    /// The coverage after its last grant.
    pub granted: Option<String>,
    /// Business time, or that of its last change if the sandbox clock has since been set back.
    pub now: Time,
}

pub fn subscriptions(pool: &PgPool) -> BoxStream<'_, sqlx::Result<StoredSubscription>> {
    sqlx::query_as!(
        StoredSubscription,
        r#"SELECT id, customer_id AS customer, provider AS "provider: _", external_id AS "external_id: _",
                  billed_by AS "billed_by: _", status AS "status: _", plan, current_period_start, current_period_end,
                  access_until, review_at, coverage::text, record::text AS "record!",
                  (SELECT coverage::text FROM hookkeeper.grants WHERE subscription_id = subscriptions.id
                   ORDER BY effective_at DESC, reference DESC LIMIT 1) AS granted,
                  greatest((SELECT hookkeeper.now()), (SELECT max(changed_at) FROM hookkeeper.subscription_changes
                                                       WHERE subscription_id = subscriptions.id)) AS "now!"
           FROM hookkeeper.subscriptions"#
    )
    .fetch(pool)
}

/// A page of the events that should have a job now, with their count of attempts, in order of id.
pub async fn events_due(pool: &PgPool, after: EventId, limit: i64) -> sqlx::Result<Vec<(EventId, i32)>> {
    let rows = sqlx::query!(
        r#"SELECT id AS "id: EventId", attempts FROM hookkeeper.webhook_events AS event
           WHERE status IN ('received', 'failed') AND id > $1
             AND NOT EXISTS (SELECT FROM hookkeeper.dead_letters WHERE subject = event.id::text AND resolved_at IS NULL)
             AND NOT EXISTS (SELECT FROM hookkeeper.job_retries WHERE subject = event.id::text AND next_try_at > now())
           ORDER BY id LIMIT $2"#,
        after as _,
        limit,
    )
    .fetch_all(pool)
    .await?;
    Ok(rows.into_iter().map(|row| (row.id, row.attempts)).collect())
}
