use base64::{Engine, engine::general_purpose::STANDARD};
use serde_json::{Value, json};

use super::{Event, Kind, Signed, Signing, Step};
use crate::support::{events::With, sign::hmac_sha256};

pub const KIND: Kind = Kind {
    name: "adyen",
    settings: "providers.adyen.kind = 'adyen'",
    sign: Some(sign),
    signs_time: false,
    tells_mode: true,
    event: |step, name| Some(body([item(step, name)]).into()),
    unused: || body([item(Step::Paid, "1").with(json!({"eventCode": "REPORT_AVAILABLE"}))]),
};

fn sign(by: Signing, text: String) -> Signed {
    let mut body: Value = serde_json::from_str(&text).unwrap_or_default();
    let Some(items) = body.get_mut("notificationItems").and_then(Value::as_array_mut) else {
        return Signed { headers: Vec::new(), body: text };
    };
    for item in items.iter_mut().filter_map(|item| item.get_mut("NotificationRequestItem")) {
        let fields = [
            &item["pspReference"],
            &item["originalReference"],
            &item["merchantAccountCode"],
            &item["merchantReference"],
            &item["amount"]["value"],
            &item["amount"]["currency"],
            &item["eventCode"],
            &item["success"],
        ];
        let texts = fields.map(|field| match field {
            Value::Null => String::new(),
            Value::String(text) => text.clone(),
            other => other.to_string(),
        });
        let digest = hmac_sha256(&hex::decode(by.secret).unwrap(), texts.join(":").as_bytes());
        *item = item.take().with(json!({"additionalData": {"hmacSignature": STANDARD.encode(digest)}}));
    }
    Signed { headers: Vec::new(), body: body.to_string() }
}

pub fn body(items: impl IntoIterator<Item = Value>) -> Value {
    let items: Vec<_> = items.into_iter().map(|item| json!({"NotificationRequestItem": item})).collect();
    json!({"live": "false", "notificationItems": items})
}

pub fn event(item: Value) -> Event {
    body([item]).into()
}

/// An event about payment `pay_{name}` that has a reference of its own.
pub fn follow_up(code: &str, own: &str, value: i64, step: Step, name: &str) -> Value {
    item(Step::Paid, name).with(json!({
        "eventCode": code, "pspReference": format!("{own}_{name}"), "originalReference": format!("pay_{name}"),
        "amount": {"value": value}, "eventDate": step.time(),
    }))
}

pub fn item(step: Step, name: &str) -> Value {
    let (code, success) = match step {
        Step::Pending => ("PENDING", "true"),
        Step::Failed => ("AUTHORISATION", "false"),
        Step::Paid => ("AUTHORISATION", "true"),
        Step::PartRefunded | Step::RestRefunded => {
            return follow_up("REFUND", &format!("{step:?}"), step.refund().0, step, name);
        }
        Step::Disputed => return follow_up("NOTIFICATION_OF_CHARGEBACK", "dispute", 1900, step, name),
        Step::DisputeLost => return follow_up("CHARGEBACK", "dispute", 1900, step, name),
        Step::DisputeWon => return follow_up("CHARGEBACK_REVERSED", "dispute", 1900, step, name),
    };
    json!({
        "eventCode": code, "success": success, "eventDate": step.time(), "pspReference": format!("pay_{name}"),
        "merchantAccountCode": "Shop", "merchantReference": format!("customer_id=user_{name}&plan_id=pro"),
        "amount": {"value": 1900, "currency": "USD"},
    })
}
