//! Paddle Billing.

mod facts;
mod history;

use bytes::Bytes;
use futures_util::future::{BoxFuture, ready};
use serde_json::{Value, json};

use super::{
    Identified, Kind, Mode, Provider, Reading, Rejection, Request, Sale, Stored, Unreadable,
    backfill::History,
    fields::{Field, parse_object},
    header_hmac::{HeaderHmac, Part, Place},
    signature::Tolerance,
};
use crate::domain::time::Time;

const HEADER: &str = "Paddle-Signature";

pub const KIND: Kind = Kind {
    name: "paddle",
    match_email: false,
    configure: |section, _| {
        let signature = HeaderHmac {
            signature: Place::new(HEADER, "h1="),
            timestamp: Some((Place::new(HEADER, "ts="), Tolerance::configure(section)?)),
            signed: vec![Part::Timestamp, Part::Text(":".to_owned()), Part::Body],
            ..HeaderHmac::of_body(section, HEADER)?
        };
        let mode = Mode::configure(section)?;
        Ok(Box::new(Paddle { signature, mode, events: history::EventList::configure(section, mode)? }))
    },
};

struct Paddle {
    signature: HeaderHmac,
    /// A body does not say which it is; the sandbox has secrets of its own.
    mode: Mode,
    events: Option<history::EventList>,
}

impl Provider for Paddle {
    fn verify<'a>(&'a self, request: &'a Request, now: Time) -> BoxFuture<'a, Result<(), Rejection>> {
        Box::pin(ready(self.signature.verify(request, now)))
    }

    /// By `event_id`, since a replay from the dashboard has a new `notification_id`.
    fn identify(&self, request: &Request) -> Result<Vec<Identified>, Unreadable> {
        let body = parse_object(&request.body)?;
        let event = Field::root(&body);
        let event_type: String = event.at("event_type").required(Field::parse)?;
        Ok(vec![Identified::new(event.at("event_id").required(Field::parse)?, &event_type)])
    }

    fn read(&self, event: &Stored) -> Result<Reading, Unreadable> {
        facts::read(&Field::root(&parse_object(&event.body)?), event.received_at)
    }

    fn history(&self) -> Option<&dyn History> {
        self.events.as_ref().map(|events| events as _)
    }

    fn mode(&self) -> Option<Mode> {
        Some(self.mode)
    }

    fn sign(&self, body: Bytes, now: Time) -> Result<Request, Unreadable> {
        self.signature.sign(body, now)
    }

    fn example(&self, sale: &Sale) -> Option<Value> {
        let Sale { nonce, customer, period, .. } = sale;
        Some(json!({
            "event_id": format!("evt_{nonce}"),
            "event_type": "transaction.completed",
            "occurred_at": period.start,
            "data": {
                "id": format!("txn_{nonce}"),
                "status": "completed",
                "origin": "web",
                "customer_id": format!("ctm_{customer}"),
                "subscription_id": format!("sub_{customer}"),
                "custom_data": {"customer_id": customer, "plan_id": sale.plan},
                "currency_code": sale.money.currency,
                "details": {"totals": {"grand_total": sale.money.amount.get().to_string()}},
                "billing_period": {"starts_at": period.start, "ends_at": period.end},
                "items": Vec::from_iter(sale.price_id.iter().map(|id| json!({"price": {"id": id}, "quantity": 1}))),
                "payments": [{"status": "captured", "captured_at": period.start}],
            },
        }))
    }
}
