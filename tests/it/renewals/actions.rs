//! What the application and operators do to a subscription.

use reqwest::Method;
use serde_json::json;

use super::{GOLD, Shop, on};
use crate::support::{assert_has, bank::Fault, send};

/// Its renewal on 28 February was declined.
async fn past_due(toml: &str) -> Shop {
    let shop = Shop::subscribed("toss", toml).await;
    shop.bank.will([Fault::Decline]);
    shop.at(&on("02-28")).await;
    shop
}

#[tokio::test]
async fn a_cancellation_keeps_access_to_the_end_and_can_be_taken_back_until_then() {
    let shop = Shop::subscribed("toss", "").await;

    assert_has(
        &shop.act("cancel", json!({})).await.expect(200),
        json!({"status": "canceled", "next_billing_at": null}),
    );
    assert_has(
        &shop.act("resume", json!({})).await.expect(200),
        json!({"status": "active", "next_billing_at": on("02-28")}),
    );
    shop.act("force-cancel", json!({})).await.expect(200);
    shop.at(&on("02-27")).await;
    assert!(shop.has_access().await);

    assert_eq!(shop.at(&on("02-28")).await["status"], "expired");
    assert_eq!(shop.act("resume", json!({})).await.problem(), (409, "transition_not_allowed"));
    assert_eq!(shop.bank.amounts(), [9900]);
    assert_eq!((shop.told("SubscriptionCanceled").await.len(), shop.told("SubscriptionResumed").await.len()), (2, 1));
}

#[tokio::test]
async fn a_trial_that_is_canceled_ends_at_once() {
    let shop = Shop::open("toss", "").await;
    shop.start_trial().await;

    assert_eq!(shop.act("force-cancel", json!({})).await.status, 409);
    assert_eq!(shop.act("cancel", json!({})).await.expect(200)["status"], "expired");
    assert!(!shop.has_access().await);
}

#[tokio::test]
async fn resuming_with_money_owed_tries_at_once() {
    let shop = past_due("renewals.sweep_interval = '1h'").await;
    shop.act("cancel", json!({})).await.expect(200);

    shop.act("resume", json!({})).await.expect(200);

    shop.charge_is("paid").await;
    assert_has(&shop.subscription().await, json!({"status": "active", "current_period_end": on("03-31")}));
}

#[tokio::test]
async fn paying_restarts_the_period_and_a_decline_of_it_costs_no_retry() {
    let shop = past_due("billing.retry_limit = 0").await;
    assert_eq!(shop.at(&on("03-04")).await["status"], "suspended");
    shop.bank.will([Fault::Decline]);

    assert_eq!(shop.act("pay", json!({})).await.problem(), (402, "card_declined"));
    assert_has(&shop.subscription().await, json!({"status": "suspended", "retry_count": 1}));

    let paid = shop.act("pay", json!({})).await.expect(200);
    assert_has(
        &paid,
        json!({"status": "active", "retry_count": 0, "current_period_start": on("03-04"), "next_billing_at": on("04-04")}),
    );
    assert_eq!(shop.act("pay", json!({})).await.status, 409);
    assert_eq!(shop.bank.amounts(), [9900; 2]);
}

#[tokio::test]
async fn added_days_move_the_end_and_the_next_charge() {
    let shop = Shop::subscribed("toss", "").await;

    shop.act("add-days", json!({"days": 3})).await.expect(200);
    let moved = shop.act("add-days", json!({"days": 7})).await.expect(200);

    assert_has(&moved, json!({"status": "active", "current_period_end": on("03-10"), "next_billing_at": on("03-10")}));
    assert_eq!(shop.at(&on("03-10")).await["current_period_end"], on("04-10"));
    assert_eq!(shop.act("add-days", json!({"days": 0})).await.problem(), (422, "body_invalid"));
}

#[tokio::test]
async fn only_an_operator_extends_and_that_clears_failures() {
    let shop = past_due("services = { default.api_keys = ['own-key'], other.api_keys = ['other-key'] }").await;
    let id = shop.subscription().await["id"].as_str().unwrap().to_owned();
    for (key, action, status) in
        [("own-key", "extend", 403), ("own-key", "force-cancel", 403), ("other-key", "cancel", 404)]
    {
        let request = shop.request(Method::POST, &format!("/v1/subscriptions/{id}/{action}")).bearer_auth(key);
        assert_eq!(send(request.json(&json!({"until": on("05-05")}))).await.status, status);
    }
    assert_eq!(shop.act("extend", json!({"until": on("02-01")})).await.problem(), (422, "end_in_the_past"));

    let extended = shop.act("extend", json!({"until": on("05-05")})).await.expect(200);

    assert_has(&extended, json!({"status": "extended", "retry_count": 0, "next_billing_at": on("05-05")}));
    assert_has(&shop.at(&on("05-05")).await, json!({"status": "active", "current_period_end": on("06-05")}));
    assert_eq!(shop.bank.amounts(), [9900; 2]);
}

