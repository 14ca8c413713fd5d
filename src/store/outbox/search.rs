//! Searching deliveries, in the way of [`crate::store::search`].

use serde::{Deserialize, Serialize};
use sqlx::types::Json;
use utoipa::{IntoParams, ToSchema};

use crate::{
    domain::{
        delivery::{Attempt, DeliveryId, DeliveryStatus, MessageId, RawJson},
        ids::{CustomerName, EndpointName, ExternalId},
        time::Time,
    },
    store::{
        Tx,
        search::{Scope, Window},
    },
};

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Delivery {
    pub id: DeliveryId,
    pub endpoint: EndpointName,
    /// The outbox event, which the endpoint knows as `webhook-id`.
    pub event_id: MessageId,
    pub event_type: String,
    pub aggregate_type: String,
    pub aggregate_id: String,
    pub sequence: i64,
    #[schema(value_type = String, format = DateTime)]
    pub occurred_at: Time,
    pub status: DeliveryStatus,
    pub attempts: i32,
    /// Why the last attempt failed.
    pub error_code: Option<String>,
    pub error_message: Option<String>,
    #[schema(value_type = String, format = DateTime)]
    pub queued_at: Time,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub next_attempt_at: Option<Time>,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub finished_at: Option<Time>,
}

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct DeliveryDetail {
    #[serde(flatten)]
    pub delivery: Delivery,
    pub payload: RawJson,
    /// The last 50 attempts, oldest first.
    pub history: Vec<Attempt>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize, IntoParams, ToSchema)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct DeliveryFilter {
    pub id: Option<DeliveryId>,
    pub endpoint: Option<EndpointName>,
    pub status: Option<DeliveryStatus>,
    pub event_id: Option<MessageId>,
    pub event_type: Option<ExternalId>,
    #[param(value_type = Option<String>)]
    #[schema(value_type = Option<String>)]
    pub aggregate_id: Option<CustomerName>,
    pub error_code: Option<ExternalId>,
}

/// Newest first.
pub async fn list(
    tx: &mut Tx,
    scope: Scope<'_>,
    filter: &DeliveryFilter,
    window: Window,
) -> sqlx::Result<Vec<Delivery>> {
    find(tx, scope, filter, window, None).await
}

/// Those that are retrying or dead, oldest first.
pub async fn failed(
    tx: &mut Tx,
    scope: Scope<'_>,
    filter: &DeliveryFilter,
    after: DeliveryId,
    limit: i64,
) -> sqlx::Result<Vec<Delivery>> {
    find(tx, scope, filter, Window::first(limit), Some(after)).await
}

/// A notice may tell of any service, so no scope includes one.
async fn find(
    tx: &mut Tx,
    scope: Scope<'_>,
    filter: &DeliveryFilter,
    window: Window,
    failed_after: Option<DeliveryId>,
) -> sqlx::Result<Vec<Delivery>> {
    sqlx::query_as!(
        Delivery,
        r#"SELECT delivery.id, endpoint AS "endpoint: _", event_id, event_type, aggregate_type, aggregate_id, sequence,
                  occurred_at, status AS "status: _", attempts, error_code, error_message, queued_at, finished_at,
                  (SELECT min(next_try_at) FROM hookkeeper.job_retries WHERE subject = delivery.id::text) AS next_attempt_at
           FROM hookkeeper.deliveries AS delivery JOIN hookkeeper.outbox USING (position)
           WHERE outbox_event_type IS NOT NULL AND ($2::uuid IS NULL OR delivery.id < $2)
             AND ($1::text IS NULL OR (outbox_service = ANY(ARRAY[$1]) AND aggregate_type <> 'notice'))
             AND ($4::uuid IS NULL OR (delivery.id > $4 AND status IN ('retrying', 'dead')))
             AND ($5::uuid IS NULL OR delivery.id = $5) AND ($6::text IS NULL OR endpoint = ANY(ARRAY[$6]))
             AND ($7::text IS NULL OR (status = $7 AND ($7 IN ('delivered', 'dead') OR finished_at IS NULL)))
             AND ($8::uuid IS NULL OR event_id = $8) AND ($9::text IS NULL OR outbox_event_type = ANY(ARRAY[$9]))
             AND ($10::text IS NULL OR (aggregate_id || '' = $10 AND lane = ANY(ARRAY(
                 SELECT hookkeeper.lane(aggregate_type, $10) FROM hookkeeper.outbox_sequences WHERE aggregate_id = $10))))
             AND ($11::text IS NULL OR error_code = ANY(ARRAY[$11]))
           ORDER BY CASE WHEN $4 IS NOT NULL THEN delivery.id END,
                    CASE WHEN $4 IS NULL AND $11 IS NOT NULL THEN error_code END DESC,
                    CASE WHEN coalesce($4::text, $11) IS NULL AND $9 IS NOT NULL THEN outbox_event_type END DESC,
                    CASE WHEN coalesce($4::text, $11, $9) IS NULL AND $6 IS NOT NULL THEN endpoint END DESC,
                    CASE WHEN coalesce($4::text, $11, $9, $6) IS NULL AND $1 <> 'default' THEN outbox_service END DESC,
                    delivery.id DESC
           LIMIT $3"#,
        scope as _,
        window.before,
        window.limit,
        failed_after as _,
        filter.id as _,
        filter.endpoint as _,
        filter.status as _,
        filter.event_id as _,
        filter.event_type as _,
        filter.aggregate_id as _,
        filter.error_code as _,
    )
    .fetch_all(&mut **tx)
    .await
}

pub async fn get(tx: &mut Tx, scope: Scope<'_>, id: DeliveryId) -> sqlx::Result<Option<DeliveryDetail>> {
    let filter = DeliveryFilter { id: Some(id), ..DeliveryFilter::default() };
    let Some(delivery) = list(tx, scope, &filter, Window::first(1)).await?.pop() else { return Ok(None) };
    let rest = sqlx::query!(
        r#"SELECT payload::text AS "payload!: RawJson", history AS "history: Json<Vec<Attempt>>"
           FROM hookkeeper.deliveries AS delivery JOIN hookkeeper.outbox USING (position) WHERE delivery.id = $1"#,
        id as _,
    )
    .fetch_optional(&mut **tx)
    .await?;
    Ok(rest.map(|rest| DeliveryDetail { delivery, payload: rest.payload, history: rest.history.0 }))
}
