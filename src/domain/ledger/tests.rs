//! Any facts, in any order, with any repeats and ties, and in batches of any size, give the same books.

use std::{collections::BTreeMap, sync::Arc};

use chrono::TimeDelta;
use proptest::{prelude::*, sample::select, test_runner::RngSeed};

use super::{CustomerUpdate, Ledger, Need, Table};
use crate::domain::{
    coverage::{Grant, GrantKey},
    customer::{Customer, Link},
    facts::*,
    ids::*,
    money::{Amount, Money},
    payment::Payment,
    reversals::{Dispute, DisputeState, Refund, RefundState},
    rules::{Plan, ProviderRules, Rules, UnknownCustomer},
    subscription::Subscription,
    time::{Interval, Period, Time},
};

fn id<T: std::str::FromStr<Err: std::fmt::Debug>>(text: impl ToString) -> T {
    text.to_string().parse().unwrap()
}

fn day(number: u32) -> Time {
    id::<Time>("2026-01-31T10:00:00Z") + TimeDelta::days(number.into())
}

fn dollars(cents: i64) -> Money {
    Money { amount: cents.try_into().unwrap(), currency: id("USD") }
}

fn rules(unknown_customer: UnknownCustomer) -> Arc<Rules> {
    let mut rules = Rules::default();
    for (name, interval) in [("basic", Interval::Days(7)), ("pro", Interval::Months(1))] {
        let plan =
            Plan { price: dollars(1000), interval, first_amount: None, trial: None, auto_renew: true, archived: false };
        rules.plans.insert(id(name), plan);
        rules.prices.insert((id("shop"), id(name)), id(name));
    }
    rules.providers.insert(
        id("shop"),
        ProviderRules { unknown_customer, match_email: true, default_plan: None, only_currency: None },
    );
    rules.into()
}

#[derive(Debug, Clone)]
enum Step {
    Report(Fact),
    /// The application creates a customer, and perhaps says who that is at the provider.
    Put(u32, bool),
}

/// Two customers, one of whom has two ids at the provider.
fn payer(number: u32, named: bool) -> Payer {
    let name = named.then(|| id(format!("user_{}", number % 3 % 2)));
    Payer { provider_id: Some(id(format!("cus_{}", number % 3))), name, email: None }
}

/// One view of one of eight payments. Half are priced invoices, and half name a plan and no period.
fn payment_facts(number: u32, view: u32, outcome: Outcome, at: Time, named: bool) -> PaymentFacts {
    let [invoice, intent, charge] = [(Source::Invoice, "in"), (Source::Payment, "pi"), (Source::Attempt, "ch")]
        .map(|(source, prefix)| (source, id(format!("{prefix}_{number}"))));
    let plan = if number.is_multiple_of(2) { "basic" } else { "pro" };
    let mut facts = PaymentFacts::default();
    let mut state = |source, plan| facts.state(Statement { outcome, source, money: dollars(1000), plan }, at);
    let ids = match view {
        0..=2 => (state(Source::Invoice, Some(id(plan))), vec![invoice]).1,
        3 => (state(Source::Payment, None), vec![intent]).1,
        4 => (state(Source::Attempt, None), vec![intent, charge]).1,
        5 | 6 => vec![invoice, intent],
        _ => vec![charge],
    };
    facts.ids.extend(ids);
    facts.complete = view <= 2;
    facts.payer = if view <= 4 { payer(number, named) } else { Payer::default() };
    if facts.complete && number < 4 {
        let period = Period::new(day(number * 10), day(number * 10 + 30));
        facts.lines.insert(Line { period, price: id(plan), kind: LineKind::Recurring });
        facts.subscription = Some(id(format!("sub_{}", number % 3)));
    }
    facts
}

