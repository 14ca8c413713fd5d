//! Intents, charges and checkouts, and the refunds and disputes that follow them.

use serde::Deserialize;

use super::{
    currency::money,
    invoices::collection_ids,
    objects::{List, Metadata, Ref, Unix, payer},
};
use crate::{
    domain::{
        facts::{Fact, Outcome, PaymentFacts, Source, Statement},
        ids::ExternalId,
        money::Currency,
        reversals::{self, DisputeState, RefundState},
        time::Time,
    },
    providers::Unreadable,
};

#[derive(Deserialize)]
pub struct Intent {
    id: ExternalId,
    status: Option<String>,
    amount: Option<i64>,
    amount_received: Option<i64>,
    currency: Currency,
    receipt_email: Option<String>,
    #[serde(default)]
    customer: Ref,
    #[serde(default)]
    metadata: Metadata,
    #[serde(default)]
    latest_charge: Ref,
    #[serde(default)]
    invoice: Ref,
}

#[derive(Deserialize)]
pub struct Charge {
    id: ExternalId,
    status: Option<String>,
    amount: Option<i64>,
    amount_captured: Option<i64>,
    amount_refunded: Option<i64>,
    captured: Option<bool>,
    currency: Currency,
    receipt_email: Option<String>,
    refunds: Option<List<Refund>>,
    #[serde(default)]
    customer: Ref,
    #[serde(default)]
    metadata: Metadata,
    #[serde(default)]
    payment_intent: Ref,
    #[serde(default)]
    invoice: Ref,
}

#[derive(Deserialize)]
pub struct Checkout {
    mode: Option<String>,
    payment_status: Option<String>,
    id: ExternalId,
    amount_total: Option<i64>,
    currency: Option<Currency>,
    client_reference_id: Option<String>,
    customer_email: Option<String>,
    customer_details: Option<CustomerDetails>,
    #[serde(default)]
    customer: Ref,
    #[serde(default)]
    metadata: Metadata,
    #[serde(default)]
    payment_intent: Ref,
    #[serde(default)]
    invoice: Ref,
    #[serde(default)]
    subscription: Ref,
}

#[derive(Deserialize)]
struct CustomerDetails {
    email: Option<String>,
}

#[derive(Deserialize)]
pub struct Refund {
    id: ExternalId,
    status: Option<String>,
    amount: Option<i64>,
    currency: Option<Currency>,
    created: Option<Unix>,
    #[serde(default)]
    charge: Ref,
    #[serde(default)]
    payment_intent: Ref,
}

#[derive(Deserialize)]
pub struct Dispute {
    id: ExternalId,
    status: Option<String>,
    currency: Option<Currency>,
    #[serde(default)]
    charge: Ref,
    #[serde(default)]
    payment_intent: Ref,
}

/// Whether no invoice will follow. Before 2025-03-31 a null `invoice` says so. Since then the field is
/// gone, and the only sign is our metadata, which Stripe does not copy from an invoice.
fn stands_alone(invoice: &Ref, metadata: &Metadata) -> bool {
    invoice.id.is_none() && (invoice.stated || metadata.customer.is_some() || metadata.plan.is_some())
}

/// `told` is what the event's type says; the object's own status has the last word on success.
pub fn intent(intent: Intent, told: Outcome, at: Time) -> Result<PaymentFacts, Unreadable> {
    let outcome = match (intent.status.as_deref(), told) {
        (Some("succeeded"), _) => Outcome::Succeeded,
        // We cancel an intent of ours when we give it up. That is no decline, and the reconciler settles it.
        (Some("canceled"), _) if intent.metadata.order.is_some() => Outcome::Pending,
        (Some(status), Outcome::Succeeded) if status.starts_with("requires_") || status == "processing" => {
            Outcome::Pending
        }
        _ => told,
    };
    let money = money(
        "amount",
        intent.amount_received.filter(|_| outcome == Outcome::Succeeded).or(intent.amount),
        intent.currency,
    )?;
    let mut facts = PaymentFacts {
        complete: stands_alone(&intent.invoice, &intent.metadata),
        payer: payer(intent.customer, intent.metadata.customer, intent.receipt_email),
        ..PaymentFacts::about(Source::Payment, intent.id)
    };
    facts.ids.extend(intent.latest_charge.id.map(|id| (Source::Attempt, id)));
    facts.ids.extend(intent.metadata.order.map(|id| (Source::Attempt, id)));
    facts.ids.extend(intent.invoice.id.map(|id| (Source::Invoice, id)));
    facts.state(Statement { outcome, source: Source::Payment, money, plan: intent.metadata.plan }, at);
    Ok(facts)
}

