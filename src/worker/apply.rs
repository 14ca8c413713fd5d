//! The apply job. Jobs that are waiting together are applied together, so the larger the backlog,
//! the less each event costs.

use std::{sync::Arc, time::Duration};

use hookkeeper_jobs::{HandlerError, Outcome, Watchdog, types::Apply};
use sqlx::PgPool;

use crate::{
    app::App,
    batch::{Batcher, Limits},
    billing::{self, backfill, grouped, reading},
    domain::ids::{EventId, ServiceName},
};

pub const CONCURRENCY: usize = 64;
/// One lane reads bodies while the other holds the ledger.
pub const LANES: u32 = 2;
/// In a rush of webhooks the second lane only gets past a batch that is held up, and leaves its core to the replies.
const HEAD_START_IN_A_RUSH: Duration = Duration::from_millis(250);

type Work = (ServiceName, Vec<EventId>);

pub struct Applier(Batcher<Work, Result<(), Arc<sqlx::Error>>>);

impl Applier {
    /// `pool` is for applying alone: its few server processes keep their caches warm, and no API call can starve it.
    pub fn new(app: &App, pool: PgPool, watchdog: Watchdog) -> Self {
        // The queue has room for the jobs of a worker that has just been replaced, too.
        let limits = Limits { waiting: CONCURRENCY * 64, weight: app.config().ingest.max_group, lanes: LANES as usize };
        let rush = app.rush.clone();
        let head_start = move || if rush.is_on() { HEAD_START_IN_A_RUSH } else { Duration::ZERO };
        let mut app = app.clone();
        app.pool = pool;
        Self(Batcher::new(limits, head_start, move |jobs| apply_all(app.clone(), watchdog.clone(), jobs)))
    }
}

pub async fn run(applier: Arc<Applier>, job: Apply) -> Result<Outcome, HandlerError> {
    let events: Vec<EventId> = job.events.into_iter().map(Into::into).collect();
    let weight = events.len();
    applier.0.submit((job.service.parse()?, events), weight).await?.map_err(Shared)?;
    Ok(Outcome::Recorded)
}

/// One error for all the jobs of a batch.
#[derive(Debug)]
struct Shared(Arc<sqlx::Error>);

impl std::fmt::Display for Shared {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(f)
    }
}

impl std::error::Error for Shared {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        Some(&*self.0)
    }
}

async fn apply_all(app: App, watchdog: Watchdog, jobs: Vec<Work>) -> Vec<Result<(), Arc<sqlx::Error>>> {
    let mut results = vec![Ok(()); jobs.len()];
    for (service, members) in grouped(jobs.iter().enumerate().map(|(index, (service, _))| (service, index))) {
        let ids: Vec<_> = members.iter().flat_map(|&index| &jobs[index].1).copied().collect();
        let result = watchdog.guard(apply_service(&app, service, &ids)).await.map_err(Arc::new);
        members.into_iter().for_each(|index| results[index] = result.clone());
    }
    results
}

async fn apply_service(app: &App, service: &ServiceName, ids: &[EventId]) -> sqlx::Result<()> {
    let events = reading::read(app, ids).await?;
    backfill::order::apply_earlier_lists(app, service, &events).await?;
    billing::apply::apply(app, service, &events).await
}
