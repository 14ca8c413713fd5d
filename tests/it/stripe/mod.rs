//! Stripe's webhooks, in the shapes from before and after API version 2025-03-31.

mod invoices;
mod look_ups;
mod payments;
mod samples;
mod subscriptions;

use serde_json::Value;

use crate::support::Gateway;

/// Sends the events one after another. Each must apply.
async fn apply_all(gateway: &Gateway, events: impl IntoIterator<Item = Value>) {
    for event in events {
        let reply = gateway.apply("stripe", &event).await;
        assert_eq!(reply.json["status"], "processed", "{} for {event}", reply.text);
    }
}

/// A gateway that knows `user_1`, after these events.
async fn after(events: impl IntoIterator<Item = Value>) -> Gateway {
    let gateway = Gateway::start("").await.with_customer().await;
    apply_all(&gateway, events).await;
    gateway
}
