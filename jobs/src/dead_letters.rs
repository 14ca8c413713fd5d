//! Work that has run out of attempts and waits for an operator.

use std::collections::BTreeMap;

use sqlx::types::Json;
use uuid::Uuid;

use crate::{Failure, Priority, Tx, failures::Attempt, queue, types::DeadLetter};

/// How a dead letter was closed, and by whom.
#[derive(Debug, Clone)]
pub enum Resolution {
    Succeeded,
    Requeued { by: String },
    Discarded { by: String, reason: String },
    Accepted { by: String, reason: Option<String> },
}

pub(crate) struct NewLetter {
    pub job: Vec<u8>,
    pub failure: Failure,
    pub attempts: i32,
    pub history: Vec<Attempt>,
}

/// Opens a letter for each subject, or updates the one that is open. New ones are announced by a job.
pub(crate) async fn file(
    tx: &mut Tx,
    job_type: &str,
    service: Option<&str>,
    letters: &BTreeMap<String, NewLetter>,
) -> sqlx::Result<()> {
    if letters.is_empty() {
        return Ok(());
    }
    let ids: Vec<_> = letters.keys().map(|_| Uuid::now_v7()).collect();
    let mut filed = sqlx::query_scalar!(
        "INSERT INTO hookkeeper.dead_letters
             (job_type, service, id, subject, job, error_code, error_message, attempts, history)
         SELECT $1, $2, * FROM unnest($3::uuid[], $4::text[], $5::bytea[], $6::text[], $7::text[], $8::int[], $9::jsonb[])
         ON CONFLICT (subject, job_type) WHERE resolved_at IS NULL DO UPDATE
         SET error_code = excluded.error_code, error_message = excluded.error_message,
             attempts = excluded.attempts, history = excluded.history
         RETURNING id",
        job_type,
        service,
        &ids,
        letters.keys().collect::<Vec<_>>() as _,
        letters.values().map(|letter| &letter.job[..]).collect::<Vec<_>>() as _,
        letters.values().map(|letter| &letter.failure.code).collect::<Vec<_>>() as _,
        letters.values().map(|letter| &letter.failure.message).collect::<Vec<_>>() as _,
        letters.values().map(|letter| letter.attempts).collect::<Vec<_>>() as _,
        letters.values().map(|letter| Json(&letter.history)).collect::<Vec<_>>() as _,
    )
    .fetch_all(&mut **tx)
    .await?;
    filed.retain(|id| ids.binary_search(id).is_ok());
    // A letter about the announcing job is not announced, or each would beget another.
    if filed.is_empty() || job_type == <DeadLetter as crate::Job>::TYPE {
        return Ok(());
    }
    queue::enqueue(tx, Priority::Normal, &[DeadLetter { letters: filed }]).await
}

impl Resolution {
    /// The stored word, who resolved it, and why.
    fn parts(&self) -> (&'static str, &str, Option<&str>) {
        match self {
            Self::Succeeded => ("succeeded", "hookkeeper", None),
            Self::Requeued { by } => ("requeued", by, None),
            Self::Discarded { by, reason } => ("discarded", by, Some(reason)),
            Self::Accepted { by, reason } => ("accepted", by, reason.as_deref()),
        }
    }
}

/// Closes the open letters of these subjects.
pub async fn close(tx: &mut Tx, job_type: &str, subjects: &[String], how: &Resolution) -> sqlx::Result<()> {
    if subjects.is_empty() {
        return Ok(());
    }
    let (resolution, by, reason) = how.parts();
    // `|| ''` keeps the planner on the subjects, and off the index of all the letters of a job type.
    sqlx::query!(
        "UPDATE hookkeeper.dead_letters SET resolved_at = now(), resolution = $3, resolved_by = $4, reason = $5
         WHERE job_type || '' = $1 AND subject = ANY($2) AND resolved_at IS NULL",
        job_type,
        subjects,
        resolution,
        by,
        reason,
    )
    .execute(&mut **tx)
    .await?;
    Ok(())
}

/// Closes those of the letters that are open, and returns how many. To requeue one is to enqueue its
/// job as it was stored.
pub async fn resolve(tx: &mut Tx, ids: &[Uuid], how: &Resolution, priority: Priority) -> sqlx::Result<usize> {
    let (resolution, by, reason) = how.parts();
    let letters = sqlx::query!(
        "UPDATE hookkeeper.dead_letters SET resolved_at = now(), resolution = $2, resolved_by = $3, reason = $4
         WHERE id = ANY($1) AND resolved_at IS NULL RETURNING job_type, job",
        ids,
        resolution,
        by,
        reason,
    )
    .fetch_all(&mut **tx)
    .await?;
    let closed = letters.len();
    if let Resolution::Requeued { .. } = how {
        let mut jobs = BTreeMap::<_, Vec<_>>::new();
        letters.into_iter().for_each(|letter| jobs.entry(letter.job_type).or_default().push(letter.job));
        for (job_type, payloads) in jobs {
            queue::push(tx, &job_type, priority, None, payloads).await?;
        }
    }
    Ok(closed)
}
