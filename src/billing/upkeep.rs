//! Work that the clock or a new configuration sets off.

use std::collections::HashSet;

use hookkeeper_jobs::{
    Priority, queue,
    types::{Apply, LookUp, Retry},
};
use sqlx::PgPool;

use super::{books::Books, enqueue_apply, grouped, reading::PROVIDER_MISSING};
use crate::{
    app::App,
    domain::{problem::ProblemCode, time::Time},
    store,
};

/// Makes the database agree with the configuration, and tries again the events that it may mend.
pub async fn adopt_config(app: &App) -> sqlx::Result<()> {
    const PAGE: i64 = 5000;
    let config = app.config();
    let mut tx = store::begin(&app.pool).await?;
    let services: Vec<_> =
        config.services.iter().map(|(name, service)| (name, service.rules.free_plan.as_ref())).collect();
    // Under the locks, a batch that failed by the old plans has committed and is found below.
    for (service, _) in &services {
        store::services::lock(&mut tx, service).await?;
    }
    store::services::save(&mut tx, &services).await?;
    super::outbox::adopt_config(&mut tx, &config).await?;
    if !config.sandbox_clock {
        store::clock::unset(&mut *tx).await?;
    }
    tx.commit().await?;

    let codes = [ProblemCode::PlanMissing.as_str(), ProblemCode::LinesTruncated.as_str(), PROVIDER_MISSING];
    let mut after = None;
    loop {
        let events = store::events::failed_with(&mut store::begin_read(&app.pool).await?, &codes, after, PAGE).await?;
        let Some(&(_, last)) = events.last() else { return Ok(()) };
        after = Some(last);
        let mut tx = store::begin(&app.pool).await?;
        enqueue_apply(&mut tx, Priority::Background, events).await?;
        tx.commit().await?;
    }
}

/// Brings up to date every subscription whose status the clock has changed.
pub async fn review_subscriptions(app: &App) -> sqlx::Result<()> {
    const BATCH: i64 = 500;
    loop {
        let due = store::subscriptions::due_for_review(&mut store::begin_read(&app.pool).await?, BATCH).await?;
        if due.is_empty() {
            return Ok(());
        }
        for (service, ids) in grouped(due) {
            let mut books = Books::open(app, &service).await?;
            ids.into_iter().for_each(|id| books.ledger.review(id));
            books.commit("clock").await?;
        }
    }
}

/// Stops business time at `now` for every replica, and does what has fallen due.
pub async fn set_sandbox_clock(app: &App, now: Time) -> sqlx::Result<()> {
    store::clock::set(&app.pool, now).await?;
    review_subscriptions(app).await?;
    super::renewals::start_due(app).await
}

/// Takes up the unfinished events and deliveries that no job is about. It finds none unless a job row was lost.
pub async fn sweep(app: &App) -> sqlx::Result<()> {
    sweep_events(app).await?;
    super::outbox::revive::sweep(app).await
}

async fn sweep_events(app: &App) -> sqlx::Result<()> {
    const MOST: i64 = 20_000;
    let due = async || store::events::due(&mut store::begin_read(&app.pool).await?, MOST).await;
    let mut stranded: HashSet<_> = due().await?.iter().map(|(_, id)| id.to_string()).collect();
    if stranded.is_empty() {
        return Ok(());
    }
    drop_events_in_hand(&app.pool, &mut stranded).await?;
    // Asking again leaves out those whose job finished in between.
    let events: Vec<_> = due().await?.into_iter().filter(|(_, id)| stranded.contains(&id.to_string())).collect();
    if !events.is_empty() {
        tracing::warn!(count = events.len(), "found unfinished events with no job, and enqueued them");
        let mut tx = store::begin(&app.pool).await?;
        enqueue_apply(&mut tx, Priority::Background, events).await?;
        tx.commit().await?;
    }
    Ok(())
}

/// Removes the ids of the events that a job is about. The queues are read in the order in which work moves
/// through them, so a job that moves on meanwhile is still seen.
pub async fn drop_events_in_hand(pool: &PgPool, events: &mut HashSet<String>) -> sqlx::Result<()> {
    queue::drop_those_in_hand::<Retry>(pool, events).await?;
    queue::drop_those_in_hand::<Apply>(pool, events).await?;
    queue::drop_those_in_hand::<LookUp>(pool, events).await
}
