//! Cards, and the secrecy of their keys.

use reqwest::Method;
use serde_json::{Value, json};

use super::{GOLD, NEW_KEY, Shop, on};
use crate::support::{
    assert_has,
    bank::{Fault, billing_key},
};

fn toss_card(auth_key: &str) -> Value {
    json!({"provider": "toss", "auth_key": auth_key, "customer_key": "cus_kim"})
}

fn deletion(auth_key: &str) -> Value {
    json!({"eventType": "BILLING_DELETED", "createdAt": "2026-02-01T00:00:00.000", "data": {"billingKey": billing_key(auth_key)}})
}

#[tokio::test]
async fn a_card_in_use_is_replaced_rather_than_deleted() {
    let shop = Shop::subscribed("toss", "").await;
    let path = shop.card_path();
    assert_eq!(shop.call(Method::DELETE, &format!("/v1/{path}"), json!({})).await.problem(), (409, "card_in_use"));

    let new = shop.post_v1(&format!("{path}/replace"), toss_card("second")).await.expect(201);

    assert_has(
        &shop.list("customers/kim/cards").await,
        json!([{"id": new["id"], "masked_number": "43301234****123*"}]),
    );
    assert_has(&shop.at(&on("02-28")).await, json!({"status": "active", "card": {"id": new["id"]}}));
    let calls = shop.bank.books().calls.clone();
    assert_eq!(calls.iter().rfind(|call| call.is_charge).unwrap().path[2], billing_key("second"));
    assert_eq!(calls.iter().find(|call| call.method == Method::DELETE).unwrap().path[2], billing_key("kim"));
    assert_eq!((shop.told("BillingKeyIssued").await.len(), shop.told("BillingKeyDeleted").await.len()), (2, 1));
    assert_eq!(shop.db.count("hookkeeper.cards WHERE sealed_key IS NOT NULL").await, 1);
}

#[tokio::test]
async fn bad_registrations_are_refused_and_a_card_number_goes_nowhere() {
    let shop = Shop::open("toss", "").await;
    let with_number =
        json!({"provider": "toss", "auth_key": "a", "customer_key": "b", "card_number": "4242424242424242"});

    for (body, problem) in [
        (with_number, (422, "body_invalid")),
        (json!({"provider": "stripe", "payment_method": "4242424242424242"}), (422, "card_refused")),
        (json!({"provider": "stripe", "payment_method": "pm_lee", "customer": "cus_kim"}), (422, "card_refused")),
        (json!({"provider": "toss", "auth_key": "a"}), (422, "body_invalid")),
        (json!({"provider": "generic"}), (422, "provider_not_found")),
        (toss_card("kim"), (422, "card_refused")),
    ] {
        let reply = shop.post_v1("customers/kim/cards", body).await;
        assert_eq!(reply.problem(), problem);
        assert!(!reply.text.contains("4242"));
    }
    assert_eq!(shop.post_v1("customers/nobody/cards", toss_card("x")).await.problem(), (404, "customer_not_found"));
    assert!(!format!("{:?} {}", shop.bank.books().calls, shop.log_text()).contains("4242424242"));
}

#[tokio::test]
async fn a_deletion_at_the_provider_suspends_until_there_is_a_new_card() {
    let shop = Shop::subscribed("toss", "").await;
    assert_eq!(shop.notify(&deletion("guessed")).await.json["status"], "ignored");
    assert!(shop.has_access().await);

    assert_eq!(shop.notify(&deletion("kim")).await.json["status"], "processed");

    assert_has(&shop.subscription().await, json!({"status": "suspended", "card": {"status": "deleted"}}));
    assert_eq!(shop.told("BillingKeyDeleted").await.len(), 1);
    assert_eq!(shop.act("pay", json!({})).await.problem(), (404, "card_not_found"));
    shop.post_v1("customers/kim/cards", toss_card("second")).await.expect(201);
    assert_has(
        &shop.act("pay", json!({})).await.expect(200),
        json!({"status": "active", "next_billing_at": on("02-28")}),
    );
    assert_eq!(shop.bank.amounts(), [9900]);
}

#[tokio::test]
async fn a_billing_key_is_in_no_reply_log_or_row() {
    let shop = Shop::open("toss", "log.level = 'debug'\nproviders.toss.charge_retries = 0").await;
    shop.bank.will([Fault::Decline, Fault::BadKey, Fault::ChargeThenHangUp]);
    let mut seen = shop.card.to_string();
    for status in [402, 502, 503] {
        let reply = shop.subscribe("won").await;
        assert_eq!(reply.status, status);
        seen += &reply.text;
    }
    let tables = shop.db.rows("SELECT tablename FROM pg_tables WHERE schemaname = 'hookkeeper'").await;
    for _ in ["with the card", "with its deletion"] {
        for table in tables.as_array().unwrap() {
            seen += &shop
                .db
                .rows(&format!("SELECT * FROM hookkeeper.{}", table["tablename"].as_str().unwrap()))
                .await
                .to_string();
        }
        shop.notify(&deletion("kim")).await.expect(200);
    }

    seen += &shop.log_text();
    assert!(seen.contains("BILLING_DELETED") && seen.contains("한도초과"));
    assert!(!seen.contains("SECRETKEY") && !seen.contains(&hex::encode("SECRETKEY")));
}

