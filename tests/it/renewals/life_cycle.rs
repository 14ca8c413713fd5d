//! From the first charge to the last, with nobody stepping in.

use futures_util::future::join_all;
use serde_json::json;

use super::{PROVIDERS, Shop, on};
use crate::support::{assert_has, bank::Fault};

const FIRST_AMOUNT: &str = "plans.won.first_amount = 1000";

#[tokio::test]
async fn a_monthly_plan_renews_from_its_anchor() {
    for provider in PROVIDERS {
        let shop = Shop::open(provider, "").await;

        let created = shop.subscribe("won").await.expect(201);

        let card = json!({"id": shop.card["id"], "masked_number": shop.card["masked_number"]});
        assert_has(
            &created,
            json!({"billed_by": "gateway", "status": "active", "next_billing_at": on("02-28"), "card": card}),
        );
        for (day, end) in [("02-28", "03-31"), ("03-31", "04-30"), ("07-01", "07-31")] {
            assert_has(&shop.at(&on(day)).await, json!({"status": "active", "current_period_end": on(end)}));
        }
        assert_eq!(shop.bank.amounts(), [9900; 6]);
        assert_has(&shop.entitlement("kim").await, json!({"access": true, "plan": "won", "until": on("07-31")}));
        for (event, count) in
            [("SubscriptionStarted", 1), ("LicenseGranted", 1), ("PaymentSucceeded", 6), ("LicenseExtended", 5)]
        {
            assert_eq!(shop.told(event).await.len(), count, "{event}");
        }
    }
}

#[tokio::test]
async fn a_trial_charges_nothing_until_it_ends() {
    let shop = Shop::open("toss", "").await;

    let trial = shop.start_trial().await;

    assert_has(&trial, json!({"status": "trial", "next_billing_at": on("02-14")}));
    assert_eq!(shop.at(&on("02-13")).await["status"], "trial");
    assert!(shop.bank.amounts().is_empty() && shop.has_access().await);
    assert_has(&shop.at(&on("02-14")).await, json!({"status": "active", "current_period_end": on("03-14")}));
    assert_eq!(shop.bank.amounts(), [9900]);
}

#[tokio::test]
async fn a_decline_leaves_no_subscription_and_the_first_price_on_offer_once() {
    for provider in PROVIDERS {
        let shop = Shop::open(provider, FIRST_AMOUNT).await;
        shop.bank.will([Fault::Decline]);

        assert_eq!(shop.subscribe("won").await.problem(), (402, "card_declined"));
        assert!(shop.subscription().await.is_null());
        assert_has(&shop.list("payments").await, json!([{"status": "failed", "customer": "kim", "amount": 1000}]));

        shop.subscribe("won").await.expect(201);
        shop.act("cancel", json!({})).await.expect(200);
        shop.at(&on("03-01")).await;
        shop.subscribe("won").await.expect(201);
        assert_eq!(shop.bank.amounts(), [1000, 9900]);
    }
}

#[tokio::test]
async fn what_costs_nothing_calls_no_provider() {
    let shop = Shop::subscribed("toss", "plans.won.first_amount = 0").await;
    shop.put_customer("lee", json!({})).await;
    shop.post_v1("subscriptions", json!({"customer": "lee", "plan": "free"})).await.expect(201);
    assert!(shop.bank.charge_keys().is_empty() && shop.has_access().await);

    shop.at(&on("02-28")).await;

    assert_eq!(shop.bank.amounts(), [9900]);
    assert_has(&shop.entitlement("lee").await, json!({"access": true, "plan": "free", "until": on("03-31")}));
}

#[tokio::test]
async fn each_refusal_has_its_own_code() {
    let shop =
        Shop::open("toss", "plans.old = { amount = 1, currency = 'KRW', interval = '1 month', archived = true }").await;
    shop.put_customer("lee", json!({})).await;

    for (body, problem) in [
        (json!({"customer": "nobody", "plan": "won"}), (404, "customer_not_found")),
        (json!({"customer": "lee", "plan": "won"}), (404, "card_not_found")),
        (json!({"customer": "lee", "plan": "won", "card": shop.card["id"]}), (404, "card_not_found")),
        (json!({"customer": "kim", "plan": "gold"}), (404, "plan_not_found")),
        (json!({"customer": "kim", "plan": "old"}), (404, "plan_archived")),
        (json!({"customer": "kim", "plan": "free", "trial": true}), (422, "trial_unavailable")),
        (json!({"customer": "kim", "plan": "pro"}), (422, "currency_unsupported")),
    ] {
        assert_eq!(shop.post_v1("subscriptions", body).await.problem(), problem);
    }
    shop.post_v1(&format!("{}/deactivate", shop.card_path()), json!({})).await.expect(200);
    assert_eq!(shop.subscribe("won").await.problem(), (409, "card_inactive"));
    assert_eq!(shop.db.count("hookkeeper.subscriptions").await, 0);
}