fn any_step() -> impl Strategy<Value = Step> {
    let time = || select(vec![day(0), day(20), day(45)]);
    let outcome = select(vec![Outcome::Succeeded, Outcome::Succeeded, Outcome::Failed, Outcome::Pending]);
    let facts = (0..8_u32, 0..8_u32, outcome, time(), prop::bool::weighted(0.2))
        .prop_map(|(number, view, outcome, at, named)| payment_facts(number, view, outcome, at, named));
    let states = (select(RefundState::ALL), select(DisputeState::ALL));
    let reversed = (facts.clone(), 0..5, states, time()).prop_map(|(mut facts, how, (refund, dispute), at)| {
        let part = |cents| Refund { state: refund, amount: dollars(cents).amount, at, made_at: Some(day(0)) };
        match how {
            0 => facts.reversals.refund(id("re_1"), part(400)),
            1 => facts.reversals.refund(id("re_2"), part(600)),
            2 => facts.reversals.refunded_in_all(Amount::MAX, at),
            3 => facts.reversals.dispute(id("dp_1"), Dispute { state: dispute, at }),
            _ => facts.taken_back_at = Some(at),
        }
        facts
    });
    let snapshot = (0..3_u32, any::<[bool; 2]>(), select(Standing::ALL), time()).prop_map(
        |(number, [keyed, trial], standing, at)| {
            let trial = Period::new(day(0), day(14)).filter(|_| trial && keyed);
            let snapshot = Snapshot { trial, prices: [id("pro")].into(), ..Snapshot::new(at, standing) };
            Fact::Subscription {
                id: keyed.then(|| id(format!("sub_{}", number % 3))),
                payer: payer(number, false),
                snapshot,
            }
        },
    );
    let fact = prop_oneof![
        8 => facts.prop_map(Fact::from),
        3 => reversed.prop_map(Fact::from),
        2 => snapshot,
        1 => (0..3_u32).prop_map(|number| Fact::Customer(payer(number, true))),
    ];
    prop_oneof![7 => fact.prop_map(Step::Report), 1 => (0..3_u32, any::<bool>()).prop_map(|(n, linked)| Step::Put(n, linked))]
}

/// Stands in for the database, and gives the ledger no more than it asks for.
#[derive(Default)]
struct Store {
    customers: BTreeMap<CustomerId, Customer>,
    links: BTreeMap<ProviderRef, Link>,
    payments: BTreeMap<PaymentId, Payment>,
    subscriptions: BTreeMap<SubscriptionId, Subscription>,
    grants: BTreeMap<GrantKey, Grant>,
    /// Facts that failed, and the news that they wait for.
    parked: Vec<(Fact, Vec<String>)>,
}

impl Store {
    fn settle(&self, ledger: &mut Ledger) {
        while let Some(need) = ledger.advance() {
            let owned = |customer: Option<CustomerId>| matches!(&need, Need::Belongings(ids) if customer.is_some_and(|id| ids.contains(&id)));
            let payments = self.payments.values().filter(|it| match &need {
                Need::Payments(refs) => {
                    it.facts().ids.iter().any(|(_, id)| refs.iter().any(|(_, wanted)| wanted == id))
                }
                Need::PaymentsAwaiting(news) => it.awaits.iter().any(|key| news.contains(key)),
                _ => owned(it.customer),
            });
            payments.for_each(|it| ledger.load_payment(it.clone()));
            let links = self.links.iter().filter(|(key, it)| {
                matches!(&need, Need::Links(keys) if keys.contains(key)) || owned(Some(it.customer))
            });
            links.for_each(|(key, it)| ledger.load_link(key.clone(), *it));
            let customers = self.customers.values().filter(|it| matches!(&need, Need::Customers { ids, names, .. } if ids.contains(&it.id) || names.contains(&it.name)));
            customers.for_each(|it| ledger.load_customer(it.clone()));
            let subscriptions = self.subscriptions.values().filter(|it| match &need {
                Need::SubscriptionsOf(ids) => {
                    ids.contains(&it.customer) && (it.status.as_str() != "expired" || it.external_id.is_none())
                }
                Need::Subscriptions { ids, refs } => {
                    ids.contains(&it.id) || refs.iter().any(|(_, id)| it.external_id.as_ref() == Some(id))
                }
                _ => owned(Some(it.customer)),
            });
            subscriptions.for_each(|it| ledger.load_subscription(it.clone()));
            let previous = |from: &GrantKey| self.grants.range(..from).next_back().map(|(key, _)| key);
            let grants = self.grants.iter().filter(|(key, it)| match &need {
                Need::GrantsOf(payments) => it.payment.is_some_and(|id| payments.contains(&id)),
                Need::GrantsFrom(starts) => {
                    starts.iter().any(|from| key.0 == from.0 && (*key >= from || previous(from) == Some(key)))
                }
                _ => false,
            });
            grants.for_each(|(key, it)| ledger.load_grant(key.clone(), it.clone()));
        }
    }

