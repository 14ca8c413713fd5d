//! Calls to the provider: retries, circuit breakers, and whose fault a failure is.

use std::time::Duration;

use reqwest::Method;
use serde_json::{Value, json};

use super::{PROVIDERS, Shop, on};
use crate::support::{
    assert_has,
    bank::{Fault, billing_key},
    until,
};

fn order(reference: &str) -> Value {
    json!({"customer": "kim", "amount": 5000, "currency": "KRW", "reference": reference})
}

#[tokio::test]
async fn retries_keep_their_key_and_charge_once() {
    for provider in PROVIDERS {
        let shop = Shop::open(provider, "").await;
        shop.bank.will([Fault::Unavailable, Fault::Unavailable, Fault::ChargeThenHangUp]);

        shop.subscribe("won").await.expect(201);

        let keys = shop.bank.charge_keys();
        assert_eq!(keys, vec![shop.bank.books().ledger[0].order.clone(); 4]);
        assert_eq!(shop.bank.amounts(), [9900]);
        assert_eq!(shop.metric("provider_retries_total").await, 3.0);
    }
}

#[tokio::test]
async fn a_refusal_after_an_unknown_end_is_still_unknown() {
    let shop = Shop::open("toss", "").await;
    shop.bank.will([Fault::Unavailable, Fault::BadKey]);

    assert_eq!(shop.subscribe("won").await.problem(), (503, "payment_unresolved"));
}

