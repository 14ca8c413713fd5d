use serde_json::json;

use crate::support::{Gateway, assert_has, events::*, until};

#[tokio::test]
async fn another_amount_or_currency_than_the_plans_is_recorded_and_grants_nothing() {
    let gateway = Gateway::start("").await.with_customer().await;

    for (number, wrong) in [json!({"amount": 1899}), json!({"currency": "EUR"})].into_iter().enumerate() {
        let reply = gateway.apply("generic", paid(number).with(wrong)).await;
        assert_eq!(reply.problem(), (409, "amount_mismatch"));
        assert!(reply.text.contains("plan pro costs 19.00 USD"), "{}", reply.text);
    }

    let payments = json!([{"currency": "EUR", "status": "succeeded"}, {"amount": 1899, "hold": "amount_mismatch"}]);
    assert_has(&gateway.list("payments").await, payments);
    assert_eq!(gateway.entitlement("user_1").await["access"], false);
    gateway.assert_counts("amount_mismatch_total", 2).await;
}

#[tokio::test]
async fn a_payment_for_an_unknown_plan_or_price_applies_once_that_is_configured() {
    let mut gateway = Gateway::start("").await.with_customer().await;
    let invoice = invoice_paid(2, TODAY, NEXT_MONTH)
        .with_object(json!({"lines": {"data": [line("price_team", TODAY, NEXT_MONTH)]}}));
    for (provider, event) in [("generic", paid(1).with(json!({"plan_id": "team"}))), ("stripe", invoice)] {
        assert_eq!(gateway.apply(provider, event).await.expect(202)["error_code"], "plan_missing");
    }

    let team = "plans.team = { amount = 1900, currency = 'usd', interval = '1 Year', prices.stripe = ['price_team'] }";
    gateway.reload(team).await;

    until("both to apply", async || gateway.list("events?status=failed").await == json!([])).await;
    assert_eq!(gateway.db.count("hookkeeper.grants").await, 2);
    assert_has(&gateway.entitlement("user_1").await, json!({"plan": "team", "until": "2027-01-31T10:00:00Z"}));
}

#[tokio::test]
async fn the_default_plan_stands_in_and_its_amount_is_checked() {
    let gateway = Gateway::start("providers.generic.default_plan = 'basic'").await.with_customer().await;

    gateway.apply("generic", paid(1).with(json!({"plan_id": null}))).await.expect(409);
    gateway.apply("generic", paid(2).with(json!({"plan_id": null, "amount": 900}))).await.expect(200);

    assert_has(&gateway.entitlement("user_1").await, json!({"plan": "basic", "until": NEXT_MONTH}));
}

#[tokio::test]
async fn a_grant_keeps_its_terms_when_the_plan_changes() {
    let mut gateway = Gateway::start("").await.with_customer().await;
    gateway.apply("generic", paid(1)).await.expect(200);
    gateway.reload("plans.pro = { amount = 20000, interval = '1 year' }").await;

    let refund = generic("evt_r", "payment.refunded", "pay_1").with(json!({"refunded_amount": 100}));
    gateway.apply("generic", refund).await.expect(200);
    assert_eq!(gateway.entitlement("user_1").await["until"], NEXT_MONTH);

    gateway.apply("generic", paid(2).with(json!({"amount": 20000}))).await.expect(200);
    assert_eq!(gateway.entitlement("user_1").await["until"], "2027-02-28T10:00:00Z");
}
