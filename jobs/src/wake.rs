//! Tells workers when to look for jobs: on PostgreSQL's notice, and by polling, since there is no
//! notice for a job that falls due later.

use std::{
    collections::HashMap,
    convert::Infallible,
    io,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::SeqCst},
    },
    task::Waker,
    time::Duration,
};

use chrono::Utc;
use futures_util::task::AtomicWaker;
use serde::Deserialize;
use sqlx::{PgPool, postgres::PgListener};
use tokio::time::sleep;

use crate::{claims, outage::within, workers::Shared};

const TIME_LIMIT: Duration = Duration::from_secs(10);
/// Scheduled jobs bring notices more often than this, so a listener that hears none has been cut off.
const QUIET_LIMIT: Duration = Duration::from_secs(45);

/// Says that a queue may have jobs. It stays rung until it is answered, so no notice is missed.
#[derive(Default)]
pub(crate) struct Bell {
    rung: AtomicBool,
    waker: AtomicWaker,
}

pub(crate) type Bells = HashMap<String, Arc<Bell>>;

impl Bell {
    pub fn ring(&self) {
        self.rung.store(true, SeqCst);
        self.waker.wake();
    }

    /// Whether it has rung since it was last answered.
    pub fn answer(&self) -> bool {
        self.rung.swap(false, SeqCst)
    }

    pub fn wake_when_rung(&self, waker: &Waker) {
        self.waker.register(waker);
        if self.rung.load(SeqCst) {
            waker.wake_by_ref();
        }
    }
}

/// Rings for the queues that have due jobs, with one query for all. Never returns.
pub(crate) async fn poll(shared: &Shared, bells: &Bells) {
    let queues: Vec<_> = bells.keys().cloned().collect();
    loop {
        // Jobs fall due on whole seconds.
        sleep(Duration::from_millis(1010 - u64::from(Utc::now().timestamp_subsec_millis() % 1000))).await;
        match shared.watchdog.guard(within(TIME_LIMIT, claims::with_due_jobs(&shared.queue_pool, &queues))).await {
            Ok(due) => due.iter().filter_map(|queue| bells.get(queue)).for_each(|bell| bell.ring()),
            Err(error) => tracing::debug!(%error, "could not look for due jobs"),
        }
    }
}

/// Rings each queue's bell on a notice, over one connection for all queues. Never returns.
pub(crate) async fn listen(shared: &Shared, bells: &Bells) {
    loop {
        // A pool of its own each time, since a listener on a stalled connection never gives its slot back.
        let Err(error) = shared.watchdog.guard(relay(crate::workers::pool_like(&shared.pool, 1), bells)).await;
        tracing::debug!(%error, "lost job notices; polling until they return");
        sleep(Duration::from_secs(1)).await;
    }
}

async fn relay(pool: PgPool, bells: &Bells) -> sqlx::Result<Infallible> {
    #[derive(Deserialize)]
    struct Notice<'a> {
        job_type: &'a str,
    }

    let mut listener = PgListener::connect_with(&pool).await?;
    // sqlx's own reconnecting never pauses, and would hide that notices were missed.
    listener.eager_reconnect(false);
    within(TIME_LIMIT, listener.listen("apalis::job::insert")).await?;
    bells.values().for_each(|bell| bell.ring());
    loop {
        let notice = within(QUIET_LIMIT, listener.try_recv()).await?;
        let notice = notice.ok_or_else(|| io::Error::from(io::ErrorKind::ConnectionAborted))?;
        if let Some(bell) =
            serde_json::from_str(notice.payload()).ok().and_then(|notice: Notice| bells.get(notice.job_type))
        {
            bell.ring();
        }
    }
}