#[tokio::test]
async fn our_own_fault_counts_against_no_customer() {
    for provider in PROVIDERS {
        let shop = Shop::subscribed(provider, "").await;
        shop.bank.will([Fault::BadKey; 2]);

        for (sent, day) in [(1.0, "02-28"), (2.0, "03-10")] {
            shop.set_clock(&on(day)).await;
            let series = format!(r#"charges_total{{provider="{provider}",status="unsent"}}"#);
            until("the refusal", async || shop.metric(&series).await == sent).await;
            assert_has(&shop.subscription().await, json!({"status": "active", "retry_count": 0}));
            assert!(shop.has_access().await);
        }

        assert_eq!(shop.at(&on("03-11")).await["current_period_end"], on("03-31"));
        assert!(shop.told("PaymentFailed").await.is_empty());
        assert_has(&shop.list("charges").await, json!([{"status": "paid"}, {"status": "paid"}]));
    }
}

#[tokio::test]
async fn a_provider_that_cannot_be_reached_leaves_no_subscription() {
    let mut shop = Shop::open("toss", "").await;
    shop.gateway.reload("providers.toss.api_base = 'http://127.0.0.1:9'").await;

    assert_eq!(shop.subscribe("won").await.problem(), (503, "provider_unavailable"));
    assert!(shop.subscription().await.is_null());
}

#[tokio::test]
async fn failures_open_the_circuit_and_declines_do_not() {
    let shop = Shop::open(
        "toss",
        "providers.toss = { charge_retries = 0, charge_breaker = { failure_rate = 30, open_for = '1h' } }",
    )
    .await;
    shop.bank.will([[Fault::Decline; 9].as_slice(), &[Fault::Unavailable; 3]].concat());
    for problem in [[(402, "card_declined"); 9].as_slice(), &[(503, "payment_unresolved"); 3]].concat() {
        assert_eq!(shop.post_v1("payments", order("a")).await.problem(), problem);
    }

    assert_eq!(shop.post_v1("payments", order("refused")).await.problem(), (503, "provider_unavailable"));

    assert_eq!(shop.bank.charge_keys().len(), 12);
    assert_eq!(shop.metric(r#"provider_circuit_state{provider="toss",call="charge",state="open"}"#).await, 1.0);
    assert_eq!(shop.metric(r#"provider_circuit_state{provider="toss",call="lookup",state="open"}"#).await, 0.0);
    assert_eq!(shop.told("PaymentFailed").await.pop().unwrap()["payment"]["charge"]["reference"], "refused");
}

#[tokio::test]
async fn a_bad_api_key_opens_the_circuit_and_requests_that_are_wrong_in_themselves_do_not() {
    let shop = Shop::open("toss", "providers.toss.charge_breaker = { failure_rate = 30, open_for = '1h' }").await;
    shop.bank.books().billing_keys.insert(billing_key("kim"), "cus_other".to_owned());
    for _ in 0..10 {
        assert_eq!(shop.post_v1("payments", order("a")).await.problem(), (502, "provider_refused"));
    }

    shop.bank.will([Fault::BadKey; 3]);
    for problem in [[(502, "provider_refused"); 3].as_slice(), &[(503, "provider_unavailable")]].concat() {
        assert_eq!(shop.post_v1("payments", order("a")).await.problem(), problem);
    }
}

#[tokio::test]
async fn a_renewal_that_the_provider_keeps_refusing_goes_behind_those_that_are_untried() {
    let shop = Shop::subscribed("toss", "").await;
    shop.set_clock(&on("02-05")).await;
    shop.card_holder("toss", "lee").await;
    shop.post_v1("subscriptions", json!({"customer": "lee", "plan": "won"})).await.expect(201);
    shop.bank.books().billing_keys.insert(billing_key("kim"), "cus_other".to_owned());
    shop.set_clock(&on("02-28")).await;
    shop.charge_is("unsent").await;

    shop.set_clock(&on("03-05")).await;

    let again = async || shop.list("charges?customer=kim").await[0]["sent_at"] == on("03-05");
    until("another try", again).await;
    let newest_first = json!([{"customer": "kim"}, {"customer": "lee", "sent_at": on("03-05")}]);
    assert_has(&shop.list("charges?limit=2").await, newest_first);
}

#[tokio::test]
async fn a_one_off_ends_in_one_event_that_names_what_was_reserved() {
    for provider in PROVIDERS {
        let shop = Shop::open(provider, &format!("providers.{provider}.default_plan = 'won'")).await;
        shop.bank.will([Fault::Decline, Fault::ChargeThenError]);

        assert_eq!(shop.post_v1("payments", order("declined")).await.status, 402);
        assert_eq!(shop.post_with_key("payments", "k", &order("kept")).await.problem(), (503, "payment_unresolved"));
        assert_eq!(
            shop.post_with_key("payments", "k", &order("other")).await.problem(),
            (422, "idempotency_key_reused")
        );
        let repeated = shop.post_with_key("payments", "k", &order("kept")).await.expect(201);

        assert_has(
            &repeated,
            json!({"status": "succeeded", "amount": 5000, "customer": "kim", "subscription_id": null}),
        );
        assert_has(
            &json!(shop.told("PaymentFailed").await),
            json!([{"payment": {"charge": {"reference": "declined"}}}]),
        );
        assert_has(
            &json!(shop.told("PaymentSucceeded").await),
            json!([{"payment": {"charge": {"reference": "kept"}}}]),
        );
        assert_eq!(shop.bank.amounts(), [5000]);
        assert!(!shop.has_access().await);
    }
}

#[tokio::test]
async fn renewals_keep_to_the_providers_concurrency() {
    let shop = Shop::open("toss", "providers.toss.concurrency = 3").await;
    for name in (0..12).map(|number| format!("user_{number}")) {
        shop.card_holder("toss", &name).await;
        shop.post_v1("subscriptions", json!({"customer": name, "plan": "won", "trial": true})).await.expect(201);
    }
    shop.bank.books().delay = Duration::from_millis(150);

    shop.at(&on("02-14")).await;

    assert_eq!(shop.bank.amounts(), [9900; 12]);
    assert!((2..=3).contains(&shop.bank.books().most_at_once));
}

#[tokio::test]
async fn a_failure_to_read_what_was_paid_does_not_invite_a_second_charge() {
    let shop = Shop::open("toss", "").await;
    // Each row is written so that the read for the reply fails.
    let spoil = r#"
        CREATE FUNCTION spoil_payment() RETURNS trigger LANGUAGE plpgsql AS $$
            BEGIN NEW.currency := 'ZZZ'; RETURN NEW; END $$;
        CREATE TRIGGER spoil BEFORE INSERT ON hookkeeper.payments FOR EACH ROW EXECUTE FUNCTION spoil_payment();
        CREATE FUNCTION spoil_subscription() RETURNS trigger LANGUAGE plpgsql AS $$
            BEGIN NEW.record := jsonb_set(NEW.record::jsonb, '{billing,card}', '"x"'); RETURN NEW; END $$;
        CREATE TRIGGER spoil BEFORE INSERT OR UPDATE ON hookkeeper.subscriptions
            FOR EACH ROW WHEN (NEW.status = 'active') EXECUTE FUNCTION spoil_subscription()"#;
    shop.db.execute(spoil).await;

    assert_eq!(shop.post_v1("payments", order("a")).await.problem(), (503, "payment_unresolved"));
    assert_eq!(shop.subscribe("won").await.problem(), (503, "payment_unresolved"));

    assert_eq!(shop.bank.amounts(), [5000, 9900]);
    assert_eq!(shop.db.count("hookkeeper.charge_attempts WHERE status = 'paid'").await, 2);
}

#[tokio::test]
async fn slow_calls_open_the_circuit() {
    let breaker = "charge_breaker = { slow_rate = 50, slow_after = 1, open_for = '1h' }";
    let shop = Shop::open("toss", &format!("providers.toss = {{ charge_timeout = '10s', {breaker} }}")).await;
    shop.bank.books().delay = Duration::from_millis(150);
    // The card's registration was the first of the five calls that it takes.
    for _ in 0..4 {
        shop.post_v1("payments", order("a")).await.expect(201);
    }

    assert_eq!(shop.post_v1("payments", order("a")).await.problem(), (503, "provider_unavailable"));
}

#[tokio::test]
async fn a_look_up_is_retried_once() {
    let shop = Shop::open("toss", "renewals.reconcile_interval = '1h'").await;
    shop.bank.will([Fault::Error]);
    shop.bank.books().look_ups_fail = true;

    for _ in ["the charge", "its look-up"] {
        assert_eq!(shop.post_with_key("payments", "k", &order("a")).await.problem(), (503, "payment_unresolved"));
    }

    assert_eq!(shop.bank.books().calls.iter().filter(|call| call.method == Method::GET).count(), 2);
}

#[tokio::test]
async fn the_database_itself_refuses_a_second_charge_or_subscription() {
    let shop = Shop::open("toss", "").await;
    shop.start_trial().await;
    shop.act("cancel", json!({})).await.expect(200);
    shop.subscribe("won").await.expect(201);
    shop.at(&on("02-28")).await;

    for change in [
        "charge_attempts SET status = 'unknown'",
        "charge_attempts SET follows = now()",
        "subscriptions SET status = 'active'",
    ] {
        let refused = format!(
            "DO $$ BEGIN UPDATE hookkeeper.{change}; RAISE 'allowed'; EXCEPTION WHEN unique_violation THEN NULL; END $$"
        );
        shop.db.execute(&refused).await;
    }
}