    fn apply(&mut self, rules: &Arc<Rules>, steps: &[Step]) {
        let (mut ledger, mut reports) = (Ledger::new(rules.clone(), day(25)), Vec::new());
        for step in steps {
            match step {
                Step::Report(fact) => reports.push((fact, ledger.report(&id("shop"), vec![fact.clone()]))),
                Step::Put(number, linked) => {
                    let Payer { provider_id, name: Some(name), .. } = payer(*number, true) else { continue };
                    let provider_ids = linked.then(|| (id("shop"), provider_id)).into_iter().collect();
                    let update = CustomerUpdate { email: None, provider_ids };
                    ledger.want_customer(&name, &update);
                    self.settle(&mut ledger);
                    ledger.update_customer(&name, update).unwrap();
                    self.settle(&mut ledger);
                    return self.commit(rules, ledger, Vec::new());
                }
            }
        }
        self.settle(&mut ledger);
        let verdicts = reports.into_iter().map(|(fact, report)| (fact.clone(), ledger.verdict(report).awaits));
        let parked = verdicts.filter(|(_, awaits)| !awaits.is_empty()).collect();
        self.commit(rules, ledger, parked);
    }

    fn commit(&mut self, rules: &Arc<Rules>, mut ledger: Ledger, parked: Vec<(Fact, Vec<String>)>) {
        fn save<K: Ord + Clone, V: Clone + PartialEq>(rows: &mut BTreeMap<K, V>, table: &Table<K, V>) {
            table.removed().into_iter().for_each(|key| _ = rows.remove(key));
            rows.extend(table.written().into_iter().map(|(key, row)| (key.clone(), row.clone())));
        }
        ledger.announce();
        save(&mut self.customers, &ledger.customers);
        save(&mut self.links, &ledger.links);
        save(&mut self.payments, &ledger.payments);
        save(&mut self.subscriptions, &ledger.subscriptions);
        save(&mut self.grants, &ledger.grants);
        self.grants.retain(|(subscription, _), _| self.subscriptions.contains_key(subscription));

        let news = ledger.news();
        let woken = self.parked.extract_if(.., |(_, awaits)| awaits.iter().any(|key| news.contains(key)));
        let woken: Vec<_> = woken.map(|(fact, _)| Step::Report(fact)).collect();
        self.parked.extend(parked);
        if !woken.is_empty() {
            self.apply(rules, &woken);
        }
    }

    /// The payments and the paid periods, without our own ids.
    fn summary(&self) -> Vec<String> {
        let name = |id: Option<CustomerId>| id.map(|id| self.customers[&id].name.as_str());
        let payments = self.payments.values().map(|it| {
            let facts = it.facts();
            let money = (facts.status(), facts.money(), facts.refunded(), facts.paid_at());
            format!(
                "{} {:?} {money:?} {:?} {:?}",
                it.external_id,
                name(it.customer),
                it.plan(),
                it.record.hold.as_ref().map(|hold| hold.code)
            )
        });
        let subscriptions = self.subscriptions.values().filter(|it| it.coverage.is_some()).map(|it| {
            let grants = self.grants.iter().filter(|((of, _), _)| *of == it.id);
            let recomputed = grants.fold(None, |before, ((_, position), grant)| grant.added_to(before, position.at));
            assert_eq!(it.coverage, recomputed);
            format!(
                "{:?} {:?} {} {:?} {:?}",
                name(Some(it.customer)),
                it.external_id,
                it.status,
                it.coverage,
                it.access_until
            )
        });
        let mut rows: Vec<_> = payments.chain(subscriptions).collect();
        rows.sort();
        rows
    }
}

fn books(rules: &Arc<Rules>, steps: &[Step], batch: usize) -> Vec<String> {
    let mut store = Store::default();
    let runs = steps.chunk_by(|a, b| matches!((a, b), (Step::Report(_), Step::Report(_))));
    runs.flat_map(|run| run.chunks(batch)).for_each(|batch| store.apply(rules, batch));
    store.summary()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: ProptestConfig::default().cases * 4, max_shrink_iters: 20_000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn order_repeats_and_batches_change_nothing(
        steps in prop::collection::vec(any_step(), 1..24),
        policy in select(UnknownCustomer::ALL),
        batch in 1..12_usize,
        seed: u64,
    ) {
        let (rules, mut random) = (rules(policy), fastrand::Rng::with_seed(seed));
        let mut shuffled: Vec<_> = steps.iter().flat_map(|step| vec![step.clone(); random.usize(1..3)]).collect();
        random.shuffle(&mut shuffled);

        prop_assert_eq!(books(&rules, &steps, 1), books(&rules, &shuffled, batch));
    }
}
