//! Deciding that a charge is due, and opening its attempt.

use super::Ending;
use crate::domain::{
    coverage::{Coverage, Terms},
    ids::{CustomerId, CustomerName, ExternalId, PlanName, ProviderName, SubscriptionId, new_id},
    ledger::Ledger,
    money::{Amount, Money},
    renewals::{
        Attempt, AttemptId, AttemptRecord, AttemptStatus, CardId, Lease, Purpose, Reason, Refusal, SHOWS_WITHIN, Step,
        first_period, next_period,
    },
    subscription::Subscription,
    time::{Interval, Time},
};

#[derive(Debug, Clone)]
pub struct NewSubscription {
    pub customer: CustomerName,
    pub plan: PlanName,
    pub trial: bool,
    pub card: Option<CardId>,
    pub auto_renew: bool,
}

#[derive(Debug, Clone)]
pub struct OneOff {
    pub customer: CustomerName,
    pub money: Money,
    pub card: Option<CardId>,
    pub description: String,
    pub reference: Option<ExternalId>,
}

impl Ledger {
    /// `returning` is whether the customer has ever had a subscription. There is no attempt if
    /// nothing is to be paid now.
    pub fn subscribe(
        &mut self,
        new: &NewSubscription,
        returning: bool,
    ) -> Result<(SubscriptionId, Option<AttemptId>), Refusal> {
        let (customer, plan) = (self.real_customer(&new.customer)?, self.plan_on_sale(&new.plan)?);
        let trial = new.trial.then(|| plan.trial.ok_or_else(|| Refusal::NoTrial(new.plan.clone()))).transpose()?;
        if let Some(open) = self.open_subscription_of(customer) {
            return Err(Refusal::SubscriptionOpen(open.id));
        }
        let amount = plan.first_amount.filter(|_| !returning).unwrap_or(plan.price.amount);
        let needs_card = new.card.is_some() || (!new.trial && amount.max(plan.price.amount) > Amount::ZERO);
        let card = match self.card_for(customer, new.card, Some(&new.plan)) {
            Err(refusal) if needs_card => return Err(refusal),
            card => card.ok(),
        };

        let mut subscription = Subscription::billed_by_gateway(new_id(), customer, new.plan.clone());
        let id = subscription.id;
        subscription.record.billing.once = !new.auto_renew;
        self.subscriptions.put(id, subscription);
        card.map_or(Ok(()), |card| self.use_card(id, card, new.card.is_some()))?;

        let first = first_period(&new.plan, trial.unwrap_or(plan.interval), self.now, self.rules.billing.time_zone);
        if new.trial {
            self.billed(id)?.take(Step::StartTrial)?;
            return self.give(id, Terms::billed(Coverage { anchor: None, ..first }), "trial").map(|()| (id, None));
        }
        Ok((id, self.sell(id, Purpose::First, Money { amount, ..plan.price }, (first, plan.interval))?))
    }

    pub fn charge_once(&mut self, charge: &OneOff) -> Result<AttemptId, Refusal> {
        let customer = self.real_customer(&charge.customer)?;
        let card = self.usable_card(customer, charge.card)?;
        let mut attempt = self.new_attempt(customer, card.provider.clone(), Purpose::OneOff, charge.money);
        attempt.card = Some(card.id);
        (attempt.record.description, attempt.record.reference) = (charge.description.clone(), charge.reference.clone());
        let id = attempt.id;
        self.attempts.put(id, attempt);
        Ok(id)
    }

    /// Renews a subscription if that is due, and returns the attempt to send, if there is one.
    pub fn renew(&mut self, id: SubscriptionId, real_now: Time) -> Result<Option<AttemptId>, Refusal> {
        let now = self.now;
        let subscription = self.billed(id)?;
        if subscription.next_billing_at.is_none_or(|due| now < due) {
            return Ok(None);
        }
        if let Some(open) = subscription.record.billing.open_attempt {
            return Ok(self.take_over(open, real_now));
        }
        let restart = subscription.record.billing.restart;
        let Some(attempt) = self.sell_next_period(id, Purpose::Renewal, restart)? else { return Ok(None) };
        let Err(refusal) = self.card_to_charge(attempt) else { return Ok(Some(attempt)) };
        let code = if refusal == Refusal::CardInactive { "card_inactive" } else { "card_missing" };
        self.conclude(attempt, Ending::Declined(Reason::new(code, "the subscription has no active card")));
        Ok(None)
    }

