//! Searching the audit log.

use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use super::{Scope, Window};
use crate::{
    domain::{
        ids::{CustomerName, ExternalId},
        time::{Instant, Time},
    },
    store::{Tx, operator::audit::Channel},
};

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct AuditEntry {
    pub id: Uuid,
    #[schema(value_type = String, format = DateTime)]
    pub at: Time,
    /// An operator's name, `service:NAME` or `cli:USER`.
    pub actor: String,
    pub channel: Channel,
    pub service: Option<String>,
    /// Such as `events.requeue`.
    pub action: String,
    /// The id of what was acted on.
    pub target: Option<String>,
    /// Those fields of the request and the reply that can hold no secret.
    #[schema(value_type = Object)]
    pub details: serde_json::Value,
    /// `ok` or an error's code. Null while the action runs, and if the process died under it.
    pub outcome: Option<String>,
}

#[derive(Debug, Clone, Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct AuditFilter {
    pub actor: Option<ExternalId>,
    pub action: Option<ExternalId>,
    #[param(value_type = Option<String>)]
    pub target: Option<CustomerName>,
    pub since: Option<Instant>,
    pub until: Option<Instant>,
}

pub async fn list(
    tx: &mut Tx,
    scope: Scope<'_>,
    filter: &AuditFilter,
    window: Window,
) -> sqlx::Result<Vec<AuditEntry>> {
    let (since, until) = (filter.since.map(|since| since.0), filter.until.map(|until| until.0));
    let (first, before) = window.ids_between(since, until);
    sqlx::query_as!(
        AuditEntry,
        r#"SELECT id, at, actor, channel AS "channel: _", service, action, target, details, outcome
           FROM hookkeeper.audit_log
           WHERE ($1::text IS NULL OR service = $1) AND ($2::uuid IS NULL OR id < $2)
             AND ($4::text IS NULL OR actor = $4) AND ($5::text IS NULL OR action = $5) AND ($6::text IS NULL OR target = $6)
             AND ($7::timestamptz IS NULL OR (at >= $7 AND id >= $8)) AND ($9::timestamptz IS NULL OR at < $9)
           ORDER BY id DESC LIMIT $3"#,
        scope as _,
        before,
        window.limit,
        filter.actor as _,
        filter.action as _,
        filter.target as _,
        since,
        first,
        until,
    )
    .fetch_all(&mut **tx)
    .await
}
