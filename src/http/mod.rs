//! What the two listeners have in common.

pub mod health;
mod problem;
mod server;

pub use problem::{Problem, no_such_method, no_such_route};
pub use server::serve;
