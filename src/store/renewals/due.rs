//! Finding the subscriptions to charge.

use crate::{
    domain::ids::{CustomerId, PlanName, ProviderName, ServiceName, SubscriptionId},
    store::Tx,
};

/// The subscriptions that one job bills.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Round {
    pub service: ServiceName,
    pub provider: ProviderName,
    /// Those that are past due, or else all others.
    pub retries: bool,
}

/// The rounds in which anything is due.
pub async fn rounds(tx: &mut Tx) -> sqlx::Result<Vec<Round>> {
    sqlx::query_as!(
        Round,
        r#"SELECT DISTINCT service AS "service: _", provider AS "provider: _", status = 'past_due' AS "retries!"
           FROM hookkeeper.subscriptions WHERE billed_by = 'gateway' AND next_billing_at <= (SELECT hookkeeper.now())"#,
    )
    .fetch_all(&mut **tx)
    .await
}

/// A round's longest overdue subscriptions on these plans. It leaves out those with an attempt that is
/// unknown or in a sender's hands, and for 15 seconds by either clock those with one that could not be sent.
/// After that they get only the places that others leave, since the provider may refuse them for good.
pub async fn next(tx: &mut Tx, round: &Round, plans: &[&PlanName], limit: usize) -> sqlx::Result<Vec<SubscriptionId>> {
    let mut due = find(tx, round, plans, limit, true).await?;
    if due.len() < limit {
        let tried = find(tx, round, plans, limit, false).await?.into_iter().filter(|id| !due.contains(id));
        due.extend(tried.take(limit - due.len()).collect::<Vec<_>>());
    }
    Ok(due)
}

async fn find(
    tx: &mut Tx,
    round: &Round,
    plans: &[&PlanName],
    limit: usize,
    only_untried: bool,
) -> sqlx::Result<Vec<SubscriptionId>> {
    sqlx::query_scalar!(
        r#"SELECT id AS "id: SubscriptionId" FROM hookkeeper.subscriptions
           WHERE billed_by = 'gateway' AND next_billing_at <= (SELECT hookkeeper.now())
             AND service = $1 AND provider || '' = $2 AND (status = 'past_due') = $3 AND plan = ANY($4)
             AND NOT EXISTS (
                 SELECT FROM hookkeeper.charge_attempts
                 WHERE subscription_id = subscriptions.id AND status IN ('pending', 'unknown')
                   AND (status = 'unknown' OR leased_until > now()) OFFSET 0)
             AND NOT EXISTS (
                 SELECT FROM hookkeeper.charge_attempts
                 WHERE subscription_id = subscriptions.id AND status = 'unsent'
                   AND (greatest(now() - leased_at, (SELECT hookkeeper.now()) - sent_at) < interval '15 seconds'
                        OR ($6 AND sent_at >= next_billing_at)) OFFSET 0)
           ORDER BY next_billing_at LIMIT $5"#,
        round.service as _,
        round.provider as _,
        round.retries,
        plans as _,
        limit as i64,
        only_untried,
    )
    .fetch_all(&mut **tx)
    .await
}

/// How many charges are due, and for how many seconds the oldest has been.
pub async fn backlog(tx: &mut Tx) -> sqlx::Result<(i64, f64)> {
    let row = sqlx::query!(
        r#"SELECT count(*) AS "count!", coalesce(extract(epoch FROM hookkeeper.now() - min(next_billing_at)), 0)::float8 AS "age!"
           FROM hookkeeper.subscriptions WHERE billed_by = 'gateway' AND next_billing_at <= (SELECT hookkeeper.now())"#,
    )
    .fetch_one(&mut **tx)
    .await?;
    Ok((row.count, row.age))
}

/// Whether the customer has ever had a subscription that began, whoever billed it.
pub async fn has_subscribed(tx: &mut Tx, customer: CustomerId) -> sqlx::Result<bool> {
    sqlx::query_scalar!(
        r#"SELECT EXISTS (SELECT FROM hookkeeper.subscriptions
                          WHERE customer_id = $1 AND record -> 'last_grant' IS NOT NULL) AS "found!""#,
        customer as _,
    )
    .fetch_one(&mut **tx)
    .await
}
