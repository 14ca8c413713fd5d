//! One event with its body, its attempts and its effects.

use base64::{Engine, prelude::BASE64_STANDARD};
use serde::Serialize;
use sqlx::types::Json;
use utoipa::ToSchema;

use super::{
    Scope, Window,
    dead_letters::{self, DeadLetter, DeadLetterFilter, FailedAttempt, LetterStatus},
    events::{self, Event},
    payments::{self, Payment},
    subscriptions::{self, Subscription},
};
use crate::{
    domain::{
        coverage::{Coverage, Terms},
        ids::{EventId, PaymentId, PlanName},
        time::Time,
    },
    store::Tx,
};

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct EventDetail {
    #[serde(flatten)]
    pub event: Event,
    pub request_id: String,
    pub trace_id: String,
    #[schema(value_type = Object)]
    pub headers: serde_json::Value,
    /// As it was stored. Null if it is not UTF-8, or once retention has removed it.
    pub body: Option<String>,
    /// In place of a `body` that is not UTF-8.
    pub body_base64: Option<String>,
    /// The failed tries of its dead letters and of the retries under way, oldest first.
    pub history: Vec<FailedAttempt>,
    /// Open and resolved, newest first.
    pub dead_letters: Vec<DeadLetter>,
    pub effects: Effects,
}

/// What the event is about, as it stands now.
#[derive(Debug, Clone, Default, Serialize, ToSchema)]
pub struct Effects {
    pub payment: Option<Payment>,
    pub grant: Option<Grant>,
    pub subscription: Option<Subscription>,
}

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Grant {
    pub plan: PlanName,
    pub withdrawn: bool,
    /// The end of the period after this grant and all before it.
    #[schema(value_type = Option<String>, format = DateTime)]
    pub paid_through: Option<Time>,
}

pub async fn get(tx: &mut Tx, scope: Scope<'_>, id: EventId) -> sqlx::Result<Option<EventDetail>> {
    let Some(event) = events::get(tx, scope, id).await? else { return Ok(None) };
    let row = sqlx::query!(
        "SELECT request_id, trace_id, headers, body FROM hookkeeper.webhook_events WHERE id = $1",
        id as _
    )
    .fetch_one(&mut **tx)
    .await?;
    let (body, body_base64) = match row.body.map(String::from_utf8) {
        Some(Ok(text)) => (Some(text), None),
        Some(Err(binary)) => (None, Some(BASE64_STANDARD.encode(binary.as_bytes()))),
        None => (None, None),
    };
    let subject = id.to_string();
    let letters = DeadLetterFilter {
        subject: subject.parse().ok(),
        status: Some(LetterStatus::All),
        ..DeadLetterFilter::default()
    };
    Ok(Some(EventDetail {
        request_id: row.request_id,
        trace_id: row.trace_id,
        headers: row.headers,
        body,
        body_base64,
        history: dead_letters::history(tx, &subject).await?,
        dead_letters: dead_letters::list(tx, scope, &letters, Window::first(100)).await?,
        effects: effects(tx, &event).await?,
        event,
    }))
}

async fn effects(tx: &mut Tx, event: &Event) -> sqlx::Result<Effects> {
    let mut effects = Effects::default();
    if let Some(id) = event.payment_id {
        (effects.payment, effects.grant) = (payments::get(tx, None, id).await?, grant_of(tx, id).await?);
    }
    if let Some(id) = event.subscription_id {
        effects.subscription = subscriptions::get(tx, None, id).await?;
    }
    Ok(effects)
}

async fn grant_of(tx: &mut Tx, payment: PaymentId) -> sqlx::Result<Option<Grant>> {
    let row = sqlx::query!(
        r#"SELECT withdrawn, terms AS "terms: Json<Terms>", coverage AS "coverage: Json<Coverage>"
           FROM hookkeeper.grants WHERE payment_id = $1"#,
        payment as _,
    )
    .fetch_optional(&mut **tx)
    .await?;
    Ok(row.map(|row| Grant {
        plan: row.terms.0.plan,
        withdrawn: row.withdrawn,
        paid_through: row.coverage.map(|coverage| coverage.period.end),
    }))
}
