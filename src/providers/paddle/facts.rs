//! Transactions, adjustments and subscriptions as facts.

use serde_json::Value;

use crate::{
    domain::{
        facts::{Fact, Line, LineKind, Outcome, Payer, PaymentFacts, Snapshot, Source, Standing, Statement},
        money::Amount,
        reversals::{DisputeState, Refund, RefundState},
        time::{Period, Time},
    },
    providers::{Reading, Unreadable, dispute_named, fields::Field},
};

type Result<T> = std::result::Result<T, Unreadable>;

pub fn read(event: &Field, received_at: Time) -> Result<Reading> {
    let (event_type, data) = (event.at("event_type").word(), event.at("data"));
    let at = || Ok(event.at("occurred_at").time()?.unwrap_or(received_at));
    match event_type {
        "transaction.completed" => transaction(&data, Outcome::Succeeded, true, at()?),
        "transaction.paid" => transaction(&data, Outcome::Succeeded, false, at()?),
        "transaction.billed" => transaction(&data, Outcome::Pending, false, at()?),
        "transaction.payment_failed" | "transaction.past_due" | "transaction.canceled" => {
            transaction(&data, Outcome::Failed, false, at()?)
        }
        "adjustment.created" | "adjustment.updated" => adjustment(&data, at()?),
        "customer.created" | "customer.updated" | "customer.imported" => {
            Ok(Reading::of(Fact::Customer(data.at("custom_data").payer(&data.at("id"), &data.at("email")))))
        }
        other if other.starts_with("subscription.") => subscription(&data, other, at()?).map(Reading::of),
        other => Ok(Reading::unused(other)),
    }
}

fn payer(data: &Field) -> Payer {
    data.at("custom_data").payer(&data.at("customer_id"), &data.at("customer.email"))
}

fn period(span: &Field) -> Result<Option<Period>> {
    span.at("starts_at").until(&span.at("ends_at"))
}

fn transaction(data: &Field, outcome: Outcome, completed: bool, at: Time) -> Result<Reading> {
    if data.at("origin").word() == "subscription_payment_method_change" {
        return Ok(Reading::ignored("no_money", "the transaction only changes a subscription's payment method"));
    }
    let currency = data.at("currency_code").or(data.at("details.totals.currency_code")).required(Field::parse)?;
    let money = data.at("details.totals.grand_total").or(data.at("details.totals.total")).minor_units(currency)?;
    let mut facts = PaymentFacts {
        payer: payer(data),
        subscription: data.at("subscription_id").parse()?,
        period: period(&data.at("billing_period"))?,
        ..PaymentFacts::about(Source::Invoice, data.at("id").required(Field::parse)?)
    };
    for item in data.at("items").items() {
        let Some(price) = item.at("price.id").or(item.at("price_id")).parse()? else { continue };
        let period = period(&item.at("proration.billing_period"))?.or(facts.period);
        facts.lines.insert(Line { period, price, kind: line_kind(data, &item, money.amount) });
    }
    // A first payment learns its subscription and its period only when the transaction is completed.
    let is_placed = facts.subscription.is_some() || facts.lines.iter().all(|line| line.kind == LineKind::OneOff);
    facts.complete = completed || (is_placed && outcome != Outcome::Succeeded);
    for attempt in data.at("payments").items().iter().filter(|attempt| attempt.at("status").word() == "captured") {
        facts.paid_at = facts.paid_at.max(attempt.at("captured_at").time()?);
    }
    facts.state(Statement { outcome, source: Source::Invoice, money, plan: data.at("custom_data").plan() }, at);
    Ok(Reading::of(facts))
}

fn line_kind(transaction: &Field, item: &Field, total: Amount) -> LineKind {
    let has_no_cycle = item.at("price").value().and_then(|price| price.get("billing_cycle")) == Some(&Value::Null);
    match transaction.at("origin").word() {
        _ if item.at("quantity").if_valid::<i64>().is_some_and(i64::is_negative) => LineKind::Credit,
        _ if has_no_cycle => LineKind::OneOff,
        "subscription_charge" => LineKind::OneOff,
        "subscription_update" => LineKind::Proration,
        "web" | "api" if total == Amount::ZERO && item.at("price.trial_period").exists() => LineKind::Trial,
        _ => LineKind::Recurring,
    }
}

fn adjustment(data: &Field, at: Time) -> Result<Reading> {
    let currency = data.at("currency_code").or(data.at("totals.currency_code")).required(Field::parse)?;
    let mut facts = PaymentFacts {
        currency: Some(currency),
        ..PaymentFacts::about(Source::Invoice, data.at("transaction_id").required(Field::parse)?)
    };
    let status = data.at("status").word();
    let undone = matches!(status, "rejected" | "reversed");
    // A reversal is an adjustment of its own that does not name the first, so disputes go by their action.
    let mut dispute = |action: &str, state| dispute_named(&mut facts, action, state, at);
    match data.at("action").word() {
        "refund" => {
            let state = match status {
                "approved" => RefundState::Succeeded,
                _ if undone => RefundState::Failed,
                _ => RefundState::Pending,
            };
            let amount = data.at("totals.total").minor_units(currency)?.amount;
            let refund = Refund { state, amount, at, made_at: data.at("created_at").time()? };
            facts.reversals.refund(data.at("id").required(Field::parse)?, refund);
        }
        "chargeback" => {
            dispute("chargeback_warning", DisputeState::Won);
            dispute("chargeback", if undone { DisputeState::Won } else { DisputeState::Lost });
        }
        "chargeback_warning" => {
            dispute("chargeback_warning", if undone { DisputeState::Won } else { DisputeState::Open });
        }
        "chargeback_reverse" if !undone => dispute("chargeback", DisputeState::Won),
        "chargeback_warning_reverse" if !undone => dispute("chargeback_warning", DisputeState::Won),
        _ => return Ok(Reading::ignored("no_money", "the adjustment is neither a refund nor a chargeback")),
    }
    Ok(Reading::of(facts))
}

fn subscription(data: &Field, event_type: &str, at: Time) -> Result<Fact> {
    let (standing, ends_at) = match data.at("status").word() {
        status if status == "canceled" || event_type == "subscription.canceled" => {
            (Standing::Ended, data.at("canceled_at").time()?)
        }
        "paused" => (Standing::Paused, None),
        _ if data.at("scheduled_change.action").word() == "cancel" => {
            (Standing::Canceled, data.at("scheduled_change.effective_at").time()?)
        }
        "trialing" => (Standing::Trialing, None),
        "past_due" => (Standing::PastDue, None),
        _ => (Standing::Active, None),
    };
    let mut snapshot = Snapshot { ends_at, ..Snapshot::new(at, standing) };
    for item in data.at("items").items() {
        snapshot.prices.extend(item.at("price.id").parse()?);
        snapshot.trial = snapshot.trial.max(period(&item.at("trial_dates"))?);
    }
    Ok(Fact::Subscription { id: Some(data.at("id").required(Field::parse)?), payer: payer(data), snapshot })
}
