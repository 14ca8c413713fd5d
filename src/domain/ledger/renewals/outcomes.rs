//! Settling attempts. A call's answer, a look-up and a webhook all become facts of one payment, and
//! whichever comes first settles the attempt.

use crate::domain::{
    coverage::{Coverage, Grant, Position},
    facts::{Outcome, PaymentFacts},
    ledger::Ledger,
    payment::{Basis, Payment, Purchase},
    problem::ProblemCode,
    renewals::{Attempt, AttemptId, AttemptStatus, ChargeState, Purpose, Reason, Step, next_period},
    rules::AfterRetries,
    subscription::{Subscription, SubscriptionStatus},
    time,
};

/// What has been learnt of an attempt.
#[derive(Debug, Clone)]
pub enum Ending {
    Payment(Box<PaymentFacts>),
    Declined(Reason),
    /// The provider surely did not act on this sending.
    Unsent(Reason),
    Unknown(Reason),
    /// The provider has no such charge, though by now it would show.
    Lost,
}

impl Subscription {
    pub(super) fn note_purchase(&mut self, purpose: Purpose) {
        self.record.billing.next_plan = None;
        self.record.billing.paid_after_end = self.status == SubscriptionStatus::Expired;
        if purpose == Purpose::Upgrade {
            // The plan changes with the grant, even if the subscription has been canceled meanwhile.
            _ = self.take(Step::ChangePlan);
        } else if self.take(Step::Paid).is_ok() {
            self.clear_failures();
        }
    }
}

impl Ledger {
    /// Takes news of a loaded attempt. Once it is settled, only a payment can change that.
    pub fn conclude(&mut self, id: AttemptId, ending: Ending) {
        let Some(mut attempt) = self.attempts.get(&id).cloned() else { return };
        let (was_open, sent_once) =
            (attempt.status.is_open(), attempt.status == AttemptStatus::Pending && !attempt.record.resent);
        let facts = match ending {
            Ending::Payment(mut facts) => {
                facts.ids.extend(attempt.facts(Outcome::Pending).ids);
                // It stays so only if the payment turns out to be pending, or for another amount.
                attempt.status = if was_open { AttemptStatus::Unknown } else { attempt.status };
                Some(*facts)
            }
            // A webhook may have told of the decline, but not of its reason.
            Ending::Declined(reason) if was_open || attempt.status == AttemptStatus::Declined => {
                attempt.record.reason = Some(reason);
                Some(attempt.facts(Outcome::Failed))
            }
            _ if !was_open => None,
            Ending::Unsent(reason) if sent_once => {
                self.close(&mut attempt, AttemptStatus::Unsent, Some(reason));
                // The application holds something for a one-off until it hears.
                (attempt.purpose == Purpose::OneOff).then(|| attempt.facts(Outcome::Failed))
            }
            Ending::Unsent(reason) | Ending::Unknown(reason) | Ending::Declined(reason) => {
                (attempt.status, attempt.record.reason) = (AttemptStatus::Unknown, Some(reason));
                Some(attempt.facts(Outcome::Pending))
            }
            Ending::Lost => {
                let reason = Reason::new("not_received", "the provider has no record of the charge");
                self.close(&mut attempt, AttemptStatus::Lost, Some(reason));
                Some(attempt.facts(Outcome::Failed))
            }
        };
        let provider = attempt.provider.clone();
        self.attempts.put(id, attempt);
        self.report(&provider, facts.into_iter().map(Into::into).collect());
    }

    /// The attempt behind a payment, if we made it.
    pub(in crate::domain::ledger) fn attempt_of(&self, payment: &Payment) -> Option<Attempt> {
        self.attempts.get(&AttemptId::named_in(payment.facts())?).filter(|it| it.provider == payment.provider).cloned()
    }

    /// Judges a payment of our own by its attempt, which knows the customer, the amount and the period.
    pub(in crate::domain::ledger) fn judge_charge(&mut self, mut payment: Payment, mut attempt: Attempt) {
        let record = &mut payment.record;
        let (outcome, money, withdrawn) = (record.facts.outcome(), record.facts.money(), record.facts.is_withdrawn());
        let wrong = money.filter(|&money| money != attempt.money && Some(money) != record.accepted);
        record.hold = None;
        match (outcome, wrong) {
            _ if attempt.status.is_paid() => {}
            (Outcome::Succeeded, None) => record.purchase = self.honour(&mut attempt),
            (Outcome::Succeeded, Some(paid)) => {
                let message = format!("{paid} was paid, but {} was charged", attempt.money);
                let reason = Some(Reason::new(ProblemCode::AmountMismatch.as_str(), &message));
                if withdrawn && attempt.status.is_open() {
                    self.close(&mut attempt, AttemptStatus::Lost, reason);
                } else if !withdrawn {
                    (record.hold, attempt.record.reason) = (Some(ProblemCode::AmountMismatch.because(message)), reason);
                }
            }
            (Outcome::Failed, _) if attempt.status.is_open() => {
                let reason =
                    attempt.record.reason.take().unwrap_or_else(|| Reason::new("declined", "the charge failed"));
                self.close(&mut attempt, AttemptStatus::Declined, Some(reason));
            }
            _ => {}
        }

        let (order_id, subscription) = (attempt.id.order_id(), attempt.subscription);
        let grant = record.purchase.as_ref().zip(subscription).map(|(purchase, subscription)| {
            let position = Position { at: purchase.granted_at, reference: order_id.to_string() };
            let withdrawn = withdrawn || outcome != Outcome::Succeeded;
            ((subscription, position), Grant::new(Some(payment.id), purchase.terms.clone(), withdrawn))
        });
        self.set_grant_of(payment.id, grant);
        record.facts.complete = true;
        record.charge = Some(Box::new(ChargeState {
            order_id,
            purpose: attempt.purpose,
            reference: attempt.record.reference.clone(),
            failure: attempt.record.reason.clone().filter(|_| outcome == Outcome::Failed),
            last_try: attempt.record.last_try && outcome == Outcome::Failed,
        }));
        payment.subscription = subscription.filter(|id| self.subscriptions.get(id).is_some());
        (payment.customer, payment.awaits, attempt.payment) = (Some(attempt.customer), Vec::new(), Some(payment.id));
        self.attempts.put(attempt.id, attempt);
        self.payments.put(payment.id, payment);
    }

