//! Archives old outbox events and removes old bodies, a small batch to a transaction.

use std::time::{Duration, Instant};

use chrono::Utc;
use hookkeeper_jobs::{Priority, queue, types::outbox::Retain};

use crate::{app::App, store, telemetry};

/// How long one job works before it hands over to the next.
const SHIFT: Duration = Duration::from_secs(5);

pub async fn run(app: &App, mut job: Retain) -> sqlx::Result<()> {
    let started = Instant::now();
    while advance(app, &mut job).await? {
        if started.elapsed() > SHIFT {
            let mut tx = store::begin(&app.pool).await?;
            queue::enqueue(&mut tx, Priority::Background, &[job]).await?;
            return tx.commit().await;
        }
    }
    Ok(())
}

/// Does one batch of each kind. False once both are through.
async fn advance(app: &App, job: &mut Retain) -> sqlx::Result<bool> {
    let (config, before) = (app.config(), job.clone());
    let retention = &config.retention;
    if let Some(age) = retention.outbox {
        let mut tx = store::begin(&app.pool).await?;
        let page = store::retention::archive(&mut tx, Utc::now() - age, job.after_position, retention.batch).await?;
        tx.commit().await?;
        telemetry::outbox::archived(page.changed);
        job.after_position = page.last.unwrap_or(job.after_position);
    }
    if let Some(age) = retention.bodies {
        let mut tx = store::begin(&app.pool).await?;
        let page = store::retention::remove_bodies(&mut tx, Utc::now() - age, job.after_event, retention.batch).await?;
        tx.commit().await?;
        telemetry::outbox::bodies_removed(page.changed);
        job.after_event = page.last.unwrap_or(job.after_event);
    }
    Ok(*job != before)
}
