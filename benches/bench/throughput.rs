//! The whole product under load, with its default settings and all roles in one process.

use std::time::Instant;

use crate::{
    load,
    support::{Gateway, Setup, sign},
};

#[derive(clap::Parser)]
pub struct Args {
    #[arg(long, default_value_t = 100_000)]
    events: usize,
    #[arg(long, default_value_t = 20_000)]
    customers: usize,
    #[arg(long, default_value_t = 64)]
    connections: usize,
    /// Leave out the run with groups of one event, which takes a tenth of the events
    #[arg(long)]
    grouped_only: bool,
}

pub struct Figures {
    pub stored_per_second: f64,
    pub applied_per_second: f64,
    pub p50_ms: f64,
    pub p99_ms: f64,
    pub peak_mib: f64,
}

impl Figures {
    pub const HEADING: &str = "                          stored/s  applied/s   p50 ms   p99 ms  peak MiB";

    pub fn print(&self, name: &str) {
        let Self { stored_per_second, applied_per_second, p50_ms, p99_ms, peak_mib } = self;
        println!(
            "{name:<24} {stored_per_second:>9.0} {applied_per_second:>10.0} {p50_ms:>8.1} {p99_ms:>8.1} {peak_mib:>9.0}"
        );
    }
}

pub async fn run(args: Args) {
    let requests = load::invoices(0..args.events, args.customers, sign::now());
    println!(
        "{} requests of {} bytes, {} customers, {} connections",
        args.events,
        requests[0].len(),
        args.customers,
        args.connections
    );
    println!("{}", Figures::HEADING);
    let grouped = measure(&start("").await, &requests, args.connections).await;
    grouped.print("default");
    if !args.grouped_only {
        let single =
            measure(&start("ingest.max_group = 1").await, &requests[..args.events.div_ceil(10)], args.connections)
                .await;
        single.print("groups of one");
        println!(
            "Groups are {:.1} times as fast from request to applied.",
            grouped.applied_per_second / single.applied_per_second
        );
    }
}

pub async fn start(toml: &str) -> Gateway {
    let setup = Setup::new().await;
    load::run_in(&setup.db).await;
    setup.with(load::CONFIG).with(toml).start().await
}

/// Times from the first request to the last reply, and to the last commit; then counts the rows.
pub async fn measure(gateway: &Gateway, requests: &[Vec<u8>], connections: usize) -> Figures {
    let tables = ["hookkeeper.webhook_events WHERE status = 'processed'", "hookkeeper.payments", "hookkeeper.grants"];
    let count = async || futures_util::future::join_all(tables.map(|table| gateway.db.count(table))).await;
    let before = count().await;
    gateway.db.execute("CHECKPOINT").await;

    let started = Instant::now();
    let times = load::post_all(&gateway.public, requests, connections).await;
    let stored = started.elapsed();
    load::drain(gateway).await;
    let applied = started.elapsed();

    let added: Vec<_> = count().await.iter().zip(before).map(|(after, before)| (after - before) as usize).collect();
    assert_eq!(added, [requests.len(); 3], "rows added to {tables:?}");
    Figures {
        stored_per_second: requests.len() as f64 / stored.as_secs_f64(),
        applied_per_second: requests.len() as f64 / applied.as_secs_f64(),
        p50_ms: times.percentile_ms(50),
        p99_ms: times.percentile_ms(99),
        peak_mib: load::peak_memory(gateway.pid()),
    }
}
