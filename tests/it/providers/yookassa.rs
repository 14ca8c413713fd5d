use serde_json::json;

use super::{
    kinds::{
        Step,
        yookassa::{KIND, notice},
    },
    shop::Shop,
};
use crate::support::{assert_has, events::With};

#[tokio::test]
async fn a_hold_is_not_a_payment_whatever_a_notice_says() {
    let shop = Shop::open(&KIND, "").await;
    shop.apply(shop.event(Step::Pending, "1")).await;
    assert_has(&shop.apply(shop.event(Step::Paid, "1").body).await, json!({"error_code": "unconfirmed"}));
    assert_has(
        &shop.account("1").await,
        json!({"payments": [{"status": "pending"}], "entitlement": {"access": false}}),
    );
    assert_eq!(shop.api.asked("/v3/payments/pay-1")[0], "Basic MTAwNTAwOnRlc3Rfa2V5");
}

#[tokio::test]
async fn a_look_up_that_fails_is_not_taken_for_a_denial() {
    let shop = Shop::open(&KIND, "").await;
    for status in [401, 500] {
        shop.api.answer("/v3/payments/pay-1", status, "{}");
        let outcome = shop.apply(shop.event(Step::Paid, "1").body).await;
        assert_has(&outcome, json!({"status": "failed", "error_code": "lookup_failed"}));
    }
    assert_has(&shop.apply(shop.event(Step::Paid, "1")).await, json!({"status": "processed"}));
}

#[tokio::test]
async fn decimals_are_exact() {
    let shop = Shop::open(&KIND, "").await;
    let amounts = [
        (json!("1234.50"), "RUB", Some(123_450)),
        (json!(250), "RUB", Some(25_000)),
        (json!(0.29), "RUB", Some(29)),
        (json!("9900.00"), "KRW", Some(9900)),
        (json!("1.25"), "KWD", Some(1250)),
        (json!("1.005"), "RUB", None),
        (json!("1,50"), "RUB", None),
        (json!("-0.50"), "RUB", None),
    ];
    for (index, (value, currency, minor)) in amounts.into_iter().enumerate() {
        let mut event = shop.event(Step::Paid, &index.to_string());
        let own = json!({"amount": {"value": value, "currency": currency}, "metadata": null});
        event.records[0].1 = event.records[0].1.take().with(own);
        let outcome = shop.apply(event).await;
        match minor {
            Some(minor) => assert_has(&shop.gateway.list("payments").await[0], json!({"amount": minor})),
            None => assert!(outcome["error_message"].as_str().unwrap().contains("`amount.value`"), "{outcome}"),
        }
    }
}

#[tokio::test]
async fn strangers_can_store_only_so_much_and_ask_for_no_other_path() {
    let shop = Shop::open(&KIND, "rate_limit = 2").await;
    let about = |id: &str| shop.sign(notice("payment.succeeded", json!({"id": id})));
    assert_eq!(shop.post(about(&"a".repeat(70_000))).await.problem(), (413, "body_too_large"));
    assert_eq!(shop.post(about("..")).await.problem(), (422, "body_unreadable"));
    shop.post(about("1")).await.expect(200);
    assert_eq!(shop.post(about("2")).await.problem(), (429, "rate_limited"));
}
