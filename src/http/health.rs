//! `/healthz` says that the process is alive, `/readyz` that it can do its work.

use std::time::Duration;

use axum::{Router, extract::State, http::StatusCode, routing::get};
use hookkeeper_jobs::Health;
use sqlx::PgPool;

use super::Problem;
use crate::store;

pub fn routes(pool: PgPool, workers: Health) -> Router {
    Router::new().route("/healthz", get(async || "ok\n")).route("/readyz", get(ready)).with_state((pool, workers))
}

async fn ready(State((pool, workers)): State<(PgPool, Health)>) -> Result<&'static str, Problem> {
    let unready = |code, detail: String| Problem::new(StatusCode::SERVICE_UNAVAILABLE, code, detail);
    if !matches!(store::within(Duration::from_secs(2), store::is_writable(&pool)).await, Ok(true)) {
        return Err(unready("database_unavailable", "the database does not answer, or takes no writes".to_owned()));
    }
    match workers.down() {
        down if down.is_empty() => Ok("ready\n"),
        down => Err(unready("worker_down", format!("no worker is running for: {}", down.join(", ")))),
    }
}
