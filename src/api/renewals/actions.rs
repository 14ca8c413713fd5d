//! `POST /v1/subscriptions/{id}/…`. Each answers with the subscription.

use axum::{
    Json,
    extract::{FromRequestParts, State},
    http::request::Parts,
    response::{IntoResponse, Response},
};
use serde::Deserialize;
use utoipa::ToSchema;
use utoipa_axum::{router::OpenApiRouter, routes};

use super::{RequestKey, admit, key_of, read_back, to_the_end};
use crate::{
    api::{
        auth::Caller,
        extract::{Body, Id, invalid_body},
    },
    app::App,
    billing::renewals,
    domain::{ids::PlanName, ledger::Action, renewals::CardId, time::Instant},
    http::Problem,
    store::{
        begin_read,
        search::subscriptions::{self, Subscription},
    },
};

const MOST_DAYS: u32 = 3660;
const LONGEST_REASON: usize = 500;

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(cancel))
        .routes(routes!(force_cancel))
        .routes(routes!(resume))
        .routes(routes!(pay))
        .routes(routes!(add_days))
        .routes(routes!(extend))
        .routes(routes!(change_plan))
        .routes(routes!(change_card))
        .routes(routes!(suspend))
        .routes(routes!(lift))
}

type Reply = Result<Json<Subscription>, Problem>;

/// The subscription in the path, and who is acting on it.
struct Target {
    app: App,
    caller: Caller,
    id: Id,
    key: RequestKey,
}

impl FromRequestParts<App> for Target {
    type Rejection = Response;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self, Response> {
        let found = <(State<App>, Caller, Id, RequestKey)>::from_request_parts(parts, app).await;
        found.map(|(State(app), caller, id, key)| Self { app, caller, id, key }).map_err(IntoResponse::into_response)
    }
}

impl Target {
    async fn act(self, action: Action) -> Reply {
        let Self { app, caller, id: path, key } = self;
        let id = path.parse("subscription")?;
        let found = subscriptions::get(&mut begin_read(&app.pool).await?, caller.scope(), id).await?;
        let found = found.ok_or_else(|| path.not_found("subscription"))?;
        let (service, worker) = (found.service.parse().map_err(|_| path.not_found("subscription"))?, app.clone());
        if matches!(action, Action::Pay { .. } | Action::ChangePlan(_) | Action::Resume { .. }) {
            admit(&app, &service, &found.customer)?;
        }
        let paid = to_the_end(async move { renewals::act(&worker, &service, id, &action, key_of(key)).await }).await?;
        let read = async {
            let found = subscriptions::get(&mut begin_read(&app.pool).await?, None, id).await?;
            found.ok_or_else(|| path.not_found("subscription"))
        };
        read_back(paid, read).await.map(Json)
    }
}

/// An id that is not well formed belongs to no card.
pub fn card_named(id: String) -> Result<CardId, Problem> {
    id.parse().map_err(|_| Problem::not_found("card", "with that id"))
}

/// Stop renewing
///
/// Access lasts to the period's end. A trial ends at once.
#[utoipa::path(post, path = "/v1/subscriptions/{id}/cancel", tag = "subscriptions", params(("id" = String, Path)), responses((status = 200, body = Subscription)))]
async fn cancel(target: Target) -> Reply {
    target.act(Action::Cancel).await
}

/// Stop renewing, as an operator
#[utoipa::path(post, path = "/v1/subscriptions/{id}/force-cancel", tag = "subscriptions", params(("id" = String, Path)), responses((status = 200, body = Subscription)))]
async fn force_cancel(target: Target) -> Reply {
    target.caller.require_operator()?;
    target.act(Action::ForceCancel).await
}

