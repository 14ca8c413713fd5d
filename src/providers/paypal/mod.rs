//! PayPal. Its signature covers only a CRC32 of the body, which another body can be made to share, so
//! an event only says what to look up.

mod api;
mod certificates;
mod facts;

use bytes::Bytes;
use facts::Subject;
use futures_util::future::BoxFuture;

use super::{
    Identified, Kind, LookupError, Mode, Provider, Reading, Rejection, Request, Stored, Unreadable,
    fields::{Field, parse_object},
    reference::Pattern,
    remote::{RecordId, Remote},
    signature::Tolerance,
    standard_webhooks::BASE64,
};
use crate::{
    domain::{
        facts::{Fact, Outcome},
        time::{self, Time},
    },
    setting::{Mistake, Secret, Section},
};

pub const KIND: Kind =
    Kind { name: "paypal", match_email: false, configure: |section, _| Ok(Box::new(PayPal::configure(section)?)) };

struct PayPal {
    /// They are part of what is signed, which ties an event to our own webhook.
    webhook_ids: Vec<Secret>,
    certificates: certificates::Certificates,
    tolerance: Tolerance,
    api: api::Api,
    reference: Option<Pattern>,
    mode: Mode,
}

impl PayPal {
    fn configure(section: &mut Section) -> Result<Self, Mistake> {
        let mode = Mode::configure(section)?;
        let base = if mode == Mode::Live { "https://api-m.paypal.com" } else { "https://api-m.sandbox.paypal.com" };
        let remote = Remote::configure(section, base)?;
        let webhook_ids = match section.secrets("webhook_id")? {
            Some(ids) => ids.into_iter().chain(section.secrets("secrets")?.unwrap_or_default()).collect(),
            None => section.require("secrets", Section::secrets)?,
        };
        Ok(Self {
            webhook_ids,
            certificates: certificates::Certificates::new(remote.url(&[])),
            // PayPal retries for three days, and does not say that it signs each try anew.
            tolerance: Tolerance::configure_or(section, std::time::Duration::from_hours(4 * 24))?,
            api: api::Api::configure(section, remote)?,
            reference: Pattern::configure(section)?,
            mode,
        })
    }

    async fn check(&self, request: &Request, now: Time) -> Result<(), Rejection> {
        use base64::Engine;

        let header = |name: &str| request.header(name).ok_or_else(|| Rejection::Missing(name.to_owned()));
        let malformed = |problem: &str| Rejection::Malformed(problem.to_owned());
        let signature = BASE64.decode(header("PAYPAL-TRANSMISSION-SIG")?).map_err(|_| Rejection::Mismatch)?;
        let (id, sent_at) = (header("PAYPAL-TRANSMISSION-ID")?, header("PAYPAL-TRANSMISSION-TIME")?);
        if request.header("PAYPAL-AUTH-ALGO").is_some_and(|name| !name.eq_ignore_ascii_case("SHA256withRSA")) {
            return Err(malformed("the PAYPAL-AUTH-ALGO header is not SHA256withRSA"));
        }
        let certificate = self.certificates.get(header("PAYPAL-CERT-URL")?).await?;
        let checksum = crc32fast::hash(&request.body);
        let messages = self.webhook_ids.iter().map(|webhook| format!("{id}|{sent_at}|{}|{checksum}", webhook.expose()));
        certificates::verify(&certificate, messages, &signature, now)?;
        let sent_at =
            time::parse(sent_at).map_err(|_| malformed("the PAYPAL-TRANSMISSION-TIME header is not a time"))?;
        self.tolerance.check(sent_at, now)
    }

    /// What the event claims, and what to ask about. `None` for a type that is of no use.
    fn claim(&self, event: &Stored) -> Result<Option<(Subject, RecordId, Option<Fact>)>, Unreadable> {
        let body = parse_object(&event.body)?;
        let body = Field::root(&body);
        let Some(subject) = Subject::of(&body) else { return Ok(None) };
        let resource = body.at("resource");
        let id = resource.at("dispute_id").or(resource.at("id")).required(Field::parse)?;
        let claimed = subject.read(&resource, self.reference.as_ref(), event.received_at);
        Ok(Some((subject, id, claimed.ok().and_then(|facts| facts.into_iter().next()))))
    }

    async fn facts_of(&self, subject: Subject, id: &RecordId, event: &Stored) -> Result<Vec<Fact>, LookupError> {
        let Some(resource) = self.api.get(subject, id).await? else { return Ok(Vec::new()) };
        Ok(subject.read(&Field::root(&resource), self.reference.as_ref(), event.received_at)?)
    }

    async fn confirm(&self, event: &Stored) -> Result<Reading, LookupError> {
        let Some((subject, id, claimed)) = self.claim(event)? else { return Ok(self.read(event)?) };
        let mut facts = self.facts_of(subject, &id, event).await?;
        let subscription = match (facts.first(), claimed) {
            (None, _) => return Ok(Reading::unconfirmed("PayPal knows no such record, or no payment that it is of")),
            (Some(Fact::Payment(found)), Some(Fact::Payment(claimed)))
                if found.outcome() == Outcome::Pending && claimed.outcome() == Outcome::Succeeded =>
            {
                return Err(LookupError::Behind);
            }
            (Some(Fact::Payment(found)), _) => found.subscription.as_ref().and_then(|id| id.as_str().parse().ok()),
            _ => None,
        };
        // A renewal names neither its plan nor its customer.
        if let Some(subscription) = subscription {
            facts.extend(self.facts_of(Subject::Subscription, &subscription, event).await?);
        }
        Ok(Reading::Facts(facts))
    }
}

impl Provider for PayPal {
    fn verify<'a>(&'a self, request: &'a Request, now: Time) -> BoxFuture<'a, Result<(), Rejection>> {
        Box::pin(self.check(request, now))
    }

    fn identify(&self, request: &Request) -> Result<Vec<Identified>, Unreadable> {
        let body = parse_object(&request.body)?;
        let event = Field::root(&body);
        let event_type: String = event.at("event_type").required(Field::parse)?;
        let identified = Identified::new(event.at("id").required(Field::parse)?, &event_type);
        Ok(vec![Identified { hint: Subject::of(&event).is_some(), ..identified }])
    }

    fn read(&self, event: &Stored) -> Result<Reading, Unreadable> {
        Ok(match self.claim(event)? {
            Some(_) => Reading::Partial(Vec::new()),
            None => Reading::unused(Field::root(&parse_object(&event.body)?).at("event_type").word()),
        })
    }

    fn preview(&self, event: &Stored) -> Result<Reading, Unreadable> {
        let body = parse_object(&event.body)?;
        let body = Field::root(&body);
        let Some(subject) = Subject::of(&body) else { return self.read(event) };
        subject.read(&body.at("resource"), self.reference.as_ref(), event.received_at).map(Reading::Partial)
    }

    fn look_up<'a>(&'a self, event: &'a Stored) -> BoxFuture<'a, Result<Reading, LookupError>> {
        Box::pin(self.confirm(event))
    }

    fn mode(&self) -> Option<Mode> {
        Some(self.mode)
    }

    fn sign(&self, _: Bytes, _: Time) -> Result<Request, Unreadable> {
        Err(Unreadable("only PayPal holds the key that signs its events; resend one from its dashboard".to_owned()))
    }
}
