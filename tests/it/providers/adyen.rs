use serde_json::{Value, json};

use super::{
    kinds::{
        Signed, Step,
        adyen::{KIND, body, event, follow_up, item},
    },
    shop::Shop,
};
use crate::support::{assert_has, events::With};

fn paid(name: &str, more: Value) -> Value {
    item(Step::Paid, name).with(more)
}

#[tokio::test]
async fn one_reference_from_two_merchant_accounts_is_two_events() {
    let shop = Shop::open(&KIND, "").await;
    for account in ["Europe", "Asia", "Europe"] {
        let reply = shop.post(shop.sign(body([paid("1", json!({"merchantAccountCode": account}))]))).await;
        assert_eq!((reply.status, reply.text.as_str()), (200, "[accepted]"));
    }
    assert_eq!(shop.count("webhook_events").await, 2);
}

#[tokio::test]
async fn a_merchant_reference_may_hold_any_text_but_cannot_lend_it_to_another_field() {
    let shop = Shop::open(&KIND, "").await;
    for (name, reference) in [("1", r"order:17\b"), ("2", " 주문 🧾 "), ("3", "")] {
        let outcome = shop.apply(event(paid(name, json!({"merchantReference": reference})))).await;
        assert_has(&outcome, json!({"status": "processed"}));
    }
    assert_eq!(shop.count("payments WHERE status = 'succeeded' AND customer_id IS NULL").await, 3);

    let genuine = shop.sign(body([paid("4", json!({"merchantReference": "x:customer_id=user_4"}))]));
    let shifted = genuine.body.replace(r#""Shop""#, r#""Shop:x""#).replace(r#""x:customer"#, r#""customer"#);
    assert_eq!(shop.post(Signed { body: shifted, ..genuine }).await.problem(), (401, "signature_malformed"));
}

#[tokio::test]
async fn a_batch_is_stored_whole_or_not_at_all() {
    let shop = Shop::open(&KIND, "").await;
    let items = || [item(Step::Paid, "1"), item(Step::PartRefunded, "1"), item(Step::Paid, "2"), item(Step::Paid, "2")];
    let genuine = shop.sign(body(items()));
    shop.post(Signed { body: genuine.body.replace(":500", ":501"), ..genuine.clone() }).await.expect(401);
    shop.post(shop.sign(body(items().into_iter().chain([paid("3", json!({"pspReference": null}))])))).await.expect(422);
    assert_eq!(shop.count("webhook_events").await, 0);

    shop.post(genuine).await.expect(200);
    shop.gateway.settle().await;
    assert_eq!(shop.count("webhook_events WHERE status = 'processed'").await, 3);
    assert_has(&shop.account("1").await, json!({"payments": [{"refunded_amount": 500}]}));
    assert_has(&shop.account("2").await, json!({"payments": [{"refunded_amount": 0}]}));
}

#[tokio::test]
async fn unsigned_fields_name_a_customer_only_behind_basic_authentication() {
    let unsigned = json!({"shopperReference": "user_1", "metadata.plan_id": "pro"});
    let body = body([paid("1", json!({"merchantReference": "17", "additionalData": unsigned}))]);
    let open = Shop::open(&KIND, "").await;
    open.apply(body.clone()).await;
    assert_has(&open.gateway.list("payments").await, json!([{"status": "succeeded", "customer": null, "plan": null}]));

    let shop = Shop::open(&KIND, "basic_auth = 'adyen:open sesame'").await;
    let with = |pair: &str| Signed { headers: vec![("authorization", format!("Basic {pair}"))], ..shop.sign(&body) };
    shop.post(shop.sign(&body)).await.expect(401);
    shop.post(with("YWR5ZW46d3Jvbmc=")).await.expect(401);
    shop.post(with("YWR5ZW46b3BlbiBzZXNhbWU=")).await.expect(200);
    shop.gateway.settle().await;
    assert_has(&shop.gateway.entitlement("user_1").await, json!({"access": true, "plan": "pro"}));
    assert_eq!(shop.count("webhook_events WHERE headers::text ILIKE '%basic%'").await, 0);
}

#[tokio::test]
async fn a_pattern_reads_the_reference_and_amounts_follow_adyens_own_exponents() {
    let shop = Shop::open(&KIND, "reference = 'shop/{customer_id}/{plan_id}/{*}'").await;
    shop.apply(event(paid("1", json!({"merchantReference": "shop/user_1/pro/2026/17"})))).await;
    assert_has(&shop.gateway.entitlement("user_1").await, json!({"access": true, "plan": "pro"}));

    let amounts = [("KRW", 9900, 9900), ("KWD", 1250, 1250), ("ISK", 50000, 500), ("CLP", 900, 9), ("IDR", 15, 1500)];
    for (currency, value, minor) in amounts {
        shop.apply(event(paid(currency, json!({"amount": {"currency": currency, "value": value}})))).await;
        assert_has(
            &shop.gateway.list("payments").await[0],
            json!({"currency": currency, "amount": minor, "customer": null}),
        );
    }
}

#[tokio::test]
async fn a_failed_capture_or_refund_undoes_it_in_any_order() {
    let shop = Shop::open(&KIND, "").await;
    for (done, undone, status) in [("CAPTURE", "CAPTURE_FAILED", "failed"), ("REFUND", "REFUND_FAILED", "succeeded")] {
        let story = |name: &str| {
            let later = |code| event(follow_up(code, "change", 1900, Step::PartRefunded, name));
            vec![shop.event(Step::Paid, name), later(done), later(undone)]
        };
        let payment = json!({"status": status, "refunded_amount": 0});
        let expected = json!({"payments": [payment], "entitlement": {"access": status == "succeeded"}});
        shop.in_every_order(done, story, expected).await;
    }
}

#[tokio::test]
async fn with_manual_capture_an_authorisation_is_only_a_hold() {
    let shop = Shop::open(&KIND, "capture = 'manual'").await;
    shop.apply(shop.event(Step::Paid, "1")).await;
    assert_has(
        &shop.account("1").await,
        json!({"payments": [{"status": "pending"}], "entitlement": {"access": false}}),
    );
    let story =
        |name: &str| vec![shop.event(Step::Paid, name), event(follow_up("CAPTURE", "c", 1900, Step::Paid, name))];
    shop.in_every_order("captured", story, json!({"entitlement": {"access": true, "plan": "pro"}})).await;
}
