//! Cards and charges, in the shape in which they are shown. Run these in a transaction from `begin_read`.

use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::{
    domain::{
        ids::{CustomerName, PaymentId, ServiceName, SubscriptionId},
        money::{Amount, Currency},
        renewals::{AttemptId, AttemptStatus, CardId, CardStatus, Purpose},
        time::Time,
    },
    store::{
        Tx,
        search::{Scope, Window},
    },
};

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Card {
    pub id: CardId,
    pub customer: String,
    pub provider: String,
    pub status: CardStatus,
    pub masked_number: String,
    pub brand: Option<String>,
    #[schema(value_type = String, format = DateTime)]
    pub created_at: Time,
}

/// A customer's cards but for deleted ones, or just the one with that id.
pub async fn cards(
    tx: &mut Tx,
    service: &ServiceName,
    customer: &CustomerName,
    id: Option<CardId>,
    window: Window,
) -> sqlx::Result<Vec<Card>> {
    sqlx::query_as!(
        Card,
        r#"SELECT cards.id AS "id: _", name AS customer, provider, status AS "status: _", masked_number, brand, cards.created_at
           FROM hookkeeper.customers JOIN hookkeeper.cards ON customer_id = customers.id
           WHERE customers.service = $1 AND name = $2 AND (cards.id = $3 OR ($3 IS NULL AND status <> 'deleted'))
             AND ($4::uuid IS NULL OR cards.id < $4)
           ORDER BY cards.id DESC LIMIT $5"#,
        service as _,
        customer as _,
        id as _,
        window.before,
        window.limit,
    )
    .fetch_all(&mut **tx)
    .await
}

/// One try at taking money from a card.
#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Charge {
    pub id: AttemptId,
    /// Its order id and idempotency key at the provider.
    pub order_id: String,
    pub service: String,
    pub customer: String,
    pub provider: String,
    pub purpose: Purpose,
    pub status: AttemptStatus,
    pub amount: Amount,
    pub currency: Currency,
    pub subscription_id: Option<SubscriptionId>,
    pub payment_id: Option<PaymentId>,
    pub card_id: Option<CardId>,
    pub reference: Option<String>,
    pub error_code: Option<String>,
    pub error_message: Option<String>,
    #[schema(value_type = String, format = DateTime)]
    pub sent_at: Time,
}

#[derive(Debug, Clone, Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct ChargeFilter {
    pub customer: Option<CustomerName>,
    pub status: Option<AttemptStatus>,
}

pub async fn charges(
    tx: &mut Tx,
    scope: Scope<'_>,
    filter: &ChargeFilter,
    window: Window,
) -> sqlx::Result<Vec<Charge>> {
    sqlx::query_as!(
        Charge,
        r#"SELECT id AS "id: _", 'hk_' || replace(id::text, '-', '') AS "order_id!", service, provider,
                  (SELECT name FROM hookkeeper.customers WHERE id = customer_id) AS "customer!",
                  purpose AS "purpose: _", status AS "status: _", amount AS "amount: _", currency AS "currency: _",
                  subscription_id AS "subscription_id: _", payment_id AS "payment_id: _", card_id AS "card_id: _",
                  record ->> 'reference' AS reference, record -> 'reason' ->> 'code' AS error_code,
                  record -> 'reason' ->> 'message' AS error_message, sent_at
           FROM hookkeeper.charge_attempts
           WHERE ($1::text IS NULL OR service = ANY(ARRAY[$1])) AND ($2::uuid IS NULL OR id < $2)
             AND ($4::text IS NULL OR id = ANY(ARRAY(
                 SELECT id FROM hookkeeper.charge_attempts
                 WHERE customer_id = ANY(ARRAY(SELECT id FROM hookkeeper.customers WHERE name = $4)))))
             AND ($5::text IS NULL OR (status = ANY(ARRAY[$5]) AND amount > 0))
           ORDER BY CASE WHEN $5 <> 'paid' THEN status END DESC,
                    CASE WHEN nullif($5, 'paid') IS NULL AND $1 <> 'default' THEN service END DESC,
                    id DESC
           LIMIT $3"#,
        scope as _,
        window.before,
        window.limit,
        filter.customer as _,
        filter.status as _,
    )
    .fetch_all(&mut **tx)
    .await
}
