use serde::{Deserialize, Serialize};
use sqlx::PgPool;

use crate::{HandlerError, Job, Outcome, Priority, queue};

/// Waits out a backoff, then puts failed work back on its own queue.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Retry {
    job_type: String,
    subjects: Vec<String>,
    job: serde_json::Value,
}

impl Job for Retry {
    const TYPE: &'static str = "retry";

    fn subjects(&self) -> Vec<String> {
        self.subjects.clone()
    }

    fn only(&self, subjects: &[&str]) -> Self {
        Self { subjects: subjects.iter().map(|&subject| subject.to_owned()).collect(), ..self.clone() }
    }
}

impl Retry {
    pub(crate) fn of<J: Job>(job: &J, subjects: Vec<String>) -> sqlx::Result<Self> {
        let job = job.only(&subjects.iter().map(String::as_str).collect::<Vec<_>>());
        let job = serde_json::to_value(job).map_err(|error| sqlx::Error::Encode(error.into()))?;
        Ok(Self { job_type: J::TYPE.to_owned(), subjects, job })
    }

    /// Does nothing if every subject has since succeeded, or been requeued or discarded.
    pub(crate) async fn run(self, pool: PgPool) -> Result<Outcome, HandlerError> {
        let mut tx = crate::begin(&pool).await?;
        let due = sqlx::query!(
            "UPDATE hookkeeper.job_retries SET next_try_at = NULL
             WHERE job_type = $1 AND subject = ANY($2) AND next_try_at <= now()",
            self.job_type,
            &self.subjects,
        )
        .execute(&mut *tx)
        .await?;
        if due.rows_affected() > 0 {
            queue::push(&mut tx, &self.job_type, Priority::Background, None, vec![serde_json::to_vec(&self.job)?])
                .await?;
        }
        tx.commit().await?;
        Ok(Outcome::Done)
    }
}
