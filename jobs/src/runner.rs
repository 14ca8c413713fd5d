//! One run of one job: decodes it, contains its panic, waits out outages, and records its end.

use std::{
    collections::BTreeMap,
    io,
    panic::AssertUnwindSafe,
    sync::Arc,
    time::{Duration, Instant},
};

use chrono::Utc;
use futures_util::{FutureExt, future::BoxFuture};
use metrics::{counter, histogram};
use tokio_util::sync::CancellationToken;

use crate::{
    Failure, HandlerError, Job, Outcome, claims,
    dead_letters::{self, NewLetter},
    failures::{self, Attempt, Failed},
    is_outage, queue,
    trial::{self, Verdict},
    within,
    workers::Shared,
};

const RECORD_LIMIT: Duration = Duration::from_secs(30);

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
                let Err(error) = self.run_or_bury(&claim, &give_back).await else { return Ok(()) };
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
    /// A job whose end cannot be recorded under its subjects is kept whole, as it was stored.
    async fn run_or_bury(&self, claim: &Claim, give_back: &CancellationToken) -> Result<(), HandlerError> {
        let failure = match serde_json::from_slice(&claim.payload) {
            Ok(job) => match AssertUnwindSafe(self.run_decoded(job, claim, give_back)).catch_unwind().await {
                Ok(Err(error)) if !is_outage(&*error) => Failure::new("internal_error", error.to_string()),
                Ok(done_or_outage) => return done_or_outage,
                Err(panic) => Failure::from_panic(&*panic),
            },
            Err(error) => Failure::new("job_undecodable", error.to_string()),
        };
        Ok(self.bounded(self.bury(claim, failure)).await?)
    }

    async fn run_decoded(&self, job: J, claim: &Claim, give_back: &CancellationToken) -> Result<(), HandlerError> {
        let outcome = if trial::is_suspect(claim.earlier_claims) {
            self.call_on_trial(&job, claim, give_back).await?
        } else {
            self.call(&job, claim, give_back).await?
        };
        Ok(self.bounded(self.record(&job, outcome)).await?)
    }

    async fn call_on_trial(
        &self,
        job: &J,
        claim: &Claim,
        give_back: &CancellationToken,
    ) -> Result<Outcome, HandlerError> {
        let _alone = self.shared.trials.lock().await;
        let outcome = match self.bounded(trial::begin(&self.shared.pool, &claim.id, is_divisible(job))).await? {
            Verdict::Run => self.call(job, claim, give_back).await,
            Verdict::Split => self.bounded(self.split(job, claim)).await.map_err(Into::into),
            Verdict::Guilty => {
                Ok(Outcome::GiveUp(Failure::new("job_crashed", "the process died each time this job ran")))
            }
        };
        trial::end(&self.shared, &claim.id).await;
        outcome
    }

    async fn call(&self, job: &J, claim: &Claim, give_back: &CancellationToken) -> Result<Outcome, HandlerError> {
        let started = Instant::now();
        let run = AssertUnwindSafe(async { (self.handler)(job.clone()).await }).catch_unwind();
        let ended = self.shared.watchdog.guard(tokio::time::timeout(J::TIME_LIMIT, run).map(Ok)).await?;
        histogram!("job_duration_seconds", "job_type" => J::TYPE).record(started.elapsed());
        Ok(match ended {
            Ok(Ok(Ok(outcome))) => outcome,
            Ok(Ok(Err(error))) if is_outage(&*error) => return Err(error),
            // Whatever ended the worker is the likelier cause, and the job will be claimed again anyway.
            Ok(Ok(Err(_))) | Err(_) if give_back.is_cancelled() => {
                return Err(sqlx::Error::Io(io::ErrorKind::Interrupted.into()).into());
            }
            Ok(Ok(Err(error))) => Outcome::Retry(Failure::new("internal_error", format!("{error:#}"))),
            Ok(Err(_)) if is_divisible(job) => self.bounded(self.split(job, claim)).await?,
            Ok(Err(panic)) => Outcome::GiveUp(Failure::from_panic(&*panic)),
            Err(_) => Outcome::Retry(Failure::new("job_timed_out", format!("still running after {:?}", J::TIME_LIMIT))),
        })
    }

    async fn record(&self, job: &J, outcome: Outcome) -> sqlx::Result<()> {
        let mut label = outcome.label();
        if outcome != Outcome::Recorded {
            let mut tx = crate::begin(&self.shared.pool).await?;
            match &outcome {
                Outcome::Done | Outcome::Recorded => failures::clear(&mut tx, J::TYPE, &job.subjects()).await?,
                Outcome::Wait(delay) => queue::enqueue_at(&mut tx, Utc::now() + *delay, job).await?,
                Outcome::Retry(failure) | Outcome::GiveUp(failure) => {
                    let (error_code, error) = (&failure.code, &failure.message);
                    tracing::warn!(job_type = J::TYPE, error_code, error, "job failed");
                    let permanent = matches!(outcome, Outcome::GiveUp(_));
                    let failed = |subject| Failed { subject, failure: failure.clone(), permanent };
                    let failed = job.subjects().into_iter().map(failed).collect();
                    if !failures::record(&mut tx, &(self.shared.policy)(), job, failed).await?.is_empty() {
                        label = Outcome::GIVE_UP;
                    }
                }
            }
            tx.commit().await?;
        }
        counter!("jobs_total", "job_type" => J::TYPE, "outcome" => label).increment(1);
        Ok(())
    }

    /// Gives each subject a job of its own, so that the one that panics or kills the process stands alone.
    async fn split(&self, job: &J, claim: &Claim) -> sqlx::Result<Outcome> {
        let single = |subject: &String| queue::encode(&job.only(&[subject]));
        let singles = job.subjects().iter().map(single).collect::<sqlx::Result<_>>()?;
        let mut tx = crate::begin(&self.shared.pool).await?;
        claims::replace(&mut tx, J::TYPE, &claim.id, singles).await?;
        tx.commit().await?;
        Ok(Outcome::Recorded)
    }

    async fn bury(&self, claim: &Claim, failure: Failure) -> sqlx::Result<()> {
        let attempt =
            Attempt { at: Utc::now(), error_code: failure.code.clone(), error_message: failure.message.clone() };
        let letter = NewLetter { job: claim.payload.clone(), failure, attempts: 1, history: vec![attempt] };
        let mut tx = crate::begin(&self.shared.pool).await?;
        dead_letters::file(&mut tx, J::TYPE, None, &BTreeMap::from([(format!("job:{}", claim.id), letter)])).await?;
        tx.commit().await?;
        counter!("jobs_total", "job_type" => J::TYPE, "outcome" => Outcome::GIVE_UP).increment(1);
        Ok(())
    }

    fn bounded<T>(&self, statements: impl Future<Output = sqlx::Result<T>>) -> impl Future<Output = sqlx::Result<T>> {
        self.shared.watchdog.guard(within(RECORD_LIMIT, statements))
    }
}

fn is_divisible<J: Job>(job: &J) -> bool {
    matches!(&job.subjects()[..], [first, _, ..] if job.only(&[first]).subjects().len() == 1)
}
