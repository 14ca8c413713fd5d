//! One run of one job: decodes it, contains its panic, waits out outages, and records its end.

use std::{
    collections::BTreeMap,
    panic::AssertUnwindSafe,
    sync::Arc,
    time::{Duration, Instant},
};

use chrono::Utc;
use futures_util::{FutureExt, future::BoxFuture};
use metrics::{counter, histogram};
use tokio_util::sync::CancellationToken;

use crate::{
    Failure, HandlerError, Job, Outcome, Priority,
    dead_letters::{self, NewLetter},
    failures::{self, Attempt, Failed},
    is_outage, queue,
    trial::{self, Verdict},
    workers::Shared,
};

pub(crate) type Handler<J> = Box<dyn Fn(J) -> BoxFuture<'static, Result<Outcome, HandlerError>> + Send + Sync>;

/// A job as apalis hands it over.
pub(crate) struct Claim {
    pub id: String,
    pub payload: Vec<u8>,
    /// How often it was claimed before by a worker that never finished it.
    pub earlier_claims: usize,
}

/// A runner with its job type erased, so that apalis is instantiated once for all types.
pub(crate) trait Run: Send + Sync {
    /// An error leaves the job unfinished, to be claimed again.
    fn run(&self, claim: Claim, give_back: CancellationToken) -> BoxFuture<'_, Result<(), HandlerError>>;
}

pub(crate) struct Runner<J> {
    pub shared: Arc<Shared>,
    pub handler: Handler<J>,
}

impl<J: Job> Run for Runner<J> {
    fn run(&self, claim: Claim, give_back: CancellationToken) -> BoxFuture<'_, Result<(), HandlerError>> {
        Box::pin(async move {
            let mut pause = Duration::from_millis(50);
            loop {
                let Err(error) = self.try_run(&claim).await else { return Ok(()) };
                tracing::warn!(job_type = J::TYPE, job_id = claim.id, %error, "job is waiting for the database");
                if give_back.run_until_cancelled(tokio::time::sleep(pause)).await.is_none() {
                    return Err(error);
                }
                pause = (pause * 2).min(Duration::from_secs(1));
            }
        })
    }
}

impl<J: Job> Runner<J> {
    async fn try_run(&self, claim: &Claim) -> Result<(), HandlerError> {
        let job: J = match serde_json::from_slice(&claim.payload) {
            Ok(job) => job,
            Err(error) => return Ok(self.bury(claim, &error).await?),
        };
        if !trial::is_suspect(claim.earlier_claims) {
            let outcome = self.call(job.clone()).await?;
            return Ok(self.record(&job, outcome).await?);
        }

        let _alone = self.shared.trials.lock().await;
        let outcome = match trial::begin(&self.shared.pool, &claim.id, job.subjects().len()).await? {
            Verdict::Run => self.call(job.clone()).await,
            Verdict::Split => self.split(&job).await.map_err(Into::into),
            Verdict::Guilty => {
                Ok(Outcome::GiveUp(Failure::new("job_crashed", "the process died each time this job ran")))
            }
        };
        let recorded = match outcome {
            Ok(outcome) => self.record(&job, outcome).await.map_err(Into::into),
            Err(outage) => Err(outage),
        };
        trial::end(&self.shared.pool, &claim.id).await;
        recorded
    }

    /// Fails only for an outage.
    async fn call(&self, job: J) -> Result<Outcome, HandlerError> {
        let started = Instant::now();
        let run = AssertUnwindSafe(async { (self.handler)(job).await }).catch_unwind();
        let outcome = match tokio::time::timeout(J::TIME_LIMIT, run).await {
            Ok(Ok(Ok(outcome))) => outcome,
            Ok(Ok(Err(error))) if is_outage(&*error) => return Err(error),
            Ok(Ok(Err(error))) => Outcome::Retry(Failure::new("internal_error", format!("{error:#}"))),
            Ok(Err(panic)) => Outcome::GiveUp(Failure::from_panic(&*panic)),
            Err(_) => Outcome::Retry(Failure::new("job_timed_out", format!("still running after {:?}", J::TIME_LIMIT))),
        };
        histogram!("job_duration_seconds", "job_type" => J::TYPE).record(started.elapsed());
        Ok(outcome)
    }

    async fn record(&self, job: &J, outcome: Outcome) -> sqlx::Result<()> {
        if outcome != Outcome::Recorded {
            let mut tx = crate::begin(&self.shared.pool).await?;
            match &outcome {
                Outcome::Done | Outcome::Recorded => failures::clear(&mut tx, J::TYPE, &job.subjects()).await?,
                Outcome::Wait(delay) => queue::enqueue_at(&mut tx, Utc::now() + *delay, job).await?,
                Outcome::Retry(failure) | Outcome::GiveUp(failure) => {
                    tracing::warn!(
                        job_type = J::TYPE,
                        error_code = failure.code,
                        error = failure.message,
                        "job failed"
                    );
                    let permanent = matches!(outcome, Outcome::GiveUp(_));
                    let failed = |subject| Failed { subject, failure: failure.clone(), permanent };
                    let failed = job.subjects().into_iter().map(failed).collect();
                    failures::record(&mut tx, &(self.shared.policy)(), job, failed).await?;
                }
            }
            tx.commit().await?;
        }
        counter!("jobs_total", "job_type" => J::TYPE, "outcome" => outcome.label()).increment(1);
        Ok(())
    }

    /// Gives each subject a job of its own, so that the one that kills the process stands alone.
    async fn split(&self, job: &J) -> sqlx::Result<Outcome> {
        let singles: Vec<_> = job.subjects().iter().map(|subject| job.only(&[subject])).collect();
        let mut tx = crate::begin(&self.shared.pool).await?;
        queue::enqueue(&mut tx, Priority::Normal, &singles).await?;
        tx.commit().await?;
        Ok(Outcome::Recorded)
    }

    async fn bury(&self, claim: &Claim, error: &serde_json::Error) -> sqlx::Result<()> {
        let failure = Failure::new("job_undecodable", error.to_string());
        let attempt =
            Attempt { at: Utc::now(), error_code: failure.code.clone(), error_message: failure.message.clone() };
        let letter = NewLetter { job: claim.payload.clone(), failure, attempts: 1, history: vec![attempt] };
        let mut tx = crate::begin(&self.shared.pool).await?;
        dead_letters::file(&mut tx, J::TYPE, None, &BTreeMap::from([(format!("job:{}", claim.id), letter)])).await?;
        tx.commit().await?;
        counter!("jobs_total", "job_type" => J::TYPE, "outcome" => "give_up").increment(1);
        Ok(())
    }
}
