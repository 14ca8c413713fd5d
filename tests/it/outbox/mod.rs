mod chaos;
mod config;
mod delivery;
mod events;
mod failures;
mod notices;
mod operator;
mod outside;
mod retention;
mod search;
mod stream;

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{Gateway, Receiver, Reply, eventually};

const QUICK_RETRIES: &str = "retry = { schedule = ['1s'], max_attempts = 100 }";
/// Every failure is a dead letter at once.
const ONE_ATTEMPT: &str = "retry.max_attempts = 1";

/// A gateway with `toml` and the endpoint `app`.
async fn start(toml: &str) -> (Gateway, Receiver) {
    let app = Receiver::start().await;
    (Gateway::start(&format!("{toml}{}", app.endpoint("app"))).await.with_customer().await, app)
}

async fn post(gateway: &Gateway, path: &str, body: Value) -> Reply {
    gateway.call(Method::POST, &format!("/v1/{path}"), body).await
}

fn kicked(bot: impl ToString) -> Value {
    json!({"event_type": "BotKicked", "aggregate_type": "bot", "aggregate_id": bot.to_string(), "payload": {"guild": 7}})
}

/// Publishes `BotKicked` in the aggregate `bot`, and returns the event.
async fn publish(gateway: &Gateway, bot: impl ToString) -> Value {
    post(gateway, "outbox", kicked(bot)).await.expect(201)
}

/// Waits until exactly `count` deliveries match the query, and returns them, newest first.
async fn deliveries(gateway: &Gateway, query: &str, count: usize) -> Value {
    let path = format!("deliveries?limit=1000&{query}");
    eventually(&path, async || Some(gateway.list(&path).await).filter(|all| rows(all).len() == count)).await
}

/// Each event as its aggregate's id and its sequence, such as `a1`.
fn labels(events: &[Value]) -> Vec<String> {
    events.iter().map(|event| format!("{}{}", text(&event["aggregate_id"]), event["sequence"])).collect()
}

fn types(events: &[Value]) -> Vec<&str> {
    events.iter().map(|event| text(&event["event_type"])).collect()
}

fn rows(list: &Value) -> &[Value] {
    list.as_array().unwrap()
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}
