use base64::{Engine, engine::general_purpose::STANDARD};
use serde_json::json;

use super::{Event, Kind, Signed, Step};
use crate::support::{events::TODAY, sign::hmac_sha256};

pub const URL: &str = "https://example.com/webhooks/square";

pub const KIND: Kind = Kind {
    name: "square",
    settings: include_str!("../../../../examples/square.toml"),
    sign: Some(|by, body| {
        let digest = hmac_sha256(by.secret.as_bytes(), format!("{URL}{body}").as_bytes());
        Signed { headers: vec![("x-square-hmacsha256-signature", STANDARD.encode(digest))], body }
    }),
    signs_time: false,
    tells_mode: false,
    event,
    unused: || json!({"event_id": "evt_1", "type": "catalog.version.updated"}),
};

fn event(step: Step, name: &str) -> Option<Event> {
    let (id, money) = (format!("pay_{name}"), |amount: i64| json!({"amount": amount, "currency": "USD"}));
    let payment = |status| {
        json!({"payment": {
            "id": id, "status": status, "amount_money": money(1900), "total_money": money(1900),
            "reference_id": format!("user_{name}"), "created_at": TODAY,
        }})
    };
    let refund = json!({"refund": {
        "id": format!("refund_{name}_{step:?}"), "payment_id": id, "status": "COMPLETED",
        "amount_money": money(step.refund().0),
    }});
    let dispute =
        |state| json!({"id": format!("dispute_{name}"), "state": state, "disputed_payment": {"payment_id": id}});
    let (event_type, object) = match step {
        Step::Pending => ("payment.created", payment("APPROVED")),
        Step::Failed => ("payment.updated", payment("FAILED")),
        Step::Paid => ("payment.updated", payment("COMPLETED")),
        Step::PartRefunded | Step::RestRefunded => ("refund.updated", refund),
        Step::Disputed => ("dispute.created", json!({"dispute": dispute("EVIDENCE_REQUIRED")})),
        Step::DisputeLost => ("dispute.state.updated", json!({"dispute": dispute("LOST")})),
        Step::DisputeWon => ("dispute.state.updated", json!({"object": dispute("WON")})),
    };
    let data = json!({"object": object});
    Some(json!({"event_id": step.event_id(name), "type": event_type, "created_at": step.time(), "data": data}).into())
}
