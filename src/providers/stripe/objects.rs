//! The pieces that Stripe's objects share. Fields that we do not name are skipped unread.

use serde::{Deserialize, Deserializer};
use serde_json::Value;

use crate::domain::{
    facts::Payer,
    ids::{CustomerName, ExternalId, PlanName},
    renewals::AttemptId,
    time::{self, Period, Time},
};

#[derive(Deserialize)]
pub struct Envelope {
    pub id: ExternalId,
    #[serde(rename = "type")]
    pub event_type: String,
    pub object: Option<String>,
    pub livemode: Option<bool>,
}

#[derive(Deserialize)]
pub struct Event<T> {
    pub object: Option<String>,
    pub livemode: Option<bool>,
    pub created: Option<Unix>,
    pub data: Data<T>,
}

#[derive(Deserialize)]
pub struct Data<T> {
    pub object: T,
}

#[derive(Deserialize)]
pub struct List<T> {
    #[serde(default = "Vec::new")]
    pub data: Vec<T>,
    #[serde(default)]
    pub has_more: bool,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "i64")]
pub struct Unix(pub Time);

impl TryFrom<i64> for Unix {
    type Error = time::InvalidTime;

    fn try_from(seconds: i64) -> Result<Self, Self::Error> {
        time::from_unix(seconds).map(Self)
    }
}

pub fn period(start: Option<Unix>, end: Option<Unix>) -> Option<Period> {
    Period::new(start?.0, end?.0)
}

/// Another object, given by its id or expanded in place.
#[derive(Clone, Default)]
pub struct Ref {
    pub id: Option<ExternalId>,
    /// Whether the field was there, if only as null.
    pub stated: bool,
}

impl<'de> Deserialize<'de> for Ref {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(deserializer)?;
        let id = value.get("id").unwrap_or(&value).as_str().filter(|id| !id.is_empty());
        Ok(Self { id: id.map(str::parse).transpose().map_err(serde::de::Error::custom)?, stated: true })
    }
}

/// The two keys that an application can set for us, and the one that we set on our own charges.
/// Anything unusable in them is passed over.
#[derive(Default)]
pub struct Metadata {
    pub customer: Option<CustomerName>,
    pub plan: Option<PlanName>,
    pub order: Option<ExternalId>,
}

impl<'de> Deserialize<'de> for Metadata {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(deserializer)?;
        let metadata = crate::providers::fields::Field::root(&value);
        Ok(Self {
            customer: metadata.at("customer_id").parse().ok().flatten(),
            plan: metadata.at("plan_id").parse().ok().flatten(),
            order: value["hookkeeper_order"].as_str().and_then(AttemptId::from_order_id).map(AttemptId::order_id),
        })
    }
}

pub fn payer(customer: Ref, name: Option<CustomerName>, email: Option<String>) -> Payer {
    Payer { provider_id: customer.id, name, email: email.and_then(|email| email.parse().ok()) }
}
