//! Job handlers, and the one list of them.

mod apply;
mod backfill;
mod dead_letter;
mod look_up;
mod outbox;
mod renewals;

use std::{sync::Arc, time::Duration};

pub use apply::LANES as APPLY_LANES;
use hookkeeper_jobs::{
    Outcome, Workers,
    types::{Expire, Sweep},
};
use sqlx::PgPool;
use tokio_util::sync::CancellationToken;

use crate::{app::App, billing::upkeep};

pub fn all(app: &App, apply_pool: PgPool, stop: CancellationToken) -> Workers {
    let policy = app.clone();
    let mut workers = Workers::new(app.pool.clone(), stop.clone(), move || policy.config().retry.clone());

    workers.handle(apply::CONCURRENCY, Arc::new(apply::Applier::new(app, apply_pool, workers.watchdog())), apply::run);
    workers.handle(8, app.clone(), look_up::run);
    workers.handle(2, app.clone(), dead_letter::run);

    workers.handle(1, app.clone(), |app, _: Expire| async move {
        upkeep::review_subscriptions(&app).await.map(|()| Outcome::Done)
    });
    workers.every(Duration::from_secs(5), &Expire {});
    workers.handle(1, app.clone(), |app, _: Sweep| async move {
        upkeep::sweep(&app).await?;
        crate::store::operator::throughput::count(&app.pool).await?;
        crate::store::idempotency::forget_old(&app.pool).await.map(|()| Outcome::Done)
    });
    workers.every(Duration::from_secs(30), &Sweep {});

    backfill::register(&mut workers, app);
    outbox::register(&mut workers, app, stop.clone());
    renewals::register(&mut workers, app, stop);
    workers
}
