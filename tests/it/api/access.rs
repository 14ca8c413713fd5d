//! Tokens, services, and what each may see.

use reqwest::Method;
use serde_json::json;

use crate::support::{Gateway, Reply, assert_has, events::*, send, sign::SECRET};

async fn two_services() -> Gateway {
    let gateway = Gateway::start(&format!(
        "services.default.api_keys = ['key-default']
         services.shop = {{ api_keys = ['key-old', 'key-shop'], free_plan = 'visitor' }}
         providers.till = {{ kind = 'generic', secrets = ['{SECRET}'], service = 'shop' }}
         plans.club = {{ amount = 1900, currency = 'USD', interval = '1 week', service = 'shop' }}"
    ))
    .await;
    let shopper = json!({"provider_ids": {"till": "cus_1"}});
    gateway.call(Method::PUT, "/v1/customers/user_1?service=shop", shopper).await.expect(200);
    gateway.with_customer().await
}

async fn get_with(gateway: &Gateway, key: &str, path: &str) -> Reply {
    send(gateway.request(Method::GET, &format!("/v1/{path}")).bearer_auth(key)).await
}

#[tokio::test]
async fn every_route_in_the_openapi_document_wants_a_token() {
    let gateway = Gateway::start("").await;
    let document = send(gateway.request(Method::GET, "/openapi.json")).await.expect(200);
    let paths = document["paths"].as_object().unwrap();
    assert!(paths.contains_key("/v1/customers/{id}/entitlement"));

    for (path, operations) in paths {
        for method in operations.as_object().unwrap().keys() {
            let request = || gateway.request(method.to_uppercase().parse().unwrap(), &path.replace(['{', '}'], ""));
            assert_eq!(send(request()).await.problem(), (401, "token_missing"), "{method} {path}");
            assert_eq!(send(request().bearer_auth("guess")).await.problem(), (401, "token_invalid"), "{method} {path}");
        }
    }
}

#[tokio::test]
async fn a_services_key_sees_its_own_rows_and_anothers_look_absent() {
    let gateway = two_services().await;
    gateway.apply("generic", paid(1)).await.expect(200);
    gateway.apply("till", paid(1).with(json!({"plan_id": "club"}))).await.expect(200);

    for (list, thing) in [("events", "event"), ("payments", "payment"), ("subscriptions", "subscription")] {
        assert_has(&gateway.list(list).await, json!([{"service": "shop"}, {"service": "default"}]));
        assert_has(&gateway.list(&format!("{list}?service=default")).await, json!([{"service": "default"}]));
        let own = get_with(&gateway, "key-shop", list).await.expect(200)["data"].take();
        assert_has(&own, json!([{"service": "shop"}]));

        let path = format!("{list}/{}", own[0]["id"].as_str().unwrap());
        get_with(&gateway, "key-old", &path).await.expect(200);
        assert_eq!(get_with(&gateway, "key-default", &path).await.problem(), (404, &*format!("{thing}_not_found")));
    }
    for (key, plan) in [("key-default", "pro"), ("key-shop", "club")] {
        assert_eq!(get_with(&gateway, key, "customers/user_1/entitlement").await.expect(200)["plan"], plan);
    }
    assert_eq!(get_with(&gateway, "key-shop", "events?service=default").await.problem(), (404, "service_not_found"));
}

#[tokio::test]
async fn a_service_cannot_use_anothers_plans_or_providers_or_set_the_clock() {
    let gateway = two_services().await;
    let call = async |method, path, body| send(gateway.request(method, path).bearer_auth("key-shop").json(&body)).await;

    assert_eq!(gateway.apply("till", paid(1)).await.expect(202)["error_code"], "plan_missing");
    let link = call(Method::PUT, "/v1/customers/user_2", json!({"provider_ids": {"stripe": "cus_2"}})).await;
    assert_eq!(link.problem(), (422, "provider_not_found"));
    assert_eq!(
        call(Method::POST, "/v1/sandbox/clock", json!({"now": TODAY})).await.problem(),
        (403, "operator_required")
    );
}
