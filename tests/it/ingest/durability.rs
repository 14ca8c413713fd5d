//! A 2xx means stored, whatever happens to the database or to the process.

use futures_util::future::join_all;
use nix::sys::signal::Signal;
use sqlx::{Postgres, Transaction};

use crate::support::{Database, Gateway, Proxy, Setup, events::*, send, until};

/// Keeps every group commit waiting until the transaction is dropped.
pub async fn block_commits(db: &Database) -> Transaction<'static, Postgres> {
    let mut tx = db.pool.begin().await.unwrap();
    sqlx::query("LOCK hookkeeper.webhook_events IN SHARE MODE").execute(&mut *tx).await.unwrap();
    tx
}

pub async fn commits_are_blocked(db: &Database) {
    let waiting = "pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'
                   AND query LIKE 'INSERT INTO hookkeeper.webhook_events%'";
    until("a commit to wait", async || db.count(waiting).await > 0).await;
}

#[tokio::test]
async fn while_the_database_is_away_the_reply_is_503_and_then_work_resumes() {
    let (proxy, setup) = (Proxy::start().await, Setup::new().await);
    let url = proxy.url(&setup.db.name);
    let gateway = setup.with(&format!("database.url = '{url}'")).start().await.with_customer().await;
    let probe = async |path| send(gateway.client.get(format!("{}/{path}", gateway.public))).await.status;

    for (number, fault) in [Proxy::cut, Proxy::stall].into_iter().enumerate() {
        fault(&proxy);
        let (refused, ready) = tokio::join!(gateway.deliver("generic", paid(number)), probe("readyz"));
        assert_eq!(refused.problem(), (503, "database_unavailable"));
        assert!(refused.headers.contains_key("retry-after"));
        assert_eq!((probe("healthz").await, ready), (200, 503));

        proxy.restore();
        until("the event to apply", async || gateway.apply("generic", paid(number)).await.status == 200).await;
    }
    assert_eq!(gateway.db.count("hookkeeper.grants").await, 2);
}

#[tokio::test]
async fn an_event_whose_job_cannot_be_enqueued_is_not_stored() {
    let gateway = Gateway::start("").await;
    gateway.db.execute("ALTER TABLE apalis.jobs ADD CHECK (job_type NOT LIKE '%apply') NOT VALID").await;

    gateway.deliver("generic", paid(1)).await.expect(503);

    assert_eq!(gateway.db.count("hookkeeper.webhook_events").await, 0);
}

#[tokio::test]
async fn requests_that_wait_share_a_commit_and_a_job() {
    let gateway = Setup::new().await.roles("ingest").start().await;

    join_all((0..200).map(|number| gateway.deliver("generic", paid(number)))).await;

    let commits = gateway.db.count("(SELECT DISTINCT xmin::text FROM hookkeeper.webhook_events) AS commits").await;
    assert_eq!(gateway.db.count("hookkeeper.webhook_events").await, 200);
    assert_eq!(gateway.db.count("apalis.jobs WHERE job_type LIKE '%apply'").await, commits);
    assert!(commits < 200, "no two requests shared a commit");
}

#[tokio::test]
async fn sigterm_answers_the_requests_in_hand_before_the_exit() {
    let mut gateway = Gateway::start("").await.with_customer().await;
    let blocker = block_commits(&gateway.db).await;

    let stop = async {
        commits_are_blocked(&gateway.db).await;
        gateway.signal(Signal::SIGTERM);
        until("the stop to begin", async || gateway.logs().iter().any(|line| line["message"] == "stopping")).await;
        blocker.rollback().await.unwrap();
    };
    let (reply, ()) = tokio::join!(gateway.deliver("generic", paid(1)), stop);

    reply.expect(200);
    assert!(gateway.exit().await.success());
    let next = gateway.setup.start().await;
    next.settle().await;
    assert_eq!(next.entitlement("user_1").await["until"], NEXT_MONTH);
}
