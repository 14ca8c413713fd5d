//! Keeping subscriptions in step with their grants and with what the provider says of them.

use super::{Ledger, SnapshotFact, news};
use crate::domain::{
    coverage::{Grant, GrantKey, Position, Span, Terms},
    facts::{Snapshot, Standing},
    ids::{CustomerId, ExternalId, PaymentId, ProviderName, SubscriptionId, new_id},
    problem::{Problem, ProblemCode},
    subscription::{BilledBy, Subscription, SubscriptionKey},
};

impl Ledger {
    pub(super) fn want_subscription(&mut self, provider: &ProviderName, id: Option<&ExternalId>) {
        id.into_iter().for_each(|id| self.needs.subscription_refs.add((provider.clone(), id.clone())));
    }

    /// Has the subscription loaded and its status brought up to the clock.
    pub fn review(&mut self, id: SubscriptionId) {
        self.needs.subscriptions.add(id);
        self.work.to_review.insert(id);
    }

    pub(super) fn review_now(&mut self, id: SubscriptionId) {
        if let Some(subscription) = self.subscriptions.get_mut(&id) {
            match subscription.billed_by {
                BilledBy::Provider => subscription.review(self.now, self.rules.billing.grace),
                BilledBy::Gateway => subscription.review_billing(self.now, &self.rules),
            }
        }
    }

    pub(super) fn subscription_by(&self, key: &SubscriptionKey) -> Option<&Subscription> {
        self.subscriptions.get(self.index.subscriptions.get(key)?)
    }

    pub(super) fn open_subscription(
        &mut self,
        key: &SubscriptionKey,
        customer: CustomerId,
        provider: &ProviderName,
    ) -> SubscriptionId {
        if let Some(&id) = self.index.subscriptions.get(key) {
            return id;
        }
        let external_id = match key {
            SubscriptionKey::Provider((_, id)) => Some(id.clone()),
            SubscriptionKey::Single(_) => None,
        };
        let id = new_id();
        self.subscriptions.put(id, Subscription::new(id, customer, provider.clone(), external_id));
        self.index.subscriptions.insert(key.clone(), id);
        self.publish_news(news::subscription(key));
        id
    }

    pub(super) fn take_snapshot(&mut self, fact: SnapshotFact) {
        let SnapshotFact { report, provider, id, payer, snapshot } = fact;
        let stated_key = id.map(|id| SubscriptionKey::Provider((provider.clone(), id)));
        let subscriber =
            stated_key.as_ref().and_then(|key| self.subscription_by(key)).map(|subscription| subscription.customer);
        let conflict = self.link_conflict(&provider, &payer);
        let found = || self.find_customer(&provider, &payer).filter(|_| conflict.is_none()).map(|link| link.customer);
        let mut awaits = self.payer_awaits(&provider, &payer);
        let Some(customer) = subscriber.or_else(found) else {
            awaits.extend(stated_key.iter().map(news::subscription));
            return self.fail(report, conflict.unwrap_or_else(|| self.user_missing(&provider, &payer)), awaits);
        };

        // Even with metadata that conflicts, an end must end access.
        let id = self.open_subscription(&stated_key.unwrap_or(SubscriptionKey::Single(customer)), customer, &provider);
        let unplanned = self.merge_snapshot(id, snapshot).err();
        conflict.or(unplanned).into_iter().for_each(|problem| self.fail(report, problem, awaits.clone()));
        let verdict = &mut self.verdicts[report.0];
        (verdict.subscription, verdict.customer) = (Some(id), Some(customer));
    }

    /// Fails if the subscription is in a trial that cannot be granted for want of a plan.
    fn merge_snapshot(&mut self, id: SubscriptionId, new: Snapshot) -> Result<(), Problem> {
        let Some(mut subscription) = self.subscriptions.remove(&id) else { return Ok(()) };
        if new.prices_payments && subscription.record.history.insert(new.clone()) {
            subscription.key().iter().for_each(|key| self.publish_news(news::subscription(key)));
        }
        let snapshot = subscription.record.snapshot.take().into_iter().fold(new, Snapshot::merge);
        let plan = snapshot.prices.iter().find_map(|price| self.plan_at_price(&subscription.provider, price)).cloned();
        let granted = subscription.record.trial.take();
        let trial_plan = plan.clone().or_else(|| granted.as_ref().map(|(_, terms)| terms.plan.clone()));
        // Such providers stop telling of a trial once it is cancelled, though it runs on.
        let told_before = || subscription.record.history.iter().rev().find_map(|it| it.trial);
        let trial = snapshot.trial.or_else(|| told_before().filter(|_| snapshot.standing == Standing::Canceled));
        let trial = trial.zip(trial_plan).map(|(period, plan)| {
            (Position { at: period.start, reference: "trial".to_owned() }, Terms { plan, span: Span::Trial(period) })
        });
        if trial != granted {
            granted.into_iter().for_each(|(position, _)| self.remove_grant((id, position)));
            trial
                .clone()
                .into_iter()
                .for_each(|(position, terms)| self.put_grant((id, position), Grant::new(None, terms, false)));
        }
        let unplanned =
            (snapshot.standing == Standing::Trialing && snapshot.trial.is_some() && trial.is_none()).then(|| {
                let prices: Vec<_> = snapshot.prices.iter().map(ExternalId::as_str).collect();
                ProblemCode::PlanMissing.because(format!(
                    "no plan lists the {} price {}",
                    subscription.provider,
                    prices.join(" or ")
                ))
            });
        if subscription.record.last_grant.is_none() {
            subscription.plan = plan;
        }
        (subscription.record.snapshot, subscription.record.trial) = (Some(snapshot), trial);
        self.subscriptions.put(id, subscription);
        self.work.to_review.insert(id);
        unplanned.map_or(Ok(()), Err)
    }

