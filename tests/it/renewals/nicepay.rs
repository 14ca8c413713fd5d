//! Renewals charged at NicePay.

use reqwest::Method;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::{Shop, on};
use crate::support::{
    Gateway, Reply, assert_has,
    bank::{Bank, Fault},
};

fn card(billing_key: &str) -> Value {
    json!({"provider": "nicepay", "billing_key": billing_key, "last4": "1234", "brand": "삼성"})
}

impl Shop {
    async fn at_nicepay() -> Self {
        let bank = Bank::start().await;
        let gateway = Gateway::start(&bank.config("shop")).await;
        gateway.db.until_idle("reconcile").await;
        gateway.put_customer("kim", json!({})).await;
        let key = bank.books().issue_nicepay_key("kim");
        Self { card: gateway.post_v1("customers/kim/cards", card(&key)).await.expect(201), gateway, bank }
    }

    fn charges_sent(&self) -> usize {
        self.bank.books().calls.iter().filter(|call| call.is_charge).count()
    }

    /// Lays fields over the newest charge at the bank, and posts its notice.
    async fn nicepay_notice(&self, fields: Value) -> Reply {
        let mut notice = {
            let books = &mut *self.bank.books();
            let payment = books.objects.get_mut(&books.ledger.last().unwrap().id).unwrap();
            payment.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
            payment.clone()
        };
        let [tid, date] = ["tid", "ediDate"].map(|name| notice[name].as_str().unwrap());
        notice["signature"] = hex::encode(Sha256::digest(format!("{tid}{}{date}secret", notice["amount"]))).into();
        self.post("nicepay?wait=30s", Vec::new(), notice.to_string()).await
    }
}

#[tokio::test]
async fn each_month_is_charged_once_and_its_notice_adds_nothing() {
    let shop = Shop::at_nicepay().await;
    assert_has(&shop.card, json!({"masked_number": "************1234", "brand": "삼성"}));
    shop.subscribe("won").await.expect(201);
    for (day, end) in [("02-28", "03-31"), ("03-31", "04-30")] {
        shop.at(&on(day)).await;
        assert_eq!(shop.nicepay_notice(json!({})).await.expect(200)["status"], "processed");
        assert_has(&shop.subscription().await, json!({"status": "active", "current_period_end": on(end)}));
    }
    assert_eq!(shop.bank.amounts(), [9900; 3]);
    assert_eq!((shop.db.count("hookkeeper.payments").await, shop.told("PaymentSucceeded").await.len()), (3, 3));
}

#[tokio::test]
async fn a_refund_of_our_charge_takes_its_month_back() {
    let shop = Shop::at_nicepay().await;
    shop.subscribe("won").await.expect(201);
    shop.nicepay_notice(json!({"status": "cancelled", "balanceAmt": 0})).await.expect(200);

    assert_has(
        &shop.list("payments").await,
        json!([{"status": "refunded", "refunded_amount": 9900, "customer": "kim"}]),
    );
    assert!(!shop.has_access().await);
}

#[tokio::test]
async fn a_decline_is_tried_the_next_day_and_does_not_quote_the_key() {
    let shop = Shop::at_nicepay().await;
    shop.subscribe("won").await.expect(201);
    shop.bank.will([Fault::Decline]);

    assert_has(&shop.at(&on("02-28")).await, json!({"status": "past_due", "retry_count": 1}));
    let told = json!(shop.told("PaymentFailed").await);
    assert_has(&told, json!([{"payment": {"charge": {"failure": {"code": "3095"}}}}]));
    assert!(!format!("{told}{}{}", shop.list("charges").await, shop.log_text()).contains("BIKY"));
    assert_has(&shop.at(&on("03-01")).await, json!({"status": "active", "current_period_end": on("03-31")}));
    assert_eq!(shop.bank.amounts(), [9900; 2]);
}

#[tokio::test]
async fn a_charge_whose_answer_is_lost_is_looked_up_and_not_sent_again() {
    for (fault, sent) in [(Fault::ChargeThenHangUp, 2), (Fault::ChargeThenError, 2), (Fault::Error, 3)] {
        let shop = Shop::at_nicepay().await;
        shop.subscribe("won").await.expect(201);
        shop.bank.will([fault]);
        shop.bank.books().look_ups_fail = true;
        shop.set_clock(&on("02-28")).await;
        shop.charge_is("unknown").await;

        shop.bank.books().look_ups_fail = false;
        let renewed = shop.at("2026-02-28T10:05:00Z").await;
        assert_has(&renewed, json!({"status": "active", "retry_count": 0, "current_period_end": on("03-31")}));
        assert_eq!((shop.bank.amounts(), shop.charges_sent()), (vec![9900; 2], sent), "{fault:?}");
    }
}

#[tokio::test]
async fn a_notice_settles_a_charge_whose_answer_was_lost() {
    let shop = Shop::at_nicepay().await;
    shop.bank.will([Fault::ChargeThenHangUp]);
    assert_eq!(shop.subscribe("won").await.problem(), (503, "payment_unresolved"));

    shop.nicepay_notice(json!({})).await.expect(200);
    assert_has(&shop.subscription().await, json!({"status": "active", "current_period_end": on("02-28")}));
    assert_eq!((shop.db.count("hookkeeper.payments").await, shop.charges_sent()), (1, 1));
}

#[tokio::test]
async fn wrong_keys_of_the_shop_are_not_a_decline() {
    let shop = Shop::at_nicepay().await;
    shop.subscribe("won").await.expect(201);
    shop.bank.will([Fault::BadKey]);
    shop.set_clock(&on("02-28")).await;
    shop.charge_is("unsent").await;

    assert_has(&shop.subscription().await, json!({"status": "active", "retry_count": 0}));
    assert_eq!(shop.at(&on("03-01")).await["current_period_end"], on("03-31"));
}

#[tokio::test]
async fn only_a_billing_key_is_taken_and_deleting_the_card_expires_it() {
    let shop = Shop::at_nicepay().await;
    for body in
        [card("4111111111111111"), card("4111-1111-1111-1111"), json!({"provider": "nicepay", "encData": "4111"})]
    {
        let reply = shop.post_v1("customers/kim/cards", body).await;
        assert!((400..500).contains(&reply.status) && !reply.text.contains("4111"), "{}", reply.text);
    }
    assert!(shop.call(Method::DELETE, &format!("/v1/{}", shop.card_path()), json!({})).await.status < 300);
    let expired = shop.bank.books().calls.last().unwrap().path.clone();
    assert_eq!(expired[3], "expire");

    shop.post_v1("customers/kim/cards", card(&expired[2])).await.expect(201);
    assert_eq!(shop.subscribe("won").await.problem(), (402, "card_declined"));
    assert!(shop.bank.amounts().is_empty());
}
