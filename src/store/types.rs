//! How domain types are bound and read, kept here so that the domain knows nothing of sqlx.

use crate::domain::{
    customer::LinkBasis,
    ids::*,
    money::{Amount, Currency},
    payment::PaymentStatus,
    subscription::{BilledBy, SubscriptionStatus},
};

/// Stores `$name` as `$stored`, given how to turn each into the other.
macro_rules! stored_as {
    ($stored:ty, |$value:ident| $encode:expr, |$raw:ident| $decode:expr, $($name:ty),+) => {$(
        impl sqlx::Type<sqlx::Postgres> for $name {
            fn type_info() -> sqlx::postgres::PgTypeInfo {
                <$stored as sqlx::Type<sqlx::Postgres>>::type_info()
            }
        }

        impl sqlx::postgres::PgHasArrayType for $name {
            fn array_type_info() -> sqlx::postgres::PgTypeInfo {
                <$stored as sqlx::postgres::PgHasArrayType>::array_type_info()
            }
        }

        impl sqlx::Encode<'_, sqlx::Postgres> for $name {
            fn encode_by_ref(
                &self,
                buffer: &mut sqlx::postgres::PgArgumentBuffer,
            ) -> Result<sqlx::encode::IsNull, sqlx::error::BoxDynError> {
                let $value = self;
                <$stored as sqlx::Encode<sqlx::Postgres>>::encode($encode, buffer)
            }
        }

        impl sqlx::Decode<'_, sqlx::Postgres> for $name {
            fn decode(value: sqlx::postgres::PgValueRef<'_>) -> Result<Self, sqlx::error::BoxDynError> {
                let $raw = <$stored as sqlx::Decode<sqlx::Postgres>>::decode(value)?;
                Ok($decode)
            }
        }
    )+};
}

macro_rules! stored_as_text {
    ($($name:ty),+) => { $crate::store::types::stored_as!(&str, |value| value.as_str(), |text| text.parse()?, $($name),+); };
}

macro_rules! stored_as_uuid {
    ($($name:ty),+) => { $crate::store::types::stored_as!(uuid::Uuid, |id| id.0, |id| id.into(), $($name),+); };
}

pub(super) use {stored_as, stored_as_text, stored_as_uuid};

stored_as_uuid!(EventId, CustomerId, PaymentId, SubscriptionId);
stored_as_text!(ServiceName, ProviderName, PlanName, CustomerName, ExternalId, Email, Currency);
stored_as_text!(PaymentStatus, SubscriptionStatus, BilledBy, LinkBasis);
stored_as!(i64, |amount| amount.get(), |units| units.try_into()?, Amount);
