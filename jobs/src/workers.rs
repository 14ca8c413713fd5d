//! The set of job handlers and schedules that one process runs.

use std::{
    collections::HashMap,
    sync::{Arc, atomic::Ordering},
    time::Duration,
};

use futures_util::FutureExt;
use sqlx::PgPool;
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use crate::{
    HandlerError, Job, Outcome, RetryPolicy, queue,
    runner::Runner,
    schedule::{self, Schedule},
    supervisor::Supervisor,
    types::{Prune, Retry},
    wake,
};

pub(crate) struct Shared {
    pub pool: PgPool,
    /// Asked at each failure, so that a reloaded policy takes effect.
    pub policy: Box<dyn Fn() -> RetryPolicy + Send + Sync>,
    pub trials: tokio::sync::Mutex<()>,
    pub tasks: TaskTracker,
    pub stop: CancellationToken,
}

pub struct Workers {
    shared: Arc<Shared>,
    supervisors: Vec<Arc<Supervisor>>,
    schedules: Vec<Schedule>,
}

impl Workers {
    /// Begins with the jobs that every queue relies on: retries and pruning.
    pub fn new(
        pool: PgPool,
        stop: CancellationToken,
        policy: impl Fn() -> RetryPolicy + Send + Sync + 'static,
    ) -> Self {
        let shared = Shared {
            pool: pool.clone(),
            policy: Box::new(policy),
            trials: Default::default(),
            tasks: TaskTracker::new(),
            stop,
        };
        let mut workers = Self { shared: Arc::new(shared), supervisors: Vec::new(), schedules: Vec::new() };
        workers.handle(2, pool.clone(), |pool, retry: Retry| retry.run(pool));
        workers.handle(1, pool, |pool, _: Prune| async move { queue::prune(&pool).await.map(|()| Outcome::Done) });
        workers.every(Duration::from_secs(30), &Prune {});
        workers
    }

    /// Runs up to `concurrency` jobs of type `J` at once, each with a clone of `state`.
    pub fn handle<J, S, F, E>(
        &mut self,
        concurrency: usize,
        state: S,
        handler: impl Fn(S, J) -> F + Send + Sync + 'static,
    ) where
        J: Job,
        S: Clone + Send + Sync + 'static,
        F: Future<Output = Result<Outcome, E>> + Send + 'static,
        E: Into<HandlerError>,
    {
        let handler = Box::new(move |job| handler(state.clone(), job).map(|result| result.map_err(Into::into)).boxed());
        let supervisor = Supervisor {
            job_type: J::TYPE,
            concurrency: concurrency.max(1),
            runner: Box::new(Runner::<J> { shared: self.shared.clone(), handler }),
            bell: Arc::default(),
            up: false.into(),
        };
        supervisor.set_up(false);
        metrics::counter!("worker_restarts_total", "job_type" => J::TYPE).increment(0);
        for outcome in Outcome::LABELS {
            metrics::counter!("jobs_total", "job_type" => J::TYPE, "outcome" => outcome).increment(0);
        }
        self.supervisors.push(Arc::new(supervisor));
    }

    /// Enqueues `job` once in each period, however many replicas ask for it.
    pub fn every<J: Job>(&mut self, period: Duration, job: &J) {
        let payload = queue::encode(job).expect("a scheduled job is a constant that serialises");
        self.schedules.push(Schedule { job_type: J::TYPE, payload, period });
    }

    pub fn health(&self) -> Health {
        Health(self.supervisors.clone())
    }

    /// Works until told to stop, then finishes the jobs that are running.
    pub async fn run(self) {
        let Self { shared, supervisors, schedules } = self;
        let bells: HashMap<_, _> =
            supervisors.iter().map(|each| (queue::name(each.job_type), each.bell.clone())).collect();
        for supervisor in supervisors {
            shared.tasks.spawn(supervisor.supervise(shared.clone(), shared.stop.clone()));
        }
        let background =
            async { tokio::join!(wake::listen(&shared.pool, &bells), schedule::keep(&shared.pool, &schedules)) };
        shared.stop.run_until_cancelled(background).await;
        shared.tasks.close();
        shared.tasks.wait().await;
    }
}

/// Which of a process's workers are running.
#[derive(Clone, Default)]
pub struct Health(Vec<Arc<Supervisor>>);

impl Health {
    pub fn job_types(&self) -> impl Iterator<Item = &'static str> {
        self.0.iter().map(|supervisor| supervisor.job_type)
    }

    /// The job types that have no worker at the moment.
    pub fn down(&self) -> Vec<&'static str> {
        self.0.iter().filter(|each| !each.up.load(Ordering::Relaxed)).map(|each| each.job_type).collect()
    }
}
