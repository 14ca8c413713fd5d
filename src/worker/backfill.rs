//! The scheduled backfill.

use std::time::{Duration, Instant};

use hookkeeper_jobs::{
    Failure, HandlerError, Outcome, Workers,
    types::{Backfill, StartBackfills},
};

use crate::{
    app::App,
    billing::backfill::{BackfillError, Walker, schedule},
    domain::ids::ProviderName,
    providers::backfill::PageError,
    store::backfill::Walk,
};

/// A long walk is many short jobs, so that it never holds up a shutdown.
const SLICE: Duration = Duration::from_secs(5);
const THROTTLED_PAUSE: Duration = Duration::from_secs(10);

pub fn register(workers: &mut Workers, app: &App) {
    workers.handle(2, app.clone(), run);
    workers.handle(1, app.clone(), |app, _: StartBackfills| async move {
        schedule::enqueue_due(&app).await.map(|()| Outcome::Done)
    });
    workers.every(Duration::from_secs(5), &StartBackfills {});
}

async fn run(app: App, job: Backfill) -> Result<Outcome, HandlerError> {
    match walk_a_while(&app, &job.provider.parse()?).await {
        Ok(outcome) => Ok(outcome),
        Err(BackfillError::Page(PageError::Throttled(pause))) => Ok(Outcome::Wait(pause.unwrap_or(THROTTLED_PAUSE))),
        Err(BackfillError::Page(error @ PageError::Denied(_))) => {
            Ok(Outcome::GiveUp(Failure::new("backfill_denied", error.to_string())))
        }
        Err(BackfillError::Page(error)) => Ok(Outcome::Retry(Failure::new("backfill_failed", error.to_string()))),
        Err(BackfillError::Database(error)) => Err(error.into()),
        // The work is another job's now, or a reload has done away with it.
        Err(BackfillError::TakenOver | BackfillError::NoHistory(_) | BackfillError::NoImport(_)) => Ok(Outcome::Done),
    }
}

async fn walk_a_while(app: &App, name: &ProviderName) -> Result<Outcome, BackfillError> {
    let config = app.config();
    let provider = config.providers.get(name).ok_or_else(|| BackfillError::NoHistory(name.clone()))?;
    let (mut walker, started) = (Walker::new(app, name, provider)?, Instant::now());
    let mut walk = schedule::next_walk(&walker).await?;
    while walk.list.is_some() {
        if started.elapsed() > SLICE {
            return Ok(Outcome::Wait(walker.terms.spacing));
        }
        if let Err(error) = walker.step(&mut walk).await {
            // The provider may have forgotten the event that is our cursor.
            if matches!(error, BackfillError::Page(PageError::Refused(_))) {
                walker.take_over(Walk { cursor: None, ..walk }).await?;
            }
            return Err(error);
        }
    }
    if walk.stored > 0 {
        tracing::warn!(provider = name.as_str(), count = walk.stored, "found events that no webhook had brought");
    }
    Ok(Outcome::Done)
}
