//! The SQL behind what operators do.

pub mod audit;
pub mod charge_checks;
pub mod checks;
pub mod events;
pub mod records;
pub mod sessions;
pub mod throughput;
