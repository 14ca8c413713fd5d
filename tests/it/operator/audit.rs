//! The audit log.

use super::*;
use crate::support::{assert_has, send};

const TOKENS: &str = "server.operators.oncall = 'oncall-token'\nservices.default.api_keys = ['app-key']";

#[tokio::test]
async fn every_action_is_logged_with_who_what_and_when() {
    let gateway = Gateway::start(TOKENS).await.with_customer().await;
    let event = stored(&gateway, underpaid(1)).await;
    let began = chrono::Utc::now();
    for key in ["app-key", "oncall-token", "no-such-token"] {
        let request = gateway.request(Method::POST, &format!("/v1/{event}/accept")).bearer_auth(key);
        send(request.json(&json!({"reason": "a coupon"}))).await;
    }
    gateway.settle().await;
    post(&gateway, "events/requeue", json!({"provider": "generic"})).await.expect(200);

    let id = event.trim_start_matches("events/");
    let entries = gateway.list("audit").await;
    assert_has(
        &entries,
        json!([
            {"actor": "admin", "action": "events.requeue", "target": null, "details": {"provider": "generic", "matched": 1}},
            {"actor": "oncall", "channel": "api", "action": "events.accept", "target": id, "outcome": "ok", "details": {"reason": "a coupon"}},
            {"actor": "service:default", "service": "default", "action": "events.accept", "outcome": "operator_required"},
            {"actor": "admin", "action": "customers.put", "target": "user_1"},
            {"actor": "admin", "action": "sandbox.clock", "details": {"now": TODAY}},
        ]),
    );
    let since = began.to_rfc3339_opts(chrono::SecondsFormat::Micros, true);
    assert_eq!(
        column(&gateway, &format!("audit?since={since}"), "actor").await,
        json!(["admin", "oncall", "service:default"])
    );
    assert_eq!(column(&gateway, &format!("audit?target={id}&actor=oncall"), "outcome").await, json!(["ok"]));
    assert_eq!(
        send(gateway.request(Method::GET, "/v1/audit").bearer_auth("app-key")).await.problem(),
        (403, "operator_required")
    );
}

#[tokio::test]
async fn every_route_that_changes_anything_is_logged_without_its_secrets() {
    let gateway = Gateway::start("").await;
    let document = gateway.get("/openapi.json").await.expect(200);
    let mut calls = gateway.db.count("hookkeeper.audit_log").await;
    for (path, item) in document["paths"].as_object().unwrap() {
        let path: Vec<_> = path.split('/').map(|word| if word.starts_with('{') { "a%00b" } else { word }).collect();
        for method in item.as_object().unwrap().keys().filter(|method| *method != "get") {
            let body = json!({"auth_key": "hush", "card_number": "hush", "reason": "nul \0"});
            gateway.call(method.to_uppercase().parse().unwrap(), &path.join("/"), body).await;
            calls += 1;
        }
    }
    assert!(calls > 10);
    assert_eq!(gateway.db.count("hookkeeper.audit_log WHERE outcome IS NOT NULL").await, calls);
    assert_eq!(gateway.db.count("hookkeeper.audit_log WHERE audit_log::text LIKE '%hush%'").await, 0);
}

#[tokio::test]
async fn an_action_that_cannot_be_logged_is_not_carried_out() {
    let gateway = Gateway::start("").await;
    gateway.db.execute("ALTER TABLE hookkeeper.audit_log ADD CHECK (false) NOT VALID").await;
    assert_eq!(gateway.call(Method::PUT, "/v1/customers/user_1", json!({})).await.status, 500);
    assert_eq!(gateway.db.count("hookkeeper.customers").await, 0);
}
