//! The rows that the ledger has asked for, and how they enter it.

use std::{collections::BTreeSet, mem::take};

use super::{Ledger, renewals::RenewalNeeds};
use crate::domain::{
    coverage::{Grant, GrantKey},
    customer::{Customer, Link},
    facts::Payer,
    ids::{CustomerId, CustomerName, Email, PaymentId, ProviderName, ProviderRef, SubscriptionId},
    payment::Payment,
    renewals::{AttemptId, Fingerprint},
    rules::UnknownCustomer,
    subscription::{Subscription, SubscriptionKey},
};

/// Rows to load before the ledger can go on.
#[derive(Debug)]
pub enum Need {
    /// Payments by any of their ids.
    Payments(Vec<ProviderRef>),
    PaymentsAwaiting(Vec<String>),
    /// Every payment, link and subscription of these customers.
    Belongings(Vec<CustomerId>),
    Links(Vec<ProviderRef>),
    Customers {
        ids: Vec<CustomerId>,
        names: Vec<CustomerName>,
        emails: Vec<Email>,
    },
    /// The subscriptions of these customers that have not expired, and their single ones.
    SubscriptionsOf(Vec<CustomerId>),
    Subscriptions {
        ids: Vec<SubscriptionId>,
        refs: Vec<ProviderRef>,
    },
    GrantsOf(Vec<PaymentId>),
    /// Each subscription's grants from the position on, and the one before.
    GrantsFrom(Vec<GrantKey>),
    Attempts(Vec<AttemptId>),
    CardsOf(Vec<CustomerId>),
    CardsKeyed(Vec<Fingerprint>),
}

/// Keys of one kind, each asked for once.
#[derive(Debug)]
pub(super) struct Wanted<K> {
    asked: BTreeSet<K>,
    fresh: Vec<K>,
}

impl<K> Default for Wanted<K> {
    fn default() -> Self {
        Self { asked: BTreeSet::new(), fresh: Vec::new() }
    }
}

impl<K: Ord + Clone> Wanted<K> {
    pub fn add(&mut self, key: K) {
        if self.asked.insert(key.clone()) {
            self.fresh.push(key);
        }
    }

    pub fn was_asked(&self, key: &K) -> bool {
        self.asked.contains(key)
    }

    fn take_unless(&mut self, known: impl Fn(&K) -> bool) -> Vec<K> {
        take(&mut self.fresh).into_iter().filter(|key| !known(key)).collect()
    }

    pub fn take(&mut self) -> Option<Vec<K>> {
        Some(take(&mut self.fresh)).filter(|keys| !keys.is_empty())
    }

    pub fn all(&self) -> impl Iterator<Item = &K> {
        self.asked.iter()
    }
}

#[derive(Debug, Default)]
pub(super) struct Needs {
    pub payments: Wanted<ProviderRef>,
    pub news: Wanted<String>,
    pub belongings: Wanted<CustomerId>,
    pub links: Wanted<ProviderRef>,
    pub customers: Wanted<CustomerId>,
    pub names: Wanted<CustomerName>,
    pub emails: Wanted<Email>,
    pub subscriptions_of: Wanted<CustomerId>,
    pub subscriptions: Wanted<SubscriptionId>,
    pub subscription_refs: Wanted<ProviderRef>,
    pub grants_of: Wanted<PaymentId>,
    pub grants_from: Wanted<GrantKey>,
    pub renewals: RenewalNeeds,
}

impl Ledger {
    /// In an order in which earlier rows often bring the later ones with them.
    pub(super) fn next_need(&mut self) -> Option<Need> {
        let needs = &mut self.needs;
        let first = (needs.payments.take().map(Need::Payments))
            .or_else(|| needs.news.take().map(Need::PaymentsAwaiting))
            .or_else(|| needs.belongings.take().map(Need::Belongings))
            .or_else(|| needs.renewals.next())
            .or_else(|| needs.links.take().map(Need::Links));
        if first.is_some() {
            return first;
        }
        let ids = needs.customers.take_unless(|id| self.customers.loaded(id).is_some());
        let names = needs.names.take_unless(|name| self.index.names.contains_key(name));
        let emails = needs.emails.take().unwrap_or_default();
        if ids.len() + names.len() + emails.len() > 0 {
            return Some(Need::Customers { ids, names, emails });
        }
        if let Some(customers) = needs.subscriptions_of.take() {
            return Some(Need::SubscriptionsOf(customers));
        }
        let ids = needs.subscriptions.take_unless(|id| self.subscriptions.loaded(id).is_some());
        let refs = needs
            .subscription_refs
            .take_unless(|id| self.index.subscriptions.contains_key(&SubscriptionKey::Provider(id.clone())));
        if ids.len() + refs.len() > 0 {
            return Some(Need::Subscriptions { ids, refs });
        }
        needs.grants_of.take().map(Need::GrantsOf).or_else(|| needs.grants_from.take().map(Need::GrantsFrom))
    }

    pub(super) fn want_payer(&mut self, provider: &ProviderName, payer: &Payer) {
        if let Some(id) = self.link_key(provider, payer) {
            if self.rules.of(provider).unknown_customer == UnknownCustomer::Create {
                self.needs.names.add(CustomerName::provisional(provider, &id.1));
            }
            self.needs.links.add(id);
        }
        payer.name.iter().for_each(|name| self.needs.names.add(name.clone()));
        if self.rules.of(provider).match_email {
            payer.email.iter().for_each(|email| self.needs.emails.add(email.clone()));
        }
    }

    pub fn load_payment(&mut self, payment: Payment) {
        if !self.payments.load(payment.id, payment.clone()) {
            return;
        }
        self.want_payer(&payment.provider, &payment.facts().payer);
        self.want_subscription(&payment.provider, payment.facts().subscription.as_ref());
        AttemptId::named_in(payment.facts()).into_iter().for_each(|id| self.want_attempt(id));
        payment.customer.into_iter().for_each(|id| self.needs.customers.add(id));
        payment.subscription.into_iter().for_each(|id| self.needs.subscriptions.add(id));
        if payment.record.purchase.is_some() {
            self.needs.grants_of.add(payment.id);
        }
        for (_, id) in &payment.facts().ids {
            self.index.payments.insert((payment.provider.clone(), id.clone()), payment.id);
        }
    }

    pub fn load_link(&mut self, key: ProviderRef, link: Link) {
        self.needs.customers.add(link.customer);
        self.links.load(key, link);
    }

    pub fn load_customer(&mut self, customer: Customer) {
        if self.customers.load(customer.id, customer.clone()) {
            self.needs.subscriptions_of.add(customer.id);
            self.index.add_customer(&customer);
        }
    }

    pub fn load_subscription(&mut self, subscription: Subscription) {
        if self.subscriptions.load(subscription.id, subscription.clone()) {
            self.needs.customers.add(subscription.customer);
            self.index.subscriptions.extend(subscription.key().map(|key| (key, subscription.id)));
        }
    }

    pub fn load_grant(&mut self, key: GrantKey, grant: Grant) {
        if self.grants.load(key.clone(), grant.clone()) {
            self.index.grants.extend(grant.payment.map(|payment| (payment, key)));
        }
    }
}
