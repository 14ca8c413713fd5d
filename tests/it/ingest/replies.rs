use futures_util::future::join_all;
use reqwest::Method;
use serde_json::json;

use crate::support::{Gateway, Setup, assert_has, events::*, send, sign, until};

#[tokio::test]
async fn a_refusal_stores_nothing_and_is_logged_and_counted_with_its_reason() {
    let gateway = Gateway::start("ingest.max_body_bytes = 2000").await;
    let without = |field: &str| paid(1).with(json!({field: null}));
    let refusals = [
        (gateway.deliver("generic", "").await, 400, "body_empty"),
        (gateway.post("generic", vec![], "").await, 400, "body_empty"),
        (gateway.deliver("generic?wait=soon", paid(1)).await, 400, "wait_invalid"),
        (gateway.post("generic", vec![], paid(1).to_string()).await, 401, "signature_missing"),
        (gateway.deliver("nobody", paid(1)).await, 404, "provider_not_found"),
        (gateway.deliver("generic", paid(1).with(json!({"note": "x".repeat(2000)}))).await, 413, "body_too_large"),
        (gateway.deliver("generic", "{not json").await, 422, "body_unreadable"),
        (gateway.deliver("stripe", json!({"type": "invoice.paid"})).await, 422, "body_unreadable"),
        (gateway.deliver("generic", without("external_payment_id")).await, 422, "body_unreadable"),
        (gateway.deliver("generic", without("amount")).await, 422, "body_unreadable"),
        (gateway.deliver("generic", without("currency")).await, 422, "body_unreadable"),
    ];

    let logged: Vec<_> = gateway.logs().into_iter().filter(|line| line["message"] == "webhook refused").collect();
    assert_eq!(logged.len(), refusals.len());
    for ((reply, status, code), line) in refusals.iter().zip(logged) {
        assert_eq!(reply.problem(), (*status, *code), "{}", reply.text);
        assert_eq!(line["error_code"], *code);
    }
    assert_eq!(gateway.metric("webhook_refusals_total").await, refusals.len() as f64);
    assert_eq!(gateway.metric("signature_invalid_total").await, 1.0);
    assert_eq!(gateway.db.count("hookkeeper.webhook_events").await, 0);
}

#[tokio::test]
async fn one_event_posted_twenty_times_at_once_to_two_replicas_counts_once() {
    let first = Gateway::start("").await.with_customer().await;
    let replicas = [&first, &first.setup.start().await];

    let replies = join_all((0..20).map(|turn| replicas[turn % 2].deliver("generic", paid(1)))).await;
    first.settle().await;

    let new = replies.into_iter().map(|reply| reply.expect(200)).filter(|reply| reply["duplicate"] == false);
    assert_eq!(new.count(), 1);
    for table in ["webhook_events", "payments", "grants"] {
        assert_eq!(first.db.count(&format!("hookkeeper.{table}")).await, 1, "{table}");
    }
    assert_eq!(first.entitlement("user_1").await["until"], NEXT_MONTH);
}

#[tokio::test]
async fn the_first_body_is_kept_and_the_same_id_at_another_provider_is_another_event() {
    let gateway = Gateway::start("").await.with_customer().await;
    gateway.apply("generic", paid(1)).await.expect(200);

    let again = gateway.apply("generic", paid(1).with(json!({"amount": 5}))).await.expect(200);
    let elsewhere = gateway.apply("stripe", invoice_paid(1, TODAY, NEXT_MONTH)).await.expect(200);

    assert_has(&again, json!({"duplicate": true, "status": "processed"}));
    assert_has(&elsewhere, json!({"duplicate": false}));
    let stored = "SELECT convert_from(body, 'UTF8') AS body FROM hookkeeper.webhook_events WHERE provider = 'generic'";
    assert_eq!(gateway.db.rows(stored).await, json!([{"body": paid(1).to_string()}]));
}

#[tokio::test]
async fn a_sender_that_waits_hears_the_outcome() {
    let gateway = Gateway::start("").await.with_customer().await;
    let stranger = paid(3).with(json!({"external_customer_id": "cus_2"}));

    assert_eq!(gateway.apply("generic", paid(1)).await.expect(200)["status"], "processed");
    assert_eq!(gateway.apply("generic", paid(2).with(json!({"amount": 1}))).await.problem(), (409, "amount_mismatch"));
    assert_eq!(gateway.apply("generic", stranger).await.expect(202)["error_code"], "user_missing");
    assert_eq!(gateway.db.count("hookkeeper.webhook_events").await, 3);
}

