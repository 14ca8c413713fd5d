//! What a scrape asks the database. Nothing here reads finished work.

use super::Tx;

/// Leaves out job types that have none.
pub async fn open_dead_letters(tx: &mut Tx) -> sqlx::Result<Vec<(String, i64)>> {
    let rows = sqlx::query!(
        r#"SELECT job_type, count(*) AS "open!" FROM hookkeeper.dead_letters WHERE resolved_at IS NULL GROUP BY job_type"#
    );
    Ok(rows.fetch_all(&mut **tx).await?.into_iter().map(|row| (row.job_type, row.open)).collect())
}

/// How many transactions ago the oldest snapshot that keeps our dead rows from the vacuum was taken.
/// A standby's feedback is held by its sender, which is in no database, or by its slot.
pub async fn snapshot_age(tx: &mut Tx) -> sqlx::Result<i32> {
    sqlx::query_scalar!(
        r#"SELECT greatest(
               (SELECT max(greatest(age(backend_xmin), age(backend_xid))) FROM pg_stat_activity
                WHERE datname = current_database() OR datname IS NULL),
               (SELECT max(age(xmin)) FROM pg_replication_slots), 0) AS "age!""#
    )
    .fetch_one(&mut **tx)
    .await
}
