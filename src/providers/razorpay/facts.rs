//! The entities of an event as facts.

use crate::{
    domain::{
        facts::{Fact, Line, LineKind, Outcome, Payer, PaymentFacts, Snapshot, Source, Standing, Statement},
        money::Amount,
        reversals::{Dispute, DisputeState, Refund, RefundState},
        time::Time,
    },
    providers::{Reading, Unreadable, fields::Field},
};

type Result<T> = std::result::Result<T, Unreadable>;

struct Event<'a> {
    name: &'a str,
    payload: Field<'a>,
    at: Time,
}

pub fn read(body: &Field, received_at: Time) -> Result<Reading> {
    let at = body.at("created_at").time()?.unwrap_or(received_at);
    let event = Event { name: body.at("event").word(), payload: body.at("payload"), at };
    Ok(match event.name {
        "payment.authorized" => Reading::of(event.payment(Outcome::Pending)?),
        "payment.failed" => Reading::of(event.payment(Outcome::Failed)?),
        "payment.captured" | "order.paid" | "payment_link.paid" | "invoice.paid" => {
            Reading::of(event.payment(Outcome::Succeeded)?)
        }
        "subscription.charged" => Reading::Facts(vec![event.subscription()?, event.charge()?.into()]),
        "refund.created" | "refund.processed" | "refund.failed" => Reading::of(event.refund()?),
        name if name.starts_with("payment.dispute.") => Reading::of(event.dispute()?),
        name if name.starts_with("subscription.") => Reading::of(event.subscription()?),
        other => Reading::unused(other),
    })
}

impl<'a> Event<'a> {
    fn entity(&self, name: &str) -> Field<'a> {
        self.payload.at(name).at("entity")
    }

    /// From the first entity that has it. A buyer's browser can set a payment's notes, so they come last.
    fn first<T: std::str::FromStr<Err: std::fmt::Display>>(&self, path: &str) -> Option<T> {
        let entities = ["subscription", "invoice", "payment_link", "order", "payment"];
        entities.iter().find_map(|name| self.entity(name).at(path).if_valid())
    }

    fn payer(&self) -> Payer {
        Payer {
            provider_id: self.first("customer_id"),
            name: self.first("notes.customer_id"),
            email: self.first("email"),
        }
    }

    fn payment(&self, outcome: Outcome) -> Result<PaymentFacts> {
        let (payment, invoice) = (self.entity("payment"), self.entity("invoice"));
        let money = payment.at("amount").minor_units(payment.at("currency").required(Field::parse)?)?;
        let mut facts = PaymentFacts {
            // An invoice may be a subscription's, and then `subscription.charged` tells the plan and the period.
            complete: if invoice.exists() {
                !invoice.at("subscription_id").exists()
            } else {
                !payment.at("invoice_id").exists()
            },
            payer: self.payer(),
            paid_at: payment.at("created_at").time()?.filter(|_| outcome == Outcome::Succeeded),
            ..PaymentFacts::about(Source::Order, payment.at("id").required(Field::parse)?)
        };
        let source = if self.name.starts_with("payment.") { Source::Payment } else { Source::Order };
        facts.state(Statement { outcome, source, money, plan: self.first("notes.plan_id") }, self.at);
        Ok(facts)
    }

    fn charge(&self) -> Result<PaymentFacts> {
        let subscription = self.entity("subscription");
        let period = subscription.at("current_start").until(&subscription.at("current_end"))?;
        let line = subscription.at("plan_id").parse()?.map(|price| Line { period, price, kind: LineKind::Recurring });
        Ok(PaymentFacts {
            complete: true,
            subscription: Some(subscription.at("id").required(Field::parse)?),
            lines: line.into_iter().collect(),
            period,
            ..self.payment(Outcome::Succeeded)?
        })
    }

    /// The payment that a refund or a dispute is of, with what the event says of it in passing.
    fn payment_of(&self, record: &Field) -> Result<PaymentFacts> {
        let mut facts = PaymentFacts::about(Source::Order, record.at("payment_id").required(Field::parse)?);
        let payment = self.entity("payment");
        facts.currency = record.at("currency").or(payment.at("currency")).parse()?;
        if let (Some(currency), true) = (facts.currency, payment.at("amount").exists()) {
            // An authorisation that nobody captured is refunded too, but was never paid.
            let outcome =
                if payment.at("captured").flag() == Some(false) { Outcome::Failed } else { Outcome::Succeeded };
            let money = payment.at("amount").minor_units(currency)?;
            let at = payment.at("created_at").time()?.unwrap_or(self.at);
            facts.state(Statement { outcome, source: Source::Attempt, money, plan: None }, at);
        }
        Ok(facts)
    }

    fn refund(&self) -> Result<PaymentFacts> {
        let refund = self.entity("refund");
        let mut facts = self.payment_of(&refund)?;
        let state = match (self.name, refund.at("status").word()) {
            ("refund.failed", _) | (_, "failed") => RefundState::Failed,
            ("refund.processed", _) | (_, "processed") => RefundState::Succeeded,
            _ => RefundState::Pending,
        };
        let (amount, made_at) = (refund.at("amount").required(Field::amount)?, refund.at("created_at").time()?);
        facts.reversals.refund(refund.at("id").required(Field::parse)?, Refund { state, amount, at: self.at, made_at });
        if state == RefundState::Succeeded {
            let total = self.entity("payment").at("amount_refunded").amount()?;
            facts.reversals.refunded_in_all(total.unwrap_or(Amount::ZERO), self.at);
        }
        Ok(facts)
    }

    fn dispute(&self) -> Result<PaymentFacts> {
        let dispute = self.entity("dispute");
        let mut facts = self.payment_of(&dispute)?;
        let state = match (self.name, dispute.at("status").word()) {
            ("payment.dispute.lost", _) | (_, "lost") => DisputeState::Lost,
            // It is closed after a refund, which has its own events, or with no money taken.
            ("payment.dispute.won" | "payment.dispute.closed", _) => DisputeState::Won,
            _ => DisputeState::Open,
        };
        facts.reversals.dispute(dispute.at("id").required(Field::parse)?, Dispute { state, at: self.at });
        Ok(facts)
    }

    fn subscription(&self) -> Result<Fact> {
        let subscription = self.entity("subscription");
        let standing = match subscription.at("status").word() {
            "cancelled" | "expired" => Standing::Ended,
            // Its `ended_at` is the time of the last charge, whose period is still to run.
            "completed" => Standing::Canceled,
            "created" | "authenticated" => Standing::Incomplete,
            "pending" | "halted" => Standing::PastDue,
            "paused" => Standing::Paused,
            _ => Standing::Active,
        };
        let snapshot = Snapshot {
            ends_at: subscription.at("ended_at").time()?.filter(|_| standing == Standing::Ended),
            prices: subscription.at("plan_id").parse()?.into_iter().collect(),
            ..Snapshot::new(self.at, standing)
        };
        Ok(Fact::Subscription {
            id: Some(subscription.at("id").required(Field::parse)?),
            payer: self.payer(),
            snapshot,
        })
    }
}
