//! Every reason for which a webhook is not stored.

use std::time::Duration;

use axum::http::StatusCode;

use super::Origin;
use crate::{
    domain::ids::ProviderName,
    http::Problem,
    providers::{Rejection, Unreadable},
    telemetry::metrics,
};

#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    #[error("no provider of that name is configured")]
    UnknownProvider,
    #[error("`wait` must be a duration of at most 30s, such as 5s")]
    InvalidWait,
    #[error("the body is empty")]
    Empty,
    #[error("the body ended early")]
    Incomplete,
    #[error("the body did not arrive within {0:?}")]
    TooSlow(Duration),
    #[error("the body is larger than {0} bytes")]
    TooLarge(usize),
    #[error(transparent)]
    Signature(#[from] Rejection),
    #[error(transparent)]
    Unreadable(#[from] Unreadable),
    #[error("too many webhooks are waiting; try again")]
    IntakeFull,
    #[error("the event could not be committed; try again")]
    NotCommitted,
}

/// The code with which the server turns a connection away, before there is a request.
const LISTENER_FULL: &str = "too_many_connections";

impl Refusal {
    pub fn codes() -> Vec<&'static str> {
        let unreadable = Self::Unreadable(Unreadable(String::new()));
        let others = [
            Self::UnknownProvider,
            Self::InvalidWait,
            Self::Empty,
            Self::Incomplete,
            Self::TooSlow(Duration::ZERO),
            Self::TooLarge(0),
            unreadable,
            Self::IntakeFull,
            Self::NotCommitted,
        ];
        others.iter().map(|refusal| refusal.reply().1).chain(Rejection::CODES).chain([LISTENER_FULL]).collect()
    }

    fn reply(&self) -> (StatusCode, &'static str) {
        match self {
            Self::UnknownProvider => (StatusCode::NOT_FOUND, "provider_not_found"),
            Self::InvalidWait => (StatusCode::BAD_REQUEST, "wait_invalid"),
            Self::Empty => (StatusCode::BAD_REQUEST, "body_empty"),
            Self::Incomplete => (StatusCode::BAD_REQUEST, "body_incomplete"),
            Self::TooSlow(_) => (StatusCode::REQUEST_TIMEOUT, "body_too_slow"),
            Self::TooLarge(_) => (StatusCode::PAYLOAD_TOO_LARGE, "body_too_large"),
            Self::Signature(rejection) => {
                let status = match rejection {
                    Rejection::Unavailable(_) => StatusCode::SERVICE_UNAVAILABLE,
                    Rejection::SenderNotAllowed => StatusCode::FORBIDDEN,
                    Rejection::RateLimited => StatusCode::TOO_MANY_REQUESTS,
                    Rejection::TooLarge(_) => StatusCode::PAYLOAD_TOO_LARGE,
                    _ => StatusCode::UNAUTHORIZED,
                };
                (status, rejection.code())
            }
            Self::Unreadable(_) => (StatusCode::UNPROCESSABLE_ENTITY, "body_unreadable"),
            Self::IntakeFull => (StatusCode::SERVICE_UNAVAILABLE, "intake_full"),
            Self::NotCommitted => (StatusCode::SERVICE_UNAVAILABLE, "database_unavailable"),
        }
    }

    pub fn report_full_listener() {
        metrics::request_refused(None, LISTENER_FULL, false);
        tracing::warn!(http_status = 503, error_code = LISTENER_FULL, "webhook refused");
    }

    pub(super) fn report(&self, provider: Option<&ProviderName>, origin: &Origin) {
        let (status, error_code) = self.reply();
        metrics::request_refused(provider, error_code, status == StatusCode::UNAUTHORIZED);
        // Why a body is unreadable may quote it, so only its sender hears that.
        let reason = (!matches!(self, Self::Unreadable(_))).then(|| self.to_string());
        tracing::warn!(
            provider = provider.map(ProviderName::as_str),
            http_status = status.as_u16(),
            error_code,
            reason,
            request_id = origin.request_id,
            trace_id = origin.trace_id,
            "webhook refused"
        );
    }
}

impl From<Refusal> for Problem {
    fn from(refusal: Refusal) -> Self {
        let (status, code) = refusal.reply();
        Self::new(status, code, refusal)
    }
}
