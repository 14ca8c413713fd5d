//! Tells workers when to look for jobs: on PostgreSQL's notice, and by polling, since there is no
//! notice for a job that falls due later, nor through a pooler in transaction mode.

use std::{collections::HashMap, sync::Arc, time::Duration};

use futures_util::{StreamExt, stream::BoxStream};
use serde::Deserialize;
use sqlx::{PgPool, postgres::PgListener};
use tokio::sync::Notify;

const FIRST_POLL: Duration = Duration::from_millis(10);
const IDLE_POLL: Duration = Duration::from_secs(1);

/// The moments to look. Polls are closest just after a notice, because apalis drops a notice that
/// comes while a fetch is under way.
pub(crate) fn moments(bell: Arc<Notify>) -> BoxStream<'static, ()> {
    futures_util::stream::unfold((bell, IDLE_POLL), |(bell, delay)| async move {
        let rang = tokio::time::timeout(delay, bell.notified()).await.is_ok();
        Some(((), (bell, if rang { FIRST_POLL } else { (delay * 4).min(IDLE_POLL) })))
    })
    .boxed()
}

/// Rings each queue's bell on a notice, over one connection for all queues. Never returns.
pub(crate) async fn listen(pool: &PgPool, bells: &HashMap<String, Arc<Notify>>) {
    loop {
        let Err(error) = relay(pool, bells).await;
        tracing::debug!(%error, "lost job notices; polling until they return");
        tokio::time::sleep(IDLE_POLL).await;
    }
}

async fn relay(pool: &PgPool, bells: &HashMap<String, Arc<Notify>>) -> sqlx::Result<std::convert::Infallible> {
    #[derive(Deserialize)]
    struct Notice<'a> {
        job_type: &'a str,
    }

    let mut listener = PgListener::connect_with(pool).await?;
    listener.listen("apalis::job::insert").await?;
    loop {
        let notice = listener.recv().await?;
        if let Some(bell) =
            serde_json::from_str(notice.payload()).ok().and_then(|notice: Notice| bells.get(notice.job_type))
        {
            bell.notify_one();
        }
    }
}
