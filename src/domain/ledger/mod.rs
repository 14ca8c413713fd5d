//! The ledger: one service's customers, payments, grants and subscriptions, as far as a piece of
//! work concerns them.
//!
//! It does no I/O. The caller hands it reports or commands, calls [`Ledger::advance`] and loads what
//! that asks for until it asks for nothing, then writes the tables' changes and the announcements.

mod announce;
mod customers;
mod imports;
mod needs;
mod payments;
mod plans;
mod renewals;
mod subscriptions;
mod table;
mod tariffs;
#[cfg(test)]
mod tests;

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    mem::take,
    sync::Arc,
};

pub use customers::{CustomerUpdate, LinkTaken};
pub use needs::Need;
use needs::Needs;
pub use renewals::{Action, Ending, NewSubscription, OneOff};
pub use table::Table;

use super::{
    coverage::{Grant, GrantKey, Position},
    customer::{Customer, Link},
    facts::{Fact, Payer, Snapshot},
    ids::{CustomerId, CustomerName, Email, ExternalId, PaymentId, ProviderName, ProviderRef, SubscriptionId},
    payment::Payment,
    problem::Problem,
    renewals::{Attempt, AttemptId, Card, CardId},
    rules::Rules,
    subscription::{Subscription, SubscriptionKey},
    time::Time,
};

/// What became of one report's facts.
#[derive(Debug, Clone, Default)]
pub struct Verdict {
    pub payment: Option<PaymentId>,
    pub subscription: Option<SubscriptionId>,
    pub customer: Option<CustomerId>,
    pub problem: Option<Problem>,
    /// The news on which a report that failed is worth trying again.
    pub awaits: Vec<String>,
    /// It described a payment that was known already.
    pub repeated: bool,
    /// The code and the reason, if it turned out to be about nothing of ours.
    pub ignored: Option<(&'static str, &'static str)>,
}

#[derive(Debug, Clone, Copy)]
pub struct ReportId(usize);

pub struct Ledger {
    pub rules: Arc<Rules>,
    pub now: Time,
    pub customers: Table<CustomerId, Customer>,
    pub links: Table<ProviderRef, Link>,
    pub payments: Table<PaymentId, Payment>,
    pub subscriptions: Table<SubscriptionId, Subscription>,
    pub grants: Table<GrantKey, Grant>,
    pub cards: Table<CardId, Card>,
    pub attempts: Table<AttemptId, Attempt>,
    /// Payments that turned out to be another, and which.
    pub absorbed: BTreeMap<PaymentId, PaymentId>,
    /// Provisional customers that turned out to be a real one, and which.
    pub merged: BTreeMap<CustomerId, CustomerId>,
    verdicts: Vec<Verdict>,
    index: Index,
    needs: Needs,
    work: Work,
}

#[derive(Default)]
struct Index {
    payments: HashMap<ProviderRef, PaymentId>,
    names: HashMap<CustomerName, CustomerId>,
    emails: HashMap<Email, BTreeSet<CustomerId>>,
    subscriptions: HashMap<SubscriptionKey, SubscriptionId>,
    grants: HashMap<PaymentId, GrantKey>,
}

/// What is still to do, in the order in which it is done.
#[derive(Default)]
struct Work {
    facts: Vec<(ReportId, ProviderName, Fact)>,
    news: BTreeSet<String>,
    to_identify: Vec<PaymentId>,
    mergers: Vec<(CustomerId, CustomerId)>,
    customer_facts: Vec<(ReportId, ProviderName, Payer)>,
    snapshots: Vec<SnapshotFact>,
    to_judge: BTreeSet<PaymentId>,
    /// Each subscription's earliest grant that changed.
    to_replay: BTreeMap<SubscriptionId, Position>,
    to_review: BTreeSet<SubscriptionId>,
}

struct SnapshotFact {
    report: ReportId,
    provider: ProviderName,
    id: Option<ExternalId>,
    payer: Payer,
    snapshot: Snapshot,
}

impl Ledger {
    pub fn new(rules: Arc<Rules>, now: Time) -> Self {
        Self {
            rules,
            now,
            customers: Table::default(),
            links: Table::default(),
            payments: Table::default(),
            subscriptions: Table::default(),
            grants: Table::default(),
            cards: Table::default(),
            attempts: Table::default(),
            absorbed: BTreeMap::new(),
            merged: BTreeMap::new(),
            verdicts: Vec::new(),
            index: Index::default(),
            needs: Needs::default(),
            work: Work::default(),
        }
    }

    /// Takes the facts of one event, charge or look-up.
    pub fn report(&mut self, provider: &ProviderName, facts: Vec<Fact>) -> ReportId {
        let report = ReportId(self.verdicts.len());
        self.verdicts.push(Verdict::default());
        for fact in facts {
            match &fact {
                Fact::Payment(facts) => {
                    facts.ids.iter().for_each(|(_, id)| self.needs.payments.add((provider.clone(), id.clone())));
                    AttemptId::named_in(facts).into_iter().for_each(|id| self.want_attempt(id));
                    self.want_payer(provider, &facts.payer);
                    self.want_subscription(provider, facts.subscription.as_ref());
                }
                Fact::Subscription { id, payer, .. } => {
                    self.want_payer(provider, payer);
                    self.want_subscription(provider, id.as_ref());
                }
                Fact::Customer(payer) => self.want_payer(provider, payer),
                Fact::CardDeleted(key) => key.iter().for_each(|it| self.needs.renewals.fingerprints.add(it.clone())),
            }
            self.work.facts.push((report, provider.clone(), fact));
        }
        report
    }