    /// Gives what was paid for, however late the news comes.
    fn honour(&mut self, attempt: &mut Attempt) -> Option<Purchase> {
        self.close(attempt, if attempt.status.is_open() { AttemptStatus::Paid } else { AttemptStatus::PaidLate }, None);
        let (id, (bought, length)) = attempt.subscription.zip(attempt.record.buys.clone())?;
        if self.subscriptions.get(&id).is_none() {
            // It was dropped when its first charge was given up, and another may have its slot by now.
            let mut subscription = Subscription::billed_by_gateway(id, attempt.customer, bought.plan.clone());
            (subscription.provider, subscription.record.billing.card) = (attempt.provider.clone(), attempt.card);
            subscription.record.billing.once = attempt.record.once;
            if self.open_subscription_of(attempt.customer).is_some() {
                subscription.take(Step::Paid).and_then(|()| subscription.take(Step::End)).ok()?;
            }
            self.subscriptions.put(id, subscription);
        }
        let rules = self.rules.clone();
        let subscription = self.billed(id).ok()?;
        // The plan may have been changed since a late charge was given up.
        let (is_late, is_upgrade) = (attempt.status == AttemptStatus::PaidLate, attempt.purpose == Purpose::Upgrade);
        if is_late && is_upgrade && rules.is_downgrade(subscription.plan.as_ref()?, &bought.plan) {
            return None;
        }
        let downgrade = subscription.record.billing.next_plan.clone().filter(|_| is_late && !is_upgrade);
        subscription.note_purchase(attempt.purpose);
        let granted_through = subscription.record.billing.granted_through;
        let coverage = match subscription.coverage.clone() {
            Some(current) if is_upgrade => Coverage { plan: bought.plan, ..current },
            // Its period has been paid or given since, so it buys the one after.
            Some(current) if granted_through > attempt.follows => {
                let plan = if is_late { &current.plan } else { &bought.plan };
                next_period(plan, length, &current, rules.billing.time_zone)
            }
            _ => bought,
        };
        subscription.record.billing.next_plan = downgrade.filter(|plan| *plan != coverage.plan);
        let terms = attempt.purpose.terms(coverage);
        let granted_at = self.next_grant(id, &terms).ok()?;
        Some(Purchase { basis: Basis::Amount(attempt.money), terms, granted_at })
    }

    /// Only a declined renewal counts against the customer.
    fn close(&mut self, attempt: &mut Attempt, status: AttemptStatus, reason: Option<Reason>) {
        (attempt.status, attempt.record.reason) = (status, reason);
        let (now, policy) = (self.now, self.rules.billing.clone());
        let Some(Ok(subscription)) = attempt.subscription.map(|id| self.billed(id)) else { return };
        subscription.record.billing.open_attempt.take_if(|open| *open == attempt.id);
        if subscription.status == SubscriptionStatus::Incomplete && !status.is_paid() {
            let id = subscription.id;
            self.subscriptions.remove(&id);
            return;
        }
        let owed =
            attempt.purpose == Purpose::Renewal && subscription.record.billing.granted_through == attempt.follows;
        if status != AttemptStatus::Declined || !owed || subscription.take(Step::Unpaid).is_err() {
            return;
        }
        subscription.retry_count += 1;
        attempt.record.last_try = subscription.retry_count.unsigned_abs() > policy.retry_limit;
        let billing = &mut subscription.record.billing;
        billing.retry_at = Some(time::saturating_add(now, policy.retry_interval));
        if attempt.record.last_try {
            billing.lingers_until = Some(time::saturating_add(now, policy.suspended_grace));
            _ = subscription.take(match policy.after_retries {
                AfterRetries::Suspend => Step::RetriesUsedUp,
                AfterRetries::Cancel => Step::End,
            });
        }
    }
}
