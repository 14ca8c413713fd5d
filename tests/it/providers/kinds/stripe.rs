use serde_json::json;

use super::{Event, Kind, Signed, Step};
use crate::support::{
    events::{With, intent, refund, stripe},
    sign,
};

pub const KIND: Kind = Kind {
    name: "stripe",
    settings: "providers.stripe.kind = 'stripe'",
    sign: Some(|by, body| Signed { headers: sign::stripe(by.secret, by.at, body.as_bytes()), body }),
    signs_time: true,
    tells_mode: true,
    event,
    unused: || stripe("evt_1", "weather.changed", json!({})),
};

fn event(step: Step, name: &str) -> Option<Event> {
    let id = format!("pi_{name}");
    let metadata = json!({"customer_id": format!("user_{name}"), "plan_id": "pro"});
    let intent = |status| intent(&id).with(json!({"status": status, "customer": null, "metadata": metadata}));
    let dispute = |status| json!({"id": format!("dp_{name}"), "payment_intent": id, "amount": 1900, "currency": "usd", "status": status});
    let (event_type, object) = match step {
        Step::Pending => ("payment_intent.processing", intent("processing")),
        Step::Failed => ("payment_intent.payment_failed", intent("requires_payment_method")),
        Step::Paid => ("payment_intent.succeeded", intent("succeeded")),
        Step::PartRefunded | Step::RestRefunded => {
            ("refund.created", refund(&format!("re_{name}_{step:?}"), &id, step.refund().0))
        }
        Step::Disputed => ("charge.dispute.created", dispute("needs_response")),
        Step::DisputeLost => ("charge.dispute.closed", dispute("lost")),
        Step::DisputeWon => ("charge.dispute.closed", dispute("won")),
    };
    Some(stripe(&step.event_id(name), event_type, object).with(json!({"created": step.unix()})).into())
}
