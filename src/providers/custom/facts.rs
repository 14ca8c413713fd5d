//! The fact that a rule finds in an event.

use super::mapping::{Fields, Meaning, Rule, Slot, Unit};
use crate::{
    domain::{
        facts::{Fact, Line, LineKind, Outcome, Payer, PaymentFacts, Snapshot, Source, Standing, Statement},
        money::{Amount, Currency, Money},
        reversals::{Dispute, DisputeState, Refund, RefundState},
        time::Time,
    },
    providers::{Unreadable, dispute_named, fields::Field},
};

type Result<T> = std::result::Result<T, Unreadable>;

struct Mapped<'a> {
    fields: &'a Fields,
    event: &'a Field<'a>,
    unit: Unit,
    at: Time,
}

pub fn read(rule: &Rule, event: &Field, unit: Unit, at: Time) -> Result<Fact> {
    use Meaning::*;

    let event = Mapped { fields: &rule.fields, event, unit, at };
    match rule.means {
        PaymentPending => event.payment(Outcome::Pending),
        PaymentSucceeded => event.payment(Outcome::Succeeded),
        PaymentFailed => event.payment(Outcome::Failed),
        PaymentRefunded => event.refunded_so_far(),
        RefundPending => event.refund(RefundState::Pending),
        RefundSucceeded => event.refund(RefundState::Succeeded),
        RefundFailed => event.refund(RefundState::Failed),
        DisputeOpened => event.dispute(DisputeState::Open),
        DisputeWon => event.dispute(DisputeState::Won),
        DisputeLost => event.dispute(DisputeState::Lost),
        SubscriptionTrialing => event.subscription(Standing::Trialing),
        SubscriptionActive => event.subscription(Standing::Active),
        SubscriptionPastDue => event.subscription(Standing::PastDue),
        SubscriptionPaused => event.subscription(Standing::Paused),
        SubscriptionCanceled => event.subscription(Standing::Canceled),
        SubscriptionEnded => event.subscription(Standing::Ended),
    }
}

impl<'a> Mapped<'a> {
    fn get(&self, slot: Slot) -> Field<'a> {
        self.fields.get(slot).find(self.event)
    }

    fn money(&self, slot: Slot) -> Result<Money> {
        let stated = self.get(Slot::Currency);
        let currency: Currency = stated.required(|it| Ok(it.parse()?.or(self.fields.fixed_currency)))?;
        let terms = self.fields.get(slot).terms(self.event);
        // Only a later term of a sum may be absent.
        let counted = terms.iter().enumerate().filter(|(index, term)| *index == 0 || term.exists());
        let amounts = counted.map(|(_, term)| match self.unit {
            Unit::Minor => term.minor_units(currency),
            Unit::Major => term.major_units(currency),
            Unit::Hundredths => term.units(2, currency),
        });
        Ok(Money { amount: amounts.map(|money| Ok(money?.amount)).sum::<Result<_>>()?, currency })
    }

    fn payer(&self) -> Payer {
        Payer {
            provider_id: self.get(Slot::ExternalCustomerId).if_valid(),
            name: self.get(Slot::CustomerId).if_valid(),
            email: self.get(Slot::Email).email(),
        }
    }

    fn about_payment(&self) -> Result<PaymentFacts> {
        let id = self.get(Slot::PaymentId).required(Field::parse)?;
        Ok(PaymentFacts { currency: self.get(Slot::Currency).if_valid(), ..PaymentFacts::about(Source::Order, id) })
    }

    fn payment(&self, outcome: Outcome) -> Result<Fact> {
        let mut facts = PaymentFacts {
            complete: true,
            payer: self.payer(),
            subscription: self.get(Slot::SubscriptionId).parse()?,
            currency: None,
            ..self.about_payment()?
        };
        if outcome == Outcome::Succeeded {
            facts.paid_at = self.get(Slot::PaidAt).time()?;
            facts.period = self.get(Slot::PeriodStart).until(&self.get(Slot::PeriodEnd))?;
        }
        match self.get(Slot::PriceId).parse()? {
            Some(price) => _ = facts.lines.insert(Line { period: facts.period, price, kind: LineKind::Recurring }),
            None => facts.at_subscription_price = facts.subscription.is_some().then_some(LineKind::Recurring),
        }
        let (money, plan) = (self.money(Slot::Amount)?, self.get(Slot::PlanId).if_valid());
        facts.state(Statement { outcome, source: Source::Order, money, plan }, self.at);
        Ok(facts.into())
    }

    /// A total that is mapped but absent is an error, lest a part be taken for the whole.
    fn refunded_so_far(&self) -> Result<Fact> {
        let mut facts = self.about_payment()?;
        let total = self.fields.has(Slot::RefundedAmount).then(|| self.money(Slot::RefundedAmount)).transpose()?;
        facts.reversals.refunded_in_all(total.map_or(Amount::MAX, |total| total.amount), self.at);
        Ok(facts.into())
    }

    fn refund(&self, state: RefundState) -> Result<Fact> {
        let mut facts = self.about_payment()?;
        let refund = Refund { state, amount: self.money(Slot::Amount)?.amount, at: self.at, made_at: None };
        facts.reversals.refund(self.get(Slot::RefundId).required(Field::parse)?, refund);
        Ok(facts.into())
    }

    fn dispute(&self, state: DisputeState) -> Result<Fact> {
        let mut facts = self.about_payment()?;
        match self.get(Slot::DisputeId).parse()? {
            Some(id) => facts.reversals.dispute(id, Dispute { state, at: self.at }),
            None => dispute_named(&mut facts, "dispute", state, self.at),
        }
        Ok(facts.into())
    }

    fn subscription(&self, standing: Standing) -> Result<Fact> {
        let id = self.get(Slot::SubscriptionId);
        let id = if self.fields.has(Slot::SubscriptionId) { Some(id.required(Field::parse)?) } else { None };
        let snapshot = Snapshot {
            ends_at: self.get(Slot::EndsAt).time()?.filter(|_| standing >= Standing::Canceled),
            trial: self.get(Slot::TrialStart).until(&self.get(Slot::TrialEnd))?,
            prices: self.get(Slot::PriceId).parse()?.into_iter().collect(),
            prices_payments: id.is_some(),
            ..Snapshot::new(self.at, standing)
        };
        Ok(Fact::Subscription { id, payer: self.payer(), snapshot })
    }
}
