//! The checks of `doctor` on the charges that the gateway made.

use sqlx::PgPool;

use super::checks::{Finding, Findings};

/// Indexes forbid this too, but a restore or a careless migration can lose an index.
pub fn repeated(pool: &PgPool) -> Findings<'_> {
    sqlx::query_as!(
        Finding,
        r#"SELECT 'subscription ' || subscription_id AS "subject!", problem AS "problem!"
           FROM (
               SELECT subscription_id, format('was charged %s times for the period after %s', count(*), follows) AS problem
               FROM hookkeeper.charge_attempts WHERE status = 'paid' AND follows IS NOT NULL
               GROUP BY subscription_id, follows HAVING count(*) > 1
               UNION ALL
               SELECT subscription_id, format('has %s charges under way at once', count(*))
               FROM hookkeeper.charge_attempts WHERE status IN ('pending', 'unknown')
               GROUP BY subscription_id HAVING count(*) > 1
           ) AS repeated WHERE subscription_id IS NOT NULL"#
    )
    .fetch(pool)
}

pub fn unhonoured(pool: &PgPool) -> Findings<'_> {
    sqlx::query_as!(
        Finding,
        r#"SELECT 'charge ' || id AS "subject!", 'is paid, but ' || problem AS "problem!"
           FROM (
               SELECT attempt.id, CASE
                   WHEN payment.id IS NULL THEN 'has no payment'
                   WHEN (payment.amount, payment.currency) IS DISTINCT FROM (attempt.amount, attempt.currency)
                        AND payment.record -> 'accepted' IS NULL
                       THEN format('for %s %s, and its payment is of %s %s', attempt.amount, attempt.currency, payment.amount, payment.currency)
                   WHEN attempt.subscription_id IS NOT NULL AND grants.payment_id IS NULL
                        AND (purpose, attempt.status) <> ('upgrade', 'paid_late') THEN 'granted nothing'
               END AS problem
               FROM hookkeeper.charge_attempts AS attempt
               LEFT JOIN hookkeeper.payments AS payment ON payment.id = attempt.payment_id
               LEFT JOIN hookkeeper.grants ON grants.payment_id = attempt.payment_id
               WHERE attempt.status IN ('paid', 'paid_late')
           ) AS paid WHERE problem IS NOT NULL"#
    )
    .fetch(pool)
}

pub fn false_failures(pool: &PgPool) -> Findings<'_> {
    sqlx::query_as!(
        Finding,
        r#"SELECT 'charge ' || attempt.id AS "subject!",
                  format('is %s, but payment %s is %s', attempt.status, payment.id, payment.status) AS "problem!"
           FROM hookkeeper.charge_attempts AS attempt JOIN hookkeeper.payments AS payment ON payment.id = attempt.payment_id
           WHERE (attempt.status IN ('declined', 'unsent', 'lost') AND payment.status = 'succeeded' AND hold IS NULL)
              OR (attempt.status IN ('pending', 'unknown') AND payment.status = 'failed')"#
    )
    .fetch(pool)
}
