//! `/v1/dead-letters`.

use axum::{Json, extract::State, http::StatusCode};
use hookkeeper_jobs::{Priority, dead_letters::Resolution};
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
        Tally,
        accept::{AcceptError, accept},
        dead_letters::{resolve, resolve_all},
    },
    http::Problem,
    store::{
        begin_read,
        search::dead_letters::{self, DeadLetter, DeadLetterDetail, DeadLetterFilter, Resolved},
    },
};

type Shown = Result<Json<DeadLetterDetail>, Problem>;

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(list_dead_letters))
        .routes(routes!(get_dead_letter))
        .routes(routes!(requeue_dead_letter))
        .routes(routes!(discard_dead_letter))
        .routes(routes!(accept_dead_letter))
        .routes(routes!(requeue_dead_letters))
        .routes(routes!(discard_dead_letters))
}

/// List dead letters, newest first
#[utoipa::path(get, path = "/v1/dead-letters", tag = "dead letters", params(DeadLetterFilter, Paging), responses((status = 200, body = Page<DeadLetter>)))]
async fn list_dead_letters(
    State(app): State<App>,
    caller: Caller,
    Filters(filter): Filters<DeadLetterFilter>,
    paging: Paging,
) -> Result<Json<Page<DeadLetter>>, Problem> {
    let found = dead_letters::list(&mut begin_read(&app.pool).await?, caller.scope(), &filter, paging.window()).await?;
    Ok(paging.page(found, |letter| letter.id.0))
}

/// Show one dead letter, with its job and each attempt
#[utoipa::path(get, path = "/v1/dead-letters/{id}", tag = "dead letters", params(("id" = String, Path)), responses((status = 200, body = DeadLetterDetail)))]
async fn get_dead_letter(State(app): State<App>, caller: Caller, id: Id) -> Shown {
    find(&app, &caller, &id).await.map(Json)
}

async fn find(app: &App, caller: &Caller, id: &Id) -> Result<DeadLetterDetail, Problem> {
    let found = dead_letters::get(&mut begin_read(&app.pool).await?, caller.scope(), id.parse("dead_letter")?).await?;
    found.ok_or_else(|| id.not_found("dead_letter"))
}

/// Run a dead letter's job again
///
/// Doing so twice changes nothing. If the job fails for good again, it has a new dead letter.
#[utoipa::path(post, path = "/v1/dead-letters/{id}/requeue", tag = "dead letters", params(("id" = String, Path)), responses((status = 200, body = DeadLetterDetail)))]
async fn requeue_dead_letter(State(app): State<App>, caller: Caller, id: Id) -> Shown {
    resolve_one(&app, &caller, &id, Resolution::Requeued { by: caller.name.clone() }).await
}

/// Give up on a dead letter
///
/// Its event, if it has one, becomes `ignored` with the code `discarded`.
#[utoipa::path(post, path = "/v1/dead-letters/{id}/discard", tag = "dead letters", params(("id" = String, Path)), request_body = Reason, responses((status = 200, body = DeadLetterDetail)))]
async fn discard_dead_letter(State(app): State<App>, caller: Caller, id: Id, Body(reason): Body<Reason>) -> Shown {
    resolve_one(&app, &caller, &id, Resolution::Discarded { by: caller.name.clone(), reason: reason.or_unstated() })
        .await
}

/// Fails if the letter was closed the opposite way, so that nobody believes in an effect that did not happen.
async fn resolve_one(app: &App, caller: &Caller, id: &Id, how: Resolution) -> Shown {
    resolve(app, &[find(app, caller, id).await?.letter], &how, Priority::Normal).await?;
    let now = find(app, caller, id).await?;
    match now.letter.resolution {
        Some(was) if (was == Resolved::Discarded) != matches!(how, Resolution::Discarded { .. }) => {
            Err(Problem::new(StatusCode::CONFLICT, "dead_letter_closed", format!("it is already closed, as {was}")))
        }
        _ => Ok(Json(now)),
    }
}

/// Accept the amount of a dead letter's payment
///
/// For operators. The payment grants before the reply.
#[utoipa::path(post, path = "/v1/dead-letters/{id}/accept", tag = "dead letters", params(("id" = String, Path)), request_body = Reason, responses((status = 200, body = DeadLetterDetail)))]
async fn accept_dead_letter(State(app): State<App>, caller: Caller, id: Id, Body(reason): Body<Reason>) -> Shown {
    let letter = find(&app, &caller, &id).await?.letter;
    caller.require_operator()?;
    let event = super::events::find(&app, &caller, letter.event.ok_or(AcceptError::NotMismatched)?).await?;
    accept(&app, &event, &caller.name, reason.given()).await?;
    find(&app, &caller, &id).await.map(Json)
}

/// Requeue the open dead letters that match a filter
#[utoipa::path(post, path = "/v1/dead-letters/requeue", tag = "dead letters", request_body = Selection<DeadLetterFilter>, responses((status = 200, body = Tally)))]
async fn requeue_dead_letters(
    State(app): State<App>,
    caller: Caller,
    chosen: Selection<DeadLetterFilter>,
) -> Result<Json<Tally>, Problem> {
    let how = Resolution::Requeued { by: caller.name.clone() };
    Ok(Json(resolve_all(&app, caller.scope(), &chosen.filter, &how, &chosen.bulk()).await?))
}

/// Discard the open dead letters that match a filter
#[utoipa::path(post, path = "/v1/dead-letters/discard", tag = "dead letters", request_body = Selection<DeadLetterFilter>, responses((status = 200, body = Tally)))]
async fn discard_dead_letters(
    State(app): State<App>,
    caller: Caller,
    chosen: Selection<DeadLetterFilter>,
) -> Result<Json<Tally>, Problem> {
    let how = Resolution::Discarded { by: caller.name.clone(), reason: chosen.reason.or_unstated() };
    Ok(Json(resolve_all(&app, caller.scope(), &chosen.filter, &how, &chosen.bulk()).await?))
}
