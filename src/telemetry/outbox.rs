//! The metrics of the outbox.

use crate::{app::App, config::Config};

pub fn declare(_config: &Config) {}

pub async fn sample(_app: &App) -> sqlx::Result<()> {
    Ok(())
}
