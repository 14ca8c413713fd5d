//! The four ways in which a handler ends, and what is kept of each.

use std::time::Duration;

use hookkeeper_jobs::{HandlerError, Job, Outcome, Priority, RetryPolicy};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::rig::{Replica, Runs, assign, chore, drain, enqueue, failure, hasty, letters};
use crate::support::{Database, Gateway, assert_has, events, events::With, until};

const PASS_THE_BACKOFF: &str = "UPDATE hookkeeper.job_retries SET next_try_at = now();
    UPDATE apalis.jobs SET run_at = now() WHERE job_type = 'hookkeeper.retry'";

/// The attempts spent, and the seconds from the last try to the next.
async fn backoff(db: &Database) -> (i64, f64) {
    let delay = "extract(epoch FROM next_try_at - (history -> -1 ->> 'at')::timestamptz)";
    let rows = db.rows(&format!("SELECT attempts, {delay} AS delay FROM hookkeeper.job_retries")).await;
    (rows[0]["attempts"].as_i64().unwrap(), rows[0]["delay"].as_f64().unwrap())
}

#[tokio::test]
async fn a_job_that_keeps_failing_becomes_a_dead_letter_with_every_attempt() {
    let (db, runs) = (Database::migrated().await, Runs::default());
    let _replica = Replica::deciding(&db, hasty(3), &runs, |_, run| Outcome::Retry(failure(format!("try {run}\0"))));
    assign(&db, &["dishes"]).await;

    let letters = letters(&db, 1).await;
    let history =
        [1, 2, 3].map(|run| json!({"error_code": "chore_failed", "error_message": format!("try {run}\\u0000")}));
    let payload = r#"{"names":["dishes"]}"#;
    assert_has(&letters, json!([{"job_type": "chore", "attempts": 3, "history": history, "payload": payload}]));
    let times = [0, 1, 2].map(|index| letters[0]["history"][index]["at"].as_str().unwrap());
    assert!(times[0] < times[1] && times[1] < times[2], "{times:?}");
    assert_eq!((runs.of("dishes"), db.count("hookkeeper.job_retries").await), (3, 0));
    assert_eq!(db.count("apalis.jobs WHERE job_type = 'hookkeeper.dead_letter'").await, 1);
}

#[tokio::test]
async fn the_default_backoff_grows_and_survives_restarts() {
    let (db, runs) = (Database::migrated().await, Runs::default());
    assign(&db, &["dishes"]).await;
    for (attempt, least) in [(1, 60.0), (2, 300.0), (3, 900.0), (4, 3600.0), (5, 3600.0)] {
        let replica = Replica::deciding(&db, RetryPolicy::default(), &runs, |chore, _| match &*chore.names[0] {
            "dishes" => Outcome::Retry(failure("no water")),
            _ => Outcome::Done,
        });
        assign(&db, &["laundry"]).await;
        drain(&db).await;
        if attempt > 1 {
            assert_eq!(runs.of("dishes"), attempt - 1, "a restart must not cut the backoff short");
            db.execute(PASS_THE_BACKOFF).await;
        }
        runs.reach("dishes", attempt).await;
        replica.stop().await;
        let (attempts, delay) = backoff(&db).await;
        assert_eq!(attempts, attempt as i64);
        assert!((least - 0.001..=least * 1.1).contains(&delay), "{delay} s after attempt {attempt}");
    }
}

#[tokio::test]
async fn a_try_ahead_of_the_schedule_spends_no_attempt_and_success_ends_the_count() {
    let (db, runs) = (Database::migrated().await, Runs::default());
    let _replica = Replica::deciding(&db, RetryPolicy::default(), &runs, |_, run| match run {
        ..=3 => Outcome::Retry(failure("no water")),
        _ => Outcome::Done,
    });
    assign(&db, &["dishes"; 3]).await;
    drain(&db).await;
    assert_eq!((runs.of("dishes"), backoff(&db).await.0), (3, 1));

    assign(&db, &["dishes"]).await;
    drain(&db).await;
    assert_eq!(db.count("hookkeeper.job_retries").await, 0);
    db.execute(PASS_THE_BACKOFF).await;
    until("the needless retry", async || db.count("apalis.jobs WHERE status <> 'Done'").await == 0).await;
    assert_eq!(runs.of("dishes"), 4);
}

