//! Reads values out of a JSON body, forgiving their form, with errors that name the field.

use std::{fmt::Display, str::FromStr};

use serde_json::Value;

use super::{Unreadable, json};
use crate::domain::{
    ids::Email,
    money::Amount,
    time::{self, Time},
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

    /// The field at a dotted path below this one.
    pub fn at(&self, path: &str) -> Self {
        let value = self.value.and_then(|value| path.split('.').try_fold(value, |value, key| value.get(key)));
        let present = |value: &&Value| !value.is_null() && value.as_str().is_none_or(|text| !text.trim().is_empty());
        Self {
            path: [&self.path, path].join(if self.path.is_empty() { "" } else { "." }),
            value: value.filter(present),
        }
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

    /// An address only helps to find a customer, so one that is not valid is passed over.
    pub fn email(&self) -> Option<Email> {
        self.parse().ok().flatten()
    }

    /// A whole number of minor units. `19.00` is refused with `19.5`: it is most likely in major units.
    pub fn amount(&self) -> Result<Option<Amount>> {
        let whole = self
            .parse::<i64>()
            .map_err(|_| self.error("must be a whole number of minor units, such as 1950 for 19.50"))?;
        whole.map(Amount::try_from).transpose().map_err(|error| self.error(error))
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
