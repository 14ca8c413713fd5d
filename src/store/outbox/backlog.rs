//! How each endpoint is doing. Only unfinished work is read.

use serde::Serialize;
use utoipa::ToSchema;

use crate::{
    domain::{ids::EndpointName, time::Time},
    store::{Tx, search::Scope},
};

/// Counting stops here, so that it stays quick when it matters most.
const MOST_COUNTED: i64 = 100_000;

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct EndpointState {
    pub name: EndpointName,
    /// Null for a notice channel.
    pub service: Option<String>,
    /// Events that are neither delivered nor dead, counted up to 100,000.
    pub undelivered: i64,
    /// Deliveries that have failed and will be tried again.
    pub failing: i64,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub oldest_undelivered_at: Option<Time>,
    /// Failed attempts since the last success.
    pub consecutive_failures: i32,
    /// Null unless it is being spared.
    #[schema(value_type = Option<String>, format = DateTime)]
    pub paused_until: Option<Time>,
}

/// The configured endpoints and notice channels.
pub async fn endpoints(tx: &mut Tx, scope: Scope<'_>) -> sqlx::Result<Vec<EndpointState>> {
    sqlx::query_as!(
        EndpointState,
        r#"SELECT name AS "name: _", service, least(undelivered, $2) AS "undelivered!", failing AS "failing!",
                  oldest AS oldest_undelivered_at, failures AS consecutive_failures,
                  CASE WHEN paused_until > now() THEN paused_until END AS paused_until
           FROM hookkeeper.endpoints AS it, LATERAL (
               SELECT count(*) AS undelivered, count(error_code) AS failing, min(queued_at) AS oldest FROM (
                   (SELECT queued_at, error_code FROM hookkeeper.deliveries
                    WHERE endpoint = it.name AND finished_at IS NULL ORDER BY lane LIMIT $2)
                   UNION ALL
                   (SELECT created_at, NULL FROM hookkeeper.outbox AS event
                    WHERE position > it.position AND position <= it.position + $2
                      AND hookkeeper.wants(it, event.service, event_type, aggregate_type, aggregate_id)
                    ORDER BY position LIMIT $2)
               ) AS unfinished) AS counts
           WHERE configured AND ($1::text IS NULL OR service = $1) ORDER BY name"#,
        scope as _,
        MOST_COUNTED,
    )
    .fetch_all(&mut **tx)
    .await
}
