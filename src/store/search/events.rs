//! Searching webhook events.

use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use super::{Scope, Window};
use crate::{
    domain::{
        ids::{CustomerName, EventId, ExternalId, PaymentId, SubscriptionId},
        time::{Instant, Time},
    },
    store::{Tx, events::EventStatus},
};

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Event {
    pub id: EventId,
    pub service: String,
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

/// The least id that could have been made at `time`. Ids begin with their time, so the primary key
/// serves searches by time.
fn first_id_at(time: Time) -> Uuid {
    uuid::Builder::from_unix_timestamp_millis(time.timestamp_millis().max(0).unsigned_abs(), &[0; 10]).into_uuid()
}

pub async fn list(tx: &mut Tx, scope: Scope<'_>, filter: &EventFilter, window: Window) -> sqlx::Result<Vec<Event>> {
    let slack = chrono::TimeDelta::seconds(1);
    let (since, until) = (filter.since.map(|since| since.0), filter.until.map(|until| until.0));
    let before = window.before.into_iter().chain(until.map(|until| first_id_at(until + slack))).min();
    sqlx::query_as!(
        Event,
        r#"SELECT id, service, provider, event_id, event_type, status AS "status: _", error_code, error_message, attempts,
                  received_at, payment_id AS "payment_id: _", subscription_id AS "subscription_id: _",
                  (SELECT name FROM hookkeeper.customers WHERE id = customer_id) AS customer,
                  (SELECT min(next_try_at) FROM hookkeeper.job_retries WHERE subject = event.id::text) AS next_attempt_at
           FROM hookkeeper.webhook_events AS event
           WHERE ($1::text IS NULL OR service = $1) AND ($2::uuid IS NULL OR id < $2) AND ($4::uuid IS NULL OR id = $4)
             AND ($5::text IS NULL OR provider = $5) AND ($6::text IS NULL OR event_id = $6)
             AND ($7::text IS NULL OR status = $7) AND ($8::text IS NULL OR error_code = $8)
             AND ($9::text IS NULL OR customer_id = ANY(ARRAY(SELECT id FROM hookkeeper.customers WHERE name = $9)))
             AND ($10::timestamptz IS NULL OR (received_at >= $10 AND id >= $11))
             AND ($12::timestamptz IS NULL OR received_at < $12)
           ORDER BY id DESC LIMIT $3"#,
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
        since.map(|since| first_id_at(since - slack)),
        until,
    )
    .fetch_all(&mut **tx)
    .await
}

pub async fn get(tx: &mut Tx, scope: Scope<'_>, id: EventId) -> sqlx::Result<Option<Event>> {
    Ok(list(tx, scope, &EventFilter { id: Some(id), ..EventFilter::default() }, Window::first(1)).await?.pop())
}
