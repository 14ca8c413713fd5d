//! Writing to the audit log.

use chrono::Utc;
use serde_json::{Map, Value};
use sqlx::{PgPool, types::Json};
use uuid::Uuid;

use crate::{
    domain::{ids::ServiceName, words},
    store::types::stored_as_text,
};

words! {
    /// The way in which an action came.
    Channel { Api = "api", Console = "console", Cli = "cli" }
}

stored_as_text!(Channel);

pub struct Action<'a> {
    pub actor: &'a str,
    pub channel: Channel,
    pub service: Option<&'a ServiceName>,
    pub name: &'a str,
    pub target: Option<&'a str>,
    pub details: Map<String, Value>,
}

/// Records an action before it is carried out, so that not even a crash leaves one unrecorded.
pub async fn begin(pool: &PgPool, action: Action<'_>) -> sqlx::Result<Uuid> {
    let id = Uuid::now_v7();
    sqlx::query!(
        "INSERT INTO hookkeeper.audit_log (id, at, actor, channel, service, action, target, details)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8)",
        id,
        Utc::now(),
        action.actor,
        action.channel as _,
        action.service as _,
        action.name,
        action.target,
        Json(&action.details) as _,
    )
    .execute(pool)
    .await?;
    Ok(id)
}

/// Adds how the action ended. `created` is the target of one that had none until then.
pub async fn end(
    pool: &PgPool,
    id: Uuid,
    outcome: &str,
    created: Option<&str>,
    details: Map<String, Value>,
) -> sqlx::Result<()> {
    sqlx::query!(
        "UPDATE hookkeeper.audit_log SET outcome = $2, target = coalesce(target, $3), details = details || $4 WHERE id = $1",
        id,
        outcome,
        created,
        Json(&details) as _,
    )
    .execute(pool)
    .await?;
    Ok(())
}
