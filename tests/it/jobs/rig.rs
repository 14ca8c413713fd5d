//! Workers of the jobs crate, with a handler that the test supplies.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use hookkeeper_jobs::{Failure, HandlerError, Job, Outcome, Priority, RetryPolicy, Workers, queue};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use sqlx::PgPool;
use tokio::{runtime::Runtime, task::JoinHandle};
use tokio_util::sync::CancellationToken;

use crate::support::{Database, until};

pub const UNFINISHED: &str = "apalis.jobs WHERE job_type = 'hookkeeper.chore' AND status <> 'Done'";

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Chore {
    pub names: Vec<String>,
}

impl Job for Chore {
    const TYPE: &'static str = "chore";

    fn subjects(&self) -> Vec<String> {
        self.names.clone()
    }

    fn only(&self, subjects: &[&str]) -> Self {
        chore(subjects)
    }
}

pub fn chore(names: &[&str]) -> Chore {
    Chore { names: names.iter().map(|&name| name.to_owned()).collect() }
}

pub fn failure(message: impl AsRef<str>) -> Failure {
    Failure::new("chore_failed", message)
}

/// Retries fall due at the next whole second.
pub fn hasty(max_attempts: u32) -> RetryPolicy {
    RetryPolicy { schedule: vec![Duration::from_millis(1)], max_attempts }
}

pub async fn enqueue<J: Job>(db: &Database, priority: Priority, jobs: &[J]) {
    let mut tx = hookkeeper_jobs::begin(&db.pool).await.unwrap();
    queue::enqueue(&mut tx, priority, jobs).await.unwrap();
    tx.commit().await.unwrap();
}

/// Enqueues a job for each name.
pub async fn assign(db: &Database, names: &[&str]) {
    enqueue(db, Priority::Normal, &names.iter().map(|name| chore(&[name])).collect::<Vec<_>>()).await;
}

pub async fn drain(db: &Database) {
    until("the chores to finish", async || db.count(UNFINISHED).await == 0).await;
}

/// Waits for this many dead letters, and returns them in order of subject.
pub async fn letters(db: &Database, count: i64) -> Value {
    until("dead letters", async || db.count("hookkeeper.dead_letters").await >= count).await;
    db.rows("SELECT *, convert_from(job, 'UTF8') AS payload FROM hookkeeper.dead_letters ORDER BY subject").await
}

/// The subjects that handlers have been called for, in order.
#[derive(Clone, Default)]
pub struct Runs(Arc<Mutex<Vec<String>>>);

impl Runs {
    pub fn all(&self) -> Vec<String> {
        self.0.lock().unwrap().clone()
    }

    pub fn of(&self, name: &str) -> usize {
        self.all().iter().filter(|run| *run == name).count()
    }

    pub async fn reach(&self, name: &str, count: usize) {
        until(&format!("run {count} of {name}"), async || self.of(name) >= count).await;
    }

    /// Handles chores with `handler`, which is also told which run of the first subject this is.
    pub fn handle<F>(
        &self,
        workers: &mut Workers,
        slots: usize,
        handler: impl Fn(Chore, usize) -> F + Send + Sync + 'static,
    ) where
        F: Future<Output = Result<Outcome, HandlerError>> + Send + 'static,
    {
        workers.handle(slots, self.clone(), move |runs: Self, chore: Chore| {
            runs.0.lock().unwrap().extend(chore.subjects());
            let run = runs.of(&chore.names[0]);
            handler(chore, run)
        });
    }
}

/// Workers on a runtime of their own, so that dropping it ends them as a crash would.
pub struct Replica {
    runtime: Option<Runtime>,
    stop: CancellationToken,
    workers: JoinHandle<()>,
}

impl Replica {
    pub fn start(url: &str, policy: RetryPolicy, register: impl FnOnce(&mut Workers, &PgPool)) -> Self {
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap();
        let (stop, entered) = (CancellationToken::new(), runtime.enter());
        let pool = PgPool::connect_lazy(url).unwrap();
        let mut workers = Workers::new(pool.clone(), stop.clone(), move || policy.clone());
        register(&mut workers, &pool);
        let workers = runtime.spawn(workers.run());
        drop(entered);
        Self { runtime: Some(runtime), stop, workers }
    }

    /// A replica whose one slot handles chores with a function that needs no waiting.
    pub fn deciding(db: &Database, policy: RetryPolicy, runs: &Runs, decide: fn(&Chore, usize) -> Outcome) -> Self {
        Self::start(&db.url, policy, |workers, _| {
            runs.handle(workers, 1, move |chore, run| async move { Ok(decide(&chore, run)) });
        })
    }

    /// Asks it to stop at once, and gives the wait for its end.
    pub fn stop(mut self) -> impl Future<Output = ()> {
        self.stop.cancel();
        async move { (&mut self.workers).await.unwrap() }
    }
}

impl Drop for Replica {
    fn drop(&mut self) {
        self.runtime.take().unwrap().shutdown_background();
    }
}
