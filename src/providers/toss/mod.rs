//! Toss Payments. It signs no payment notice, so a notice only tells us what to look up.

mod api;
mod notice;
mod payment;

use bytes::Bytes;
use chrono::Utc;
use futures_util::future::{BoxFuture, ready};
use notice::{Notice, Subject};
use reqwest::StatusCode;
use serde_json::{Value, json};

use super::{
    Identified, Kind, LookupError, Mode, Provider, Reading, Rejection, Request, Sale, Stored, Unreadable,
    charging::{CallError, Charging},
    fields::parse_object,
    unsigned::Gate,
};
use crate::{
    domain::{facts::Fact, time::Time},
    vault::{SEALED_EVENT, Vault},
};

pub const KIND: Kind = Kind {
    name: "toss",
    match_email: false,
    configure: |section, vault| {
        super::accept_unused(section, &["secrets", "tolerance"])?;
        let mode = Mode::configure(section)?;
        let (gate, api) = (Gate::configure(section)?, api::Api::configure(section, mode)?);
        Ok(Box::new(Toss { mode, gate, api, vault: vault.clone() }))
    },
};

struct Toss {
    mode: Mode,
    gate: Gate,
    api: api::Api,
    vault: Vault,
}

impl Toss {
    fn notice(&self, event: &Stored) -> Result<Notice, Unreadable> {
        if !event.event_id.as_str().starts_with(SEALED_EVENT) {
            return Notice::parse(&event.body);
        }
        let body = self.vault.open_body(event.event_id.as_str(), &event.body);
        Notice::parse(&body.map_err(|error| Unreadable(format!("the body is encrypted, and {error}")))?)
    }
}

impl Provider for Toss {
    fn verify<'a>(&'a self, request: &'a Request, _: Time) -> BoxFuture<'a, Result<(), Rejection>> {
        Box::pin(ready(self.gate.admit(request)))
    }

    fn is_signed(&self) -> bool {
        false
    }

    fn identify(&self, request: &Request) -> Result<Vec<Identified>, Unreadable> {
        Ok(vec![Notice::parse(&request.body)?.identify(&request.body, &self.vault)?])
    }

    fn read(&self, event: &Stored) -> Result<Reading, Unreadable> {
        let notice = self.notice(event)?;
        Ok(match notice.subject {
            Subject::Payment(_) | Subject::Order(_) => Reading::Partial(Vec::new()),
            // Nobody but Toss and we know a billing key, so to name one is proof enough.
            Subject::DeletedKey(key) => Reading::of(Fact::CardDeleted(self.vault.fingerprints(key.expose()))),
            Subject::Unnamed => Reading::unconfirmed("the notice names nothing that can be looked up"),
            Subject::Other => Reading::unused(&notice.event_type),
        })
    }

    fn preview(&self, event: &Stored) -> Result<Reading, Unreadable> {
        let claimed = payment::read(&parse_object(&event.body)?["data"], event.received_at, event.received_at);
        claimed.map_or_else(|_| self.read(event), |facts| Ok(Reading::Partial(vec![facts.into()])))
    }

    fn look_up<'a>(&'a self, event: &'a Stored) -> BoxFuture<'a, Result<Reading, LookupError>> {
        Box::pin(async move {
            let subject = self.notice(event)?.subject;
            let path = match &subject {
                Subject::Payment(key) => vec!["v1", "payments", key.as_str()],
                Subject::Order(id) => vec!["v1", "payments", "orders", id.as_str()],
                _ => return Ok(self.read(event)?),
            };
            let asked_at = Utc::now();
            // A made-up id is no failure of Toss's, and must not open its circuit.
            let ask = || async {
                let reply = self.api.get(&path).await?;
                let may_be_missing = matches!(reply.status, StatusCode::NOT_FOUND | StatusCode::BAD_REQUEST);
                let code = reply.text("/code");
                if may_be_missing && code.is_some_and(api::may_mean_no_such_id) {
                    return Ok(None);
                }
                // Without a code it may be a proxy's answer, which proves nothing of the payment or of Toss.
                let is_bare = may_be_missing && code.is_none();
                api::body_of(reply, None)
                    .map(Some)
                    .map_err(|error| CallError { bodes_ill: error.bodes_ill && !is_bare, ..error })
            };
            let Some(found) = self.api.guard().lookups.call(ask).await? else {
                return Ok(Reading::unconfirmed("Toss knows no such payment"));
            };
            let facts = payment::read(&found, asked_at, event.received_at)?;
            Ok(if payment::has_begun(&found) {
                Reading::of(facts)
            } else {
                Reading::unconfirmed("Toss has not been paid yet")
            })
        })
    }

    fn mode(&self) -> Option<Mode> {
        Some(self.mode)
    }

    fn charging(&self) -> Option<&dyn Charging> {
        Some(&self.api)
    }

    fn sign(&self, body: Bytes, _: Time) -> Result<Request, Unreadable> {
        Ok(Request { body, ..Request::default() })
    }

    fn example(&self, sale: &Sale) -> Option<Value> {
        Some(json!({"eventType": "PAYMENT_STATUS_CHANGED", "data": {"paymentKey": sale.nonce, "status": "DONE"}}))
    }
}
