//! Razorpay.

mod facts;

use bytes::Bytes;
use futures_util::future::{BoxFuture, ready};
use serde_json::{Value, json};

use super::{
    Identified, Kind, Mode, Provider, Reading, Rejection, Request, Sale, Stored, Unreadable, accept_unused, derived_id,
    fields::{Field, parse_object},
    fingerprint,
    header_hmac::HeaderHmac,
};
use crate::domain::time::Time;

pub const KIND: Kind = Kind {
    name: "razorpay",
    match_email: false,
    configure: |section, _| {
        accept_unused(section, &["tolerance", "api_key", "api_base", "lookup_timeout"])?;
        let signature = HeaderHmac::of_body(section, "X-Razorpay-Signature")?;
        Ok(Box::new(Razorpay { signature, mode: Mode::configure(section)? }))
    },
};

struct Razorpay {
    signature: HeaderHmac,
    /// A body does not say which it is; each mode has webhooks of its own.
    mode: Mode,
}

impl Provider for Razorpay {
    fn verify<'a>(&'a self, request: &'a Request, now: Time) -> BoxFuture<'a, Result<(), Rejection>> {
        Box::pin(ready(self.signature.verify(request, now)))
    }

    /// By the body, since `x-razorpay-event-id` is not signed.
    fn identify(&self, request: &Request) -> Result<Vec<Identified>, Unreadable> {
        let event_type: String = Field::root(&parse_object(&request.body)?).at("event").required(Field::parse)?;
        Ok(vec![Identified::new(derived_id(&[fingerprint(&request.body)])?, &event_type)])
    }

    fn read(&self, event: &Stored) -> Result<Reading, Unreadable> {
        facts::read(&Field::root(&parse_object(&event.body)?), event.received_at)
    }

    fn mode(&self) -> Option<Mode> {
        Some(self.mode)
    }

    fn sign(&self, body: Bytes, now: Time) -> Result<Request, Unreadable> {
        self.signature.sign(body, now)
    }

    /// A subscription's charge if the plan has a Razorpay plan, else a payment that names the plan.
    fn example(&self, sale: &Sale) -> Option<Value> {
        let (start, end) = (sale.period.start.timestamp(), sale.period.end.timestamp());
        let mut payload = json!({"payment": {"entity": {
            "id": format!("pay_{}", sale.nonce),
            "status": "captured",
            "amount": sale.money.amount,
            "currency": sale.money.currency,
            "notes": {"customer_id": sale.customer, "plan_id": sale.plan},
            "created_at": start,
        }}});
        if let Some(plan) = &sale.price_id {
            payload["subscription"] = json!({"entity": {
                "id": format!("sub_{}", sale.customer),
                "status": "active",
                "plan_id": plan,
                "current_start": start,
                "current_end": end,
            }});
        }
        let event = if sale.price_id.is_some() { "subscription.charged" } else { "payment.captured" };
        Some(json!({"entity": "event", "event": event, "payload": payload, "created_at": start}))
    }
}