#[tokio::test]
async fn a_hold_outlasts_everything_and_its_time_is_not_charged() {
    let shop = Shop::subscribed("toss", "").await;
    shop.act("suspend", json!({"reason": "abuse"})).await.expect(200);
    assert_eq!(shop.act("lift", json!({})).await.expect(200)["status"], "active");
    shop.act("suspend", json!({"reason": "abuse"})).await.expect(200);

    assert_has(&shop.at(&on("06-15")).await, json!({"status": "suspended", "hold_reason": "abuse"}));
    assert_eq!(shop.act("pay", json!({})).await.problem(), (409, "subscription_on_hold"));
    assert!(!shop.has_access().await);

    shop.act("resume", json!({})).await.expect(200);
    assert_has(
        &shop.at(&on("06-15")).await,
        json!({"status": "active", "hold_reason": null, "current_period_end": on("07-15")}),
    );
    assert_eq!(shop.bank.amounts(), [9900; 2]);
}

#[tokio::test]
async fn a_cancellation_leaves_a_hold_in_place_and_lifting_it_then_charges_nothing() {
    for action in ["cancel", "force-cancel"] {
        let shop = Shop::subscribed("toss", "").await;
        shop.act("suspend", json!({"reason": "abuse"})).await.expect(200);
        shop.at(&on("06-15")).await;

        assert_has(
            &shop.act(action, json!({})).await.expect(200),
            json!({"status": "suspended", "hold_reason": "abuse"}),
        );
        assert_eq!(shop.subscribe("won").await.problem(), (409, "subscription_exists"));

        shop.act("lift", json!({})).await.expect(200);
        assert_eq!(shop.at(&on("06-15")).await["status"], "expired");
        assert_eq!(shop.bank.amounts(), [9900]);
        assert_eq!(shop.told("SubscriptionCanceled").await.len(), 1);
    }
}

#[tokio::test]
async fn one_that_owes_money_can_be_resumed_though_it_was_canceled_on_hold() {
    let shop = past_due("").await;
    for (action, body) in [("suspend", json!({"reason": "abuse"})), ("cancel", json!({})), ("lift", json!({}))] {
        shop.act(action, body).await.expect(200);
    }

    shop.act("resume", json!({})).await.expect(200);

    assert_has(&shop.at(&on("02-28")).await, json!({"status": "active", "current_period_end": on("03-31")}));
}

#[tokio::test]
async fn cancelling_a_trial_is_no_way_out_of_a_hold() {
    let shop = Shop::open("toss", "").await;
    shop.start_trial().await;
    shop.act("suspend", json!({"reason": "abuse"})).await.expect(200);

    assert_eq!(shop.act("cancel", json!({})).await.problem(), (409, "subscription_on_hold"));
}

#[tokio::test]
async fn an_upgrade_applies_now_for_the_prorated_difference() {
    let shop = Shop::subscribed("toss", GOLD).await;
    shop.at(&on("02-21")).await;
    shop.bank.will([Fault::Decline]);
    assert_eq!(shop.act("change-plan", json!({"plan": "gold"})).await.status, 402);
    assert_has(&shop.subscription().await, json!({"plan": "won", "status": "active"}));

    let upgraded = shop.act("change-plan", json!({"plan": "gold"})).await.expect(200);

    assert_has(&upgraded, json!({"plan": "gold", "current_period_end": on("02-28")}));
    assert_eq!(shop.at(&on("02-28")).await["current_period_end"], on("03-31"));
    shop.act("change-plan", json!({"plan": "won"})).await.expect(200);
    assert_eq!(shop.bank.amounts(), [9900, 10_000 * 7 / 28, 19_900]);
    assert_eq!(shop.told("PlanUpgraded").await.len(), 1);
}

