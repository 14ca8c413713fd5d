//! Runs the real binary against a real PostgreSQL, over real HTTP.
#![allow(clippy::unwrap_used)]

mod backfill;
mod jobs;
mod monitoring;
mod operator;
mod outbox;
mod providers;
mod renewals;
mod support;

mod api;
mod billing;
mod cli;
mod faults;
mod ingest;
mod production;
mod stripe;
mod upgrade;
