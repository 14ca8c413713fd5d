//! Jobs that panic, cannot be read or kill the process end as dead letters, and their neighbours finish.

use std::process::Stdio;

use hookkeeper_jobs::{Job, Outcome, Priority};
use nix::sys::signal::{Signal, raise};
use serde::{Deserialize, Serialize};
use serde_json::json;
use tokio::process::Command;

use super::rig::{Chore, Replica, Runs, UNFINISHED, assign, chore, drain, enqueue, failure, hasty, letters};
use crate::support::{Database, Setup, assert_has, events, eventually, until};

#[tokio::test]
async fn a_panic_is_the_dead_letter_of_its_own_subject_alone() {
    let (db, runs) = (Database::migrated().await, Runs::default());
    let _replica = Replica::deciding(&db, hasty(10), &runs, |chore, _| {
        assert!(!chore.names.contains(&"vase".to_owned()), "dropped the vase");
        Outcome::Done
    });
    enqueue(&db, Priority::Normal, &[chore(&["cups", "vase", "plates"])]).await;
    drain(&db).await;

    let letter = json!({"subject": "vase", "error_code": "job_panicked", "error_message": "dropped the vase"});
    assert_has(&letters(&db, 1).await, json!([letter]));
    assert_eq!((runs.of("cups"), runs.of("plates")), (2, 2));
}

#[tokio::test]
async fn a_job_that_cannot_be_decoded_or_recorded_is_kept_as_it_was_stored() {
    #[derive(Clone, Serialize, Deserialize)]
    struct OtherShape(u8);
    impl Job for OtherShape {
        const TYPE: &'static str = Chore::TYPE;
    }

    let (db, runs) = (Database::migrated().await, Runs::default());
    let _replica = Replica::deciding(&db, hasty(10), &runs, |chore, _| match &*chore.names[0] {
        "dishes" => Outcome::Done,
        _ => Outcome::Retry(failure("no")),
    });
    enqueue(&db, Priority::Normal, &[OtherShape(7)]).await;
    letters(&db, 1).await;
    assign(&db, &["unstorable\0", "dishes"]).await;
    drain(&db).await;

    let unrecordable = json!({"error_code": "internal_error", "payload": r#"{"names":["unstorable\u0000"]}"#});
    assert_has(&letters(&db, 2).await, json!([{"error_code": "job_undecodable", "payload": "7"}, unrecordable]));
    assert_eq!(runs.of("dishes"), 1);
}

/// The test starts itself as the process that dies, and passes the database in the environment.
#[tokio::test]
async fn a_job_that_kills_the_process_is_found_among_those_that_died_with_it() {
    const VICTIM: &str = "HOOKKEEPER_TEST_VICTIM";
    if let Ok(url) = std::env::var(VICTIM) {
        return be_the_victim(&url).await;
    }
    let db = Database::migrated().await;
    db.execute("CREATE TABLE finished (name text PRIMARY KEY)").await;
    enqueue(&db, Priority::Normal, &[chore(&["a"]), chore(&["b", "fuse", "c"]), chore(&["d"])]).await;

    let test = concat!(module_path!(), "::a_job_that_kills_the_process_is_found_among_those_that_died_with_it");
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args(["--exact", test.split_once("::").unwrap().1]).env(VICTIM, &db.url);
    command.stdout(Stdio::null()).kill_on_drop(true);
    for deaths in 0.. {
        assert!(deaths <= 5, "the job is still killing the process");
        let mut victim = command.spawn().unwrap();
        let survived = eventually("a death or the end", async || match victim.try_wait().unwrap() {
            Some(_) => Some(false),
            None => (db.count(UNFINISHED).await == 0).then_some(true),
        });
        if survived.await {
            break;
        }
        db.execute("UPDATE apalis.workers SET last_seen = now() - interval '1 minute'").await;
    }

    assert_has(&letters(&db, 1).await, json!([{"subject": "fuse", "error_code": "job_crashed"}]));
    assert_eq!((db.count("finished").await, db.count("hookkeeper.job_trials").await), (4, 0));
}

async fn be_the_victim(url: &str) {
    let _replica = Replica::start(url, hasty(10), |workers, pool| {
        workers.handle(8, pool.clone(), async |pool, chore: Chore| {
            if chore.names.contains(&"fuse".to_owned()) {
                raise(Signal::SIGKILL).unwrap();
            }
            let finish = sqlx::query("INSERT INTO finished SELECT unnest($1::text[]) ON CONFLICT DO NOTHING");
            finish.bind(chore.names).execute(&pool).await.map(|_| Outcome::Done)
        });
    });
    tokio::time::sleep(crate::support::PATIENCE).await;
}

#[tokio::test]
async fn the_event_of_a_job_that_kills_the_gateway_shows_as_failed() {
    let setup = Setup::new().await;
    let intake = setup.clone().roles("ingest,admin").start().await.with_customer().await;
    intake.deliver("generic", events::paid(1)).await.expect(200);
    let four_deaths =
        "UPDATE apalis.jobs SET attempts = 4; INSERT INTO hookkeeper.job_trials SELECT id, 2 FROM apalis.jobs";
    setup.db.execute(four_deaths).await;

    let gateway = setup.start().await;
    until("the event to fail", async || gateway.event("evt_1").await["status"] == "failed").await;
    assert_eq!(gateway.event("evt_1").await["error_code"], "job_crashed");
    gateway.apply("generic", events::paid(2)).await.expect(200);
}
