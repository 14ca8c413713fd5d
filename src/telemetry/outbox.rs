//! The metrics of delivery and retention.

use std::{
    collections::BTreeSet,
    sync::{Mutex, PoisonError},
    time::Duration,
};

use chrono::Utc;
use metrics::{counter, describe_counter, describe_gauge, describe_histogram, gauge, histogram};

use crate::{
    app::App,
    config::Config,
    domain::{delivery::Attempt, ids::EndpointName},
    store::{
        self,
        outbox::{backlog, deliveries::Due},
    },
};

const GAUGES: [(&str, &str); 4] = [
    ("outbox_undelivered", "Events that are neither delivered nor dead, counted up to 100,000"),
    ("outbox_failing", "Deliveries that have failed and will be tried again"),
    ("outbox_oldest_undelivered_seconds", "The age of the oldest undelivered event"),
    ("outbox_endpoint_paused", "1 while an endpoint is being spared"),
];

/// Starts the counters at zero, so that the first failure is seen as a rise.
pub fn declare(config: &Config) {
    describe_counter!("outbox_attempts_total", "Attempts at delivery, by outcome");
    describe_counter!("outbox_first_attempts_total", "Attempts that followed no failure");
    describe_counter!("outbox_retries_total", "Attempts that followed a failure");
    describe_histogram!("outbox_attempt_seconds", "How long an endpoint took over an attempt");
    describe_histogram!("outbox_delivery_seconds", "From an event's transaction to its delivery");
    describe_counter!("retention_archived_events_total", "Outbox events moved to the archive");
    describe_counter!("retention_removed_bodies_total", "Bodies of webhook events removed");
    GAUGES.into_iter().for_each(|(name, help)| describe_gauge!(name, help));
    archived(0);
    bodies_removed(0);
    for endpoint in config.outbox.endpoints.keys() {
        let labels = [("endpoint", endpoint.to_string())];
        [true, false].into_iter().for_each(|delivered| attempts(endpoint, delivered).increment(0));
        counter!("outbox_first_attempts_total", &labels).increment(0);
        counter!("outbox_retries_total", &labels).increment(0);
        _ = (histogram!("outbox_attempt_seconds", &labels), histogram!("outbox_delivery_seconds", &labels));
    }
}

pub async fn sample(app: &App) -> sqlx::Result<()> {
    /// A series cannot be withdrawn, so those of an endpoint that has been removed are set to zero.
    static SEEN: Mutex<BTreeSet<EndpointName>> = Mutex::new(BTreeSet::new());

    let states = backlog::endpoints(&mut store::begin_read(&app.pool).await?, None).await?;
    let mut seen = SEEN.lock().unwrap_or_else(PoisonError::into_inner);
    seen.extend(states.iter().map(|state| state.name.clone()));
    for endpoint in seen.iter() {
        let values = states.iter().find(|state| state.name == *endpoint).map(|state| {
            let age = state.oldest_undelivered_at.map_or(0.0, |since| (Utc::now() - since).as_seconds_f64().max(0.0));
            [state.undelivered as f64, state.failing as f64, age, u8::from(state.paused_until.is_some()).into()]
        });
        for ((name, _), value) in GAUGES.into_iter().zip(values.unwrap_or_default()) {
            gauge!(name, "endpoint" => endpoint.to_string()).set(value);
        }
    }
    Ok(())
}

fn attempts(endpoint: &EndpointName, delivered: bool) -> metrics::Counter {
    let outcome = if delivered { "delivered" } else { "failed" };
    counter!("outbox_attempts_total", "endpoint" => endpoint.to_string(), "outcome" => outcome)
}

/// Counts and logs an attempt. The endpoint's reply is kept out of the log, since it may quote anything.
pub fn attempted(endpoint: &EndpointName, due: &Due, attempt: &Attempt) {
    let labels = [("endpoint", endpoint.to_string())];
    attempts(endpoint, attempt.error_code.is_none()).increment(1);
    counter!(if due.is_retry { "outbox_retries_total" } else { "outbox_first_attempts_total" }, &labels).increment(1);
    histogram!("outbox_attempt_seconds", &labels).record(Duration::from_millis(attempt.duration_ms));

    let (delivery, event_id, event_type) = (due.id, due.event.id, &due.event.event_type);
    if let Some(error_code) = &attempt.error_code {
        let http_status = attempt.http_status;
        tracing::warn!(%endpoint, %delivery, %event_id, event_type, error_code, http_status, "delivery failed");
    } else {
        histogram!("outbox_delivery_seconds", &labels)
            .record((Utc::now() - due.queued_at).to_std().unwrap_or_default());
        tracing::debug!(%endpoint, %delivery, %event_id, event_type, "event delivered");
    }
}

pub fn archived(count: i64) {
    counter!("retention_archived_events_total").increment(count.unsigned_abs());
}

pub fn bodies_removed(count: i64) {
    counter!("retention_removed_bodies_total").increment(count.unsigned_abs());
}