#[tokio::test]
async fn a_trial_that_was_suspended_for_its_card_is_a_trial_again_with_a_new_one() {
    let shop = Shop::open("toss", GOLD).await;
    shop.start_trial().await;
    shop.notify(&deletion("kim")).await.expect(200);
    shop.post_v1("customers/kim/cards", toss_card("second")).await.expect(201);

    assert_eq!(shop.act("resume", json!({})).await.expect(200)["status"], "trial");

    shop.act("change-plan", json!({"plan": "gold"})).await.expect(200);
    shop.at(&on("02-14")).await;
    assert_eq!(shop.bank.amounts(), [19_900]);
}

#[tokio::test]
async fn a_key_opens_only_in_its_own_row() {
    let shop = Shop::open("toss", "").await;
    shop.card_holder("toss", "lee").await;
    shop.db.execute("UPDATE hookkeeper.cards SET sealed_key = (SELECT sealed_key FROM hookkeeper.cards ORDER BY id DESC LIMIT 1)").await;

    assert_eq!(shop.subscribe("won").await.problem(), (500, "vault_key_missing"));
    assert!(shop.bank.charge_keys().is_empty());
}

#[tokio::test]
async fn after_reencrypting_the_old_key_can_go() {
    let mut shop = Shop::subscribed("toss", "").await;
    shop.notify(&deletion("guessed")).await.expect(200);
    let old = shop.setup.config["vault"]["keys"][0].to_string();
    shop.gateway.reload(&format!("vault.keys = [{NEW_KEY}]")).await;
    assert!(!shop.cli(&["vault", "reencrypt"]).await.status.success());
    shop.set_clock(&on("02-28")).await;
    shop.charge_is("unsent").await;

    shop.gateway.reload(&format!("vault.keys = [{NEW_KEY}, {old}]")).await;
    let output = shop.cli(&["vault", "reencrypt"]).await;
    shop.gateway.reload(&format!("vault.keys = [{NEW_KEY}]")).await;

    assert!(String::from_utf8_lossy(&output.stdout).contains("billing keys 1, webhook bodies 1"), "{output:?}");
    assert_has(&shop.at(&on("03-01")).await, json!({"status": "active", "current_period_end": on("03-31")}));
    assert_eq!(shop.notify(&deletion("kim")).await.json["status"], "processed");
}

#[tokio::test]
async fn one_customer_cannot_try_cards_without_end() {
    let shop = Shop::open("toss", "renewals.customer_rate_limit = 2").await;
    shop.post_v1("customers/kim/cards", toss_card("second")).await.expect(201);

    assert_eq!(shop.post_v1("customers/kim/cards", toss_card("third")).await.problem(), (429, "rate_limited"));
    assert_eq!(shop.subscribe("won").await.status, 429);
    shop.card_holder("toss", "lee").await;
}

#[tokio::test]
async fn every_route_that_charges_counts_against_the_services_limit() {
    let shop = Shop::subscribed("toss", "renewals.rate_limit = 2").await;
    let order = json!({"customer": "lee", "amount": 5000, "currency": "KRW"});

    assert_eq!(shop.post_v1("payments", order).await.problem(), (429, "rate_limited"));
    for (action, body) in [("pay", json!({})), ("change-plan", json!({"plan": "free"})), ("resume", json!({}))] {
        assert_eq!(shop.act(action, body).await.problem(), (429, "rate_limited"), "{action}");
    }
}

#[tokio::test]
async fn a_card_that_cannot_pay_in_the_plans_currency_stays_off_the_subscription() {
    let shop = Shop::open("stripe", "").await;
    shop.subscribe("pro").await.expect(201);
    let refused = (422, "currency_unsupported");

    assert_eq!(shop.post_v1(&format!("{}/replace", shop.card_path()), toss_card("second")).await.problem(), refused);
    let toss = shop.post_v1("customers/kim/cards", toss_card("second")).await.expect(201);
    assert_eq!(shop.act("change-card", json!({"card": toss["id"]})).await.problem(), refused);

    assert_has(&shop.at(&on("02-28")).await, json!({"status": "active", "card": {"id": shop.card["id"]}}));
    assert_eq!(shop.bank.amounts(), [1900; 2]);
}

#[tokio::test]
async fn a_trial_takes_no_card_that_cannot_pay_when_it_ends() {
    let shop = Shop::open("toss", "plans.pro.trial = '14 days'").await;
    let named = json!({"customer": "kim", "plan": "pro", "trial": true, "card": shop.card["id"]});
    assert_eq!(shop.post_v1("subscriptions", named).await.problem(), (422, "currency_unsupported"));

    let trial =
        shop.post_v1("subscriptions", json!({"customer": "kim", "plan": "pro", "trial": true})).await.expect(201);

    assert!(trial["card"].is_null());
    assert_eq!(shop.at(&on("02-14")).await["status"], "past_due");
}
