//! The checks of `doctor` that SQL decides alone.
//!
//! Each is one statement, so it sees one moment of a running gateway, and its rows are streamed.

use futures_util::{StreamExt, TryStreamExt, stream::BoxStream};
use sqlx::PgPool;

/// A row that breaks a promise.
#[derive(Debug, Clone, serde::Serialize)]
pub struct Finding {
    /// The kind of row and its id.
    pub subject: String,
    pub problem: String,
}

pub type Findings<'a> = BoxStream<'a, sqlx::Result<Finding>>;

pub fn lost_bodies(pool: &PgPool) -> Findings<'_> {
    sqlx::query_as!(
        Finding,
        r#"SELECT 'event ' || id AS "subject!", format('is %s, but its body is gone', status) AS "problem!"
           FROM hookkeeper.webhook_events WHERE status IN ('received', 'failed') AND body IS NULL"#
    )
    .fetch(pool)
}

/// A row, and the row that it refers to in vain.
struct Dangling {
    subject: String,
    missing: String,
}

impl From<Dangling> for Finding {
    fn from(Dangling { subject, missing }: Dangling) -> Self {
        Self { subject, problem: format!("refers to {missing}, which does not exist") }
    }
}

pub fn dangling_events(pool: &PgPool) -> Findings<'_> {
    let rows = sqlx::query_as!(
        Dangling,
        r#"SELECT 'event ' || id AS "subject!", 'payment ' || payment_id AS "missing!" FROM hookkeeper.webhook_events
           WHERE payment_id IS NOT NULL AND NOT EXISTS (SELECT FROM hookkeeper.payments WHERE id = payment_id)
           UNION ALL
           SELECT 'event ' || id, 'customer ' || customer_id FROM hookkeeper.webhook_events
           WHERE customer_id IS NOT NULL AND NOT EXISTS (SELECT FROM hookkeeper.customers WHERE id = customer_id)
           UNION ALL
           SELECT 'event ' || id, 'subscription ' || subscription_id FROM hookkeeper.webhook_events
           WHERE subscription_id IS NOT NULL AND NOT EXISTS (SELECT FROM hookkeeper.subscriptions WHERE id = subscription_id)"#
    );
    rows.fetch(pool).map_ok(Finding::from).boxed()
}

pub fn dangling_ledger_rows(pool: &PgPool) -> Findings<'_> {
    let rows = sqlx::query_as!(
        Dangling,
        r#"SELECT 'payment ' || id AS "subject!", 'customer ' || customer_id AS "missing!" FROM hookkeeper.payments
           WHERE customer_id IS NOT NULL AND NOT EXISTS (SELECT FROM hookkeeper.customers WHERE id = customer_id)
           UNION ALL
           SELECT 'payment ' || id, 'subscription ' || subscription_id FROM hookkeeper.payments
           WHERE subscription_id IS NOT NULL AND NOT EXISTS (SELECT FROM hookkeeper.subscriptions WHERE id = subscription_id)
           UNION ALL
           SELECT 'alias ' || alias, 'payment ' || payment_id FROM hookkeeper.payment_aliases
           WHERE NOT EXISTS (SELECT FROM hookkeeper.payments WHERE id = payment_id)
           UNION ALL
           SELECT 'grant ' || reference, 'payment ' || payment_id FROM hookkeeper.grants
           WHERE payment_id IS NOT NULL AND NOT EXISTS (SELECT FROM hookkeeper.payments WHERE id = payment_id)
           UNION ALL
           SELECT 'grant ' || reference, 'subscription ' || subscription_id FROM hookkeeper.grants
           WHERE NOT EXISTS (SELECT FROM hookkeeper.subscriptions WHERE id = subscription_id)
           UNION ALL
           SELECT 'change of status ' || id, 'subscription ' || subscription_id FROM hookkeeper.subscription_changes
           WHERE NOT EXISTS (SELECT FROM hookkeeper.subscriptions WHERE id = subscription_id)"#
    );
    rows.fetch(pool).map_ok(Finding::from).boxed()
}

pub fn payments_known_twice(pool: &PgPool) -> Findings<'_> {
    sqlx::query_as!(
        Finding,
        r#"SELECT 'payment ' || id AS "subject!", format('is %s, which is also an id of payment %s', alias, payment_id) AS "problem!"
           FROM hookkeeper.payments JOIN hookkeeper.payment_aliases USING (provider)
           WHERE alias = external_payment_id AND payment_id <> id"#
    )
    .fetch(pool)
}

pub fn unexplained_events(pool: &PgPool) -> Findings<'_> {
    sqlx::query_as!(
        Finding,
        r#"SELECT 'event ' || id AS "subject!", format('is %s, with no reason', status) AS "problem!"
           FROM hookkeeper.webhook_events WHERE status IN ('ignored', 'failed') AND error_code IS NULL"#
    )
    .fetch(pool)
}

pub fn orphaned_letters(pool: &PgPool) -> Findings<'_> {
    sqlx::query_as!(
        Finding,
        r#"SELECT 'dead letter ' || letter.id AS "subject!",
                  format('is open, but event %s does not exist', subject) AS "problem!"
           FROM hookkeeper.dead_letters AS letter
           WHERE resolved_at IS NULL AND job_type IN ('apply', 'look_up') AND subject NOT LIKE 'job:%' AND NOT EXISTS (
               SELECT FROM hookkeeper.webhook_events
               WHERE id = CASE WHEN subject ~ '^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$' THEN subject::uuid END)"#
    )
    .fetch(pool)
}

/// The gateway's own charges have no event, and are seen by their open attempt.
pub fn silent_holds(pool: &PgPool) -> Findings<'_> {
    sqlx::query_as!(
        Finding,
        r#"SELECT 'payment ' || id AS "subject!", format('is held for %s, but none of its events has failed', hold) AS "problem!"
           FROM hookkeeper.payments
           WHERE hold IS NOT NULL AND record -> 'charge' IS NULL AND NOT EXISTS (
               SELECT FROM hookkeeper.webhook_events WHERE payment_id = payments.id AND status <> 'processed')"#
    )
    .fetch(pool)
}
