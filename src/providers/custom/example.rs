//! Makes up an event by running the mapping backwards.

use serde_json::{Value, json};

use super::{
    Custom,
    mapping::{Meaning, Slot, Unit},
};
use crate::providers::{Mode, Sale};

/// The fields that the first rule for a successful payment reads, and no others.
pub fn paid(custom: &Custom, sale: &Sale) -> Option<Value> {
    let rule = custom.rules.iter().find(|rule| rule.means == Meaning::PaymentSucceeded)?;
    let Sale { nonce, customer, period, .. } = sale;
    let amount = match custom.unit {
        Unit::Minor => json!(sale.money.amount),
        Unit::Major => json!(sale.major_units()),
        Unit::Hundredths => json!(sale.money.units(2)),
    };
    let mapped = [
        (Slot::PaymentId, json!(format!("pay_{nonce}"))),
        (Slot::Amount, amount),
        (Slot::Currency, json!(sale.money.currency)),
        (Slot::PaidAt, json!(period.start)),
        (Slot::ExternalCustomerId, json!(format!("cus_{customer}"))),
        (Slot::CustomerId, json!(customer)),
        (Slot::PlanId, json!(sale.plan)),
        (Slot::PriceId, json!(sale.price_id)),
        (Slot::SubscriptionId, json!(format!("sub_{customer}"))),
        (Slot::PeriodStart, json!(period.start)),
        (Slot::PeriodEnd, json!(period.end)),
    ];
    let envelope = [
        (custom.event_id.as_ref().and_then(|id| id.first()), json!(format!("evt_{nonce}"))),
        (custom.event_type.first(), json!(rule.types.first())),
        (custom.occurred_at.first(), json!(period.start)),
        (custom.live.first(), json!(custom.mode == Mode::Live)),
    ];
    let conditions = rule.when.iter().map(|(pointers, values)| (pointers.first(), json!(values.first())));
    let mapped = mapped.into_iter().map(|(slot, value)| (rule.fields.get(slot).first(), value));

    let mut event = json!({});
    for (pointer, value) in envelope.into_iter().chain(mapped).chain(conditions) {
        pointer.into_iter().for_each(|pointer| put(&mut event, pointer, value.clone()));
    }
    let Some(batch) = custom.batch.as_ref().and_then(|batch| batch.first()) else { return Some(event) };
    let mut body = json!({});
    put(&mut body, batch, json!([event]));
    Some(body)
}

/// An index becomes an object's key, which a pointer reads just as well.
fn put(body: &mut Value, pointer: &str, value: Value) {
    let place = pointer.split('/').skip(1).fold(body, |place, key| {
        if !place.is_object() {
            *place = json!({});
        }
        &mut place[key.replace("~1", "/").replace("~0", "~")]
    });
    *place = value;
}
