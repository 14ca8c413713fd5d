//! Subscriptions and customers.

use serde::Deserialize;

use super::objects::{List, Metadata, Ref, Unix, payer, period};
use crate::{
    domain::{
        facts::{Fact, Snapshot, Standing},
        ids::ExternalId,
        time::Time,
    },
    providers::Unreadable,
};

#[derive(Deserialize)]
pub struct Subscription {
    id: ExternalId,
    status: Option<String>,
    cancel_at: Option<Unix>,
    cancel_at_period_end: Option<bool>,
    ended_at: Option<Unix>,
    trial_start: Option<Unix>,
    trial_end: Option<Unix>,
    items: Option<List<Item>>,
    #[serde(default)]
    customer: Ref,
    #[serde(default)]
    metadata: Metadata,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Item {
    price: Ref,
    plan: Ref,
}

#[derive(Deserialize)]
pub struct Customer {
    id: ExternalId,
    email: Option<String>,
    #[serde(default)]
    metadata: Metadata,
}

/// `canceled_at` is not read: it is when the cancellation was asked for, not when it takes effect.
pub fn subscription(subscription: Subscription, deleted: bool, at: Time) -> Result<Fact, Unreadable> {
    let standing = match subscription.status.as_deref() {
        _ if deleted => Standing::Ended,
        Some("canceled" | "incomplete_expired") => Standing::Ended,
        Some("incomplete") => Standing::Incomplete,
        Some("paused") => Standing::Paused,
        _ if subscription.cancel_at_period_end == Some(true) => Standing::Canceled,
        Some("trialing") => Standing::Trialing,
        Some("past_due" | "unpaid") => Standing::PastDue,
        // Access rests on grants, so a status that we have not heard of can do no harm here.
        _ => Standing::Active,
    };
    let ends_at = if standing == Standing::Ended { subscription.ended_at } else { subscription.cancel_at };
    let items = subscription.items.into_iter().flat_map(|list| list.data);
    let snapshot = Snapshot {
        ends_at: ends_at.map(|time| time.0),
        trial: period(subscription.trial_start, subscription.trial_end),
        prices: items.filter_map(|item| item.price.id.or(item.plan.id)).collect(),
        ..Snapshot::new(at, standing)
    };
    Ok(Fact::Subscription {
        id: Some(subscription.id),
        payer: payer(subscription.customer, subscription.metadata.customer, None),
        snapshot,
    })
}

pub fn customer(customer: Customer) -> Fact {
    Fact::Customer(payer(Ref { id: Some(customer.id), stated: true }, customer.metadata.customer, customer.email))
}
