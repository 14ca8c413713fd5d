//! A 2xx means stored, whatever happens to the database or to the process.

use futures_util::future::join_all;
use nix::sys::signal::Signal;
use serde_json::json;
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
                   AND query LIKE 'WITH inserted AS (%INSERT INTO hookkeeper.webhook_events%'";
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
async fn a_redelivery_that_cannot_be_taken_does_not_touch_the_new_events_of_its_group() {
    let gateway = Setup::new().await.roles("ingest").start().await;
    gateway.deliver("generic", paid(0)).await.expect(200);
    let refuse_its_retry = "UPDATE hookkeeper.webhook_events SET status = 'failed';
        DO $$ BEGIN EXECUTE format('ALTER TABLE apalis.jobs ADD CHECK (position(%L::bytea IN job) = 0) NOT VALID',
                                   (SELECT id FROM hookkeeper.webhook_events)); END $$";
    gateway.db.execute(refuse_its_retry).await;

    let pair =
        async |number| tokio::join!(gateway.deliver("generic", paid(number)), gateway.deliver("generic", paid(0)));
    for (new, repeat) in join_all((1..=50).map(pair)).await {
        assert_eq!((&new.expect(200)["duplicate"], repeat.status), (&json!(false), 503));
    }
}

#[tokio::test]
async fn a_commit_is_synchronous_where_the_servers_default_is_not() {
    let setup = Setup::new().await.roles("ingest");
    let watch_commits = format!(
        "ALTER DATABASE {} SET synchronous_commit = off;
         CREATE TABLE commits (setting text);
         CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql
         AS $$ BEGIN INSERT INTO commits VALUES (current_setting('synchronous_commit')); RETURN NULL; END $$;
         CREATE CONSTRAINT TRIGGER note AFTER INSERT ON hookkeeper.webhook_events INITIALLY DEFERRED
         FOR EACH ROW EXECUTE FUNCTION note()",
        setup.db.name
    );
    setup.db.execute(&watch_commits).await;

    setup.start().await.deliver("generic", paid(1)).await.expect(200);

    assert_eq!(setup.db.rows("TABLE commits").await, json!([{"setting": "on"}]));
}

#[tokio::test]
async fn a_serialization_failure_under_the_servers_default_isolation_refuses_nothing() {
    let setup = Setup::new().await;
    let lose_every_race = format!(
        "ALTER DATABASE {} SET default_transaction_isolation = serializable;
         CREATE FUNCTION lose() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE serialization_failure; END $$;
         CREATE TRIGGER lose AFTER INSERT ON hookkeeper.webhook_events FOR EACH ROW
         WHEN (current_setting('transaction_isolation') = 'serializable') EXECUTE FUNCTION lose()",
        setup.db.name
    );
    setup.db.execute(&lose_every_race).await;
    let gateway = setup.start().await.with_customer().await;

    gateway.apply("generic", paid(1)).await.expect(200);

    assert_eq!(gateway.db.count("hookkeeper.grants").await, 1);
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