/// Take a cancellation back
///
/// If money is owed, it is tried at once. From an operator, this also lifts a hold.
#[utoipa::path(post, path = "/v1/subscriptions/{id}/resume", tag = "subscriptions", params(("id" = String, Path)), responses((status = 200, body = Subscription)))]
async fn resume(target: Target) -> Reply {
    let may_lift = target.caller.require_operator().is_ok();
    target.act(Action::Resume { may_lift }).await
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct CardChoice {
    #[serde(alias = "card_id")]
    card: Option<String>,
}

/// Charge a past-due or suspended subscription now, and restart its period
#[utoipa::path(post, path = "/v1/subscriptions/{id}/pay", tag = "subscriptions", params(("id" = String, Path)), request_body = CardChoice, responses((status = 200, body = Subscription)))]
async fn pay(target: Target, Body(input): Body<CardChoice>) -> Reply {
    target.act(Action::Pay { card: input.card.map(card_named).transpose()? }).await
}

/// Charge another of the customer's cards from now on
#[utoipa::path(post, path = "/v1/subscriptions/{id}/change-card", tag = "subscriptions", params(("id" = String, Path)), request_body = CardChoice, responses((status = 200, body = Subscription)))]
async fn change_card(target: Target, Body(input): Body<CardChoice>) -> Reply {
    target.act(Action::ChangeCard(card_named(input.card.ok_or_else(|| invalid_body("`card` is missing"))?)?)).await
}

#[derive(Deserialize, ToSchema)]
struct Days {
    #[schema(minimum = 1, maximum = 3660)]
    days: u32,
}

/// Move the period's end and the next charge
#[utoipa::path(post, path = "/v1/subscriptions/{id}/add-days", tag = "subscriptions", params(("id" = String, Path)), request_body = Days, responses((status = 200, body = Subscription)))]
async fn add_days(target: Target, Body(Days { days }): Body<Days>) -> Reply {
    if !(1..=MOST_DAYS).contains(&days) {
        return Err(invalid_body(format!("`days` must be from 1 to {MOST_DAYS}")));
    }
    target.act(Action::AddDays(days)).await
}

#[derive(Deserialize, ToSchema)]
struct NewEnd {
    #[serde(alias = "current_period_end")]
    until: Instant,
}

/// Set a new end and forget failed charges, as an operator
#[utoipa::path(post, path = "/v1/subscriptions/{id}/extend", tag = "subscriptions", params(("id" = String, Path)), request_body = NewEnd, responses((status = 200, body = Subscription)))]
async fn extend(target: Target, Body(input): Body<NewEnd>) -> Reply {
    target.caller.require_operator()?;
    target.act(Action::Extend { until: input.until.0 }).await
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewPlan {
    plan: PlanName,
}

/// Change the plan
///
/// An upgrade applies now and charges the prorated difference. A downgrade applies at the period's end.
#[utoipa::path(post, path = "/v1/subscriptions/{id}/change-plan", tag = "subscriptions", params(("id" = String, Path)), request_body = NewPlan, responses((status = 200, body = Subscription)))]
async fn change_plan(target: Target, Body(input): Body<NewPlan>) -> Reply {
    target.act(Action::ChangePlan(input.plan)).await
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Hold {
    reason: String,
}

/// Put it on hold: no access and no charges until that is lifted
#[utoipa::path(post, path = "/v1/subscriptions/{id}/suspend", tag = "subscriptions", params(("id" = String, Path)), request_body = Hold, responses((status = 200, body = Subscription)))]
async fn suspend(target: Target, Body(input): Body<Hold>) -> Reply {
    let reason = input.reason.trim().to_owned();
    if !(1..=LONGEST_REASON).contains(&reason.chars().count()) {
        return Err(invalid_body(format!("`reason` must have 1 to {LONGEST_REASON} characters")));
    }
    target.act(Action::Suspend { reason }).await
}

/// Lift a hold, as an operator
#[utoipa::path(post, path = "/v1/subscriptions/{id}/lift", tag = "subscriptions", params(("id" = String, Path)), responses((status = 200, body = Subscription)))]
async fn lift(target: Target) -> Reply {
    target.caller.require_operator()?;
    target.act(Action::Lift).await
}
