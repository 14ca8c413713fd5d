use serde_json::{Value, json};

use super::{Event, Kind, Step, decimal};
use crate::support::events::TODAY;

pub const KIND: Kind = Kind {
    name: "yookassa",
    settings: "providers.yookassa = { kind = 'yookassa', api_key = '100500:test_key', rate_limit = 100000 }",
    sign: None,
    signs_time: false,
    tells_mode: true,
    event,
    unused: || notice("payout.succeeded", json!({"id": "po-1"})),
};

pub fn notice(event: &str, object: Value) -> Value {
    json!({"type": "notification", "event": event, "object": object})
}

fn event(step: Step, name: &str) -> Option<Event> {
    let money = |cents| json!({"value": decimal(cents), "currency": "USD"});
    let (event, status) = match step {
        Step::Pending => ("payment.waiting_for_capture", "waiting_for_capture"),
        Step::Failed => ("payment.canceled", "canceled"),
        Step::Paid => ("payment.succeeded", "succeeded"),
        Step::PartRefunded | Step::RestRefunded => ("refund.succeeded", "succeeded"),
        _ => return None,
    };
    let (id, refund_id) = (format!("pay-{name}"), format!("refund-{name}-{step:?}"));
    let payment = json!({
        "id": id, "status": status, "paid": step != Step::Failed, "amount": money(1900), "test": true,
        "refunded_amount": money(step.refund().1), "created_at": Step::Pending.time(),
        "captured_at": (step >= Step::Paid).then_some(TODAY),
        "metadata": {"customer_id": format!("user_{name}"), "plan_id": "pro"},
    });
    let mut records = vec![(format!("/v3/payments/{id}"), payment)];
    if step > Step::Paid {
        let amount = money(step.refund().0);
        let refund =
            json!({"id": refund_id, "payment_id": id, "status": status, "amount": amount, "created_at": step.time()});
        records.push((format!("/v3/refunds/{refund_id}"), refund));
    }
    Some(Event { body: notice(event, records.last()?.1.clone()), records })
}