pub fn charge(charge: Charge, told: Outcome, at: Time) -> Result<PaymentFacts, Unreadable> {
    let outcome = match (charge.status.as_deref(), told) {
        (Some("failed"), _) | (_, Outcome::Failed) => Outcome::Failed,
        // Without capture it is only a hold on the card.
        _ if charge.captured == Some(false) => Outcome::Pending,
        (Some("pending"), _) => Outcome::Pending,
        _ => told,
    };
    let captured = charge.amount_captured.filter(|&units| units > 0 && outcome == Outcome::Succeeded);
    let paid = money("amount", captured.or(charge.amount), charge.currency)?;
    let mut facts = PaymentFacts {
        complete: stands_alone(&charge.invoice, &charge.metadata),
        payer: payer(charge.customer, charge.metadata.customer, charge.receipt_email),
        ..PaymentFacts::about(Source::Attempt, charge.id)
    };
    facts.ids.extend(charge.payment_intent.id.map(|id| (Source::Payment, id)));
    facts.ids.extend(charge.metadata.order.map(|id| (Source::Attempt, id)));
    facts.ids.extend(charge.invoice.id.map(|id| (Source::Invoice, id)));
    facts.state(Statement { outcome, source: Source::Attempt, money: paid, plan: charge.metadata.plan }, at);
    // Releasing a hold is reported as a refund too, though no money moved.
    if outcome == Outcome::Succeeded {
        facts
            .reversals
            .refunded_in_all(money("amount_refunded", charge.amount_refunded.or(Some(0)), charge.currency)?.amount, at);
        for refund in charge.refunds.into_iter().flat_map(|list| list.data) {
            facts.reversals.refund(refund.id.clone(), refund.state(Some(charge.currency), at)?);
        }
    }
    Ok(facts)
}

/// A subscription's checkout only introduces the customer: its invoice reports the payment.
pub fn checkout(checkout: Checkout, told: Outcome, at: Time) -> Result<Fact, Unreadable> {
    let name = checkout.client_reference_id.and_then(|id| id.parse().ok()).or(checkout.metadata.customer);
    let payer = payer(
        checkout.customer,
        name,
        checkout.customer_details.and_then(|details| details.email).or(checkout.customer_email),
    );
    if checkout.mode.as_deref().is_some_and(|mode| mode != "payment") || checkout.subscription.id.is_some() {
        return Ok(Fact::Customer(payer));
    }
    let outcome = match checkout.payment_status.as_deref() {
        Some("paid" | "no_payment_required") => Outcome::Succeeded,
        _ => told,
    };
    let currency = checkout.currency.ok_or_else(|| Unreadable::field("data.object.currency", "is missing"))?;
    let money = money("amount_total", checkout.amount_total, currency)?;
    // A checkout for nothing has no intent.
    let id = checkout.payment_intent.id.unwrap_or(checkout.id);
    let mut facts = PaymentFacts { complete: true, payer, ..PaymentFacts::about(Source::Payment, id) };
    facts.ids.extend(checkout.invoice.id.map(|id| (Source::Invoice, id)));
    facts.state(Statement { outcome, source: Source::Order, money, plan: checkout.metadata.plan }, at);
    Ok(facts.into())
}

impl Refund {
    fn state(&self, currency: Option<Currency>, at: Time) -> Result<reversals::Refund, Unreadable> {
        let currency =
            self.currency.or(currency).ok_or_else(|| Unreadable::field("data.object.currency", "is missing"))?;
        let state = match self.status.as_deref() {
            Some("succeeded") | None => RefundState::Succeeded,
            Some("failed" | "canceled") => RefundState::Failed,
            Some(_) => RefundState::Pending,
        };
        let made_at = self.created.map(|created| created.0.min(at));
        Ok(reversals::Refund { state, amount: money("amount", self.amount, currency)?.amount, at, made_at })
    }
}

pub fn refund(refund: Refund, at: Time) -> Result<PaymentFacts, Unreadable> {
    let state = refund.state(None, at)?;
    let mut facts = reversed(refund.payment_intent, refund.charge, refund.currency)?;
    facts.reversals.refund(refund.id, state);
    Ok(facts)
}

pub fn dispute(dispute: Dispute, at: Time) -> Result<PaymentFacts, Unreadable> {
    let state = match dispute.status.as_deref() {
        Some("lost") => DisputeState::Lost,
        Some("won" | "warning_closed" | "prevented") => DisputeState::Won,
        _ => DisputeState::Open,
    };
    let mut facts = reversed(dispute.payment_intent, dispute.charge, dispute.currency)?;
    facts.reversals.dispute(dispute.id, reversals::Dispute { state, at });
    Ok(facts)
}

fn reversed(intent: Ref, charge: Ref, currency: Option<Currency>) -> Result<PaymentFacts, Unreadable> {
    let facts = PaymentFacts { ids: collection_ids(intent, charge).collect(), currency, ..PaymentFacts::default() };
    if facts.ids.is_empty() {
        return Err(Unreadable::field("data.object.charge", "is missing, and so is `payment_intent`"));
    }
    Ok(facts)
}