    /// Works until it needs rows. `None` means that everything is settled.
    ///
    /// Identity comes before judgement, so that one event can supply what another in the batch lacks.
    pub fn advance(&mut self) -> Option<Need> {
        loop {
            if let Some(need) = self.next_need() {
                return Some(need);
            }
            let work = &mut self.work;
            if !work.facts.is_empty() {
                take(&mut work.facts)
                    .into_iter()
                    .for_each(|(report, provider, fact)| self.take_in(report, provider, fact));
            } else if !work.news.is_empty() {
                let news = take(&mut work.news);
                self.reconsider_payments(|payment| payment.awaits.iter().any(|key| news.contains(key)));
            } else if !work.to_identify.is_empty() {
                take(&mut work.to_identify).into_iter().for_each(|id| self.identify_payer_of(id));
            } else if !work.mergers.is_empty() {
                take(&mut work.mergers)
                    .into_iter()
                    .for_each(|(provisional, real)| self.merge_customer(provisional, real));
            } else if !work.customer_facts.is_empty() {
                take(&mut work.customer_facts)
                    .into_iter()
                    .for_each(|(report, provider, payer)| self.judge_payer(report, &provider, &payer));
            } else if !work.snapshots.is_empty() {
                take(&mut work.snapshots).into_iter().for_each(|fact| self.take_snapshot(fact));
            } else if !work.to_judge.is_empty() {
                take(&mut work.to_judge).into_iter().for_each(|id| self.judge(id));
            } else if !work.to_replay.is_empty() {
                take(&mut work.to_replay).into_iter().for_each(|(id, from)| self.replay(id, from));
            } else {
                take(&mut work.to_review).into_iter().for_each(|id| self.review_now(id));
                return None;
            }
        }
    }

    fn take_in(&mut self, report: ReportId, provider: ProviderName, fact: Fact) {
        match fact {
            Fact::Payment(facts) => self.merge_payment(report, &provider, *facts),
            Fact::Subscription { id, payer, snapshot } => {
                self.introduce(&provider, &payer);
                self.work.snapshots.push(SnapshotFact { report, provider, id, payer, snapshot });
            }
            Fact::Customer(payer) => {
                self.introduce(&provider, &payer);
                self.work.customer_facts.push((report, provider, payer));
            }
            Fact::CardDeleted(key) => self.take_card_deletion(report, &provider, &key),
        }
    }

    /// The verdict on a report, once [`Self::advance`] has returned `None`.
    pub fn verdict(&self, report: ReportId) -> Verdict {
        let mut verdict = self.verdicts[report.0].clone();
        let Some(payment) = verdict.payment.and_then(|id| self.payments.get(&self.survivor(id))) else {
            return verdict;
        };
        verdict.payment = Some(payment.id);
        verdict.subscription = payment.subscription.or(verdict.subscription);
        verdict.customer = payment.customer.or(verdict.customer);
        if verdict.problem.is_none() && payment.record.hold.is_some() {
            verdict.problem = payment.record.hold.clone();
            verdict.awaits = vec![news::payment(payment.id)];
        }
        verdict
    }

    /// What has happened that failed events may be waiting for.
    pub fn news(&self) -> Vec<String> {
        let released = self.payments.changes().filter(|change| {
            let hold = change.before.and_then(|payment| payment.record.hold.as_ref());
            hold.is_some() && hold != change.after.and_then(|payment| payment.record.hold.as_ref())
        });
        self.needs.news.all().cloned().chain(released.map(|change| news::payment(*change.key))).collect()
    }

    fn publish_news(&mut self, news: String) {
        self.needs.news.add(news.clone());
        self.work.news.insert(news);
    }

    fn fail(&mut self, report: ReportId, problem: Problem, awaits: Vec<String>) {
        let verdict = &mut self.verdicts[report.0];
        if verdict.problem.is_none() {
            (verdict.problem, verdict.awaits) = (Some(problem), awaits);
        }
    }
}

/// Names for the things that a payment or an event can wait for. They are stored.
mod news {
    use super::*;

    pub fn payment(id: PaymentId) -> String {
        format!("payment:{id}")
    }

    pub fn link((provider, id): &ProviderRef) -> String {
        format!("link:{provider}:{id}")
    }

    pub fn customer(name: &CustomerName) -> String {
        format!("customer:{name}")
    }

    pub fn email(email: &Email) -> String {
        format!("email:{email}")
    }

    pub fn subscription(key: &SubscriptionKey) -> String {
        match key {
            SubscriptionKey::Provider((provider, id)) => format!("subscription:{provider}:{id}"),
            SubscriptionKey::Single(customer) => format!("single:{customer}"),
        }
    }
}
