//! Toss's notices, which anyone can send.

use serde_json::{Value, json};

use super::{Shop, on};
use crate::support::{assert_has, bank::Fault, events::With, samples, until};

fn payment(status: &str) -> Value {
    json!({
        "paymentKey": "tpay_a", "orderId": "order_a", "status": status, "currency": "KRW", "totalAmount": 9900,
        "balanceAmount": 9900, "approvedAt": (status == "DONE").then_some("2026-01-31T19:00:00+09:00"),
        "metadata": {"customer_id": "kim", "plan_id": "won"},
    })
}

fn changed(payment: Value) -> Value {
    json!({"eventType": "PAYMENT_STATUS_CHANGED", "createdAt": "2026-01-31T19:00:00.12345", "data": payment})
}

#[tokio::test]
async fn a_made_up_notice_grants_nothing_and_does_not_block_the_real_one() {
    let shop = Shop::open("toss", "").await;
    let notice = changed(payment("DONE"));

    assert_eq!(shop.notify(&notice).await.json["status"], "ignored");
    assert_has(&shop.list("events").await, json!([{"error_code": "unconfirmed"}]));
    assert_eq!(shop.list("payments").await, json!([]));

    shop.bank.books().add_toss_payment(payment("DONE"));
    assert_eq!(shop.notify(&notice).await.json["status"], "processed");
    assert_has(&shop.entitlement("kim").await, json!({"access": true, "until": on("02-28")}));
}

#[tokio::test]
async fn only_what_the_look_up_returns_is_believed() {
    let shop = Shop::open("toss", "").await;
    shop.bank
        .books()
        .add_toss_payment(payment("DONE").with(json!({"status": "PARTIAL_CANCELED", "balanceAmount": 9000})));

    shop.notify(&changed(payment("CANCELED").with(json!({"totalAmount": 1, "metadata": {"customer_id": "lee"}}))))
        .await
        .expect(200);

    assert_has(
        &shop.list("payments").await,
        json!([{"customer": "kim", "amount": 9900, "refunded_amount": 900, "status": "succeeded"}]),
    );
}

#[tokio::test]
async fn a_deposit_that_is_taken_back_withdraws_its_grant_until_it_comes_again() {
    let shop = Shop::open("toss", "").await;

    for (status, access) in
        [("WAITING_FOR_DEPOSIT", false), ("DONE", true), ("WAITING_FOR_DEPOSIT", false), ("DONE", true)]
    {
        shop.bank.books().add_toss_payment(payment(status));
        shop.notify(
            &json!({"createdAt": "2026-01-31T19:00:00.000", "secret": "s", "status": status, "orderId": "order_a"}),
        )
        .await
        .expect(200);
        assert_eq!(shop.has_access().await, access, "{status}");
    }
    assert_eq!(shop.db.count("hookkeeper.payments").await, 1);
}

#[tokio::test]
async fn a_look_up_that_fails_is_tried_again() {
    let shop = Shop::open("toss", "retry.schedule = ['1s']\nproviders.toss.lookup_breaker.open_for = '1s'").await;
    shop.bank.books().add_toss_payment(payment("DONE"));
    shop.bank.books().look_ups_fail = true;

    assert_eq!(shop.notify(&changed(payment("DONE"))).await.json["error_code"], "lookup_failed");
    shop.bank.books().look_ups_fail = false;

    until("the retry", async || shop.has_access().await).await;
}

#[tokio::test]
async fn a_bare_404_does_not_pass_for_the_word_of_toss() {
    let proxy = crate::support::serve(axum::Router::new()).await;
    let mut shop = Shop::open("toss", "").await;
    shop.gateway.reload(&format!("providers.toss.api_base = '{proxy}'")).await;

    assert_has(
        &shop.notify(&changed(payment("DONE"))).await.json,
        json!({"status": "failed", "error_code": "lookup_failed"}),
    );
}

#[tokio::test]
async fn strangers_are_bounded_and_cannot_forge_their_address() {
    let mut shop = Shop::open("toss", "providers.toss = { allow_from = ['192.0.2.0/24'], rate_limit = 2 }").await;
    let from = async |shop: &Shop, hops: &str| {
        shop.post("toss", vec![("x-forwarded-for", hops.to_owned())], changed(payment("DONE")).to_string()).await.status
    };
    assert_eq!(from(&shop, "192.0.2.1").await, 403);

    shop.gateway.reload("providers.toss.trusted_proxies = ['127.0.0.1']").await;

    for (hops, status) in [("192.0.2.1, 198.51.100.1", 403), ("192.0.2.1", 200), ("192.0.2.1", 200), ("192.0.2.1", 429)]
    {
        assert_eq!(from(&shop, hops).await, status, "{hops}");
    }
}

#[tokio::test]
#[cfg_attr(not(samples), ignore = "needs HOOKKEEPER_SAMPLES")]
async fn recorded_notices_and_payments_are_read() {
    let shop = Shop::open("toss", "").await;
    let sample = |name: &str| {
        serde_json::from_slice::<Value>(&std::fs::read(samples("toss").join(name).with_extension("json")).unwrap())
            .unwrap()
    };

    for name in ["DEPOSIT_CALLBACK", "CANCEL_STATUS_CHANGED"] {
        assert_eq!(shop.notify(&sample(name)).await.json["status"], "ignored");
    }
    for (name, status, refunded) in
        [("object_payment_DONE", "succeeded", 0), ("object_payment_CANCELED", "refunded", 1000)]
    {
        shop.bank.books().add_toss_payment(sample(name));
        assert_eq!(shop.notify(&sample("PAYMENT_STATUS_CHANGED_DONE")).await.json["status"], "processed");
        let expected =
            json!({"status": status, "amount": 1000, "refunded_amount": refunded, "paid_at": "2024-02-13T03:18:14Z"});
        assert_has(&shop.list("payments").await, json!([expected]));
    }
}

#[tokio::test]
async fn a_charge_that_a_system_failure_aborted_is_no_decline() {
    let shop = Shop::subscribed("toss", "").await;
    shop.bank.will([Fault::Error]);
    shop.set_clock(&on("02-28")).await;
    shop.charge_is("unknown").await;
    let order = shop.bank.charge_keys().pop().unwrap();
    let aborted = json!({
        "paymentKey": "tpay_a", "orderId": order, "status": "ABORTED", "currency": "KRW", "totalAmount": 9900,
        "failure": {"code": "FAILED_INTERNAL_SYSTEM_PROCESSING", "message": "try later"},
    });
    shop.bank.books().add_toss_payment(aborted.clone());

    shop.notify(&changed(aborted)).await.expect(200);

    assert_has(&shop.subscription().await, json!({"status": "active", "retry_count": 0}));
    assert_eq!(shop.at(&on("03-01")).await["current_period_end"], on("03-31"));
    assert_has(&shop.list("charges").await, json!([{"status": "paid"}, {"status": "lost"}, {"status": "paid"}]));
}
