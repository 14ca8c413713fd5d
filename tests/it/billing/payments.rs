use serde_json::{Value, json};

use crate::support::{Gateway, assert_has, events::*};

async fn after(events: impl IntoIterator<Item = Value>) -> Gateway {
    let gateway = Gateway::start("").await.with_customer().await;
    for event in events {
        assert_eq!(gateway.apply("generic", &event).await.expect(200)["status"], "processed", "{event}");
    }
    gateway
}

#[tokio::test]
async fn a_payment_becomes_a_month_of_access() {
    let gateway = after([paid(1)]).await;

    let payment = json!({
        "provider": "generic", "external_payment_id": "pay_1", "customer": "user_1", "amount": 1900,
        "refunded_amount": 0, "currency": "USD", "status": "succeeded", "paid_at": TODAY,
    });
    let subscription = json!({
        "customer": "user_1", "plan": "pro", "billed_by": "provider", "status": "active", "retry_count": 0,
        "current_period_start": TODAY, "current_period_end": NEXT_MONTH, "next_billing_at": NEXT_MONTH,
    });
    assert_has(&gateway.list("payments").await, json!([payment]));
    assert_has(&gateway.list("subscriptions").await, json!([subscription]));
    assert_has(&gateway.entitlement("user_1").await, json!({"access": true, "plan": "pro", "until": NEXT_MONTH}));
    let view = "SELECT customer, access, plan, until = '2026-02-28T10:00Z' AS on_time FROM hookkeeper.entitlements";
    assert_eq!(
        gateway.db.rows(view).await,
        json!([{"customer": "user_1", "access": true, "plan": "pro", "on_time": true}])
    );
}

#[tokio::test]
async fn two_events_for_one_payment_extend_once() {
    let gateway = after([paid(1), paid(1).with(json!({"event_id": "evt_again"}))]).await;

    assert_eq!(gateway.entitlement("user_1").await["until"], NEXT_MONTH);
    gateway.assert_counts("payments_created_total", 1).await;
    gateway.assert_counts("payments_dedup_total", 1).await;
}

#[tokio::test]
async fn success_outranks_failure_whatever_their_times() {
    let later = json!({"occurred_at": "2026-02-01T00:00:00Z"});
    let gateway =
        after([generic("evt_a", "payment.failed", "pay_1"), generic("evt_b", "payment.pending", "pay_1")]).await;
    assert_has(&gateway.list("payments").await, json!([{"status": "failed", "paid_at": null}]));
    assert_eq!(gateway.entitlement("user_1").await["access"], false);

    gateway.apply("generic", paid(1)).await.expect(200);
    gateway.apply("generic", generic("evt_c", "payment.failed", "pay_1").with(later)).await.expect(200);

    assert_has(&gateway.list("payments").await, json!([{"status": "succeeded"}]));
    assert_eq!(gateway.entitlement("user_1").await["until"], NEXT_MONTH);
}

#[tokio::test]
async fn a_full_refund_that_comes_before_its_payment_leaves_no_access() {
    let gateway = after([generic("evt_r", "payment.refunded", "pay_1"), paid(1)]).await;

    assert_has(
        &gateway.list("payments").await,
        json!([{"status": "refunded", "amount": 1900, "refunded_amount": 1900}]),
    );
    assert_has(&gateway.entitlement("user_1").await, json!({"access": false, "plan": null, "until": null}));
}

#[tokio::test]
async fn a_partial_refund_is_a_running_total_and_keeps_access() {
    let refund = |id, total| generic(id, "payment.refunded", "pay_1").with(json!({"refunded_amount": total}));
    let gateway = after([paid(1), refund("evt_b", 500), refund("evt_a", 300)]).await;

    assert_has(&gateway.list("payments").await, json!([{"status": "succeeded", "refunded_amount": 500}]));
    assert_eq!(gateway.entitlement("user_1").await["until"], NEXT_MONTH);
}

#[tokio::test]
async fn of_two_events_that_contradict_each_other_the_second_fails() {
    let gateway = after([paid(1)]).await;

    let reply = gateway.apply("generic", paid(1).with(json!({"event_id": "evt_b", "amount": 2900}))).await;

    assert_eq!(reply.problem(), (409, "amount_mismatch"));
    assert_has(&gateway.list("payments").await, json!([{"amount": 1900}]));
    assert_eq!(gateway.entitlement("user_1").await["until"], NEXT_MONTH);
}

#[tokio::test]
async fn a_payment_that_names_no_plan_is_a_one_off() {
    let gateway = after([paid(1).with(json!({"plan_id": null, "amount": 123}))]).await;

    assert_has(
        &gateway.list("payments").await,
        json!([{"amount": 123, "customer": "user_1", "subscription_id": null}]),
    );
    assert_eq!(gateway.list("subscriptions").await, json!([]));
}
