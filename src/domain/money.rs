//! Amounts as whole counts of ISO 4217 minor units.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum InvalidMoney {
    #[error("{0:?} is not an ISO 4217 currency code")]
    UnknownCurrency(String),
    #[error("must not be negative")]
    Negative,
    #[error("is too large")]
    TooLarge,
    #[error("is finer than the minor unit of {0}")]
    TooFine(Currency),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, ToSchema)]
#[serde(try_from = "String", into = "&str")]
#[schema(value_type = String, example = "USD")]
pub struct Currency(iso_currency::Currency);

impl Currency {
    pub fn as_str(self) -> &'static str {
        self.0.code()
    }

    /// The number of decimals in the currency's minor unit.
    pub fn exponent(self) -> u32 {
        self.0.exponent().unwrap_or(0).into()
    }
}

impl FromStr for Currency {
    type Err = InvalidMoney;

    fn from_str(code: &str) -> Result<Self, InvalidMoney> {
        let known = iso_currency::Currency::from_code(&code.trim().to_ascii_uppercase());
        known.map(Self).ok_or_else(|| InvalidMoney::UnknownCurrency(code.chars().take(16).collect()))
    }
}

impl TryFrom<String> for Currency {
    type Error = InvalidMoney;

    fn try_from(code: String) -> Result<Self, InvalidMoney> {
        code.parse()
    }
}

impl From<Currency> for &str {
    fn from(currency: Currency) -> Self {
        currency.as_str()
    }
}

impl fmt::Display for Currency {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

/// A count of minor units, never negative.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, ToSchema)]
#[serde(try_from = "i64")]
pub struct Amount(i64);

impl Amount {
    pub const ZERO: Self = Self(0);
    pub const MAX: Self = Self(i64::MAX);

    pub fn get(self) -> i64 {
        self.0
    }

    pub fn saturating_sub(self, other: Self) -> Self {
        Self((self.0 - other.0).max(0))
    }
}

impl TryFrom<i64> for Amount {
    type Error = InvalidMoney;

    fn try_from(units: i64) -> Result<Self, InvalidMoney> {
        if units < 0 { Err(InvalidMoney::Negative) } else { Ok(Self(units)) }
    }
}

impl std::iter::Sum for Amount {
    fn sum<I: Iterator<Item = Self>>(amounts: I) -> Self {
        Self(amounts.fold(0, |sum, amount| sum.saturating_add(amount.0)))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Money {
    pub amount: Amount,
    pub currency: Currency,
}

impl Money {
    /// Converts a count of units with `exponent` decimals, as a provider sends it. It never rounds.
    pub fn from_units(units: i64, exponent: u32, currency: Currency) -> Result<Self, InvalidMoney> {
        let scale =
            10_i64.checked_pow(exponent.abs_diff(currency.exponent())).ok_or(InvalidMoney::TooFine(currency))?;
        let minor = if exponent <= currency.exponent() {
            units.checked_mul(scale).ok_or(InvalidMoney::TooLarge)?
        } else if units % scale == 0 {
            units / scale
        } else {
            return Err(InvalidMoney::TooFine(currency));
        };
        Ok(Self { amount: minor.try_into()?, currency })
    }

    /// The amount in units with `exponent` decimals, rounded down.
    pub fn units(self, exponent: u32) -> i64 {
        let (ours, theirs) = (10_i128.pow(self.currency.exponent()), 10_i128.pow(exponent));
        i64::try_from(i128::from(self.amount.get()) * theirs / ours).unwrap_or(i64::MAX)
    }
}

impl fmt::Display for Money {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { amount: Amount(units), currency } = *self;
        match currency.exponent() {
            0 => write!(f, "{units} {currency}"),
            decimals => {
                let scale = 10_i64.pow(decimals);
                write!(f, "{}.{:0width$} {currency}", units / scale, units % scale, width = decimals as usize)
            }
        }
    }
}
