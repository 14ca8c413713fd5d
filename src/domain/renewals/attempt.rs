//! One try at taking money from a card. It is committed before the provider hears of it.

use std::{fmt, str::FromStr};

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::CardId;
use crate::domain::{
    coverage::{Coverage, Span, Terms},
    facts::{Outcome, PaymentFacts, Source, Statement},
    ids::{CustomerId, ExternalId, PaymentId, ProviderName, SubscriptionId, row_id},
    money::Money,
    time::{Interval, Time},
    words,
};

/// How long a provider may take to show a charge that it has been sent.
pub const SHOWS_WITHIN: TimeDelta = TimeDelta::minutes(5);

row_id! {
    AttemptId;
}

impl AttemptId {
    const PREFIX: &str = "hk_";

    /// Our id for the charge at the provider, which is also its idempotency key.
    pub fn order_id(self) -> ExternalId {
        format!("{}{}", Self::PREFIX, self.0.simple()).parse().expect("it is short and plain")
    }

    pub fn from_order_id(id: &str) -> Option<Self> {
        id.strip_prefix(Self::PREFIX)?.parse().ok()
    }

    /// The attempt that a payment's ids name.
    pub fn named_in(facts: &PaymentFacts) -> Option<Self> {
        facts.ids.iter().find_map(|(_, id)| Self::from_order_id(id.as_str()))
    }
}

words! {
    Purpose {
        First = "first",
        /// On the schedule, or a retry of it.
        Renewal = "renewal",
        /// What is owed, on request.
        Pay = "pay",
        Upgrade = "upgrade",
        OneOff = "one_off",
    }
}

impl Purpose {
    /// The terms on which a charge for this purpose grants what it bought.
    pub fn terms(self, bought: Coverage) -> Terms {
        match self {
            Self::Upgrade => Terms { plan: bought.plan, span: Span::Upgrade(bought.period) },
            _ => Terms::billed(bought),
        }
    }
}

words! {
    AttemptStatus {
        /// The call is under way, or its process died.
        Pending = "pending",
        /// The call ended with no answer.
        Unknown = "unknown",
        Paid = "paid",
        /// Paid after it had been given up.
        PaidLate = "paid_late",
        Declined = "declined",
        /// The provider showed no such charge after five minutes, or gave its money back.
        Lost = "lost",
        /// The provider surely did not act on it.
        Unsent = "unsent",
    }
}

impl AttemptStatus {
    pub fn is_open(self) -> bool {
        matches!(self, Self::Pending | Self::Unknown)
    }

    pub fn is_paid(self) -> bool {
        matches!(self, Self::Paid | Self::PaidLate)
    }
}

/// Why a charge took no money, or has no answer yet.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Reason {
    pub code: String,
    pub message: String,
}

impl Reason {
    /// Makes a provider's text short and storable.
    pub fn new(code: &str, message: impl AsRef<str>) -> Self {
        let tidy = |text: &str, most| text.chars().filter(|&c| c != '\0').take(most).collect();
        Self { code: tidy(code, 100), message: tidy(message.as_ref(), 500) }
    }
}

/// The real times between which a request may be on its way to the provider.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Lease {
    pub from: Time,
    pub until: Time,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Attempt {
    pub id: AttemptId,
    pub customer: CustomerId,
    pub subscription: Option<SubscriptionId>,
    pub card: Option<CardId>,
    pub payment: Option<PaymentId>,
    pub provider: ProviderName,
    /// The provider's id, where it gives one before money moves.
    pub provider_ref: Option<ExternalId>,
    pub purpose: Purpose,
    pub status: AttemptStatus,
    pub money: Money,
    /// The end of the period that this one pays to follow. Only one attempt is ever `paid` for it.
    pub follows: Option<Time>,
    /// The business time at which it was last sent.
    pub sent_at: Time,
    pub lease: Lease,
    /// The `Idempotency-Key` of the request that asked for it.
    pub request_key: Option<ExternalId>,
    pub record: AttemptRecord,
}

/// The stored part of an attempt that SQL has no need to read.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct AttemptRecord {
    /// The period that it buys, and the length of its plan's periods.
    pub buys: Option<(Coverage, Interval)>,
    /// Its subscription was asked to end with its period. A late first payment has nothing else to go by.
    pub once: bool,
    pub description: String,
    /// The application's own name for what is being paid.
    pub reference: Option<ExternalId>,
    pub reason: Option<Reason>,
    /// It was sent again after its first sender died.
    pub resent: bool,
    /// It was declined, and used up the subscription's retries.
    pub last_try: bool,
}

impl Attempt {
    /// What we can say of its payment without the provider's help.
    pub fn facts(&self, outcome: Outcome) -> PaymentFacts {
        let mut facts = PaymentFacts { complete: true, ..PaymentFacts::about(Source::Attempt, self.id.order_id()) };
        facts.ids.extend(self.provider_ref.clone().map(|id| (Source::Payment, id)));
        facts.state(Statement { outcome, source: Source::Attempt, money: self.money, plan: None }, self.sent_at);
        facts
    }

    /// Whether a look-up made at these times that finds nothing is firm. Either clock may have moved
    /// on, since the sandbox's stands still or leaps, but no request may still be on its way.
    pub fn should_show(&self, now: Time, real_now: Time) -> bool {
        let waited = (now - self.sent_at).max(real_now - self.lease.from);
        waited >= SHOWS_WITHIN && (self.status != AttemptStatus::Pending || real_now >= self.lease.until)
    }
}

/// What a payment's events tell of the charge behind it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct ChargeState {
    pub order_id: ExternalId,
    pub purpose: Purpose,
    /// The `reference` of the request, or else its `Idempotency-Key`.
    pub reference: Option<ExternalId>,
    pub failure: Option<Reason>,
    /// It was declined, and used up the subscription's retries.
    pub last_try: bool,
}
