//! The rules of the business. Pure: no I/O, no clock, no SQL and no HTTP.

pub mod breaker;
pub mod coverage;
pub mod customer;
pub mod delivery;
pub mod facts;
pub mod ids;
pub mod ledger;
pub mod money;
pub mod notice;
pub mod outbox;
pub mod payment;
pub mod problem;
pub mod renewals;
pub mod reversals;
pub mod rules;
pub mod subscription;
pub mod time;
mod word;

pub(crate) use word::words;
