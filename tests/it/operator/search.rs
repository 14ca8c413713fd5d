//! Finding events, and reading one event and one customer's timeline.

use super::*;
use crate::support::assert_has;

#[tokio::test]
async fn an_event_is_found_by_any_id() {
    let gateway = Gateway::start("").await;
    gateway.put_customer("user_1", json!({"email": "kim@example.com", "provider_ids": {"stripe": "cus_1"}})).await;
    gateway.apply("stripe", invoice_paid(1, TODAY, NEXT_MONTH)).await.expect(200);
    gateway.apply("stripe", stripe("evt_2", "invoice_payment.paid", invoice_payment("in_1", "pi_1"))).await.expect(200);
    let parked = json!({"external_customer_id": "cus_9", "customer_id": "user_9"});
    stored(&gateway, paid(3).with(parked)).await;
    stored(&gateway, from_stranger(4).with(json!({"email": "lee@example.com"}))).await;

    let first = gateway.event("evt_1").await;
    let [id, payment, subscription] = ["id", "payment_id", "subscription_id"].map(|field| text(&first[field]));
    for (ids, expected) in [
        (vec![id, "evt_1"], json!(["evt_1"])),
        (
            vec![payment, "in_1", "pi_1", subscription, "sub_1", "user_1", "cus_1", "Kim@Example.com"],
            json!(["evt_2", "evt_1"]),
        ),
        (vec!["pay_3", "user_9"], json!(["evt_3"])),
        (vec!["cus_stranger", "lee@example.com"], json!(["evt_4"])),
        (vec!["evt", "%25", "%00", "'"], json!([])),
    ] {
        for id in ids {
            assert_eq!(column(&gateway, &format!("events?q={id}"), "event_id").await, expected, "{id}");
        }
    }
}

#[tokio::test]
async fn filters_narrow_one_another() {
    let gateway = Gateway::start("").await.with_customer().await;
    for event in [paid(1), underpaid(2), from_stranger(3)] {
        stored(&gateway, event).await;
    }
    let second = gateway.event("evt_2").await["received_at"].take();
    for (query, expected) in [
        ("customer=user_1".to_owned(), json!(["evt_2", "evt_1"])),
        ("customer=user_1&status=failed".to_owned(), json!(["evt_2"])),
        ("error_code=user_missing&provider=generic".to_owned(), json!(["evt_3"])),
        ("provider=stripe".to_owned(), json!([])),
        (format!("since={}", text(&second)), json!(["evt_3", "evt_2"])),
        (format!("until={}", text(&second)), json!(["evt_1"])),
    ] {
        assert_eq!(column(&gateway, &format!("events?{query}"), "event_id").await, expected, "{query}");
    }
}

#[tokio::test]
async fn an_event_shows_its_body_and_its_effects() {
    let gateway = Gateway::start("").await.with_customer().await;
    let event = format!("/v1/{}", stored(&gateway, paid(1)).await);
    let effects = json!({
        "payment": {"external_payment_id": "pay_1", "status": "succeeded"},
        "grant": {"plan": "pro", "withdrawn": false, "paid_through": NEXT_MONTH},
        "subscription": {"customer": "user_1", "status": "active"},
    });
    assert_has(
        &gateway.get(&event).await.expect(200),
        json!({"body": paid(1).to_string(), "attempts": 1, "effects": effects}),
    );

    gateway.db.execute(r"UPDATE hookkeeper.webhook_events SET body = '\xff00'").await;
    assert_has(&gateway.get(&event).await.expect(200), json!({"body": null, "body_base64": "/wA="}));
}

#[tokio::test]
async fn a_timeline_tells_why_access_lasts_until_then_and_pages_through_ties() {
    let gateway = Gateway::start("").await.with_customer().await;
    stored(&gateway, paid(1)).await;
    stored(&gateway, paid(2)).await;
    gateway.set_clock("2026-02-10T00:00:00Z").await;
    stored(&gateway, generic("evt_3", "payment.refunded", "pay_2")).await;
    gateway.set_clock("2026-03-01T00:00:00Z").await;

    let (mut entries, mut cursor) = (Vec::new(), json!(""));
    while let Some(after) = cursor.as_str() {
        let mut page = gateway.get(&format!("/v1/customers/user_1/timeline?limit=2&cursor={after}")).await.expect(200);
        entries.append(page["data"].as_array_mut().unwrap());
        cursor = page["next_cursor"].take();
    }
    let told: Vec<_> = entries.iter().rev().map(|entry| text(&entry["summary"])).collect();
    assert_eq!(
        told,
        [
            "generic payment.succeeded",
            "generic payment.succeeded",
            "19.00 USD through generic",
            "19.00 USD through generic, 19.00 USD refunded",
            "1 month of pro: covered until 2026-02-28 10:00 UTC",
            "1 month of pro, withdrawn",
            "The subscription began as active (webhook)",
            "generic payment.refunded",
            "The subscription went from active to past_due (clock)",
        ]
    );
    assert_eq!(gateway.get("/v1/customers/nobody/timeline").await.problem(), (404, "customer_not_found"));
}
