//! The reply to a webhook that is stored.

use std::time::Duration;

use axum::{
    Json,
    http::{StatusCode, header},
    response::{IntoResponse, Response},
};
use serde::{Deserialize, Serialize};

use super::{Refusal, watch::Watch};
use crate::{
    billing::intake::Receipt,
    domain::{ids::EventId, problem::ProblemCode},
    http::Problem,
    providers::Provider,
    store::{column, events::EventStatus},
};

const LONGEST_WAIT: Duration = Duration::from_secs(30);

#[derive(Serialize)]
struct Reply<'a> {
    id: EventId,
    duplicate: bool,
    status: EventStatus,
    #[serde(skip_serializing_if = "Option::is_none")]
    error_code: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error_message: Option<&'a str>,
}

fn describe(receipt: Option<&Receipt>) -> Json<Option<Reply<'_>>> {
    Json(receipt.map(|Receipt { duplicate, progress }| Reply {
        id: progress.id,
        duplicate: *duplicate,
        status: progress.status,
        error_code: progress.error_code.as_deref(),
        error_message: progress.error_message.as_deref(),
    }))
}

/// Reads `?wait=`. A bare number is seconds.
pub fn wait_of(query: Option<&str>) -> Result<Option<Duration>, Refusal> {
    #[derive(Deserialize)]
    struct Query {
        wait: Option<String>,
    }

    let query: Query = serde_urlencoded::from_str(query.unwrap_or_default()).map_err(|_| Refusal::InvalidWait)?;
    let parse =
        |text: String| text.parse().map(Duration::from_secs).ok().or_else(|| humantime::parse_duration(&text).ok());
    query.wait.map(|text| parse(text).filter(|wait| *wait <= LONGEST_WAIT).ok_or(Refusal::InvalidWait)).transpose()
}

pub fn stored(provider: &dyn Provider, receipts: &[Receipt]) -> Response {
    match provider.acknowledgement() {
        Some((content_type, body)) => ([(header::CONTENT_TYPE, content_type)], body).into_response(),
        None => describe(receipts.first()).into_response(),
    }
}

/// Waits until the events have been tried, on whichever replica. With several, the worst outcome is told.
pub async fn outcome(watch: &Watch, mut receipts: Vec<Receipt>, wait: Duration) -> Response {
    let stored = column(&receipts, |receipt| receipt.progress.clone());
    // A redelivered failure is being tried again, so its old result is not the answer.
    let is_known = |receipts: &[Receipt]| {
        receipts.iter().zip(&stored).all(|(Receipt { progress: now, .. }, then)| match now.status {
            EventStatus::Received => false,
            EventStatus::Failed => now.attempts > then.attempts,
            EventStatus::Processed | EventStatus::Ignored => true,
        })
    };
    let poll = async {
        let mut pause = Duration::from_millis(4);
        while !is_known(&receipts) {
            tokio::time::sleep(pause).await;
            pause = pause.mul_f32(1.5).min(Duration::from_millis(200));
            for progress in watch.progress(column(&stored, |then| then.id)).await {
                receipts
                    .iter_mut()
                    .filter(|it| it.progress.id == progress.id)
                    .for_each(|it| it.progress = progress.clone());
            }
        }
    };
    _ = tokio::time::timeout(wait, poll).await;

    let mismatch = ProblemCode::AmountMismatch.as_str();
    let status = |receipt: &Receipt| match receipt.progress.status {
        EventStatus::Processed | EventStatus::Ignored => StatusCode::OK,
        EventStatus::Failed if receipt.progress.error_code.as_deref() == Some(mismatch) => StatusCode::CONFLICT,
        EventStatus::Failed | EventStatus::Received => StatusCode::ACCEPTED,
    };
    match receipts.iter().max_by_key(|receipt| status(receipt)) {
        Some(worst) if status(worst) == StatusCode::CONFLICT => {
            Problem::new(StatusCode::CONFLICT, mismatch, worst.progress.error_message.as_deref().unwrap_or_default())
                .into_response()
        }
        worst => (worst.map_or(StatusCode::OK, status), describe(worst)).into_response(),
    }
}
