//! A subscription, and the status of one that a provider bills.

use std::collections::BTreeSet;

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};

use super::{
    coverage::{Coverage, Position, Terms},
    facts::{Snapshot, Standing},
    ids::{CustomerId, ExternalId, PlanName, ProviderName, ProviderRef, SubscriptionId},
    renewals::Billing,
    time::{self, END_OF_TIME, Time},
    words,
};

words! {
    SubscriptionStatus {
        /// The first payment is not settled. No access.
        Incomplete = "incomplete",
        Trial = "trial",
        Active = "active",
        /// A payment is owed. Access is kept.
        PastDue = "past_due",
        /// No access.
        Suspended = "suspended",
        /// Access lasts to the period's end.
        Canceled = "canceled",
        Extended = "extended",
        Expired = "expired",
    }
}

words! {
    BilledBy { Provider = "provider", Gateway = "gateway" }
}

/// How events find a provider-billed subscription.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum SubscriptionKey {
    Provider(ProviderRef),
    /// The one that takes all of a customer's payments that carry no subscription id.
    Single(CustomerId),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Subscription {
    pub id: SubscriptionId,
    pub customer: CustomerId,
    pub provider: ProviderName,
    pub external_id: Option<ExternalId>,
    pub billed_by: BilledBy,
    pub status: SubscriptionStatus,
    pub plan: Option<PlanName>,
    pub coverage: Option<Coverage>,
    /// When access ends if nothing else happens, grace included. `None` without access.
    pub access_until: Option<Time>,
    /// When the clock alone next changes the status.
    pub review_at: Option<Time>,
    pub next_billing_at: Option<Time>,
    pub retry_count: i32,
    pub record: SubscriptionRecord,
}

/// The stored part of a subscription that SQL has no need to read.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct SubscriptionRecord {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub snapshot: Option<Snapshot>,
    /// Every snapshot that prices its payments.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub history: BTreeSet<Snapshot>,
    /// The place of its last grant, withdrawn or not.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_grant: Option<Position>,
    /// The trial that was granted on the snapshot's word.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trial: Option<(Position, Terms)>,
    /// Whether the application has heard that it started.
    pub announced: bool,
    /// An import started it, so the application is taken to know of it without having heard.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub imported: bool,
    #[serde(skip_serializing_if = "Billing::is_unused")]
    pub billing: Billing,
}

impl Subscription {
    pub fn new(
        id: SubscriptionId,
        customer: CustomerId,
        provider: ProviderName,
        external_id: Option<ExternalId>,
    ) -> Self {
        Self {
            id,
            customer,
            provider,
            external_id,
            billed_by: BilledBy::Provider,
            status: SubscriptionStatus::Incomplete,
            plan: None,
            coverage: None,
            access_until: None,
            review_at: None,
            next_billing_at: None,
            retry_count: 0,
            record: SubscriptionRecord::default(),
        }
    }

    pub fn key(&self) -> Option<SubscriptionKey> {
        (self.billed_by == BilledBy::Provider).then(|| match &self.external_id {
            Some(id) => SubscriptionKey::Provider((self.provider.clone(), id.clone())),
            None => SubscriptionKey::Single(self.customer),
        })
    }

    /// Sets the status and the dates of a provider-billed subscription from its facts and the clock.
    pub fn review(&mut self, now: Time, grace: TimeDelta) {
        use SubscriptionStatus::*;

        let last_paid = self.record.last_grant.as_ref().map(|position| position.at);
        // Without an id of its own, a payment after a cancellation is a new start.
        let snapshot =
            self.record.snapshot.as_ref().filter(|it| self.external_id.is_some() || Some(it.at) >= last_paid);
        let standing = snapshot.map(|snapshot| snapshot.standing);
        let ends_at = snapshot.and_then(|it| it.ends_at.or((it.standing == Standing::Ended).then_some(it.at)));
        let ends_at = ends_at.unwrap_or(END_OF_TIME);
        let owes = snapshot.is_some_and(|it| it.standing == Standing::PastDue && Some(it.at) > last_paid);

        let mut next_billing_at = None;
        let (status, access_until, review_at) = match (&self.coverage, standing) {
            _ if now >= ends_at => (Expired, None, None),
            (_, Some(Standing::Paused)) => (Suspended, None, None),
            (None, _) if last_paid.is_some() => (Expired, None, None),
            (None, Some(Standing::Active)) => (Active, None, None),
            (None, Some(Standing::PastDue)) => (PastDue, None, None),
            (None, Some(Standing::Canceled | Standing::Ended)) => (Expired, None, None),
            (None, _) => (Incomplete, None, None),
            (Some(coverage), _) => {
                let end = coverage.period.end;
                let canceled = standing >= Some(Standing::Canceled) || ends_at <= end;
                let until = if canceled { end } else { time::saturating_add(end, grace) }.min(ends_at);
                next_billing_at = (!canceled && now < until).then_some(end);
                let in_trial = coverage.trial && standing != Some(Standing::Active);
                match () {
                    () if now >= until => (Expired, None, None),
                    () if canceled => (Canceled, Some(until), Some(until)),
                    () if now >= end => (PastDue, Some(until), Some(until)),
                    () if owes => (PastDue, Some(until), Some(end)),
                    () => (if in_trial { Trial } else { Active }, Some(until), Some(end)),
                }
            }
        };
        self.review_at = review_at.or((status != Expired && ends_at < END_OF_TIME).then_some(ends_at));
        (self.status, self.access_until, self.next_billing_at) = (status, access_until, next_billing_at);
    }
}
