//! Toss's Payment object, as its API returns it.

use serde_json::Value;

use crate::{
    domain::{
        facts::{Outcome, Payer, PaymentFacts, Source, Statement},
        ids::ExternalId,
        money::Currency,
        renewals::AttemptId,
        time::Time,
    },
    providers::{Unreadable, fields::Field},
};

/// Failures at Toss or behind it, which say nothing of the card.
const SYSTEM_FAILURES: &[&str] = &[
    "FAILED_INTERNAL_SYSTEM_PROCESSING",
    "FAILED_PAYMENT_INTERNAL_SYSTEM_PROCESSING",
    "FAILED_CARD_COMPANY_RESPONSE",
    "FAILED_DB_PROCESSING",
    "COMMON_ERROR",
    "UNKNOWN_ERROR",
    "PROVIDER_ERROR",
];

/// Whether it is a charge of ours that a system failure aborted.
pub fn broke_down(payment: &Value) -> bool {
    payment["status"] == "ABORTED"
        && payment["orderId"].as_str().and_then(AttemptId::from_order_id).is_some()
        && payment["failure"]["code"].as_str().is_some_and(|code| SYSTEM_FAILURES.contains(&code))
}

/// False while the buyer is still in the checkout.
pub fn has_begun(payment: &Value) -> bool {
    !matches!(payment["status"].as_str(), Some("READY" | "IN_PROGRESS"))
}

/// Toss gives no time for a deposit that is taken back, so answers are ordered by the real time
/// `asked_at`. `fallback` is the time of a payment that states none.
pub fn read(payment: &Value, asked_at: Time, fallback: Time) -> Result<PaymentFacts, Unreadable> {
    let root = Field::root(payment);
    let currency = root.at("currency").parse()?.unwrap_or_else(won);
    let total = root.at("totalAmount").major_units(currency)?;
    let status: String = root.at("status").required(Field::parse)?;
    let approved_at = root.at("approvedAt").time()?;
    let outcome = match status.as_str() {
        "DONE" | "PARTIAL_CANCELED" => Outcome::Succeeded,
        // Without an approval it is a virtual account that was closed unpaid.
        "CANCELED" if approved_at.is_some() => Outcome::Succeeded,
        // That is no decline, and the reconciler settles it.
        "ABORTED" if broke_down(payment) => Outcome::Pending,
        "CANCELED" | "ABORTED" | "EXPIRED" => Outcome::Failed,
        _ => Outcome::Pending,
    };
    let payer = Payer {
        provider_id: root.at("customerKey").if_valid(),
        name: root.at("metadata.customer_id").if_valid(),
        email: root.at("customerEmail").email(),
    };
    let key = root.at("paymentKey").required(Field::parse)?;
    let mut facts = PaymentFacts { complete: true, payer, ..PaymentFacts::about(Source::Payment, key) };
    // A merchant may use an order id again after a failure, so only ours is sure to name one payment.
    let order_id = root.at("orderId").if_valid::<ExternalId>();
    let ours = order_id.filter(|id| AttemptId::from_order_id(id.as_str()).is_some());
    facts.ids.extend(ours.map(|id| (Source::Attempt, id)));
    let plan = root.at("metadata.plan_id").if_valid();
    facts.state(Statement { outcome, source: Source::Payment, money: total, plan }, asked_at);

    if outcome == Outcome::Succeeded {
        let paid_at = approved_at.unwrap_or(fallback);
        let left = root.at("balanceAmount").or(root.at("totalAmount")).major_units(currency)?.amount;
        let refunded = if status == "CANCELED" { total.amount } else { total.amount.saturating_sub(left) };
        facts.paid_at = Some(paid_at);
        facts.reversals.refunded_in_all(refunded, paid_at);
    } else if matches!(status.as_str(), "WAITING_FOR_DEPOSIT" | "CANCELED") {
        facts.taken_back_at = Some(asked_at);
    }
    Ok(facts)
}

pub fn won() -> Currency {
    "KRW".parse().expect("the won is in ISO 4217")
}
