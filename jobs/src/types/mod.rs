//! The job types, one to a file.

mod apply;
mod backfill;
mod dead_letter;
mod expire;
mod look_up;
pub mod outbox;
mod prune;
pub mod renewals;
mod retry;
mod start_backfills;
mod sweep;

pub use apply::Apply;
pub use backfill::Backfill;
pub use dead_letter::DeadLetter;
pub use expire::Expire;
pub use look_up::LookUp;
pub use prune::Prune;
pub use retry::Retry;
pub use start_backfills::StartBackfills;
pub use sweep::Sweep;
