//! Our own format, for in-house senders. It is signed as Standard Webhooks are.

use bytes::Bytes;
use futures_util::future::{BoxFuture, ready};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::{
    Identified, Kind, Mode, Provider, Reading, Rejection, Request, Sale, Stored, Unreadable,
    fields::{Field, parse_object},
    signature::Tolerance,
    standard_webhooks::{self, Keys},
};
use crate::domain::{
    facts::{Fact, Outcome, Payer, PaymentFacts, Snapshot, Source, Standing, Statement},
    money::{Amount, Money},
    time::Time,
};

pub const KIND: Kind = Kind {
    name: "generic",
    match_email: true,
    configure: |section, _| {
        Ok(Box::new(Generic { keys: Keys::configure(section)?, tolerance: Tolerance::configure(section)? }))
    },
};

struct Generic {
    keys: Keys,
    tolerance: Tolerance,
}

impl Provider for Generic {
    fn verify<'a>(&'a self, request: &'a Request, now: Time) -> BoxFuture<'a, Result<(), Rejection>> {
        Box::pin(ready(self.keys.verify(request, self.tolerance, now)))
    }

    /// Reads the whole event, so that its sender hears of a mistake while it can still mend it.
    fn identify(&self, request: &Request) -> Result<Vec<Identified>, Unreadable> {
        let body = parse_object(&request.body)?;
        let event = Field::root(&body);
        read(&event, Time::UNIX_EPOCH)?;
        let event_id = match event.at("event_id").parse()? {
            Some(id) => id,
            None => {
                let header = standard_webhooks::header(request, "id").unwrap_or_default();
                header.parse().map_err(|error| Unreadable::field("webhook-id", error))?
            }
        };
        Ok(vec![Identified::new(event_id, &event_type(&event)?)])
    }

    fn read(&self, event: &Stored) -> Result<Reading, Unreadable> {
        read(&Field::root(&parse_object(&event.body)?), event.received_at)
    }

    fn mode(&self) -> Option<Mode> {
        None
    }

    /// The id follows from the body, so that sending a file twice is a redelivery.
    fn sign(&self, body: Bytes, now: Time) -> Result<Request, Unreadable> {
        Ok(self.keys.sign(&format!("msg_{}", hex::encode(&Sha256::digest(&body)[..12])), body, now))
    }

    fn example(&self, sale: &Sale) -> Option<Value> {
        Some(json!({
            "event_id": format!("evt_{}", sale.nonce),
            "event_type": "payment.succeeded",
            "external_payment_id": format!("pay_{}", sale.nonce),
            "amount": sale.money.amount,
            "currency": sale.money.currency,
            "customer_id": sale.customer,
            "plan_id": sale.plan,
            "paid_at": sale.period.start,
        }))
    }
}

fn event_type(event: &Field) -> Result<String, Unreadable> {
    event.at("event_type").required(Field::parse)
}

fn read(event: &Field, received_at: Time) -> Result<Reading, Unreadable> {
    let event_type = event_type(event)?;
    let paid = |outcome, source| payment(event, outcome, source, received_at);
    Ok(match event_type.to_lowercase().as_str() {
        "payment.pending" => Reading::of(paid(Outcome::Pending, Source::Order)?),
        "payment.failed" => Reading::of(paid(Outcome::Failed, Source::Order)?),
        "payment.succeeded" => {
            let paid_at = event.at("paid_at").or(event.at("occurred_at")).time()?;
            Reading::of(PaymentFacts { paid_at, ..paid(Outcome::Succeeded, Source::Order)? })
        }
        "payment.refunded" => {
            // It mentions the payment in passing; the payment's own event says what was bought.
            let mut facts =
                PaymentFacts { paid_at: event.at("paid_at").time()?, ..paid(Outcome::Succeeded, Source::Attempt)? };
            let total = event.at("refunded_amount").amount()?.unwrap_or(Amount::MAX);
            facts.reversals.refunded_in_all(total, occurred_at(event, received_at)?);
            Reading::of(facts)
        }
        "subscription.canceled" | "subscription.cancelled" => {
            let (id, payer) = (event.at("external_subscription_id").parse()?, payer(event)?);
            if id.is_none() && payer == Payer::default() {
                return Err(event.at("external_customer_id").error("is missing, and so are `customer_id` and `email`"));
            }
            let snapshot = Snapshot {
                ends_at: event.at("ends_at").time()?,
                ..Snapshot::new(occurred_at(event, received_at)?, Standing::Canceled)
            };
            Reading::of(Fact::Subscription { id, payer, snapshot })
        }
        _ => Reading::unused(&event_type),
    })
}

fn occurred_at(event: &Field, received_at: Time) -> Result<Time, Unreadable> {
    Ok(event.at("occurred_at").time()?.unwrap_or(received_at))
}

fn payment(event: &Field, outcome: Outcome, source: Source, received_at: Time) -> Result<PaymentFacts, Unreadable> {
    let mut facts = PaymentFacts {
        complete: source == Source::Order,
        payer: payer(event)?,
        subscription: event.at("external_subscription_id").parse()?,
        ..PaymentFacts::about(Source::Order, event.at("external_payment_id").required(Field::parse)?)
    };
    let money = Money {
        amount: event.at("amount").required(Field::amount)?,
        currency: event.at("currency").required(Field::parse)?,
    };
    let plan = event.at("plan_id").or(event.at("metadata.plan_id")).parse()?;
    facts.state(Statement { outcome, source, money, plan }, occurred_at(event, received_at)?);
    Ok(facts)
}

fn payer(event: &Field) -> Result<Payer, Unreadable> {
    Ok(Payer {
        provider_id: event.at("external_customer_id").parse()?,
        name: event.at("customer_id").or(event.at("metadata.customer_id")).parse()?,
        email: event.at("email").email(),
    })
}
