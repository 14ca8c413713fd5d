//! Merging facts into payments, and deciding what each payment grants.

use super::{Ledger, ReportId, news};
use crate::domain::{
    coverage::{Grant, Position},
    customer::LinkBasis,
    facts::PaymentFacts,
    ids::{CustomerId, PaymentId, ProviderName, new_id},
    payment::{Payment, PaymentRecord},
    problem::{Problem, ProblemCode},
    subscription::SubscriptionKey,
};

impl Ledger {
    pub(super) fn merge_payment(&mut self, report: ReportId, provider: &ProviderName, mut facts: PaymentFacts) {
        let known = self.payments_described_by(provider, &mut facts);
        let Some((_, external_id)) = facts.main_id().cloned() else { return };
        let id = known.first().copied().unwrap_or_else(new_id);
        let verdict = &mut self.verdicts[report.0];
        (verdict.payment, verdict.repeated) = (verdict.payment.or(Some(id)), !known.is_empty());

        let earlier = || known.iter().filter_map(|id| self.payments.get(id));
        let contradiction = earlier().find_map(|payment| payment.facts().contradiction(&facts));
        let impostor = earlier().find_map(|payment| self.impostor(payment, &facts));
        if let Some(problem) = contradiction {
            return self.fail(report, problem, Vec::new());
        }
        if let Some(problem) = impostor {
            // The rest still counts: it may be a refund.
            facts.payer.name = None;
            self.fail(report, problem, Vec::new());
        }

        let mut payment = self.payments.remove(&id).unwrap_or_else(|| Payment {
            id,
            provider: provider.clone(),
            external_id,
            customer: None,
            subscription: None,
            awaits: Vec::new(),
            record: PaymentRecord { facts: facts.clone(), ..PaymentRecord::default() },
        });
        payment.record.facts.merge(facts);
        known.iter().skip(1).for_each(|&other| self.absorb(&mut payment, other));
        for (_, alias) in &payment.record.facts.ids {
            self.index.payments.insert((provider.clone(), alias.clone()), id);
            payment.external_id = alias.clone();
        }
        self.payments.put(id, payment);
        self.work.to_identify.push(id);
    }

    /// The payments that share an id with `facts`; first the one whose row should live on.
    /// Where a charge has settled another invoice too, its id stays with that one and leaves `facts`.
    fn payments_described_by(&self, provider: &ProviderName, facts: &mut PaymentFacts) -> Vec<PaymentId> {
        let mut known = Vec::<&Payment>::new();
        for entry in facts.ids.clone().iter().rev() {
            let found =
                self.index.payments.get(&(provider.clone(), entry.1.clone())).and_then(|id| self.payments.get(id));
            let Some(payment) = found.filter(|payment| known.iter().all(|it| it.id != payment.id)) else { continue };
            let is_another = |fuller: &PaymentFacts| fuller.is_another_invoice_than(payment.facts());
            if facts.main_id() != Some(entry) && (is_another(facts) || known.iter().any(|it| is_another(it.facts()))) {
                facts.ids.retain(|id| !payment.facts().ids.contains(id));
            } else {
                known.push(payment);
            }
        }
        known.sort_by_key(|payment| (payment.record.announced.is_none(), payment.id));
        known.iter().map(|payment| payment.id).collect()
    }

    /// An event may not move a payment to another customer than the one it names or has granted to.
    fn impostor(&self, payment: &Payment, new: &PaymentFacts) -> Option<Problem> {
        let name = new.payer.name.as_ref()?;
        match &payment.facts().payer.name {
            Some(known) if known != name => {
                let message =
                    format!("this event names customer {name}, but an earlier one named {known} for the same payment");
                Some(ProblemCode::CustomerConflict.because(message))
            }
            None if payment.record.purchase.is_some() => {
                let mut payer = payment.facts().payer.clone();
                payer.name = Some(name.clone());
                self.link_conflict(&payment.provider, &payer)
            }
            _ => None,
        }
    }

    fn absorb(&mut self, payment: &mut Payment, id: PaymentId) {
        let Some(other) = self.payments.remove(&id) else { return };
        self.set_grant_of(id, None);
        self.absorbed.insert(id, payment.id);
        payment.customer = payment.customer.or(other.customer);
        let record = &mut payment.record;
        record.facts.merge(other.record.facts);
        record.purchase = record.purchase.take().or(other.record.purchase);
        record.accepted = record.accepted.or(other.record.accepted);
    }

    /// The payment that this one is now part of, or itself.
    pub fn survivor(&self, id: PaymentId) -> PaymentId {
        std::iter::successors(Some(id), |id| self.absorbed.get(id).copied()).last().unwrap_or(id)
    }

    pub(super) fn reconsider_payments(&mut self, concerned: impl Fn(&Payment) -> bool) {
        self.work.to_identify.extend(self.payments.iter().filter(|(_, payment)| concerned(payment)).map(|(id, _)| id));
    }

