//! One module for each kind of provider: it verifies a webhook, names its events, and reads them as
//! facts.

mod adyen;
pub mod backfill;
pub mod charging;
mod custom;
mod fields;
mod generic;
mod header_hmac;
pub mod json;
mod lemonsqueezy;
mod nicepay;
mod paddle;
mod paypal;
mod razorpay;
mod reference;
mod remote;
mod sale;
mod signature;
pub mod standard_webhooks;
mod stripe;
mod toss;
mod unsigned;
mod yookassa;

use axum::http::HeaderMap;
use bytes::Bytes;
use futures_util::future::BoxFuture;
pub use remote::LookupError;
pub use sale::Sale;
use sha2::{Digest, Sha256};
pub use signature::Rejection;

use crate::{
    domain::{
        facts::{Fact, PaymentFacts},
        ids::ExternalId,
        reversals::{Dispute, DisputeState},
        time::Time,
        words,
    },
    setting::{Mistake, Section},
    vault::{Vault, VaultError},
};

/// Every kind of provider.
pub const KINDS: &[Kind] = &[
    generic::KIND,
    stripe::KIND,
    toss::KIND,
    paddle::KIND,
    adyen::KIND,
    lemonsqueezy::KIND,
    razorpay::KIND,
    paypal::KIND,
    nicepay::KIND,
    yookassa::KIND,
    custom::KIND,
];

pub struct Kind {
    /// The value of `kind` in the configuration.
    pub name: &'static str,
    /// Whether its e-mail addresses can be trusted to find customers, unless configured.
    pub match_email: bool,
    /// Reads the keys of a `[providers.NAME]` table that are this kind's own.
    pub configure: Configure,
}

type Configure = fn(&mut Section, &Vault) -> Result<Box<dyn Provider>, Mistake>;

/// Lets a kind's table hold keys that other kinds need and it does not, so that one template fits all.
fn accept_unused(section: &mut Section, keys: &[&'static str]) -> Result<(), Mistake> {
    keys.iter().try_for_each(|key| section.get::<toml::Value>(key).map(drop))
}

pub trait Provider: Send + Sync {
    /// Checks that the raw bytes are the provider's, and fresh at the real time `now`.
    fn verify<'a>(&'a self, request: &'a Request, now: Time) -> BoxFuture<'a, Result<(), Rejection>>;

    /// False for a kind whose `verify` only limits who may send, and how much.
    fn is_signed(&self) -> bool {
        true
    }

    /// Names the events in a verified request.
    fn identify(&self, request: &Request) -> Result<Vec<Identified>, Unreadable>;

    /// A stored body with the billing keys in it encrypted under the vault's first key. `None` if it holds none.
    fn reseal(&self, _event: &ExternalId, _stored: &[u8]) -> Result<Option<Vec<u8>>, VaultError> {
        Ok(None)
    }

    /// Reads a stored event, with no I/O.
    fn read(&self, event: &Stored) -> Result<Reading, Unreadable>;

    /// What the event would give if the provider confirmed all that it says, for `hookkeeper check`.
    fn preview(&self, event: &Stored) -> Result<Reading, Unreadable> {
        self.read(event)
    }

    /// Reads an event for which [`Self::read`] gave [`Reading::Partial`], asking the provider.
    fn look_up<'a>(&'a self, _event: &'a Stored) -> BoxFuture<'a, Result<Reading, LookupError>> {
        Box::pin(async { Err(LookupError::Refused("this kind of provider has no look-up".to_owned())) })
    }

    /// `None` for a kind that has no test mode.
    fn mode(&self) -> Option<Mode>;

    /// The content type and body of the reply, for a provider that expects its own.
    fn acknowledgement(&self) -> Option<(&'static str, &'static str)> {
        None
    }

    /// Its stored cards, if it can charge them.
    fn charging(&self) -> Option<&dyn charging::Charging> {
        None
    }

    /// Its lists of past events, if it has any and a key to read them with.
    fn history(&self) -> Option<&dyn backfill::History> {
        None
    }

    /// Signs a body as the provider would, for `hookkeeper send`.
    fn sign(&self, body: Bytes, now: Time) -> Result<Request, Unreadable>;

    /// A body that reports `sale` as paid, for `hookkeeper send`.
    fn example(&self, _sale: &Sale) -> Option<serde_json::Value> {
        None
    }
}

words! {
    Mode { Live = "live", Test = "test" }
}

impl Mode {
    fn configure(section: &mut Section) -> Result<Self, Mistake> {
        Ok(section.word("mode")?.unwrap_or(Self::Live))
    }

    /// Why to ignore an event that says whether it is live, if it is of the other mode.
    fn refuses(self, live: Option<bool>) -> Option<Reading> {
        let other = live.map(|live| if live { Self::Live } else { Self::Test }).filter(|&mode| mode != self)?;
        Some(Reading::Ignored {
            code: "wrong_mode",
            reason: format!("a {other}-mode event, and the provider has mode = \"{self}\""),
        })
    }
}

#[derive(Debug, Clone, Default)]
pub struct Request {
    pub headers: HeaderMap,
    pub body: Bytes,
    /// The other end of the connection, which may be a proxy.
    pub peer: Option<std::net::IpAddr>,
}

impl Request {
    fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).and_then(|value| value.to_str().ok()).map(str::trim)
    }

    fn with_header(mut self, name: &'static str, value: &str) -> Self {
        self.headers.extend(value.parse().map(|value| (axum::http::HeaderName::from_static(name), value)));
        self
    }
}

