//! Starting a subscription, charging a card once, and the attempts behind both.

use axum::{Json, extract::State, http::StatusCode};
use serde::Deserialize;
use utoipa::ToSchema;
use utoipa_axum::{router::OpenApiRouter, routes};

use super::{RequestKey, actions::card_named, admit, key_of, read_back, to_the_end};
use crate::{
    api::{
        auth::Caller,
        extract::{Body, Filters, invalid_body},
        page::{Page, Paging},
    },
    app::App,
    billing::renewals,
    domain::{
        ids::{CustomerName, ExternalId, PlanName},
        ledger::{NewSubscription, OneOff},
        money::{Amount, Currency, Money},
    },
    http::Problem,
    store::{
        begin_read,
        renewals::search::{self, Charge, ChargeFilter},
        search::{
            payments::{self, Payment},
            subscriptions::{self, Subscription},
        },
    },
};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(create_subscription))
        .routes(routes!(create_payment))
        .routes(routes!(list_charges))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct SubscriptionInput {
    customer: CustomerName,
    plan: PlanName,
    /// Begin with the plan's trial.
    trial: Option<bool>,
    /// The customer's newest active card unless given.
    #[serde(alias = "card_id")]
    card: Option<String>,
    /// False ends it with its first period.
    auto_renew: Option<bool>,
}

/// Start a subscription that the gateway bills
#[utoipa::path(post, path = "/v1/subscriptions", tag = "subscriptions", request_body = SubscriptionInput, responses(
    (status = 201, body = Subscription),
    (status = 402, description = "Declined. There is no subscription", body = Problem),
    (status = 409, description = "The customer has an open one, or the card is inactive", body = Problem),
    (status = 503, description = "With `payment_unresolved`, it stays `incomplete` until the outcome is known", body = Problem)))]
async fn create_subscription(
    State(app): State<App>,
    caller: Caller,
    key: RequestKey,
    Body(input): Body<SubscriptionInput>,
) -> Result<(StatusCode, Json<Subscription>), Problem> {
    let (service, worker) = (caller.service(), app.clone());
    admit(&app, &service, input.customer.as_str())?;
    let new = NewSubscription {
        customer: input.customer,
        plan: input.plan,
        trial: input.trial.unwrap_or(false),
        card: input.card.map(card_named).transpose()?,
        auto_renew: input.auto_renew.unwrap_or(true),
    };
    let (id, paid) = to_the_end(async move { renewals::subscribe(&worker, &service, &new, key_of(key)).await }).await?;
    let read = async {
        let found = subscriptions::get(&mut begin_read(&app.pool).await?, None, id).await?;
        found.ok_or_else(|| Problem::not_found("subscription", id))
    };
    Ok((StatusCode::CREATED, Json(read_back(paid, read).await?)))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct PaymentInput {
    customer: CustomerName,
    /// In minor units.
    amount: Amount,
    currency: Currency,
    /// The customer's newest active card unless given.
    #[serde(alias = "card_id")]
    card: Option<String>,
    /// What the provider shows for it.
    description: Option<ExternalId>,
    /// Your own name for what is being paid. Its events carry it, or else the `Idempotency-Key`.
    reference: Option<ExternalId>,
}

/// Charge a stored card once
///
/// One `PaymentSucceeded` or `PaymentFailed` follows, even if the reply is 503.
#[utoipa::path(post, path = "/v1/payments", tag = "payments", request_body = PaymentInput, responses(
    (status = 201, body = Payment),
    (status = 402, description = "Declined", body = Problem),
    (status = 503, description = "With `payment_unresolved`, the card may have been charged", body = Problem)))]
async fn create_payment(
    State(app): State<App>,
    caller: Caller,
    key: RequestKey,
    Body(input): Body<PaymentInput>,
) -> Result<(StatusCode, Json<Payment>), Problem> {
    if input.amount == Amount::ZERO {
        return Err(invalid_body("`amount` must be more than 0"));
    }
    let (service, worker, key) = (caller.service(), app.clone(), key_of(key));
    admit(&app, &service, input.customer.as_str())?;
    let charge = OneOff {
        customer: input.customer,
        money: Money { amount: input.amount, currency: input.currency },
        card: input.card.map(card_named).transpose()?,
        description: input.description.map_or("Payment".to_owned(), |text| text.to_string()),
        reference: input.reference.or(key.clone()),
    };
    let (id, paid) = to_the_end(async move { renewals::charge_once(&worker, &service, &charge, key).await }).await?;
    let read = async {
        let found = payments::get(&mut begin_read(&app.pool).await?, None, id).await?;
        found.ok_or_else(|| Problem::not_found("payment", id))
    };
    Ok((StatusCode::CREATED, Json(read_back(Some(paid), read).await?)))
}

/// List attempts to charge a card, newest first
#[utoipa::path(get, path = "/v1/charges", tag = "payments", params(ChargeFilter, Paging), responses((status = 200, body = Page<Charge>)))]
async fn list_charges(
    State(app): State<App>,
    caller: Caller,
    Filters(filter): Filters<ChargeFilter>,
    paging: Paging,
) -> Result<Json<Page<Charge>>, Problem> {
    let found = search::charges(&mut begin_read(&app.pool).await?, caller.scope(), &filter, paging.window()).await?;
    Ok(paging.page(found, |charge| charge.id.0))
}
