//! Keeps one apalis worker alive for a queue, since apalis ends a worker at its first failed statement.

use std::{
    io,
    panic::AssertUnwindSafe,
    sync::{
        Arc, Mutex, PoisonError,
        atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use apalis::prelude::*;
use futures_util::{FutureExt, future::BoxFuture};
use tokio::time::sleep;

use crate::{
    Failure,
    backend::{Queue, QueueBackend},
    claims,
    outage::within,
    queue,
    runner::{Claim, Run},
    wake::Bell,
    workers::Shared,
};

const RESTART_PAUSE: Duration = Duration::from_millis(500);
const RELEASE_LIMIT: Duration = Duration::from_secs(3);

pub(crate) struct Supervisor {
    pub job_type: &'static str,
    pub bell: Arc<Bell>,
    pub up: AtomicBool,
    concurrency: usize,
    runner: Box<dyn Run>,
    worker: Mutex<Option<String>>,
}

impl Supervisor {
    pub fn new(job_type: &'static str, concurrency: usize, runner: Box<dyn Run>) -> Self {
        Self { job_type, concurrency, runner, bell: Arc::default(), up: false.into(), worker: Mutex::default() }
    }

    /// The name under which this queue's jobs may be held.
    pub fn worker(&self) -> Option<String> {
        self.worker.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub async fn supervise(self: Arc<Self>, shared: Arc<Shared>) {
        while !shared.stop.is_cancelled() {
            let name = format!("{}.{}", queue::name(self.job_type), uuid::Uuid::now_v7());
            *self.worker.lock().unwrap_or_else(PoisonError::into_inner) = Some(name.clone());
            // Were a panic to end this task, the heartbeat would go on vouching for a worker that is gone.
            let ended = AssertUnwindSafe(self.work(&shared, &name)).catch_unwind().await;
            let ended = ended.unwrap_or_else(|panic| Err(Failure::from_panic(&*panic).message));
            self.up.store(false, Relaxed);
            if let Err(error) = ended {
                tracing::warn!(job_type = self.job_type, error, "worker ended; starting another");
                metrics::counter!("worker_restarts_total", "job_type" => self.job_type).increment(1);
                shared.stop.run_until_cancelled(sleep(RESTART_PAUSE)).await;
            }
            while within(RELEASE_LIMIT, claims::release(&shared.queue_pool, &name)).await.is_err()
                && shared.stop.run_until_cancelled(sleep(RESTART_PAUSE)).await.is_some()
            {}
        }
    }

    async fn work(self: &Arc<Self>, shared: &Shared, name: &str) -> Result<(), String> {
        let running = Arc::new(AtomicUsize::new(0));
        let backend = QueueBackend::new(Queue {
            pool: shared.queue_pool.clone(),
            name: queue::name(self.job_type),
            bell: self.bell.clone(),
            slots: self.concurrency,
            running: running.clone(),
        });

        let give_back = shared.stop.child_token();
        let _on_exit = give_back.clone().drop_guard();
        let (this, tasks) = (self.clone(), shared.tasks.clone());
        let handle = move |payload: Vec<u8>, id: TaskId, attempt: Attempt| {
            let claim = Claim { id: id.to_string(), payload, earlier_claims: attempt.current().saturating_sub(1) };
            let (this, running, give_back) = (this.clone(), running.clone(), give_back.clone());
            // A task of its own, so that a run is not cut short when its worker ends.
            let run = tasks.spawn(async move {
                let result = this.runner.run(claim, give_back).await;
                running.fetch_sub(1, Relaxed);
                result
            });
            async move { run.await?.map_err(io::Error::other) }
        };
        let this = self.clone();
        let worker = WorkerBuilder::new(name)
            .backend(backend)
            .concurrency(self.concurrency)
            .on_event(move |_, event| {
                if matches!(event, Event::HeartBeat) {
                    this.up.store(true, Relaxed);
                }
            })
            .build(handle);

        let stopped = shared.stop.clone().cancelled_owned().map(Ok::<_, WorkerError>);
        let run: BoxFuture<'static, _> = Box::pin(worker.run_until(stopped));
        let ended = shared.watchdog.guard(run.map(Ok)).await.map_err(|error| error.to_string())?;
        ended.map_err(|error| error.to_string())
    }
}
