//! Which events each kind of change publishes.

use serde_json::json;

use super::*;
use crate::support::{assert_has, events::*};

const MARCH: &str = "2026-03-31T10:00:00Z";
const LAPSED: &str = "2026-03-10T00:00:00Z";

/// Follows the stream.
struct Story {
    gateway: Gateway,
    told: usize,
}

impl Story {
    async fn start(toml: &str) -> Self {
        Self { gateway: Gateway::start(toml).await.with_customer().await, told: 0 }
    }

    /// Starts with `user_1` paid through [`NEXT_MONTH`].
    async fn paid(toml: &str) -> Self {
        let mut story = Self::start(toml).await;
        story.after("generic", paid(1), &["PaymentSucceeded", "SubscriptionStarted", "LicenseGranted"]).await;
        story
    }

    async fn after(&mut self, provider: &str, event: Value, expected: &[&str]) -> Vec<Value> {
        self.gateway.apply(provider, &event).await;
        self.expect(&event.to_string(), expected).await
    }

    async fn at(&mut self, time: &str, expected: &[&str]) -> Vec<Value> {
        self.gateway.set_clock(time).await;
        self.expect(time, expected).await
    }

    async fn expect(&mut self, cause: &str, expected: &[&str]) -> Vec<Value> {
        let news = rows(&self.gateway.list("outbox").await)[self.told..].to_vec();
        assert_eq!(types(&news), expected, "after {cause}");
        self.told += news.len();
        news
    }
}

fn later(event_id: &str, event_type: &str, payment: &str, minute: u32) -> Value {
    generic(event_id, event_type, payment).with(json!({"occurred_at": format!("2026-01-31T10:{minute:02}:00Z")}))
}

fn subscription_changed(second: i64, change: Value) -> Value {
    let event = stripe(&format!("evt_sub_{second}"), "customer.subscription.updated", subscription("active"));
    event.with(json!({"created": unix(TODAY) + second})).with_object(change)
}

#[tokio::test]
async fn the_payloads_of_a_payment_its_refund_and_their_effects() {
    let mut story = Story::paid("services.default.free_plan = 'free'").await;
    let ended = ["PaymentRefunded", "SubscriptionExpired", "LicenseDowngraded"];
    story.after("generic", later("evt_2", "payment.refunded", "pay_1", 1), &ended).await;

    let is_id = |piece: &str| piece.len() == 36 && piece.parse::<uuid::Uuid>().is_ok();
    let events = format!("{:#}", story.gateway.list("outbox").await);
    let events: Vec<_> = events.split('"').map(|piece| if is_id(piece) { "[id]" } else { piece }).collect();
    insta::assert_snapshot!("payloads", events.join("\""));
}

#[tokio::test]
async fn a_change_that_changes_nothing_publishes_nothing() {
    let mut story = Story::paid("").await;
    story.after("generic", paid(1), &[]).await;
    story.after("generic", generic("evt_again", "payment.succeeded", "pay_1"), &[]).await;
    story.after("generic", generic("evt_stale", "payment.failed", "pay_1"), &[]).await;
    story.after("generic", generic("evt_other", "customer.greeted", "pay_1"), &[]).await;
    story.gateway.put_customer("user_1", json!({"email": "kim@example.com"})).await;
    story.at("2026-02-10T00:00:00Z", &[]).await;
}

#[tokio::test]
async fn a_payment_is_followed_from_pending_to_refunded() {
    let mut story = Story::paid("").await;
    story.after("generic", later("evt_2", "payment.pending", "pay_2", 1), &["PaymentPending"]).await;
    story.after("generic", later("evt_3", "payment.failed", "pay_2", 2), &["PaymentFailed"]).await;
    let paid = later("evt_4", "payment.succeeded", "pay_2", 3);
    let news = story.after("generic", paid, &["PaymentSucceeded", "LicenseExtended"]).await;
    assert_has(
        &news[0],
        json!({"sequence": 5, "payload": {"customer": "user_1", "subscription": {"current_period_end": MARCH}}}),
    );
    assert_has(&news[1], json!({"aggregate_id": "user_1", "sequence": 2, "payload": {"access": true, "until": MARCH}}));

    let some = later("evt_5", "payment.refunded", "pay_2", 4).with(json!({"refunded_amount": 300}));
    let news = story.after("generic", some, &["PaymentRefunded"]).await;
    assert_has(&news[0]["payload"]["payment"], json!({"status": "succeeded", "refunded_amount": 300}));
    let news = story
        .after("generic", later("evt_6", "payment.refunded", "pay_2", 5), &["PaymentRefunded", "LicenseUpdated"])
        .await;
    assert_has(&news[1]["payload"], json!({"access": true, "until": NEXT_MONTH}));
}

