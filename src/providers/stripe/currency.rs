//! Stripe's units, where they differ from those of ISO 4217.

use crate::{
    domain::money::{Currency, Money},
    providers::Unreadable,
};

/// ISK and UGX have no minor unit but are sent in hundredths; MGA has one but is sent whole.
pub fn exponent(currency: Currency) -> u32 {
    match currency.as_str() {
        "ISK" | "UGX" => 2,
        "MGA" => 0,
        _ => currency.exponent(),
    }
}

pub fn money(field: &str, units: Option<i64>, currency: Currency) -> Result<Money, Unreadable> {
    let error = |problem: &dyn std::fmt::Display| Unreadable::field(&format!("data.object.{field}"), problem);
    Money::from_units(units.ok_or_else(|| error(&"is missing"))?, exponent(currency), currency)
        .map_err(|problem| error(&problem))
}

/// The amount as Stripe writes it.
pub fn units(money: Money) -> i64 {
    money.units(exponent(money.currency))
}
