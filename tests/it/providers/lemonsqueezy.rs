use serde_json::{Value, json};

use super::{
    kinds::{
        Event, Step,
        lemonsqueezy::{KIND, envelope},
    },
    shop::Shop,
};
use crate::support::{
    assert_has,
    events::{NEXT_MONTH, TODAY, With},
};

const LATER: &str = "2026-02-01T00:00:00Z";

/// The subscription and its order have the same id, as they may in a young store.
fn subscription(event_name: &str, name: &str, more: Value) -> Event {
    let usual = json!({"order_id": name, "variant_id": "price_pro", "status": "active", "renews_at": NEXT_MONTH});
    envelope(event_name, name, name, usual.with(more)).into()
}

fn invoice(name: &str, reason: &str, at: &str, total: i64) -> Event {
    let invoice = json!({
        "subscription_id": name, "billing_reason": reason, "status": "paid", "total": total, "currency": "USD",
        "created_at": at, "updated_at": at,
    });
    envelope("subscription_payment_success", name, &format!("{name}{reason}"), invoice).into()
}

fn created(name: &str) -> Event {
    subscription("subscription_created", name, json!({}))
}

#[tokio::test]
async fn the_order_and_the_first_invoice_are_one_payment() {
    let shop = Shop::open(&KIND, "").await;
    let story = |name: &str| {
        let (first, second) = (invoice(name, "initial", TODAY, 1900), invoice(name, "renewal", NEXT_MONTH, 2280));
        vec![shop.event(Step::Paid, name), created(name), first, second]
    };
    let payment = json!({"status": "succeeded", "plan": "pro", "partial": false});
    let subscription = json!({"status": "active", "current_period_end": "2026-03-31T10:00:00Z"});
    shop.in_every_order("new", story, json!({"payments": [payment, payment], "subscriptions": [subscription]})).await;
    let doctor = shop.gateway.cli(&["doctor"]).await;
    assert!(doctor.status.success(), "{}", String::from_utf8_lossy(&doctor.stdout));
}

#[tokio::test]
async fn each_invoice_buys_the_plan_of_its_own_time() {
    let shop = Shop::open(&KIND, "").await;
    let story = |name: &str| {
        let changed =
            subscription("subscription_updated", name, json!({"variant_id": "price_basic", "updated_at": LATER}));
        vec![created(name), invoice(name, "initial", TODAY, 1900), changed, invoice(name, "updated", LATER, 100)]
    };
    shop.in_every_order("change", story, json!({"entitlement": {"plan": "basic", "until": NEXT_MONTH}})).await;
    let bought = "payments WHERE (amount, plan) IN ((1900, 'pro'), (100, 'basic'))";
    assert_eq!((shop.count(bought).await, shop.count("payments").await), (48, 48));
}

#[tokio::test]
async fn a_trial_is_not_a_paid_month_and_outlasts_its_cancellation() {
    let (shop, end) = (Shop::open(&KIND, "").await, "2026-02-07T10:00:00Z");
    let story = |name: &str| {
        let order = shop.event(Step::Paid, name).body.with(json!({"data": {"attributes": {"total": 0}}}));
        let cancelled = json!({"status": "cancelled", "ends_at": end, "updated_at": LATER});
        vec![
            order.into(),
            subscription("subscription_created", name, json!({"status": "on_trial", "trial_ends_at": end})),
            invoice(name, "initial", TODAY, 0),
            subscription("subscription_cancelled", name, cancelled),
        ]
    };
    let subscription = json!({"status": "canceled", "current_period_end": end});
    shop.in_every_order("trial", story, json!({"subscriptions": [subscription], "entitlement": {"access": true}}))
        .await;
}

#[tokio::test]
async fn an_expired_subscription_gives_no_access() {
    let shop = Shop::open(&KIND, "").await;
    let story = |name: &str| {
        let expired = json!({"status": "expired", "ends_at": LATER, "updated_at": LATER});
        vec![created(name), shop.event(Step::Paid, name), subscription("subscription_expired", name, expired)]
    };
    let expected = json!({"subscriptions": [{"status": "expired"}], "entitlement": {"access": false}});
    shop.in_every_order("ended", story, expected).await;
}

#[tokio::test]
async fn yen_are_read_as_the_buyer_saw_them_and_fresh_links_make_no_new_event() {
    let shop = Shop::open(&KIND, "").await;
    for (name, total) in [("whole", 1500), ("hundredths", 150_000)] {
        for link in [1, 2] {
            let order =
                json!({"currency": "JPY", "total": total, "total_formatted": "¥1,500", "urls": {"receipt": link}});
            let outcome =
                shop.apply(shop.event(Step::Paid, name).body.with(json!({"data": {"attributes": order}}))).await;
            assert_eq!(outcome["duplicate"], link == 2);
        }
        assert_has(&shop.account(name).await, json!({"payments": [{"amount": 1500, "currency": "JPY"}]}));
    }
}