#[tokio::test]
async fn a_payment_is_announced_once_it_has_its_customer_and_not_if_its_amount_is_wrong() {
    let mut story = Story::start("").await;
    story.after("generic", paid(1).with(json!({"amount": 500})), &[]).await;
    story.after("generic", paid(2).with(json!({"external_customer_id": "cus_2"})), &[]).await;
    story.gateway.put_customer("user_2", json!({"provider_ids": {"generic": "cus_2"}})).await;
    story.gateway.settle().await;
    story.expect("the customer", &["PaymentSucceeded", "SubscriptionStarted", "LicenseGranted"]).await;

    let news = story.after("generic", paid(3).with(json!({"plan_id": null})), &["PaymentSucceeded"]).await;
    assert_has(&news[0], json!({"aggregate_type": "payment", "payload": {"customer": "user_1"}}));
}

#[tokio::test]
async fn access_that_lapses_is_canceled_or_falls_to_the_free_plan() {
    let free = ("services.default.free_plan = 'free'", "LicenseDowngraded", json!("free"));
    for (toml, event, plan) in [("", "LicenseCanceled", json!(null)), free] {
        let mut story = Story::paid(toml).await;
        story.at("2026-03-01T00:00:00Z", &["SubscriptionUpdated", "LicenseUpdated"]).await;
        let news = story.at(LAPSED, &["SubscriptionExpired", event]).await;
        assert_has(&news[1]["payload"], json!({"customer": "user_1", "access": false, "plan": plan, "until": null}));

        let again = paid(2).with(json!({"occurred_at": LAPSED}));
        story.after("generic", again, &["PaymentSucceeded", "SubscriptionResumed", "LicenseGranted"]).await;
    }
}

#[tokio::test]
async fn the_license_follows_the_customer_across_subscriptions() {
    let mut story = Story::paid("").await;
    let longer = invoice_paid(1, TODAY, MARCH);
    story.after("stripe", longer, &["PaymentSucceeded", "SubscriptionStarted", "LicenseExtended"]).await;
    story.at(LAPSED, &["SubscriptionExpired"]).await;
    story.at("2026-05-01T00:00:00Z", &["SubscriptionExpired", "LicenseCanceled"]).await;
}

#[tokio::test]
async fn a_provider_cancels_resumes_and_suspends_a_subscription() {
    let mut story = Story::start("").await;
    let started = ["PaymentSucceeded", "SubscriptionStarted", "LicenseGranted"];
    story.after("stripe", invoice_paid(1, TODAY, NEXT_MONTH), &started).await;
    story.at("2026-01-31T11:00:00Z", &[]).await;
    for (second, change, expected) in [
        (1, json!({"cancel_at_period_end": true}), ["SubscriptionCanceled", "LicenseUpdated"]),
        (2, json!({}), ["SubscriptionResumed", "LicenseUpdated"]),
        (3, json!({"status": "paused"}), ["SubscriptionSuspended", "LicenseSuspended"]),
        (4, json!({}), ["SubscriptionResumed", "LicenseGranted"]),
        (5, json!({"status": "canceled", "ended_at": unix(TODAY) + 5}), ["SubscriptionExpired", "LicenseCanceled"]),
    ] {
        story.after("stripe", subscription_changed(second, change), &expected).await;
    }
}

#[tokio::test]
async fn a_change_of_plan_and_a_dispute_are_announced() {
    let mut story = Story::paid("").await;
    let basic = later("evt_2", "payment.succeeded", "pay_2", 1).with(json!({"plan_id": "basic", "amount": 900}));
    story.after("generic", basic, &["PaymentSucceeded", "PlanDowngraded", "LicenseDowngraded"]).await;
    let pro = later("evt_3", "payment.succeeded", "pay_3", 2);
    story.after("generic", pro, &["PaymentSucceeded", "PlanUpgraded", "LicenseGranted"]).await;

    let one_off = stripe("evt_4", "payment_intent.succeeded", intent("pi_1")).with_object(json!({"invoice": null}));
    story.after("stripe", one_off, &["PaymentSucceeded"]).await;
    for (second, event_type, status, expected) in [
        (1, "charge.dispute.created", "needs_response", "PaymentDisputed"),
        (2, "charge.dispute.closed", "won", "PaymentUpdated"),
    ] {
        let dispute = refund("dp_1", "pi_1", 1900).with(json!({"object": "dispute", "status": status}));
        let event =
            stripe(&format!("evt_{status}"), event_type, dispute).with(json!({"created": unix(TODAY) + second}));
        story.after("stripe", event, &[expected]).await;
    }
}
