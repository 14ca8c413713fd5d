//! Stored cards, attempts to charge them, and the life cycle of a subscription that the gateway bills.

mod attempt;
mod billing;
mod card;
mod life_cycle;
mod periods;
mod refusal;

pub use attempt::*;
pub use billing::Billing;
pub use card::*;
pub use life_cycle::Step;
pub use periods::{first_period, next_period, prorated_difference};
pub use refusal::Refusal;
