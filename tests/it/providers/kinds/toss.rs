use serde_json::json;

use super::{Event, Kind, Step};
use crate::support::events::TODAY;

pub const KIND: Kind = Kind {
    name: "toss",
    settings: "providers.toss = { kind = 'toss', api_key = 'test_sk_1', rate_limit = 100000 }",
    sign: None,
    signs_time: false,
    tells_mode: false,
    event,
    unused: || json!({"eventType": "METHOD_UPDATED", "data": {}}),
};

fn event(step: Step, name: &str) -> Option<Event> {
    let status = match step {
        Step::Pending => "WAITING_FOR_DEPOSIT",
        Step::Failed => "ABORTED",
        Step::Paid => "DONE",
        Step::PartRefunded => "PARTIAL_CANCELED",
        Step::RestRefunded => "CANCELED",
        _ => return None,
    };
    let payment = json!({
        "paymentKey": format!("pay_{name}"), "orderId": format!("order_{name}"), "status": status, "currency": "USD",
        "totalAmount": 19, "balanceAmount": 19 - step.refund().1 / 100, "type": "NORMAL",
        "approvedAt": (step >= Step::Paid).then_some(TODAY), "lastTransactionKey": step.event_id(name),
        "metadata": {"customer_id": format!("user_{name}"), "plan_id": "pro"},
    });
    let body = json!({"eventType": "PAYMENT_STATUS_CHANGED", "data": payment});
    Some(Event { body, records: vec![(format!("/v1/payments/pay_{name}"), payment)] })
}
