//! A payment: its merged facts, and what follows from them.

use serde::{Deserialize, Serialize};

use super::{
    coverage::Terms,
    facts::{Outcome, PaymentFacts, Source, Statement},
    ids::{CustomerId, ExternalId, PaymentId, PlanName, ProviderName, SubscriptionId},
    money::{Amount, Currency, Money},
    problem::{Problem, ProblemCode},
    renewals::ChargeState,
    reversals::DisputeState,
    time::Time,
    words,
};

words! {
    PaymentStatus {
        Pending = "pending",
        Failed = "failed",
        Succeeded = "succeeded",
        Disputed = "disputed",
        /// In full.
        Refunded = "refunded",
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Payment {
    pub id: PaymentId,
    pub provider: ProviderName,
    pub external_id: ExternalId,
    pub customer: Option<CustomerId>,
    pub subscription: Option<SubscriptionId>,
    /// The news that would let it find its customer or subscription.
    pub awaits: Vec<String>,
    pub record: PaymentRecord,
}

/// The stored part of a payment that SQL has no need to read.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct PaymentRecord {
    pub facts: PaymentFacts,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub purchase: Option<Purchase>,
    /// Why it grants nothing yet.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hold: Option<Problem>,
    /// An operator let this amount pass, though it is not the plan's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub accepted: Option<Money>,
    /// The status and refunded amount that the application last heard.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub announced: Option<(PaymentStatus, Amount)>,
    /// Set if the gateway made the charge.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub charge: Option<Box<ChargeState>>,
}

/// What a payment bought. It stands for as long as its basis does, whatever becomes of the plan.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Purchase {
    pub basis: Basis,
    pub terms: Terms,
    /// With the payment's id, this finds its grant.
    pub granted_at: Time,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Basis {
    Price(ExternalId),
    /// The amount, which was checked against the plan's.
    Amount(Money),
}

impl PaymentFacts {
    pub fn money(&self) -> Option<Money> {
        self.statements.last().map(|statement| statement.money)
    }

    pub fn currency(&self) -> Option<Currency> {
        self.money().map(|money| money.currency).or(self.currency)
    }

    pub fn named_plan(&self) -> Option<&PlanName> {
        self.statements.iter().rev().find_map(|statement| statement.plan.as_ref())
    }

    pub fn outcome(&self) -> Outcome {
        let taken_back = self.taken_back_at.is_some() && self.taken_back_at >= self.confirmed.map(|(_, last)| last);
        let mut outcomes = self.statements.iter().map(|statement| statement.outcome);
        outcomes.rfind(|&outcome| !taken_back || outcome != Outcome::Succeeded).unwrap_or(Outcome::Pending)
    }

    pub fn paid_at(&self) -> Option<Time> {
        self.paid_at.or(self.confirmed.map(|(first, _)| first)).filter(|_| self.outcome() == Outcome::Succeeded)
    }

    pub fn refunded(&self) -> Amount {
        self.reversals.refunded(self.money().map(|money| money.amount))
    }

    fn is_fully_refunded(&self) -> bool {
        self.money().is_some_and(|money| money.amount > Amount::ZERO && self.refunded() == money.amount)
    }

    pub fn status(&self) -> PaymentStatus {
        let disputed =
            [DisputeState::Open, DisputeState::Lost].into_iter().any(|state| self.reversals.has_dispute(state));
        match self.outcome() {
            _ if self.is_fully_refunded() => PaymentStatus::Refunded,
            _ if disputed => PaymentStatus::Disputed,
            Outcome::Succeeded => PaymentStatus::Succeeded,
            Outcome::Failed => PaymentStatus::Failed,
            Outcome::Pending => PaymentStatus::Pending,
        }
    }

    /// Whether the money has gone back for good.
    pub fn is_withdrawn(&self) -> bool {
        self.is_fully_refunded() || self.reversals.has_dispute(DisputeState::Lost)
    }

    /// Whether only an instalment of an invoice that is still open has been paid.
    pub fn is_part_paid(&self) -> bool {
        let Some(paid) = self.statements.last().filter(|paid| paid.source < Source::Invoice) else { return false };
        self.statements.iter().any(|due| due.source == Source::Invoice && due.money.amount > paid.money.amount)
    }

    /// Whether both describe an invoice, and not the same one. One charge can settle several.
    pub fn is_another_invoice_than(&self, other: &Self) -> bool {
        matches!((self.main_id(), other.main_id()), (Some((Source::Invoice, a)), Some((Source::Invoice, b))) if a != b)
    }

    /// How `new` contradicts what is known, if it does.
    pub fn contradiction(&self, new: &Self) -> Option<Problem> {
        let is_final =
            |statement: &&Statement| statement.outcome == Outcome::Succeeded && statement.source >= Source::Order;
        new.statements.iter().filter(is_final).find_map(|new| {
            let known = self
                .statements
                .iter()
                .filter(is_final)
                .find(|known| known.source == new.source && known.money != new.money)?;
            let message =
                format!("this event says {}, but an earlier one said {} for the same payment", new.money, known.money);
            Some(ProblemCode::AmountMismatch.because(message))
        })
    }
}

impl Payment {
    pub fn facts(&self) -> &PaymentFacts {
        &self.record.facts
    }

    pub fn plan(&self) -> Option<&PlanName> {
        self.record.purchase.as_ref().map(|purchase| &purchase.terms.plan)
    }
}
