//! `/v1/subscriptions`.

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
        search::subscriptions::{self, Subscription, SubscriptionFilter},
    },
};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(list_subscriptions)).routes(routes!(get_subscription))
}

/// List subscriptions, newest first
#[utoipa::path(get, path = "/v1/subscriptions", tag = "subscriptions", params(SubscriptionFilter, Paging), responses((status = 200, body = Page<Subscription>)))]
async fn list_subscriptions(
    State(app): State<App>,
    caller: Caller,
    Filters(filter): Filters<SubscriptionFilter>,
    paging: Paging,
) -> Result<Json<Page<Subscription>>, Problem> {
    let found =
        subscriptions::list(&mut begin_read(&app.pool).await?, caller.scope(), &filter, paging.window()).await?;
    Ok(paging.page(found, |subscription| subscription.id.0))
}

/// Show one subscription
#[utoipa::path(get, path = "/v1/subscriptions/{id}", tag = "subscriptions", params(("id" = String, Path)), responses((status = 200, body = Subscription)))]
async fn get_subscription(State(app): State<App>, caller: Caller, id: Id) -> Result<Json<Subscription>, Problem> {
    let found =
        subscriptions::get(&mut begin_read(&app.pool).await?, caller.scope(), id.parse("subscription")?).await?;
    found.map(Json).ok_or_else(|| id.not_found("subscription"))
}