#[tokio::test]
async fn a_downgrade_waits_for_the_end_of_the_period() {
    let shop = Shop::open("toss", GOLD).await;
    shop.subscribe("gold").await.expect(201);

    assert_has(
        &shop.act("change-plan", json!({"plan": "won"})).await.expect(200),
        json!({"plan": "gold", "next_plan": "won"}),
    );
    assert_eq!(shop.act("change-plan", json!({"plan": "pro"})).await.problem(), (422, "currency_mismatch"));

    assert_has(
        &shop.at(&on("02-28")).await,
        json!({"plan": "won", "next_plan": null, "current_period_end": on("03-31")}),
    );
    assert_eq!(shop.bank.amounts(), [19_900, 9900]);
    assert_eq!((shop.told("PlanDowngraded").await.len(), shop.told("LicenseDowngraded").await.len()), (1, 1));
}

#[tokio::test]
async fn in_a_trial_a_change_of_plan_applies_at_once_for_nothing() {
    let shop = Shop::open("toss", GOLD).await;
    shop.start_trial().await;

    let changed = shop.act("change-plan", json!({"plan": "gold"})).await.expect(200);

    assert_has(&changed, json!({"status": "trial", "plan": "gold", "next_billing_at": on("02-14")}));
    shop.at(&on("02-14")).await;
    assert_eq!(shop.bank.amounts(), [19_900]);
}

#[tokio::test]
async fn a_services_key_cannot_end_a_hold() {
    let shop = Shop::subscribed("toss", "services.default.api_keys = ['own-key']").await;
    let held = shop.act("suspend", json!({"reason": "abuse"})).await.expect(200);
    let id = held["id"].as_str().unwrap();

    for (action, problem) in [("lift", (403, "operator_required")), ("resume", (409, "subscription_on_hold"))] {
        let request = shop.request(Method::POST, &format!("/v1/subscriptions/{id}/{action}")).bearer_auth("own-key");
        assert_eq!(send(request.json(&json!({}))).await.problem(), problem);
    }
    assert!(!shop.has_access().await);
}

#[tokio::test]
async fn an_extension_cannot_cut_into_paid_time() {
    let shop = Shop::subscribed("toss", "").await;

    assert_eq!(shop.act("extend", json!({"until": on("02-10")})).await.problem(), (422, "end_too_early"));

    assert_has(&shop.at(&on("02-10")).await, json!({"status": "active", "next_billing_at": on("02-28")}));
    assert_eq!(shop.bank.amounts(), [9900]);
}

#[tokio::test]
async fn a_refund_takes_the_added_days_and_the_upgrade_with_its_period() {
    for (renewals, ends) in [(0, on("03-03")), (1, on("04-03"))] {
        let shop = Shop::subscribed("toss", GOLD).await;
        if renewals == 1 {
            shop.at(&on("02-28")).await;
        }
        shop.act("add-days", json!({"days": 3})).await.expect(200);
        let upgraded = shop.act("change-plan", json!({"plan": "gold"})).await.expect(200);
        assert_has(&upgraded, json!({"plan": "gold", "current_period_end": ends}));

        shop.refund(renewals).await;

        assert!(!shop.has_access().await);
        let timeline = shop.list("customers/kim/timeline").await;
        let grants = timeline.as_array().unwrap().iter().filter(|entry| entry["kind"] == "grant");
        let statuses: Vec<_> = grants.map(|grant| grant["status"].as_str().unwrap()).collect();
        assert_eq!(statuses, ["withdrawn", "withdrawn", "withdrawn", "granted"][..3 + renewals]);
        assert_eq!(shop.at(&on("05-01")).await["status"], "expired");
        assert_eq!(shop.bank.amounts().len(), renewals + 2);
        assert!(shop.cli(&["doctor"]).await.status.success());
    }
}

#[tokio::test]
async fn a_refunded_upgrade_leaves_the_earlier_plan_and_the_days_added_since() {
    let shop = Shop::subscribed("toss", GOLD).await;
    shop.act("change-plan", json!({"plan": "gold"})).await.expect(200);
    shop.act("add-days", json!({"days": 3})).await.expect(200);

    shop.refund(1).await;

    assert_has(&shop.subscription().await, json!({"status": "active", "plan": "won", "next_billing_at": on("03-03")}));
}

#[tokio::test]
async fn an_operators_extension_outlasts_a_refund() {
    let shop = Shop::subscribed("toss", "").await;
    shop.act("extend", json!({"until": on("03-15")})).await.expect(200);

    shop.refund(0).await;

    assert_has(&shop.subscription().await, json!({"status": "extended", "current_period_end": on("03-15")}));
}
