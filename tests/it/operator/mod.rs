//! What an operator does, through the API, the console and the command line.

mod audit;
mod billing;
mod browser;
mod cli;
mod console;
mod dead_letters;
mod deliveries;
mod doctor;
mod requeue;
mod search;

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{Gateway, Reply, events::*};

/// Every failure is a dead letter at once.
const ONE_ATTEMPT: &str = "retry.max_attempts = 1";

/// A payment of 5.00 for the plan that costs 19.00.
fn underpaid(name: impl std::fmt::Display) -> Value {
    paid(name).with(json!({"amount": 500}))
}

/// A payment by a customer whom nobody has created.
fn from_stranger(name: impl std::fmt::Display) -> Value {
    paid(name).with(json!({"external_customer_id": "cus_stranger"}))
}

/// Lets `user_1` be the stranger without the ledger's hearing of it, so that only a requeue mends their events.
async fn link_stranger_unnoticed(gateway: &Gateway) {
    let link = "INSERT INTO hookkeeper.customer_links SELECT 'generic', 'cus_stranger', id, 'stated' FROM hookkeeper.customers";
    gateway.db.execute(link).await;
}

async fn post(gateway: &Gateway, path: &str, body: Value) -> Reply {
    gateway.call(Method::POST, &format!("/v1/{path}"), body).await
}

/// Applies a generic event, and returns its path in the API.
async fn stored(gateway: &Gateway, event: Value) -> String {
    gateway.apply("generic", &event).await;
    format!("events/{}", text(&gateway.event(text(&event["event_id"])).await["id"]))
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

/// One field of each row of a list.
async fn column(gateway: &Gateway, path: &str, field: &str) -> Value {
    gateway.list(path).await.as_array().unwrap().iter().map(|row| row[field].clone()).collect()
}
