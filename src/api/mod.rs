//! The API on the admin listener: `/v1`, and the OpenAPI document that is generated from its handlers.

mod audit;
pub mod auth;
mod bulk;
mod customers;
mod dead_letters;
mod events;
pub mod extract;
mod idempotency;
pub mod local;
mod openapi;
mod outbox;
mod page;
mod payments;
mod renewals;
mod sandbox;
mod subscriptions;
mod timeline;

use axum::{Json, Router, middleware, routing::get};
use utoipa::OpenApi;
use utoipa_axum::router::OpenApiRouter;

use crate::app::App;

pub fn routes(app: &App) -> Router {
    let (router, document) = OpenApiRouter::with_openapi(openapi::Document::openapi())
        .merge(events::routes())
        .merge(dead_letters::routes())
        .merge(audit::routes())
        .merge(timeline::routes())
        .merge(payments::routes())
        .merge(subscriptions::routes())
        .merge(customers::routes())
        .merge(outbox::routes())
        .merge(renewals::routes())
        .merge(sandbox::routes())
        .split_for_parts();
    let document = Json(openapi::finish(outbox::with_catalogue(document)));
    router
        .route_layer(middleware::from_fn_with_state(app.clone(), audit::record))
        .route_layer(middleware::from_fn_with_state(app.clone(), idempotency::honour))
        .route_layer(middleware::from_fn_with_state(app.clone(), auth::authenticate))
        .route("/openapi.json", get(async || document))
        .with_state(app.clone())
}
