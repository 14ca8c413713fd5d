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

pub(crate) async fn close(tx: &mut Tx, job_type: &str, subjects: &[String], how: &Resolution) -> sqlx::Result<()> {
    if subjects.is_empty() {
        return Ok(());
    }
    let (resolution, by, reason) = match how {
        Resolution::Succeeded => ("succeeded", "hookkeeper", None),
        Resolution::Requeued { by } => ("requeued", by.as_str(), None),
        Resolution::Discarded { by, reason } => ("discarded", by.as_str(), Some(reason)),
        Resolution::Accepted { by, reason } => ("accepted", by.as_str(), reason.as_ref()),
    };
    sqlx::query!(
        "UPDATE hookkeeper.dead_letters SET resolved_at = now(), resolution = $3, resolved_by = $4, reason = $5
         WHERE job_type = $1 AND subject = ANY($2) AND resolved_at IS NULL",
        job_type,
        subjects,
        resolution,
        by,
        reason as _,
    )
    .execute(&mut **tx)
    .await?;
    Ok(())
}

/// Closes an open letter and enqueues its job as it was stored. False if the letter was not open.
pub async fn requeue(tx: &mut Tx, id: Uuid, by: &str) -> sqlx::Result<bool> {
    let letter = sqlx::query!(
        "UPDATE hookkeeper.dead_letters SET resolved_at = now(), resolution = 'requeued', resolved_by = $2
         WHERE id = $1 AND resolved_at IS NULL RETURNING job_type, job",
        id,
        by,
    )
    .fetch_optional(&mut **tx)
    .await?;
    let Some(letter) = letter else { return Ok(false) };
    queue::push(tx, &letter.job_type, Priority::Normal, None, vec![letter.job]).await?;
    Ok(true)
}
