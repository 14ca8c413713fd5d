use serde_json::{Value, json};

use super::{
    kinds::{
        Event, Step,
        razorpay::{KIND, envelope, payment},
    },
    shop::Shop,
};
use crate::support::events::{NEXT_MONTH, TODAY, With, unix};

/// An event of a subscription's payment, which has no notes of its own and is not at the plan's amount.
fn event(event: &str, step: Step, name: &str, subscription: Value) -> Event {
    let own = json!({"invoice_id": "inv_1", "notes": [], "amount": 2242, "captured": "1"});
    let mut entities = json!({"payment": payment(name).with(own)});
    if subscription.is_object() {
        let usual = json!({
            "id": format!("sub_{name}"), "plan_id": "price_pro", "status": "active", "current_start": unix(TODAY),
            "current_end": unix(NEXT_MONTH), "notes": {"customer_id": format!("user_{name}")},
        });
        entities["subscription"] = usual.with(subscription);
    }
    envelope(event, step, entities).into()
}

#[tokio::test]
async fn a_subscriptions_charge_is_one_payment_however_it_ends() {
    let shop = Shop::open(&KIND, "").await;
    for (ending, status, access) in [("completed", "canceled", true), ("cancelled", "expired", false)] {
        let story = |name: &str| {
            let ended = json!({"status": ending, "ended_at": Step::Paid.unix()});
            vec![
                event("payment.captured", Step::Paid, name, Value::Null),
                event("order.paid", Step::Paid, name, Value::Null),
                event("subscription.charged", Step::Paid, name, json!({})),
                event(&format!("subscription.{ending}"), Step::PartRefunded, name, ended),
            ]
        };
        let expected = json!({
            "payments": [{"status": "succeeded", "amount": 2242, "plan": "pro"}],
            "subscriptions": [{"status": status, "current_period_end": NEXT_MONTH}],
            "entitlement": {"access": access},
        });
        shop.in_every_order(ending, story, expected).await;
    }
}

#[tokio::test]
async fn a_refund_that_fails_gives_access_back() {
    let shop = Shop::open(&KIND, "").await;
    let story = |name: &str| {
        let refund = json!({"id": format!("rfnd_{name}"), "payment_id": format!("pay_{name}"), "amount": 1900});
        let told = |event, step, total: i64| {
            let payment = payment(name).with(json!({"amount_refunded": total}));
            envelope(event, step, json!({"refund": refund, "payment": payment})).into()
        };
        vec![
            shop.event(Step::Paid, name),
            told("refund.created", Step::PartRefunded, 1900),
            told("refund.processed", Step::PartRefunded, 1900),
            told("refund.failed", Step::RestRefunded, 0),
        ]
    };
    let expected =
        json!({"payments": [{"status": "succeeded", "refunded_amount": 0}], "entitlement": {"access": true}});
    shop.in_every_order("failed", story, expected).await;
}
