//! Finding, creating, linking and merging customers.

use std::collections::BTreeMap;

use super::{Index, Ledger, ReportId, news};
use crate::domain::{
    customer::{Customer, Link, LinkBasis},
    facts::Payer,
    ids::{CustomerId, CustomerName, Email, ExternalId, ProviderName, ProviderRef, new_id},
    problem::{Problem, ProblemCode},
    rules::UnknownCustomer,
};

/// What the application says of a customer. What it leaves out stays as it is.
#[derive(Debug, Clone, Default)]
pub struct CustomerUpdate {
    pub email: Option<Option<Email>>,
    /// `None` removes the customer's links to that provider.
    pub provider_ids: BTreeMap<ProviderName, Option<ExternalId>>,
}

#[derive(Debug, thiserror::Error)]
#[error("{} customer {} already belongs to another customer", .0.0, .0.1)]
pub struct LinkTaken(pub ProviderRef);

impl Index {
    pub(super) fn add_customer(&mut self, customer: &Customer) {
        self.names.insert(customer.name.clone(), customer.id);
        if let Some(email) = &customer.email {
            self.emails.entry(email.clone()).or_default().insert(customer.id);
        }
    }
}

impl Ledger {
    pub fn customer_named(&self, name: &CustomerName) -> Option<&Customer> {
        self.customers.get(self.index.names.get(name)?)
    }

    /// Asks for the rows that [`Self::update_customer`] reads, but for links that are to be removed.
    pub fn want_customer(&mut self, name: &CustomerName, update: &CustomerUpdate) {
        self.needs.names.add(name.clone());
        for (provider, id) in &update.provider_ids {
            id.iter().for_each(|id| self.needs.links.add((provider.clone(), id.clone())));
        }
    }

    pub fn update_customer(&mut self, name: &CustomerName, update: CustomerUpdate) -> Result<CustomerId, LinkTaken> {
        let id = self
            .customer_named(name)
            .map(|customer| customer.id)
            .unwrap_or_else(|| self.create_customer(name.clone(), false));
        for (provider, external_id) in update.provider_ids {
            let Some(external_id) = external_id else {
                let own = self.links.iter().filter(|((of, _), link)| *of == provider && link.customer == id);
                for key in own.map(|(key, _)| key.clone()).collect::<Vec<_>>() {
                    self.links.remove(&key);
                    self.publish_news(news::link(&key));
                }
                continue;
            };
            let key = (provider, external_id);
            match self.links.get(&key) {
                Some(link) if link.basis == LinkBasis::Stated && link.customer != id => return Err(LinkTaken(key)),
                Some(link) if link.basis == LinkBasis::Provisional && link.customer == id => {}
                _ => self.link(key, Link { customer: id, basis: LinkBasis::Stated }),
            }
        }
        if let (Some(email), Some(customer)) = (update.email, self.customers.get_mut(&id))
            && customer.email != email
        {
            let old = std::mem::replace(&mut customer.email, email.clone());
            self.index.add_customer(customer);
            old.iter().for_each(|old| _ = self.index.emails.entry(old.clone()).or_default().remove(&id));
            // Giving an address up is news too: it may now belong to one customer alone.
            old.iter().chain(&email).for_each(|email| self.publish_news(news::email(email)));
        }
        Ok(id)
    }

    /// A payer with no id at the provider is linked by address, where addresses count and customers
    /// are created.
    pub(super) fn link_key(&self, provider: &ProviderName, payer: &Payer) -> Option<ProviderRef> {
        let rules = self.rules.of(provider);
        let by_email = rules.match_email && rules.unknown_customer == UnknownCustomer::Create && payer.name.is_none();
        let id = payer.provider_id.clone().or_else(|| payer.email.as_ref().filter(|_| by_email).map(Into::into))?;
        Some((provider.clone(), id))
    }

    /// The contradiction, if the payer's metadata names another customer than its link does.
    pub(super) fn link_conflict(&self, provider: &ProviderName, payer: &Payer) -> Option<Problem> {
        let (key, name) = (self.link_key(provider, payer)?, payer.name.as_ref()?);
        let link = self.links.get(&key).filter(|link| link.basis == LinkBasis::Stated)?;
        let linked = &self.customers.get(&link.customer)?.name;
        let message =
            || format!("the event names customer {name}, but {provider} customer {} is linked to {linked}", key.1);
        (linked != name).then(|| ProblemCode::CustomerConflict.because(message()))
    }

    /// The payer's customer and how sure that is, by the strongest evidence there is. Metadata that
    /// names an unknown customer is not overruled by anything weaker.
    pub(super) fn find_customer(&self, provider: &ProviderName, payer: &Payer) -> Option<Link> {
        let link = self.link_key(provider, payer).and_then(|key| self.links.get(&key).copied());
        if link.is_some_and(|link| link.basis == LinkBasis::Stated) {
            return link;
        }
        if let Some(name) = &payer.name {
            return self.customer_named(name).map(|customer| Link { customer: customer.id, basis: LinkBasis::Stated });
        }
        let owners = self.matching_email(provider, payer).and_then(|email| self.index.emails.get(email));
        let sole_owner = owners.filter(|owners| owners.len() == 1).and_then(|owners| owners.first());
        sole_owner.map(|&customer| Link { customer, basis: LinkBasis::Email }).or(link)
    }

