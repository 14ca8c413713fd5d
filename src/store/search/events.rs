//! Searching webhook events.

use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::{Scope, Window};
use crate::{
    domain::{
        ids::{CustomerName, EventId, ExternalId, PaymentId, ServiceName, SubscriptionId},
        time::{Instant, Time},
    },
    store::{Tx, events::EventStatus},
};

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Event {
    pub id: EventId,
    pub service: ServiceName,
    pub provider: String,
    /// The provider's id.
    pub event_id: String,
    pub event_type: String,
    pub status: EventStatus,
    /// Why it failed or was ignored.
    pub error_code: Option<String>,
    pub error_message: Option<String>,
    pub attempts: i32,
    #[schema(value_type = String, format = DateTime)]
    pub received_at: Time,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub next_attempt_at: Option<Time>,
    pub customer: Option<String>,
    pub payment_id: Option<PaymentId>,
    pub subscription_id: Option<SubscriptionId>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize, IntoParams, ToSchema)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct EventFilter {
    /// Any id, ours or the provider's, of the event or of its payment, subscription or customer; or an e-mail address.
    pub q: Option<ExternalId>,
    pub id: Option<EventId>,
    pub provider: Option<ExternalId>,
    pub event_id: Option<ExternalId>,
    pub status: Option<EventStatus>,
    pub error_code: Option<ExternalId>,
    pub customer: Option<CustomerName>,
    /// Received at or after this time.
    pub since: Option<Instant>,
    /// Received before this time.
    pub until: Option<Instant>,
}

pub async fn list(tx: &mut Tx, scope: Scope<'_>, filter: &EventFilter, window: Window) -> sqlx::Result<Vec<Event>> {
    let (since, until) = (filter.since.map(|since| since.0), filter.until.map(|until| until.0));
    let (first, before) = window.ids_between(since, until);
    let named = match &filter.q {
        Some(text) => Some(known_as(tx, text).await?),
        None => None,
    };
    // Asking for a customer's events by their ids keeps the planner from walking all events in search of them.
    sqlx::query_as!(
        Event,
        r#"SELECT id, service AS "service: _", provider, event_id, event_type, status AS "status: _", error_code,
                  error_message, attempts, received_at, payment_id AS "payment_id: _", subscription_id AS "subscription_id: _",
                  (SELECT name FROM hookkeeper.customers WHERE id = customer_id) AS customer,
                  (SELECT min(next_try_at) FROM hookkeeper.job_retries WHERE subject = event.id::text) AS next_attempt_at
           FROM hookkeeper.webhook_events AS event
           WHERE ($1::text IS NULL OR service = ANY(ARRAY[$1])) AND ($2::uuid IS NULL OR id < $2) AND ($4::uuid IS NULL OR id = $4)
             AND ($5::text IS NULL OR provider = ANY(ARRAY[$5])) AND ($6::text IS NULL OR event_id = $6)
             AND ($7::text IS NULL OR status = ANY(ARRAY[$7]))
             AND ($8::text IS NULL OR (error_code = ANY(ARRAY[$8]) AND $7 IS DISTINCT FROM 'processed'))
             AND ($9::text IS NULL OR id = ANY(ARRAY(
                 SELECT id FROM hookkeeper.webhook_events
                 WHERE customer_id = ANY(ARRAY(SELECT id FROM hookkeeper.customers WHERE name = $9)))))
             AND ($10::timestamptz IS NULL OR (received_at >= $10 AND id >= $11))
             AND ($12::timestamptz IS NULL OR received_at < $12) AND ($13::uuid[] IS NULL OR id = ANY($13))
           ORDER BY CASE WHEN $8 IS NOT NULL THEN error_code END DESC,
                    CASE WHEN $8 IS NULL AND $7 <> 'processed' THEN status END DESC,
                    CASE WHEN coalesce($8, nullif($7, 'processed')) IS NULL AND $5 IS NOT NULL THEN provider END DESC,
                    CASE WHEN coalesce($8, nullif($7, 'processed'), $5) IS NULL AND $1 <> 'default' THEN service END DESC,
                    id DESC
           LIMIT $3"#,
        scope as _,
        before,
        window.limit,
        filter.id as _,
        filter.provider as _,
        filter.event_id as _,
        filter.status as _,
        filter.error_code as _,
        filter.customer as _,
        since,
        first,
        until,
        named as _,
    )
    .fetch_all(&mut **tx)
    .await
}

/// The events that `text` is any id of. Those still waiting for their customer are found by what they await.
async fn known_as(tx: &mut Tx, text: &ExternalId) -> sqlx::Result<Vec<EventId>> {
    sqlx::query_scalar!(
        r#"WITH RECURSIVE sender (provider) AS (
               SELECT min(provider) FROM hookkeeper.webhook_events
               UNION ALL SELECT (SELECT min(provider) FROM hookkeeper.webhook_events WHERE provider > sender.provider)
               FROM sender WHERE provider IS NOT NULL
           ), awaited AS (
               SELECT array_agg('link:' || provider || ':' || $1 COLLATE "default") FILTER (WHERE provider IS NOT NULL)
                      || ARRAY['customer:' || $1, 'email:' || $3] AS news FROM sender
           ), payment AS (
               SELECT id FROM hookkeeper.payments WHERE external_payment_id = $1
               UNION ALL SELECT payment_id FROM hookkeeper.payment_aliases WHERE alias = $1
               UNION ALL SELECT id FROM hookkeeper.payments WHERE awaits && (SELECT news FROM awaited)
               UNION ALL SELECT $2::uuid
           ), customer AS (
               SELECT id FROM hookkeeper.customers WHERE name = $1 OR email = $3
               UNION ALL SELECT customer_id FROM hookkeeper.customer_links WHERE external_id = $1
           )
           SELECT id AS "id!: EventId" FROM hookkeeper.webhook_events WHERE event_id = $1 OR id = $2
           UNION SELECT id FROM hookkeeper.webhook_events WHERE payment_id = ANY(ARRAY(SELECT id FROM payment))
           UNION SELECT id FROM hookkeeper.webhook_events WHERE customer_id = ANY(ARRAY(SELECT id FROM customer))
           UNION SELECT id FROM hookkeeper.webhook_events WHERE awaits && (SELECT news FROM awaited)
           UNION SELECT event.id FROM hookkeeper.subscriptions AS subscription
                 JOIN hookkeeper.webhook_events AS event USING (customer_id)
                 WHERE (subscription.external_id = $1 OR subscription.id = $2) AND subscription_id = subscription.id"#,
        text as _,
        text.as_str().parse::<uuid::Uuid>().ok(),
        text.as_str().to_lowercase(),
    )
    .fetch_all(&mut **tx)
    .await
}

pub async fn get(tx: &mut Tx, scope: Scope<'_>, id: EventId) -> sqlx::Result<Option<Event>> {
    Ok(list(tx, scope, &EventFilter { id: Some(id), ..EventFilter::default() }, Window::first(1)).await?.pop())
}
