//! Which object each type of event carries, and what it tells of it.

use serde::de::DeserializeOwned;

use super::{
    history, invoices, methods,
    objects::{Envelope, Event, Ref},
    payments, subscriptions,
};
use crate::{
    domain::{
        facts::{Fact, Outcome::*},
        time::Time,
    },
    providers::{Mode, Reading, Unreadable, json},
    vault::{Vault, VaultError},
};

pub struct Body<'a> {
    pub bytes: &'a [u8],
    /// The provider's own, against which the event's is checked.
    pub mode: Mode,
    pub received_at: Time,
}

impl Body<'_> {
    pub fn read(&self, event_type: &str, vault: &Vault) -> Result<Reading, Unreadable> {
        let invoice = |told| self.with(|object, at| invoices::invoice(object, told, at));
        let intent = |told| self.with(|object, at| payments::intent(object, told, at));
        let charge = |told| self.with(|object, at| payments::charge(object, told, at));
        let checkout = |told| self.with(|object, at| payments::checkout(object, told, at));
        let subscription = |ended| self.with(|object, at| subscriptions::subscription(object, ended, at));

        match event_type {
            "invoice.paid" | "invoice.payment_succeeded" => invoice(Succeeded),
            "invoice.payment_failed" | "invoice.voided" | "invoice.marked_uncollectible" => invoice(Failed),
            "invoice.payment_action_required" => invoice(Pending),
            "invoice_payment.paid" => self.with(invoices::invoice_payment),
            "payment_intent.succeeded" => intent(Succeeded),
            "payment_intent.payment_failed" | "payment_intent.canceled" => intent(Failed),
            "payment_intent.processing" | "payment_intent.requires_action" => intent(Pending),
            "charge.succeeded" | "charge.captured" | "charge.refunded" => charge(Succeeded),
            "charge.failed" | "charge.expired" => charge(Failed),
            "charge.pending" => charge(Pending),
            "checkout.session.completed" => checkout(Pending),
            "checkout.session.async_payment_succeeded" => checkout(Succeeded),
            "checkout.session.async_payment_failed" => checkout(Failed),
            "refund.created" | "refund.updated" | "refund.failed" | "charge.refund.updated" => {
                self.with(payments::refund)
            }
            "customer.subscription.deleted" => subscription(true),
            "customer.created" | "customer.updated" => self.with(|object, _| Ok(subscriptions::customer(object))),
            "payment_method.detached" => self.with(|method, _| detached(method, vault)),
            other if other.starts_with("charge.dispute.") => self.with(payments::dispute),
            other if other.starts_with("customer.subscription.") => subscription(false),
            other => Ok(self.passed_over()?.unwrap_or_else(|| Reading::unused(other))),
        }
    }

    /// Parses the body once. Only if that fails is it parsed again, for a reason to ignore it anyway.
    fn with<T: DeserializeOwned, F: Into<Fact>>(
        &self,
        read: impl FnOnce(T, Time) -> Result<F, Unreadable>,
    ) -> Result<Reading, Unreadable> {
        let Event { object, livemode, created, data } = match json::parse::<Event<T>>(self.bytes) {
            Ok(event) => event,
            Err(error) => return self.passed_over()?.ok_or(error),
        };
        if let Some(ignored) = self.reason_to_ignore(object.as_deref(), livemode) {
            return Ok(ignored);
        }
        let fact = read(data.object, created.map_or(self.received_at, |time| time.0))?;
        Ok(Reading::of(history::mark_if_imported(object.as_deref(), fact.into())))
    }

    fn passed_over(&self) -> Result<Option<Reading>, Unreadable> {
        let Envelope { object, livemode, .. } = json::parse(self.bytes)?;
        Ok(self.reason_to_ignore(object.as_deref(), livemode))
    }

    /// Why to ignore the event, whatever its type.
    fn reason_to_ignore(&self, object: Option<&str>, livemode: Option<bool>) -> Option<Reading> {
        let thin = || {
            Reading::ignored("thin_event", "a thin event carries no object; subscribe this endpoint to snapshot events")
        };
        self.mode.refuses(livemode).or_else(|| (object == Some("v2.core.event")).then(thin))
    }
}

fn detached(method: Ref, vault: &Vault) -> Result<Fact, Unreadable> {
    match method.id {
        Some(id) if methods::has_sealed(id.as_str().as_bytes()) => {
            Err(Unreadable(format!("the payment method's id is encrypted, and {}", VaultError::WrongKeys)))
        }
        id => Ok(Fact::CardDeleted(id.map_or_else(Vec::new, |id| vault.fingerprints(id.as_str())))),
    }
}
