use reqwest::Method;
use serde_json::json;

use crate::support::{Gateway, assert_has, events::*, until};

async fn becomes_processed(gateway: &Gateway, event_id: &str) {
    until("the event to apply", async || gateway.event(event_id).await["status"] == "processed").await;
}

#[tokio::test]
async fn a_parked_payment_is_saved_and_grants_as_soon_as_its_customer_appears() {
    let gateway = Gateway::start("").await;
    let anonymous = json!({"external_customer_id": null});
    let ways = [
        ("by_link", json!({}), json!({"provider_ids": {"generic": "cus_1"}})),
        ("by_name", anonymous.clone().with(json!({"metadata": {"customer_id": "by_name"}})), json!({})),
        ("by_email", anonymous.with(json!({"email": "kim@example.com"})), json!({"email": " Kim@Example.com"})),
    ];

    for (name, payer, customer) in ways {
        assert_eq!(gateway.apply("generic", paid(name).with(payer)).await.expect(202)["error_code"], "user_missing");
        let saved = gateway.list(&format!("payments?external_payment_id=pay_{name}")).await;
        assert_has(&saved, json!([{"status": "succeeded", "customer": null}]));

        gateway.put_customer(name, customer).await;

        assert_eq!(gateway.entitlement(name).await["until"], NEXT_MONTH);
        becomes_processed(&gateway, &format!("evt_{name}")).await;
    }
    gateway.assert_counts("user_missing_total", 3).await;
}

#[tokio::test]
async fn creating_the_customer_revives_even_a_dead_letter() {
    let gateway = Gateway::start("retry.max_attempts = 1").await;
    let open = async || gateway.db.count("hookkeeper.dead_letters WHERE resolved_at IS NULL").await;
    gateway.apply("generic", paid(1)).await.expect(202);
    assert_eq!(open().await, 1);

    gateway.put_customer("user_1", json!({"provider_ids": {"generic": "cus_1"}})).await;

    becomes_processed(&gateway, "evt_1").await;
    assert_eq!(open().await, 0);
}

#[tokio::test]
async fn metadata_makes_a_link_and_may_not_contradict_one() {
    let gateway = Gateway::start("").await;
    for name in ["user_1", "user_2"] {
        gateway.put_customer(name, json!({})).await;
    }
    let naming = |number, name| paid(number).with(json!({"metadata": {"customer_id": name}}));

    gateway.apply("generic", naming(1, "user_1")).await.expect(200);
    gateway.apply("generic", paid(2)).await.expect(200);
    let conflict = gateway.apply("generic", naming(3, "user_2")).await.expect(202);

    assert_eq!(conflict["error_code"], "customer_conflict");
    assert_eq!(gateway.get("/v1/customers/user_1").await.expect(200)["provider_ids"], json!({"generic": "cus_1"}));
    assert_eq!(gateway.entitlement("user_1").await["until"], "2026-03-31T10:00:00Z");
    assert_eq!(gateway.entitlement("user_2").await["access"], false);
}

#[tokio::test]
async fn a_checkouts_address_finds_a_customer_only_where_that_is_turned_on() {
    let mut gateway = Gateway::start("").await;
    gateway.put_customer("user_1", json!({"email": "kim@example.com"})).await;
    let invoice = invoice_paid(1, TODAY, NEXT_MONTH).with_object(json!({"customer_email": "KIM@example.com"}));
    assert_eq!(gateway.apply("stripe", &invoice).await.expect(202)["error_code"], "user_missing");

    gateway.reload("providers.stripe.match_email = true").await;

    gateway.apply("stripe", &invoice).await.expect(200);
    assert_eq!(gateway.entitlement("user_1").await["until"], NEXT_MONTH);
}

#[tokio::test]
async fn an_address_that_two_customers_share_finds_neither() {
    let gateway = Gateway::start("").await;
    for name in ["user_1", "user_2"] {
        gateway.put_customer(name, json!({"email": "team@example.com"})).await;
    }

    let reply = gateway.apply("generic", paid(1).with(json!({"email": "team@example.com"}))).await.expect(202);

    assert!(reply["error_message"].as_str().unwrap().contains("several customers"), "{reply}");
}

#[tokio::test]
async fn a_provisional_customer_merges_into_the_one_that_claims_it() {
    let gateway = Gateway::start("providers.generic.unknown_customer = 'create'").await;
    gateway.apply("generic", paid(1)).await.expect(200);
    let named = json!({"external_customer_id": null, "metadata": {"customer_id": "user_1"}});
    gateway.apply("generic", paid(2).with(named)).await.expect(200);
    assert_eq!(gateway.entitlement("generic:cus_1").await["until"], NEXT_MONTH);

    gateway.put_customer("user_1", json!({"provider_ids": {"generic": "cus_1"}})).await;

    gateway.get("/v1/customers/generic:cus_1").await.expect(404);
    assert_has(&gateway.list("subscriptions").await, json!([{"current_period_end": "2026-03-31T10:00:00Z"}]));
    for list in ["payments", "events"] {
        assert_has(&gateway.list(list).await, json!([{"customer": "user_1"}, {"customer": "user_1"}]));
    }
}

#[tokio::test]
async fn a_real_customers_provider_id_cannot_be_claimed_until_it_is_given_up() {
    let gateway = Gateway::start("").await.with_customer().await;
    let claim = json!({"provider_ids": {"stripe": "cus_1"}});

    let refused = gateway.call(Method::PUT, "/v1/customers/user_2", claim.clone()).await;
    assert_eq!(refused.problem(), (409, "customer_conflict"));
    gateway.get("/v1/customers/user_2").await.expect(404);

    gateway.put_customer("user_1", json!({"provider_ids": {"stripe": null}})).await;
    assert_has(&gateway.put_customer("user_2", claim.clone()).await, claim);
}
