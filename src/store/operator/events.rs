//! The changes that an operator makes to events. The caller holds their service's ledger lock.

use crate::{
    domain::ids::{EventId, PaymentId},
    store::Tx,
};

/// Makes events wait for a worker again, and returns them: those that failed, those whose job died
/// before it could say so, and if asked, those that were ignored and still have their body.
pub async fn revive(tx: &mut Tx, ids: &[EventId], ignored_too: bool) -> sqlx::Result<Vec<EventId>> {
    sqlx::query_scalar!(
        r#"UPDATE hookkeeper.webhook_events AS event
           SET status = 'received', error_code = NULL, error_message = NULL, awaits = NULL
           WHERE id = ANY($1) AND CASE status
               WHEN 'failed' THEN true
               WHEN 'ignored' THEN $2 AND body IS NOT NULL
               WHEN 'received' THEN (SELECT true FROM hookkeeper.dead_letters
                                     WHERE subject = event.id::text AND resolved_at IS NULL LIMIT 1) END
           RETURNING id AS "id: EventId""#,
        ids as _,
        ignored_too,
    )
    .fetch_all(&mut **tx)
    .await
}

/// Makes unfinished events `ignored`, and returns them. A try that is under way then settles nothing.
pub async fn discard(tx: &mut Tx, ids: &[EventId], message: &str) -> sqlx::Result<Vec<EventId>> {
    // `|| ''` keeps the planner on the primary key and off the index of all unfinished events.
    sqlx::query_scalar!(
        r#"UPDATE hookkeeper.webhook_events
           SET status = 'ignored', error_code = 'discarded', error_message = $2, awaits = NULL, settled_at = now()
           WHERE id = ANY($1) AND status || '' IN ('received', 'failed')
           RETURNING id AS "id: EventId""#,
        ids as _,
        message,
    )
    .fetch_all(&mut **tx)
    .await
}

/// The events that failed because this payment is on hold, and not for a fault of their own.
pub async fn held_by(tx: &mut Tx, payment: PaymentId) -> sqlx::Result<Vec<EventId>> {
    sqlx::query_scalar!(
        r#"SELECT id AS "id: EventId" FROM hookkeeper.webhook_events
           WHERE payment_id = $1 AND status || '' = 'failed' AND 'payment:' || payment_id = ANY(awaits)"#,
        payment as _,
    )
    .fetch_all(&mut **tx)
    .await
}
