//! Searching dead letters.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};
use sqlx::types::Json;
use utoipa::{IntoParams, ToSchema};
use uuid::Uuid;

use super::{Scope, Window};
use crate::{
    domain::{
        ids::{EventId, ExternalId, ServiceName, row_id},
        time::Time,
        words,
    },
    store::{
        Tx,
        types::{stored_as_text, stored_as_uuid},
    },
};

row_id! {
    DeadLetterId;
}

words! {
    Resolved { Requeued = "requeued", Discarded = "discarded", Accepted = "accepted", Succeeded = "succeeded" }
}

words! {
    LetterStatus { Open = "open", Resolved = "resolved", All = "all" }
}

stored_as_uuid!(DeadLetterId);
stored_as_text!(Resolved);

/// One failed try.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct FailedAttempt {
    #[schema(value_type = String, format = DateTime)]
    pub at: Time,
    pub error_code: String,
    pub error_message: String,
}

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct DeadLetter {
    pub id: DeadLetterId,
    /// Null for work that belongs to no one service.
    pub service: Option<ServiceName>,
    pub job_type: String,
    /// What the job is about.
    pub subject: String,
    /// The webhook event, if the job is about one.
    pub event: Option<EventId>,
    pub provider: Option<String>,
    /// The provider's id of that event.
    pub event_id: Option<String>,
    pub error_code: String,
    pub error_message: String,
    pub attempts: i32,
    #[schema(value_type = String, format = DateTime)]
    pub created_at: Time,
    /// Null while it is open.
    pub resolution: Option<Resolved>,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub resolved_at: Option<Time>,
    pub resolved_by: Option<String>,
    pub reason: Option<String>,
}

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct DeadLetterDetail {
    #[serde(flatten)]
    pub letter: DeadLetter,
    /// Oldest first.
    pub history: Vec<FailedAttempt>,
    /// The job as it was stored.
    pub job: String,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize, IntoParams, ToSchema)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub struct DeadLetterFilter {
    pub id: Option<DeadLetterId>,
    /// `open` unless given.
    #[param(inline)]
    pub status: Option<LetterStatus>,
    pub job_type: Option<ExternalId>,
    pub error_code: Option<ExternalId>,
    pub subject: Option<ExternalId>,
}

pub async fn list(
    tx: &mut Tx,
    scope: Scope<'_>,
    filter: &DeadLetterFilter,
    window: Window,
) -> sqlx::Result<Vec<DeadLetter>> {
    let status = filter.status.unwrap_or(LetterStatus::Open);
    // Open and resolved letters have an index of subjects each.
    sqlx::query_as!(
        DeadLetter,
        r#"SELECT letter.id, letter.service AS "service: _", job_type, subject, event.id AS "event?: _",
                  event.provider AS "provider?", event.event_id AS "event_id?", letter.error_code, letter.error_message,
                  letter.attempts, created_at, resolution AS "resolution: _", resolved_at, resolved_by, reason
           FROM hookkeeper.dead_letters AS letter
           LEFT JOIN LATERAL (
               SELECT id, provider, event_id FROM hookkeeper.webhook_events
               WHERE id = CASE WHEN job_type IN ('apply', 'look_up') AND subject NOT LIKE 'job:%' THEN subject::uuid END
               LIMIT 1) AS event ON true
           WHERE ($1::text IS NULL OR letter.service = $1) AND ($2::uuid IS NULL OR letter.id < $2)
             AND ($4::uuid IS NULL OR letter.id = $4) AND ($5 OR resolved_at IS NOT NULL) AND ($6 OR resolved_at IS NULL)
             AND ($7::text IS NULL OR job_type = $7) AND ($8::text IS NULL OR letter.error_code = $8)
             AND ($9::text IS NULL OR letter.id = ANY(ARRAY(
                 SELECT id FROM hookkeeper.dead_letters WHERE subject = $9 AND resolved_at IS NULL
                 UNION ALL SELECT id FROM hookkeeper.dead_letters WHERE subject = $9 AND resolved_at IS NOT NULL)))
           ORDER BY letter.id DESC LIMIT $3"#,
        scope as _,
        window.before,
        window.limit,
        filter.id as _,
        status != LetterStatus::Resolved,
        status != LetterStatus::Open,
        filter.job_type as _,
        filter.error_code as _,
        filter.subject as _,
    )
    .fetch_all(&mut **tx)
    .await
}

pub async fn get(tx: &mut Tx, scope: Scope<'_>, id: DeadLetterId) -> sqlx::Result<Option<DeadLetterDetail>> {
    let filter = DeadLetterFilter { id: Some(id), status: Some(LetterStatus::All), ..DeadLetterFilter::default() };
    let Some(letter) = list(tx, scope, &filter, Window::first(1)).await?.pop() else { return Ok(None) };
    let row = sqlx::query!(
        r#"SELECT job, history AS "history: Json<Vec<FailedAttempt>>" FROM hookkeeper.dead_letters WHERE id = $1"#,
        id as _
    )
    .fetch_one(&mut **tx)
    .await?;
    Ok(Some(DeadLetterDetail { letter, history: row.history.0, job: String::from_utf8_lossy(&row.job).into_owned() }))
}

/// Every failed try that is still on record for a subject, oldest first.
pub async fn history(tx: &mut Tx, subject: &str) -> sqlx::Result<Vec<FailedAttempt>> {
    let histories = sqlx::query_scalar!(
        r#"SELECT history AS "history!: Json<Vec<FailedAttempt>>" FROM hookkeeper.job_retries WHERE subject = $1
           UNION ALL SELECT history FROM hookkeeper.dead_letters WHERE subject = $1 AND resolved_at IS NULL
           UNION ALL SELECT history FROM hookkeeper.dead_letters WHERE subject = $1 AND resolved_at IS NOT NULL"#,
        subject,
    )
    .fetch_all(&mut **tx)
    .await?;
    let mut attempts: Vec<_> = histories.into_iter().flat_map(|history| history.0).collect();
    attempts.sort_by_key(|attempt| attempt.at);
    Ok(attempts)
}
