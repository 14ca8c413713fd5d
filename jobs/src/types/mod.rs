//! The job types, one to a file.

mod apply;
mod dead_letter;
mod expire;
mod look_up;
pub mod outbox;
mod prune;
pub mod renewals;
mod retry;
mod sweep;

pub use apply::Apply;
pub use dead_letter::DeadLetter;
pub use expire::Expire;
pub use look_up::LookUp;
pub use prune::Prune;
pub use retry::Retry;
pub use sweep::Sweep;
