//! Searching subscriptions.

use serde::{Deserialize, Serialize};
use sqlx::types::Json;
use utoipa::{IntoParams, ToSchema};

use super::{Scope, Window};
use crate::{
    domain::{
        ids::{CustomerName, ExternalId, SubscriptionId},
        renewals::CardState,
        subscription::{BilledBy, SubscriptionStatus},
        time::Time,
    },
    store::Tx,
};

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Subscription {
    pub id: SubscriptionId,
    pub service: String,
    pub customer: String,
    pub plan: Option<String>,
    pub provider: String,
    /// The provider's id, if it has one.
    pub external_id: Option<String>,
    pub billed_by: BilledBy,
    pub status: SubscriptionStatus,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub current_period_start: Option<Time>,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub current_period_end: Option<Time>,
    /// When access ends if nothing else happens, grace included. Null without access.
    #[schema(value_type = Option<String>, format = DateTime)]
    pub access_until: Option<Time>,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub next_billing_at: Option<Time>,
    pub retry_count: i32,
    /// The card that the gateway charges, masked.
    #[schema(value_type = Option<CardState>)]
    pub card: Option<Json<CardState>>,
    /// A downgrade that waits for the period's end.
    pub next_plan: Option<String>,
    /// Why it is on hold, if it is.
    pub hold_reason: Option<String>,
    #[serde(skip)]
    pub beneath_hold: Option<SubscriptionStatus>,
}

#[derive(Debug, Clone, Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct SubscriptionFilter {
    pub id: Option<SubscriptionId>,
    pub external_id: Option<ExternalId>,
    pub customer: Option<CustomerName>,
    pub status: Option<SubscriptionStatus>,
}

pub async fn list(
    tx: &mut Tx,
    scope: Scope<'_>,
    filter: &SubscriptionFilter,
    window: Window,
) -> sqlx::Result<Vec<Subscription>> {
    sqlx::query_as!(
        Subscription,
        r#"SELECT id, service, plan, provider, external_id, billed_by AS "billed_by: _", status AS "status: _",
                  current_period_start, current_period_end, access_until, next_billing_at, retry_count,
                  record -> 'billing' ->> 'next_plan' AS next_plan, record -> 'billing' ->> 'hold_reason' AS hold_reason,
                  record -> 'billing' ->> 'hold' AS "beneath_hold: _",
                  (SELECT json_build_object('id', id, 'provider', provider, 'status', status,
                                            'masked_number', masked_number, 'brand', brand)
                   FROM hookkeeper.cards WHERE id = (record -> 'billing' ->> 'card')::uuid) AS "card: _",
                  (SELECT name FROM hookkeeper.customers WHERE id = customer_id) AS "customer!"
           FROM hookkeeper.subscriptions
           WHERE ($1::text IS NULL OR service = ANY(ARRAY[$1])) AND ($2::uuid IS NULL OR id < $2) AND ($4::uuid IS NULL OR id = $4)
             AND ($5::text IS NULL OR external_id = $5)
             AND ($6::text IS NULL OR id = ANY(ARRAY(
                 SELECT id FROM hookkeeper.subscriptions
                 WHERE customer_id = ANY(ARRAY(SELECT id FROM hookkeeper.customers WHERE name = $6)))))
             AND ($7::text IS NULL OR status = ANY(ARRAY[$7]))
           ORDER BY CASE WHEN $7 <> 'active' THEN status END DESC,
                    CASE WHEN nullif($7, 'active') IS NULL AND $1 <> 'default' THEN service END DESC,
                    id DESC
           LIMIT $3"#,
        scope as _,
        window.before,
        window.limit,
        filter.id as _,
        filter.external_id as _,
        filter.customer as _,
        filter.status as _,
    )
    .fetch_all(&mut **tx)
    .await
}

pub async fn get(tx: &mut Tx, scope: Scope<'_>, id: SubscriptionId) -> sqlx::Result<Option<Subscription>> {
    Ok(list(tx, scope, &SubscriptionFilter { id: Some(id), ..SubscriptionFilter::default() }, Window::first(1))
        .await?
        .pop())
}
