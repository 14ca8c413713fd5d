//! Customers' lives, told as events, and what must come of them, worked out with none of the gateway's code.

use std::collections::BTreeSet;

use chrono::{DateTime, Months, TimeDelta, Utc};
use fastrand::Rng;
use serde_json::{Value, json};

use crate::support::events::*;

const GRACE: TimeDelta = TimeDelta::days(3);

#[derive(Default)]
pub struct Story {
    /// Each delivery's provider and body: shuffled, and about one in five twice.
    pub deliveries: Vec<(&'static str, String)>,
    pub event_ids: BTreeSet<String>,
    /// `id customer status amount refunded`
    pub payments: BTreeSet<String>,
    /// `customer end`, in Unix seconds
    pub periods: BTreeSet<String>,
}

impl Story {
    pub fn new(events: usize, random: &mut Rng) -> Self {
        let mut story = Self::default();
        for number in 0.. {
            if story.event_ids.len() >= events {
                break;
            }
            let customer = format!("user_{number}");
            let end =
                if number % 2 == 0 { story.in_house(&customer, random) } else { story.at_stripe(&customer, random) };
            story.periods.extend(end.map(|end| format!("{customer} {}", end.timestamp())));
        }
        let repeats: Vec<_> = story.deliveries.iter().filter(|_| random.u8(..5) == 0).cloned().collect();
        story.deliveries.extend(repeats);
        random.shuffle(&mut story.deliveries);
        story
    }

    fn tell(&mut self, provider: &'static str, event: impl FnOnce(&str) -> Value) {
        let id = format!("evt_{}", self.event_ids.len());
        self.deliveries.push((provider, event(&id).to_string()));
        self.event_ids.insert(id);
    }

    /// Notes a payment with none, some or all of it refunded, and returns that amount.
    fn pay(&mut self, id: &str, customer: &str, random: &mut Rng) -> i64 {
        let refunded = [0, 0, 0, 0, 500, 1900][random.usize(..6)];
        let status = if refunded == 1900 { "refunded" } else { "succeeded" };
        self.payments.insert(format!("{id} {customer} {status} 1900 {refunded}"));
        refunded
    }

    /// Payments that state no period: some at one instant, some on time, and some after a lapse.
    fn in_house(&mut self, customer: &str, random: &mut Rng) -> Option<DateTime<Utc>> {
        let (mut at, mut run) = (TODAY.parse::<DateTime<Utc>>().unwrap(), None::<(DateTime<Utc>, u32)>);
        for number in 0..random.u32(1..8) {
            let payment = format!("pay_{customer}_{number}");
            let refunded = self.pay(&payment, customer, random);
            let about = json!({"external_customer_id": null, "customer_id": customer, "occurred_at": at, "refunded_amount": refunded});
            let told = [
                (true, "succeeded"),
                (random.bool(), "succeeded"),
                (random.bool(), "failed"),
                (refunded > 0, "refunded"),
            ];
            for (_, outcome) in told.into_iter().filter(|(sent, _)| *sent) {
                self.tell("generic", |id| generic(id, &format!("payment.{outcome}"), &payment).with(about.clone()));
            }
            if refunded < 1900 {
                let unbroken = run.filter(|&(anchor, months)| at <= anchor + Months::new(months) + GRACE);
                run = Some(unbroken.map_or((at, 1), |(anchor, months)| (anchor, months + 1)));
            }
            at += TimeDelta::days([0, 28, 31, 34, 70][random.usize(..5)]);
        }
        run.map(|(anchor, months)| anchor + Months::new(months))
    }

    /// Monthly invoices, each described by up to five events that all bear the same time.
    fn at_stripe(&mut self, customer: &str, random: &mut Rng) -> Option<DateTime<Utc>> {
        let month = |count| TODAY.parse::<DateTime<Utc>>().unwrap() + Months::new(count);
        let mut end = None;
        for number in 0..random.u32(1..5) {
            let [invoice_id, intent_id, refund_id] =
                ["in", "pi", "re"].map(|prefix| format!("{prefix}_{customer}_{number}"));
            let refunded = self.pay(&invoice_id, customer, random);
            let payer = json!({"customer": format!("cus_{customer}")});
            let details = json!({"subscription": format!("sub_{customer}"), "metadata": {"customer_id": customer}});
            let bill = invoice(&invoice_id, &month(number).to_rfc3339(), &month(number + 1).to_rfc3339())
                .with(payer.clone())
                .with(json!({"parent": {"subscription_details": details}}));
            let told = [
                (true, "invoice.paid", bill.clone()),
                (random.bool(), "invoice.payment_succeeded", bill),
                (true, "invoice_payment.paid", invoice_payment(&invoice_id, &intent_id)),
                (random.bool(), "payment_intent.succeeded", intent(&intent_id).with(payer)),
                (refunded > 0, "refund.created", refund(&refund_id, &intent_id, refunded)),
            ];
            for (_, event_type, object) in told.into_iter().filter(|(sent, ..)| *sent) {
                self.tell("stripe", |id| stripe(id, event_type, object));
            }
            end = (refunded < 1900).then(|| month(number + 1)).or(end);
        }
        end
    }
}
