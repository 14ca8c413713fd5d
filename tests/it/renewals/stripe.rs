//! What is Stripe's own in charging.

use reqwest::Method;
use serde_json::{Value, json};

use super::{NEW_KEY, Shop, on};
use crate::support::{assert_has, bank::Fault, events, tool, until};

#[tokio::test]
async fn a_webhook_that_beats_the_reply_extends_once() {
    let shop = Shop::subscribed("stripe", "providers.stripe.default_plan = 'won'").await;
    shop.bank.will([Fault::ChargeThenStall]);
    shop.set_clock(&on("02-28")).await;
    until("the charge", async || shop.bank.amounts().len() == 2).await;
    let intent = shop.bank.books().objects["pi_1"].clone();

    shop.apply("stripe", events::stripe("evt_1", "payment_intent.succeeded", intent.clone())).await.expect(200);
    assert_eq!(shop.subscription().await["current_period_end"], on("03-31"));
    shop.bank.release();
    until("the reply", async || {
        shop.db.count("apalis.jobs WHERE job_type = 'hookkeeper.renew' AND status <> 'Done'").await == 0
    })
    .await;
    shop.apply("stripe", events::stripe("evt_2", "payment_intent.succeeded", intent)).await.expect(200);

    assert_has(&shop.list("subscriptions").await, json!([{"current_period_end": on("03-31")}]));
    assert_has(&shop.list("payments").await, json!([{"external_payment_id": "pi_1"}, {"external_payment_id": "pi_0"}]));
    assert_eq!(shop.told("PaymentSucceeded").await.len(), 2);
}

#[tokio::test]
async fn the_webhook_of_an_intent_that_we_canceled_is_no_decline() {
    let shop = Shop::subscribed("stripe", "").await;
    shop.bank.will([Fault::Error]);
    shop.set_clock(&on("02-28")).await;
    shop.charge_is("unknown").await;
    shop.bank.books().objects.get_mut("pi_1").unwrap()["status"] = json!("canceled");
    let intent = shop.bank.books().objects["pi_1"].clone();

    shop.apply("stripe", events::stripe("evt_1", "payment_intent.canceled", intent)).await.expect(200);

    assert_has(&shop.subscription().await, json!({"status": "active", "retry_count": 0}));
    assert_eq!(shop.at(&on("03-01")).await["current_period_end"], on("03-31"));
    assert_has(&shop.list("charges").await, json!([{"status": "paid"}, {"status": "lost"}, {"status": "paid"}]));
}

#[tokio::test]
async fn amounts_are_sent_in_stripes_units() {
    let shop = Shop::open("stripe", "").await;

    for (amount, currency) in [(9900, "KRW"), (500, "JPY"), (999, "USD"), (1250, "KWD"), (700, "ISK")] {
        let paid = shop.post_v1("payments", json!({"customer": "kim", "amount": amount, "currency": currency})).await;
        assert_has(&paid.expect(201), json!({"amount": amount, "currency": currency}));
    }

    assert_eq!(shop.bank.amounts(), [9900, 500, 999, 1250, 70_000]);
}

#[tokio::test]
async fn a_detached_payment_method_suspends_its_subscription() {
    let shop = Shop::subscribed("stripe", "").await;

    shop.apply("stripe", events::stripe("evt_1", "payment_method.detached", json!({"id": "pm_kim"}))).await.expect(200);

    assert_has(
        &shop.subscription().await,
        json!({"status": "suspended", "card": {"masked_number": "************4242", "status": "deleted"}}),
    );
}

#[tokio::test]
#[ignore = "needs scripts/outside-checks"]
async fn our_requests_fit_stripes_description_of_its_api() {
    let shop = Shop::open("stripe", "").await;
    shop.bank.will([Fault::Error]);
    assert_eq!(shop.subscribe("won").await.status, 503);
    shop.at(&on("02-01")).await;
    let calls = shop.bank.books().calls.clone();
    let requests: Vec<_> = calls
        .iter()
        .map(|it| json!({"method": it.method.as_str(), "path": it.path.join("/"), "form": it.body}))
        .collect();

    let found = tool("check-stripe-requests.mjs", &json!(requests)).await;

    let operations = [
        "paymentMethods.retrieve",
        "paymentIntents.create",
        "paymentIntents.confirm",
        "paymentIntents.retrieve",
        "paymentIntents.cancel",
    ];
    assert_eq!(found, json!({"operations": operations, "problems": []}));
    let wrong = json!([
        {"method": "POST", "path": "v1/payment_intents/pi_1/confirm", "form": {"of_session": "true"}},
        {"method": "POST", "path": "v1/payment_intents", "form": {"currency": "usd"}},
        {"method": "POST", "path": "v1/payment_intents/pi_1/confirmed", "form": {}},
    ]);
    assert_eq!(tool("check-stripe-requests.mjs", &wrong).await["problems"].as_array().unwrap().len(), 3);
}

