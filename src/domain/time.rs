//! Instants, periods and calendar intervals.

use std::{fmt, str::FromStr};

use chrono::{DateTime, Days, Months, NaiveDateTime, Offset, SubsecRound, TimeDelta, TimeZone, Utc};
use chrono_tz::Tz;
use serde::{Deserialize, Serialize};

pub type Time = DateTime<Utc>;

/// The last second that RFC 3339 can write. Sums stop here.
pub const END_OF_TIME: Time = DateTime::from_timestamp(253_402_300_799, 0).expect("the year 9999 is in range");

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum InvalidTime {
    #[error("has no time zone; end it with Z or an offset such as +09:00")]
    NoZone,
    #[error("is only a date; add the time and the time zone, as in 2026-01-31T10:00:00Z")]
    OnlyDate,
    #[error("is not between 1970 and 9999; a number must be Unix seconds, not milliseconds")]
    OutOfRange,
    #[error("is not a time; use RFC 3339, such as 2026-01-31T10:00:00Z, or Unix seconds")]
    Unreadable,
}

pub fn from_unix(seconds: i64) -> Result<Time, InvalidTime> {
    DateTime::from_timestamp(seconds, 0).ok_or(InvalidTime::OutOfRange).and_then(storable)
}

/// Reads RFC 3339, also with a space for the `T` or a shorter offset, and Unix seconds.
pub fn parse(text: &str) -> Result<Time, InvalidTime> {
    let text = text.trim();
    if let Ok(seconds) = text.parse() {
        return from_unix(seconds);
    }
    let text = text.to_ascii_uppercase().replacen(' ', "T", 1);
    match text.parse::<DateTime<chrono::FixedOffset>>().or_else(|_| DateTime::parse_from_str(&text, "%FT%T%.f%#z")) {
        Ok(time) => storable(time.to_utc()),
        Err(_) if text.parse::<NaiveDateTime>().is_ok() => Err(InvalidTime::NoZone),
        Err(_) if text.parse::<chrono::NaiveDate>().is_ok() => Err(InvalidTime::OnlyDate),
        Err(_) => Err(InvalidTime::Unreadable),
    }
}

/// PostgreSQL keeps microseconds and no leap second; a time must compare the same once stored.
fn storable(time: Time) -> Result<Time, InvalidTime> {
    let time = DateTime::from_timestamp_micros(time.trunc_subsecs(6).timestamp_micros());
    time.filter(|time| (DateTime::UNIX_EPOCH..=END_OF_TIME).contains(time)).ok_or(InvalidTime::OutOfRange)
}

/// A time given by a person or a program, in any form that [`parse`] reads.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, utoipa::ToSchema)]
#[schema(value_type = String, format = DateTime)]
pub struct Instant(pub Time);

impl FromStr for Instant {
    type Err = InvalidTime;

    /// In a query string, an offset's `+` that was not escaped arrives as a space.
    fn from_str(text: &str) -> Result<Self, InvalidTime> {
        let with_plus =
            || text.trim().rsplit_once(' ').and_then(|(time, offset)| parse(&format!("{time}+{offset}")).ok());
        parse(text).or_else(|error| with_plus().ok_or(error)).map(Self)
    }
}

impl<'de> Deserialize<'de> for Instant {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match serde_json::Value::deserialize(deserializer)? {
            serde_json::Value::String(text) => text.parse(),
            other => other.to_string().parse(),
        }
        .map_err(serde::de::Error::custom)
    }
}

pub fn saturating_add(time: Time, delta: TimeDelta) -> Time {
    time.checked_add_signed(delta).map_or(END_OF_TIME, |sum| sum.min(END_OF_TIME))
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Period {
    pub start: Time,
    pub end: Time,
}

impl Period {
    /// `None` unless the period has some length.
    pub fn new(start: Time, end: Time) -> Option<Self> {
        (start < end).then_some(Self { start, end })
    }
}

/// A length of calendar time. Weeks are kept as days, and years as months.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum Interval {
    Days(u32),
    Months(u32),
}