/// One event of a request.
#[derive(Debug, Clone)]
pub struct Identified {
    /// The dedupe key. A replay must not be able to alter it.
    pub event_id: ExternalId,
    pub event_type: String,
    /// What to store in place of the request's body, where that holds a credential.
    pub sealed_body: Option<Bytes>,
    /// The body proves nothing, and only the look-up is believed. A redelivery is looked up again, so a
    /// made-up notice cannot use up the key of a real one.
    pub hint: bool,
}

impl Identified {
    const MAX_TYPE_CHARS: usize = 200;

    fn new(event_id: ExternalId, event_type: &str) -> Self {
        Self {
            event_id,
            event_type: event_type.trim().chars().take(Self::MAX_TYPE_CHARS).collect(),
            sealed_body: None,
            hint: false,
        }
    }
}

/// An id made of several, for a provider that sends none of its own.
fn derived_id(parts: &[impl AsRef<str>]) -> Result<ExternalId, Unreadable> {
    let joined = parts.iter().map(AsRef::as_ref).collect::<Vec<_>>().join(":");
    joined.parse().map_err(|error| Unreadable(format!("the id that is made of the event's fields {error}")))
}

/// Notes a dispute under a name of ours, where the provider's events about one share no id.
fn dispute_named(facts: &mut PaymentFacts, name: &str, state: DisputeState, at: Time) {
    name.parse().into_iter().for_each(|id| facts.reversals.dispute(id, Dispute { state, at }));
}

/// 32 hex digits that stand for these bytes.
fn fingerprint(bytes: &[u8]) -> String {
    hex::encode(&Sha256::digest(bytes)[..16])
}

#[derive(Debug, Clone)]
pub struct Stored {
    pub event_id: ExternalId,
    pub event_type: String,
    pub body: Vec<u8>,
    /// Business time. It stands in for any time that the body leaves out.
    pub received_at: Time,
}

impl Stored {
    fn not_in_body(&self) -> Unreadable {
        Unreadable(format!("the body holds no event {}", self.event_id))
    }
}

#[derive(Debug, Clone, PartialEq)]
pub enum Reading {
    Facts(Vec<Fact>),
    /// These facts apply at once, and the provider is asked for the rest unless they prove enough.
    Partial(Vec<Fact>),
    Ignored {
        code: &'static str,
        reason: String,
    },
}

impl Reading {
    fn of(fact: impl Into<Fact>) -> Self {
        Self::Facts(vec![fact.into()])
    }

    fn ignored(code: &'static str, reason: impl Into<String>) -> Self {
        Self::Ignored { code, reason: reason.into() }
    }

    /// A hint that the provider's look-up does not bear out.
    fn unconfirmed(reason: &str) -> Self {
        Self::ignored("unconfirmed", reason)
    }

    fn unused(event_type: &str) -> Self {
        Self::Ignored {
            code: "unused_type",
            reason: format!("events of type {event_type:?} change no payment or subscription"),
        }
    }
}

/// Why a body makes no sense. It names the field, and never quotes a value at length.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Unreadable(pub String);

impl Unreadable {
    fn field(name: &str, problem: impl std::fmt::Display) -> Self {
        Self(format!("`{name}` {problem}"))
    }
}
