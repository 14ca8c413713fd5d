use serde_json::{Value, json};

use super::{Event, Kind, Signed, Step, hex_hmac};
use crate::support::events::{TODAY, With};

pub const KIND: Kind = Kind {
    name: "lemonsqueezy",
    settings: "providers.lemonsqueezy.kind = 'lemonsqueezy'",
    sign: Some(|by, body| Signed { headers: vec![("x-signature", hex_hmac(by.secret, &body))], body }),
    signs_time: false,
    tells_mode: true,
    event,
    unused: || envelope("license_key_created", "1", "1", json!({})),
};

pub fn envelope(event_name: &str, name: &str, id: &str, attributes: Value) -> Value {
    let usual = json!({"customer_id": name, "created_at": TODAY, "updated_at": TODAY, "test_mode": true});
    json!({
        "meta": {"event_name": event_name, "custom_data": {"customer_id": format!("user_{name}")}},
        "data": {"id": id, "attributes": usual.with(attributes)},
    })
}

fn event(step: Step, name: &str) -> Option<Event> {
    let (event_name, status) = match step {
        Step::Pending => ("order_created", "pending"),
        Step::Failed => ("order_created", "failed"),
        Step::Paid => ("order_created", "paid"),
        Step::PartRefunded => ("order_refunded", "partial_refund"),
        Step::RestRefunded => ("order_refunded", "refunded"),
        _ => return None,
    };
    let order = json!({
        "status": status, "total": 1900, "currency": "USD", "refunded_amount": step.refund().1,
        "first_order_item": {"variant_id": "price_pro"}, "updated_at": step.time(),
    });
    Some(envelope(event_name, name, name, order).into())
}
