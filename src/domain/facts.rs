//! What providers tell us, in forms that merge.
//!
//! Every `merge` here is commutative, associative and idempotent, and everything else is derived from
//! merged facts. That is why neither the order of events nor their repetition matters. Merged facts
//! are stored, so a field may be added with a default but never changed.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{
    ids::{CustomerName, Email, ExternalId, PlanName},
    money::{Currency, Money},
    renewals::Fingerprint,
    reversals::Reversals,
    time::{Period, Time},
    words,
};

#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Fact {
    Payment(Box<PaymentFacts>),
    Subscription {
        /// The provider's id, or none for the customer's single subscription.
        id: Option<ExternalId>,
        payer: Payer,
        snapshot: Snapshot,
    },
    /// These names belong to one customer.
    Customer(Payer),
    /// The provider has dropped the billing key that has these hashes.
    CardDeleted(Vec<Fingerprint>),
}

impl From<PaymentFacts> for Fact {
    fn from(facts: PaymentFacts) -> Self {
        Self::Payment(Box::new(facts))
    }
}

/// The lesser of the values that are known.
pub(super) fn earliest<T: Ord>(a: Option<T>, b: Option<T>) -> Option<T> {
    a.into_iter().chain(b).min()
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// The ways in which an event names a customer.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Payer {
    #[serde(skip_serializing_if = "is_default")]
    pub provider_id: Option<ExternalId>,
    /// The application's id, from metadata.
    #[serde(skip_serializing_if = "is_default")]
    pub name: Option<CustomerName>,
    #[serde(skip_serializing_if = "is_default")]
    pub email: Option<Email>,
}

impl Payer {
    fn merge(&mut self, other: Self) {
        self.provider_id = earliest(self.provider_id.take(), other.provider_id);
        self.name = earliest(self.name.take(), other.name);
        self.email = earliest(self.email.take(), other.email);
    }
}

words! {
    /// The kind of record that describes a payment, from the narrowest to the fullest. The fullest
    /// gives the payment its id and its amount.
    Source {
        /// One try at collecting, such as a Stripe charge, or a mention in passing.
        Attempt = "attempt",
        Payment = "payment",
        /// What was bought, such as a checkout.
        Order = "order",
        Invoice = "invoice",
    }
}

words! {
    /// In rising rank, whatever their times.
    Outcome { Pending = "pending", Failed = "failed", Succeeded = "succeeded" }
}

/// What one record says of a payment.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Statement {
    pub outcome: Outcome,
    pub source: Source,
    pub money: Money,
    /// A plan named in the body or its metadata, which the buyer may have chosen.
    #[serde(default, skip_serializing_if = "is_default")]
    pub plan: Option<PlanName>,
}

/// Something sold at one of the provider's own prices. The greatest line decides the grant.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Line {
    pub period: Option<Period>,
    pub price: ExternalId,
    pub kind: LineKind,
}

words! {
    LineKind {
        /// Unused time given back. It buys nothing.
        Credit = "credit",
        OneOff = "one_off",
        Trial = "trial",
        Proration = "proration",
        Recurring = "recurring",
    }
}