#[tokio::test]
async fn with_no_worker_an_event_is_stored_with_its_job_and_applied_when_one_comes() {
    let setup = Setup::new().await.with("providers.generic.unknown_customer = 'create'");
    let ingest = setup.clone().roles("ingest").start().await;

    assert_eq!(ingest.deliver("generic?wait=50ms", paid(1)).await.expect(202)["status"], "received");
    let together = "hookkeeper.webhook_events AS event JOIN apalis.jobs ON jobs.xmin = event.xmin";
    assert_eq!(ingest.db.count(together).await, 1);

    let _worker = setup.roles("worker").start().await;
    ingest.settle().await;
    assert_eq!(ingest.db.count("hookkeeper.grants").await, 1);
}

#[tokio::test]
async fn a_redelivered_failure_is_tried_again_at_once() {
    let gateway = Gateway::start("").await;
    gateway.apply("generic", paid(1)).await.expect(202);

    gateway.deliver("generic", paid(1)).await.expect(200);

    until("the second try", async || gateway.event("evt_1").await["attempts"] == 2).await;
}

#[tokio::test]
async fn what_we_do_not_use_is_stored_as_ignored_with_the_reason() {
    let gateway = Gateway::start("sandbox.clock = true").await.with_customer().await;
    let live = invoice_paid(2, TODAY, NEXT_MONTH).with(json!({"livemode": true}));
    let thin = json!({"id": "evt_3", "object": "v2.core.event", "type": "v1.invoice.paid", "created": TODAY});

    for (provider, event, code) in [
        ("stripe", stripe("evt_1", "spaceship.launched", json!({"id": 7})), "unused_type"),
        ("stripe", live, "wrong_mode"),
        ("stripe", thin, "thin_event"),
        ("generic", json!({"event_id": "evt_4", "event_type": "cart.abandoned"}), "unused_type"),
    ] {
        assert_has(&gateway.apply(provider, event).await.expect(200), json!({"status": "ignored", "error_code": code}));
    }
    assert_eq!(gateway.db.count("hookkeeper.payments").await, 0);
}

#[tokio::test]
async fn a_test_event_on_a_live_provider_is_ignored() {
    let gateway = Setup::new().await.with("sandbox.clock = false\nproviders.stripe.mode = 'live'").start().await;

    let reply = gateway.apply("stripe", invoice_paid(1, TODAY, NEXT_MONTH)).await.expect(200);

    assert_has(&reply, json!({"status": "ignored", "error_code": "wrong_mode"}));
    assert!(reply["error_message"].as_str().unwrap().contains("test"), "{reply}");
}

#[tokio::test]
async fn the_public_listener_serves_webhooks_and_probes_and_nothing_else() {
    let gateway = Gateway::start("").await;
    let status = async |path| send(gateway.client.get(format!("{}{path}", gateway.public))).await.status;

    for path in ["/v1/events", "/metrics", "/openapi.json", "/", "/console"] {
        assert_eq!(status(path).await, 404, "{path}");
    }
    assert_eq!(status("/webhooks/stripe").await, 405);
    assert_eq!(status("/healthz").await, 200);
    until("readiness", async || status("/readyz").await == 200).await;
    assert_eq!(send(gateway.request(Method::POST, "/webhooks/stripe")).await.status, 404);
    gateway.deliver("generic/", paid(1)).await.expect(200);
}

#[tokio::test]
async fn the_log_joins_an_event_to_its_request_and_holds_no_secret_or_body() {
    let gateway = Gateway::start("log.level = 'trace'").await.with_customer().await;
    let body = paid(1).with(json!({"note": "for-your-eyes-only"})).to_string();
    let mut headers = sign::for_provider("generic", body.as_bytes());
    let trace_id = "0af7651916cd43dd8448eb211c80319c";
    headers
        .extend([("x-request-id", "req-7".to_owned()), ("traceparent", format!("00-{trace_id}-b7ad6b7169203331-01"))]);

    let reply = gateway.post("generic?wait=30s", headers, body).await;
    gateway.deliver("generic", paid(2).with(json!({"currency": "for-your-eyes-only"}))).await.expect(422);

    assert_eq!(reply.headers["x-request-id"], "req-7");
    let applied = || gateway.logs().into_iter().find(|line| line["message"] == "event applied");
    until("the log line", async || applied().is_some()).await;
    let expected = json!({
        "provider": "generic", "event_id": "evt_1", "event_type": "payment.succeeded", "status": "processed",
        "payment_id": "pay_1", "payment_status": "succeeded", "amount": 1900, "currency": "USD", "customer": "user_1",
        "subscription_status": "active", "request_id": "req-7", "trace_id": trace_id,
    });
    assert_has(&applied().unwrap(), expected);
    for secret in [&sign::SECRET[6..], crate::support::TOKEN, "for-your-eyes"] {
        assert!(!gateway.log_text().contains(secret), "the log holds {secret}");
    }
}