impl Interval {
    /// The sum, if both count the same unit.
    pub fn plus(self, other: Self) -> Option<Self> {
        match (self, other) {
            (Self::Days(a), Self::Days(b)) => Some(Self::Days(a.saturating_add(b))),
            (Self::Months(a), Self::Months(b)) => Some(Self::Months(a.saturating_add(b))),
            _ => None,
        }
    }

    /// The same wall-clock time in `zone`, this much later. A month that is too short ends on its last day.
    pub fn after(self, anchor: Time, zone: Tz) -> Time {
        let local = anchor.with_timezone(&zone).naive_local();
        let later = match self {
            Self::Days(days) => local.checked_add_days(Days::new(days.into())),
            Self::Months(months) => local.checked_add_months(Months::new(months)),
        };
        let Some(later) = later.filter(|later| later.and_utc() < END_OF_TIME) else { return END_OF_TIME };
        // An hour that the clocks repeat counts the first time; one that they skip keeps the old offset.
        let skipped = || (later - zone.offset_from_utc_datetime(&(later - TimeDelta::days(1))).fix()).and_utc();
        zone.from_local_datetime(&later).earliest().map_or_else(skipped, |time| time.to_utc()).min(END_OF_TIME)
    }

    /// The length on average, for comparing prices.
    pub fn mean_seconds(self) -> i64 {
        match self {
            Self::Days(days) => i64::from(days) * 86_400,
            Self::Months(months) => i64::from(months) * 2_629_746,
        }
    }
}

impl FromStr for Interval {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let lower = text.trim().to_lowercase();
        let (count, unit) = lower.split_at(lower.find(|c: char| !c.is_ascii_digit()).unwrap_or(lower.len()));
        let count = if count.is_empty() { Some(1) } else { count.parse::<u32>().ok().filter(|&count| count > 0) };
        let interval = count.and_then(|count| match unit.trim() {
            "d" | "day" | "days" => Some(Self::Days(count)),
            "w" | "week" | "weeks" => count.checked_mul(7).map(Self::Days),
            "month" | "months" => Some(Self::Months(count)),
            "y" | "year" | "years" => count.checked_mul(12).map(Self::Months),
            _ => None,
        });
        interval.ok_or_else(|| {
            format!("{text:?} is not a whole number of days, weeks, months or years, such as \"1 month\"")
        })
    }
}

impl TryFrom<String> for Interval {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Interval> for String {
    fn from(interval: Interval) -> Self {
        interval.to_string()
    }
}

impl fmt::Display for Interval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (count, unit) = match *self {
            Self::Days(days) => (days, "day"),
            Self::Months(months) => (months, "month"),
        };
        write!(f, "{count} {unit}{}", if count == 1 { "" } else { "s" })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_interval_keeps_the_wall_clock_over_leap_days_and_clock_changes() {
        for (anchor, interval, zone, end) in [
            ("2028-02-29T00:00:00Z", "1 year", Tz::UTC, "2029-02-28T00:00:00Z"),
            ("2028-02-29T00:00:00Z", "4 years", Tz::UTC, "2032-02-29T00:00:00Z"),
            ("2026-03-25T12:00:00+01:00", "1 week", Tz::Europe__Berlin, "2026-04-01T12:00:00+02:00"),
            ("2026-03-28T02:30:00+01:00", "1 day", Tz::Europe__Berlin, "2026-03-29T03:30:00+02:00"),
            ("2026-10-24T02:30:00+02:00", "1 day", Tz::Europe__Berlin, "2026-10-25T02:30:00+02:00"),
            ("2026-01-01T00:00:00Z", "90000 years", Tz::UTC, "9999-12-31T23:59:59Z"),
        ] {
            let interval: Interval = interval.parse().unwrap();
            assert_eq!(interval.after(parse(anchor).unwrap(), zone), parse(end).unwrap(), "{anchor} + {interval}");
        }
    }
}
