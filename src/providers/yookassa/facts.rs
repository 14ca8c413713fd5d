//! Payments and refunds as facts.

use crate::{
    domain::{
        facts::{Outcome, PaymentFacts, Source, Statement},
        money::Money,
        reversals::{Refund, RefundState},
        time::Time,
    },
    providers::{Unreadable, fields::Field},
};

fn money(amount: &Field) -> Result<Money, Unreadable> {
    amount.at("value").major_units(amount.at("currency").required(Field::parse)?)
}

/// `paid` is not read: it is true of a mere hold.
pub fn payment(payment: &Field, received_at: Time) -> Result<PaymentFacts, Unreadable> {
    let outcome = match payment.at("status").word() {
        "succeeded" => Outcome::Succeeded,
        "canceled" => Outcome::Failed,
        _ => Outcome::Pending,
    };
    let (metadata, refunded) = (payment.at("metadata"), payment.at("refunded_amount"));
    let at = payment.at("captured_at").or(payment.at("created_at")).time()?.unwrap_or(received_at);
    let mut facts = PaymentFacts {
        complete: true,
        payer: metadata.payer(&payment.at("merchant_customer_id"), &metadata.at("email")),
        ..PaymentFacts::about(Source::Order, payment.at("id").required(Field::parse)?)
    };
    let money_paid = money(&payment.at("amount"))?;
    facts.state(Statement { outcome, source: Source::Order, money: money_paid, plan: metadata.plan() }, at);
    if refunded.exists() {
        facts.reversals.refunded_in_all(money(&refunded)?.amount, at);
    }
    Ok(facts)
}

pub fn refund(refund: &Field, received_at: Time) -> Result<PaymentFacts, Unreadable> {
    let state = match refund.at("status").word() {
        "succeeded" => RefundState::Succeeded,
        "canceled" => RefundState::Failed,
        _ => RefundState::Pending,
    };
    let (Money { amount, currency }, made_at) = (money(&refund.at("amount"))?, refund.at("created_at").time()?);
    let mut facts = PaymentFacts {
        currency: Some(currency),
        ..PaymentFacts::about(Source::Order, refund.at("payment_id").required(Field::parse)?)
    };
    let at = made_at.unwrap_or(received_at);
    facts.reversals.refund(refund.at("id").required(Field::parse)?, Refund { state, amount, at, made_at });
    Ok(facts)
}
