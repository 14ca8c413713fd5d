//! Keeps one apalis worker alive for a queue. apalis ends a worker at its first failed statement,
//! sends no heartbeat while all its slots are busy, and waits for ever on a stalled connection.

use std::{
    io,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU32, AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use apalis::prelude::*;
use apalis_postgres::{Config, PostgresStorage};
use futures_util::future::BoxFuture;
use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;

use crate::{
    queue,
    runner::{Claim, Run},
    wake,
    workers::Shared,
};

const HEARTBEAT: Duration = Duration::from_secs(2);
/// A dead worker's jobs are claimed again after this many heartbeats.
const MISSED_HEARTBEATS: usize = 6;
/// A worker with a free slot and no sign of life for this many heartbeats has stalled.
const STALLED_HEARTBEATS: u32 = 3;
const RESTART_PAUSE: Duration = Duration::from_millis(500);

pub(crate) struct Supervisor {
    pub job_type: &'static str,
    pub concurrency: usize,
    pub runner: Box<dyn Run>,
    pub bell: Arc<Notify>,
    pub up: AtomicBool,
}

/// What the supervisor can see of one worker.
#[derive(Default)]
struct Pulse {
    running: AtomicUsize,
    silent_beats: AtomicU32,
}

impl Supervisor {
    pub async fn supervise(self: Arc<Self>, shared: Arc<Shared>, stop: CancellationToken) {
        let mut ended = Vec::new();
        while !stop.is_cancelled() {
            if self.release(&shared, &ended).await {
                let name = format!("{}.{}", queue::name(self.job_type), uuid::Uuid::now_v7());
                if let Err(error) = self.work(&shared, &name, &stop).await {
                    tracing::warn!(job_type = self.job_type, %error, "worker ended; starting another");
                    metrics::counter!("worker_restarts_total", "job_type" => self.job_type).increment(1);
                }
                self.set_up(false);
                ended = vec![name];
            }
            stop.run_until_cancelled(tokio::time::sleep(RESTART_PAUSE)).await;
        }
        self.release(&shared, &ended).await;
    }

    pub fn set_up(&self, up: bool) {
        self.up.store(up, Relaxed);
        metrics::gauge!("worker_up", "job_type" => self.job_type).set(u8::from(up));
    }

    async fn work(self: &Arc<Self>, shared: &Arc<Shared>, name: &str, stop: &CancellationToken) -> Result<(), String> {
        let config = Config::default()
            .queue(queue::name(self.job_type))
            // apalis buffers four acknowledgements per fetched job, and deadlocks if they overflow.
            .batch_size(self.concurrency.div_ceil(2))
            .heartbeat_interval(HEARTBEAT)
            .missed_heartbeats(MISSED_HEARTBEATS)
            .lock_tasks(false);
        let storage = PostgresStorage::<Vec<u8>>::new(&shared.pool).with_config(config).with_codec(Verbatim);
        let backend = PollWith::new(storage, StreamStrategy::new(wake::moments(self.bell.clone())));

        let pulse = Arc::new(Pulse::default());
        let give_back = stop.child_token();
        let _on_exit = give_back.clone().drop_guard();
        let handle = {
            let (this, pulse, tasks) = (self.clone(), pulse.clone(), shared.tasks.clone());
            move |payload: Vec<u8>, id: TaskId, attempt: Attempt| {
                let claim = Claim { id: id.to_string(), payload, earlier_claims: attempt.current().saturating_sub(1) };
                let (this, pulse, give_back) = (this.clone(), pulse.clone(), give_back.clone());
                pulse.running.fetch_add(1, Relaxed);
                // A task of its own, so that a run is not cut short when its worker ends.
                let run = tasks.spawn(async move {
                    let result = this.runner.run(claim, give_back).await;
                    pulse.running.fetch_sub(1, Relaxed);
                    pulse.silent_beats.store(0, Relaxed);
                    result
                });
                async move { run.await?.map_err(io::Error::other) }
            }
        };
        let (this, heard) = (self.clone(), pulse.clone());
        let worker = WorkerBuilder::new(name)
            .backend(backend)
            .concurrency(self.concurrency)
            .on_event(move |_, event| {
                if matches!(event, Event::HeartBeat) {
                    heard.silent_beats.store(0, Relaxed);
                    this.set_up(true);
                }
            })
            .build(handle);

        let stop = stop.clone();
        let stopped = async move {
            stop.cancelled().await;
            Ok::<_, WorkerError>(())
        };
        let run: BoxFuture<'static, _> = Box::pin(worker.run_until(stopped));
        tokio::select! {
            result = run => result.map_err(|error| error.to_string()),
            () = self.watch(shared, name, &pulse) => Err("its connection stalled".into()),
        }
    }

    /// Sends heartbeats for a worker that is busy, and returns when one that is not has gone silent.
    async fn watch(&self, shared: &Shared, name: &str, pulse: &Pulse) {
        while pulse.silent_beats.fetch_add(1, Relaxed) < STALLED_HEARTBEATS {
            tokio::time::sleep(HEARTBEAT).await;
            let running = pulse.running.load(Relaxed);
            if running >= self.concurrency || (running > 0 && shared.stop.is_cancelled()) {
                pulse.silent_beats.store(0, Relaxed);
                let beat = sqlx::query!("UPDATE apalis.workers SET last_seen = now() WHERE id = $1", name);
                self.set_up(matches!(tokio::time::timeout(HEARTBEAT, beat.execute(&shared.pool)).await, Ok(Ok(_))));
            }
        }
    }

    /// Frees the jobs of our own ended workers at once, and without counting it against the jobs.
    async fn release(&self, shared: &Shared, workers: &[String]) -> bool {
        let release = sqlx::query!(
            "UPDATE apalis.jobs SET status = 'Pending', lock_by = NULL, lock_at = NULL
             WHERE lock_by = ANY($1) AND status IN ('Queued', 'Running')",
            workers,
        );
        workers.is_empty() || matches!(tokio::time::timeout(HEARTBEAT, release.execute(&shared.pool)).await, Ok(Ok(_)))
    }
}

/// Leaves decoding to the runner, which can keep a payload that fails as a dead letter.
#[derive(Clone, Default)]
struct Verbatim;

impl Codec<Vec<u8>> for Verbatim {
    type Error = std::convert::Infallible;
    type Compact = Vec<u8>;

    fn encode(&self, payload: &Vec<u8>) -> Result<Vec<u8>, Self::Error> {
        Ok(payload.clone())
    }

    fn decode(&self, payload: &Vec<u8>) -> Result<Vec<u8>, Self::Error> {
        Ok(payload.clone())
    }
}
