//! The set of job handlers and schedules that one process runs.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use futures_util::FutureExt;
use sqlx::PgPool;
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use crate::{
    HandlerError, Job, Outcome, RetryPolicy, Watchdog, heartbeat, queue,
    runner::Runner,
    schedule::{self, Schedule},
    supervisor::Supervisor,
    types::{Prune, Retry},
    wake,
};

const QUEUE_CONNECTIONS: u32 = 3;

pub(crate) struct Shared {
    pub pool: PgPool,
    /// For claims and acknowledgements, which must not wait behind handlers.
    pub queue_pool: PgPool,
    pub watchdog: Watchdog,
    /// Whether the heartbeat reaches the database.
    pub beating: Arc<AtomicBool>,
    /// Asked at each failure, so that a reloaded policy takes effect.
    pub policy: Box<dyn Fn() -> RetryPolicy + Send + Sync>,
    pub trials: tokio::sync::Mutex<()>,
    pub tasks: TaskTracker,
    pub stop: CancellationToken,
}

/// Another pool to the same database, with the same settings.
pub(crate) fn pool_like(pool: &PgPool, size: u32) -> PgPool {
    pool.options().clone().max_connections(size).connect_lazy_with((*pool.connect_options()).clone())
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
            queue_pool: pool_like(&pool, QUEUE_CONNECTIONS),
            watchdog: Watchdog::default(),
            beating: Arc::new(true.into()),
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
        let runner = Box::new(Runner::<J> { shared: self.shared.clone(), handler });
        _ = metrics::histogram!("job_duration_seconds", "job_type" => J::TYPE);
        metrics::counter!("worker_restarts_total", "job_type" => J::TYPE).increment(0);
        for outcome in Outcome::LABELS {
            metrics::counter!("jobs_total", "job_type" => J::TYPE, "outcome" => outcome).increment(0);
        }
        self.supervisors.push(Arc::new(Supervisor::new(J::TYPE, concurrency.max(1), runner)));
    }

    /// Enqueues `job` once in each period, however many replicas ask for it.
    pub fn every<J: Job>(&mut self, period: Duration, job: &J) {
        let payload = queue::encode(job).expect("a scheduled job is a constant that serialises");
        self.schedules.push(Schedule { job_type: J::TYPE, payload, period });
    }

    pub fn health(&self) -> Health {
        Health { supervisors: self.supervisors.clone(), beating: self.shared.beating.clone() }
    }

    /// For work that handlers hand to tasks of their own. The handlers themselves are guarded already.
    pub fn watchdog(&self) -> Watchdog {
        self.shared.watchdog.clone()
    }

    /// Works until told to stop, then finishes the jobs that are running.
    pub async fn run(self) {
        let Self { shared, supervisors, schedules } = self;
        let bells: wake::Bells =
            supervisors.iter().map(|each| (queue::name(each.job_type), each.bell.clone())).collect();
        for supervisor in &supervisors {
            shared.tasks.spawn(supervisor.clone().supervise(shared.clone()));
        }
        let work = async {
            let find_work = async {
                tokio::join!(
                    wake::listen(&shared, &bells),
                    wake::poll(&shared, &bells),
                    schedule::keep(&shared, &schedules)
                )
            };
            shared.stop.run_until_cancelled(find_work).await;
            shared.tasks.close();
            shared.tasks.wait().await;
        };
        tokio::select! {
            () = work => {}
            () = heartbeat::keep(&shared, &supervisors) => {}
        }
        // A connection that has stalled would never close.
        _ = tokio::time::timeout(Duration::from_secs(1), shared.queue_pool.close()).await;
    }
}

/// Which of a process's workers are running.
#[derive(Clone, Default)]
pub struct Health {
    supervisors: Vec<Arc<Supervisor>>,
    beating: Arc<AtomicBool>,
}

impl Health {
    pub fn job_types(&self) -> impl Iterator<Item = &'static str> {
        self.supervisors.iter().map(|supervisor| supervisor.job_type)
    }

    /// The job types that have no worker at the moment.
    pub fn down(&self) -> Vec<&'static str> {
        let beating = self.beating.load(Relaxed);
        self.supervisors.iter().filter(|each| !beating || !each.up.load(Relaxed)).map(|each| each.job_type).collect()
    }
}
