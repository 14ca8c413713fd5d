use serde_json::{Value, json};

use super::{Event, Kind, Signed, Step, hex_hmac};
use crate::support::events::{NEXT_MONTH, TODAY, With};

pub const KIND: Kind = Kind {
    name: "paddle",
    settings: "providers.paddle.kind = 'paddle'",
    sign: Some(|by, body| {
        let header = format!("ts={};h1={}", by.at, hex_hmac(by.secret, &format!("{}:{body}", by.at)));
        Signed { headers: vec![("paddle-signature", header)], body }
    }),
    signs_time: true,
    tells_mode: false,
    event,
    unused: || envelope("evt_1", "payout.created", TODAY, json!({})),
};

pub fn envelope(id: &str, event_type: &str, at: &str, data: Value) -> Value {
    json!({"event_id": id, "event_type": event_type, "occurred_at": at, "notification_id": "ntf_1", "data": data})
}

pub fn item(price: &str) -> Value {
    json!({"quantity": 1, "price": {"id": price, "billing_cycle": {"interval": "month", "frequency": 1}}})
}

pub fn transaction(name: &str) -> Value {
    json!({
        "id": format!("txn_{name}"), "origin": "web", "currency_code": "USD", "customer_id": format!("ctm_{name}"),
        "subscription_id": format!("sub_{name}"), "custom_data": {"customer_id": format!("user_{name}")},
        "details": {"totals": {"total": "1900", "grand_total": "1900"}}, "items": [item("price_pro")],
        "billing_period": {"starts_at": TODAY, "ends_at": NEXT_MONTH}, "payments": [],
    })
}

pub fn adjustment(name: &str, id: &str, action: &str, total: i64) -> Value {
    json!({
        "id": format!("adj_{name}_{id}"), "transaction_id": format!("txn_{name}"), "action": action,
        "status": "approved", "currency_code": "USD", "totals": {"total": total.to_string()},
    })
}

fn event(step: Step, name: &str) -> Option<Event> {
    let adjust = |action, total| ("adjustment.created", adjustment(name, &format!("{step:?}"), action, total));
    let captured = json!({"payments": [{"status": "captured", "captured_at": TODAY}]});
    let (event_type, data) = match step {
        Step::Pending => ("transaction.billed", transaction(name)),
        Step::Failed => ("transaction.payment_failed", transaction(name)),
        Step::Paid => ("transaction.completed", transaction(name).with(captured)),
        Step::PartRefunded | Step::RestRefunded => adjust("refund", step.refund().0),
        Step::Disputed => adjust("chargeback_warning", 1900),
        Step::DisputeLost => adjust("chargeback", 1900),
        Step::DisputeWon => adjust("chargeback_reverse", 1900),
    };
    Some(envelope(&step.event_id(name), event_type, &step.time(), data).into())
}
