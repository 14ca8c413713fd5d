use serde_json::{Value, json};

use super::{
    kinds::{
        Event, Signed, Step,
        paypal::{CERTIFICATES, KIND, TOKENS, about},
    },
    shop::{Api, Shop},
};
use crate::support::{
    assert_has,
    events::{NEXT_MONTH, TODAY, With},
};

fn subscription(happening: &str, name: &str, more: Value) -> Event {
    let usual = json!({
        "id": format!("I-{name}"), "plan_id": "price_pro", "status": "ACTIVE", "custom_id": format!("user_{name}"),
        "subscriber": {"payer_id": name}, "start_time": TODAY, "update_time": TODAY,
    });
    let event_type = format!("BILLING.SUBSCRIPTION.{happening}");
    about(&format!("WH-{name}-{happening}"), &event_type, "/v1/billing/subscriptions", usual.with(more))
}

fn sale(name: &str, number: u8, at: &str) -> Event {
    let sale = json!({
        "id": format!("SALE{name}-{number}"), "state": "completed", "amount": {"total": "22.80", "currency": "USD"},
        "billing_agreement_id": format!("I-{name}"), "create_time": at,
    });
    about(&format!("WH-{name}-{number}"), "PAYMENT.SALE.COMPLETED", "/v1/payments/sale", sale)
}

#[tokio::test]
async fn sales_take_their_plan_and_customer_from_the_subscription() {
    let shop = Shop::open(&KIND, "").await;
    let story = |name: &str| {
        let cancelled = subscription("CANCELLED", name, json!({"status": "CANCELLED", "update_time": NEXT_MONTH}));
        vec![subscription("ACTIVATED", name, json!({})), sale(name, 1, TODAY), sale(name, 2, NEXT_MONTH), cancelled]
    };
    let expected = json!({
        "subscriptions": [{"status": "canceled"}],
        "entitlement": {"access": true, "plan": "pro", "until": "2026-03-31T10:00:00Z"},
    });
    shop.in_every_order("renewed", story, expected).await;
    assert_eq!(shop.api.asked(CERTIFICATES).len(), 1);
    assert_eq!(shop.api.asked(TOKENS), ["Basic Y2xpZW50OnNlY3JldA=="]);
    assert!(shop.api.asked("/v1/payments").iter().all(|key| key == "Bearer token-1"));
}

#[tokio::test]
async fn a_free_trial_gives_access_until_the_first_bill() {
    let (shop, end) = (Shop::open(&KIND, "").await, "2026-02-07T10:00:00Z");
    let billing = json!({"billing_info": {"cycle_executions": [{"tenure_type": "TRIAL"}], "next_billing_time": end}});
    shop.apply(subscription("ACTIVATED", "1", billing)).await;
    assert_has(&shop.account("1").await, json!({"subscriptions": [{"status": "trial", "current_period_end": end}]}));
}

#[tokio::test]
async fn only_the_look_up_is_believed() {
    let shop = Shop::open(&KIND, "").await;
    let paid = shop.event(Step::Paid, "1");
    assert_has(&shop.apply(paid.body.clone()).await, json!({"status": "ignored", "error_code": "unconfirmed"}));
    shop.api.confirm(&shop.event(Step::Pending, "1"));
    assert_has(&shop.apply(paid.body.clone()).await, json!({"status": "failed", "error_code": "lookup_failed"}));
    assert_eq!(shop.count("payments").await, 0);

    shop.api.confirm(&paid);
    shop.apply(paid.body.with(json!({"resource": {"amount": {"value": "99.00"}, "custom_id": "user_2"}}))).await;
    assert_has(&shop.gateway.list("payments").await, json!([{"customer": "user_1", "amount": 1900, "plan": "pro"}]));
}

#[tokio::test]
async fn without_a_key_a_signed_event_is_kept_until_there_is_one() {
    let mut shop = Shop::open(&KIND, "").await;
    shop.gateway.setup.config["providers"]["shop"].as_table_mut().unwrap().remove("api_key");
    shop.gateway.reload("").await;
    let outcome = shop.apply(shop.event(Step::Paid, "1")).await;
    assert!(outcome["error_message"].as_str().unwrap().contains("api_key"), "{outcome}");
    assert_eq!(shop.count("payments").await, 0);

    shop.gateway.reload("providers.shop = { client_id = 'client', api_key = 'secret' }").await;
    assert_has(&shop.apply(shop.event(Step::Paid, "1")).await, json!({"status": "processed"}));
    assert_eq!(shop.api.asked(TOKENS), ["Basic Y2xpZW50OnNlY3JldA=="]);
}

#[tokio::test]
async fn a_certificate_must_be_in_date_and_on_the_configured_host() {
    let (shop, stranger) = (Shop::open(&KIND, "").await, Api::start().await);
    shop.api.answer(&format!("{CERTIFICATES}busy"), 500, "");
    let cases = [
        (&stranger, "current", (401, "signature_malformed")),
        (&shop.api, "expired", (401, "signature_malformed")),
        (&shop.api, "unknown", (401, "signature_malformed")),
        (&shop.api, "busy", (503, "signature_unchecked")),
    ];
    for (api, name, problem) in cases {
        let Signed { mut headers, body } = shop.sign(shop.event(Step::Paid, "1").body);
        headers[1] = ("paypal-cert-url", format!("{}{CERTIFICATES}{name}", api.url));
        assert_eq!(shop.post(Signed { headers, body }).await.problem(), problem, "{name}");
    }
    assert_eq!((stranger.asked("/").len(), shop.count("webhook_events").await), (0, 0));
}
