//! What is peculiar to NicePay's notices.

use base64::{Engine, engine::general_purpose::STANDARD};
use serde_json::{Value, json};

use super::{
    kinds::{Signed, Step, nicepay},
    shop::{SECRETS, Shop},
};
use crate::support::{assert_has, events::With};

fn transaction(step: Step, name: &str, over: Value) -> Value {
    nicepay::transaction(step, name).unwrap().with(over)
}

#[tokio::test]
async fn the_reply_is_ok_and_the_look_up_carries_both_keys() {
    let shop = Shop::open(&nicepay::KIND, "").await;
    let event = shop.event(Step::Paid, "1");
    shop.api.confirm(&event);
    let reply = shop.post(shop.sign(event.body)).await;
    assert_eq!((reply.status, reply.text.as_str()), (200, "OK"));
    assert!(reply.headers["content-type"].to_str().unwrap().starts_with("text/html"));

    shop.gateway.settle().await;
    let pair = STANDARD.encode(format!("client-key:{}", SECRETS[0]));
    assert_eq!(shop.api.asked("/v1/payments/tid_1"), [format!("Basic {pair}")]);
}

#[tokio::test]
async fn a_replay_with_other_unsigned_fields_is_the_same_event_and_changes_nothing() {
    let shop = Shop::open(&nicepay::KIND, "").await;
    let issued = shop.event(Step::Pending, "1");
    shop.api.confirm(&issued);
    let genuine: Value = serde_json::from_str(&shop.sign(issued.body).body).unwrap();
    for edit in [
        json!({"status": "paid", "paidAt": genuine["ediDate"], "mallReserved": "customer_id=user_2&plan_id=pro"}),
        // The same signed text, divided in another place.
        json!({"tid": "tid_11", "amount": 900}),
        json!({}),
    ] {
        shop.post(Signed { headers: Vec::new(), body: genuine.clone().with(edit).to_string() }).await.expect(200);
        shop.gateway.settle().await;
    }
    assert_eq!((shop.count("webhook_events").await, shop.count("customers").await), (1, 1));
    assert_has(
        &shop.account("1").await,
        json!({"payments": [{"status": "pending"}], "entitlement": {"access": false}}),
    );
}

#[tokio::test]
async fn a_payment_that_cannot_be_looked_up_fails_until_it_can() {
    let shop = Shop::open(&nicepay::KIND, "lookup_breaker = { window = 100, min_calls = 100 }").await;
    let event = shop.event(Step::Paid, "1");
    for (status, code, cause) in [(404, "U107", "no such payment"), (401, "U104", "401 U104"), (200, "U303", "U303")] {
        shop.api.answer("/v1/payments/tid_1", status, json!({"resultCode": code, "status": "failed", "failedAt": "0"}));
        let outcome = shop.apply(event.body.clone()).await;
        assert_has(&outcome, json!({"status": "failed", "error_code": "lookup_failed"}));
        assert!(outcome["error_message"].as_str().unwrap().contains(cause), "{outcome}");
    }
    assert_eq!(shop.count("payments").await, 0);
    assert_has(&shop.apply(event).await, json!({"status": "processed"}));
}

#[tokio::test]
async fn an_account_that_closes_unpaid_has_failed_and_is_not_refunded() {
    let shop = Shop::open(&nicepay::KIND, "").await;
    for status in ["cancelled", "expired"] {
        let closed = transaction(Step::Pending, status, json!({"status": status, "balanceAmt": 0}));
        shop.apply(nicepay::event(closed)).await;
        assert_has(&shop.account(status).await, json!({"payments": [{"status": "failed", "refunded_amount": 0}]}));
    }
}

#[tokio::test]
async fn won_are_whole_and_the_customer_is_named_in_either_field() {
    let shop = Shop::open(&nicepay::KIND, "").await;
    for (name, fields) in [
        ("1", json!({"mallReserved": "{'customer_id': 'user_1'}", "mallUserId": "user_9"})),
        ("2", json!({"mallReserved": "선물 포장", "mallUserId": "user_2"})),
    ] {
        let won = transaction(Step::Paid, name, json!({"amount": 9900, "balanceAmt": 9900, "currency": "KRW"}));
        shop.apply(nicepay::event(won.with(fields))).await;
        let paid = json!({"status": "succeeded", "amount": 9900, "currency": "KRW", "paid_at": "2026-01-31T10:00:00Z"});
        assert_has(&shop.account(name).await, json!({"payments": [paid]}));
    }
}
