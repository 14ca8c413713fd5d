//! Services, and the lock that guards each one's ledger.

use super::{Tx, column};
use crate::domain::ids::{PlanName, ServiceName};

/// Mirrors the configured services, for the references of other tables and the entitlements view.
pub async fn save(tx: &mut Tx, services: &[(&ServiceName, Option<&PlanName>)]) -> sqlx::Result<()> {
    sqlx::query!(
        "INSERT INTO hookkeeper.services (name, free_plan) SELECT * FROM unnest($1::text[], $2::text[])
         ON CONFLICT (name) DO UPDATE SET free_plan = excluded.free_plan
         WHERE services.free_plan IS DISTINCT FROM excluded.free_plan",
        column(services, |(name, _)| name) as _,
        column(services, |(_, free_plan)| free_plan) as _,
    )
    .execute(&mut **tx)
    .await?;
    Ok(())
}

/// Waits until no other transaction can change the service's ledger.
pub async fn lock(tx: &mut Tx, service: &ServiceName) -> sqlx::Result<()> {
    sqlx::query!("SELECT FROM pg_advisory_xact_lock(hashtext('hookkeeper.ledger'), hashtext($1))", service as _)
        .execute(&mut **tx)
        .await?;
    Ok(())
}
