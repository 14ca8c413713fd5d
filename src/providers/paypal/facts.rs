//! PayPal's records as facts, in the shapes of both versions of its API. A record speaks for itself:
//! the type of the event that led to it is not believed.

use crate::{
    domain::{
        facts::{Fact, LineKind, Outcome, Payer, PaymentFacts, Snapshot, Source, Standing, Statement},
        ids::ExternalId,
        money::{Amount, Money},
        reversals::{Dispute, DisputeState, Refund, RefundState},
        time::Time,
    },
    providers::{
        Unreadable,
        fields::Field,
        reference::{Names, Pattern},
    },
};

type Result<T> = std::result::Result<T, Unreadable>;

/// The kind of record that an event is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Subject {
    Capture,
    CaptureRefund,
    Sale,
    SaleRefund,
    Subscription,
    /// A subscription of the older API.
    Agreement,
    Dispute,
}

impl Subject {
    pub fn of(event: &Field) -> Option<Self> {
        let (family, happening) = event.at("event_type").word().rsplit_once('.')?;
        let is_refund = matches!(happening, "REFUNDED" | "REVERSED");
        Some(match family {
            "PAYMENT.CAPTURE" if is_refund => Self::CaptureRefund,
            "PAYMENT.CAPTURE" => Self::Capture,
            "PAYMENT.REFUND" => Self::CaptureRefund,
            "PAYMENT.SALE" if happening == "REFUNDED" || event.at("resource.sale_id").exists() => Self::SaleRefund,
            "PAYMENT.SALE" => Self::Sale,
            // Nobody has agreed to it yet, and most never will.
            "BILLING.SUBSCRIPTION" if happening == "CREATED" => return None,
            "BILLING.SUBSCRIPTION" if event.at("resource_type").word() == "Agreement" => Self::Agreement,
            "BILLING.SUBSCRIPTION" | "BILLING.SUBSCRIPTION.PAYMENT" => Self::Subscription,
            "CUSTOMER.DISPUTE" => Self::Dispute,
            _ => return None,
        })
    }

    pub fn read(self, record: &Field, reference: Option<&Pattern>, received_at: Time) -> Result<Vec<Fact>> {
        let at = record.at("update_time").or(record.at("create_time")).time()?.unwrap_or(received_at);
        match self {
            Self::Capture | Self::Sale => Ok(vec![payment(record, names(record, reference), at)?.into()]),
            Self::CaptureRefund | Self::SaleRefund => Ok(refund(record, at)?.into_iter().map(Fact::from).collect()),
            Self::Subscription | Self::Agreement => Ok(vec![subscription(record, names(record, reference), at)?]),
            Self::Dispute => disputes(record, at),
        }
    }
}

fn status(record: &Field) -> String {
    record.at("status").or(record.at("state")).word().to_lowercase()
}

fn money(amount: &Field) -> Result<Money> {
    let currency = amount.at("currency_code").or(amount.at("currency")).required(Field::parse)?;
    amount.at("value").or(amount.at("total")).major_units_unsigned(currency)
}

/// With no pattern, text that is not made of pairs is the customer's id.
fn names(record: &Field, reference: Option<&Pattern>) -> Names {
    let text = record.at("custom_id").or(record.at("custom")).word();
    let whole = (!text.contains(['=', '{'])).then(Pattern::whole_is_customer);
    Names::read(text, reference.or(whole.as_ref()))
}

fn payment(record: &Field, names: Names, at: Time) -> Result<PaymentFacts> {
    let status = status(record);
    let outcome = match status.as_str() {
        "completed" | "partially_refunded" | "refunded" | "reversed" => Outcome::Succeeded,
        "denied" | "declined" | "failed" => Outcome::Failed,
        _ => Outcome::Pending,
    };
    let subscription: Option<ExternalId> = record.at("billing_agreement_id").parse()?;
    let mut facts = PaymentFacts {
        complete: true,
        payer: Payer { name: names.customer, ..Payer::default() },
        at_subscription_price: subscription.is_some().then_some(LineKind::Recurring),
        subscription,
        // `update_time` moves with each refund, so it would depend on when we asked.
        paid_at: record.at("create_time").time()?.filter(|_| outcome == Outcome::Succeeded),
        ..PaymentFacts::about(Source::Order, record.at("id").required(Field::parse)?)
    };
    let money = money(&record.at("amount"))?;
    facts.state(Statement { outcome, source: Source::Order, money, plan: names.plan }, at);
    if matches!(status.as_str(), "refunded" | "reversed") {
        facts.reversals.refunded_in_all(Amount::MAX, at);
    }
    Ok(facts)
}

