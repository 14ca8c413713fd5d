//! The outbox and its deliveries.

pub fn register(_workers: &mut hookkeeper_jobs::Workers, _app: &crate::app::App) {}
