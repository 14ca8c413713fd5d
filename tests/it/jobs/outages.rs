//! The database goes away in the middle of work, and comes back.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::SeqCst},
    },
    time::{Duration, Instant},
};

use hookkeeper_jobs::Outcome;
use serde_json::json;
use sqlx::PgPool;
use tokio::net::TcpStream;

use super::rig::{Replica, Runs, assign, drain, hasty};
use crate::support::{Database, Gateway, Proxy, Setup, assert_has, events, until};

const RESUME_LIMIT: Duration = Duration::from_secs(10);

#[tokio::test]
async fn an_outage_spends_no_attempts() {
    let (db, runs, proxy) = (Database::migrated().await, Runs::default(), Proxy::start().await);
    let pool = PgPool::connect_lazy(&proxy.url(&db.name)).unwrap();
    proxy.cut();
    // Only the handler is cut off, so the workers could record a failure if they took it for one.
    let _replica = Replica::start(&db.url, hasty(1), |workers, _| {
        runs.handle(workers, 1, move |_, _| {
            let pool = pool.clone();
            async move { Ok(pool.begin().await.map(|_| Outcome::Done)?) }
        });
    });
    assign(&db, &["dishes"]).await;
    runs.reach("dishes", 4).await;
    proxy.restore();
    drain(&db).await;

    assert_eq!(db.count("hookkeeper.job_retries").await + db.count("hookkeeper.dead_letters").await, 0);
}

async fn readiness(gateway: &Gateway) -> u16 {
    gateway.get("/readyz").await.status
}

/// Breaks the way to the database while an event is half applied, with no attempt to spare.
async fn resumes_in_time(proxy: &Proxy, break_it: impl FnOnce(), mend_it: impl FnOnce()) {
    let setup = Setup::new().await;
    let through_proxy = format!("database.url = '{}'\nretry.max_attempts = 1", proxy.url(&setup.db.name));
    let gateway = setup.with(&through_proxy).start().await.with_customer().await;
    until("readiness", async || readiness(&gateway).await == 200).await;

    let mut obstacle = gateway.db.pool.begin().await.unwrap();
    sqlx::query("LOCK hookkeeper.payments").execute(&mut *obstacle).await.unwrap();
    gateway.deliver("generic", events::paid(1)).await.expect(200);
    let blocked = "pg_locks WHERE relation = 'hookkeeper.payments'::regclass AND NOT granted
                   AND database = (SELECT oid FROM pg_database WHERE datname = current_database())";
    until("the apply to begin", async || gateway.db.count(blocked).await > 0).await;
    break_it();
    obstacle.rollback().await.unwrap();
    assert_eq!(readiness(&gateway).await, 503);
    until("the workers to notice", async || gateway.metric("worker_up").await == 0.0).await;
    assert_eq!(gateway.metric("database_up").await, 0.0);

    mend_it();
    let returned = Instant::now();
    until("intake", async || gateway.deliver("generic", events::paid(2)).await.status == 200).await;
    gateway.settle().await;
    assert!(returned.elapsed() < RESUME_LIMIT, "work resumed after {:?}", returned.elapsed());

    until("readiness", async || readiness(&gateway).await == 200).await;
    let applied = json!({"status": "processed", "attempts": 1});
    assert_has(&gateway.db.rows("SELECT * FROM hookkeeper.webhook_events").await, json!([applied, applied]));
    assert_eq!(gateway.db.count("hookkeeper.dead_letters").await, 0);
}

#[tokio::test]
async fn work_resumes_after_cut_connections_and_nothing_reconnects_without_a_pause() {
    let (proxy, started) = (Proxy::start().await, Instant::now());
    resumes_in_time(&proxy, || proxy.cut(), || proxy.restore()).await;

    let each_second = proxy.accepted() / (started.elapsed().as_secs() + 1);
    assert!(each_second < 150, "{each_second} connections a second");
}

#[tokio::test]
async fn work_resumes_after_stalled_connections() {
    let proxy = Proxy::start().await;
    resumes_in_time(&proxy, || proxy.stall(), || proxy.restore()).await;
}

/// As after a failover from a server that vanished: new connections work, and the old ones never answer.
#[tokio::test]
async fn work_resumes_though_the_old_connections_stay_silent() {
    let (old, new, moved) = (Proxy::start().await, Proxy::start().await, Arc::new(AtomicBool::new(false)));
    let (addresses, has_moved) = ([old.address, new.address], moved.clone());
    let front = Proxy::to(move || {
        let address = addresses[usize::from(has_moved.load(SeqCst))];
        async move { TcpStream::connect(address).await.and_then(|stream| stream.set_nodelay(true).map(|()| stream)) }
    })
    .await;
    resumes_in_time(&front, || old.stall(), || moved.store(true, SeqCst)).await;
}
