use serde_json::{Value, json};

use super::{
    kinds::{
        Event, Step, hex_hmac,
        paddle::{KIND, adjustment, envelope, item, transaction},
    },
    shop::{SECRETS, Shop},
};
use crate::support::{
    assert_has,
    events::{NEXT_MONTH, TODAY, With},
    sign::now,
};

const LATER: &str = "2026-02-01T00:00:00Z";

fn event(event_type: &str, name: &str, at: &str, data: Value) -> Event {
    envelope(&format!("evt_{name}_{event_type}_{at}"), event_type, at, data).into()
}

fn subscription(name: &str, more: Value) -> Value {
    let own = json!({"id": format!("sub_{name}"), "status": "active"});
    transaction(name).with(own).with(more)
}

#[tokio::test]
async fn a_checkout_is_one_payment_and_one_subscription() {
    let story = |name: &str| {
        let early = transaction(name).with(json!({"subscription_id": null, "billing_period": null}));
        vec![
            event("transaction.payment_failed", name, TODAY, early.clone()),
            event("transaction.paid", name, TODAY, early),
            event("subscription.created", name, TODAY, subscription(name, json!({}))),
            event("transaction.completed", name, TODAY, transaction(name)),
        ]
    };
    let expected = json!({
        "payments": [{"status": "succeeded", "partial": false}],
        "subscriptions": [{"status": "active", "current_period_end": NEXT_MONTH}],
    });
    Shop::open(&KIND, "").await.in_every_order("checkout", story, expected).await;
}

#[tokio::test]
async fn a_scheduled_cancellation_keeps_access_and_an_end_does_not() {
    let shop = Shop::open(&KIND, "").await;
    let scheduled = json!({"scheduled_change": {"action": "cancel", "effective_at": NEXT_MONTH}});
    let ended = json!({"status": "canceled", "canceled_at": LATER});
    for (change, status, access) in [(scheduled, "canceled", true), (ended, "expired", false)] {
        let story = |name: &str| {
            let updated = |at, more| event("subscription.updated", name, at, subscription(name, more));
            vec![shop.event(Step::Paid, name), updated(TODAY, json!({})), updated(LATER, change.clone())]
        };
        let expected = json!({"subscriptions": [{"status": status}], "entitlement": {"access": access}});
        shop.in_every_order(status, story, expected).await;
    }
}

#[tokio::test]
async fn a_change_of_plan_follows_the_charged_line_and_a_new_card_buys_nothing() {
    let shop = Shop::open(&KIND, "").await;
    shop.apply(shop.event(Step::Paid, "1")).await;
    let rest = json!({"proration": {"billing_period": {"starts_at": LATER, "ends_at": NEXT_MONTH}}});
    let items = [item("price_pro").with(rest.clone()).with(json!({"quantity": -1})), item("price_basic").with(rest)];
    let change = transaction("1").with(json!({"id": "txn_2", "origin": "subscription_update", "items": items}));
    shop.apply(event("transaction.completed", "2", LATER, change)).await;
    let card = transaction("1").with(json!({"id": "txn_3", "origin": "subscription_payment_method_change"}));
    assert_has(&shop.apply(event("transaction.completed", "3", LATER, card)).await, json!({"error_code": "no_money"}));
    assert_has(&shop.gateway.entitlement("user_1").await, json!({"plan": "basic", "until": NEXT_MONTH}));
}

#[tokio::test]
async fn a_trial_is_a_trial_in_any_order() {
    let end = "2026-02-07T10:00:00Z";
    let story = |name: &str| {
        let dates = json!({"starts_at": TODAY, "ends_at": end});
        let item = item("price_pro").with(json!({"trial_dates": dates, "price": {"trial_period": {"frequency": 7}}}));
        let free = json!({"items": [item], "billing_period": dates, "details": {"totals": {"grand_total": "0"}}});
        let trialing = subscription(name, json!({"status": "trialing", "items": [item]}));
        vec![
            event("transaction.completed", name, TODAY, transaction(name).with(free)),
            event("subscription.trialing", name, TODAY, trialing),
        ]
    };
    let expected = json!({"subscriptions": [{"status": "trial", "current_period_end": end}]});
    Shop::open(&KIND, "").await.in_every_order("trial", story, expected).await;
}

#[tokio::test]
async fn a_refund_counts_only_while_it_is_approved() {
    let shop = Shop::open(&KIND, "").await;
    shop.apply(shop.event(Step::Paid, "1")).await;
    for (minute, (status, refunded)) in
        [("pending_approval", 0), ("approved", 1900), ("reversed", 0)].iter().enumerate()
    {
        let refund = adjustment("1", "1", "refund", 1900).with(json!({"status": status}));
        shop.apply(event("adjustment.updated", "1", &format!("2026-02-01T00:0{minute}:00Z"), refund)).await;
        let expected = json!({"payments": [{"refunded_amount": refunded}], "entitlement": {"access": *refunded == 0}});
        assert_has(&shop.account("1").await, expected);
    }
}

#[tokio::test]
async fn any_signature_in_the_header_may_match_and_a_replay_is_a_duplicate() {
    let shop = Shop::open(&KIND, "").await;
    for (replay, secrets) in [[SECRETS[0], SECRETS[2]], [SECRETS[2], SECRETS[0]]].into_iter().enumerate() {
        let (body, at) = (shop.event(Step::Paid, "1").body.with(json!({"notification_id": replay})).to_string(), now());
        let [first, last] = secrets.map(|secret| hex_hmac(secret, &format!("{at}:{body}")));
        let headers = vec![("paddle-signature", format!("ts={at};h1={first};h1={last}"))];
        assert_eq!(shop.gateway.post("shop", headers, body).await.expect(200)["duplicate"], replay > 0);
    }
}
