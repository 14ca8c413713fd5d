//! Lemon Squeezy.

mod facts;

use bytes::Bytes;
use futures_util::future::{BoxFuture, ready};
use serde_json::{Value, json};

use super::{
    Identified, Kind, Mode, Provider, Reading, Rejection, Request, Sale, Stored, Unreadable, accept_unused, derived_id,
    fields::{Field, parse_object},
    header_hmac::HeaderHmac,
};
use crate::domain::time::Time;

pub const KIND: Kind = Kind {
    name: "lemonsqueezy",
    match_email: false,
    configure: |section, _| {
        accept_unused(section, &["tolerance", "api_key", "api_base", "lookup_timeout"])?;
        let signature = HeaderHmac::of_body(section, "X-Signature")?;
        Ok(Box::new(LemonSqueezy { signature, mode: Mode::configure(section)? }))
    },
};

struct LemonSqueezy {
    signature: HeaderHmac,
    mode: Mode,
}

impl Provider for LemonSqueezy {
    fn verify<'a>(&'a self, request: &'a Request, now: Time) -> BoxFuture<'a, Result<(), Rejection>> {
        Box::pin(ready(self.signature.verify(request, now)))
    }

    /// There is no event id, and the links in a body expire, so its bytes cannot stand for one.
    /// `updated_at` counts whole seconds, so the fields whose change matters are in the key too.
    fn identify(&self, request: &Request) -> Result<Vec<Identified>, Unreadable> {
        let body = parse_object(&request.body)?;
        let event = Field::root(&body);
        let [name, id] = ["meta.event_name", "data.id"].map(|path| event.at(path).required(Field::parse::<String>));
        let mut parts = vec![name?, id?];
        let state = ["updated_at", "status", "variant_id", "refunded_amount"];
        parts.extend(state.iter().filter_map(|name| event.at("data.attributes").at(name).if_valid()));
        Ok(vec![Identified::new(derived_id(&parts)?, &parts[0])])
    }

    fn read(&self, event: &Stored) -> Result<Reading, Unreadable> {
        let body = parse_object(&event.body)?;
        let body = Field::root(&body);
        let test = body.at("meta.test_mode").or(body.at("data.attributes.test_mode")).flag();
        self.mode.refuses(test.map(|test| !test)).map_or_else(|| facts::read(&body, event.received_at), Ok)
    }

    fn mode(&self) -> Option<Mode> {
        Some(self.mode)
    }

    fn sign(&self, body: Bytes, now: Time) -> Result<Request, Unreadable> {
        self.signature.sign(body, now)
    }

    fn example(&self, sale: &Sale) -> Option<Value> {
        Some(json!({
            "meta": {"event_name": "order_created", "custom_data": {"customer_id": sale.customer, "plan_id": sale.plan}},
            "data": {"type": "orders", "id": sale.nonce, "attributes": {
                "status": "paid",
                "total": sale.money.amount,
                "currency": sale.money.currency,
                "first_order_item": {"variant_id": sale.price_id},
                "created_at": sale.period.start,
                "updated_at": sale.period.start,
                "test_mode": self.mode == Mode::Test,
            }},
        }))
    }
}