#[tokio::test]
async fn a_deleted_customer_is_a_decline_and_another_accounts_key_is_not() {
    let shop = Shop::open("stripe", "").await;

    shop.bank.books().missing.insert("cus_kim".to_owned());
    assert_eq!(shop.subscribe("won").await.problem(), (402, "card_declined"));

    shop.bank.books().missing.insert("pm_kim".to_owned());
    assert_eq!(shop.subscribe("won").await.problem(), (502, "provider_refused"));
}

#[tokio::test]
async fn a_stored_body_has_its_payment_methods_encrypted_and_nothing_else() {
    let shop = Shop::open("stripe", "").await;
    let error = json!({"code": "card_declined", "message": "Not pm_kim at 9 rpm_max: see ?id%3Dcard_1MvoiELkdIwHu7ix"});
    // An application's own id may look like a payment method's.
    let intent = json!({
        "id": "pi_9", "amount": 900, "currency": "usd", "customer": "cus_9", "metadata": {"customer_id": "pm_lee"},
        "payment_method": "pm_kim", "last_payment_error": error, "status": "requires_payment_method",
    });
    shop.call(Method::PUT, "/v1/customers/pm_lee", json!({})).await;

    let reply =
        shop.apply("stripe", events::stripe("evt_1", "payment_intent.payment_failed", intent)).await.expect(200);

    let event = shop.get(&format!("/v1/events/{}", reply["id"].as_str().unwrap())).await.expect(200);
    let body = event["body"].as_str().unwrap();
    assert_eq!(["sealed_", "pm_", "rpm_max", "card_1"].map(|text| body.matches(text).count()), [4, 1, 1, 0]);
    let object = &body.parse::<Value>().unwrap()["data"]["object"];
    assert_has(object, json!({"id": "pi_9", "last_payment_error": {"code": "card_declined"}}));
    assert_has(&event, json!({"status": "processed", "customer": "pm_lee"}));
}

#[tokio::test]
async fn reencrypting_covers_the_ids_in_bodies_and_those_from_before_the_vault() {
    let mut shop = Shop::subscribed("stripe", "").await;
    let old = shop.setup.config["vault"]["keys"][0].to_string();
    let method = |event, what| events::stripe(event, what, json!({"id": "pm_kim"}));
    let in_the_clear = "hookkeeper.webhook_events WHERE position('pm_kim' IN body) > 0";
    shop.apply("stripe", method("evt_1", "payment_method.updated")).await.expect(200);
    shop.gateway.reload("vault.keys = []").await;
    shop.apply("stripe", method("evt_2", "payment_method.updated")).await.expect(200);
    assert_eq!(shop.db.count(in_the_clear).await, 1);

    shop.gateway.reload(&format!("vault.keys = [{NEW_KEY}, {old}]")).await;
    let first = shop.cli(&["vault", "reencrypt"]).await;
    shop.gateway.reload(&format!("vault.keys = [{NEW_KEY}]")).await;
    let second = shop.cli(&["vault", "reencrypt"]).await;

    for output in [first, second] {
        let said = String::from_utf8_lossy(&output.stdout);
        assert!(output.status.success() && said.contains("billing keys 1, webhook bodies 2"), "{output:?}");
    }
    shop.apply("stripe", method("evt_3", "payment_method.detached")).await.expect(200);
    assert_eq!(shop.subscription().await["status"], "suspended");
    assert_eq!(shop.db.count(in_the_clear).await, 0);

    shop.gateway.reload(&format!("vault.keys = [{old}]")).await;
    assert!(String::from_utf8_lossy(&shop.cli(&["vault", "reencrypt"]).await.stderr).contains("decrypts 3 more"));
}
