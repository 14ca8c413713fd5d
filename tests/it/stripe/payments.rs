//! Intents, charges, checkouts, refunds and disputes.

use serde_json::{Value, json};

use super::{after, apply_all};
use crate::support::{Gateway, assert_has, events::*};

fn for_pro() -> Value {
    json!({"metadata": {"plan_id": "pro"}})
}

/// An invoice that was paid through `pi_1`.
fn paid_invoice() -> [Value; 2] {
    [invoice_paid(1, TODAY, NEXT_MONTH), stripe("evt_link", "invoice_payment.paid", invoice_payment("in_1", "pi_1"))]
}

fn later(event: Value, seconds: i64) -> Value {
    event.with(json!({"created": unix(TODAY) + seconds}))
}

async fn assert_payment(gateway: &Gateway, payment: Value, access: bool) {
    assert_has(&gateway.list("payments").await, json!([payment]));
    assert_eq!(gateway.entitlement("user_1").await["access"], access);
}

#[tokio::test]
async fn success_wins_a_tie_with_processing_and_follows_a_refusal() {
    let told =
        |event_type, status| stripe(status, event_type, intent("pi_1").with(for_pro()).with(json!({"status": status})));
    let mut events = [
        told("payment_intent.processing", "processing"),
        told("payment_intent.payment_failed", "requires_payment_method"),
        told("payment_intent.succeeded", "succeeded"),
    ];

    for _ in 0..2 {
        assert_payment(&after(events.clone()).await, json!({"status": "succeeded"}), true).await;
        events.reverse();
    }
}

#[tokio::test]
async fn an_intent_that_may_belong_to_an_invoice_is_kept_and_grants_fails_and_publishes_nothing() {
    let gateway = Gateway::start("providers.stripe.default_plan = 'basic'").await;

    apply_all(&gateway, [stripe("evt_1", "payment_intent.succeeded", intent("pi_1"))]).await;

    assert_has(&gateway.list("payments").await, json!([{"status": "succeeded", "partial": true}]));
    assert_eq!(gateway.db.count("hookkeeper.grants").await + gateway.db.count("hookkeeper.outbox").await, 0);
}

#[tokio::test]
async fn a_hold_on_a_card_is_not_a_payment() {
    let held = charge("ch_1", "pi_1").with(for_pro()).with(json!({"captured": false, "amount_captured": 0}));

    assert_payment(&after([stripe("evt_1", "charge.succeeded", held)]).await, json!({"status": "pending"}), false)
        .await;
}

#[tokio::test]
async fn an_unpaid_checkout_gives_no_access_until_it_succeeds() {
    let session = |status| {
        for_pro().with(json!({
            "id": "cs_1", "mode": "payment", "payment_status": status, "payment_intent": "pi_1",
            "amount_total": 1900, "currency": "usd", "client_reference_id": "user_1",
        }))
    };
    let gateway = after([stripe("evt_1", "checkout.session.completed", session("unpaid"))]).await;
    assert_payment(&gateway, json!({"status": "pending", "customer": "user_1"}), false).await;

    let success = stripe("evt_2", "checkout.session.async_payment_succeeded", session("paid"));
    apply_all(&gateway, [later(success, 3 * 86_400)]).await;

    assert_payment(&gateway, json!({"status": "succeeded", "paid_at": "2026-02-03T10:00:00Z"}), true).await;
    assert_eq!(gateway.entitlement("user_1").await["until"], "2026-03-03T10:00:00Z");
}

#[tokio::test]
async fn a_checkout_names_the_customer_of_an_invoice_that_came_first() {
    let session = json!({"id": "cs_1", "mode": "subscription", "customer": "cus_1", "client_reference_id": "user_1"});

    for policy in ["park", "create"] {
        let gateway = Gateway::start(&format!("providers.stripe.unknown_customer = '{policy}'")).await;
        gateway.put_customer("user_1", json!({})).await;
        gateway.apply("stripe", invoice_paid(1, TODAY, NEXT_MONTH)).await;

        apply_all(&gateway, [stripe("evt_2", "checkout.session.completed", session.clone())]).await;
        gateway.settle().await;

        assert_payment(&gateway, json!({"customer": "user_1"}), true).await;
        assert_has(&gateway.event("evt_1").await, json!({"status": "processed", "customer": "user_1"}));
        assert_eq!(gateway.db.count("hookkeeper.customers").await, 1);
    }
}

#[tokio::test]
async fn a_refund_that_two_event_types_report_counts_once() {
    let total =
        |id, refunded| stripe(id, "charge.refunded", charge("ch_1", "pi_1").with(json!({"amount_refunded": refunded})));
    let gateway = after(paid_invoice()).await;

    apply_all(&gateway, [total("evt_a", 300), stripe("evt_b", "refund.created", refund("re_1", "pi_1", 300))]).await;
    assert_payment(&gateway, json!({"refunded_amount": 300}), true).await;

    apply_all(&gateway, [stripe("evt_c", "refund.created", refund("re_2", "pi_1", 200))]).await;
    assert_payment(&gateway, json!({"status": "succeeded", "refunded_amount": 500}), true).await;
}

#[tokio::test]
async fn a_full_refund_withdraws_access_even_if_it_comes_first_and_its_failure_restores_it() {
    let gateway = after([later(stripe("evt_r", "refund.created", refund("re_1", "pi_1", 1900)), 10)]).await;
    apply_all(&gateway, paid_invoice()).await;
    assert_payment(&gateway, json!({"status": "refunded", "refunded_amount": 1900}), false).await;

    let failed = refund("re_1", "pi_1", 1900).with(json!({"status": "failed"}));
    apply_all(&gateway, [later(stripe("evt_f", "refund.failed", failed), 10)]).await;

    assert_payment(&gateway, json!({"status": "succeeded", "refunded_amount": 0}), true).await;
}

#[tokio::test]
async fn an_open_dispute_keeps_access_a_lost_one_ends_it_and_a_won_one_restores_it() {
    let gateway = after(paid_invoice()).await;

    for (seconds, status, payment, access) in
        [(1, "needs_response", "disputed", true), (2, "lost", "disputed", false), (3, "won", "succeeded", true)]
    {
        let dispute = json!({"id": "dp_1", "status": status, "charge": "ch_1", "payment_intent": "pi_1"});
        apply_all(&gateway, [later(stripe(status, "charge.dispute.updated", dispute), seconds)]).await;
        assert_payment(&gateway, json!({"status": payment}), access).await;
    }
}
