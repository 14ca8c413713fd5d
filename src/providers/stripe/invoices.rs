//! Invoices, which are how Stripe bills a subscription.

use serde::Deserialize;

use super::{
    currency::money,
    objects::{List, Metadata, Ref, Unix, payer, period},
};
use crate::{
    domain::{
        facts::{Line, LineKind, Listing, Outcome, PaymentFacts, Source, Statement},
        ids::ExternalId,
        money::Currency,
        time::Time,
    },
    providers::Unreadable,
};

#[derive(Deserialize)]
pub struct Invoice {
    id: ExternalId,
    status: Option<String>,
    amount_due: Option<i64>,
    amount_paid: Option<i64>,
    currency: Currency,
    billing_reason: Option<String>,
    #[serde(default)]
    customer: Ref,
    customer_email: Option<String>,
    #[serde(default)]
    metadata: Metadata,
    status_transitions: Option<Transitions>,
    lines: Option<List<InvoiceLine>>,
    // From 2025-03-31. `payments` is there only when it was expanded.
    parent: Option<InvoiceParent>,
    payments: Option<List<InvoicePayment>>,
    // Before 2025-03-31.
    #[serde(default)]
    subscription: Ref,
    subscription_details: Option<SubscriptionDetails>,
    #[serde(default)]
    payment_intent: Ref,
    #[serde(default)]
    charge: Ref,
}

#[derive(Deserialize)]
struct Transitions {
    paid_at: Option<Unix>,
}

