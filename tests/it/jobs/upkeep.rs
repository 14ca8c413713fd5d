//! Pruning, the safety sweep, and a queue that the vacuum cannot clean.

use serde_json::json;

use crate::support::{Gateway, Setup, assert_has, events, events::With, until};

#[tokio::test]
async fn finished_jobs_and_gone_workers_are_pruned_but_not_those_of_another_application() {
    let gateway = Gateway::start("").await;
    let db = &gateway.db;
    gateway.apply("generic", events::paid(1)).await.expect(202);
    db.execute(
        "INSERT INTO apalis.jobs (id, job_type, job, status)
         SELECT n::text, CASE n WHEN 0 THEN 'theirs' ELSE 'hookkeeper.apply' END, '', 'Done' FROM generate_series(0, 6000) n;
         INSERT INTO apalis.workers (id, worker_type, storage_name, last_seen)
         VALUES ('gone', 'hookkeeper.apply', '', '2020-01-01'), ('theirs', 'theirs', '', '2020-01-01')",
    )
    .await;

    until("the pruning", async || {
        db.make_due("prune").await;
        db.count("apalis.jobs WHERE job_type = 'hookkeeper.apply'").await == 0
    })
    .await;
    until("the gone worker", async || db.count("apalis.workers WHERE id = 'gone'").await == 0).await;
    assert_eq!(db.count("apalis.jobs WHERE job_type IN ('theirs', 'hookkeeper.retry')").await, 2);
    assert_eq!(db.count("apalis.workers WHERE id = 'theirs'").await, 1);
}

#[tokio::test]
async fn the_sweep_finds_events_that_lost_their_job_and_leaves_the_waiting_and_the_dead_alone() {
    let mut gateway = Gateway::start("").await.with_customer().await;
    let stranger = json!({"external_customer_id": "cus_2"});
    gateway.apply("generic", events::paid("dead").with(json!({"amount": 1}))).await.expect(409);
    for name in ["overdue", "waiting"] {
        gateway.apply("generic", events::paid(name).with(stranger.clone())).await.expect(202);
    }
    gateway.stop().await;
    let overdue = "UPDATE hookkeeper.job_retries SET next_try_at = now()
                   WHERE subject = (SELECT id::text FROM hookkeeper.webhook_events WHERE event_id = 'evt_overdue')";
    let intake = gateway.setup.clone().roles("ingest").start().await;
    intake.deliver("generic", events::paid("lost")).await.expect(200);
    intake.db.execute(&format!("DELETE FROM apalis.jobs; {overdue}")).await;
    intake.db.make_due("sweep").await;

    let gateway = gateway.setup.start().await;
    gateway.settle().await;
    let events = gateway.db.rows("SELECT event_id, status, attempts FROM hookkeeper.webhook_events ORDER BY 1").await;
    assert_has(
        &events,
        json!([
            {"event_id": "evt_dead", "attempts": 1},
            {"event_id": "evt_lost", "status": "processed"},
            {"event_id": "evt_overdue", "attempts": 2},
            {"event_id": "evt_waiting", "attempts": 1},
        ]),
    );
}

/// SQL takes the 100,000 rows through a job's states, which leaves what workers would in a fraction of the time.
#[tokio::test]
async fn claims_go_on_and_the_gauge_rises_while_an_old_snapshot_keeps_100_000_finished_jobs() {
    let setup = Setup::new().await;
    let mut snapshot = setup.db.pool.begin_with("BEGIN ISOLATION LEVEL REPEATABLE READ").await.unwrap();
    sqlx::query("SELECT FROM apalis.jobs").execute(&mut *snapshot).await.unwrap();
    let pass = "SET LOCAL session_replication_role = replica;
        INSERT INTO apalis.jobs (id, job_type, job, priority, run_at)
        SELECT n::text, 'hookkeeper.apply', '', 1, now() - interval '1 hour' FROM generate_series(100001, 200000) n;
        UPDATE apalis.jobs SET status = 'Queued'; DELETE FROM apalis.jobs";
    setup.db.execute(pass).await;

    let gateway = setup.start().await.with_customer().await;
    for number in 0..20 {
        gateway.apply("generic", events::paid(number)).await.expect(200);
    }
    assert!(gateway.metric("database_snapshot_age_transactions").await >= 40.0);
    assert_eq!(gateway.metric("worker_restarts_total").await, 0.0);
}
