//! Stored cards, and the subscriptions that the gateway bills.

pub fn register(_workers: &mut hookkeeper_jobs::Workers, _app: &crate::app::App) {}