    pub(super) fn identify_payer_of(&mut self, id: PaymentId) {
        let Some(payment) = self.payments.get(&id) else { return };
        self.introduce(&payment.provider.clone(), &payment.facts().payer.clone());
        self.work.to_judge.insert(id);
    }

    /// Lets the amount of a loaded payment pass. False unless it is held for its amount.
    pub fn accept_amount(&mut self, id: PaymentId) -> bool {
        let mismatched = |payment: &&mut Payment| {
            payment.record.hold.as_ref().is_some_and(|hold| hold.code == ProblemCode::AmountMismatch)
        };
        let Some(payment) = self.payments.get_mut(&id).filter(mismatched) else { return false };
        payment.record.accepted = payment.record.facts.money();
        self.work.to_identify.push(id);
        true
    }

    /// Derives a payment's customer, subscription, grant and hold from its merged facts.
    pub(super) fn judge(&mut self, id: PaymentId) {
        let Some(mut payment) = self.payments.remove(&id) else { return };
        if let Some(attempt) = self.attempt_of(&payment) {
            return self.judge_charge(payment, attempt);
        }
        let priced = self.at_subscription_price(&payment);
        payment.record.facts.complete |= priced.is_some();
        let facts = &payment.record.facts;
        let stated_key = facts.subscription.clone().map(|id| SubscriptionKey::Provider((payment.provider.clone(), id)));
        let owner = self.owner_of(&payment, stated_key.as_ref());
        let customer = owner.clone().ok().flatten();
        let purchase = self.purchase_of(priced.as_ref().unwrap_or(&payment));
        let for_a_plan = self.is_for_a_plan(&payment);

        let mut awaits =
            if customer.is_none() { self.payer_awaits(&payment.provider, &facts.payer) } else { Vec::new() };
        let missing = customer.is_none() && (for_a_plan || !awaits.is_empty());
        let hold = (owner.err())
            .or_else(|| missing.then(|| self.user_missing(&payment.provider, &facts.payer)))
            // With the money gone back, it no longer matters what it would have bought.
            .or_else(|| purchase.clone().err().filter(|_| !facts.is_withdrawn()));

        let key = stated_key.or(customer.filter(|_| for_a_plan).map(SubscriptionKey::Single));
        let granted = purchase.ok().flatten().zip(customer).zip(key.as_ref());
        let subscription = match &granted {
            Some(((_, customer), key)) => Some(self.open_subscription(key, *customer, &payment.provider)),
            None => {
                key.as_ref().and_then(|key| self.index.subscriptions.get(key).copied()).filter(|_| customer.is_some())
            }
        };
        let follows_it = subscription.is_none() || facts.at_subscription_price.is_some();
        awaits.extend(key.iter().filter(|_| follows_it).map(news::subscription));

        let purchase = granted.map(|((purchase, _), _)| purchase);
        let grant = purchase.as_ref().zip(subscription).map(|(purchase, subscription)| {
            let position = Position { at: purchase.granted_at, reference: payment.external_id.to_string() };
            ((subscription, position), Grant::new(Some(id), purchase.terms.clone(), facts.is_withdrawn()))
        });
        self.set_grant_of(id, grant);
        payment.record.hold = hold.filter(|_| facts.complete);
        (payment.customer, payment.subscription, payment.awaits, payment.record.purchase) =
            (customer, subscription, awaits, purchase);
        self.payments.put(id, payment);
    }

    /// A payment keeps its customer unless it is stated to be another's, since addresses change hands.
    fn owner_of(&self, payment: &Payment, key: Option<&SubscriptionKey>) -> Result<Option<CustomerId>, Problem> {
        let payer = &payment.facts().payer;
        if payment.customer.is_some() && payment.record.purchase.is_some() && payment.record.announced.is_some() {
            let unchanged = self.payments.loaded(&payment.id).is_some_and(|loaded| loaded.facts().payer == *payer);
            if unchanged {
                return Ok(payment.customer);
            }
        }
        if let Some(conflict) = self.link_conflict(&payment.provider, payer) {
            return Err(conflict);
        }
        let found = self.find_customer(&payment.provider, payer);
        let stated = found.filter(|link| link.basis == LinkBasis::Stated).map(|link| link.customer);
        let subscriber = key.and_then(|key| self.subscription_by(key)).map(|subscription| subscription.customer);
        match (stated, subscriber) {
            (Some(stated), Some(subscriber)) if stated != subscriber => {
                Err(ProblemCode::CustomerConflict.because("the payment's subscription belongs to another customer"))
            }
            (None, None) if payer.name.is_some() => Ok(None),
            _ => Ok(stated.or(subscriber).or(payment.customer).or(found.map(|link| link.customer))),
        }
    }
}
