//! Customers, their links to providers, and what they are entitled to.

use serde::Serialize;

use super::{
    ids::{CustomerId, CustomerName, Email, PlanName, SubscriptionId},
    subscription::{Subscription, SubscriptionStatus},
    time::Time,
    words,
};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Customer {
    pub id: CustomerId,
    pub name: CustomerName,
    /// Set by the application only, so that no buyer can choose whom an address matches.
    pub email: Option<Email>,
    /// Made from a provider's id, and to be merged into whichever real customer claims that id.
    pub provisional: bool,
}

/// Whom a provider's customer id stands for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Link {
    pub customer: CustomerId,
    pub basis: LinkBasis,
}

words! {
    /// How a link came to be, weakest first. A stronger basis replaces a weaker one.
    LinkBasis { Provisional = "provisional", Email = "email", Stated = "stated" }
}

/// Paid access, from whichever of a customer's subscriptions lasts longest.
/// The view `hookkeeper.entitlements` makes the same choice.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Entitlement {
    pub plan: PlanName,
    /// The paid-through date or, once that has passed, the end of the grace.
    pub until: Time,
    pub access_until: Time,
    pub subscription_id: SubscriptionId,
    #[serde(skip)]
    pub paid_through: Time,
}

impl Entitlement {
    pub fn of<'a>(subscriptions: impl Iterator<Item = &'a Subscription>) -> Option<Self> {
        let entitlements = subscriptions.filter_map(|subscription| {
            let (coverage, access_until) = (subscription.coverage.as_ref()?, subscription.access_until?);
            let paid_through = coverage.period.end.min(access_until);
            let in_grace =
                subscription.status == SubscriptionStatus::PastDue && subscription.review_at == Some(access_until);
            let until = if in_grace { access_until } else { paid_through };
            Some(Self {
                plan: coverage.plan.clone(),
                until,
                access_until,
                subscription_id: subscription.id,
                paid_through,
            })
        });
        entitlements.max_by_key(|each| (each.access_until, each.plan.clone(), each.subscription_id))
    }
}
