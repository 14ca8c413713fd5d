use serde_json::{Value, json};

use super::{Event, Kind, Signed, Step, hex_hmac};
use crate::support::events::With;

pub const KIND: Kind = Kind {
    name: "razorpay",
    settings: "providers.razorpay.kind = 'razorpay'",
    sign: Some(|by, body| {
        let id = ("x-razorpay-event-id", format!("evt_{}", by.at));
        Signed { headers: vec![("x-razorpay-signature", hex_hmac(by.secret, &body)), id], body }
    }),
    signs_time: false,
    tells_mode: false,
    event,
    unused: || envelope("payment.downtime.started", Step::Paid, json!({})),
};

/// `entities` has each entity under its name.
pub fn envelope(event: &str, step: Step, entities: Value) -> Value {
    let entities = entities.as_object().unwrap().iter();
    let payload: Value = entities.map(|(name, entity)| (name.clone(), json!({"entity": entity}))).collect();
    json!({"entity": "event", "account_id": "acc_1", "event": event, "payload": payload, "created_at": step.unix()})
}

pub fn payment(name: &str) -> Value {
    json!({
        "id": format!("pay_{name}"), "amount": 1900, "currency": "USD", "invoice_id": null, "captured": true,
        "notes": {"customer_id": format!("user_{name}"), "plan_id": "pro"}, "created_at": Step::Paid.unix(),
    })
}

fn event(step: Step, name: &str) -> Option<Event> {
    let (amount, total) = step.refund();
    let of_payment = |id: String| json!({"id": id, "payment_id": format!("pay_{name}"), "currency": "USD"});
    let dispute = json!({"dispute": of_payment(format!("disp_{name}"))});
    let (event, more) = match step {
        Step::Pending => ("payment.authorized", json!({})),
        Step::Failed => ("payment.failed", json!({})),
        Step::Paid => ("payment.captured", json!({})),
        Step::PartRefunded | Step::RestRefunded => {
            let refund = of_payment(format!("rfnd_{name}_{step:?}")).with(json!({"amount": amount}));
            ("refund.processed", json!({"refund": refund, "payment": {"amount_refunded": total}}))
        }
        Step::Disputed => ("payment.dispute.created", dispute),
        Step::DisputeLost => ("payment.dispute.lost", dispute),
        Step::DisputeWon => ("payment.dispute.won", dispute),
    };
    Some(envelope(event, step, json!({"payment": payment(name)}).with(more)).into())
}
