use serde_json::{Value, json};

use super::{after, apply_all};
use crate::support::{Gateway, assert_has, events::*};

fn told(event: &str, seconds: i64, object: Value) -> Value {
    stripe(&format!("evt_{event}_{seconds}"), &format!("customer.subscription.{event}"), object)
        .with(json!({"created": unix(TODAY) + seconds}))
}

async fn assert_status(gateway: &Gateway, status: &str, access: bool) {
    assert_has(&gateway.list("subscriptions").await, json!([{"status": status}]));
    assert_eq!(gateway.entitlement("user_1").await["access"], access);
}

#[tokio::test]
async fn an_older_snapshot_does_not_undo_a_newer_one() {
    let gateway =
        after([told("updated", 101, subscription("active")), told("created", 100, subscription("incomplete"))]).await;
    assert_status(&gateway, "active", false).await;

    apply_all(&gateway, [invoice_paid(1, TODAY, NEXT_MONTH)]).await;
    assert_status(&gateway, "active", true).await;
}

#[tokio::test]
async fn a_subscription_can_be_canceled_resumed_paused_and_owed() {
    let gateway = after([invoice_paid(1, TODAY, NEXT_MONTH)]).await;
    let steps = [
        (subscription("active").with(json!({"cancel_at_period_end": true})), "canceled", true),
        (subscription("active"), "active", true),
        (subscription("paused"), "suspended", false),
        (subscription("past_due"), "past_due", true),
        (subscription("hibernating"), "active", true),
    ];

    for (seconds, (object, status, access)) in (1..).zip(steps) {
        apply_all(&gateway, [told("updated", seconds, object)]).await;
        assert_status(&gateway, status, access).await;
    }
}

#[tokio::test]
async fn when_stripe_ends_a_subscription_access_ends_at_that_time() {
    let end = "2026-02-10T00:00:00Z";
    let deleted = told("deleted", 5, subscription("canceled").with(json!({"ended_at": unix(end)})));
    let gateway =
        after([deleted, invoice_paid(1, TODAY, NEXT_MONTH), told("updated", 9, subscription("active"))]).await;
    assert_status(&gateway, "canceled", true).await;
    assert_eq!(gateway.entitlement("user_1").await["until"], end);

    gateway.set_clock(end).await;

    assert_status(&gateway, "expired", false).await;
}

#[tokio::test]
async fn a_trial_needs_no_invoice() {
    let trial = json!({"trial_start": unix(TODAY), "trial_end": unix("2026-02-14T10:00:00Z")});

    let gateway = after([told("created", 0, subscription("trialing").with(trial))]).await;

    assert_status(&gateway, "trial", true).await;
    assert_has(&gateway.entitlement("user_1").await, json!({"plan": "pro", "until": "2026-02-14T10:00:00Z"}));
}

#[tokio::test]
async fn the_entitlement_follows_whichever_subscription_lasts_longest() {
    let year = "2027-01-31T10:00:00Z";
    let other = json!({
        "parent": {"subscription_details": {"subscription": "sub_2"}}, "lines": {"data": [line("price_basic", TODAY, year)]},
    });
    let gateway = after([invoice_paid(1, TODAY, NEXT_MONTH), invoice_paid(2, TODAY, year).with_object(other)]).await;
    assert_has(&gateway.entitlement("user_1").await, json!({"plan": "basic", "until": year}));

    apply_all(&gateway, [told("deleted", 0, subscription("canceled").with(json!({"id": "sub_2"})))]).await;

    assert_has(&gateway.entitlement("user_1").await, json!({"plan": "pro", "until": NEXT_MONTH}));
}
