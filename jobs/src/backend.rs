//! One queue as an apalis backend.
//!
//! It stands in for `PostgresStorage`, over the same tables. That one runs its transactions with the
//! server's defaults and no time limit, claims more jobs than it has free slots, sends no heartbeat
//! while every slot is busy, and misses a notice that comes during a claim.

use std::{
    convert::Infallible,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    task::{Context, Poll},
    time::Duration,
};

use apalis::prelude::{Backend, Codec, Status, TaskId, WorkerContext};
use apalis_core::backend::{
    BackendConfig,
    finalize::Ephemeral,
    persistence::{Persisted, Persistence, State, TaskEvent, TaskPersistLayer},
};
use apalis_postgres::PgTask;
use sqlx::PgPool;

use crate::{claims, outage::within, wake::Bell};

const TIME_LIMIT: Duration = Duration::from_secs(20);
/// How often a worker looks for jobs when nothing has told it to.
const IDLE_LOOK: Duration = Duration::from_secs(10);

#[derive(Clone)]
pub(crate) struct Queue {
    pub pool: PgPool,
    pub name: String,
    pub bell: Arc<Bell>,
    pub slots: usize,
    /// Raised here for each job claimed, and lowered by whoever runs it.
    pub running: Arc<AtomicUsize>,
}

impl Persistence for Queue {
    type Compact = Vec<u8>;
    type Response = ();
    type Error = sqlx::Error;

    async fn register(&mut self, worker: &WorkerContext) -> sqlx::Result<()> {
        self.bell.ring();
        within(TIME_LIMIT, claims::register(&self.pool, &self.name, worker.name())).await
    }

    /// The heartbeat itself is the process's, in [`crate::heartbeat`].
    async fn heartbeat(&mut self, _: &WorkerContext) -> sqlx::Result<()> {
        self.bell.ring();
        Ok(())
    }

    async fn fetch_next(&mut self, worker: &WorkerContext) -> sqlx::Result<Vec<PgTask>> {
        if !self.bell.answer() {
            return Ok(Vec::new());
        }
        let free = self.slots.saturating_sub(self.running.load(Relaxed)).max(1);
        let jobs = within(TIME_LIMIT, claims::claim(&self.pool, &self.name, worker, free)).await?;
        self.running.fetch_add(jobs.len(), Relaxed);
        if jobs.len() == free {
            self.bell.ring();
        }
        Ok(jobs)
    }

    /// A run fails only when its worker is ending, and the supervisor then frees its job.
    async fn handle_events(&mut self, events: Vec<TaskEvent<()>>, _: &WorkerContext) -> sqlx::Result<()> {
        let done = events.into_iter().filter_map(|event| match event {
            TaskEvent::Complete(run) if run.status == Status::Done => Some(run.task_id.to_string()),
            _ => None,
        });
        let done: Vec<_> = done.collect();
        within(TIME_LIMIT, claims::finish(&self.pool, &done)).await
    }

    /// The supervisor frees these too.
    async fn reenqueue_abandoned(&mut self, jobs: Vec<PgTask>, _: &WorkerContext) -> sqlx::Result<u64> {
        Ok(jobs.len() as u64)
    }

    async fn push_tasks(&mut self, _: Vec<PgTask>) -> sqlx::Result<()> {
        Err(sqlx::Error::InvalidArgument("a job is enqueued on its cause's transaction".into()))
    }
}

pub(crate) struct QueueBackend(Persisted<Queue>);

impl QueueBackend {
    pub fn new(queue: Queue) -> Self {
        Self(Persisted::new(queue))
    }
}

impl Backend for QueueBackend {
    type Task = PgTask;
    type Error = sqlx::Error;

    fn poll_ready(&mut self, cx: &mut Context<'_>, worker: &WorkerContext) -> Poll<sqlx::Result<()>> {
        self.0.poll_ready(cx, worker, IDLE_LOOK)
    }

    fn poll_next(&mut self, cx: &mut Context<'_>, worker: &WorkerContext) -> Poll<Option<sqlx::Result<PgTask>>> {
        let next = self.0.poll_next(cx, worker);
        if next.is_pending() && matches!(self.0.state(), State::Ready) {
            self.0.bell.wake_when_rung(cx.waker());
        }
        next
    }

    fn poll_close(&mut self, cx: &mut Context<'_>, worker: &WorkerContext) -> Poll<sqlx::Result<()>> {
        self.0.poll_close(cx, worker)
    }
}

impl BackendConfig for QueueBackend {
    type Args = Vec<u8>;
    type Id = TaskId;
    /// Leaves decoding to the runner, which can keep a payload that fails as a dead letter.
    type Kind = Ephemeral;
    type Config = Queue;
    type Layer = TaskPersistLayer<NoResult, ()>;

    fn config(&self) -> &Queue {
        &self.0
    }

    fn middleware(&mut self, _: &mut WorkerContext) -> Self::Layer {
        let slots = self.0.slots;
        self.0.layer(NoResult, slots).persist_results(true)
    }
}

/// A run's result is in our own tables by the time apalis hears of it.
#[derive(Clone)]
pub(crate) struct NoResult;

impl Codec<()> for NoResult {
    type Error = Infallible;
    type Compact = ();

    fn encode(&self, _: &()) -> Result<(), Infallible> {
        Ok(())
    }

    fn decode(&self, _: &()) -> Result<(), Infallible> {
        Ok(())
    }
}
