//! `/v1/events`.

use axum::{Json, extract::State};
use utoipa_axum::{router::OpenApiRouter, routes};

use super::{
    auth::Caller,
    extract::{Filters, Id},
    page::{Page, Paging},
};
use crate::{
    app::App,
    http::Problem,
    store::{
        begin_read,
        search::events::{self, Event, EventFilter},
    },
};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(list_events)).routes(routes!(get_event))
}

/// List events, newest first
#[utoipa::path(get, path = "/v1/events", tag = "events", params(EventFilter, Paging), responses((status = 200, body = Page<Event>)))]
async fn list_events(
    State(app): State<App>,
    caller: Caller,
    Filters(filter): Filters<EventFilter>,
    paging: Paging,
) -> Result<Json<Page<Event>>, Problem> {
    let found = events::list(&mut begin_read(&app.pool).await?, caller.scope(), &filter, paging.window()).await?;
    Ok(paging.page(found, |event| event.id.0))
}

/// Show one event
#[utoipa::path(get, path = "/v1/events/{id}", tag = "events", params(("id" = String, Path)), responses((status = 200, body = Event)))]
async fn get_event(State(app): State<App>, caller: Caller, id: Id) -> Result<Json<Event>, Problem> {
    let found = events::get(&mut begin_read(&app.pool).await?, caller.scope(), id.parse("event")?).await?;
    found.map(Json).ok_or_else(|| id.not_found("event"))
}
