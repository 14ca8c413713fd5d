//! Paddle's event list.

use chrono::{TimeDelta, Utc};
use serde_json::json;

use super::{fake::Fault, *};
use crate::support::{assert_has, until};

/// `transaction.completed` for `txn_{number}`, `age` minutes ago.
fn completed(number: i64, age: i64) -> Value {
    json!({
        "event_id": format!("evt_{number:03}"), "event_type": "transaction.completed",
        "occurred_at": Utc::now() - TimeDelta::minutes(age),
        "data": {
            "id": format!("txn_{number}"), "status": "completed", "origin": "subscription_recurring",
            "customer_id": "ctm_1", "subscription_id": "sub_1", "custom_data": {"customer_id": "user_1"},
            "currency_code": "USD", "details": {"totals": {"grand_total": "1900"}},
            "billing_period": {"starts_at": TODAY, "ends_at": NEXT_MONTH}, "items": [{"price": {"id": "pri_pro"}}],
            "payments": [{"status": "captured", "captured_at": TODAY}],
        },
    })
}

async fn paddle_gateway(lists: &Lists, toml: &str) -> Gateway {
    let provider = format!("kind = 'paddle'\nmode = 'test'\nsecrets = ['secret']\nunknown_customer = 'create'\n{toml}");
    let keys = format!("api_base = '{}'\napi_key = '{}'", lists.url, fake::KEY);
    Gateway::start(&format!("plans.pro.prices.paddle = ['pri_pro']\n[providers.paddle]\n{keys}\n{provider}")).await
}

#[tokio::test]
async fn it_reads_back_to_since_and_a_later_webhook_is_a_duplicate() {
    let lists = Lists::start().await;
    lists.add("events", (1..=300).map(|number| completed(number, 600)));
    lists.add("events", (301..=510).map(|number| completed(number, 30)));
    lists.fail([2], Fault::Throttle(1));
    let gateway = paddle_gateway(&lists, "").await;

    assert!(backfill(&gateway, "paddle --since 1h").await.contains("stored 210 new"));
    assert_eq!(lists.requests().len(), 3, "two pages, one of them asked for twice");
    assert_eq!(gateway.db.count("hookkeeper.payments WHERE status = 'succeeded'").await, 210);
    assert_has(&gateway.entitlement("user_1").await, json!({"access": true, "until": NEXT_MONTH}));

    let (body, now) = (completed(400, 30).with(json!({"notification_id": "ntf_1"})).to_string(), sign::now());
    let digest = hex::encode(sign::hmac_sha256(b"secret", format!("{now}:{body}").as_bytes()));
    let reply = gateway.post("paddle", vec![("paddle-signature", format!("ts={now};h1={digest}"))], body).await;
    assert_eq!(reply.expect(200)["duplicate"], true);

    let (succeeded, printed) = try_backfill(&gateway, "paddle --import").await;
    assert!(!succeeded && printed.contains("nothing to import"), "{printed}");
}

#[tokio::test]
async fn it_runs_on_a_schedule_too() {
    let lists = Lists::start().await;
    lists.add("events", [completed(1, 30)]);
    let gateway = paddle_gateway(&lists, "backfill_every = '1h'").await;
    until("the payment", async || gateway.db.count("hookkeeper.payments WHERE status = 'succeeded'").await == 1).await;
}
