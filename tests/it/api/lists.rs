use serde_json::{Value, json};

use crate::support::{Gateway, assert_has, events::*};

fn column(rows: &Value, field: &str) -> Vec<String> {
    rows.as_array().unwrap().iter().map(|row| row[field].as_str().unwrap().to_owned()).collect()
}

#[tokio::test]
async fn pages_go_from_newest_to_oldest_and_new_rows_do_not_shift_them() {
    let gateway = Gateway::start("").await.with_customer().await;
    for number in 1..=5 {
        gateway.apply("generic", paid(number)).await.expect(200);
    }

    let (mut seen, mut cursor) = (Vec::new(), Some(String::new()));
    while let Some(after) = cursor {
        let page = gateway.get(&format!("/v1/events?limit=2&cursor={after}")).await.expect(200);
        seen.push(column(&page["data"], "event_id").join(" "));
        cursor = page["next_cursor"].as_str().map(str::to_owned);
        gateway.apply("generic", paid(100 + seen.len())).await.expect(200);
    }

    assert_eq!(seen, ["evt_5 evt_4", "evt_3 evt_2", "evt_1"]);
}

#[tokio::test]
async fn each_filter_narrows_its_list() {
    let gateway = Gateway::start("").await.with_customer().await;
    gateway.apply("generic", paid(1)).await.expect(200);
    gateway
        .apply("generic", generic("evt_2", "payment.failed", "pay_2").with(json!({"external_customer_id": "who"})))
        .await;
    gateway.apply("stripe", invoice_paid(3, "2025-01-01T00:00:00Z", "2025-02-01T00:00:00Z")).await.expect(200);
    let second = gateway.event("evt_2").await["received_at"].as_str().unwrap().to_owned();

    for (query, field, expected) in [
        ("events?provider=stripe", "event_id", "evt_3"),
        ("events?status=failed", "event_id", "evt_2"),
        ("events?error_code=user_missing", "event_id", "evt_2"),
        ("events?provider=generic&status=processed", "event_id", "evt_1"),
        (&format!("events?since={second}"), "event_id", "evt_3 evt_2"),
        (&format!("events?until={second}"), "event_id", "evt_1"),
        ("events?since=2020-01-01T09:00:00+09:00&status=", "event_id", "evt_3 evt_2 evt_1"),
        ("events?event_id=%27%20OR%201=1--", "event_id", ""),
        ("events?event_id=%00", "event_id", ""),
        ("payments?customer=user_1", "external_payment_id", "in_3 pay_1"),
        ("payments?status=failed", "external_payment_id", "pay_2"),
        ("payments?provider=generic&external_payment_id=pay_1", "external_payment_id", "pay_1"),
        ("subscriptions?status=expired", "provider", "stripe"),
        ("subscriptions?customer=user_1&status=active", "provider", "generic"),
        ("subscriptions?customer=nobody", "provider", ""),
    ] {
        assert_eq!(column(&gateway.list(query).await, field).join(" "), expected, "{query}");
    }
    assert_has(&gateway.event("evt_2").await, json!({"event_type": "payment.failed", "attempts": 1}));
}
