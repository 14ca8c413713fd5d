//! A type for each kind of id, so that one cannot be passed for another.

use std::{fmt, str::FromStr, sync::Arc};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

/// Defines the id of a row of ours. Ids sort by the time they were made.
macro_rules! row_id {
    ($($(#[$doc:meta])* $name:ident;)+) => {$(
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, ToSchema)]
        pub struct $name(pub Uuid);

        impl FromStr for $name {
            type Err = uuid::Error;

            fn from_str(text: &str) -> Result<Self, Self::Err> {
                text.trim().parse().map(Self)
            }
        }

        impl From<Uuid> for $name {
            fn from(id: Uuid) -> Self {
                Self(id)
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    )+};
}

pub(crate) use row_id;

row_id! {
    /// A stored webhook event.
    EventId;
    CustomerId;
    PaymentId;
    SubscriptionId;
}

/// A fresh id, later than every other that this process has made.
pub fn new_id<Id: From<Uuid>>() -> Id {
    Uuid::now_v7().into()
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum InvalidText {
    #[error("must not be empty")]
    Empty,
    #[error("must not be longer than {0} bytes")]
    TooLong(usize),
    #[error("may hold only letters, digits, `-` and `_`")]
    NotAName,
    #[error("is not an e-mail address")]
    NotAnEmail,
}

/// Defines text that was checked and tidied by `$tidy` on its way in.
macro_rules! text_id {
    ($($(#[$doc:meta])* $name:ident = $tidy:expr;)+) => {$(
        $(#[$doc])*
        #[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, ToSchema)]
        #[serde(try_from = "String")]
        #[schema(value_type = String)]
        pub struct $name(Arc<str>);

        impl $name {
            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl FromStr for $name {
            type Err = InvalidText;

            fn from_str(text: &str) -> Result<Self, InvalidText> {
                $tidy(text).map(Self)
            }
        }

        impl TryFrom<String> for $name {
            type Error = InvalidText;

            fn try_from(text: String) -> Result<Self, InvalidText> {
                text.parse()
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(&self.0)
            }
        }
    )+};
}

const MAX_NAME: usize = 64;
const MAX_ID: usize = 255;

text_id! {
    ServiceName = name;
    /// A provider's name in the configuration, which is also the last part of its webhook URL.
    ProviderName = name;
    /// The name of an `[endpoints]` or `[notices]` table.
    EndpointName = name;
    PlanName = |text| storable(text, MAX_ID);
    /// The application's own id for a customer.
    CustomerName = |text| storable(text, MAX_NAME + 1 + MAX_ID);
    /// An id that a provider made: of an event, payment, refund, customer, price or subscription.
    ExternalId = |text| storable(text, MAX_ID);
    /// An address in lower case.
    Email = email;
}

/// Trims the text, and spells out NUL, which PostgreSQL cannot store.
fn storable(text: &str, limit: usize) -> Result<Arc<str>, InvalidText> {
    match text.trim() {
        "" => Err(InvalidText::Empty),
        text if text.len() > limit => Err(InvalidText::TooLong(limit)),
        text if text.contains('\0') => storable(&text.replace('\0', "\\u0000"), limit),
        text => Ok(text.into()),
    }
}

fn name(text: &str) -> Result<Arc<str>, InvalidText> {
    let name = storable(text, MAX_NAME)?;
    let plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
    plain.then_some(name).ok_or(InvalidText::NotAName)
}

fn email(text: &str) -> Result<Arc<str>, InvalidText> {
    let address = storable(&text.to_lowercase(), MAX_ID)?;
    let plausible = address.rsplit_once('@').is_some_and(|(user, host)| !user.is_empty() && !host.is_empty());
    plausible.then_some(address).ok_or(InvalidText::NotAnEmail)
}

impl Default for ServiceName {
    fn default() -> Self {
        Self("default".into())
    }
}

impl CustomerName {
    /// The name of a customer whom only the provider knows so far.
    pub fn provisional(provider: &ProviderName, id: &ExternalId) -> Self {
        Self(format!("{provider}:{id}").into())
    }
}

impl From<&Email> for ExternalId {
    fn from(email: &Email) -> Self {
        Self(email.0.clone())
    }
}

/// A provider's id together with the provider, since two providers may use the same text.
pub type ProviderRef = (ProviderName, ExternalId);
