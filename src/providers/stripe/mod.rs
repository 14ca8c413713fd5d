//! Stripe, in the shapes from before and after API version 2025-03-31.

mod api;
mod charging;
mod currency;
mod example;
mod history;
mod invoices;
mod methods;
mod objects;
mod payments;
mod subscriptions;

use bytes::Bytes;
use futures_util::future::{BoxFuture, ready};
use objects::{Envelope, Event, Ref};
use serde::de::DeserializeOwned;

use super::{
    Identified, Kind, LookupError, Mode, Provider, Reading, Rejection, Request, Sale, Stored, Unreadable,
    backfill::History,
    charging::Charging,
    json,
    signature::{Tolerance, any_matches, hmac_sha256},
};
use crate::{
    domain::{
        facts::{Fact, Outcome},
        ids::ExternalId,
        time::Time,
    },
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

    fn detached(&self, method: Ref) -> Result<Reading, Unreadable> {
        match method.id {
            Some(id) if methods::has_sealed(id.as_str().as_bytes()) => {
                Err(Unreadable(format!("the payment method's id is encrypted, and {}", VaultError::WrongKeys)))
            }
            id => {
                Ok(Reading::of(Fact::CardDeleted(id.map_or_else(Vec::new, |id| self.vault.fingerprints(id.as_str())))))
            }
        }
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
        let body = methods::open(&self.vault, &event.event_id, &event.body);
        let envelope: Envelope = json::parse(&body)?;
        if let Some(ignored) = self.mode.refuses(envelope.livemode) {
            return Ok(ignored);
        }
        if envelope.event_type == "payment_method.detached" {
            return self.detached(json::parse::<Event<Ref>>(&body)?.data.object);
        }
        Ok(match read(&envelope, &body, event.received_at)? {
            Reading::Facts(facts)
                if self.api.is_some() && facts.iter().any(|fact| api::can_add_to(fact, &envelope.event_type)) =>
            {
                Reading::Partial(facts)
            }
            reading => reading,
        })
    }

    fn look_up<'a>(&'a self, event: &'a Stored) -> BoxFuture<'a, Result<Reading, LookupError>> {
        Box::pin(async move {
            let body = methods::open(&self.vault, &event.event_id, &event.body);
            let mut reading = read(&json::parse(&body)?, &body, event.received_at)?;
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

fn read(envelope: &Envelope, body: &[u8], received_at: Time) -> Result<Reading, Unreadable> {
    use Outcome::*;

    fn with<T: DeserializeOwned, F: Into<Fact>>(
        (body, received_at): (&[u8], Time),
        read: impl FnOnce(T, Time) -> Result<F, Unreadable>,
    ) -> Result<Reading, Unreadable> {
        let Event { created, data } = json::parse::<Event<T>>(body)?;
        read(data.object, created.map_or(received_at, |time| time.0)).map(Reading::of)
    }
    let event = (body, received_at);
    let invoice = |told| with(event, |object, at| invoices::invoice(object, told, at));
    let intent = |told| with(event, |object, at| payments::intent(object, told, at));
    let charge = |told| with(event, |object, at| payments::charge(object, told, at));
    let checkout = |told| with(event, |object, at| payments::checkout(object, told, at));

    let reading = match envelope.event_type.as_str() {
        _ if envelope.object.as_deref() == Some("v2.core.event") => {
            let reason = "a thin event carries no object; subscribe this endpoint to snapshot events".to_owned();
            Ok(Reading::Ignored { code: "thin_event", reason })
        }
        "invoice.paid" | "invoice.payment_succeeded" => invoice(Succeeded),
        "invoice.payment_failed" | "invoice.voided" | "invoice.marked_uncollectible" => invoice(Failed),
        "invoice.payment_action_required" => invoice(Pending),
        "invoice_payment.paid" => with(event, invoices::invoice_payment),
        "payment_intent.succeeded" => intent(Succeeded),
        "payment_intent.payment_failed" | "payment_intent.canceled" => intent(Failed),
        "payment_intent.processing" | "payment_intent.requires_action" => intent(Pending),
        "charge.succeeded" | "charge.captured" | "charge.refunded" => charge(Succeeded),
        "charge.failed" | "charge.expired" => charge(Failed),
        "charge.pending" => charge(Pending),
        "checkout.session.completed" => checkout(Pending),
        "checkout.session.async_payment_succeeded" => checkout(Succeeded),
        "checkout.session.async_payment_failed" => checkout(Failed),
        "refund.created" | "refund.updated" | "refund.failed" | "charge.refund.updated" => {
            with(event, payments::refund)
        }
        "customer.subscription.deleted" => with(event, |object, at| subscriptions::subscription(object, true, at)),
        "customer.created" | "customer.updated" => with(event, |object, _| Ok(subscriptions::customer(object))),
        other if other.starts_with("charge.dispute.") => with(event, payments::dispute),
        other if other.starts_with("customer.subscription.") => {
            with(event, |object, at| subscriptions::subscription(object, false, at))
        }
        other => Ok(Reading::unused(other)),
    };
    reading.map(|reading| history::mark_if_imported(envelope, reading))
}
