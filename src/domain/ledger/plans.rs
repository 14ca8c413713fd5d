//! Which plan a payment buys, and for how long.

use super::Ledger;
use crate::domain::{
    coverage::{Span, Terms},
    facts::{Line, LineKind, Listing},
    ids::{ExternalId, PlanName, ProviderName},
    money::Money,
    payment::{Basis, Payment, Purchase},
    problem::{Problem, ProblemCode},
};

impl Ledger {
    pub(super) fn plan_at_price(&self, provider: &ProviderName, price: &ExternalId) -> Option<&PlanName> {
        self.rules.prices.get(&(provider.clone(), price.clone()))
    }

    /// False for a one-off payment.
    pub(super) fn is_for_a_plan(&self, payment: &Payment) -> bool {
        let facts = payment.facts();
        facts.subscription.is_some()
            || if is_priced(payment) {
                self.deciding_line(payment).is_some()
            } else {
                self.named_plan(payment).is_some()
            }
    }

    /// What the payment buys. `None` if it is unpaid, partly described, or a one-off.
    pub(super) fn purchase_of(&self, payment: &Payment) -> Result<Option<Purchase>, Problem> {
        let facts = payment.facts();
        let (Some(money), Some(granted_at)) = (facts.money(), facts.paid_at()) else { return Ok(None) };
        if !facts.complete || facts.is_part_paid() {
            return Ok(None);
        }
        let bought = if is_priced(payment) { self.by_price(payment)? } else { self.by_amount(payment, money)? };
        Ok(bought.map(|(basis, terms)| Purchase { basis, terms, granted_at }))
    }

    /// The provider did the pricing, so the amount is not checked.
    fn by_price(&self, payment: &Payment) -> Result<Option<(Basis, Terms)>, Problem> {
        let facts = payment.facts();
        let deciding = self.deciding_line(payment);
        // A proration may be followed, out of sight, by the line for the next period.
        if facts.listing == Some(Listing::Some) && deciding.is_none_or(|(line, _)| line.kind == LineKind::Proration) {
            let message =
                "the event lists only some of the invoice's lines; give the provider an api_key to fetch the rest";
            return Err(ProblemCode::LinesTruncated.because(message));
        }
        let Some((line, plan)) = deciding else {
            let unknown: Vec<_> = eligible_lines(payment).map(|line| line.price.as_str()).collect();
            if facts.subscription.is_none() || unknown.is_empty() {
                return Ok(None);
            }
            return Err(ProblemCode::PlanMissing.because(format!(
                "no plan lists the {} price {}",
                payment.provider,
                unknown.join(" or ")
            )));
        };
        let span = match (line.period.or(facts.period), line.kind) {
            (Some(period), LineKind::Trial) => Span::Trial(period),
            (Some(period), _) => Span::Stated(period),
            (None, _) => self.one_interval(payment, plan)?,
        };
        Ok(Some((Basis::Price(line.price.clone()), Terms { plan: plan.clone(), span })))
    }

    /// The line that reaches furthest among those at a plan's price.
    fn deciding_line<'a>(&'a self, payment: &'a Payment) -> Option<(&'a Line, &'a PlanName)> {
        let earlier = payment.record.purchase.as_ref();
        let matches = eligible_lines(payment).filter_map(|line| {
            let kept =
                earlier.filter(|purchase| matches!(&purchase.basis, Basis::Price(price) if *price == line.price));
            Some((
                line,
                kept.map(|purchase| &purchase.terms.plan)
                    .or_else(|| self.plan_at_price(&payment.provider, &line.price))?,
            ))
        });
        matches.max_by_key(|(line, _)| (line.period.map(|period| period.end), *line))
    }

    /// The buyer may have chosen the plan, so the amount must be the plan's.
    fn by_amount(&self, payment: &Payment, money: Money) -> Result<Option<(Basis, Terms)>, Problem> {
        let Some(name) = self.named_plan(payment) else {
            let unplanned =
                ProblemCode::PlanMissing.because("the payment is for a subscription, but names no price or plan");
            return if payment.facts().subscription.is_some() { Err(unplanned) } else { Ok(None) };
        };
        let checked = payment
            .record
            .purchase
            .as_ref()
            .is_some_and(|it| it.basis == Basis::Amount(money) && it.terms.plan == *name);
        if !checked && payment.record.accepted != Some(money) {
            let price = self.rules.plans.get(name).ok_or_else(|| unknown_plan(name))?.price;
            if money != price {
                return Err(
                    ProblemCode::AmountMismatch.because(format!("{money} was paid, but plan {name} costs {price}"))
                );
            }
        }
        let span = payment
            .facts()
            .period
            .map_or_else(|| self.one_interval(payment, name), |period| Ok(Span::Stated(period)))?;
        Ok(Some((Basis::Amount(money), Terms { plan: name.clone(), span })))
    }

    fn named_plan<'a>(&'a self, payment: &'a Payment) -> Option<&'a PlanName> {
        payment.facts().named_plan().or(payment.plan()).or(self.rules.of(&payment.provider).default_plan.as_ref())
    }

    fn one_interval(&self, payment: &Payment, name: &PlanName) -> Result<Span, Problem> {
        let earlier = payment.record.purchase.as_ref().map(|purchase| &purchase.terms);
        if let Some(terms) = earlier.filter(|terms| terms.plan == *name) {
            return Ok(terms.span.clone());
        }
        let (plan, billing) = (self.rules.plans.get(name).ok_or_else(|| unknown_plan(name))?, &self.rules.billing);
        Ok(Span::Interval {
            length: plan.interval,
            grace_seconds: billing.grace.num_seconds(),
            zone: billing.time_zone,
        })
    }
}

fn is_priced(payment: &Payment) -> bool {
    !payment.facts().lines.is_empty() || payment.facts().listing == Some(Listing::Some)
}

/// A one-off item on a subscription's invoice has no say in the plan.
fn eligible_lines(payment: &Payment) -> impl Iterator<Item = &Line> {
    let least = if payment.facts().subscription.is_some() { LineKind::Trial } else { LineKind::OneOff };
    payment.facts().lines.iter().filter(move |line| line.kind >= least)
}

fn unknown_plan(name: &PlanName) -> Problem {
    ProblemCode::PlanMissing.because(format!("there is no plan {name}"))
}
