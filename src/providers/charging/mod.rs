//! Storing and charging cards.

pub trait Charging: Send + Sync {}
