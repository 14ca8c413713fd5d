//! Reads values out of a JSON body, forgiving their form, with errors that name the field.

use std::{fmt::Display, str::FromStr};

use serde_json::Value;

use super::{Unreadable, json};
use crate::domain::{
    facts::Payer,
    ids::{Email, PlanName},
    money::{Amount, Currency, InvalidMoney, Money},
    time::{self, Period, Time},
};

type Result<T> = std::result::Result<T, Unreadable>;

pub fn parse_object(body: &[u8]) -> Result<Value> {
    Some(json::parse(body)?)
        .filter(Value::is_object)
        .ok_or_else(|| Unreadable("the body is not a JSON object".to_owned()))
}

/// A place in a body, which may be absent. Null and empty text count as absent.
#[derive(Debug, Clone)]
pub struct Field<'a> {
    path: String,
    value: Option<&'a Value>,
}

impl<'a> Field<'a> {
    pub fn root(body: &'a Value) -> Self {
        Self { path: String::new(), value: Some(body) }
    }

    pub fn absent() -> Self {
        Self { path: String::new(), value: None }
    }

    /// The field at a dotted path below this one.
    pub fn at(&self, path: &str) -> Self {
        self.below(path, self.value.and_then(|value| path.split('.').try_fold(value, |value, key| value.get(key))))
    }

    /// The field at a JSON pointer below this one.
    pub fn pointer(&self, pointer: &str) -> Self {
        self.below(pointer, self.value.and_then(|value| value.pointer(pointer)))
    }

    /// The items of a list. Anything else has none.
    pub fn items(&self) -> Vec<Self> {
        let items = self.value.and_then(Value::as_array).into_iter().flatten();
        items.enumerate().map(|(index, item)| self.below(&index.to_string(), Some(item))).collect()
    }

    fn below(&self, path: &str, value: Option<&'a Value>) -> Self {
        let present = |value: &&Value| !value.is_null() && value.as_str().is_none_or(|text| !text.trim().is_empty());
        let joint = if self.path.is_empty() || path.starts_with('/') { "" } else { "." };
        Self { path: [&self.path, path].join(joint), value: value.filter(present) }
    }

    pub fn value(&self) -> Option<&'a Value> {
        self.value
    }

    pub fn exists(&self) -> bool {
        self.value.is_some()
    }

    /// A status or a type, to match on. It is empty unless the field is text.
    pub fn word(&self) -> &'a str {
        self.value.and_then(Value::as_str).unwrap_or_default().trim()
    }

    /// A boolean, also as text or as 0 and 1.
    pub fn flag(&self) -> Option<bool> {
        self.value?.as_bool().or_else(|| match self.if_valid::<String>()?.to_lowercase().as_str() {
            "true" | "1" => Some(true),
            "false" | "0" => Some(false),
            _ => None,
        })
    }

    /// This field if it is there, else the other.
    pub fn or(self, other: Self) -> Self {
        if self.value.is_none() && other.value.is_some() { other } else { self }
    }

    pub fn error(&self, problem: impl Display) -> Unreadable {
        Unreadable::field(&self.path, problem)
    }

    /// Reads a field that must be there, with one of the methods below.
    pub fn required<T>(&self, read: impl FnOnce(&Self) -> Result<Option<T>>) -> Result<T> {
        read(self)?.ok_or_else(|| self.error("is missing"))
    }

    /// Text or a whole number, as any type that parses from text: an id, a name or a currency.
    pub fn parse<T: FromStr<Err: Display>>(&self) -> Result<Option<T>> {
        let parsed = match self.value {
            None => return Ok(None),
            Some(Value::String(text)) => text.trim().parse(),
            Some(Value::Number(number)) if !number.is_f64() => number.to_string().parse(),
            Some(Value::Number(_)) => {
                return Err(self.error("is a number with a fraction, or too long to be exact; send it as text"));
            }
            Some(_) => return Err(self.error("must be text or a whole number")),
        };
        parsed.map(Some).map_err(|error| self.error(error))
    }

    /// For what merchants and buyers fill in, which must never keep a payment from being recorded.
    pub fn if_valid<T: FromStr<Err: Display>>(&self) -> Option<T> {
        self.parse().ok().flatten()
    }

    /// The customer that this metadata names, with the provider's id and address for them.
    pub fn payer(&self, provider_id: &Self, email: &Self) -> Payer {
        Payer { provider_id: provider_id.if_valid(), name: self.at("customer_id").if_valid(), email: email.email() }
    }

    /// The plan that this metadata names.
    pub fn plan(&self) -> Option<PlanName> {
        self.at("plan_id").if_valid()
    }

    /// An address only helps to find a customer, so one that is not valid is passed over.
    pub fn email(&self) -> Option<Email> {
        self.if_valid()
    }

    /// A whole number of minor units. `19.00` is refused with `19.5`: it is most likely in major units.
    pub fn amount(&self) -> Result<Option<Amount>> {
        let whole = self
            .parse::<i64>()
            .map_err(|_| self.error("must be a whole number of minor units, such as 1950 for 19.50"))?;
        whole.map(Amount::try_from).transpose().map_err(|error| self.error(error))
    }

    /// A required whole number of units that have `exponent` decimals.
    pub fn units(&self, exponent: u32, currency: Currency) -> Result<Money> {
        Money::from_units(self.required(Self::amount)?.get(), exponent, currency).map_err(|error| self.error(error))
    }

    /// A required whole number of the currency's own minor units.
    pub fn minor_units(&self, currency: Currency) -> Result<Money> {
        self.units(currency.exponent(), currency)
    }

    /// A required decimal in major units, such as `"19.50"`.
    pub fn major_units(&self, currency: Currency) -> Result<Money> {
        self.decimal(currency, |text| text)
    }

    /// The same, of money going back, which some providers write as negative.
    pub fn major_units_unsigned(&self, currency: Currency) -> Result<Money> {
        self.decimal(currency, |text| text.strip_prefix('-').unwrap_or(text))
    }

    fn decimal(&self, currency: Currency, tidy: fn(&str) -> &str) -> Result<Money> {
        let text = match self.value {
            Some(Value::Number(number)) => number.to_string(),
            _ => self.required(Self::parse)?,
        };
        let text = tidy(&text);
        let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
        let digits = || whole.strip_prefix('-').unwrap_or(whole).bytes().chain(fraction.bytes());
        if digits().next().is_none() || !digits().all(|byte| byte.is_ascii_digit()) {
            return Err(self.error("must be a decimal number of major units, such as \"19.50\""));
        }
        let fraction = fraction.trim_end_matches('0');
        let units = format!("{}{fraction}", if whole.is_empty() { "0" } else { whole }).parse();
        let exponent = fraction.len().try_into().unwrap_or(u32::MAX);
        let money = units.map_err(|_| InvalidMoney::TooLarge).and_then(|it| Money::from_units(it, exponent, currency));
        money.map_err(|error| self.error(error))
    }

    /// The period from this time to `end`, if both are there and it has some length.
    pub fn until(&self, end: &Self) -> Result<Option<Period>> {
        Ok(self.time()?.zip(end.time()?).and_then(|(start, end)| Period::new(start, end)))
    }

    pub fn time(&self) -> Result<Option<Time>> {
        let time = match self.value {
            None => return Ok(None),
            Some(Value::String(text)) => time::parse(text),
            Some(Value::Number(seconds)) => {
                time::from_unix(seconds.as_f64().map_or(i64::MAX, |seconds| seconds as i64))
            }
            Some(_) => Err(time::InvalidTime::Unreadable),
        };
        time.map(Some).map_err(|error| self.error(error))
    }
}
