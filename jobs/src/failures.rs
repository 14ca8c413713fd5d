//! Counts the attempts of failed work, and turns each failure into a retry or a dead letter.

use std::collections::{BTreeMap, HashMap};

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::types::Json;

use crate::{
    Failure, Job, RetryPolicy, Tx,
    dead_letters::{self, NewLetter, Resolution},
    queue,
    types::Retry,
};

/// One failed try, as an operator sees it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Attempt {
    pub at: DateTime<Utc>,
    pub error_code: String,
    pub error_message: String,
}

/// One subject's failure.
#[derive(Debug, Clone)]
pub struct Failed {
    pub subject: String,
    pub failure: Failure,
    /// A retry cannot help.
    pub permanent: bool,
}

#[derive(Default)]
struct Record {
    attempts: i32,
    history: Vec<Attempt>,
    next_try_at: Option<DateTime<Utc>>,
    dead: bool,
}

/// Redeliveries can add tries without end; the newest are kept.
const MAX_HISTORY: usize = 100;

/// Records failures of `job`'s subjects, and returns the subjects that are now dead letters.
///
/// A try ahead of the schedule, such as a redelivery, joins the history but spends no attempt, and a
/// subject that is already dead stays dead.
pub async fn record<J: Job>(
    tx: &mut Tx,
    policy: &RetryPolicy,
    job: &J,
    failed: Vec<Failed>,
) -> sqlx::Result<Vec<String>> {
    if failed.is_empty() {
        return Ok(Vec::new());
    }
    let subjects: Vec<_> = failed.iter().map(|failed| failed.subject.clone()).collect();
    let mut records = load(tx, J::TYPE, &subjects).await?;
    let now = Utc::now();
    // Subjects that failed together and equally often share one delay, and so one retry job.
    let mut rounds = BTreeMap::<i32, (Option<DateTime<Utc>>, Vec<String>)>::new();
    let (mut waiting, mut letters) = (BTreeMap::new(), BTreeMap::new());

    for Failed { subject, failure, permanent } in failed {
        let mut record = records.remove(&subject).unwrap_or_default();
        record.history.push(Attempt {
            at: now,
            error_code: failure.code.clone(),
            error_message: failure.message.clone(),
        });
        record.history.drain(..record.history.len().saturating_sub(MAX_HISTORY));
        let may_retry = !permanent && !record.dead;
        if !may_retry || record.next_try_at.is_none_or(|due| due <= now) {
            record.attempts += 1;
            record.next_try_at = None;
            if may_retry {
                let delay = || policy.delay_after(record.attempts.unsigned_abs()).map(|delay| now + delay);
                let (due, round) = rounds.entry(record.attempts).or_insert_with(|| (delay(), Vec::new()));
                round.push(subject.clone());
                record.next_try_at = *due;
            }
        }
        if record.next_try_at.is_some() {
            waiting.insert(subject, record);
        } else {
            let job = queue::encode(&job.only(&[&subject]))?;
            letters.insert(subject, NewLetter { job, failure, attempts: record.attempts, history: record.history });
        }
    }

    save(tx, J::TYPE, &waiting).await?;
    for (due, subjects) in rounds.into_values() {
        if let Some(due) = due {
            queue::enqueue_at(tx, due, &Retry::of(job, subjects)?).await?;
        }
    }
    let dead: Vec<_> = letters.keys().cloned().collect();
    forget(tx, J::TYPE, &dead).await?;
    dead_letters::file(tx, J::TYPE, job.service(), &letters).await?;
    Ok(dead)
}

/// Records that subjects succeeded: their retries are off, and their dead letters close.
pub async fn clear(tx: &mut Tx, job_type: &str, subjects: &[String]) -> sqlx::Result<()> {
    resolve(tx, job_type, subjects, &Resolution::Succeeded).await
}

/// Ends the subjects' retries and closes their dead letters. Their next failure starts a new count.
pub async fn resolve(tx: &mut Tx, job_type: &str, subjects: &[String], how: &Resolution) -> sqlx::Result<()> {
    forget(tx, job_type, subjects).await?;
    dead_letters::close(tx, job_type, subjects, how).await
}

async fn load(tx: &mut Tx, job_type: &str, subjects: &[String]) -> sqlx::Result<HashMap<String, Record>> {
    let rows = sqlx::query!(
        r#"SELECT subject AS "subject!", attempts AS "attempts!", history AS "history!: Json<Vec<Attempt>>",
                  next_try_at, false AS "dead!"
           FROM hookkeeper.job_retries WHERE job_type = $1 AND subject = ANY($2)
           UNION ALL
           SELECT subject, attempts, history, NULL, true
           FROM hookkeeper.dead_letters WHERE job_type = $1 AND subject = ANY($2) AND resolved_at IS NULL"#,
        job_type,
        subjects,
    )
    .fetch_all(&mut **tx)
    .await?;
    let records = rows.into_iter().map(|row| {
        let record =
            Record { attempts: row.attempts, history: row.history.0, next_try_at: row.next_try_at, dead: row.dead };
        (row.subject, record)
    });
    Ok(records.collect())
}

async fn save(tx: &mut Tx, job_type: &str, records: &BTreeMap<String, Record>) -> sqlx::Result<()> {
    if records.is_empty() {
        return Ok(());
    }
    sqlx::query!(
        "INSERT INTO hookkeeper.job_retries (job_type, subject, attempts, history, next_try_at)
         SELECT $1, * FROM unnest($2::text[], $3::int[], $4::jsonb[], $5::timestamptz[])
         ON CONFLICT (subject, job_type) DO UPDATE
         SET attempts = excluded.attempts, history = excluded.history, next_try_at = excluded.next_try_at",
        job_type,
        records.keys().collect::<Vec<_>>() as _,
        records.values().map(|record| record.attempts).collect::<Vec<_>>() as _,
        records.values().map(|record| Json(&record.history)).collect::<Vec<_>>() as _,
        records.values().map(|record| record.next_try_at).collect::<Vec<_>>() as _,
    )
    .execute(&mut **tx)
    .await?;
    Ok(())
}

async fn forget(tx: &mut Tx, job_type: &str, subjects: &[String]) -> sqlx::Result<()> {
    if subjects.is_empty() {
        return Ok(());
    }
    sqlx::query!("DELETE FROM hookkeeper.job_retries WHERE job_type = $1 AND subject = ANY($2)", job_type, subjects)
        .execute(&mut **tx)
        .await?;
    Ok(())
}
