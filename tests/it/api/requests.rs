use reqwest::Method;
use serde_json::json;

use crate::support::{Gateway, Setup, TOKEN, assert_has, events::*, send};

#[tokio::test]
async fn an_error_is_a_problem_that_names_what_was_wrong() {
    let gateway = Gateway::start("").await;
    let put = async |body| gateway.call(Method::PUT, "/v1/customers/user_1", body).await;

    for (reply, status, code, detail) in [
        (gateway.get("/v1/events/not-an-id").await, 404, "event_not_found", "not-an-id"),
        (gateway.get("/v1/customers/ghost/entitlement").await, 404, "customer_not_found", "ghost"),
        (gateway.get("/v1/events?limit=1001").await, 400, "parameter_invalid", "limit"),
        (gateway.get("/v1/events?cursor=abc").await, 400, "parameter_invalid", "cursor"),
        (gateway.get("/v1/events?status=done").await, 400, "parameter_invalid", "processed"),
        (gateway.get("/v1/events?since=2026-01-31").await, 400, "parameter_invalid", "add the time and the time zone"),
        (gateway.get("/v1/payments?costumer=user_1").await, 400, "parameter_invalid", "costumer"),
        (gateway.get("/v1/nothing").await, 404, "route_not_found", "route"),
        (put(json!({"email": "nobody"})).await, 422, "email_invalid", "email"),
        (put(json!({"e_mail": "kim@example.com"})).await, 422, "body_invalid", "e_mail"),
        (put(json!({"email": "x".repeat(300_000)})).await, 413, "body_too_large", "bytes"),
    ] {
        assert_eq!(reply.problem(), (status, code), "{}", reply.text);
        assert_eq!(reply.headers["content-type"], "application/problem+json");
        assert!(reply.json["detail"].as_str().unwrap().contains(detail), "{}", reply.text);
    }
}

#[tokio::test]
async fn the_openapi_document_changes_only_on_purpose_and_each_reference_resolves() {
    let document =
        Gateway::start("").await.get("/openapi.json").await.expect(200).with(json!({"info": {"version": null}}));

    let text = format!("{document:#}");
    for reference in text.split("\"#/").skip(1).filter_map(|rest| rest.split('"').next()) {
        assert!(document.pointer(&format!("/{reference}")).is_some(), "{reference}");
    }
    insta::assert_snapshot!("openapi", text);
}

#[tokio::test]
async fn a_put_changes_only_what_it_names() {
    let gateway = Gateway::start("").await;
    let name = "team%2F%ED%95%98%EB%82%98";
    gateway.put_customer(name, json!({"email": " Kim@Example.com ", "provider_ids": {"stripe": "cus_1"}})).await;

    let customer = gateway.put_customer(name, json!({"provider_ids": {"generic": 7}})).await;

    let expected =
        json!({"id": "team/하나", "email": "kim@example.com", "provider_ids": {"generic": "7", "stripe": "cus_1"}});
    assert_has(&customer, expected);
    assert_has(&gateway.put_customer(name, json!({"email": null})).await, json!({"email": null}));
}

#[tokio::test]
async fn a_post_that_is_repeated_with_its_key_is_not_done_again() {
    let gateway = Gateway::start("").await;
    let set = async |now| {
        let request = gateway.request(Method::POST, "/v1/sandbox/clock").bearer_auth(TOKEN);
        send(request.header("idempotency-key", "once").json(&json!({"now": now}))).await
    };
    set(NEXT_MONTH).await.expect(200);
    gateway.set_clock(TODAY).await;

    assert_eq!(set(NEXT_MONTH).await.expect(200)["now"], NEXT_MONTH);

    assert_eq!(gateway.get("/v1/sandbox/clock").await.expect(200)["now"], TODAY);
    assert_eq!(set(TODAY).await.problem(), (422, "idempotency_key_reused"));
}

#[tokio::test]
async fn the_sandbox_clock_is_one_for_all_replicas_and_dates_what_has_no_time() {
    let first = Gateway::start("").await.with_customer().await;
    let second = first.setup.start().await;

    second.apply("generic", paid(1).with(json!({"occurred_at": null}))).await.expect(200);

    assert_has(&first.list("payments").await, json!([{"paid_at": TODAY}]));
    let real = Setup::new().await.with("sandbox.clock = false").start().await;
    let refused = real.call(Method::POST, "/v1/sandbox/clock", json!({"now": TODAY})).await;
    assert_eq!(refused.problem(), (404, "sandbox_clock_disabled"));
}