    /// A renewal whose sender died is sent again as it was, for as long as the provider is sure to
    /// remember its key. Any other is left to the reconciler.
    fn take_over(&mut self, id: AttemptId, real_now: Time) -> Option<AttemptId> {
        let has_card = self.card_to_charge(id).is_ok();
        let attempt = self
            .attempts
            .get_mut(&id)
            .filter(|it| it.status == AttemptStatus::Pending && it.lease.until <= real_now)?;
        if has_card && attempt.purpose == Purpose::Renewal && real_now - attempt.lease.from < SHOWS_WITHIN {
            (attempt.record.resent, attempt.sent_at) = (true, self.now);
            return Some(id);
        }
        self.conclude(id, Ending::Unknown(Reason::new("interrupted", "the process that sent it stopped")));
        None
    }

    pub(super) fn card_to_charge(&self, id: AttemptId) -> Result<(), Refusal> {
        let named = self.attempts.get(&id).and_then(|attempt| Some((attempt.customer, attempt.card?)));
        let (customer, card) = named.ok_or(Refusal::CardNotFound)?;
        self.usable_card(customer, Some(card)).map(drop)
    }

    /// With `restart` the period begins now, and otherwise where the last one ended.
    pub(super) fn sell_next_period(
        &mut self,
        id: SubscriptionId,
        purpose: Purpose,
        restart: bool,
    ) -> Result<Option<AttemptId>, Refusal> {
        let subscription = self.billed(id)?.clone();
        let current = subscription.coverage.ok_or(Refusal::NotAllowed(Step::Pay, subscription.status))?;
        let next_plan = subscription.record.billing.next_plan.filter(|plan| self.rules.plans.contains_key(plan));
        let name = next_plan.unwrap_or_else(|| current.plan.clone());
        let (plan, zone) = (self.plan(&name)?, self.rules.billing.time_zone);
        let period = if restart {
            first_period(&name, plan.interval, self.now, zone)
        } else {
            next_period(&name, plan.interval, &current, zone)
        };
        self.sell(id, purpose, plan.price, (period, plan.interval))
    }

    /// Opens an attempt to pay for a period, or grants it at once if it costs nothing.
    pub(super) fn sell(
        &mut self,
        id: SubscriptionId,
        purpose: Purpose,
        price: Money,
        buys: (Coverage, Interval),
    ) -> Result<Option<AttemptId>, Refusal> {
        if price.amount == Amount::ZERO {
            self.billed(id)?.note_purchase(purpose);
            return self.give(id, purpose.terms(buys.0), "free").map(|()| None);
        }
        let Subscription { customer, provider, record, .. } = self.billed(id)?.clone();
        let mut attempt = self.new_attempt(customer, provider, purpose, price);
        (attempt.subscription, attempt.card) = (Some(id), record.billing.card);
        attempt.follows = record.billing.granted_through.filter(|_| purpose != Purpose::Upgrade);
        attempt.record.once = record.billing.once;
        (attempt.record.description, attempt.record.buys) = (buys.0.plan.to_string(), Some(buys));
        let open = self.billed(id)?.record.billing.open_attempt.insert(attempt.id).to_owned();
        self.attempts.put(open, attempt);
        Ok(Some(open))
    }

    fn new_attempt(&self, customer: CustomerId, provider: ProviderName, purpose: Purpose, money: Money) -> Attempt {
        Attempt {
            id: new_id(),
            customer,
            subscription: None,
            card: None,
            payment: None,
            provider,
            provider_ref: None,
            purpose,
            status: AttemptStatus::Pending,
            money,
            follows: None,
            sent_at: self.now,
            lease: Lease { from: self.now, until: self.now },
            request_key: None,
            record: AttemptRecord::default(),
        }
    }

    /// Notes for how long an attempt's sender may be at work, and which request it serves.
    pub fn lease(&mut self, id: AttemptId, lease: Lease, request_key: Option<ExternalId>) {
        if let Some(attempt) = self.attempts.get_mut(&id) {
            attempt.lease = lease;
            attempt.request_key = attempt.request_key.take().or(request_key);
        }
    }
}
