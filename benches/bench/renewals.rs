//! Renewals that fall due at once, at a provider that takes its time, while webhooks keep coming.

use std::time::{Duration, Instant};

use futures_util::{StreamExt, stream};
use serde_json::json;

use crate::{
    load::{self, Times},
    support::{Setup, bank::Bank, events},
};

/// How much longer than the concurrency allows the renewals may take.
const TARGET: f64 = 1.3;

#[derive(clap::Args)]
pub struct Args {
    #[arg(long, default_value_t = 10_000)]
    renewals: usize,
    #[arg(long, default_value_t = 64)]
    concurrency: usize,
    /// How long the provider takes over a charge
    #[arg(long, default_value_t = 200)]
    delay_ms: u64,
    #[arg(long, default_value = "toss", value_parser = ["toss", "stripe"])]
    provider: String,
}

pub async fn run(Args { renewals, concurrency, delay_ms, provider }: Args) {
    let bank = Bank::start().await;
    let setup = Setup::new()
        .await
        .with(&bank.config("bench"))
        .with(&format!("providers.{provider}.concurrency = {concurrency}"));
    let gateway =
        setup.with("renewals.rate_limit = 10000000\nproviders.stripe.unknown_customer = 'create'").start().await;
    gateway.set_clock(events::TODAY).await;
    println!("Starting {renewals} trials…");
    let sign_up = async |number| {
        let name = format!("user_{number}");
        gateway.card_holder(&provider, &name).await;
        gateway.post_v1("subscriptions", json!({"customer": name, "plan": "won", "trial": true})).await.expect(201);
    };
    stream::iter(0..renewals).for_each_concurrent(4, sign_up).await;
    bank.books().delay = Duration::from_millis(delay_ms);

    let started = Instant::now();
    gateway.set_clock("2026-02-14T10:00:00Z").await;
    let (mut replies, mut applied) = (Vec::new(), Vec::new());
    let webhooks = async {
        for number in 0.. {
            let (event, sent) = (load::invoice(number, 100, events::unix(events::TODAY)), Instant::now());
            if number % 4 == 0 {
                gateway.apply("stripe", event).await.expect(200);
                applied.push(sent.elapsed());
            } else {
                gateway.deliver("stripe", event).await.expect(200);
                replies.push(sent.elapsed());
            }
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    };
    let ideal = renewals.div_ceil(concurrency) as f64 * delay_ms as f64 / 1000.0;
    let billed = async {
        while bank.books().ledger.len() < renewals || !gateway.has_billed_all().await {
            assert!(started.elapsed().as_secs_f64() < 120.0 + 10.0 * ideal, "the renewals do not end");
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    };
    tokio::select! {
        () = billed => {},
        () = webhooks => {},
    }
    let took = started.elapsed().as_secs_f64();

    assert_eq!(bank.amounts().len(), renewals);
    assert_eq!(gateway.db.count("hookkeeper.charge_attempts WHERE status = 'paid'").await as usize, renewals);
    let verdict = if took <= TARGET * ideal { "within" } else { "OVER" };
    println!("{renewals} renewals at {provider}, {} at once, {delay_ms} ms each", bank.books().most_at_once);
    println!("took {took:.1} s, {:.2} times the {ideal:.1} s that this allows: {verdict} {TARGET}", took / ideal);
    for (what, times) in [("answered", replies), ("applied", applied)] {
        let times = Times::new(times);
        println!(
            "webhooks meanwhile {what} in p50 {:.1} ms, p99 {:.1} ms",
            times.percentile_ms(50),
            times.percentile_ms(99)
        );
    }
}
