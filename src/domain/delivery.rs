//! An outbox event as it is sent, and what became of sending it.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use utoipa::ToSchema;
use uuid::Uuid;

use super::{
    ids::{ServiceName, row_id},
    time::Time,
    words,
};

row_id! {
    /// An outbox event. It is also the `webhook-id` of each attempt to deliver it.
    MessageId;
    DeliveryId;
}

words! {
    DeliveryStatus {
        /// Next in its aggregate, or being sent.
        Pending = "pending",
        /// Behind an earlier event of its aggregate.
        Waiting = "waiting",
        /// Failed, and will be tried again.
        Retrying = "retrying",
        Delivered = "delivered",
        /// Out of attempts.
        Dead = "dead",
    }
}

/// JSON that is passed on byte for byte.
#[derive(Debug, Clone, Serialize, ToSchema)]
#[schema(value_type = Object)]
pub struct RawJson(pub Box<RawValue>);

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct Envelope {
    pub id: MessageId,
    pub event_type: String,
    pub aggregate_type: String,
    pub aggregate_id: String,
    /// Counts the aggregate's events from 1. An event with a lower one is older.
    pub sequence: i64,
    #[schema(value_type = String, format = DateTime)]
    pub occurred_at: Time,
    /// Left out for the service `default`.
    #[serde(skip_serializing_if = "is_default")]
    #[schema(required = false)]
    pub service: ServiceName,
    pub payload: RawJson,
}

fn is_default(service: &ServiceName) -> bool {
    *service == ServiceName::default()
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[schema(as = DeliveryAttempt)]
pub struct Attempt {
    #[schema(value_type = String, format = DateTime)]
    pub at: Time,
    pub duration_ms: u64,
    pub http_status: Option<u16>,
    /// Null if it succeeded.
    pub error_code: Option<String>,
    pub error_message: Option<String>,
}

/// The type of an event or an aggregate of a service's own.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(try_from = "String")]
pub struct TypeName(String);

impl TypeName {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl TryFrom<String> for TypeName {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let name = text.trim();
        let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-:/".contains(&byte));
        let is_valid = is_plain && (1..=100).contains(&name.len());
        is_valid.then(|| Self(name.to_owned())).ok_or("must be 1 to 100 letters, digits, `.`, `_`, `-`, `:` or `/`")
    }
}
