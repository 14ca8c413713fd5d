//! `/v1/events`.

use axum::{Json, extract::State, http::StatusCode};
use hookkeeper_jobs::Priority;
use utoipa_axum::{router::OpenApiRouter, routes};

use super::{
    auth::Caller,
    bulk::{Reason, Selection},
    extract::{Body, Filters, Id},
    page::{Page, Paging},
};
use crate::{
    app::App,
    billing::operator::{
        self, Tally,
        accept::{AcceptError, accept},
        events::Requeue,
    },
    domain::ids::EventId,
    http::Problem,
    store::{
        begin_read,
        events::EventStatus,
        search::{
            event_detail::{self, EventDetail},
            events::{self, Event, EventFilter},
        },
    },
};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(list_events))
        .routes(routes!(get_event))
        .routes(routes!(requeue_event))
        .routes(routes!(requeue_events))
        .routes(routes!(discard_event))
        .routes(routes!(accept_event))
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

/// Show one event, with its body, its attempts and its effects
#[utoipa::path(get, path = "/v1/events/{id}", tag = "events", params(("id" = String, Path)), responses((status = 200, body = EventDetail)))]
async fn get_event(State(app): State<App>, caller: Caller, id: Id) -> Result<Json<EventDetail>, Problem> {
    find(&app, &caller, id.parse("event")?).await.map(Json)
}

pub(super) async fn find(app: &App, caller: &Caller, id: EventId) -> Result<EventDetail, Problem> {
    let found = event_detail::get(&mut begin_read(&app.pool).await?, caller.scope(), id).await?;
    found.ok_or_else(|| Problem::not_found("event", id))
}

/// Without the body, the attempts and the effects, which an action does not need.
async fn find_bare(app: &App, caller: &Caller, id: &Id) -> Result<Event, Problem> {
    let found = events::get(&mut begin_read(&app.pool).await?, caller.scope(), id.parse("event")?).await?;
    found.ok_or_else(|| id.not_found("event"))
}

/// Try a failed or ignored event again
///
/// One that is processed, or already waits for a worker, is left as it is.
#[utoipa::path(post, path = "/v1/events/{id}/requeue", tag = "events", params(("id" = String, Path)), responses((status = 200, body = EventDetail)))]
async fn requeue_event(State(app): State<App>, caller: Caller, id: Id) -> Result<Json<EventDetail>, Problem> {
    let event = find_bare(&app, &caller, &id).await?;
    let how = Requeue { by: &caller.name, priority: Priority::Normal, ignored_too: true };
    operator::events::requeue(&app, &event.service, &[event.id], &how).await?;
    let now = find(&app, &caller, event.id).await?;
    if now.event.status == EventStatus::Ignored && now.body.is_none() && now.body_base64.is_none() {
        return Err(Problem::new(StatusCode::CONFLICT, "body_removed", "the body is older than the retention period"));
    }
    Ok(Json(now))
}

/// Requeue the failed events that match a filter
///
/// Ignored events are requeued only if the filter has `status` `ignored`. New events are applied first.
#[utoipa::path(post, path = "/v1/events/requeue", tag = "events", request_body = Selection<EventFilter>, responses((status = 200, body = Tally)))]
async fn requeue_events(
    State(app): State<App>,
    caller: Caller,
    chosen: Selection<EventFilter>,
) -> Result<Json<Tally>, Problem> {
    Ok(Json(operator::events::requeue_all(&app, caller.scope(), &chosen.filter, &caller.name, &chosen.bulk()).await?))
}

/// Give up on an unfinished event
///
/// It becomes `ignored`, with the code `discarded`.
#[utoipa::path(post, path = "/v1/events/{id}/discard", tag = "events", params(("id" = String, Path)), request_body = Reason, responses((status = 200, body = EventDetail)))]
async fn discard_event(
    State(app): State<App>,
    caller: Caller,
    id: Id,
    Body(reason): Body<Reason>,
) -> Result<Json<EventDetail>, Problem> {
    let event = find_bare(&app, &caller, &id).await?;
    operator::events::discard(&app, &event.service, &[event.id], &caller.name, &reason.or_unstated()).await?;
    let now = find(&app, &caller, event.id).await?;
    if now.event.status == EventStatus::Processed {
        return Err(Problem::new(StatusCode::CONFLICT, "event_processed", "the event has been applied"));
    }
    Ok(Json(now))
}

/// Accept an amount that is not the plan's
///
/// For operators. The payment grants before the reply.
#[utoipa::path(post, path = "/v1/events/{id}/accept", tag = "events", params(("id" = String, Path)), request_body = Reason, responses((status = 200, body = EventDetail)))]
async fn accept_event(
    State(app): State<App>,
    caller: Caller,
    id: Id,
    Body(reason): Body<Reason>,
) -> Result<Json<EventDetail>, Problem> {
    let event = find(&app, &caller, id.parse("event")?).await?;
    caller.require_operator()?;
    accept(&app, &event, &caller.name, reason.given()).await?;
    get_event(State(app), caller, id).await
}

impl From<AcceptError> for Problem {
    fn from(error: AcceptError) -> Self {
        match error {
            AcceptError::NotMismatched => Self::new(StatusCode::CONFLICT, "amount_not_mismatched", error),
            AcceptError::Database(error) => error.into(),
        }
    }
}