/// `None` if it names no payment. A link is only read for the id at its end, never followed.
fn refund(record: &Field, at: Time) -> Result<Option<PaymentFacts>> {
    let linked = record.at("links").items().iter().find_map(|link| {
        let id = link.at("href").word().rsplit('/').next()?.parse().ok();
        id.filter(|_| ["up", "capture", "sale"].contains(&link.at("rel").word()))
    });
    let Some(payment) = record.at("sale_id").or(record.at("capture_id")).parse()?.or(linked) else { return Ok(None) };
    let state = match status(record).as_str() {
        "completed" => RefundState::Succeeded,
        "failed" | "cancelled" => RefundState::Failed,
        _ => RefundState::Pending,
    };
    let (Money { amount, currency }, made_at) = (money(&record.at("amount"))?, record.at("create_time").time()?);
    let mut facts = PaymentFacts { currency: Some(currency), ..PaymentFacts::about(Source::Order, payment) };
    facts.reversals.refund(record.at("id").required(Field::parse)?, Refund { state, amount, at, made_at });
    let total = record.at("seller_payable_breakdown.total_refunded_amount").or(record.at("total_refunded_amount"));
    if total.exists() && state == RefundState::Succeeded {
        facts.reversals.refunded_in_all(money(&total)?.amount, at);
    }
    Ok(Some(facts))
}

fn disputes(record: &Field, at: Time) -> Result<Vec<Fact>> {
    let state = match (status(record).as_str(), record.at("dispute_outcome.outcome_code").word()) {
        (_, "RESOLVED_BUYER_FAVOUR" | "RESOLVED_BUYER_FAVOR" | "ACCEPTED") => DisputeState::Lost,
        ("resolved", _) => DisputeState::Won,
        _ => DisputeState::Open,
    };
    let id: ExternalId = record.at("dispute_id").required(Field::parse)?;
    let mut all = Vec::new();
    for transaction in record.at("disputed_transactions").items() {
        let Some(payment) = transaction.at("seller_transaction_id").parse()? else { continue };
        let mut facts = PaymentFacts::about(Source::Order, payment);
        facts.currency = record.at("dispute_amount.currency_code").parse()?;
        facts.reversals.dispute(id.clone(), Dispute { state, at });
        all.push(facts.into());
    }
    Ok(all)
}

fn subscription(record: &Field, names: Names, updated_at: Time) -> Result<Fact> {
    let billing = record.at("billing_info");
    let (paid_at, failed_at) =
        (billing.at("last_payment.time").time()?, billing.at("last_failed_payment.time").time()?);
    let is_trial = |cycle: &Field| cycle.at("tenure_type").word() == "TRIAL";
    let in_free_trial =
        (paid_at, failed_at) == (None, None) && billing.at("cycle_executions").items().iter().any(is_trial);
    let standing = match status(record).as_str() {
        "approval_pending" | "approved" | "pending" => Standing::Incomplete,
        // Either way it will not be charged again, and what was paid for is still due to the buyer.
        "cancelled" | "canceled" | "expired" => Standing::Canceled,
        "suspended" => Standing::Paused,
        _ if failed_at > paid_at => Standing::PastDue,
        _ if in_free_trial => Standing::Trialing,
        _ => Standing::Active,
    };
    let times = [record.at("status_update_time").time()?, paid_at, failed_at];
    let trial = record.at("start_time").until(&billing.at("next_billing_time"))?;
    let snapshot = Snapshot {
        trial: trial.filter(|_| standing == Standing::Trialing),
        prices: record.at("plan_id").parse()?.into_iter().collect(),
        prices_payments: true,
        ..Snapshot::new(times.into_iter().flatten().fold(updated_at, Time::max), standing)
    };
    let buyer = record.at("subscriber").or(record.at("payer.payer_info"));
    let payer = Payer {
        provider_id: buyer.at("payer_id").or(record.at("id")).if_valid(),
        name: names.customer,
        email: buyer.at("email_address").or(buyer.at("email")).email(),
    };
    Ok(Fact::Subscription { id: Some(record.at("id").required(Field::parse)?), payer, snapshot })
}