    /// If both customers have a single subscription, the real one's lives on, and takes over the
    /// other's grants as their payments are judged again.
    pub(super) fn hand_over_subscriptions(&mut self, provisional: CustomerId, real: CustomerId) {
        for (_, subscription) in self.subscriptions.range_mut(..).filter(|(_, it)| it.customer == provisional) {
            subscription.customer = real;
        }
        let Some(single) = self.index.subscriptions.remove(&SubscriptionKey::Single(provisional)) else { return };
        let key = SubscriptionKey::Single(real);
        let kept = *self.index.subscriptions.entry(key.clone()).or_insert(single);
        if kept == single {
            self.publish_news(news::subscription(&key));
        } else if let Some(snapshot) = self.subscriptions.remove(&single).and_then(|gone| gone.record.snapshot) {
            // The snapshot's own event was told of any plan that is missing.
            _ = self.merge_snapshot(kept, snapshot);
        }
    }

    /// Makes `grant` the one grant of a payment.
    pub(super) fn set_grant_of(&mut self, payment: PaymentId, grant: Option<(GrantKey, Grant)>) {
        if let Some(old_key) = self.index.grants.remove(&payment) {
            let same = |(key, new): &(GrantKey, Grant)| {
                *key == old_key
                    && self
                        .grants
                        .get(key)
                        .is_some_and(|old| (&old.terms, old.withdrawn) == (&new.terms, new.withdrawn))
            };
            if grant.as_ref().is_some_and(same) {
                self.index.grants.insert(payment, old_key);
                return;
            }
            self.remove_grant(old_key);
        }
        if let Some((key, grant)) = grant {
            self.index.grants.insert(payment, key.clone());
            self.put_grant(key, grant);
        }
    }

    pub(super) fn put_grant(&mut self, key: GrantKey, grant: Grant) {
        self.grants.put(key.clone(), grant);
        self.replay_from(key);
    }

    fn remove_grant(&mut self, key: GrantKey) {
        self.grants.remove(&key);
        self.replay_from(key);
    }

    fn replay_from(&mut self, (id, position): GrantKey) {
        let from = self.work.to_replay.entry(id).or_insert_with(|| position.clone());
        *from = position.min(from.clone());
    }

    /// Recomputes the coverage from one grant on. After the last grant, which is the usual case,
    /// that reads no history at all.
    pub(super) fn replay(&mut self, id: SubscriptionId, from: Position) {
        let Some(subscription) = self.subscriptions.get_mut(&id) else { return };
        let start = (id, from);
        if subscription.record.last_grant.as_ref().is_some_and(|last| *last >= start.1) {
            if !self.needs.grants_from.was_asked(&start) {
                self.needs.grants_from.add(start.clone());
                return self.replay_from(start);
            }
            let previous = self.grants.range(..&start).next_back().filter(|((of, _), _)| *of == id);
            subscription.coverage = previous.and_then(|(_, grant)| grant.coverage.clone());
            subscription.record.last_grant = previous.map(|((_, position), _)| position.clone());
            subscription.plan = previous.map(|(_, grant)| grant.terms.plan.clone());
        }
        for ((_, position), grant) in self.grants.range_mut(&start..).take_while(|((of, _), _)| *of == id) {
            grant.coverage = grant.added_to(subscription.coverage.take(), position.at);
            subscription.coverage = grant.coverage.clone();
            subscription.record.last_grant = Some(position.clone());
            subscription.plan = Some(grant.terms.plan.clone());
        }
        if let Some(coverage) = &subscription.coverage {
            subscription.plan = Some(coverage.plan.clone());
        }
        // Its one payment has turned out to be that of a subscription with an id.
        if let Some(key @ SubscriptionKey::Single(_)) = subscription.key()
            && (&subscription.record.last_grant, &subscription.record.snapshot) == (&None, &None)
        {
            self.index.subscriptions.remove(&key);
            self.subscriptions.remove(&id);
        }
        self.work.to_review.insert(id);
    }
}
