//! Logs and metrics.

pub mod logs;
pub mod metrics;
pub mod outbox;
pub mod renewals;
pub mod scrape;
