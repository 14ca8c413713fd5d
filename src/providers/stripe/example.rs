//! A made-up event in Stripe's shape.

use serde_json::{Value, json};

use super::currency::units;
use crate::providers::{Mode, Sale};

/// An invoice if the plan has a Stripe price, else an intent that names the plan.
pub fn paid(sale: &Sale, mode: Mode) -> Value {
    let Sale { nonce, customer, .. } = sale;
    let (amount, currency) = (units(sale.money), sale.money.currency.as_str().to_lowercase());
    let (start, end) = (sale.period.start.timestamp(), sale.period.end.timestamp());
    let (event_type, object) = match &sale.price_id {
        Some(price) => (
            "invoice.paid",
            json!({
                "id": format!("in_{nonce}"),
                "object": "invoice",
                "status": "paid",
                "amount_paid": amount,
                "currency": currency,
                "customer": format!("cus_{customer}"),
                "status_transitions": {"paid_at": start},
                "parent": {"subscription_details": {"subscription": format!("sub_{customer}"), "metadata": {"customer_id": customer}}},
                "lines": {"has_more": false, "data": [{
                    "amount": amount,
                    "period": {"start": start, "end": end},
                    "parent": {"type": "subscription_item_details"},
                    "pricing": {"price_details": {"price": price}},
                }]},
            }),
        ),
        None => (
            "payment_intent.succeeded",
            json!({
                "id": format!("pi_{nonce}"),
                "object": "payment_intent",
                "status": "succeeded",
                "amount_received": amount,
                "currency": currency,
                "metadata": {"customer_id": customer, "plan_id": sale.plan},
            }),
        ),
    };
    json!({
        "id": format!("evt_{nonce}"),
        "object": "event",
        "type": event_type,
        "created": start,
        "livemode": mode == Mode::Live,
        "data": {"object": object},
    })
}
