//! `/v1/customers/{id}/cards`.

use axum::{
    Json,
    extract::{FromRequestParts, Path, State},
    http::{StatusCode, request::Parts},
};
use serde::Deserialize;
use serde_json::{Map, Value};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::{router::OpenApiRouter, routes};

use super::{admit, to_the_end};
use crate::{
    api::{
        auth::Caller,
        extract::{Body, Id},
        page::{Page, Paging},
    },
    app::App,
    billing::renewals::cards::{self, NewCard},
    domain::{
        ids::{CustomerName, ProviderName},
        renewals::{CardId, CardStatus},
    },
    http::Problem,
    store::{
        begin_read,
        renewals::search::{self, Card},
        search::{Window, customers},
    },
};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(register_card, list_cards))
        .routes(routes!(delete_card))
        .routes(routes!(replace_card))
        .routes(routes!(deactivate_card))
        .routes(routes!(activate_card))
}

/// For Toss, `auth_key` and `customer_key`. For Stripe, `payment_method` and `customer`. Never a card's number.
#[derive(Deserialize, ToSchema)]
struct CardInput {
    provider: ProviderName,
    #[serde(flatten)]
    #[schema(value_type = std::collections::BTreeMap<String, String>)]
    fields: Map<String, Value>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Path)]
struct CardPath {
    /// The customer
    id: CustomerName,
    card: CardId,
}

impl<S: Send + Sync> FromRequestParts<S> for CardPath {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Problem> {
        let Path((id, card)) = Path::<(String, String)>::from_request_parts(parts, state).await?;
        Ok(Self {
            id: id.parse().map_err(|_| Problem::not_found("customer", id))?,
            card: card.parse().map_err(|_| Problem::not_found("card", card))?,
        })
    }
}

/// Register a card
///
/// The customer's open subscription moves to it, unless that was given a card by name.
#[utoipa::path(post, path = "/v1/customers/{id}/cards", tag = "cards", params(("id" = String, Path)), request_body = CardInput,
    responses((status = 201, body = Card)))]
async fn register_card(
    State(app): State<App>,
    caller: Caller,
    id: Id,
    Body(input): Body<CardInput>,
) -> Result<(StatusCode, Json<Card>), Problem> {
    register(app, caller, id.parse("customer")?, input, None).await
}

/// Replace a card
///
/// Registers the new one, moves the subscription to it, and deletes the old one.
#[utoipa::path(post, path = "/v1/customers/{id}/cards/{card}/replace", tag = "cards", params(CardPath), request_body = CardInput,
    responses((status = 201, body = Card)))]
async fn replace_card(
    State(app): State<App>,
    caller: Caller,
    path: CardPath,
    Body(input): Body<CardInput>,
) -> Result<(StatusCode, Json<Card>), Problem> {
    register(app, caller, path.id, input, Some(path.card)).await
}

async fn register(
    app: App,
    caller: Caller,
    customer: CustomerName,
    input: CardInput,
    replaces: Option<CardId>,
) -> Result<(StatusCode, Json<Card>), Problem> {
    let (service, new) = (caller.service(), NewCard { provider: input.provider, fields: input.fields, replaces });
    admit(&app, &service, customer.as_str())?;
    let (worker, name) = (app.clone(), customer.clone());
    let card = to_the_end(async move { cards::register(&worker, &service, &name, new).await }).await?;
    Ok((StatusCode::CREATED, show(&app, &caller, CardPath { id: customer, card }).await?))
}

/// List a customer's cards, masked, newest first
#[utoipa::path(get, path = "/v1/customers/{id}/cards", tag = "cards", params(("id" = String, Path), Paging), responses((status = 200, body = Page<Card>)))]
async fn list_cards(
    State(app): State<App>,
    caller: Caller,
    id: Id,
    paging: Paging,
) -> Result<Json<Page<Card>>, Problem> {
    let (service, name) = (caller.service(), id.parse("customer")?);
    customers::get(&app.pool, &service, &name).await?.ok_or_else(|| id.not_found("customer"))?;
    let found = search::cards(&mut begin_read(&app.pool).await?, &service, &name, None, paging.window()).await?;
    Ok(paging.page(found, |card| card.id.0))
}

/// Keep a card, but stop charging it
#[utoipa::path(post, path = "/v1/customers/{id}/cards/{card}/deactivate", tag = "cards", params(CardPath), responses((status = 200, body = Card)))]
async fn deactivate_card(State(app): State<App>, caller: Caller, path: CardPath) -> Result<Json<Card>, Problem> {
    set_status(app, caller, path, CardStatus::Inactive).await
}

/// Let an inactive card be charged again
#[utoipa::path(post, path = "/v1/customers/{id}/cards/{card}/activate", tag = "cards", params(CardPath), responses((status = 200, body = Card)))]
async fn activate_card(State(app): State<App>, caller: Caller, path: CardPath) -> Result<Json<Card>, Problem> {
    set_status(app, caller, path, CardStatus::Active).await
}

/// Delete a card and erase its billing key
///
/// One that is in use is 409.
#[utoipa::path(delete, path = "/v1/customers/{id}/cards/{card}", tag = "cards", params(CardPath), responses((status = 200, body = Card)))]
async fn delete_card(State(app): State<App>, caller: Caller, path: CardPath) -> Result<Json<Card>, Problem> {
    set_status(app, caller, path, CardStatus::Deleted).await
}

async fn set_status(app: App, caller: Caller, path: CardPath, status: CardStatus) -> Result<Json<Card>, Problem> {
    cards::set_status(&app, &caller.service(), &path.id, path.card, status).await?;
    show(&app, &caller, path).await
}

async fn show(app: &App, caller: &Caller, CardPath { id, card }: CardPath) -> Result<Json<Card>, Problem> {
    let mut found =
        search::cards(&mut begin_read(&app.pool).await?, &caller.service(), &id, Some(card), Window::first(1)).await?;
    found.pop().map(Json).ok_or_else(|| Problem::not_found("card", card))
}
