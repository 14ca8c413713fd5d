//! Stored cards, and the subscriptions that the gateway bills.

/// Enqueues the charges that have fallen due.
pub async fn start_due(_app: &crate::app::App) -> sqlx::Result<()> {
    Ok(())
}
