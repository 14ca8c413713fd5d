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

impl<'a> Action<'a> {
    /// An action on nothing in particular.
    pub fn plain(actor: &'a str, channel: Channel, name: &'a str) -> Self {
        Self { actor, channel, service: None, name, target: None, details: Map::new() }
    }
}

/// Records and carries out an action that does not go through the API, which records its own.
pub async fn around<T, E: From<sqlx::Error>>(
    pool: &PgPool,
    action: Action<'_>,
    work: impl Future<Output = Result<T, E>>,
) -> Result<T, E> {
    let id = begin(pool, action).await?;
    let result = work.await;
    let noted = end(pool, id, if result.is_ok() { "ok" } else { "failed" }, None, Map::new()).await;
    result.and_then(|value| Ok(noted.map(|()| value)?))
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
