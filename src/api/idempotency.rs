//! Gives a POST that is repeated with the same `Idempotency-Key` the reply that it had the first time.

use axum::{
    body::{Body, to_bytes},
    extract::{Request, State},
    http::{Method, StatusCode, header},
    middleware::Next,
    response::{IntoResponse, Response},
};
use sha2::{Digest, Sha256};

use super::{auth::Caller, extract::read_body};
use crate::{
    app::App,
    http::Problem,
    store::idempotency::{self, Earlier, Key},
};

/// The request's key, for a handler whose effect must stay single even if its reply is never stored.
#[derive(Debug, Clone)]
pub struct IdempotencyKey(pub crate::domain::ids::ExternalId);

pub async fn honour(State(app): State<App>, caller: Caller, request: Request, next: Next) -> Result<Response, Problem> {
    let Some(key) = request.headers().get("idempotency-key").filter(|_| request.method() == Method::POST) else {
        return Ok(next.run(request).await);
    };
    let invalid = |error| {
        Problem::new(StatusCode::BAD_REQUEST, "idempotency_key_invalid", format!("the Idempotency-Key {error}"))
    };
    let key = Key { service: caller.service(), key: String::from_utf8_lossy(key.as_bytes()).parse().map_err(invalid)? };
    let (mut head, body) = request.into_parts();
    let body = read_body(&app, body).await?;
    let fingerprint = Sha256::new().chain_update(head.uri.path()).chain_update("\n").chain_update(&body).finalize();
    if let Some(earlier) = idempotency::claim(&app.pool, &key, &fingerprint).await? {
        return replay(earlier, &fingerprint);
    }

    head.extensions.insert(IdempotencyKey(key.key.clone()));
    // A task of its own, so that the reply is kept even if the client hangs up, as one that retries has.
    let first = tokio::spawn(async move {
        let (head, reply) = next.run(Request::from_parts(head, body.into())).await.into_parts();
        let reply = to_bytes(reply, usize::MAX).await.unwrap_or_default();
        // Any other reply means that nothing was done, or that the outcome is still open.
        let noted = if head.status.is_success() || head.status == StatusCode::PAYMENT_REQUIRED {
            idempotency::keep(&app.pool, &key, head.status.as_u16(), &reply).await
        } else {
            idempotency::release(&app.pool, &key).await
        };
        noted.unwrap_or_else(|error| tracing::error!(%error, "cannot note the end of an idempotent request"));
        Response::from_parts(head, reply.into())
    });
    Ok(first.await?)
}

fn replay(earlier: Earlier, fingerprint: &[u8]) -> Result<Response, Problem> {
    if earlier.fingerprint != fingerprint {
        return Err(Problem::new(
            StatusCode::UNPROCESSABLE_ENTITY,
            "idempotency_key_reused",
            "this key was used for another request",
        ));
    }
    let status = earlier.status.and_then(|status| StatusCode::from_u16(status.try_into().ok()?).ok());
    let status = status.ok_or_else(|| {
        Problem::new(StatusCode::CONFLICT, "idempotency_key_in_use", "the first request with this key has not ended")
    })?;
    let content_type = if status.is_success() { "application/json" } else { "application/problem+json" };
    let headers = [(header::CONTENT_TYPE.as_str(), content_type), ("idempotent-replayed", "true")];
    Ok((status, headers, Body::from(earlier.reply.unwrap_or_default())).into_response())
}
