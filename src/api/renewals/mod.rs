//! Stored cards, and the subscriptions that the gateway bills.

mod actions;
mod cards;
mod charges;
mod problems;

use axum::{Extension, http::StatusCode};
use utoipa_axum::router::OpenApiRouter;

use super::idempotency::IdempotencyKey;
use crate::{
    app::App,
    billing::renewals::Error,
    domain::{
        ids::{ExternalId, ServiceName},
        renewals::AttemptId,
    },
    http::Problem,
};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().merge(cards::routes()).merge(charges::routes()).merge(actions::routes())
}

type RequestKey = Option<Extension<IdempotencyKey>>;

fn key_of(key: RequestKey) -> Option<ExternalId> {
    key.map(|Extension(IdempotencyKey(key))| key)
}

/// Counts a request that registers or charges a card. The customer's limit comes first, so that one
/// who is trying out stolen cards cannot use up the service's.
fn admit(app: &App, service: &ServiceName, customer: &str) -> Result<(), Problem> {
    let limits = &app.config().renewals;
    let whose = if !limits.per_customer.admit(format!("{service}/{customer}")) {
        "customer"
    } else if !limits.per_service.admit(service.to_string()) {
        "service"
    } else {
        return Ok(());
    };
    let detail = format!("too many requests that register or charge a card for this {whose}");
    Err(Problem::new(StatusCode::TOO_MANY_REQUESTS, "rate_limited", detail))
}

/// Runs work that calls a provider to its end, even if the client hangs up.
async fn to_the_end<T: Send + 'static>(
    work: impl Future<Output = Result<T, Error>> + Send + 'static,
) -> Result<T, Problem> {
    Ok(tokio::spawn(work).await??)
}

/// Reads the row to answer with. Once a card has been charged, no failure may invite a second charge.
async fn read_back<T>(paid: Option<AttemptId>, read: impl Future<Output = Result<T, Problem>>) -> Result<T, Problem> {
    read.await.map_err(|problem| match paid {
        Some(attempt) => Problem::from(Error::Unresolved(attempt.order_id())),
        None => problem,
    })
}
