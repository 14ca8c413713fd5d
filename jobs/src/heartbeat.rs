//! Tells the database that this process's workers live, frees the jobs of those that do not, and
//! notices when the database stops answering.

use std::{
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Duration,
};

use sqlx::{Connection, PgConnection};
use tokio::{
    sync::Notify,
    time::{sleep, timeout},
};

use crate::{claims, outage, supervisor::Supervisor, workers::Shared};

const PERIOD: Duration = Duration::from_secs(1);
const SILENCE_LIMIT: Duration = Duration::from_secs(4);
/// After an outage every worker looks dead, so each gets this many beats in which to speak up.
const BEATS_OF_GRACE: u32 = 4;

/// Ends waits on a database that has gone silent. A server that vanishes closes no connection, and
/// whatever was waiting on one would hold its slot long after another server had taken over.
#[derive(Clone, Default)]
pub struct Watchdog(Arc<Notify>);

impl Watchdog {
    /// Drops `work`, and fails as for an outage, if the heartbeat goes unanswered meanwhile.
    pub fn guard<T>(&self, work: impl Future<Output = sqlx::Result<T>>) -> impl Future<Output = sqlx::Result<T>> {
        // Boxed for the same reason as in `within`.
        let work = Box::pin(work);
        async move {
            tokio::select! {
                biased;
                () = self.0.notified() => Err(outage::silence(SILENCE_LIMIT)),
                result = work => result,
            }
        }
    }
}

/// Never returns. It keeps a connection to itself, so that a busy pool cannot pass for a death.
pub(crate) async fn keep(shared: &Shared, supervisors: &[Arc<Supervisor>]) {
    let (mut connection, mut grace) = (None, 0);
    loop {
        let workers: Vec<_> = supervisors.iter().filter_map(|supervisor| supervisor.worker()).collect();
        let had_connection = connection.is_some();
        match beat(shared, connection.take(), &workers, grace == 0).await {
            Ok(sound) => {
                (connection, grace) = (Some(sound), grace.max(1) - 1);
                if !shared.beating.swap(true, Relaxed) {
                    tracing::info!("workers have reached the database again");
                }
            }
            Err(error) => {
                grace = BEATS_OF_GRACE;
                if had_connection {
                    continue;
                }
                if shared.beating.swap(false, Relaxed) {
                    tracing::error!(%error, "workers cannot reach the database, and are waiting for it");
                }
            }
        }
        sleep(PERIOD).await;
    }
}

async fn beat(
    shared: &Shared,
    connection: Option<PgConnection>,
    workers: &[String],
    rescue: bool,
) -> sqlx::Result<PgConnection> {
    let mut connection = match connection {
        Some(connection) => connection,
        None => outage::within(SILENCE_LIMIT, PgConnection::connect_with(&shared.pool.connect_options())).await?,
    };
    let statements = async {
        let mut tx = connection.begin_with(claims::BEGIN).await?;
        claims::keep_alive(&mut tx, workers).await?;
        let rescued = if rescue { claims::rescue_orphans(&mut tx).await? } else { 0 };
        tx.commit().await.map(|()| rescued)
    };
    let Ok(answer) = timeout(SILENCE_LIMIT, statements).await else {
        shared.watchdog.0.notify_waiters();
        return Err(outage::silence(SILENCE_LIMIT));
    };
    if let count @ 1.. = answer? {
        tracing::warn!(count, "a worker has died; its jobs will run again");
    }
    Ok(connection)
}