#[tokio::test]
async fn waiting_spends_no_attempt() {
    let (db, runs) = (Database::migrated().await, Runs::default());
    let _replica = Replica::deciding(&db, hasty(1), &runs, |_, run| match run {
        1 | 2 => Outcome::Wait(Duration::from_millis(1)),
        _ => Outcome::Wait(Duration::from_hours(1)),
    });
    assign(&db, &["dishes"]).await;

    let later = "apalis.jobs WHERE run_at BETWEEN now() + interval '58 min' AND now() + interval '61 min'";
    until("the long wait", async || db.count(later).await == 1).await;
    assert_eq!(runs.of("dishes"), 3);
    assert_eq!(db.count("hookkeeper.job_retries").await + db.count("hookkeeper.dead_letters").await, 0);
}

#[tokio::test]
async fn giving_up_is_dead_at_once_and_a_later_success_closes_the_letter() {
    let (db, runs) = (Database::migrated().await, Runs::default());
    let _replica = Replica::deciding(&db, hasty(10), &runs, |_, run| match run {
        1 => Outcome::GiveUp(failure("the sink is gone")),
        _ => Outcome::Done,
    });
    enqueue(&db, Priority::Normal, &[chore(&["dishes", "pans"])]).await;
    let open = json!({"attempts": 1, "error_message": "the sink is gone", "resolution": null});
    assert_has(&letters(&db, 2).await, json!([open, open]));

    assign(&db, &["dishes"]).await;
    drain(&db).await;
    let closed = json!({"subject": "dishes", "resolution": "succeeded", "resolved_by": "hookkeeper"});
    assert_has(&letters(&db, 2).await, json!([closed, open]));
}

#[tokio::test]
async fn an_unexpected_error_or_a_run_past_its_limit_spends_an_attempt() {
    #[derive(Clone, Serialize, Deserialize)]
    struct Nap {}
    impl Job for Nap {
        const TYPE: &'static str = "nap";
        const TIME_LIMIT: Duration = Duration::from_millis(10);
    }

    let (db, runs) = (Database::migrated().await, Runs::default());
    let _replica = Replica::start(&db.url, hasty(2), |workers, _| {
        runs.handle(workers, 1, async |_, _| Err("out of soap".into()));
        workers.handle(1, (), |(), _: Nap| std::future::pending::<Result<Outcome, HandlerError>>());
    });
    assign(&db, &["dishes"]).await;
    enqueue(&db, Priority::Normal, &[Nap {}]).await;

    let error = json!({"error_code": "internal_error", "error_message": "out of soap", "attempts": 2});
    assert_has(&letters(&db, 2).await, json!([error, {"error_code": "job_timed_out", "attempts": 2}]));
}

#[tokio::test]
async fn new_work_goes_before_background_work() {
    let (db, runs) = (Database::migrated().await, Runs::default());
    enqueue(&db, Priority::Background, &vec![chore(&["old"]); 20]).await;
    assign(&db, &["new"]).await;

    let _replica = Replica::deciding(&db, hasty(1), &runs, |_, _| Outcome::Done);
    drain(&db).await;
    assert_eq!((&*runs.all()[0], runs.of("old")), ("new", 20));
}

#[tokio::test]
async fn the_gateway_retries_by_its_configuration_and_closes_the_letter_of_a_mended_event() {
    let gateway = Gateway::start("retry = { schedule = ['1s'], max_attempts = 2 }").await;
    gateway.apply("generic", events::paid(1)).await.expect(202);
    assert_has(&letters(&gateway.db, 1).await, json!([{"error_code": "user_missing", "attempts": 2}]));

    let gateway = gateway.with_customer().await;
    gateway.apply("generic", events::paid(2).with(json!({"amount": 1}))).await.expect(409);
    gateway.settle().await;
    let mismatch = json!({"error_code": "amount_mismatch", "attempts": 1, "resolution": null});
    assert_has(&letters(&gateway.db, 2).await, json!([{"resolution": "succeeded"}, mismatch]));
}
