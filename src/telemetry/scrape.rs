//! `/metrics`, and the gauges that are read at each scrape.

use std::{collections::BTreeSet, sync::Arc, time::Duration};

use axum::{Router, extract::State, http::header, response::IntoResponse, routing::get};
use hookkeeper_jobs::{Health, queue};
use metrics::{describe_gauge, gauge};
use sqlx::PgPool;
use tokio::sync::Mutex;

use super::{outbox, renewals};
use crate::{app::App, store};

/// Well inside Prometheus's own limit, so that a scrape still succeeds while the database is away.
const TIME_LIMIT: Duration = Duration::from_secs(4);

const GAUGES: [(&str, &str); 9] = [
    ("job_queue_depth", "Jobs that are due and not finished, on all replicas"),
    ("job_oldest_age_seconds", "How long ago the oldest unfinished job fell due"),
    ("dead_letters_open", "Dead letters that wait for an operator"),
    ("worker_up", "1 while this process has a worker for the job type"),
    ("database_up", "1 if the database answered this scrape; if not, what is read from it is stale"),
    ("database_snapshot_age_transactions", "The age of the oldest snapshot that holds back the vacuum"),
    ("database_pool_connections", "This process's open connections"),
    ("database_pool_max_connections", "The most connections that a pool may open"),
    ("hookkeeper_build_info", "Always 1, with the version as a label"),
];

struct Sources {
    app: App,
    pools: Vec<(&'static str, PgPool)>,
    workers: Health,
    /// Each type seen so far, so that its gauges return to zero. The lock makes scrapes take turns.
    job_types: Mutex<BTreeSet<String>>,
}

pub fn routes(app: &App, pools: Vec<(&'static str, PgPool)>, workers: Health) -> Router {
    GAUGES.into_iter().for_each(|(name, help)| describe_gauge!(name, help));
    gauge!("hookkeeper_build_info", "version" => env!("CARGO_PKG_VERSION")).set(1);
    let job_types = Mutex::new(workers.job_types().map(str::to_owned).collect());
    let sources = Sources { app: app.clone(), pools, workers, job_types };
    Router::new().route("/metrics", get(scrape)).with_state(Arc::new(sources))
}

async fn scrape(State(sources): State<Arc<Sources>>) -> impl IntoResponse {
    sources.sample_process();
    let sampled = store::within(TIME_LIMIT, sources.sample_database()).await;
    if let Err(error) = &sampled {
        tracing::warn!(%error, "cannot read the gauges from the database");
    }
    gauge!("database_up").set(u8::from(sampled.is_ok()));
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], super::metrics::recorder().render())
}

impl Sources {
    fn sample_process(&self) {
        let down = self.workers.down();
        for job_type in self.workers.job_types() {
            gauge!("worker_up", "job_type" => job_type).set(u8::from(!down.contains(&job_type)));
        }
        for &(name, ref pool) in &self.pools {
            let (open, idle) = (pool.size(), pool.num_idle() as u32);
            gauge!("database_pool_connections", "pool" => name, "state" => "idle").set(idle);
            gauge!("database_pool_connections", "pool" => name, "state" => "busy").set(open.saturating_sub(idle));
            gauge!("database_pool_max_connections", "pool" => name).set(pool.options().get_max_connections());
        }
    }

    async fn sample_database(&self) -> sqlx::Result<()> {
        let mut job_types = self.job_types.lock().await;
        let backlogs = queue::backlogs(&self.app.pool).await?;
        let mut tx = store::begin(&self.app.pool).await?;
        let letters = store::gauges::open_dead_letters(&mut tx).await?;
        gauge!("database_snapshot_age_transactions").set(store::gauges::snapshot_age(&mut tx).await?);
        tx.commit().await?;

        job_types.extend(backlogs.iter().map(|backlog| backlog.job_type.clone()));
        job_types.extend(letters.iter().map(|(job_type, _)| job_type.clone()));
        for job_type in job_types.iter() {
            let set = |name: &'static str, value: f64| gauge!(name, "job_type" => job_type.clone()).set(value);
            let backlog = backlogs.iter().find(|backlog| backlog.job_type == *job_type);
            let open = letters.iter().find(|(of, _)| of == job_type);
            set("job_queue_depth", backlog.map_or(0.0, |backlog| backlog.depth as f64));
            set("job_oldest_age_seconds", backlog.map_or(0.0, |backlog| backlog.oldest.as_secs_f64()));
            set("dead_letters_open", open.map_or(0.0, |&(_, open)| open as f64));
        }
        outbox::sample(&self.app).await?;
        renewals::sample(&self.app).await
    }
}
