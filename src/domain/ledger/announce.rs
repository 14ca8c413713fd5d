//! Turns the ledger's changes into outbox events. What did not change is not announced.

use std::collections::{BTreeMap, BTreeSet};

use super::Ledger;
use crate::domain::{
    customer::Entitlement,
    ids::{CustomerId, CustomerName, PaymentId, SubscriptionId},
    money::Amount,
    outbox::{EventName, LicenseState, Message, Payload, SubscriptionState},
    payment::PaymentStatus,
    renewals::Step,
    subscription::{Subscription, SubscriptionStatus},
};

impl Ledger {
    /// Notes in the rows what has now been told, so call it once, before they are written.
    pub fn announce(&mut self) -> Vec<Message> {
        self.confirm_imported_starts();
        let imported = self.imported_subscriptions();
        let mut payments: Vec<_> =
            self.payments.written().into_iter().map(|(&id, it)| (it.facts().paid_at(), id)).collect();
        payments.sort();
        let subscriptions: Vec<_> = self.subscriptions.written().into_iter().map(|(&id, _)| id).collect();

        let (mut messages, mut told) = (Vec::from_iter(self.card_events()), BTreeSet::new());
        for (_, id) in payments {
            let names = self.payment_events(id);
            let Some(payment) = self.payments.get(&id).filter(|_| !names.is_empty()) else { continue };
            let subscription = payment.subscription.and_then(|id| self.subscriptions.get(&id));
            let payload = Payload {
                customer: payment.customer.and_then(|id| self.name_of(id)),
                payment: Some(payment.into()),
                subscription: subscription.map(Into::into),
                ..Payload::default()
            };
            told.extend(payment.subscription);
            messages.extend(names.into_iter().map(|name| match payment.subscription {
                Some(subscription) => Message::new(name, "subscription", subscription, &payload),
                None => Message::new(name, "payment", id, &payload),
            }));
        }
        for id in subscriptions {
            let names = self.subscription_events(id, told.contains(&id), imported.contains(&id));
            let Some(subscription) = self.subscriptions.get(&id).filter(|_| !names.is_empty()) else { continue };
            let payload = Payload {
                customer: self.name_of(subscription.customer),
                subscription: Some(subscription.into()),
                ..Payload::default()
            };
            messages.extend(names.into_iter().map(|name| Message::new(name, "subscription", id, &payload)));
        }
        messages.extend(self.license_events());
        messages
    }

    fn name_of(&self, id: CustomerId) -> Option<CustomerName> {
        self.customers.get(&id).or(self.customers.loaded(&id)).map(|customer| customer.name.clone())
    }

    /// `PaymentSucceeded` is said once, however the payment is later reversed and restored.
    fn payment_events(&mut self, id: PaymentId) -> Vec<EventName> {
        use PaymentStatus::*;

        let moved = self
            .payments
            .loaded(&id)
            .is_some_and(|before| self.payments.get(&id).is_some_and(|now| now.customer != before.customer));
        let became_news = self.became_news(id);
        let Some(payment) = self.payments.get_mut(&id).filter(|it| it.facts().complete && it.record.hold.is_none())
        else {
            return Vec::new();
        };
        let (status, refunded) = (payment.facts().status(), payment.facts().refunded());
        let imported = payment.facts().imported;
        if imported && !payment.facts().reversal_is_news {
            return Vec::new();
        }
        let before =
            payment.record.announced.replace((status, refunded)).or(imported.then_some((Succeeded, Amount::ZERO)));
        let (was, was_refunded) =
            (before.map(|(status, _)| status), before.map_or(Amount::ZERO, |(_, refunded)| refunded));
        let last_try = payment.record.charge.as_ref().is_some_and(|charge| charge.last_try);
        let events = [
            (status == Pending && was != Some(Pending), EventName::PaymentPending),
            (status == Failed && was != Some(Failed), EventName::PaymentFailed),
            (status >= Succeeded && (was < Some(Succeeded) || became_news), EventName::PaymentSucceeded),
            (last_try && was != Some(Failed), EventName::PaymentFailedFinal),
            (refunded > was_refunded, EventName::PaymentRefunded),
            (status == Disputed && was != Some(Disputed), EventName::PaymentDisputed),
        ];
        or_else(&events, moved || before != Some((status, refunded)), EventName::PaymentUpdated)
    }

