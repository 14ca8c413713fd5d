//! The events that the application hears.

use serde::Serialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::{
    ids::{CustomerName, ExternalId, PaymentId, PlanName, ProviderName, SubscriptionId},
    money::{Amount, Currency},
    payment::{Payment, PaymentStatus},
    renewals::{CardState, ChargeState},
    subscription::{BilledBy, Subscription, SubscriptionStatus},
    time::Time,
    words,
};

words! {
    EventName {
        PaymentPending = "PaymentPending",
        PaymentSucceeded = "PaymentSucceeded",
        PaymentFailed = "PaymentFailed",
        PaymentFailedFinal = "PaymentFailedFinal",
        PaymentRefunded = "PaymentRefunded",
        PaymentDisputed = "PaymentDisputed",
        PaymentUpdated = "PaymentUpdated",
        SubscriptionStarted = "SubscriptionStarted",
        SubscriptionCanceled = "SubscriptionCanceled",
        SubscriptionResumed = "SubscriptionResumed",
        SubscriptionSuspended = "SubscriptionSuspended",
        SubscriptionExpired = "SubscriptionExpired",
        SubscriptionUpdated = "SubscriptionUpdated",
        PlanUpgraded = "PlanUpgraded",
        PlanDowngraded = "PlanDowngraded",
        BillingKeyIssued = "BillingKeyIssued",
        BillingKeyDeleted = "BillingKeyDeleted",
        LicenseGranted = "LicenseGranted",
        LicenseExtended = "LicenseExtended",
        LicenseDowngraded = "LicenseDowngraded",
        LicenseSuspended = "LicenseSuspended",
        LicenseCanceled = "LicenseCanceled",
        LicenseUpdated = "LicenseUpdated",
    }
}

/// Aggregates whose events are no part of the ordinary stream. `hookkeeper.wants` in SQL knows them too.
pub mod aggregate {
    /// Its id is `{provider}:{the provider's event id}`.
    pub const PROVIDER_EVENT: &str = "provider_event";
    /// Its id is the channel's name.
    pub const NOTICE: &str = "notice";
    pub const DEAD_LETTER: &str = "dead_letter";
    /// Never shown to an application.
    pub const INTERNAL: [&str; 2] = [NOTICE, DEAD_LETTER];
    pub const RESERVED: [&str; 3] = [PROVIDER_EVENT, NOTICE, DEAD_LETTER];
}

pub const PROVIDER_EVENT_RECEIVED: &str = "ProviderEventReceived";

/// An event on its way into the outbox, which gives it an id and a sequence number.
#[derive(Debug, Clone)]
pub struct Message {
    pub event_type: String,
    pub aggregate_type: String,
    pub aggregate_id: String,
    pub payload: Box<RawValue>,
}

impl Message {
    pub fn new(
        name: impl ToString,
        aggregate_type: &str,
        aggregate_id: impl ToString,
        payload: &impl Serialize,
    ) -> Self {
        Self {
            event_type: name.to_string(),
            aggregate_type: aggregate_type.to_owned(),
            aggregate_id: aggregate_id.to_string(),
            payload: serde_json::value::to_raw_value(payload).expect("payloads are plain structs, which serialise"),
        }
    }
}

/// The payload of a built-in event: the customer, and the whole new state of what changed.
#[derive(Debug, Clone, Default, Serialize, ToSchema)]
pub struct Payload {
    /// Null only for a one-off payment that names nobody.
    pub customer: Option<CustomerName>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub payment: Option<PaymentState>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub subscription: Option<SubscriptionState>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub card: Option<CardState>,
    #[serde(flatten)]
    pub license: Option<LicenseState>,
}

#[derive(Debug, Clone, Serialize, ToSchema)]
pub struct PaymentState {
    pub id: PaymentId,
    pub provider: ProviderName,
    pub external_payment_id: ExternalId,
    pub status: PaymentStatus,
    pub amount: Option<Amount>,
    pub refunded_amount: Amount,
    pub currency: Option<Currency>,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub paid_at: Option<Time>,
    pub plan: Option<PlanName>,
    /// Present if the gateway made the charge.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub charge: Option<ChargeState>,
}

impl From<&Payment> for PaymentState {
    fn from(payment: &Payment) -> Self {
        let facts = payment.facts();
        Self {
            id: payment.id,
            provider: payment.provider.clone(),
            external_payment_id: payment.external_id.clone(),
            status: facts.status(),
            amount: facts.money().map(|money| money.amount),
            refunded_amount: facts.refunded(),
            currency: facts.currency(),
            paid_at: facts.paid_at(),
            plan: payment.plan().cloned(),
            charge: payment.record.charge.as_deref().cloned(),
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, ToSchema)]
pub struct SubscriptionState {
    pub id: SubscriptionId,
    pub plan: Option<PlanName>,
    pub billed_by: BilledBy,
    pub status: SubscriptionStatus,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub current_period_start: Option<Time>,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub current_period_end: Option<Time>,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub next_billing_at: Option<Time>,
    pub retry_count: i32,
    /// A downgrade that waits for the period's end.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_plan: Option<PlanName>,
}

impl From<&Subscription> for SubscriptionState {
    fn from(subscription: &Subscription) -> Self {
        let period = subscription.coverage.as_ref().map(|coverage| coverage.period);
        Self {
            id: subscription.id,
            plan: subscription.plan.clone(),
            billed_by: subscription.billed_by,
            status: subscription.status,
            current_period_start: period.map(|period| period.start),
            current_period_end: period.map(|period| period.end),
            next_billing_at: subscription.next_billing_at,
            retry_count: subscription.retry_count,
            next_plan: subscription.record.billing.next_plan.clone(),
        }
    }
}

/// A customer's entitlement across all their subscriptions.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, ToSchema)]
pub struct LicenseState {
    /// Whether they have paid access.
    pub access: bool,
    /// The paid plan or, without access, the service's free plan.
    pub plan: Option<PlanName>,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub until: Option<Time>,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub access_until: Option<Time>,
}

/// The payload of a forwarded provider event.
#[derive(Debug, Serialize, ToSchema)]
pub struct ProviderEvent {
    pub provider: ProviderName,
    /// The provider's id.
    pub event_id: ExternalId,
    /// The provider's name for the type.
    pub event_type: String,
    /// The body as it came. One that is not JSON is given as a string.
    #[schema(value_type = Value)]
    pub body: Box<RawValue>,
}
