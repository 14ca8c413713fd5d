//! Bodies as senders really write them.

use futures_util::future::join_all;
use serde_json::json;

use crate::support::{Gateway, assert_has, events::*, sign};

#[tokio::test]
async fn a_generic_body_may_be_written_in_many_ways() {
    let gateway = Gateway::start("").await;
    gateway.put_customer("user_1", json!({"email": "Kim@Example.com", "provider_ids": {"generic": 77}})).await;
    let forms = [
        json!({"event_id": 1, "external_payment_id": 1001, "external_customer_id": 77}),
        json!({"amount": "1900", "currency": " usd "}),
        json!({"paid_at": "2026-01-31T19:00:00+09:00"}),
        json!({"paid_at": "2026-01-31 10:00:00Z"}),
        json!({"paid_at": "2026-01-31 05:00:00.000-05"}),
        json!({"paid_at": unix(TODAY)}),
        json!({"paid_at": unix(TODAY).to_string()}),
        json!({"external_customer_id": null, "email": "  KIM@example.COM "}),
        json!({"occurred_at": null, "extra": {"unheard": ["of"]}}),
    ];
    let count = forms.len();

    for (number, form) in forms.into_iter().enumerate() {
        let event = paid(number).with(json!({"external_customer_id": "77"})).with(form);
        let saved = format!("\u{feff}{event:#}\n").replace('\n', "\r\n");
        assert_eq!(gateway.apply("generic", saved).await.expect(200)["status"], "processed", "{event}");
    }

    let expected = json!({"customer": "user_1", "amount": 1900, "currency": "USD", "paid_at": TODAY, "plan": "pro"});
    assert_has(&gateway.list("payments").await, vec![expected; count].into());
    assert_eq!(gateway.list("payments?external_payment_id=1001").await.as_array().unwrap().len(), 1);
}

#[tokio::test]
async fn what_is_ambiguous_is_refused_with_the_name_of_the_field() {
    let gateway = Gateway::start("").await;

    for (field, value, cause) in [
        ("amount", json!(19.5), "minor units"),
        ("amount", json!("19.00"), "minor units"),
        ("amount", json!(-5), "negative"),
        ("currency", json!("dollars"), "ISO 4217"),
        ("paid_at", json!("2026-01-31 10:00:00"), "time zone"),
        ("paid_at", json!(unix(TODAY) * 1000), "milliseconds"),
        ("occurred_at", json!("01/02/2026"), "RFC 3339"),
        ("external_payment_id", json!("x".repeat(300)), "longer"),
        ("external_payment_id", json!({"id": 1}), "text"),
    ] {
        let problem = gateway.deliver("generic", paid(1).with(json!({field: value}))).await.expect(422);
        let detail = problem["detail"].as_str().unwrap();
        assert!(detail.contains(field) && detail.contains(cause), "{detail}");
    }
}

#[tokio::test]
async fn the_event_id_falls_back_to_the_header() {
    let gateway = Gateway::start("").await.with_customer().await;
    let body = paid(1).with(json!({"event_id": null})).to_string();

    gateway.post("generic?wait=30s", sign::standard(sign::SECRET, "msg_9", sign::now(), body.as_bytes()), body).await;

    assert_eq!(gateway.event("msg_9").await["status"], "processed");
}

#[tokio::test]
async fn text_that_postgresql_cannot_hold_is_kept_byte_for_byte_and_holds_up_nothing() {
    let gateway = Gateway::start("providers.stripe.unknown_customer = 'create'").await.with_customer().await;
    let mut events = Vec::new();
    for (number, escape) in [r"\u0000", r"\ud800"].into_iter().enumerate() {
        let generic = |name: &str, over| ("generic", paid(format!("{name}{number}")).with(over));
        let invoice = invoice_paid(number, TODAY, NEXT_MONTH);
        let each = [
            generic("metadata", json!({"metadata": {"note": "a§b"}})),
            generic("ids", json!({"event_id": "evt§", "external_payment_id": "pay§"})),
            generic("echoed", json!({"plan_id": "no§plan"})),
            generic("neighbour", json!({})),
            ("stripe", invoice.with_object(json!({"id": "in§", "metadata": {"note": "§"}, "description": "§"}))),
            ("stripe", stripe(&format!("evt_type{number}"), "odd§type", json!({}))),
        ];
        events.extend(each.map(|(provider, event)| (provider, event.to_string().replace('§', escape))));
    }

    for reply in join_all(events.iter().map(|(provider, body)| gateway.deliver(provider, body))).await {
        reply.expect(200);
    }
    gateway.settle().await;

    let outcomes = "SELECT status, error_code, count(*) FROM hookkeeper.webhook_events GROUP BY 1, 2 ORDER BY 1";
    let expected = json!([
        {"status": "failed", "error_code": "plan_missing", "count": 2},
        {"status": "ignored", "error_code": "unused_type", "count": 2},
        {"status": "processed", "error_code": null, "count": 8},
    ]);
    assert_eq!(gateway.db.rows(outcomes).await, expected);
    let stored = gateway.db.rows("SELECT convert_from(body, 'UTF8') AS body FROM hookkeeper.webhook_events").await;
    for (_, body) in events {
        assert!(stored.as_array().unwrap().contains(&json!({"body": body})), "{body}");
    }
}

#[tokio::test]
async fn an_event_that_the_database_rejects_fails_alone_when_stored_and_when_applied() {
    let gateway = Gateway::start("").await.with_customer().await;
    gateway
        .db
        .execute(
            "ALTER TABLE hookkeeper.webhook_events ADD CHECK (event_id <> 'evt_7');
             ALTER TABLE hookkeeper.payments ADD CHECK (external_payment_id <> 'pay_9')",
        )
        .await;

    let replies = join_all((0..30).map(|number| gateway.deliver("generic", paid(number)))).await;
    gateway.settle().await;

    for (number, reply) in replies.iter().enumerate() {
        assert_eq!(reply.status, if number == 7 { 503 } else { 200 }, "event {number}");
    }
    assert_has(
        &gateway.list("events?status=failed").await,
        json!([{"event_id": "evt_9", "error_code": "internal_error"}]),
    );
    assert_eq!(gateway.db.count("hookkeeper.grants").await, 28);
}