#[derive(Deserialize)]
struct InvoiceParent {
    subscription_details: Option<SubscriptionDetails>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct SubscriptionDetails {
    subscription: Ref,
    metadata: Metadata,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct InvoiceLine {
    pub id: Option<ExternalId>,
    amount: Option<i64>,
    period: Option<LinePeriod>,
    metadata: Metadata,
    // From 2025-03-31.
    parent: Option<LineParent>,
    pricing: Option<Pricing>,
    // Before 2025-03-31.
    #[serde(rename = "type")]
    kind: Option<String>,
    proration: Option<bool>,
    price: Ref,
    plan: Ref,
}

#[derive(Deserialize)]
struct LinePeriod {
    start: Option<Unix>,
    end: Option<Unix>,
}

#[derive(Deserialize)]
struct LineParent {
    #[serde(rename = "type")]
    kind: Option<String>,
    subscription_item_details: Option<ItemDetails>,
    invoice_item_details: Option<ItemDetails>,
}

#[derive(Deserialize)]
struct ItemDetails {
    proration: Option<bool>,
}

#[derive(Deserialize)]
struct Pricing {
    price_details: Option<PriceDetails>,
}

#[derive(Deserialize)]
struct PriceDetails {
    #[serde(default)]
    price: Ref,
}

#[derive(Deserialize)]
pub struct InvoicePayment {
    #[serde(default)]
    pub invoice: Ref,
    status: Option<String>,
    amount_paid: Option<i64>,
    currency: Option<Currency>,
    payment: Option<PaymentRefs>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct PaymentRefs {
    payment_intent: Ref,
    charge: Ref,
}

/// The ids of the intent and the charge that belong to one payment.
pub fn collection_ids(intent: Ref, charge: Ref) -> impl Iterator<Item = (Source, ExternalId)> {
    intent.id.map(|id| (Source::Payment, id)).into_iter().chain(charge.id.map(|id| (Source::Attempt, id)))
}

/// `told` is what the event's type says; the invoice's own status has the last word on success.
pub fn invoice(invoice: Invoice, told: Outcome, at: Time) -> Result<PaymentFacts, Unreadable> {
    let outcome = match (invoice.status.as_deref(), told) {
        (Some("paid"), _) => Outcome::Succeeded,
        (Some("open" | "draft" | "void" | "uncollectible"), Outcome::Succeeded) => Outcome::Pending,
        _ => told,
    };
    let money = match outcome {
        Outcome::Succeeded => money("amount_paid", invoice.amount_paid, invoice.currency)?,
        _ => money("amount_due", invoice.amount_due, invoice.currency)?,
    };
    let details = invoice
        .parent
        .and_then(|parent| parent.subscription_details)
        .or(invoice.subscription_details)
        .unwrap_or_default();
    let List { data: lines, has_more } = invoice.lines.unwrap_or(List { data: Vec::new(), has_more: false });
    // Older invoices carry the subscription's metadata on its lines alone.
    let on_lines = || lines.iter().filter(|line| line.is_recurring()).find_map(|line| line.metadata.customer.clone());
    let name = invoice.metadata.customer.or(details.metadata.customer).or_else(on_lines);
    let opening = invoice.billing_reason.as_deref() == Some("subscription_create");

    let mut facts = PaymentFacts {
        complete: true,
        payer: payer(invoice.customer, name, invoice.customer_email),
        subscription: details.subscription.id.or(invoice.subscription.id),
        lines: lines.into_iter().filter_map(|line| line.into_fact(opening)).collect(),
        listing: Some(if has_more { Listing::Some } else { Listing::All }),
        paid_at: invoice.status_transitions.and_then(|times| times.paid_at).map(|time| time.0),
        ..PaymentFacts::about(Source::Invoice, invoice.id)
    };
    facts.ids.extend(collection_ids(invoice.payment_intent, invoice.charge));
    let payments = invoice.payments.into_iter().flat_map(|list| list.data).filter_map(|payment| payment.payment);
    facts.ids.extend(payments.flat_map(|refs| collection_ids(refs.payment_intent, refs.charge)));
    facts.state(
        Statement { outcome, source: Source::Invoice, money, plan: invoice.metadata.plan.or(details.metadata.plan) },
        at,
    );
    Ok(facts)
}

impl InvoiceLine {
    fn is_recurring(&self) -> bool {
        let of_an_item = |parent: &LineParent| {
            parent.subscription_item_details.is_some() || parent.kind.as_deref() == Some("subscription_item_details")
        };
        self.kind.as_deref() == Some("subscription") || self.parent.as_ref().is_some_and(of_an_item)
    }

    /// A line's amount comes before any coupon, so nothing due on a subscription's `opening` invoice
    /// means a trial.
    pub fn into_fact(self, opening: bool) -> Option<Line> {
        let details =
            self.parent.iter().flat_map(|parent| [&parent.subscription_item_details, &parent.invoice_item_details]);
        let prorated =
            details.flatten().map(|details| details.proration).chain([self.proration]).any(|flag| flag == Some(true));
        let kind = match self.amount {
            Some(..0) => LineKind::Credit,
            _ if prorated => LineKind::Proration,
            _ if !self.is_recurring() => LineKind::OneOff,
            Some(0) if opening => LineKind::Trial,
            _ => LineKind::Recurring,
        };
        let price =
            self.pricing.and_then(|pricing| pricing.price_details?.price.id).or(self.price.id).or(self.plan.id)?;
        // A one-off item repeats the invoice's dates, which say nothing of what it buys.
        let period = self.period.filter(|_| kind != LineKind::OneOff).and_then(|dates| period(dates.start, dates.end));
        Some(Line { period, price, kind })
    }
}

/// From 2025-03-31, this is the one event that holds both an invoice's id and its intent's.
pub fn invoice_payment(payment: InvoicePayment, at: Time) -> Result<PaymentFacts, Unreadable> {
    let id = payment.invoice.id.ok_or_else(|| Unreadable::field("data.object.invoice", "is missing"))?;
    let mut facts = PaymentFacts::about(Source::Invoice, id);
    let refs = payment.payment.unwrap_or_default();
    facts.ids.extend(collection_ids(refs.payment_intent, refs.charge));
    if let (Some(currency), Some(_), None | Some("paid")) =
        (payment.currency, payment.amount_paid, payment.status.as_deref())
    {
        let money = money("amount_paid", payment.amount_paid, currency)?;
        facts.state(Statement { outcome: Outcome::Succeeded, source: Source::Payment, money, plan: None }, at);
    }
    Ok(facts)
}
