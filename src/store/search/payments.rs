//! Searching payments.

use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::{Scope, Window};
use crate::{
    domain::{
        ids::{CustomerName, ExternalId, PaymentId, SubscriptionId},
        money::{Amount, Currency},
        payment::PaymentStatus,
        time::Time,
    },
    store::Tx,
};

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Payment {
    pub id: PaymentId,
    pub service: String,
    pub provider: String,
    pub external_payment_id: String,
    /// The provider's other ids for the same payment.
    pub aliases: Vec<String>,
    pub customer: Option<String>,
    pub subscription_id: Option<SubscriptionId>,
    /// The plan that it bought.
    pub plan: Option<String>,
    /// In minor units. Null while only a refund or a dispute of it is known.
    pub amount: Option<Amount>,
    pub refunded_amount: Amount,
    pub currency: Option<Currency>,
    pub status: PaymentStatus,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub paid_at: Option<Time>,
    /// A fuller description is expected, and may join this payment to another. Leave it out of sums.
    pub partial: bool,
    /// Why it grants nothing yet, such as `user_missing`.
    pub hold: Option<String>,
}

#[derive(Debug, Clone, Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct PaymentFilter {
    pub id: Option<PaymentId>,
    pub provider: Option<ExternalId>,
    /// The payment's id at the provider, or any of its aliases.
    pub external_payment_id: Option<ExternalId>,
    pub customer: Option<CustomerName>,
    pub status: Option<PaymentStatus>,
}

pub async fn list(tx: &mut Tx, scope: Scope<'_>, filter: &PaymentFilter, window: Window) -> sqlx::Result<Vec<Payment>> {
    sqlx::query_as!(
        Payment,
        r#"SELECT id, service, provider, external_payment_id, subscription_id AS "subscription_id: _", plan,
                  amount AS "amount: _", refunded_amount AS "refunded_amount: _", currency AS "currency: _",
                  status AS "status: _", paid_at, partial, hold,
                  (SELECT name FROM hookkeeper.customers WHERE id = customer_id) AS customer,
                  ARRAY(SELECT known ->> 1 FROM json_array_elements(record -> 'facts' -> 'ids') AS known
                        WHERE known ->> 1 <> external_payment_id) AS "aliases!"
           FROM hookkeeper.payments
           WHERE ($1::text IS NULL OR service = ANY(ARRAY[$1])) AND ($2::uuid IS NULL OR id < $2) AND ($4::uuid IS NULL OR id = $4)
             AND ($5::text IS NULL OR provider = ANY(ARRAY[$5]))
             AND ($6::text IS NULL OR id = ANY(ARRAY(
                 SELECT id FROM hookkeeper.payments WHERE external_payment_id = $6
                 UNION ALL SELECT payment_id FROM hookkeeper.payment_aliases WHERE alias = $6)))
             AND ($7::text IS NULL OR id = ANY(ARRAY(
                 SELECT id FROM hookkeeper.payments
                 WHERE customer_id = ANY(ARRAY(SELECT id FROM hookkeeper.customers WHERE name = $7)))))
             AND ($8::text IS NULL OR status = ANY(ARRAY[$8]))
           ORDER BY CASE WHEN $8 <> 'succeeded' THEN status END DESC,
                    CASE WHEN nullif($8, 'succeeded') IS NULL AND $5 IS NOT NULL THEN provider END DESC,
                    CASE WHEN coalesce(nullif($8, 'succeeded'), $5) IS NULL AND $1 <> 'default' THEN service END DESC,
                    id DESC
           LIMIT $3"#,
        scope as _,
        window.before,
        window.limit,
        filter.id as _,
        filter.provider as _,
        filter.external_payment_id as _,
        filter.customer as _,
        filter.status as _,
    )
    .fetch_all(&mut **tx)
    .await
}

pub async fn get(tx: &mut Tx, scope: Scope<'_>, id: PaymentId) -> sqlx::Result<Option<Payment>> {
    Ok(list(tx, scope, &PaymentFilter { id: Some(id), ..PaymentFilter::default() }, Window::first(1)).await?.pop())
}
