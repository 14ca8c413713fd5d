//! Prices the payments that name a subscription but nothing that it sells, from that subscription's
//! snapshots.
//!
//! All such snapshots are kept, and each new one has the payments judged again. A payment so gets the
//! price of its own time, whether a change of plan is heard of before it or after.

use std::collections::BTreeSet;

use chrono::TimeDelta;

use super::Ledger;
use crate::domain::{
    facts::{Line, LineKind, PaymentFacts, Snapshot},
    money::Amount,
    payment::Payment,
    subscription::SubscriptionKey,
    time::{self, Period},
};

/// A provider may update a subscription just after the payment that changes it.
const LAG: TimeDelta = TimeDelta::minutes(10);

impl Ledger {
    /// A copy of the payment with its subscription's prices as its lines, if it takes them and they are known.
    pub(super) fn at_subscription_price(&self, payment: &Payment) -> Option<Payment> {
        let facts = payment.facts();
        let kind = facts.at_subscription_price?;
        let key = SubscriptionKey::Provider((payment.provider.clone(), facts.subscription.clone()?));
        let lines = lines_of(facts, kind, &self.subscription_by(&key)?.record.history)?;
        let mut priced = payment.clone();
        (priced.record.facts.lines, priced.record.facts.complete) = (lines, true);
        Some(priced)
    }
}

fn lines_of(facts: &PaymentFacts, kind: LineKind, history: &BTreeSet<Snapshot>) -> Option<BTreeSet<Line>> {
    let (paid_at, money) = (facts.paid_at().unwrap_or(time::END_OF_TIME), facts.money()?);
    let priced = || history.iter().filter(|snapshot| !snapshot.prices.is_empty());
    let snapshot = priced().rfind(|it| it.at <= time::saturating_add(paid_at, LAG)).or_else(|| priced().next())?;

    let opens =
        |trial: Period| paid_at + LAG < trial.end && (money.amount == Amount::ZERO || paid_at <= trial.start + LAG);
    let rest_of_period = snapshot.renews_at.and_then(|end| Period::new(paid_at, end));
    let (kind, period) = match kind {
        // What opens a trial is nothing, or a set-up fee. The trial has its own grant.
        _ if history.iter().filter_map(|it| it.trial).any(opens) => (LineKind::Credit, None),
        LineKind::Proration => (rest_of_period.map_or(LineKind::Credit, |_| kind), rest_of_period),
        _ => (kind, facts.period),
    };
    Some(snapshot.prices.iter().map(|price| Line { period, price: price.clone(), kind }).collect())
}
