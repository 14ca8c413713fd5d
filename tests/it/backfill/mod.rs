//! Catching up: the command, its schedule, and the import.

mod command;
mod fake;
mod import;
mod paddle;
mod schedule;

use fake::Lists;
use serde_json::{Value, json};

use crate::support::{Gateway, events::*, sign};

/// A gateway whose Stripe provider reads these lists.
async fn gateway(lists: &Lists, toml: &str) -> Gateway {
    let keys = format!("api_base = '{}'\napi_key = '{}'", lists.url, fake::KEY);
    Gateway::start(&format!("[providers.stripe]\n{keys}\n{toml}")).await
}

/// `invoice.paid` for `in_{number}`, which Stripe made `age` seconds ago.
fn missed(number: i64, age: i64) -> Value {
    invoice_paid(number, TODAY, NEXT_MONTH).with(json!({"created": sign::now() - age}))
}

/// Runs `hookkeeper backfill`, and returns whether it succeeded and all that it printed.
async fn try_backfill(gateway: &Gateway, arguments: &str) -> (bool, String) {
    let arguments: Vec<_> = ["backfill"].into_iter().chain(arguments.split(' ')).collect();
    let output = gateway.cli(&arguments).await;
    (output.status.success(), String::from_utf8([output.stderr, output.stdout].concat()).unwrap())
}

/// Runs a backfill that must succeed, and waits until its events are applied.
async fn backfill(gateway: &Gateway, arguments: &str) -> String {
    let (succeeded, printed) = try_backfill(gateway, arguments).await;
    assert!(succeeded, "{printed}");
    gateway.settle().await;
    printed
}

/// The outbox events so far, by name, in alphabetical order.
async fn announced(gateway: &Gateway) -> Vec<String> {
    let rows = gateway.db.rows("SELECT event_type FROM hookkeeper.outbox ORDER BY event_type").await;
    rows.as_array().unwrap().iter().map(|row| row["event_type"].as_str().unwrap().to_owned()).collect()
}
