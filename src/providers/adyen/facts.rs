//! An item as facts. Money and outcome come from its signed fields alone.

use super::{Adyen, Capture};
use crate::{
    domain::{
        facts::{Outcome, Payer, PaymentFacts, Source, Statement},
        ids::PlanName,
        money::{Amount, Currency, Money},
        reversals::{DisputeState, Refund, RefundState},
        time::Time,
    },
    providers::{Reading, Unreadable, dispute_named, fields::Field, reference::Names},
};

type Result<T> = std::result::Result<T, Unreadable>;

/// What a later event does to a payment.
enum Change {
    Capture,
    /// The hold has run out, which takes back nothing that was captured.
    Expiry,
    Undoing,
    Refund(RefundState),
    Dispute(DisputeState),
}

pub fn exponent(currency: Currency) -> u32 {
    match currency.as_str() {
        "CLP" | "ISK" => 2,
        "CVE" | "IDR" => 0,
        _ => currency.exponent(),
    }
}

fn money(item: &Field) -> Result<Money> {
    let currency = item.at("amount.currency").required(Field::parse)?;
    item.at("amount.value").units(exponent(currency), currency)
}

impl Adyen {
    pub(super) fn read_item(&self, item: &Field, received_at: Time) -> Result<Reading> {
        let success = item.at("success").flag() == Some(true);
        // The date is not signed, so nothing that is put there may keep the item from counting.
        let at = item.at("eventDate").time().ok().flatten().unwrap_or(received_at);
        let change = match item.at("eventCode").word() {
            "AUTHORISATION" if !success => return self.payment(item, Outcome::Failed, at),
            "AUTHORISATION" if self.capture == Capture::Manual => return self.payment(item, Outcome::Pending, at),
            "AUTHORISATION" => return self.payment(item, Outcome::Succeeded, at),
            "PENDING" => return self.payment(item, Outcome::Pending, at),
            "OFFER_CLOSED" => return self.payment(item, Outcome::Failed, at),
            "CAPTURE" => Change::Capture,
            "EXPIRE" => Change::Expiry,
            "CAPTURE_FAILED" | "CANCELLATION" | "TECHNICAL_CANCEL" => Change::Undoing,
            "REFUND" | "CANCEL_OR_REFUND" => Change::Refund(RefundState::Succeeded),
            "REFUND_FAILED" | "REFUNDED_REVERSED" => Change::Refund(RefundState::Failed),
            "NOTIFICATION_OF_CHARGEBACK" => Change::Dispute(DisputeState::Open),
            "CHARGEBACK" | "SECOND_CHARGEBACK" | "PREARBITRATION_LOST" => Change::Dispute(DisputeState::Lost),
            "CHARGEBACK_REVERSED" | "PREARBITRATION_WON" => Change::Dispute(DisputeState::Won),
            other => return Ok(Reading::unused(other)),
        };
        if !success {
            return Ok(Reading::ignored("no_money", "Adyen refused the request, so the payment is as it was"));
        }
        follow_up(item, change, at).map(Reading::of)
    }

    fn payment(&self, item: &Field, outcome: Outcome, at: Time) -> Result<Reading> {
        let money = money(item)?;
        if money.amount == Amount::ZERO {
            return Ok(Reading::ignored("no_money", "an authorisation of zero only checks a card"));
        }
        let (payer, plan) = self.buyer(item);
        let id = item.at("pspReference").required(Field::parse)?;
        let mut facts = PaymentFacts { complete: true, payer, ..PaymentFacts::about(Source::Order, id) };
        facts.state(Statement { outcome, source: Source::Order, money, plan }, at);
        Ok(Reading::of(facts))
    }

    fn buyer(&self, item: &Field) -> (Payer, Option<PlanName>) {
        let signed = Names::read(item.at("merchantReference").word(), self.reference.as_ref());
        if self.basic_auth.is_empty() {
            return (Payer { name: signed.customer, ..Payer::default() }, signed.plan);
        }
        let unsigned = |key: &str| item.pointer(&format!("/additionalData/{key}"));
        let keys =
            ["metadata.customer_id", "shopperReference", "recurring.shopperReference", "tokenization.shopperReference"];
        let name = signed.customer.or_else(|| keys.iter().find_map(|key| unsigned(key).if_valid()));
        let payer = Payer { provider_id: None, name, email: unsigned("shopperEmail").email() };
        (payer, signed.plan.or_else(|| unsigned("metadata.plan_id").if_valid()))
    }
}

/// A follow-up's `merchantReference` may be its own, so it names no customer.
fn follow_up(item: &Field, change: Change, at: Time) -> Result<PaymentFacts> {
    let (own, original) = (item.at("pspReference"), item.at("originalReference"));
    // Unless the account asks otherwise, a dispute's events go by the payment's own reference.
    let payment = if matches!(change, Change::Dispute(_)) { original.or(own.clone()) } else { original };
    let mut facts = PaymentFacts::about(Source::Order, payment.required(Field::parse)?);
    let stated = item.at("amount").exists().then(|| money(item)).transpose()?;
    let stated = stated.filter(|money| money.amount > Amount::ZERO);
    facts.currency = stated.map(|money| money.currency);
    let statement = |outcome, money| Statement { outcome, source: Source::Attempt, money, plan: None };
    match change {
        Change::Capture => facts.state(statement(Outcome::Succeeded, money(item)?), at),
        Change::Expiry | Change::Undoing => {
            facts.taken_back_at = matches!(change, Change::Undoing).then_some(at);
            stated.into_iter().for_each(|money| facts.state(statement(Outcome::Failed, money), at));
        }
        Change::Refund(RefundState::Succeeded) if stated.is_none() => facts.reversals.refunded_in_all(Amount::MAX, at),
        Change::Refund(state) => {
            let amount = stated.map_or(Amount::ZERO, |money| money.amount);
            facts.reversals.refund(own.required(Field::parse)?, Refund { state, amount, at, made_at: None });
        }
        Change::Dispute(state) => dispute_named(&mut facts, "chargeback", state, at),
    }
    Ok(facts)
}
