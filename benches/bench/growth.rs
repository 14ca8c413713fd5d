//! What size costs: many stored events, and a long history of one customer.

use std::time::Instant;

use reqwest::Method;

use crate::{
    load::{self, Times},
    support::{Gateway, TOKEN, send, sign},
    throughput::{self, Figures},
};

#[derive(clap::Parser)]
pub struct Args {
    /// How many events to store before the comparison
    #[arg(long, default_value_t = 1_000_000)]
    events: usize,
}

const STEP: usize = 100_000;
const TURNS: usize = 3;

pub async fn run(args: Args) {
    let (large, epoch) = (throughput::start("").await, sign::now());
    let add_step = async |gateway: &Gateway, step: usize| {
        let requests = load::invoices(step * STEP..(step + 1) * STEP, 20_000, epoch);
        let figures = throughput::measure(gateway, &requests, 64).await;
        figures.print(&format!("{} stored", step * STEP));
        figures.applied_per_second
    };
    println!("{}", Figures::HEADING);
    let steps = args.events.div_ceil(STEP);
    for step in 0..steps {
        add_step(&large, step).await;
    }
    // A machine's speed drifts, so the large database takes turns with small ones.
    let (mut few, mut many) = (0.0, 0.0);
    for turn in 0..TURNS {
        let small = throughput::start("").await;
        add_step(&small, 0).await;
        few += add_step(&small, 1).await / TURNS as f64;
        many += add_step(&large, steps + turn).await / TURNS as f64;
    }
    println!("Applied a second, on average: {many:.0} when large, against {few:.0}: {:.0}%.", 100.0 * many / few);
    time_searches(&large).await;
}

async fn time_searches(gateway: &Gateway) {
    let middle = gateway.db.count("hookkeeper.webhook_events").await / 2;
    let id =
        gateway.db.rows(&format!("SELECT id FROM hookkeeper.webhook_events ORDER BY id OFFSET {middle} LIMIT 1")).await;
    let id = id[0]["id"].as_str().unwrap();
    let event = gateway.get(&format!("/v1/events/{id}")).await.expect(200);
    let [event_id, customer, time, payment] =
        ["event_id", "customer", "received_at", "payment_id"].map(|field| event[field].as_str().unwrap());
    let payment = gateway.get(&format!("/v1/payments/{payment}")).await.expect(200)["external_payment_id"].take();
    let payment = payment.as_str().unwrap();

    let calls = [
        "events".to_owned(),
        "events?limit=1000".to_owned(),
        format!("events?cursor={id}"),
        format!("events?event_id={event_id}"),
        format!("events?customer={customer}"),
        format!("events?since={time}"),
        format!("events?until={time}"),
        "events?status=failed".to_owned(),
        "events?error_code=user_missing".to_owned(),
        "events?provider=generic".to_owned(),
        "payments".to_owned(),
        format!("payments?external_payment_id={payment}"),
        format!("payments?customer={customer}"),
        "payments?status=refunded".to_owned(),
        "payments?provider=generic".to_owned(),
        "subscriptions?status=expired".to_owned(),
        format!("customers/{customer}/entitlement"),
        "dead-letters".to_owned(),
        "outbox".to_owned(),
    ];
    let pages = [
        String::new(),
        "?day=true".to_owned(),
        "/events".to_owned(),
        format!("/events/{id}"),
        format!("/events?event_id={event_id}"),
        format!("/events?customer={customer}"),
        "/events?status=failed".to_owned(),
        "/customers".to_owned(),
        format!("/customers/{customer}"),
        "/payments".to_owned(),
        "/subscriptions".to_owned(),
        "/dead-letters".to_owned(),
        "/deliveries".to_owned(),
    ];

    let session = gateway.session_cookie(TOKEN).await;
    println!("slowest of five, ms");
    for path in calls.map(|call| format!("/v1/{call}")).into_iter().chain(pages.map(|page| format!("/console{page}"))) {
        let mut times = Vec::new();
        for _ in 0..5 {
            let started = Instant::now();
            let reply = send(gateway.request(Method::GET, &path).bearer_auth(TOKEN).header("cookie", &session)).await;
            times.push(started.elapsed());
            assert_eq!(reply.status, 200, "{path}");
        }
        println!("{:>8.1}  {path}", Times::new(times).percentile_ms(100));
    }
}

pub async fn one_customer() {
    const STEP: usize = 15_000;
    let (gateway, epoch) = (throughput::start("").await, sign::now());
    println!("{}", Figures::HEADING);
    for earlier in (0..6 * STEP).step_by(STEP) {
        let requests = load::invoices(earlier..earlier + STEP, 1, epoch);
        throughput::measure(&gateway, &requests, 64).await.print(&format!("after {earlier} payments"));
    }
}
