//! Leaves a dead letter to requeue.

pub async fn tour(_stage: &super::stage::Stage) -> anyhow::Result<()> {
    Ok(())
}
