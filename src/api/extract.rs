//! Reading requests, with problems that name the parameter or the field.

use std::{fmt::Display, str::FromStr};

use axum::{
    extract::{FromRequest, FromRequestParts, Path, Request, rejection::PathRejection},
    http::{StatusCode, request::Parts},
};
use serde::de::DeserializeOwned;

use crate::{app::App, http::Problem, providers};

const MAX_BODY_BYTES: usize = 256 << 10;

/// The one parameter in a route's path.
pub struct Id(String);

impl Id {
    /// An id that is not well formed belongs to no `thing`.
    pub fn parse<T: FromStr>(&self, thing: &str) -> Result<T, Problem> {
        self.0.parse().map_err(|_| self.not_found(thing))
    }

    pub fn not_found(&self, thing: &str) -> Problem {
        Problem::not_found(thing, &self.0)
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl<S: Send + Sync> FromRequestParts<S> for Id {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Problem> {
        let Path(id) = Path::<String>::from_request_parts(parts, state).await?;
        Ok(Self(id))
    }
}

impl From<PathRejection> for Problem {
    fn from(error: PathRejection) -> Self {
        Self::new(StatusCode::BAD_REQUEST, "path_invalid", error.body_text())
    }
}

/// The query's filters. An empty one counts as absent.
pub struct Filters<T>(pub T);

impl<T: DeserializeOwned, S: Sync> FromRequestParts<S> for Filters<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        read_query(parts, |key| !["service", "limit", "cursor"].contains(&key)).map(Self)
    }
}

/// Reads the parameters that `wanted` picks.
pub fn read_query<T: DeserializeOwned>(parts: &Parts, wanted: impl Fn(&str) -> bool) -> Result<T, Problem> {
    use url::form_urlencoded::{Serializer, parse};

    let pairs =
        parse(parts.uri.query().unwrap_or_default().as_bytes()).filter(|(key, value)| wanted(key) && !value.is_empty());
    let query = Serializer::new(String::new()).extend_pairs(pairs).finish();
    serde_path_to_error::deserialize(serde_urlencoded::Deserializer::new(parse(query.as_bytes())))
        .map_err(|error| Problem::new(StatusCode::BAD_REQUEST, "parameter_invalid", error))
}

/// A JSON body, whatever its content type. An empty body counts as `{}`.
pub struct Body<T>(pub T);

impl<T: DeserializeOwned> FromRequest<App> for Body<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, app: &App) -> Result<Self, Problem> {
        let bytes = read_body(app, request.into_body()).await?;
        let parsed = providers::json::parse(if bytes.trim_ascii().is_empty() { b"{}" } else { &bytes });
        parsed.map(Self).map_err(invalid_body)
    }
}

pub fn invalid_body(detail: impl Display) -> Problem {
    Problem::new(StatusCode::UNPROCESSABLE_ENTITY, "body_invalid", detail)
}

pub async fn read_body(app: &App, body: axum::body::Body) -> Result<bytes::Bytes, Problem> {
    read_body_up_to(app, body, MAX_BODY_BYTES).await
}

pub async fn read_body_up_to(app: &App, body: axum::body::Body, max_bytes: usize) -> Result<bytes::Bytes, Problem> {
    let read = tokio::time::timeout(app.config().server.client_timeout, axum::body::to_bytes(body, max_bytes)).await;
    read.map_err(|_| Problem::new(StatusCode::REQUEST_TIMEOUT, "body_too_slow", "the body did not arrive in time"))?
        .map_err(|_| {
            Problem::new(
                StatusCode::PAYLOAD_TOO_LARGE,
                "body_too_large",
                format!("the body is larger than {max_bytes} bytes"),
            )
        })
}
