//! Benchmarks of the release binary: `cargo bench -- SCENARIO`. Everything stays on loopback.
#![allow(clippy::unwrap_used)]

mod load;
mod outbox;
mod renewals;
mod requeue;
#[path = "../../tests/it/support/mod.rs"]
mod support;
mod throughput;

use clap::Parser;

#[derive(Parser)]
struct Args {
    /// Passed by Cargo
    #[arg(long, global = true, hide = true)]
    bench: bool,
    #[command(subcommand)]
    scenario: Option<Scenario>,
}

#[derive(clap::Subcommand)]
enum Scenario {
    /// Events stored and applied a second, with and without groups (the default)
    Throughput(throughput::Args),
    /// Requeue failed events with one call while new ones arrive
    Requeue(requeue::Args),
    /// The time from webhook to delivery, and the draining of a backlog
    Outbox(outbox::Args),
    /// Renewals that fall due at once
    Renewals(renewals::Args),
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    match Args::parse().scenario.unwrap_or_else(|| Scenario::Throughput(Parser::parse_from([""]))) {
        Scenario::Throughput(args) => throughput::run(args).await,
        Scenario::Requeue(args) => requeue::run(args).await,
        Scenario::Outbox(args) => outbox::run(args).await,
        Scenario::Renewals(args) => renewals::run(args).await,
    }
}
