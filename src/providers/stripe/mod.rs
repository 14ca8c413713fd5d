//! Stripe, in the shapes from before and after API version 2025-03-31.

mod api;
mod charging;
mod currency;
mod events;
mod example;
mod history;
mod invoices;
mod methods;
mod objects;
mod payments;
mod subscriptions;

use bytes::Bytes;
use futures_util::future::{BoxFuture, ready};
use objects::Envelope;

use super::{
    Identified, Kind, LookupError, Mode, Provider, Reading, Rejection, Request, Sale, Stored, Unreadable,
    backfill::History,
    charging::Charging,
    json,
    signature::{Tolerance, any_matches, hmac_sha256},
};
use crate::{
    domain::{facts::Fact, ids::ExternalId, time::Time},
    setting::{Secret, Section},
    vault::{Vault, VaultError},
};

pub const KIND: Kind = Kind {
    name: "stripe",
    match_email: false,
    configure: |section, vault| {
        let mode = Mode::configure(section)?;
        Ok(Box::new(Stripe {
            secrets: section.require("secrets", Section::secrets)?,
            tolerance: Tolerance::configure(section)?,
            mode,
            api: api::Api::configure(section, mode)?,
            vault: vault.clone(),
        }))
    },
};

struct Stripe {
    secrets: Vec<Secret>,
    tolerance: Tolerance,
    mode: Mode,
    api: Option<api::Api>,
    vault: Vault,
}

impl Stripe {
    /// The key is the whole secret as text, `whsec_` included.
    fn digests(&self, timestamp: &str, body: &[u8]) -> impl Iterator<Item = [u8; 32]> {
        self.secrets
            .iter()
            .map(move |secret| hmac_sha256(secret.expose().as_bytes(), &[timestamp.as_bytes(), b".", body]))
    }

    fn check(&self, request: &Request, now: Time) -> Result<(), Rejection> {
        let header =
            request.header("stripe-signature").ok_or_else(|| Rejection::Missing("Stripe-Signature".to_owned()))?;
        let values = |key| header.split(',').filter_map(move |pair| pair.trim().strip_prefix(key));
        let timestamp = values("t=")
            .next()
            .ok_or_else(|| Rejection::Malformed("the Stripe-Signature header has no `t=`".to_owned()))?;
        any_matches(values("v1=").map(|text| hex::decode(text).ok()), self.digests(timestamp, &request.body))?;
        self.tolerance.check_unix(timestamp, now)
    }

    fn read_body(&self, event: &Stored) -> Result<Reading, Unreadable> {
        let body = methods::open(&self.vault, &event.event_id, &event.body);
        events::Body { bytes: &body, mode: self.mode, received_at: event.received_at }
            .read(&event.event_type, &self.vault)
    }
}

impl Provider for Stripe {
    fn verify<'a>(&'a self, request: &'a Request, now: Time) -> BoxFuture<'a, Result<(), Rejection>> {
        Box::pin(ready(self.check(request, now)))
    }

    fn identify(&self, request: &Request) -> Result<Vec<Identified>, Unreadable> {
        let envelope: Envelope = json::parse(&request.body)?;
        let sealed_body = methods::seal(&self.vault, &envelope.id, &request.body).map(Into::into);
        Ok(vec![Identified { sealed_body, ..Identified::new(envelope.id, &envelope.event_type) }])
    }

    fn reseal(&self, event: &ExternalId, stored: &[u8]) -> Result<Option<Vec<u8>>, VaultError> {
        methods::reseal(&self.vault, event, stored)
    }

    fn read(&self, event: &Stored) -> Result<Reading, Unreadable> {
        Ok(match self.read_body(event)? {
            Reading::Facts(facts)
                if self.api.is_some() && facts.iter().any(|fact| api::can_add_to(fact, &event.event_type)) =>
            {
                Reading::Partial(facts)
            }
            reading => reading,
        })
    }

    fn look_up<'a>(&'a self, event: &'a Stored) -> BoxFuture<'a, Result<Reading, LookupError>> {
        Box::pin(async move {
            let mut reading = self.read_body(event)?;
            if let (Some(api), Reading::Facts(facts)) = (&self.api, &mut reading) {
                for fact in facts {
                    if let Fact::Payment(payment) = fact {
                        api.complete(payment).await?;
                    }
                }
            }
            Ok(reading)
        })
    }

    fn history(&self) -> Option<&dyn History> {
        self.api.as_ref().map(|api| api as _)
    }

    fn mode(&self) -> Option<Mode> {
        Some(self.mode)
    }

    fn charging(&self) -> Option<&dyn Charging> {
        self.api.as_ref().map(|api| api as _)
    }

    fn sign(&self, body: Bytes, now: Time) -> Result<Request, Unreadable> {
        let timestamp = now.timestamp().to_string();
        let signatures: String =
            self.digests(&timestamp, &body).map(|digest| format!(",v1={}", hex::encode(digest))).collect();
        Ok(Request { body, ..Request::default() }
            .with_header("stripe-signature", &format!("t={timestamp}{signatures}")))
    }

    fn example(&self, sale: &Sale) -> Option<serde_json::Value> {
        Some(example::paid(sale, self.mode))
    }
}
