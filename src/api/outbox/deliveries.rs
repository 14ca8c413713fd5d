//! `/v1/deliveries` and `/v1/endpoints`.

use axum::{Json, extract::State, http::StatusCode};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::{router::OpenApiRouter, routes};

use crate::{
    api::{
        auth::Caller,
        bulk::Selection,
        extract::{Filters, Id},
        page::{Page, Paging},
    },
    app::App,
    billing::{operator::Tally, outbox::revive},
    domain::time::{END_OF_TIME, Instant},
    http::Problem,
    store::{
        begin_read,
        outbox::{
            backlog::{self, EndpointState},
            search::{self, Delivery, DeliveryDetail, DeliveryFilter},
        },
    },
};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(list_deliveries))
        .routes(routes!(get_delivery))
        .routes(routes!(requeue_delivery))
        .routes(routes!(requeue_deliveries))
        .routes(routes!(list_endpoints))
        .routes(routes!(replay_to_endpoint))
}

/// List deliveries, newest first
#[utoipa::path(get, path = "/v1/deliveries", tag = "outbox", params(DeliveryFilter, Paging), responses((status = 200, body = Page<Delivery>)))]
async fn list_deliveries(
    State(app): State<App>,
    caller: Caller,
    Filters(filter): Filters<DeliveryFilter>,
    paging: Paging,
) -> Result<Json<Page<Delivery>>, Problem> {
    let found = search::list(&mut begin_read(&app.pool).await?, caller.scope(), &filter, paging.window()).await?;
    Ok(paging.page(found, |delivery| delivery.id.0))
}

/// Show one delivery, with its payload and its attempts
#[utoipa::path(get, path = "/v1/deliveries/{id}", tag = "outbox", params(("id" = String, Path)), responses((status = 200, body = DeliveryDetail)))]
async fn get_delivery(State(app): State<App>, caller: Caller, id: Id) -> Result<Json<DeliveryDetail>, Problem> {
    find(&app, &caller, &id).await.map(Json)
}

async fn find(app: &App, caller: &Caller, id: &Id) -> Result<DeliveryDetail, Problem> {
    let found = search::get(&mut begin_read(&app.pool).await?, caller.scope(), id.parse("delivery")?).await?;
    found.ok_or_else(|| id.not_found("delivery"))
}

/// Try a retrying or dead delivery again now
///
/// Any other delivery is left as it is. To send a delivered event again, replay it.
#[utoipa::path(post, path = "/v1/deliveries/{id}/requeue", tag = "outbox", params(("id" = String, Path)), responses((status = 200, body = DeliveryDetail)))]
async fn requeue_delivery(State(app): State<App>, caller: Caller, id: Id) -> Result<Json<DeliveryDetail>, Problem> {
    let delivery = find(&app, &caller, &id).await?.delivery;
    revive::requeue(&app, &delivery.endpoint, &[delivery.id], Some(&caller.name)).await?;
    find(&app, &caller, &id).await.map(Json)
}

/// Requeue the retrying and dead deliveries that match a filter
#[utoipa::path(post, path = "/v1/deliveries/requeue", tag = "outbox", request_body = Selection<DeliveryFilter>, responses((status = 200, body = Tally)))]
async fn requeue_deliveries(
    State(app): State<App>,
    caller: Caller,
    chosen: Selection<DeliveryFilter>,
) -> Result<Json<Tally>, Problem> {
    Ok(Json(revive::requeue_all(&app, caller.scope(), &chosen.filter, &caller.name, &chosen.bulk()).await?))
}

#[derive(Serialize, ToSchema)]
struct Endpoints {
    data: Vec<EndpointState>,
}

/// List the endpoints and notice channels, each with its backlog
#[utoipa::path(get, path = "/v1/endpoints", tag = "outbox", responses((status = 200, body = Endpoints)))]
async fn list_endpoints(State(app): State<App>, caller: Caller) -> Result<Json<Endpoints>, Problem> {
    Ok(Json(Endpoints { data: backlog::endpoints(&mut begin_read(&app.pool).await?, caller.scope()).await? }))
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct TimeRange {
    /// Events whose `occurred_at` is at or after this time.
    since: Instant,
    /// And before this time.
    until: Option<Instant>,
}

/// Send one endpoint the events of a time range again
///
/// They keep their ids and, within each aggregate, their order. Archived events are never sent.
#[utoipa::path(post, path = "/v1/endpoints/{id}/replay", tag = "outbox", params(("id" = String, Path, description = "The endpoint's name")),
    request_body = Selection<TimeRange>, responses((status = 200, body = Tally)))]
async fn replay_to_endpoint(
    State(app): State<App>,
    caller: Caller,
    id: Id,
    chosen: Selection<TimeRange>,
) -> Result<Json<Tally>, Problem> {
    let name = id.parse("endpoint")?;
    let endpoint = app.config().outbox.endpoints.get(&name).cloned().ok_or_else(|| id.not_found("endpoint"))?;
    if caller.scope().is_some_and(|own| endpoint.filter().is_none_or(|filter| filter.service != *own)) {
        return Err(id.not_found("endpoint"));
    }
    let times = chosen.filter.since.0..chosen.filter.until.map_or(END_OF_TIME, |until| until.0);
    if times.is_empty() {
        return Err(Problem::new(StatusCode::UNPROCESSABLE_ENTITY, "range_invalid", "`until` must be after `since`"));
    }
    Ok(Json(revive::replay(&app, &name, &times, &caller.name, &chosen.bulk()).await?))
}
