//! Several processes on one queue.

use std::time::{Duration, Instant};

use hookkeeper_jobs::Outcome;
use tokio_util::sync::CancellationToken;

use super::rig::{Replica, Runs, UNFINISHED, assign, chore, drain, hasty};
use crate::support::{Database, until};

/// A replica whose one slot stays busy until `release` is cancelled.
fn slow(db: &Database, runs: &Runs, release: &CancellationToken) -> Replica {
    let release = release.clone();
    Replica::start(&db.url, hasty(1), |workers, _| {
        runs.handle(workers, 1, move |_, _| {
            let released = release.clone().cancelled_owned();
            async move {
                released.await;
                Ok(Outcome::Done)
            }
        });
    })
}

#[tokio::test]
async fn a_dead_workers_job_runs_again_within_30_seconds_and_a_busy_worker_keeps_its_own() {
    let (db, runs, release) = (Database::migrated().await, Runs::default(), CancellationToken::new());
    let _busy = slow(&db, &runs, &release);
    assign(&db, &["kept"]).await;
    runs.reach("kept", 1).await;
    let doomed = slow(&db, &runs, &release);
    assign(&db, &["orphan"]).await;
    runs.reach("orphan", 1).await;

    let _heir = Replica::deciding(&db, hasty(1), &runs, |_, _| Outcome::Done);
    drop(doomed);
    let died = Instant::now();
    runs.reach("orphan", 2).await;
    assert!(died.elapsed() < Duration::from_secs(30), "{:?}", died.elapsed());

    release.cancel();
    drain(&db).await;
    assert_eq!((runs.of("kept"), db.count("hookkeeper.dead_letters").await), (1, 0));
}

#[tokio::test]
async fn a_stop_finishes_the_job_in_hand_and_leaves_the_rest_to_others() {
    let (db, runs, release) = (Database::migrated().await, Runs::default(), CancellationToken::new());
    assign(&db, &["dishes"; 3]).await;
    let replica = slow(&db, &runs, &release);
    runs.reach("dishes", 1).await;
    assert_eq!(db.count(&format!("{UNFINISHED} AND lock_by IS NOT NULL")).await, 1, "it claims only what it can run");

    let stopped = replica.stop();
    release.cancel();
    stopped.await;
    let free = db.count(&format!("{UNFINISHED} AND status = 'Pending' AND attempts = 0")).await;
    assert_eq!((runs.of("dishes") as i64 + free, db.count(UNFINISHED).await), (3, free));
}

#[tokio::test]
async fn replicas_run_each_job_once_even_where_transactions_default_to_serializable() {
    let (db, runs) = (Database::migrated().await, Runs::default());
    db.execute(&format!("ALTER DATABASE {} SET default_transaction_isolation = serializable", db.name)).await;
    let _replicas = [(); 3].map(|()| {
        Replica::start(&db.url, hasty(1), |workers, _| runs.handle(workers, 8, async |_, _| Ok(Outcome::Done)))
    });
    let mut names: Vec<_> = (0..500).map(|number| number.to_string()).collect();
    assign(&db, &names.iter().map(String::as_str).collect::<Vec<_>>()).await;
    drain(&db).await;

    let mut ran = runs.all();
    ran.sort();
    names.sort();
    assert_eq!(ran, names);
}

#[tokio::test]
async fn scheduled_work_runs_once_in_each_period_however_many_replicas_there_are() {
    let (db, runs) = (Database::migrated().await, Runs::default());
    let replicas = [(); 4].map(|()| {
        Replica::start(&db.url, hasty(1), |workers, _| {
            runs.handle(workers, 1, async |_, _| Ok(Outcome::Done));
            workers.every(Duration::from_hours(1), &chore(&["rounds"]));
        })
    });
    let all_registered = "apalis.workers WHERE worker_type = 'hookkeeper.chore'";
    until("every replica", async || db.count(all_registered).await == 4).await;
    for period in 1..=3 {
        runs.reach("rounds", period).await;
        db.make_due("chore").await;
    }
    runs.reach("rounds", 4).await;

    futures_util::future::join_all(replicas.map(Replica::stop)).await;
    assert_eq!((runs.of("rounds"), db.count(UNFINISHED).await), (4, 0));
}
