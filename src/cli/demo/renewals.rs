//! The tour of renewals.

pub async fn tour(_stage: &super::stage::Stage) -> anyhow::Result<()> {
    Ok(())
}
