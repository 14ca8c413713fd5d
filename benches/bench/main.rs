//! Benchmarks of the release binary: `cargo bench -- SCENARIO`. Everything stays on loopback.
#![allow(clippy::unwrap_used)]

mod ceiling;
mod chart;
mod faults;
mod growth;
mod load;
mod outbox;
mod race;
mod renewals;
mod requeue;
mod searches;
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
    /// The same events to Hookkeeper and to its peer, and the same writes by pgbench. Needs Node.js
    Race(race::Args),
    /// The rate and the time of a search as a million events pile up
    Growth(growth::Args),
    /// The rate as one customer's history grows
    History,
    /// Replicas under every kind of fault, and an audit of what they leave
    Faults(faults::Args),
    /// Requeue failed events with one call while new ones arrive
    Requeue(requeue::Args),
    /// The time from webhook to delivery, and the draining of a backlog
    Outbox(outbox::Args),
    /// Renewals that fall due at once
    Renewals(renewals::Args),
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    support::SERVER_SETTINGS.set(load::SERVER_SETTINGS).unwrap();
    match Args::parse().scenario.unwrap_or_else(|| Scenario::Throughput(Parser::parse_from([""]))) {
        Scenario::Throughput(args) => throughput::run(args).await,
        Scenario::Race(args) => race::run(args).await,
        Scenario::Growth(args) => growth::run(args).await,
        Scenario::History => growth::one_customer().await,
        Scenario::Faults(args) => faults::run(args).await,
        Scenario::Requeue(args) => requeue::run(args).await,
        Scenario::Outbox(args) => outbox::run(args).await,
        Scenario::Renewals(args) => renewals::run(args).await,
    }
}
