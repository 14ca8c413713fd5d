//! Orders, subscription invoices and subscriptions as facts.
//!
//! A subscription's first payment is both an order and an invoice, and neither names the other. The
//! subscription names the order, so all three share a made-up alias.

use chrono::TimeDelta;

use crate::{
    domain::{
        facts::{Fact, Line, LineKind, Outcome, Payer, PaymentFacts, Snapshot, Source, Standing, Statement},
        ids::{ExternalId, PlanName},
        money::{Amount, Currency, Money},
        time::Time,
    },
    providers::{Reading, Unreadable, derived_id, fields::Field},
};

type Result<T> = std::result::Result<T, Unreadable>;

struct Record<'a> {
    event_name: &'a str,
    id: Field<'a>,
    attributes: Field<'a>,
    payer: Payer,
    plan: Option<PlanName>,
    at: Time,
}

pub fn read(event: &Field, received_at: Time) -> Result<Reading> {
    let (event_name, attributes) = (event.at("meta.event_name").word(), event.at("data.attributes"));
    let read = match event_name {
        "order_created" | "order_refunded" => Record::order,
        name if name.starts_with("subscription_payment_") => Record::invoice,
        name if name.starts_with("subscription_") => Record::subscription,
        other => return Ok(Reading::unused(other)),
    };
    let custom_data = event.at("meta.custom_data");
    let record = Record {
        event_name,
        id: event.at("data.id"),
        payer: custom_data.payer(&attributes.at("customer_id"), &attributes.at("user_email")),
        plan: custom_data.plan(),
        at: attributes.at("updated_at").time()?.unwrap_or(received_at),
        attributes,
    };
    read(record).map(Reading::Facts)
}

/// Each type of record counts from 1, so an id alone is not unique.
fn typed_id(record: &str, id: &Field) -> Result<ExternalId> {
    derived_id(&[record, &id.required(Field::parse::<String>)?])
}

fn first_payment_of(subscription: &Field) -> Result<(Source, ExternalId)> {
    Ok((Source::Attempt, typed_id("first_payment_of", subscription)?))
}

impl Record<'_> {
    fn order(self) -> Result<Vec<Fact>> {
        let mut facts = self.payment(Source::Order, typed_id("order", &self.id)?)?;
        let variant = self.attributes.at("first_order_item.variant_id").parse()?;
        facts.lines.extend(variant.map(|price| Line { period: None, price, kind: LineKind::Recurring }));
        Ok(vec![facts.into()])
    }

    fn invoice(self) -> Result<Vec<Fact>> {
        let mut facts = self.payment(Source::Invoice, typed_id("invoice", &self.id)?)?;
        let subscription = self.attributes.at("subscription_id");
        facts.subscription = Some(subscription.required(Field::parse)?);
        let reason = self.attributes.at("billing_reason").word();
        facts.at_subscription_price = Some(if reason == "updated" { LineKind::Proration } else { LineKind::Recurring });
        if reason == "initial" {
            facts.ids.insert(first_payment_of(&subscription)?);
            // Until the subscription is known, this may be an order that has been counted already.
            facts.complete = false;
        }
        Ok(vec![facts.into()])
    }

    fn payment(&self, source: Source, id: ExternalId) -> Result<PaymentFacts> {
        let status = self.attributes.at("status").word();
        let outcome = match status {
            "paid" | "refunded" | "partial_refund" | "partial_refunded" => Outcome::Succeeded,
            "failed" | "void" | "fraudulent" => Outcome::Failed,
            _ if self.event_name == "subscription_payment_failed" => Outcome::Failed,
            _ if ["subscription_payment_success", "subscription_payment_recovered"].contains(&self.event_name) => {
                Outcome::Succeeded
            }
            _ => Outcome::Pending,
        };
        let mut facts = PaymentFacts { complete: true, payer: self.payer.clone(), ..PaymentFacts::about(source, id) };
        // No time of payment is sent. A refund's own time must not pass for it.
        let is_refund = status.contains("refund") || self.event_name.ends_with("refunded");
        let at = self.attributes.at("created_at").time()?.filter(|_| is_refund || source == Source::Order);
        let statement = Statement { outcome, source, money: self.money("total")?, plan: self.plan.clone() };
        facts.state(statement, at.unwrap_or(self.at));
        if status == "refunded" {
            facts.reversals.refunded_in_all(Amount::MAX, self.at);
        } else if self.attributes.at("refunded_amount").exists() {
            facts.reversals.refunded_in_all(self.money("refunded_amount")?.amount, self.at);
        }
        Ok(facts)
    }

    fn money(&self, name: &str) -> Result<Money> {
        let currency: Currency = self.attributes.at("currency").required(Field::parse)?;
        let money = self.attributes.at(name).minor_units(currency)?;
        if currency.exponent() > 0 || !self.counts_hundredths() {
            return Ok(money);
        }
        let rounded = money.amount.get().saturating_add(50) / 100;
        Money::from_units(rounded, 0, currency).map_err(|error| self.attributes.at(name).error(error))
    }

    /// The documents say "cents" of currencies that have none, so the total as the buyer saw it decides.
    fn counts_hundredths(&self) -> bool {
        let shown = self.attributes.at("total_formatted").word();
        let shown: String = shown.strip_suffix(".00").unwrap_or(shown).chars().filter(char::is_ascii_digit).collect();
        let totals = shown.parse::<i64>().ok().zip(self.attributes.at("total").if_valid::<i64>());
        totals.is_some_and(|(shown, total)| shown != total && shown.abs_diff(total / 100) <= 1)
    }

    fn subscription(self) -> Result<Vec<Fact>> {
        let Self { id, attributes, payer, at, .. } = self;
        let (ends_at, created_at) = (attributes.at("ends_at").time()?, attributes.at("created_at"));
        let (standing, ends_at) = match attributes.at("status").word() {
            "expired" => (Standing::Ended, ends_at),
            "cancelled" => (Standing::Canceled, ends_at),
            "on_trial" => (Standing::Trialing, None),
            "paused" => (Standing::Paused, None),
            "past_due" | "unpaid" => (Standing::PastDue, None),
            _ => (Standing::Active, None),
        };
        let snapshot = Snapshot {
            ends_at,
            trial: created_at.until(&attributes.at("trial_ends_at"))?,
            prices: attributes.at("variant_id").parse()?.into_iter().collect(),
            prices_payments: true,
            // While a payment is owed, it is the time of the next try.
            renews_at: attributes.at("renews_at").time()?.filter(|_| standing == Standing::Active),
            ..Snapshot::new(at, standing)
        };
        let subscription: ExternalId = id.required(Field::parse)?;
        let mut facts = vec![Fact::Subscription { id: Some(subscription.clone()), payer, snapshot }];

        // The order of a subscription that began before the gateway did will never be heard of.
        let is_new = created_at.time()?.is_some_and(|created| at - created < TimeDelta::days(1));
        if (is_new || self.event_name == "subscription_created") && attributes.at("order_id").exists() {
            let link = PaymentFacts {
                ids: [(Source::Order, typed_id("order", &attributes.at("order_id"))?), first_payment_of(&id)?].into(),
                subscription: Some(subscription),
                at_subscription_price: Some(LineKind::Recurring),
                ..PaymentFacts::default()
            };
            facts.push(link.into());
        }
        Ok(facts)
    }
}
