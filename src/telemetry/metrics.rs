//! What is counted as events pass. No label takes its value from a request.

use std::{sync::LazyLock, time::Duration};

use chrono::Utc;
use metrics::{counter, describe_counter, describe_histogram, histogram};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusHandle};

use crate::{
    config::Config,
    domain::{ids::ProviderName, problem::ProblemCode},
    store::events::{EventStatus, Unfinished},
};

const BUCKETS: [f64; 15] = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 15.0, 60.0, 300.0];
const DUPLICATE: &str = "duplicate";

/// Installs the recorder on first use.
pub fn recorder() -> &'static PrometheusHandle {
    static HANDLE: LazyLock<PrometheusHandle> = LazyLock::new(|| {
        let builder = PrometheusBuilder::new().set_buckets(&BUCKETS).expect("there are buckets");
        builder.install_recorder().expect("nothing else installs a recorder")
    });
    &HANDLE
}

/// Starts every series at zero, so that its first rise is seen as one.
pub fn declare(config: &Config, refusal_reasons: &[&'static str]) {
    recorder();
    super::outbox::declare(config);
    super::renewals::declare(config);
    describe_counter!(
        "webhook_events_total",
        "Events that were received or were duplicates, and the ends of tries to apply them"
    );
    describe_counter!("webhook_refusals_total", "Requests that were refused, and stored nothing");
    describe_histogram!("webhook_reply_seconds", "From a webhook's headers to its reply, less any ?wait");
    describe_histogram!(
        "webhook_apply_seconds",
        "From receipt to the commit of an event that applied at its first try"
    );
    describe_counter!("jobs_total", "Runs of jobs, by how they ended");
    describe_histogram!("job_duration_seconds", "How long a job's handler ran");
    describe_counter!("worker_restarts_total", "Workers that ended on an error, and were replaced");
    for (name, help) in [
        ("payments_created_total", "Payments recorded"),
        ("payments_dedup_total", "New events that described a payment that was known already"),
        ("amount_mismatch_total", "Events that failed at their first try because of their amount"),
        ("user_missing_total", "Events that failed at their first try because their customer is unknown"),
        ("signature_invalid_total", "Requests whose signature was missing, wrong or stale"),
    ] {
        describe_counter!(name, help);
        counter!(name).increment(0);
    }
    _ = (histogram!("webhook_reply_seconds"), histogram!("webhook_apply_seconds"));
    for provider in config.providers.keys() {
        for status in EventStatus::ALL.iter().map(|status| status.as_str()).chain([DUPLICATE]) {
            events(provider, status).increment(0);
        }
    }
    for provider in config.providers.keys().map(Some).chain([None]) {
        refusal_reasons.iter().for_each(|reason| refusals(provider, reason).increment(0));
    }
}

fn events(provider: &ProviderName, status: &'static str) -> metrics::Counter {
    counter!("webhook_events_total", "provider" => provider.to_string(), "status" => status)
}

fn refusals(provider: Option<&ProviderName>, reason: &'static str) -> metrics::Counter {
    counter!("webhook_refusals_total", "provider" => provider.map_or("(none)".to_owned(), ToString::to_string), "reason" => reason)
}

pub fn event_stored(provider: &ProviderName, duplicate: bool) {
    events(provider, if duplicate { DUPLICATE } else { EventStatus::Received.as_str() }).increment(1);
}

pub fn request_refused(provider: Option<&ProviderName>, reason: &'static str, bad_signature: bool) {
    refusals(provider, reason).increment(1);
    counter!("signature_invalid_total").increment(bad_signature.into());
}

pub fn replied(after: Duration) {
    histogram!("webhook_reply_seconds").record(after);
}

pub fn event_settled(event: &Unfinished, status: EventStatus, error_code: Option<&str>, repeated_payment: bool) {
    events(&event.provider, status.as_str()).increment(1);
    if event.attempts > 0 {
        return;
    }
    if repeated_payment {
        counter!("payments_dedup_total").increment(1);
    }
    match error_code.map(str::parse) {
        Some(Ok(ProblemCode::AmountMismatch)) => counter!("amount_mismatch_total").increment(1),
        Some(Ok(ProblemCode::UserMissing)) => counter!("user_missing_total").increment(1),
        Some(_) => {}
        None => {
            histogram!("webhook_apply_seconds").record((Utc::now() - event.received_at).to_std().unwrap_or_default())
        }
    }
}

pub fn payments_created(count: usize) {
    counter!("payments_created_total").increment(count as u64);
}
