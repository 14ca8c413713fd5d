//! Webhook bodies, written from the providers' documented shapes. All are about customer `cus_1`.

use serde_json::{Value, json};

/// Where [`super::Gateway::start`] stops the clock, and when these payments are made unless a test says otherwise.
pub const TODAY: &str = "2026-01-31T10:00:00Z";
pub const NEXT_MONTH: &str = "2026-02-28T10:00:00Z";

pub fn unix(time: &str) -> i64 {
    chrono::DateTime::parse_from_rfc3339(time).unwrap().timestamp()
}

pub trait With {
    /// Lays fields over an object, at every depth.
    fn with(self, over: Value) -> Value;
    /// The same, over a Stripe event's `data.object`.
    fn with_object(self, over: Value) -> Value;
}

impl With for Value {
    fn with(mut self, over: Value) -> Value {
        let (true, Value::Object(fields)) = (self.is_object(), &over) else { return over };
        for (key, value) in fields {
            self[key] = self[key].take().with(value.clone());
        }
        self
    }

    fn with_object(self, over: Value) -> Value {
        self.with(json!({"data": {"object": over}}))
    }
}

/// A generic event about a payment for plan `pro`.
pub fn generic(event_id: &str, event_type: &str, payment: &str) -> Value {
    json!({
        "event_id": event_id, "event_type": event_type, "external_payment_id": payment, "amount": 1900,
        "currency": "USD", "external_customer_id": "cus_1", "plan_id": "pro", "occurred_at": TODAY,
    })
}

/// `payment.succeeded` for `pay_{name}`, as event `evt_{name}`.
pub fn paid(name: impl std::fmt::Display) -> Value {
    generic(&format!("evt_{name}"), "payment.succeeded", &format!("pay_{name}"))
}

pub fn stripe(event_id: &str, event_type: &str, object: Value) -> Value {
    json!({"id": event_id, "object": "event", "type": event_type, "created": unix(TODAY), "livemode": false, "data": {"object": object}})
}

/// A subscription's line, in the shape from 2025-03-31.
pub fn line(price: &str, start: &str, end: &str) -> Value {
    json!({
        "id": "il_1", "object": "line_item", "amount": 1900, "period": {"start": unix(start), "end": unix(end)},
        "parent": {"type": "subscription_item_details", "subscription_item_details": {"proration": false}},
        "pricing": {"type": "price_details", "price_details": {"price": price}},
    })
}

/// A paid invoice of `sub_1` for `price_pro`, in the shape from 2025-03-31.
pub fn invoice(id: &str, start: &str, end: &str) -> Value {
    json!({
        "id": id, "object": "invoice", "status": "paid", "amount_due": 1900, "amount_paid": 1900, "currency": "usd",
        "customer": "cus_1", "billing_reason": "subscription_cycle", "period_start": unix(start) - 2_592_000,
        "period_end": unix(start), "status_transitions": {"paid_at": unix(start)},
        "parent": {"type": "subscription_details", "subscription_details": {"subscription": "sub_1", "metadata": {}}},
        "lines": {"object": "list", "has_more": false, "data": [line("price_pro", start, end)]},
    })
}

/// `invoice.paid` for `in_{name}`, as event `evt_{name}`.
pub fn invoice_paid(name: impl std::fmt::Display, start: &str, end: &str) -> Value {
    stripe(&format!("evt_{name}"), "invoice.paid", invoice(&format!("in_{name}"), start, end))
        .with(json!({"created": unix(start)}))
}

pub fn intent(id: &str) -> Value {
    json!({
        "id": id, "object": "payment_intent", "status": "succeeded", "amount": 1900, "amount_received": 1900,
        "currency": "usd", "customer": "cus_1", "metadata": {},
    })
}

pub fn charge(id: &str, intent: &str) -> Value {
    json!({
        "id": id, "object": "charge", "status": "succeeded", "captured": true, "amount": 1900, "amount_captured": 1900,
        "amount_refunded": 0, "currency": "usd", "customer": "cus_1", "payment_intent": intent, "metadata": {},
    })
}

pub fn invoice_payment(invoice: &str, intent: &str) -> Value {
    json!({
        "id": "inpay_1", "object": "invoice_payment", "status": "paid", "amount_paid": 1900, "currency": "usd",
        "invoice": invoice, "payment": {"type": "payment_intent", "payment_intent": intent},
    })
}

pub fn refund(id: &str, intent: &str, amount: i64) -> Value {
    json!({"id": id, "object": "refund", "status": "succeeded", "amount": amount, "currency": "usd", "payment_intent": intent, "created": unix(TODAY)})
}

pub fn subscription(status: &str) -> Value {
    json!({
        "id": "sub_1", "object": "subscription", "status": status, "customer": "cus_1", "cancel_at_period_end": false,
        "items": {"object": "list", "data": [{"price": {"id": "price_pro"}}]}, "metadata": {},
    })
}
