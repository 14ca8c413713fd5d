use base64::{Engine, engine::general_purpose::STANDARD};
use serde_json::{Value, json};

use super::{Event, Kind, Signed, Step, hex_hmac};
use crate::support::{
    events::{NEXT_MONTH, TODAY},
    sign,
};

pub const KIND: Kind = Kind {
    name: "polar",
    settings: include_str!("../../../../examples/polar.toml"),
    // The key is the secret's text.
    sign: Some(|by, body| {
        let id = format!("msg_{}", hex_hmac("", &body));
        Signed { headers: sign::standard(&STANDARD.encode(by.secret), &id, by.at, body.as_bytes()), body }
    }),
    signs_time: true,
    tells_mode: false,
    event,
    unused: || envelope("benefit.created", Step::Paid, json!({})),
};

pub fn envelope(event_type: &str, step: Step, data: Value) -> Value {
    json!({"type": event_type, "timestamp": step.time(), "data": data})
}

fn event(step: Step, name: &str) -> Option<Event> {
    let (event_type, status) = match step {
        Step::Pending => ("order.created", "pending"),
        Step::Failed => ("order.updated", "void"),
        Step::Paid => ("order.paid", "paid"),
        Step::PartRefunded => ("order.refunded", "partially_refunded"),
        Step::RestRefunded => ("order.refunded", "refunded"),
        _ => return None,
    };
    let refunded = step.refund().1;
    let order = json!({
        "id": format!("order_{name}"), "status": status, "total_amount": 1900, "currency": "usd",
        "refunded_amount": refunded - refunded / 5, "refunded_tax_amount": refunded / 5, "product_id": "price_pro",
        "customer_id": format!("cus_{name}"), "customer": {"external_id": format!("user_{name}")},
        "subscription_id": format!("sub_{name}"),
        "subscription": {"current_period_start": TODAY, "current_period_end": NEXT_MONTH},
    });
    Some(envelope(event_type, step, order).into())
}
