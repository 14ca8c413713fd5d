//! The pages, and the one list of them.

mod audit;
mod billing;
mod customers;
mod dead_letters;
mod deliveries;
mod event;
mod events;
mod overview;
mod payments;
mod subscriptions;

use std::str::FromStr;

use axum::{Router, routing::get};

use super::Console;
use crate::http::Problem;

pub fn routes() -> Router<Console> {
    Router::new()
        .route("/console", get(overview::show))
        .route("/console/events", get(events::list))
        .route("/console/events/requeue", get(events::confirm_requeue))
        .route("/console/events/{id}", get(event::show))
        .route("/console/dead-letters", get(dead_letters::list))
        .route("/console/dead-letters/{id}", get(dead_letters::show))
        .route("/console/customers", get(customers::list))
        .route("/console/customers/{id}", get(customers::show))
        .route("/console/payments", get(payments::list))
        .route("/console/subscriptions", get(subscriptions::list))
        .route("/console/subscriptions/{id}", get(subscriptions::show))
        .route("/console/deliveries", get(deliveries::list))
        .route("/console/deliveries/{id}", get(deliveries::show))
        .route("/console/audit", get(audit::list))
}

/// An id that is not well formed belongs to no `thing`.
fn parse<T: FromStr>(thing: &str, id: &str) -> Result<T, Problem> {
    id.parse().map_err(|_| Problem::not_found(thing, id))
}
