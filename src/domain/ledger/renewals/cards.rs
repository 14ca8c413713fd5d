//! A customer's cards, and which one their subscription uses.

use crate::domain::{
    ids::{CustomerId, PlanName, ProviderName, SubscriptionId},
    ledger::{Ledger, ReportId},
    outbox::{EventName, Message, Payload},
    renewals::{Card, CardId, CardStatus, Fingerprint, Refusal, Step},
    subscription::SubscriptionStatus,
    time,
};

impl Ledger {
    pub fn card_of(&self, customer: CustomerId, id: CardId) -> Result<&Card, Refusal> {
        let card = self.cards.get(&id).filter(|card| card.customer == customer && card.status != CardStatus::Deleted);
        card.ok_or(Refusal::CardNotFound)
    }

    /// The card that is named, or else the customer's newest active one.
    pub(super) fn usable_card(&self, customer: CustomerId, named: Option<CardId>) -> Result<&Card, Refusal> {
        let card = match named {
            Some(id) => self.card_of(customer, id)?,
            None => {
                let own = self.cards.iter().filter_map(|(&id, _)| self.card_of(customer, id).ok());
                own.max_by_key(|card| (card.status == CardStatus::Active, card.id)).ok_or(Refusal::NoCard)?
            }
        };
        (card.status == CardStatus::Active).then_some(card).ok_or(Refusal::CardInactive)
    }

    /// The same among the cards that can pay for a plan.
    pub(super) fn card_for(
        &self,
        customer: CustomerId,
        named: Option<CardId>,
        plan: Option<&PlanName>,
    ) -> Result<CardId, Refusal> {
        let active = self.cards.iter().filter_map(|(&id, _)| self.usable_card(customer, Some(id)).ok());
        let newest = active.filter(|card| self.check_currency(&card.provider, plan).is_ok()).map(|card| card.id).max();
        let card = self.usable_card(customer, named.or(newest))?;
        self.check_currency(&card.provider, plan).map(|()| card.id)
    }

    fn check_currency(&self, provider: &ProviderName, plan: Option<&PlanName>) -> Result<(), Refusal> {
        let currency = plan.and_then(|name| self.rules.plans.get(name)).map(|plan| plan.price.currency);
        match (currency, self.rules.of(provider).only_currency) {
            (Some(currency), Some(only)) if currency != only => {
                Err(Refusal::CurrencyUnsupported(provider.clone(), currency))
            }
            _ => Ok(()),
        }
    }

    /// Whether a card of `provider` could do all that `old` does.
    pub fn check_replacement(&self, customer: CustomerId, old: CardId, provider: &ProviderName) -> Result<(), Refusal> {
        self.card_of(customer, old)?;
        let user = self.open_subscription_of(customer).filter(|it| it.record.billing.card == Some(old));
        self.check_currency(provider, user.and_then(|it| it.plan.as_ref()))
    }

    /// Adds a card, or finds it by `fingerprints` if the customer has it already. Their subscription
    /// moves to it, unless it has a working card that was chosen and that this one does not replace,
    /// or this one cannot be charged in the plan's currency.
    pub fn add_card(
        &mut self,
        card: Card,
        fingerprints: &[Fingerprint],
        replaces: Option<CardId>,
    ) -> Result<CardId, Refusal> {
        let customer = card.customer;
        let known = self.cards_keyed(&card.provider, fingerprints).find(|known| known.customer == customer);
        let card = Card { status: CardStatus::Active, face: card.face.clone(), ..known.cloned().unwrap_or(card) };
        let id = card.id;
        self.cards.put(id, card);
        if let Some(subscription) = self.open_subscription_of(customer) {
            let billing = &subscription.record.billing;
            let kept =
                billing.card_chosen && billing.card != replaces && self.usable_card(customer, billing.card).is_ok();
            if !kept && self.card_for(customer, Some(id), subscription.plan.as_ref()).is_ok() {
                self.use_card(subscription.id, id, billing.card_chosen && billing.card == replaces)?;
            }
        }
        Ok(id)
    }

    pub(super) fn use_card(&mut self, id: SubscriptionId, card: CardId, chosen: bool) -> Result<(), Refusal> {
        let customer = self.billed(id)?.customer;
        let provider = self.usable_card(customer, Some(card))?.provider.clone();
        self.check_currency(&provider, self.subscriptions.get(&id).and_then(|it| it.plan.as_ref()))?;
        let subscription = self.billed(id)?;
        (subscription.provider, subscription.record.billing.card_chosen) = (provider, chosen);
        if subscription.record.billing.card.replace(card) != Some(card) {
            // One that has not begun has no history to add this to.
            _ = subscription.take(Step::ChangeCard);
        }
        Ok(())
    }

    /// To delete a card, its open attempts must be loaded.
    pub fn set_card_status(&mut self, customer: CustomerId, id: CardId, status: CardStatus) -> Result<(), Refusal> {
        let card = self.card_of(customer, id)?.clone();
        let in_use = self.open_subscription_of(customer).is_some_and(|it| it.record.billing.card == Some(id))
            || self.attempts.iter().any(|(_, attempt)| attempt.card == Some(id) && attempt.status.is_open());
        if status == CardStatus::Deleted && in_use {
            return Err(Refusal::CardInUse);
        }
        self.cards.put(id, Card { status, key: card.key.filter(|_| status != CardStatus::Deleted), ..card });
        Ok(())
    }

    /// The provider has dropped a billing key.
    pub(in crate::domain::ledger) fn take_card_deletion(
        &mut self,
        report: ReportId,
        provider: &ProviderName,
        key: &[Fingerprint],
    ) {
        let cards: Vec<_> = self.cards_keyed(provider, key).cloned().collect();
        let lingers_until = time::saturating_add(self.now, self.rules.billing.suspended_grace);
        let verdict = &mut self.verdicts[report.0];
        verdict.customer = cards.first().map(|card| card.customer);
        verdict.ignored = cards.is_empty().then_some(("unknown_card", "no stored card has this billing key"));
        for card in cards {
            let user = self.open_subscription_of(card.customer).filter(|it| it.record.billing.card == Some(card.id));
            if let Some(id) = user.map(|subscription| subscription.id)
                && let Ok(subscription) = self.billed(id)
                && let before = subscription.status_beneath_hold()
                && subscription.take(Step::CardDeleted).is_ok()
            {
                subscription.record.billing.card_deleted_in_trial = before == SubscriptionStatus::Trial;
                subscription.record.billing.lingers_until = Some(lingers_until);
                self.verdicts[report.0].subscription = Some(id);
            }
            self.cards.put(card.id, Card { status: CardStatus::Deleted, key: None, ..card });
        }
    }

    fn cards_keyed(&self, provider: &ProviderName, key: &[Fingerprint]) -> impl Iterator<Item = &Card> {
        let has_key = |card: &Card| card.key.as_ref().is_some_and(|(_, fingerprint)| key.contains(fingerprint));
        self.cards.iter().map(|(_, card)| card).filter(move |card| card.provider == *provider && has_key(card))
    }

    pub(in crate::domain::ledger) fn card_events(&self) -> impl Iterator<Item = Message> {
        self.cards.changes().filter_map(|change| {
            let card = change.after?;
            let name = match (change.before, card.status) {
                (None, _) => EventName::BillingKeyIssued,
                (_, CardStatus::Deleted) => EventName::BillingKeyDeleted,
                _ => return None,
            };
            let customer = self.customers.get(&card.customer).map(|customer| customer.name.clone());
            Some(Message::new(
                name,
                "card",
                card.id,
                &Payload { customer, card: Some(card.into()), ..Payload::default() },
            ))
        })
    }
}
