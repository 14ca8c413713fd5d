//! `/v1/outbox`.

use axum::{
    Json,
    extract::{Request, State},
    http::StatusCode,
};
use serde::{Deserialize, Deserializer, Serialize, de::Error};
use serde_json::{Map, Value, value::RawValue};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::{router::OpenApiRouter, routes};

use crate::{
    api::{
        auth::Caller,
        extract::{Body, read_query},
        page::check_limit,
    },
    app::App,
    billing::outbox::stream::{self, PublishError, PullError},
    domain::{
        delivery::{Envelope, TypeName},
        ids::CustomerName,
        outbox::Message,
    },
    http::Problem,
};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(pull_events, publish_event))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
struct Pull {
    /// The `next_cursor` of the page before. Without it, the stream starts after the last archived event.
    #[param(value_type = Option<String>)]
    cursor: Option<u64>,
    /// From 1 to 1000; 100 unless given.
    limit: Option<usize>,
    /// Include the provider events that an endpoint has opted in to.
    provider_events: Option<bool>,
}

#[derive(Serialize, ToSchema)]
struct OutboxPage {
    data: Vec<Envelope>,
    /// Never null, since the stream has no end. Keep it, and ask with it again.
    next_cursor: String,
    /// Whether more events are there already.
    has_more: bool,
}

/// Read the outbox, oldest first
///
/// Events appear in the order in which they committed, so following the cursor skips none.
#[utoipa::path(get, path = "/v1/outbox", tag = "outbox", params(Pull), responses((status = 200, body = OutboxPage)))]
async fn pull_events(State(app): State<App>, caller: Caller, request: Request) -> Result<Json<OutboxPage>, Problem> {
    let query: Pull = read_query(&request.into_parts().0, |key| key != "service")?;
    let limit = query.limit.unwrap_or(100);
    check_limit(limit)?;
    let cursor = query.cursor.map(|cursor| cursor.try_into().unwrap_or(i64::MAX));
    let pulled = stream::pull(&app, caller.scope(), cursor, limit, query.provider_events == Some(true)).await;
    let pulled = pulled.map_err(|error| match error {
        PullError::Expired => Problem::new(StatusCode::GONE, "cursor_expired", error),
        PullError::Unknown => Problem::new(StatusCode::BAD_REQUEST, "cursor_unknown", error),
        PullError::Database(error) => error.into(),
    })?;
    Ok(Json(OutboxPage { data: pulled.events, next_cursor: pulled.cursor.to_string(), has_more: pulled.has_more }))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Publication {
    /// Such as `BotKicked`. The built-in names are refused.
    event_type: TypeName,
    /// `service` unless given.
    aggregate_type: Option<TypeName>,
    /// Events of one aggregate are delivered in order. The service's name unless given.
    #[serde(default, deserialize_with = "text_or_number")]
    #[schema(value_type = Option<String>)]
    aggregate_id: Option<CustomerName>,
    /// Passed on as it is written.
    #[serde(default, deserialize_with = "object")]
    #[schema(value_type = Option<Object>)]
    payload: Option<Box<RawValue>>,
}

fn text_or_number<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<CustomerName>, D::Error> {
    match Value::deserialize(deserializer)? {
        Value::Null => Ok(None),
        Value::String(text) => text.parse().map(Some).map_err(Error::custom),
        Value::Number(number) if !number.is_f64() => number.to_string().parse().map(Some).map_err(Error::custom),
        _ => Err(Error::custom("must be text or a whole number")),
    }
}

/// Parsing in full limits the nesting to what PostgreSQL and the receiver can follow.
fn object<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Box<RawValue>>, D::Error> {
    let raw = Option::<Box<RawValue>>::deserialize(deserializer)?;
    match raw.as_ref().map(|raw| serde_json::from_str::<Map<String, Value>>(raw.get())) {
        Some(Err(_)) => Err(Error::custom("must be an object, nested no more than 127 deep")),
        _ => Ok(raw),
    }
}

/// Publish an event of the service's own
///
/// It is committed before the reply, and then delivered as the built-in events are.
#[utoipa::path(post, path = "/v1/outbox", tag = "outbox", request_body = Publication, responses((status = 201, body = Envelope)))]
async fn publish_event(
    State(app): State<App>,
    caller: Caller,
    Body(input): Body<Publication>,
) -> Result<(StatusCode, Json<Envelope>), Problem> {
    let service = caller.service();
    let aggregate_type = input.aggregate_type.as_ref().map_or("service", TypeName::as_str);
    let aggregate_id = input.aggregate_id.as_ref().map_or(service.as_str(), CustomerName::as_str);
    let mut message = Message::new(input.event_type.as_str(), aggregate_type, aggregate_id, &Map::new());
    message.payload = input.payload.unwrap_or(message.payload);
    let published = stream::publish(&app, service, message).await.map_err(|error| match error {
        PublishError::ReservedEvent(_) => Problem::new(StatusCode::UNPROCESSABLE_ENTITY, "event_type_reserved", error),
        PublishError::ReservedAggregate(_) => {
            Problem::new(StatusCode::UNPROCESSABLE_ENTITY, "aggregate_type_reserved", error)
        }
        PublishError::Database(error) => error.into(),
    })?;
    Ok((StatusCode::CREATED, Json(published)))
}
