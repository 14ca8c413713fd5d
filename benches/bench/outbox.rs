//! The time from webhook to delivery on an idle gateway, and the draining of a backlog.

use std::time::{Duration, Instant};

use axum::{Router, body::Bytes, routing::post};
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};

use crate::{
    load::{self, Times},
    support::{PATIENCE, Setup, serve, sign},
    throughput,
};

#[derive(clap::Args)]
pub struct Args {
    /// Webhooks sent one at a time
    #[arg(long, default_value_t = 200)]
    singles: usize,
    /// Outbox events that wait when the worker starts
    #[arg(long, default_value_t = 100_000)]
    backlog: usize,
    #[arg(long, default_value_t = 20_000)]
    aggregates: usize,
}

/// Long enough for the dispatcher to have gone back to sleep.
const IDLE: Duration = Duration::from_millis(200);

pub async fn run(args: Args) {
    latency(args.singles).await;
    drain(args.backlog, args.aggregates).await;
}

/// The settings of an endpoint, and the moments at which it is sent something.
async fn endpoint() -> (String, UnboundedReceiver<Instant>) {
    let (arrived, arrivals) = unbounded_channel();
    let url = serve(Router::new().route("/", post(async move |_: Bytes| _ = arrived.send(Instant::now())))).await;
    (format!("endpoints.app = {{ url = '{url}', secrets = ['{}'] }}", sign::SECRET), arrivals)
}

async fn next(arrivals: &mut UnboundedReceiver<Instant>) -> Instant {
    tokio::time::timeout(PATIENCE, arrivals.recv()).await.expect("events are still being delivered").unwrap()
}

/// Each webhook is a new customer's first invoice, which gives three events, two of them in one aggregate.
async fn latency(count: usize) {
    let (toml, mut arrivals) = endpoint().await;
    let gateway = throughput::start(&toml).await;
    let (mut firsts, mut lasts) = (Vec::new(), Vec::new());
    for request in load::invoices(0..count, count, sign::now()) {
        tokio::time::sleep(IDLE).await;
        let sent = Instant::now();
        load::post_all(&gateway.public, &[request], 1).await;
        firsts.push(next(&mut arrivals).await - sent);
        next(&mut arrivals).await;
        lasts.push(next(&mut arrivals).await - sent);
    }
    println!("From each of {count} webhooks, on an idle gateway");
    for (name, times) in [("first", Times::new(firsts)), ("last", Times::new(lasts))] {
        let (p50, p99) = (times.percentile_ms(50), times.percentile_ms(99));
        println!("  to the {name:<5} of its three deliveries: p50 {p50:.1} ms, p99 {p99:.1} ms");
    }
}

async fn drain(count: usize, aggregates: usize) {
    let (toml, mut arrivals) = endpoint().await;
    let setup = Setup::new().await.with(load::CONFIG).with(&toml);
    // A gateway with no worker makes the endpoint known, so that the events count as its backlog.
    setup.clone().roles("admin").start().await.stop().await;
    let backlog = format!(
        "INSERT INTO hookkeeper.outbox (id, sequence, occurred_at, service, event_type, aggregate_type, aggregate_id, payload)
         SELECT gen_random_uuid(), n / {aggregates} + 1, now(), 'default', 'BotKicked', 'bot', (n % {aggregates})::text,
                json_build_object('note', repeat('x', 500))
         FROM generate_series(0, {count} - 1) AS n"
    );
    setup.db.execute(&backlog).await;
    setup.db.execute("CHECKPOINT").await;

    let gateway = setup.start().await;
    let mut moments = Vec::with_capacity(count);
    while moments.len() < count {
        moments.push(next(&mut arrivals).await);
    }
    let rate = |moments: &[Instant]| moments.len() as f64 / (moments[moments.len() - 1] - moments[0]).as_secs_f64();
    let tenths: Vec<_> = moments.chunks(count.div_ceil(10)).map(|tenth| format!("{:.0}", rate(tenth))).collect();
    let peak = load::peak_memory(gateway.pid());
    println!("A backlog of {count} in {aggregates} aggregates: {:.0} deliveries/s, peak {peak:.0} MiB", rate(&moments));
    println!("  in each tenth: {}", tenths.join(" "));

    let delivered = async || setup.db.count("hookkeeper.deliveries WHERE status = 'delivered'").await as usize;
    crate::support::until("each event to be recorded as delivered", async || delivered().await == count).await;
}