#[tokio::test]
async fn of_many_requests_to_two_replicas_one_subscribes() {
    let shop = Shop::open("toss", "").await;
    let other = shop.setup.start().await;

    let gateways = [&shop.gateway, &other].repeat(6);
    let replies =
        join_all(gateways.iter().map(|it| it.post_v1("subscriptions", json!({"customer": "kim", "plan": "won"}))))
            .await;

    assert_eq!(replies.iter().filter(|reply| reply.problem() == (409, "subscription_exists")).count(), 11);
    assert_eq!(shop.bank.amounts(), [9900]);
}

#[tokio::test]
async fn declines_are_retried_then_suspend_then_expire() {
    let shop = Shop::subscribed("toss", "").await;
    shop.bank.will([Fault::Decline; 4]);

    for (count, day, next) in [(1, "02-28", "03-01"), (2, "03-01", "03-02"), (3, "03-02", "03-03")] {
        assert_has(
            &shop.at(&on(day)).await,
            json!({"status": "past_due", "retry_count": count, "next_billing_at": on(next)}),
        );
        assert!(shop.has_access().await);
    }
    assert_has(
        &shop.at(&on("03-03")).await,
        json!({"status": "suspended", "next_billing_at": null, "card": {"status": "active"}}),
    );
    assert!(!shop.has_access().await);
    assert_eq!(shop.at(&on("03-09")).await["status"], "suspended");
    assert_eq!(shop.at(&on("03-10")).await["status"], "expired");

    assert_eq!(shop.bank.charge_keys().len(), 5);
    for (event, count) in [
        ("PaymentFailed", 4),
        ("PaymentFailedFinal", 1),
        ("SubscriptionSuspended", 1),
        ("LicenseSuspended", 1),
        ("SubscriptionExpired", 1),
    ] {
        assert_eq!(shop.told(event).await.len(), count, "{event}");
    }
    let history = shop.db.rows("SELECT string_agg(cause || ': ' || to_status, ', ' ORDER BY id) AS all FROM hookkeeper.subscription_changes").await;
    let unpaid = "unpaid: past_due, ".repeat(3);
    assert_eq!(
        history[0]["all"],
        format!("request: incomplete, paid: active, {unpaid}retries used up: suspended, end: expired")
    );
}

#[tokio::test]
async fn a_retry_that_is_paid_keeps_the_anchor() {
    let shop = Shop::subscribed("stripe", "").await;
    shop.bank.will([Fault::Decline]);
    shop.at(&on("02-28")).await;

    let mended = shop.at(&on("03-01")).await;

    assert_has(
        &mended,
        json!({"status": "active", "retry_count": 0, "current_period_start": on("02-28"), "current_period_end": on("03-31")}),
    );
    assert_eq!(shop.told("PaymentFailed").await[0]["payment"]["charge"]["failure"]["code"], "insufficient_funds");
}

#[tokio::test]
async fn an_inactive_card_is_a_decline_and_retries_can_end_in_cancellation() {
    let shop = Shop::subscribed("toss", "billing = { retry_limit = 1, after_retries = 'cancel' }").await;
    shop.post_v1(&format!("{}/deactivate", shop.card_path()), json!({})).await.expect(200);

    assert_eq!(shop.at(&on("02-28")).await["status"], "past_due");
    assert_eq!(shop.at(&on("03-01")).await["status"], "expired");

    assert_eq!(shop.told("PaymentFailedFinal").await[0]["payment"]["charge"]["failure"]["code"], "card_inactive");
    assert_eq!(shop.bank.charge_keys().len(), 1);
}

#[tokio::test]
async fn a_plan_or_a_subscription_that_does_not_renew_expires_at_its_end() {
    for (toml, auto_renew) in [("plans.won.auto_renew = false", true), ("", false)] {
        let shop = Shop::open("toss", toml).await;
        let body = json!({"customer": "kim", "plan": "won", "auto_renew": auto_renew});
        shop.post_v1("subscriptions", body).await.expect(201);

        assert_has(&shop.at(&on("02-27")).await, json!({"status": "active", "next_billing_at": null}));
        assert_eq!(shop.at(&on("02-28")).await["status"], "expired");
        assert_eq!(shop.bank.amounts(), [9900]);
    }
}

#[tokio::test]
async fn a_refunded_period_ends_access_and_is_not_charged_again() {
    let shop = Shop::subscribed("toss", "").await;
    shop.at(&on("02-28")).await;

    shop.refund(1).await;

    assert_eq!(shop.at(&on("03-01")).await["status"], "expired");
    assert!(!shop.has_access().await);
    assert_eq!(shop.bank.amounts(), [9900; 2]);
}
