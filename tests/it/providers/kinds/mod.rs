//! How each kind of provider is configured, signs and tells of a payment, written from its documents
//! and with none of the gateway's code.
//!
//! The events named `name` are about customer `user_{name}`, who pays 19.00 USD for a month of plan `pro`.

pub mod adyen;
pub mod generic;
pub mod lemonsqueezy;
pub mod nicepay;
pub mod paddle;
pub mod paypal;
pub mod polar;
pub mod razorpay;
pub mod square;
pub mod stripe;
pub mod toss;
pub mod yookassa;

use chrono::{DateTime, SecondsFormat};
use serde_json::Value;

use super::shop::SECRETS;
use crate::support::{
    events::{TODAY, unix},
    sign::{Headers, hmac_sha256},
};

pub const ALL: &[&Kind] = &[
    &adyen::KIND,
    &generic::KIND,
    &lemonsqueezy::KIND,
    &nicepay::KIND,
    &paddle::KIND,
    &paypal::KIND,
    &polar::KIND,
    &razorpay::KIND,
    &square::KIND,
    &stripe::KIND,
    &toss::KIND,
    &yookassa::KIND,
];

pub struct Kind {
    pub name: &'static str,
    /// TOML with the table `[providers.NAME]`.
    pub settings: &'static str,
    /// `None` if it signs nothing.
    pub sign: Option<fn(Signing, String) -> Signed>,
    pub signs_time: bool,
    /// Whether a body, or the look-up, says that it is a test.
    pub tells_mode: bool,
    /// `None` for a step that it does not tell of.
    pub event: fn(Step, &str) -> Option<Event>,
    /// A body of a type that changes nothing, or null if it has no types.
    pub unused: fn() -> Value,
}

impl Kind {
    /// The table of a provider of this kind that is named `provider`.
    pub fn config(&self, provider: &str, api: &str) -> String {
        let mut all: toml::Table = self.settings.parse().unwrap();
        let mut own =
            all["providers"].as_table_mut().unwrap().remove(self.name).unwrap().try_into::<toml::Table>().unwrap();
        own.insert("unknown_customer".into(), "create".into());
        if self.sign.is_some() {
            own.insert("secrets".into(), SECRETS[..2].to_vec().into());
        }
        if self.name != "generic" {
            own.extend([("mode".into(), "test".into()), ("api_base".into(), api.into())]);
        }
        all["providers"].as_table_mut().unwrap().insert(provider.into(), own.into());
        all.to_string()
    }
}

pub struct Signing<'a> {
    pub secret: &'a str,
    pub at: i64,
    pub api: &'a str,
}

#[derive(Clone)]
pub struct Signed {
    pub headers: Headers,
    pub body: String,
}

pub struct Event {
    pub body: Value,
    /// What the provider's API would answer at each path just afterwards.
    pub records: Vec<(String, Value)>,
}

impl From<Value> for Event {
    fn from(body: Value) -> Self {
        Self { body, records: Vec::new() }
    }
}

/// In order of time, a minute apart.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Step {
    Pending,
    Failed,
    Paid,
    /// Of 5.00.
    PartRefunded,
    /// The other 14.00.
    RestRefunded,
    Disputed,
    DisputeLost,
    DisputeWon,
}

impl Step {
    pub const ALL: [Self; 8] = [
        Self::Pending,
        Self::Failed,
        Self::Paid,
        Self::PartRefunded,
        Self::RestRefunded,
        Self::Disputed,
        Self::DisputeLost,
        Self::DisputeWon,
    ];

    pub fn unix(self) -> i64 {
        unix(TODAY) + 60 * (self as i64 - Self::Paid as i64)
    }

    pub fn time(self) -> String {
        rfc3339(self.unix())
    }

    pub fn event_id(self, name: &str) -> String {
        format!("evt_{name}_{self:?}")
    }

    /// This step's refund and the total so far, in cents.
    pub fn refund(self) -> (i64, i64) {
        match self {
            Self::PartRefunded => (500, 500),
            Self::RestRefunded => (1400, 1900),
            _ => (0, 0),
        }
    }
}

pub fn rfc3339(unix: i64) -> String {
    DateTime::from_timestamp(unix, 0).unwrap().to_rfc3339_opts(SecondsFormat::Secs, true)
}

pub fn decimal(cents: i64) -> String {
    format!("{}.{:02}", cents / 100, cents % 100)
}

pub fn hex_hmac(secret: &str, message: &str) -> String {
    hex::encode(hmac_sha256(secret.as_bytes(), message.as_bytes()))
}
