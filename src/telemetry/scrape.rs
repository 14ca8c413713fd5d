//! `/metrics`.

use axum::{Router, http::header, routing::get};

pub fn routes(_app: &crate::app::App, _ingest_pool: &sqlx::PgPool, _workers: hookkeeper_jobs::Health) -> Router {
    let scrape =
        get(async || ([(header::CONTENT_TYPE, "text/plain; version=0.0.4")], super::metrics::recorder().render()));
    Router::new().route("/metrics", scrape)
}
