//! `/v1/sandbox`.

use axum::{Json, extract::State, http::StatusCode};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::{router::OpenApiRouter, routes};

use super::{auth::Caller, extract::Body};
use crate::{app::App, billing::upkeep, domain::time::Instant, http::Problem, store};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(get_clock, set_clock))
}

#[derive(Serialize, Deserialize, ToSchema)]
struct Clock {
    now: Instant,
}

/// Show business time
#[utoipa::path(get, path = "/v1/sandbox/clock", tag = "sandbox", responses((status = 200, body = Clock)))]
async fn get_clock(State(app): State<App>) -> Result<Json<Clock>, Problem> {
    Ok(Json(Clock { now: Instant(store::clock::now(&app.pool).await?) }))
}

/// Set business time
///
/// It stands still there for every replica, and what has fallen due is started.
#[utoipa::path(post, path = "/v1/sandbox/clock", tag = "sandbox", request_body = Clock, responses((status = 200, body = Clock)))]
async fn set_clock(State(app): State<App>, caller: Caller, Body(clock): Body<Clock>) -> Result<Json<Clock>, Problem> {
    caller.require_operator()?;
    if !app.config().sandbox_clock {
        return Err(Problem::new(
            StatusCode::NOT_FOUND,
            "sandbox_clock_disabled",
            "set `clock = true` under [sandbox]",
        ));
    }
    upkeep::set_sandbox_clock(&app, clock.now.0).await?;
    Ok(Json(clock))
}
