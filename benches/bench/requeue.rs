//! One call requeues many failed events, while new ones arrive.

use std::{
    cell::Cell,
    time::{Duration, Instant},
};

use reqwest::Method;
use serde_json::json;

use crate::{
    load::{self, Times},
    support::{Gateway, Setup, TOKEN, events::*, send, sign},
};

#[derive(clap::Args)]
pub struct Args {
    #[arg(long, default_value_t = 100_000)]
    events: usize,
    /// One for each event unless given. With fewer, a customer's first event wakes their others before the call does
    #[arg(long)]
    customers: Option<usize>,
}

/// Stripe's events are parked for their customers, and are dead letters at once.
const FAILING: &str = "providers.stripe.unknown_customer = 'park'\nretry.max_attempts = 1";
const PROBE_PAUSE: Duration = Duration::from_millis(50);

pub async fn run(args: Args) {
    let setup = Setup::new().await.with(load::CONFIG).with("providers.generic.unknown_customer = 'create'");
    let invoices = load::invoices(0..args.events, args.customers.unwrap_or(args.events), sign::now());
    let mut failing = setup.clone().with(FAILING).start().await;
    load::post_all(&failing.public, &invoices, 64).await;
    load::drain(&failing).await;
    failing.stop().await;
    assert_eq!(setup.db.count("hookkeeper.dead_letters").await as usize, args.events);
    setup.db.execute("CHECKPOINT").await;

    // A fresh process, so that its peak memory is that of the requeue. It creates customers, so the events now apply.
    let gateway = setup.start().await;
    let (idle_mib, started, done) = (load::peak_memory(gateway.pid()), Instant::now(), Cell::new(false));
    let requeue = async {
        let request = gateway.request(Method::POST, "/v1/events/requeue").bearer_auth(TOKEN);
        let tally = send(request.json(&json!({"status": "failed"})).timeout(Duration::from_mins(30))).await.expect(200);
        let replied = started.elapsed();
        load::drain(&gateway).await;
        done.set(true);
        (tally, replied, started.elapsed())
    };
    let ((tally, replied, applied), probes) = tokio::join!(requeue, probe(&gateway, &done));

    assert_eq!(gateway.db.count("hookkeeper.webhook_events WHERE status <> 'processed'").await, 0);
    assert_eq!(gateway.db.count("hookkeeper.grants").await as usize, args.events + probes.len());
    println!("{} events requeued by one call in {replied:.1?}, and all applied after {applied:.1?}", tally["changed"]);
    println!("Peak memory: {:.0} MiB, from {idle_mib:.0} MiB at rest", load::peak_memory(gateway.pid()));
    let (count, times) = (probes.len(), Times::new(probes));
    let [p50, p99, worst] = [50, 99, 100].map(|percent| times.percentile_ms(percent));
    println!(
        "{count} new events meanwhile, from request to applied: p50 {p50:.0} ms, p99 {p99:.0} ms, worst {worst:.0} ms"
    );
    assert!(worst < 1000.0, "a new event waited for more than a second");
}

/// Sends one new event after another, and times each until it is applied.
async fn probe(gateway: &Gateway, done: &Cell<bool>) -> Vec<Duration> {
    let mut times = Vec::new();
    while !done.get() {
        let (event, sent) = (paid(times.len()), Instant::now());
        gateway.apply("generic", event).await.expect(200);
        times.push(sent.elapsed());
        tokio::time::sleep(PROBE_PAUSE).await;
    }
    times
}