    fn matching_email<'a>(&self, provider: &ProviderName, payer: &'a Payer) -> Option<&'a Email> {
        payer.email.as_ref().filter(|_| self.rules.of(provider).match_email)
    }

    /// Makes the customer and the link that a payer's names imply.
    pub(super) fn introduce(&mut self, provider: &ProviderName, payer: &Payer) {
        let key = self.link_key(provider, payer);
        let creates = self.rules.of(provider).unknown_customer == UnknownCustomer::Create;
        let link = match (self.find_customer(provider, payer), &payer.name, &key) {
            (Some(link), ..) => link,
            (None, Some(name), _) if creates => {
                Link { customer: self.create_customer(name.clone(), false), basis: LinkBasis::Stated }
            }
            (None, None, Some((_, id))) if creates => {
                let name = CustomerName::provisional(provider, id);
                let known = self.customer_named(&name).map(|customer| customer.id);
                Link {
                    customer: known.unwrap_or_else(|| self.create_customer(name, true)),
                    basis: LinkBasis::Provisional,
                }
            }
            _ => return,
        };
        key.into_iter().for_each(|key| self.link(key, link));
    }

    fn create_customer(&mut self, name: CustomerName, provisional: bool) -> CustomerId {
        let customer = Customer { id: new_id(), name, email: None, provisional };
        self.publish_news(news::customer(&customer.name));
        self.index.add_customer(&customer);
        self.customers.put(customer.id, customer.clone());
        customer.id
    }

    fn link(&mut self, key: ProviderRef, link: Link) {
        let old = self.links.get(&key).copied();
        if old.is_some_and(|old| old.basis >= link.basis) {
            return;
        }
        let displaced = old.filter(|old| old.basis == LinkBasis::Provisional && old.customer != link.customer);
        if let Some(provisional) =
            displaced.and_then(|old| self.customers.get(&old.customer)).filter(|it| it.provisional)
        {
            self.needs.belongings.add(provisional.id);
            self.work.mergers.push((provisional.id, link.customer));
        }
        self.publish_news(news::link(&key));
        self.links.put(key, link);
    }

    /// Hands all that a provisional customer has to the real one.
    pub(super) fn merge_customer(&mut self, provisional: CustomerId, real: CustomerId) {
        let Some(gone) = self.customers.remove(&provisional) else { return };
        self.index.names.remove(&gone.name);
        self.index.emails.values_mut().for_each(|owners| _ = owners.remove(&provisional));
        self.merged.insert(provisional, real);
        self.links
            .range_mut(..)
            .filter(|(_, link)| link.customer == provisional)
            .for_each(|(_, link)| link.customer = real);
        self.hand_over_subscriptions(provisional, real);
        self.reconsider_payments(|payment| payment.customer == Some(provisional));
        for (_, payment) in self.payments.range_mut(..).filter(|(_, payment)| payment.customer == Some(provisional)) {
            payment.customer = Some(real);
        }
    }

    /// A fact that only introduces a customer fails only if it names one who is unknown or another's.
    pub(super) fn judge_payer(&mut self, report: ReportId, provider: &ProviderName, payer: &Payer) {
        let found = self.find_customer(provider, payer);
        let missing = || (found.is_none() && payer.name.is_some()).then(|| self.user_missing(provider, payer));
        match self.link_conflict(provider, payer).or_else(missing) {
            Some(problem) => self.fail(report, problem, self.payer_awaits(provider, payer)),
            None => self.verdicts[report.0].customer = found.map(|link| link.customer),
        }
    }

    /// The news that could change who this payer is. Empty if the payer names nobody.
    pub(super) fn payer_awaits(&self, provider: &ProviderName, payer: &Payer) -> Vec<String> {
        let link = self.link_key(provider, payer).map(|key| news::link(&key));
        let email = self.matching_email(provider, payer).map(news::email);
        [link, payer.name.as_ref().map(news::customer), email].into_iter().flatten().collect()
    }

    pub(super) fn user_missing(&self, provider: &ProviderName, payer: &Payer) -> Problem {
        let shared = self
            .matching_email(provider, payer)
            .and_then(|email| self.index.emails.get(email))
            .is_some_and(|owners| owners.len() > 1);
        ProblemCode::UserMissing.because(match (&payer.name, &payer.provider_id) {
            (Some(name), _) => format!("there is no customer {name}"),
            _ if shared => "several customers share the event's e-mail address".to_owned(),
            (None, Some(id)) => format!("no customer is linked to {provider} customer {id}"),
            _ if self.matching_email(provider, payer).is_some() => {
                "no customer has the event's e-mail address".to_owned()
            }
            (None, None) => "the event names no customer".to_owned(),
        })
    }
}