    /// `told` is whether a payment's event has already carried the subscription's new state.
    fn subscription_events(&mut self, id: SubscriptionId, told: bool, imported: bool) -> Vec<EventName> {
        use SubscriptionStatus::*;

        let before = self.subscriptions.loaded(&id).cloned();
        let Some(now) = self.subscriptions.get_mut(&id) else { return Vec::new() };
        let started = !now.record.announced && now.access_until.is_some();
        now.record.announced |= started;
        let quietly = started && imported;
        now.record.imported |= quietly;
        if !now.record.announced || quietly {
            return Vec::new();
        }
        let was = before.as_ref().map(|before| before.status);
        let became = |status| now.status == status && was != Some(status);
        let resumed = matches!(was, Some(Canceled | Suspended | Expired))
            && now.access_until.is_some()
            && !matches!(now.status, Canceled | Expired);
        let canceled_on_hold = before.as_ref().is_some_and(|before| before.record.billing.hold == Some(Canceled));
        let canceled_outright =
            became(Expired) && (canceled_on_hold || now.record.billing.last_step == Some(Step::Cancel));
        let plans = before.as_ref().and_then(|before| before.plan.as_ref()).zip(now.plan.as_ref());
        let downgraded =
            plans.filter(|(old, new)| old != new && !started).map(|(old, new)| self.rules.is_downgrade(old, new));
        let events = [
            (started, EventName::SubscriptionStarted),
            (resumed && !started, EventName::SubscriptionResumed),
            (downgraded == Some(false), EventName::PlanUpgraded),
            (downgraded == Some(true), EventName::PlanDowngraded),
            (became(Canceled) || canceled_outright, EventName::SubscriptionCanceled),
            (became(Suspended), EventName::SubscriptionSuspended),
            (became(Expired), EventName::SubscriptionExpired),
        ];
        let state = |subscription: &Subscription| (subscription.customer, SubscriptionState::from(subscription));
        or_else(&events, !told && before.as_ref().map(state) != Some(state(now)), EventName::SubscriptionUpdated)
    }

    fn license_events(&self) -> Vec<Message> {
        let changed = self.subscriptions.changes().flat_map(|change| [change.before, change.after]).flatten();
        let mut customers: BTreeMap<_, (Vec<_>, Vec<_>)> =
            changed.map(|it| (it.customer, Default::default())).collect();
        for before in self.subscriptions.all_loaded() {
            customers.entry(before.customer).and_modify(|(all, _)| all.push(before));
        }
        for (_, now) in self.subscriptions.iter() {
            customers.entry(now.customer).and_modify(|(_, all)| all.push(now));
        }
        let events = customers.into_iter().filter_map(|(id, (before, now))| {
            let suspended = now.iter().any(|subscription| subscription.status == SubscriptionStatus::Suspended);
            let was_suspended = before.iter().any(|subscription| subscription.status == SubscriptionStatus::Suspended);
            let (before, now) = (Entitlement::of(before.into_iter()), Entitlement::of(now.into_iter()));
            let license = self.license(now.as_ref());
            let name = match (&before, &now) {
                (None, Some(_)) => EventName::LicenseGranted,
                (Some(_), None) if suspended => EventName::LicenseSuspended,
                (None, None) if suspended || !was_suspended => return None,
                (_, None) if license.plan.is_some() => EventName::LicenseDowngraded,
                (_, None) => EventName::LicenseCanceled,
                (Some(old), Some(new)) if self.rules.is_downgrade(&old.plan, &new.plan) => EventName::LicenseDowngraded,
                (Some(old), Some(new)) if old.plan != new.plan => EventName::LicenseGranted,
                (Some(old), Some(new)) if new.paid_through > old.paid_through => EventName::LicenseExtended,
                _ if self.license(before.as_ref()) != license => EventName::LicenseUpdated,
                _ => return None,
            };
            let customer = self.name_of(id)?;
            let payload = Payload { customer: Some(customer.clone()), license: Some(license), ..Payload::default() };
            Some(Message::new(name, "customer", customer, &payload))
        });
        events.collect()
    }

    fn license(&self, entitlement: Option<&Entitlement>) -> LicenseState {
        LicenseState {
            access: entitlement.is_some(),
            plan: entitlement.map(|it| &it.plan).or(self.rules.free_plan.as_ref()).cloned(),
            until: entitlement.map(|it| it.until),
            access_until: entitlement.map(|it| it.access_until),
        }
    }
}

/// The events that apply or, if none does though something `changed`, the general one.
fn or_else(events: &[(bool, EventName)], changed: bool, general: EventName) -> Vec<EventName> {
    let names: Vec<_> = events.iter().filter(|(applies, _)| *applies).map(|&(_, name)| name).collect();
    if names.is_empty() && changed { vec![general] } else { names }
}
