//! The events that endpoints receive, as the `webhooks` of the OpenAPI document.

use utoipa::{
    OpenApi,
    openapi::{
        self, AllOfBuilder, Content, HttpMethod, ObjectBuilder, PathItem, PathsBuilder, Ref, Required, Response, Type,
        path::{OperationBuilder, ParameterBuilder, ParameterIn},
        request_body::RequestBodyBuilder,
        schema::Object,
        security::SecurityRequirement,
    },
};

use crate::domain::{
    delivery::Envelope,
    outbox::{EventName, PROVIDER_EVENT_RECEIVED, Payload, ProviderEvent},
};

#[derive(OpenApi)]
#[openapi(components(schemas(Envelope, Payload, ProviderEvent)))]
struct Schemas;

pub fn with_catalogue(mut document: openapi::OpenApi) -> openapi::OpenApi {
    let built_in = EventName::ALL.iter().map(|&name| (name.as_str(), meaning(name), "Payload"));
    let forwarded = (PROVIDER_EVENT_RECEIVED, "A verified event of a provider in `provider_events`", "ProviderEvent");
    let webhooks = built_in
        .chain([forwarded])
        .fold(PathsBuilder::new(), |paths, (name, summary, payload)| paths.path(name, webhook(name, summary, payload)));
    document.webhooks = Some(webhooks.build());
    document.merge_from(Schemas::openapi())
}

fn webhook(name: &str, summary: &str, payload: &str) -> PathItem {
    let own_fields = ObjectBuilder::new()
        .property("event_type", ObjectBuilder::new().schema_type(Type::String).enum_values(Some([name])))
        .property("payload", Ref::from_schema_name(payload));
    let body = AllOfBuilder::new().item(Ref::from_schema_name("Envelope")).item(own_fields);
    let body = RequestBodyBuilder::new().content("application/json", Content::new(Some(body)));
    let headers = [
        ("webhook-id", "The event's `id`, the same in every attempt"),
        ("webhook-timestamp", "The time of this attempt, in Unix seconds"),
        ("webhook-signature", "A Standard Webhooks signature for each of the endpoint's secrets"),
    ];
    let operation = headers.into_iter().fold(OperationBuilder::new(), |operation, (name, description)| {
        let header = ParameterBuilder::new().name(name).parameter_in(ParameterIn::Header).required(Required::True);
        operation.parameter(header.description(Some(description)).schema(Some(Object::with_type(Type::String))))
    });
    let operation = operation
        .operation_id(Some(name))
        .summary(Some(summary))
        .tag("events that endpoints receive")
        .security(SecurityRequirement::default())
        .request_body(Some(body.required(Some(Required::True)).build()))
        .response("2XX", Response::new("Delivered. Any other reply is a failed attempt."));
    PathItem::new(HttpMethod::Post, operation)
}

fn meaning(name: EventName) -> &'static str {
    use EventName::*;

    match name {
        PaymentPending => "A payment has begun, and its outcome is open",
        PaymentSucceeded => "A payment was made. Said once for each payment",
        PaymentFailed => "A payment failed",
        PaymentFailedFinal => "The gateway's last try at a renewal failed",
        PaymentRefunded => "Some or all of a payment was refunded",
        PaymentDisputed => "A payment is disputed",
        PaymentUpdated => "A payment changed otherwise, as when a dispute is won or a refund fails",
        SubscriptionStarted => "A subscription gave access for the first time",
        SubscriptionCanceled => "A subscription will end with its period",
        SubscriptionResumed => "A canceled, suspended or expired subscription runs again",
        SubscriptionSuspended => "A subscription's access is withheld",
        SubscriptionExpired => "A subscription has ended",
        SubscriptionUpdated => "A subscription changed otherwise, as when it falls past due",
        PlanUpgraded => "A subscription moved to a plan that costs no less",
        PlanDowngraded => "A subscription moved to a cheaper plan",
        BillingKeyIssued => "A card was stored",
        BillingKeyDeleted => "A stored card was removed",
        LicenseGranted => "A customer gained paid access, or a better plan",
        LicenseExtended => "A customer is paid through a later date",
        LicenseDowngraded => "A customer moved to a cheaper plan or, as paid access ended, to the free plan",
        LicenseSuspended => "A customer lost access to a suspension",
        LicenseCanceled => "A customer's paid access ended, and the service has no free plan",
        LicenseUpdated => "A customer's dates changed otherwise, as when a refund shortens access",
    }
}