words! {
    /// How many of a payment's lines have been seen.
    Listing { Some = "some", All = "all" }
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct PaymentFacts {
    /// Every id of this one payment. Never empty.
    pub ids: BTreeSet<(Source, ExternalId)>,
    pub statements: BTreeSet<Statement>,
    /// False while a fuller description is expected. Until then nothing is granted, failed or published.
    pub complete: bool,
    pub payer: Payer,
    /// The provider's id of the subscription that this pays for.
    #[serde(skip_serializing_if = "is_default")]
    pub subscription: Option<ExternalId>,
    #[serde(skip_serializing_if = "is_default")]
    pub lines: BTreeSet<Line>,
    #[serde(skip_serializing_if = "is_default")]
    pub listing: Option<Listing>,
    /// It lists nothing of its own, and is a line of this kind at whatever its subscription then sold.
    #[serde(skip_serializing_if = "is_default")]
    pub at_subscription_price: Option<LineKind>,
    /// The period paid for, where it is stated but not on a line.
    #[serde(skip_serializing_if = "is_default")]
    pub period: Option<Period>,
    /// The earliest stated time of payment.
    #[serde(skip_serializing_if = "is_default")]
    pub paid_at: Option<Time>,
    /// The times of the first and the last event that told of success.
    #[serde(skip_serializing_if = "is_default")]
    pub confirmed: Option<(Time, Time)>,
    /// When the provider last took back a success, as it may for a bank deposit.
    #[serde(skip_serializing_if = "is_default")]
    pub taken_back_at: Option<Time>,
    #[serde(skip_serializing_if = "Reversals::is_empty")]
    pub reversals: Reversals,
    /// The currency of a refund or dispute, for as long as nothing else is known.
    #[serde(skip_serializing_if = "is_default")]
    pub currency: Option<Currency>,
    /// An import has described it and no real event has in full, so it is not news to the application.
    #[serde(skip_serializing_if = "is_default")]
    pub imported: bool,
    /// It is `imported`, but a real event told of a refund or a dispute, which is news.
    #[serde(skip_serializing_if = "is_default")]
    pub reversal_is_news: bool,
}

impl PaymentFacts {
    pub fn about(source: Source, id: ExternalId) -> Self {
        Self { ids: [(source, id)].into(), ..Self::default() }
    }

    /// Adds what a record said at the provider's time `at`.
    pub fn state(&mut self, statement: Statement, at: Time) {
        if statement.outcome == Outcome::Succeeded {
            self.confirm((at, at));
        }
        self.statements.insert(statement);
    }

    fn confirm(&mut self, (first, last): (Time, Time)) {
        self.confirmed = Some(self.confirmed.map_or((first, last), |known| (known.0.min(first), known.1.max(last))));
    }

    pub fn merge(&mut self, other: Self) {
        let is_news = |it: &Self| it.complete && !it.imported;
        let reverses = |it: &Self| if it.imported { it.reversal_is_news } else { !it.reversals.is_empty() };
        let imported = (self.imported || other.imported) && !is_news(self) && !is_news(&other);
        (self.imported, self.reversal_is_news) = (imported, imported && (reverses(self) || reverses(&other)));
        self.ids.extend(other.ids);
        self.statements.extend(other.statements);
        self.complete |= other.complete;
        self.payer.merge(other.payer);
        self.subscription = earliest(self.subscription.take(), other.subscription);
        self.lines.extend(other.lines);
        self.listing = self.listing.max(other.listing);
        self.at_subscription_price = self.at_subscription_price.max(other.at_subscription_price);
        self.period = self.period.max(other.period);
        self.paid_at = earliest(self.paid_at, other.paid_at);
        other.confirmed.into_iter().for_each(|times| self.confirm(times));
        self.taken_back_at = self.taken_back_at.max(other.taken_back_at);
        self.reversals.merge(other.reversals);
        self.currency = earliest(self.currency, other.currency);
    }

    /// The id that the payment goes by: that of its fullest record.
    pub fn main_id(&self) -> Option<&(Source, ExternalId)> {
        self.ids.last()
    }
}

words! {
    /// What the provider says of a subscription, in the order in which they win a tie.
    Standing {
        Incomplete = "incomplete",
        Trialing = "trialing",
        PastDue = "past_due",
        Active = "active",
        Paused = "paused",
        /// It will not renew. Access lasts to the end of what was paid.
        Canceled = "canceled",
        /// Access ends at once, or at `ends_at`.
        Ended = "ended",
    }
}

/// A subscription as the provider saw it at one time.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Snapshot {
    pub at: Time,
    pub standing: Standing,
    /// When it ended, or is set to.
    pub ends_at: Option<Time>,
    pub trial: Option<Period>,
    pub prices: BTreeSet<ExternalId>,
    /// Taken by an import, not told by an event.
    #[serde(default, skip_serializing_if = "is_default")]
    pub imported: bool,
    /// Its payments do not say what they buy, so every snapshot is kept to tell.
    #[serde(default, skip_serializing_if = "is_default")]
    pub prices_payments: bool,
    /// The end of the current period, for the payment of a change of plan.
    #[serde(default, skip_serializing_if = "is_default")]
    pub renews_at: Option<Time>,
}

impl Snapshot {
    pub fn new(at: Time, standing: Standing) -> Self {
        Self {
            at,
            standing,
            ends_at: None,
            trial: None,
            prices: BTreeSet::new(),
            imported: false,
            prices_payments: false,
            renews_at: None,
        }
    }

    /// The later one wins, except that an end is final and that a subscription never becomes
    /// incomplete again.
    pub fn merge(self, other: Self) -> Self {
        let stage = |snapshot: &Self| (snapshot.standing == Standing::Ended, snapshot.standing != Standing::Incomplete);
        std::cmp::max_by(self, other, |a, b| (stage(a), a).cmp(&(stage(b), b)))
    }
}
