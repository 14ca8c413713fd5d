//! What an `api_key` adds to a webhook.

use std::{
    collections::HashMap,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use axum::{
    Json, Router,
    extract::Query,
    http::{HeaderMap, StatusCode},
    routing::get,
};
use serde_json::{Value, json};

use super::apply_all;
use crate::support::{Gateway, assert_has, events::*, serve, until};

type Parameters = Query<HashMap<String, String>>;

fn extras() -> Vec<Value> {
    (0..10)
        .map(|number| line("price_extra", TODAY, NEXT_MONTH).with(json!({"id": format!("il_extra_{number}")})))
        .collect()
}

/// An invoice whose subscription's line is the eleventh.
fn long_invoice() -> Value {
    invoice_paid(1, TODAY, NEXT_MONTH).with_object(json!({"lines": {"data": extras(), "has_more": true}}))
}

/// Stripe's API, in which `pi_1` paid `in_1`. It answers 500 while `down`.
async fn stripe_api(down: Arc<AtomicBool>) -> String {
    let lines = move |headers: HeaderMap, Query(query): Parameters| async move {
        assert_eq!(headers["authorization"], "Bearer sk_test_1");
        let page = match query.get("starting_after").map(String::as_str) {
            _ if down.load(Ordering::SeqCst) => return Err(StatusCode::INTERNAL_SERVER_ERROR),
            Some("il_extra_9") => json!({"data": [line("price_pro", TODAY, NEXT_MONTH)], "has_more": false}),
            _ => json!({"data": extras(), "has_more": true}),
        };
        Ok(Json(page))
    };
    let payments = async |Query(query): Parameters| {
        let found = (query["payment[payment_intent]"] == "pi_1").then(|| invoice_payment("in_1", "pi_1"));
        Json(json!({"data": Vec::from_iter(found), "has_more": false}))
    };
    let url =
        serve(Router::new().route("/v1/invoices/in_1/lines", get(lines)).route("/v1/invoice_payments", get(payments)));
    format!("providers.stripe = {{ api_key = 'sk_test_1', api_base = '{}' }}\nretry.schedule = ['1s']", url.await)
}

#[tokio::test]
async fn lines_that_are_out_of_sight_fail_with_a_reason_until_there_is_a_key_to_fetch_them() {
    let mut gateway = Gateway::start("").await.with_customer().await;
    assert_eq!(gateway.apply("stripe", long_invoice()).await.expect(202)["error_code"], "lines_truncated");
    assert_eq!(gateway.entitlement("user_1").await["access"], false);

    gateway.reload(&stripe_api(Arc::default()).await).await;

    until("the event to apply", async || gateway.event("evt_1").await["status"] == "processed").await;
    assert_has(&gateway.entitlement("user_1").await, json!({"plan": "pro", "until": NEXT_MONTH}));
}

#[tokio::test]
async fn a_look_up_that_fails_is_tried_again() {
    let down = Arc::new(AtomicBool::new(true));
    let gateway = Gateway::start(&stripe_api(down.clone()).await).await.with_customer().await;
    assert_eq!(gateway.apply("stripe", long_invoice()).await.expect(202)["error_code"], "lookup_failed");

    down.store(false, Ordering::SeqCst);

    until("access", async || gateway.entitlement("user_1").await["access"] == true).await;
    assert!(!gateway.log_text().contains("sk_test_1"));
}

#[tokio::test]
async fn a_refund_finds_its_invoice_and_an_intent_with_none_stands_alone() {
    let gateway = Gateway::start(&stripe_api(Arc::default()).await).await.with_customer().await;

    let events = [
        invoice_paid(1, TODAY, NEXT_MONTH),
        stripe("evt_2", "refund.created", refund("re_1", "pi_1", 1900)),
        stripe("evt_3", "payment_intent.succeeded", intent("pi_2")),
    ];
    apply_all(&gateway, events).await;

    let payments = json!([{"external_payment_id": "pi_2", "partial": false}, {"external_payment_id": "in_1", "status": "refunded"}]);
    assert_has(&gateway.list("payments").await, payments);
}
