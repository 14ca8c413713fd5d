//! The ledger's part in the subscriptions that the gateway bills.
//!
//! Each command reads only rows that are loaded, so ask for them first and let the ledger advance.
//! A command that is refused may have changed rows: the ledger must then not be written.

mod actions;
mod cards;
mod charges;
mod outcomes;

pub use actions::Action;
pub use charges::{NewSubscription, OneOff};
use chrono::TimeDelta;
pub use outcomes::Ending;

use super::{Ledger, Need, needs::Wanted};
use crate::domain::{
    coverage::{Grant, Position, Terms},
    ids::{CustomerId, CustomerName, PlanName, SubscriptionId},
    renewals::{Attempt, AttemptId, Card, Fingerprint, Refusal},
    rules::Plan,
    subscription::{BilledBy, Subscription},
    time::Time,
};

#[derive(Debug, Default)]
pub(super) struct RenewalNeeds {
    pub attempts: Wanted<AttemptId>,
    pub cards_of: Wanted<CustomerId>,
    pub fingerprints: Wanted<Fingerprint>,
}

impl RenewalNeeds {
    pub fn next(&mut self) -> Option<Need> {
        (self.attempts.take().map(Need::Attempts))
            .or_else(|| self.cards_of.take().map(Need::CardsOf))
            .or_else(|| self.fingerprints.take().map(Need::CardsKeyed))
    }
}

impl Ledger {
    pub fn want_attempt(&mut self, id: AttemptId) {
        if self.attempts.get(&id).is_none() {
            self.needs.renewals.attempts.add(id);
        }
    }

    /// Asks for the cards of the customers that are loaded, and the open attempts of their subscriptions.
    pub fn want_billing(&mut self) {
        let needs = &mut self.needs.renewals;
        self.customers.iter().for_each(|(&id, _)| needs.cards_of.add(id));
        self.subscriptions
            .iter()
            .filter_map(|(_, it)| it.record.billing.open_attempt)
            .for_each(|id| needs.attempts.add(id));
    }

    pub fn load_attempt(&mut self, attempt: Attempt) {
        self.needs.customers.add(attempt.customer);
        attempt.subscription.into_iter().for_each(|id| self.needs.subscriptions.add(id));
        self.attempts.load(attempt.id, attempt);
    }

    pub fn load_card(&mut self, card: Card) {
        self.needs.customers.add(card.customer);
        self.cards.load(card.id, card);
    }

    /// A provisional customer may yet be merged into another, and so can have no cards.
    pub fn real_customer(&self, name: &CustomerName) -> Result<CustomerId, Refusal> {
        let customer = self.customer_named(name).filter(|customer| !customer.provisional);
        customer.map(|customer| customer.id).ok_or_else(|| Refusal::CustomerNotFound(name.clone()))
    }

    fn open_subscription_of(&self, customer: CustomerId) -> Option<&Subscription> {
        self.subscriptions.iter().map(|(_, it)| it).find(|it| it.customer == customer && it.is_open_at_gateway())
    }

    /// A subscription to change. Its dates are set anew afterwards.
    fn billed(&mut self, id: SubscriptionId) -> Result<&mut Subscription, Refusal> {
        self.work.to_review.insert(id);
        let subscription = self.subscriptions.get_mut(&id).ok_or(Refusal::SubscriptionNotFound)?;
        (subscription.billed_by == BilledBy::Gateway).then_some(subscription).ok_or(Refusal::BilledByProvider)
    }

    fn plan(&self, name: &PlanName) -> Result<Plan, Refusal> {
        self.rules.plans.get(name).cloned().ok_or_else(|| Refusal::PlanNotFound(name.clone()))
    }

    fn plan_on_sale(&self, name: &PlanName) -> Result<Plan, Refusal> {
        Some(self.plan(name)?).filter(|plan| !plan.archived).ok_or_else(|| Refusal::PlanArchived(name.clone()))
    }

    /// The time of a new grant on these terms. It comes after every earlier one even while the clock stands still.
    fn next_grant(&mut self, id: SubscriptionId, terms: &Terms) -> Result<Time, Refusal> {
        let now = self.now;
        let billing = &mut self.billed(id)?.record.billing;
        let at = billing.granted_at.map_or(now, |last| now.max(last + TimeDelta::microseconds(1)));
        (billing.granted_at, billing.granted_through) = (Some(at), terms.span.end());
        Ok(at)
    }

    /// Makes a grant that has no payment.
    fn give(&mut self, id: SubscriptionId, terms: Terms, reference: &str) -> Result<(), Refusal> {
        let at = self.next_grant(id, &terms)?;
        self.put_grant((id, Position { at, reference: reference.to_owned() }), Grant::new(None, terms, false));
        Ok(())
    }
}
