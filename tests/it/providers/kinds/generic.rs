use serde_json::json;

use super::{Event, Kind, Signed, Step};
use crate::support::{
    events::{TODAY, With, generic},
    sign,
};

pub const KIND: Kind = Kind {
    name: "generic",
    settings: "providers.generic.kind = 'generic'",
    sign: Some(|by, body| Signed { headers: sign::standard(by.secret, "msg_1", by.at, body.as_bytes()), body }),
    signs_time: true,
    tells_mode: false,
    event,
    unused: || json!({"event_id": "evt_1", "event_type": "weather.changed"}),
};

fn event(step: Step, name: &str) -> Option<Event> {
    let (event_type, more) = match step {
        Step::Pending => ("payment.pending", json!({})),
        Step::Failed => ("payment.failed", json!({})),
        Step::Paid => ("payment.succeeded", json!({"paid_at": TODAY})),
        Step::PartRefunded | Step::RestRefunded => ("payment.refunded", json!({"refunded_amount": step.refund().1})),
        _ => return None,
    };
    let own = json!({"customer_id": format!("user_{name}"), "external_customer_id": null, "occurred_at": step.time()});
    Some(generic(&step.event_id(name), event_type, &format!("pay_{name}")).with(own).with(more).into())
}
