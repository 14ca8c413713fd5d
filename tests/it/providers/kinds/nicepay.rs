use chrono::{DateTime, FixedOffset};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::{Event, Kind, Signed, Signing, Step};

pub const KIND: Kind = Kind {
    name: "nicepay",
    settings: "providers.nicepay = { kind = 'nicepay', api_key = 'client-key' }",
    sign: Some(sign),
    signs_time: false,
    tells_mode: false,
    event: |step, name| transaction(step, name).map(event),
    unused: || Value::Null,
};

fn sign(by: Signing, text: String) -> Signed {
    let Ok(mut body @ Value::Object(_)) = serde_json::from_str(&text) else {
        return Signed { headers: Vec::new(), body: text };
    };
    let plain = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    let signed = [plain(&body["tid"]), plain(&body["amount"]), plain(&body["ediDate"]), by.secret.to_owned()].concat();
    body["signature"] = hex::encode(Sha256::digest(signed)).into();
    Signed { headers: Vec::new(), body: body.to_string() }
}

fn korean_time(step: Step) -> String {
    let time = DateTime::from_timestamp(step.unix(), 0).unwrap();
    time.with_timezone(&FixedOffset::east_opt(9 * 3600).unwrap()).format("%FT%T%.3f%z").to_string()
}

/// The notice is the transaction itself.
pub fn event(transaction: Value) -> Event {
    let path = format!("/v1/payments/{}", transaction["tid"].as_str().unwrap());
    Event { records: vec![(path, transaction.clone())], body: transaction }
}

pub fn transaction(step: Step, name: &str) -> Option<Value> {
    let status = match step {
        Step::Pending => "ready",
        Step::Failed => "failed",
        Step::Paid => "paid",
        Step::PartRefunded => "partialCancelled",
        Step::RestRefunded => "cancelled",
        _ => return None,
    };
    let time_if = |has_come: bool, step| if has_come { korean_time(step) } else { "0".to_owned() };
    Some(json!({
        "resultCode": "0000", "resultMsg": "정상 처리되었습니다.", "tid": format!("tid_{name}"),
        "orderId": format!("order-{name}"), "ediDate": korean_time(step), "status": status,
        "paidAt": time_if(step >= Step::Paid, Step::Paid), "failedAt": time_if(step == Step::Failed, step),
        "cancelledAt": time_if(step > Step::Paid, step), "payMethod": "card",
        "amount": 1900, "balanceAmt": 1900 - step.refund().1, "currency": "USD",
        "mallReserved": format!("customer_id=user_{name}&plan_id=pro"), "mallUserId": null, "buyerEmail": null,
    }))
}
