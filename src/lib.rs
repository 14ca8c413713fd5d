//! Hookkeeper takes a payment provider's webhooks and keeps a correct answer to "has this customer
//! paid, and until when?".
//!
//! The product is the `hookkeeper` binary. The library offers its entry point, and the private
//! PostgreSQL for the tests of applications built on it.

mod api;
mod app;
mod batch;
mod billing;
mod cli;
mod config;
mod console;
mod domain;
mod gateway;
mod http;
mod ingest;
mod outbound;
mod postgres;
mod providers;
mod rate;
mod setting;
mod store;
mod telemetry;
mod text;
mod vault;
mod worker;

pub use cli::run;
pub use postgres::{PrivateOptions, PrivatePostgres};
